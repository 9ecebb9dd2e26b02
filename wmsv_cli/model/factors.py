"""Heston variances that a model adds to its own, for one asset or for several."""

import math
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, model_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.dynamics import heston_dynamics
from wmsv_cli.model.limits import MAX_PARAMETER
from wmsv_cli.model.parameters import Axis, Direction, Sensitivities, entries, labelled, room_around
from wmsv_cli.model.record import Record, problem_at
from wmsv_cli.model.values import (
    ROUNDING,
    Matrix,
    NonNegative,
    NumberOrVector,
    Rows,
    Vector,
    is_list,
    numbers_between,
    one_or_each,
    semidefinite,
)

_Loadings = Annotated[Vector, BeforeValidator(numbers_between(-MAX_PARAMETER, MAX_PARAMETER))]


def correlation_matrix(rows: Rows) -> Rows:
    """The rows, or ValueError if they are not those of a correlation matrix."""
    matrix = np.array(rows)
    if np.abs(np.diag(matrix) - 1).max() > ROUNDING:
        raise ValueError("must have 1 all along its diagonal, as a correlation matrix has")
    if np.abs(matrix).max() > 1 + ROUNDING:
        raise ValueError("must have entries between -1 and 1; write 0.6 or 60%")
    return semidefinite(rows, "no assets can have all these correlations, so move them towards 0")


def same_length(record: Record, key: str, like: str) -> None:
    value, count = getattr(record, key), len(getattr(record, like))
    if is_list(value) and len(value) != count:
        size = f"be {count} x {count}" if is_list(value[0]) else f"have {count} entries"
        raise problem_at((key,), f"must {size}, as {like} is for {count} assets", value)


class Factor(Record):
    """A Heston variance v. One asset's variance gains v.

    The covariance of several gains v × loadingsᵢ × loadingsⱼ × correlationᵢⱼ.
    """

    v0: NonNegative
    kappa: NonNegative
    theta: NonNegative
    sigma: NonNegative
    loadings: _Loadings | None = None
    rho: Annotated[NumberOrVector, one_or_each(-1, 1)]
    """The correlation of the price's noise with that of v, or of each asset's."""
    correlation: Annotated[Matrix, AfterValidator(correlation_matrix)] | None = None
    """The correlation of the assets' noises. By default they are one and the same."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key in ("rho", "correlation"):
            if self.loadings is not None:
                same_length(self, key, "loadings")
            elif np.size(getattr(self, key)) > 1:
                raise problem_at(
                    ("loadings",), f"is missing; add it, as {key} is for several assets"
                )
        if not self._allows(self.rhos):
            reason = (
                "must be the same for all assets, since without `correlation` they have one noise"
                if self.correlation is None
                else "is too large for `correlation`, which less rho rho^T must be positive "
                "semidefinite; move rho towards 0"
            )
            raise problem_at(("rho",), reason, self.rho)
        return self

    def _allows(self, rhos: Floats) -> bool:
        moved = np.flatnonzero(self.weights)
        room = (self.correlations - np.outer(rhos, rhos))[np.ix_(moved, moved)]
        return not len(moved) or bool(np.linalg.eigvalsh(room)[0] >= -ROUNDING)

    @property
    def weights(self) -> tuple[float, ...]:
        """The loadings, which for one asset are 1."""
        return self.loadings or (1.0,)

    @property
    def rhos(self) -> Floats:
        return np.multiply(self.rho, np.ones(len(self.weights)))

    @property
    def correlations(self) -> Floats:
        count = len(self.weights)
        return np.ones((count, count)) if self.correlation is None else np.array(self.correlation)

    def driver(self, place: int) -> Driver:
        own = Driver.of(heston_dynamics(self.v0, self.kappa, self.theta, self.sigma, 0.0))
        M = np.outer(self.weights, self.weights) * self.correlations
        R = self.rhos * self.weights
        return replace(own, R=R[:, None, None], M=M[..., None, None], places=np.array([place]))

    def start_parameters(self, scale: float) -> Sensitivities:
        """As a model's."""
        scale /= max(float(np.square(self.weights).max()), 1e-12)
        return {"vega_v0": {Direction(Axis("v0"), scale, self.v0, linear=True): 1.0}}

    def parameters(self, variance: float, pace: float) -> Sensitivities:
        """As a model's. `d_rho` moves every asset's alike, and a loading of 0 stays 0."""
        largest = max(float(np.abs(self.weights).max()), 1e-6)
        variance /= largest**2
        below, above = room_around(lambda step: self._allows(self.rhos + step), 2.0)
        own = labelled(
            Direction(Axis("kappa"), max(self.kappa, pace), self.kappa),
            Direction(Axis("theta"), variance, self.theta, linear=True),
            Direction(Axis("sigma"), max(self.sigma, math.sqrt(variance * pace)), self.sigma / 2),
        )
        if len(self.weights) == 1:
            below, above = 1 + self.rhos[0], 1 - self.rhos[0]
        if below + above:
            own |= labelled(Direction(Axis("rho"), 0.5, float(below) / 2, float(above) / 2))
        if len(self.weights) == 1:
            return own
        each = entries("loadings", len(self.weights), lambda axis, _: Direction(axis, largest / 2))
        pairs = zip(each.items(), self.weights, strict=True)
        return own | dict(entry for entry, loading in pairs if loading)
