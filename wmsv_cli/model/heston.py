"""Heston's model."""

import math
from typing import Annotated, Literal

import numpy as np

from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.parameters import Axis, Direction, Sensitivities, labelled
from wmsv_cli.model.term_structure import TermStructure
from wmsv_cli.model.values import Keyword, NonNegative, Number, between
from wmsv_cli.model.volatility import ZERO_SIGMA, Jumps, Model


class Heston(Model):
    """dv = κ(θ − v) dt + σ√v dW, with correlation ρ to the return. `v0` and θ are variances."""

    type: Annotated[Literal["heston"], Keyword] = "heston"
    v0: NonNegative
    kappa: NonNegative
    theta: NonNegative
    sigma: NonNegative
    rho: Annotated[Number, between(-1, 1)]
    jumps: Jumps | None = None
    term_structure: TermStructure | None = None

    def dynamics(self) -> Dynamics:
        """The same model as a Wishart model with d = 1."""
        sigma = max(self.sigma, ZERO_SIGMA)
        x0, H, Sigma, R = (np.array([[v]]) for v in (self.v0, -self.kappa / 2, sigma / 2, self.rho))
        return Dynamics(4 * self.kappa * self.theta / sigma**2, x0, H, Sigma, R)

    def start_parameters(self, scale: float) -> Sensitivities:
        return {"vega_v0": {Direction(Axis("v0"), scale, self.v0, linear=True): 1.0}}

    def diffusion_parameters(self, variance: float, pace: float) -> Sensitivities:
        sigma = max(self.sigma, math.sqrt(variance * pace))
        return labelled(
            Direction(Axis("kappa"), max(self.kappa, pace), self.kappa),
            Direction(Axis("theta"), variance, self.theta, linear=True),
            Direction(Axis("sigma"), sigma, self.sigma / 2),
            Direction(Axis("rho"), 0.5, (1 + self.rho) / 2, (1 - self.rho) / 2),
        )
