"""The Wishart and Heston models, as users state them."""

import math
from typing import Annotated, ClassVar, Literal, TypeAlias

import numpy as np
from pydantic import ValidationInfo, field_validator

from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.record import Record
from wmsv_cli.model.values import Keyword, Matrix, NonNegative, Number, Rows, between

_ROUNDING = 1e-12
"""Relative slack in the symmetry and definiteness rules, for matrices that were computed."""

_ZERO_SIGMA = 1e-60
"""Stands for σ = 0 so that δ = 4κθ/σ² is finite. Its effect is far below one rounding error."""


class Jumps(Record):
    """Normal jumps in the log-price at `intensity` a year, compensated in the drift."""

    intensity: NonNegative
    mean: Annotated[Number, between(-10, 10)]
    stdev: Annotated[Number, between(0, 5)]

    @property
    def compensator(self) -> float:
        """The yearly drift that the jumps would add to the price."""
        return self.intensity * math.expm1(self.mean + self.stdev**2 / 2)


class Heston(Record):
    """dv = κ(θ − v) dt + σ√v dW, with correlation ρ to the return. `v0` and θ are variances."""

    type: Annotated[Literal["heston"], Keyword] = "heston"
    v0: NonNegative
    kappa: NonNegative
    theta: NonNegative
    sigma: NonNegative
    rho: Annotated[Number, between(-1, 1)]
    jumps: Jumps | None = None

    def dynamics(self) -> Dynamics:
        """The same model as a Wishart model with d = 1."""
        sigma = max(self.sigma, _ZERO_SIGMA)
        x0, H, Sigma, R = (np.array([[v]]) for v in (self.v0, -self.kappa / 2, sigma / 2, self.rho))
        return Dynamics(4 * self.kappa * self.theta / sigma**2, x0, H, Sigma, R)


class Wishart(Record):
    """The Wishart model in Kang and Kang's convention. The variance of returns is tr X."""

    synonyms: ClassVar[dict[str, str]] = {"m": "H", "q": "Sigma", "beta": "delta"}

    type: Annotated[Literal["wishart"], Keyword] = "wishart"
    x0: Matrix
    delta: Annotated[Number, between(0, 1e12)]
    H: Matrix
    Sigma: Matrix
    R: Matrix
    jumps: Jumps | None = None

    @field_validator("x0")
    @classmethod
    def _semidefinite(cls, rows: Rows) -> Rows:
        x0 = np.array(rows)
        slack = _ROUNDING * np.abs(x0).max()
        if np.abs(x0 - x0.T).max() > slack:
            raise ValueError("must be symmetric; make the entries across the diagonal equal")
        if (lowest := np.linalg.eigvalsh(x0)[0]) < -slack:
            raise ValueError(
                f"must be positive semidefinite, but has the eigenvalue {lowest:.3g}; "
                "raise the diagonal or shrink the other entries"
            )
        return rows

    @field_validator("delta")
    @classmethod
    def _process_exists(cls, delta: float, info: ValidationInfo) -> float:
        least = len(info.data.get("x0", ())) - 1
        if delta < least:
            raise ValueError(
                f"must be at least d - 1 = {least}: below that the Wishart process does not exist, "
                "though many published fits lie there; `wmsv calibrate` finds a valid model"
            )
        return delta

    @field_validator("H", "Sigma", "R")
    @classmethod
    def _same_size(cls, rows: Rows, info: ValidationInfo) -> Rows:
        d = len(info.data.get("x0", rows))
        if len(rows) != d:
            raise ValueError(f"must be {d} x {d}, like x0")
        return rows

    @field_validator("R")
    @classmethod
    def _contraction(cls, rows: Rows) -> Rows:
        if (largest := np.linalg.norm(rows, 2)) > 1 + _ROUNDING:
            raise ValueError(
                f"I - R R^T must be positive semidefinite, but R has the singular value "
                f"{largest:.13g}; divide R by at least that"
            )
        return rows

    def dynamics(self) -> Dynamics:
        """The parameters as arrays."""
        x0, H, Sigma, R = (np.array(rows) for rows in (self.x0, self.H, self.Sigma, self.R))
        if len(x0) == 1 and abs(Sigma.item()) < _ZERO_SIGMA:
            Sigma[:] = _ZERO_SIGMA
        return Dynamics(self.delta, (x0 + x0.T) / 2, H, Sigma, R)


Model: TypeAlias = Heston | Wishart
MODELS: dict[str, type[Model]] = {"wishart": Wishart, "heston": Heston}
