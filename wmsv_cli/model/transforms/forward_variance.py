"""The log-contract's variance over a coming window, which is affine in X, and its root's law."""

import functools
import math
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.model.dynamics import square_root
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.quadrature import cover
from wmsv_cli.model.transforms.stacks import log1p

_COMPLEX_STEP = 1e-40
_LOG_STEP = 0.25
_LOG_NODES = np.arange(-72, 72, _LOG_STEP)


class ChiSquares(NamedTuple):
    """The law of `floor` plus independent noncentral χ² variables, each with its `degrees`."""

    floor: float
    degrees: Floats
    scales: Floats
    shifts: Floats
    """What its noncentrality adds to each one's mean."""

    @property
    def spread(self) -> float:
        """The mean, less the floor."""
        return float(self.degrees @ self.scales + self.shifts.sum())

    def _log_mgf(self, z: Complexes) -> Complexes:
        """That of the excess over the floor."""
        loads = -2 * np.outer(self.scales, z)
        terms = np.outer(self.shifts, z) / (1 + loads) - self.degrees[:, None] / 2 * log1p(loads)
        return np.asarray(terms.sum(axis=0))

    def _mean_root(self) -> float:
        """√y is ∫ (1 − exp(−zy)) z^(−3/2) dz / 2√π, and the trapezoidal rule suits log z."""
        z = np.exp(_LOG_NODES) / (self.floor + self.spread)
        gaps = -np.expm1(self._log_mgf(-z + 0j).real - z * self.floor)
        return float(np.sum(gaps / np.sqrt(z)) * _LOG_STEP / (2 * math.sqrt(math.pi)))

    def mean_excess_of_root(self, strike: float) -> float:
        """E[(√Y − strike)⁺], from that payoff's Laplace transform √π erfc(strike √z) / 2z^(3/2)."""
        from scipy.special import erfcx

        if not self.spread > 0:
            return max(math.sqrt(self.floor) - strike, 0.0)
        if strike**2 <= self.floor:
            return self._mean_root() - strike
        damping, k = 1 / (4 * self.scales.max() + self.spread), np.array([strike**2 - self.floor])

        def log_amplitude(frequency: Floats) -> Complexes:
            z = damping + 1j * frequency
            payoff = erfcx(strike * np.sqrt(z)) / (2 * math.sqrt(math.pi) * z * np.sqrt(z))
            return np.asarray(self._log_mgf(z) + np.log(payoff))

        integral = cover(log_amplitude, k, damping / 2, 1e-13).integrals(k)[0]
        return float(np.exp(-damping * k[0]) * integral)


class ForwardVariance(NamedTuple):
    """−2 E[log(S / forward)] a year over a window, as tr[loading X] + floor at its start."""

    loading: Floats
    floor: float

    @staticmethod
    @functools.lru_cache(maxsize=256)
    def of(process: Process, start: float, window: float) -> "ForwardVariance":
        """By the model's own formula, even where `process` is the law of a scheme."""
        process = process.of_model()
        step, end = np.array([1j * _COMPLEX_STEP]), start + window
        loading, floor = np.zeros_like(process.x0), -process.independent_logs(step, start, end).imag
        for law in process.laws:
            flow = law.flows(step, start, end, near_zero=True)
            loading[law.driver.block], floor = flow.psi[..., 0].imag, floor + flow.phi.imag
        scale = 2 / (_COMPLEX_STEP * window)
        return ForwardVariance(scale * loading, max(scale * float(floor[0]), 0.0))

    def given(self, x: Floats) -> Floats:
        """For X of shape (paths, d, d). Where Euler's X would make it negative, it is 0."""
        return np.asarray(np.maximum(np.einsum("ij,pij->p", self.loading, x) + self.floor, 0.0))

    def law_at(self, process: Process, time: float) -> ChiSquares:
        parts = [np.empty((3, 0))]
        for law in process.laws:
            driver, (Psi, V) = law.driver, law.transition(time)
            root = square_root(self.loading[driver.block])
            scales, basis = np.linalg.eigh(root @ V @ root)
            carried = Psi @ root @ basis
            shifts = np.diag(carried.T @ driver.x0 @ carried)
            parts.append(np.array([np.full(driver.n, driver.delta), scales, shifts]))
        return ChiSquares(self.floor, *np.maximum(np.hstack(parts), 0))
