"""Facts about the variance of a process that no transform is needed for."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.volatility import Model


class Counts(NamedTuple):
    """The part of the exact steps' Poisson counts that x0 gives."""

    mean: float
    rate: float
    """The mean's slope in x0: the chance that a move in x0 changes a count, per unit."""


def poisson_counts(process: Process, times: Sequence[float]) -> tuple[Counts, ...] | None:
    """Each driver's, for exact steps of one asset to these times. None where they are not known."""
    if not process.has_unit_loadings or process.powers:
        return None
    each = [_counts(driver, process.clock.years(times)) for driver in process.drivers]
    return None if None in each else tuple(filter(None, each))


def _counts(driver: Driver, years: Floats) -> Counts | None:
    model = driver.dynamics(np.ones(1))
    if model.d > 1:  # Gaussian rows carry x0, or else there is no simple formula
        return Counts(0.0, 0.0) if model.delta >= 2 * model.d - 1 else None
    kappa, _, sigma, _ = model.one_factor
    if kappa < 0 or not sigma:
        return None
    steps = np.diff(years, prepend=0.0)
    spans = -np.expm1(-kappa * steps) / kappa if kappa else steps
    rate = float(np.sum(np.exp(-kappa * years) / spans)) * 2 / sigma / sigma
    return Counts(rate * model.x0.item(), rate)


def _volatility(process: Process, x: Floats, piece: int) -> float:
    clock, variance = process.clock, max(float(np.trace(process.variance_weights @ x)), 0.0)
    extra = clock.extra_variances[piece] * process.extra_weight
    return math.sqrt(clock.speeds[piece] * (variance + extra))


def spot_volatility(process: Process) -> float:
    """That of the diffusion today."""
    return _volatility(process, process.x0, piece=0)


def long_run_volatility(process: Process) -> float | None:
    """That of the diffusion, or None if H is not mean-reverting."""
    from scipy.linalg import solve_continuous_lyapunov

    mean = np.zeros_like(process.x0)
    for driver in (law.driver for law in process.laws):
        if np.linalg.eigvals(driver.H).real.max() >= -1e-12:
            return None
        mean[driver.block] = solve_continuous_lyapunov(driver.H, -driver.delta * driver.Q)
    return _volatility(process, mean, piece=-1)


def degrees_of_freedom(process: Process) -> float | None:
    """δ, or None where the variance has no noise. Of several drivers, the first one's."""
    first = process.drivers[0]
    return first.delta if np.abs(first.Sigma).max() > 1e-50 else None


def hits_boundary(process: Process) -> bool:
    """Whether X can become singular. For d = 1, that is where Feller's condition fails."""
    return any(driver.delta < driver.n + 1 for driver in process.drivers)


def regression_on_prices(model: Model) -> list[Floats]:
    """For each driver and asset: how today's X moves with that log-price, given the others.

    It is over the diffusion alone. Along a sum of log-prices with no variance, X does not move.
    """
    process = Process.of(model)
    covariance = process.clock.extra_variances[0] * np.eye(process.assets)
    covariance += sum(np.einsum("ijab,ab->ij", d.M, d.x0) for d in process.drivers)
    precision = np.linalg.pinv(covariance, 1e-12, hermitian=True)
    halves = (d.x0 @ d.R @ d.Sigma[: d.R.shape[2]] for d in process.drivers)
    return [np.einsum("ij,jab->iab", precision, half + half.mT) for half in halves]
