"""The step for d = 1 when the variance has no noise that double precision could carry."""

import math
from dataclasses import replace

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels.normals import Source
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.transforms.laplace import integrated_variance
from wmsv_cli.simulation.engines.base import Move
from wmsv_cli.simulation.engines.exact_step.heston_step import decay_and_span
from wmsv_cli.simulation.engines.gaussian import GaussianLaw


def variance_is_certain(model: Dynamics, horizon: float, tolerance: float) -> bool:
    """Whether to treat σ as 0.

    If r is the relative noise in X, doing so moves a distribution function by about r, while the
    rounding of (X_T − x)/σ in the general step moves it by about 1e-16 / r. This takes the smaller.
    """
    total = integrated_variance(model, horizon)
    noise = model.one_factor.sigma * horizon / math.sqrt(total) if total else 0.0
    if not noise or noise < min(1e-9, tolerance / 4):
        return True
    if 1e-16 / noise > tolerance:
        raise UnsupportedError(
            f"sigma: {model.one_factor.sigma:g} is too small to simulate and too large to "
            f"ignore at a tolerance of {tolerance:g}; set it to 0, raise the tolerance to 1e-7, "
            "or use split"
        )
    return False


class CertainStep:
    """Black and Scholes's step, with the variance following its mean."""

    route = "certain variance"

    def __init__(self, model: Dynamics, tau: float) -> None:
        kappa, level, _, _ = model.one_factor
        self._decay, self._span = decay_and_span(kappa, tau)
        self._inflow = level * self._span
        self._from_inflow = integrated_variance(replace(model, x0=np.zeros((1, 1))), tau)

    def integral(self, rng: Source, state: Floats) -> tuple[Floats, int]:
        """Advance X in place, and return ∫X dt and no series terms."""
        variance = state[0] * self._span + self._from_inflow
        state[0] = state[0] * self._decay + self._inflow
        return variance, 0

    def advance(self, rng: Source, state: Floats) -> Move:
        variance, _ = self.integral(rng, state)
        return GaussianLaw(-variance / 2, variance).draw(rng)
