"""Facts about the variance of a process that no transform is needed for."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.transforms.joint import JointProcess
from wmsv_cli.transforms.laplace import Process


class Counts(NamedTuple):
    """The part of the exact steps' Poisson counts that x0 gives."""

    mean: float
    rate: float
    """The mean's slope in x0: the chance that a move in x0 changes a count, per unit."""


def poisson_counts(process: Process, times: Sequence[float]) -> Counts | None:
    """For exact steps to these times, or None where they are not known."""
    model = process.dynamics
    if isinstance(process, JointProcess):
        return None
    if model.d > 1:  # Gaussian rows carry x0, or else there is no simple formula
        return Counts(0.0, 0.0) if model.delta >= 2 * model.d - 1 else None
    kappa, _, sigma, _ = model.one_factor
    if kappa < 0 or not sigma:
        return None
    years = process.clock.years(times)
    steps = np.diff(years, prepend=0.0)
    spans = -np.expm1(-kappa * steps) / kappa if kappa else steps
    rate = float(np.sum(np.exp(-kappa * years) / spans)) * 2 / sigma / sigma
    return Counts(rate * model.x0.item(), rate)


def _volatility(process: Process, x: ArrayLike, piece: int) -> float:
    clock = process.clock
    return math.sqrt(clock.speeds[piece] * (max(np.trace(x), 0) + clock.extra_variances[piece]))


def spot_volatility(process: Process) -> float:
    """That of the diffusion today."""
    return _volatility(process, process.x0, piece=0)


def long_run_volatility(process: Process) -> float | None:
    """That of the diffusion, or None if H is not mean-reverting."""
    from scipy.linalg import solve_continuous_lyapunov

    model = process.dynamics
    if np.linalg.eigvals(model.H).real.max() >= -1e-12:
        return None
    mean = solve_continuous_lyapunov(model.H, -model.delta * model.Q)
    return _volatility(process, mean, piece=-1)


def degrees_of_freedom(process: Process) -> float | None:
    """δ, or None where the variance has no noise."""
    return process.dynamics.delta if process.vol_of_vol > 1e-50 else None


def hits_boundary(process: Process) -> bool:
    """Whether X can become singular. For d = 1, that is where Feller's condition fails."""
    return process.dynamics.delta < process.factors + 1
