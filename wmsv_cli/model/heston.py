"""Heston's model."""

from typing import Annotated, Literal

from wmsv_cli.model.dynamics import Dynamics, heston_dynamics
from wmsv_cli.model.factors import Factor
from wmsv_cli.model.parameters import Sensitivities
from wmsv_cli.model.term_structure import TermStructure
from wmsv_cli.model.values import Flag, Keyword, NonNegative, Number, between
from wmsv_cli.model.volatility import Factors, Model, OneAssetJumps


class Heston(Model):
    """dv = κ(θ − v) dt + σ√v dW, with correlation ρ to the return. `v0` and θ are variances."""

    type: Annotated[Literal["heston"], Keyword] = "heston"
    v0: NonNegative
    kappa: NonNegative
    theta: NonNegative
    sigma: NonNegative
    rho: Annotated[Number, between(-1, 1)]
    factors: Factors = ()
    jumps: OneAssetJumps | None = None
    term_structure: TermStructure | None = None
    local: Flag = False

    def dynamics(self) -> Dynamics:
        """Its own variance as a Wishart process with d = 1."""
        return heston_dynamics(self.v0, self.kappa, self.theta, self.sigma, self.rho)

    def _as_factor(self) -> Factor:
        keys = "v0", "kappa", "theta", "sigma", "rho"
        return Factor.model_construct(**{key: getattr(self, key) for key in keys})

    def start_parameters(self, scale: float) -> Sensitivities:
        return self._as_factor().start_parameters(scale)

    def diffusion_parameters(self, variance: float, pace: float) -> Sensitivities:
        return self._as_factor().parameters(variance, pace)
