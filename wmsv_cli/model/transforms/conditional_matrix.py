"""The path-independent part of the conditional transform (Theorem 2.3), for d ≥ 2.

Write X = NᵀN at the start of a step and X_T = MᵀM at its end, in the basis where V(0) = I, and let
z = M − NΨ(0). With G = V⁻¹, C = ΨG and Δ = Ψ(u) − Ψ(0), the transform is k(u)/k(0) for

    log k(u) = −(δ/2) log det V − φ − tr[(ψ + ½ΔGΔᵀ) NᵀN] − ½ tr[G zᵀz] + tr[(ΔG)ᵀ Nᵀz]
               + log ₀F₁(δ/2; ¼SSᵀ) − tr S,          S = N C Mᵀ.

Unlike the printed form, no term here grows like 1/(Σ²τ), so short steps and a nearly singular Σ
lose no digits. Rows of N that are simulated as Gaussian drop out of the last line.
"""

import functools
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Array, Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels.flows import STRIP, WHITE
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.transforms import stacks
from wmsv_cli.model.transforms.compiled import flow_entries
from wmsv_cli.model.transforms.riccati import System
from wmsv_cli.model.transforms.stacks import product, transpose

_WHITENING_PASSES = 6
_MAX_SPREAD = 1e13
"""The largest ratio of two of the step's principal standard deviations."""


_upper_indices = functools.cache(np.triu_indices)


class _Flow(NamedTuple):
    """Stacks with one entry for each u."""

    psi: Complexes
    Psi: Complexes
    V: Complexes
    G: Complexes
    log_det: Complexes
    """log det V + 2φ/δ."""


def _triangle(symmetric: Array) -> Array:
    """Coefficients of the upper triangle of a symmetric X, by rows, in tr[symmetric · X]."""
    i, j = _upper_indices(len(symmetric))
    return np.asarray((symmetric[i, j] + symmetric[j, i]) * np.where(i == j, 0.5, 1.0)[:, None])


class MatrixTransform:
    """Tables for one step length. The features are NᵀN and zᵀz (upper triangles), then Nᵀz.

    `system` gives the variance and the drift of a log-price for which they are not from tr X.
    """

    def __init__(self, model: Dynamics, tau: float, system: System | None = None) -> None:
        self.tau, self._delta = tau, model.delta
        M = np.eye(model.d) if system is None else system.M
        self._weights = M, M if system is None or system.L is None else system.L
        self.linear_features = model.d * (2 * model.d + 1)
        self._whiten(model)
        origins = [self._flow(np.zeros(1), extra) for extra in (0, 1)]
        self._origins = [(flow.Psi.copy(), self._exponent(flow, flow.Psi)) for flow in origins]
        self.mean_map: Floats = origins[0].Psi[..., 0].real.copy()
        scale = float(np.linalg.norm(model.Sigma, 2))
        scale *= float(np.linalg.norm(M, 2)) ** 0.5
        self._edge_guess = 1 + (1 / tau + float(np.linalg.norm(model.H, 2))) / scale

    @np.errstate(all="ignore")
    def _whiten(self, model: Dynamics) -> None:
        """Find the basis in which V(0) = I, with the direction of least variance first.

        Each pass only rotates and scales, which rounds like a tiny change of the parameters, and
        resolves the eigenvalues of V(0) that the pass before could not.
        """
        H, Sigma = model.H, model.Sigma
        self.to_white, self.from_white = np.eye(model.d), np.eye(model.d)
        for _ in range(_WHITENING_PASSES):
            B = Sigma.T @ model.R.T @ self.from_white.T
            weights = (self.from_white @ each @ self.from_white.T for each in self._weights)
            self._system = np.array([H, Sigma.T @ Sigma, B, *weights])
            V = self._flow(np.zeros(1)).V[..., 0].real
            if not np.isfinite(V).all() or not V.any():
                break
            if np.abs(V - np.eye(model.d)).max() < 1e-12:
                if np.linalg.cond(self.to_white) < _MAX_SPREAD:
                    return
                break
            variances, axes = np.linalg.eigh(V)
            if variances[0] > 0.5 * variances[-1]:  # nearly white already: keep the axes' order
                backward = np.linalg.cholesky(V).T
                forward = np.linalg.inv(backward)
            else:
                deviations = np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))
                forward, backward = axes / deviations, (axes * deviations).T
            H, Sigma = forward.T @ H @ backward.T, Sigma @ forward
            self.to_white, self.from_white = self.to_white @ forward, backward @ self.from_white
        raise UnsupportedError(
            f"exact cannot take a step of {self.tau:.6g} years: the covariance of X over it is "
            "singular in double precision, because Sigma is singular or H makes X explode; "
            "split and fourier take a singular Sigma, and more dates shorten the steps"
        )

    def _flow(self, u: Array, extra_doublings: int = 0, test_strip: bool = False) -> _Flow:
        mode, d, count = STRIP if test_strip else WHITE, len(self.to_white), len(u)
        entries = flow_entries(self._system, u, self.tau, mode, extra_doublings)
        psi, Psi, V, G = entries[:-1].reshape(4, d, d, count)
        return _Flow(psi, Psi, V, G, entries[-1])

    def _exponent(self, flow: _Flow, mean_map: Complexes) -> Complexes:
        shift = flow.Psi - mean_map
        cross = product(shift, flow.G)
        exponent = [
            -self._delta / 2 * flow.log_det[None],
            -_triangle(flow.psi + product(cross, transpose(shift)) / 2),
            -_triangle(flow.G) / 2,
            cross.reshape(-1, len(flow.log_det)),
        ]
        return np.concatenate(exponent)

    @np.errstate(all="ignore")
    def rows(self, u: Array, extra_doublings: int = 0) -> Complexes:
        """For each u: the constant, a coefficient for each feature, C by rows, and det C."""
        mean_map, at_origin = self._origins[extra_doublings]
        flow = self._flow(u, extra_doublings)
        exponent, C = self._exponent(flow, mean_map) - at_origin, product(flow.Psi, flow.G)
        if np.isrealobj(u):  # V may be negative inside the strip; its logarithm's iπ is spurious
            exponent.imag = 0
        columns = [exponent, C.reshape(-1, len(u)), stacks.determinant(C)[None]]
        return np.ascontiguousarray(np.concatenate(columns).T)

    def rounding(self, u: Array) -> Floats:
        """The rounding error in `rows`, estimated by computing them along another route."""
        return np.abs(self.rows(u) - self.rows(u, extra_doublings=1))

    def _last_inside(self, u: Floats) -> Floats:
        """For each row of growing real arguments, the last before the transform turns infinite."""
        flow = self._flow(u.ravel(), test_strip=True)
        inside = np.logical_and.accumulate(np.isfinite(flow.log_det).reshape(u.shape), axis=1)
        return np.asarray(u[np.arange(len(u)), np.maximum(inside.sum(axis=1) - 1, 0)])

    def strip(self) -> tuple[float, float]:
        """Real arguments just inside the two ends of the strip where the transform is finite."""
        powers = np.arange(-12, np.log2(self._edge_guess) + 10)
        coarse = self._last_inside(np.outer([-1, 1], 2.0**powers))
        low, high = self._last_inside(np.outer(coarse, 2 ** (np.arange(16) / 16)))
        return float(low), float(high)
