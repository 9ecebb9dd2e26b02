"""Facts about the variance of a process that no transform is needed for."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wmsv_cli.transforms.laplace import Process


class Counts(NamedTuple):
    """The part of the exact steps' Poisson counts that x0 gives."""

    mean: float
    rate: float
    """The mean's slope in x0: the chance that a move in x0 changes a count, per unit."""


def poisson_counts(process: Process, times: Sequence[float]) -> Counts | None:
    """For exact steps to these times, or None where they are not known."""
    model = process.dynamics
    if model.d > 1:  # Gaussian rows carry x0, or else there is no simple formula
        return Counts(0.0, 0.0) if model.delta >= 2 * model.d - 1 else None
    kappa, _, sigma, _ = model.one_factor
    if kappa < 0 or not sigma:
        return None
    steps = np.diff(times, prepend=0.0)
    spans = -np.expm1(-kappa * steps) / kappa if kappa else steps
    rate = float(np.sum(np.exp(-kappa * np.array(times)) / spans)) * 2 / sigma / sigma
    return Counts(rate * model.x0.item(), rate)


def long_run_volatility(process: Process) -> float | None:
    """That of the diffusion, or None if H is not mean-reverting."""
    from scipy.linalg import solve_continuous_lyapunov

    model = process.dynamics
    if np.linalg.eigvals(model.H).real.max() >= -1e-12:
        return None
    return math.sqrt(max(np.trace(solve_continuous_lyapunov(model.H, -model.delta * model.Q)), 0))


def degrees_of_freedom(process: Process) -> float | None:
    """δ, or None where the variance has no noise."""
    return process.dynamics.delta if process.vol_of_vol > 1e-50 else None


def hits_boundary(process: Process) -> bool:
    """Whether X can become singular. For d = 1, that is where Feller's condition fails."""
    return process.dynamics.delta < process.factors + 1
