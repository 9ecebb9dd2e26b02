"""A step of the splitting scheme for a driver of several assets, and its own transform.

The noises are rotated so that only the first moves the prices. The others then commute, and a step
is half the drift, half the first noise, the others, half the first noise, and half the drift.
"""

import functools
from functools import reduce

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.transforms import riccati
from wmsv_cli.model.transforms.riccati import Flow, joined
from wmsv_cli.model.transforms.splitting import TOO_LONG, basis_ending_with, noise_flow
from wmsv_cli.model.transforms.stacks import eigenvalues, identity, log_det_by_pivots, product


def _drift(H: Floats, span: float) -> tuple[Floats, Floats]:
    """Ψ, for which X moves to ΨᵀXΨ; and the array I for which ∫X dt is Σ I[:, :, c, d] X[c, d]."""
    from scipy.linalg import expm

    n, size = len(H), len(H) ** 2
    generator = np.zeros((2 * size, 2 * size))
    generator[:size, :size] = np.kron(H, np.eye(n)) + np.kron(np.eye(n), H)
    generator[size:, :size] = np.eye(size)
    return expm(span * H.T), expm(span * generator)[size:, :size].reshape(n, n, n, n)


class DriverStep:
    """In each half of the drift, Y gains a normal whose mean and covariance are linear in X.

    `opening_means` and `shifts` also take log E[exp Yᵢ | X] out of each asset's log-return. That
    makes every price a martingale and keeps the step affine.
    """

    @np.errstate(all="ignore")
    def __init__(self, driver: Driver, dt: float) -> None:
        self._delta, self.dt = driver.delta, dt
        self.Psi, integral = _drift(driver.H, dt / 2)
        self.means: Floats = np.einsum("iab,abcd->icd", driver.own_variances, integral) / -2
        self.covariances: Floats = np.einsum("ijab,abcd->ijcd", driver.unspanned, integral)
        *others, self.first = basis_ending_with(driver.rho).T @ driver.Sigma
        """The row of Σ that moves the prices."""
        self.others: Floats = np.reshape(others, (-1, driver.n))
        self.loads: Floats = driver.loads * np.linalg.norm(driver.rho)
        weights, self.shifts = self._log_growth(len(driver.loads))
        self.opening_means: Floats = self.means + np.moveaxis(weights, -1, 0)

    def _drift_flow(self, z: Complexes, means: Floats) -> Flow:
        psi = np.einsum("ijab,ijn->abn", self.covariances, z[:, None] * z) / -2
        psi -= np.einsum("iab,in->abn", means, z)
        zero = np.zeros_like(psi)
        return Flow(psi, self.Psi[..., None] + zero, zero, zero[0, 0])

    def _noise_flows(self, z: Complexes) -> list[Flow]:
        ur, n = -np.einsum("ia,in->an", self.loads, z), len(self.first)
        if n == 1:
            return [noise_flow(self.first, ur, self.dt, self._delta)]
        half = noise_flow(self.first, ur, self.dt / 2, self._delta)
        zero, V = np.zeros_like(half.psi), self.dt * self.others.T @ self.others
        return [half, Flow(zero, identity(n) + zero, V[..., None] + zero, zero[0, 0]), half]

    def _log_growth(self, assets: int) -> tuple[Floats, Floats]:
        """θ and φ in E[exp Yᵢ | X] = exp(−φ − tr[θX]) for each asset, before the correction."""
        z = np.eye(assets, dtype=complex)
        drift = self._drift_flow(z, self.means)
        if not np.isfinite(drift.psi).all():
            raise UnsupportedError(TOO_LONG)
        theta, phi, noises = drift.psi, np.zeros(assets), self._noise_flows(z)
        if (self.loads @ self.first).max() * self.dt / min(len(noises), 2) >= 1:
            raise UnsupportedError(TOO_LONG)
        for flow in noises:
            if not (eigenvalues(2 * product(theta, flow.V)).real > -1).all():
                raise UnsupportedError(TOO_LONG)
            theta, gain = riccati.carry_back(flow, theta, self._delta)
            phi += gain.real
        return riccati.carry_back(drift, theta, self._delta)[0].real, phi

    def flow(self, z: Complexes, /) -> Flow:
        """For the weights exp(z·Y), with a column z for each."""
        opening, closing = (self._drift_flow(z, m) for m in (self.opening_means, self.means))
        pieces = (opening, *self._noise_flows(z), closing)
        whole = reduce(
            lambda first, second: joined(first, second, self._delta, log_det_by_pivots), pieces
        )
        return whole._replace(phi=whole.phi - np.einsum("i,in->n", self.shifts, z))


driver_step = functools.lru_cache(maxsize=256)(DriverStep)
"""Shared by a process's marginals, which have the same drivers."""
