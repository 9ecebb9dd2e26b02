"""The Wishart model."""

import math
from itertools import combinations_with_replacement, product
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import ValidationInfo, field_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.dynamics import ZERO_SIGMA, Dynamics
from wmsv_cli.model.parameters import Axis, Direction, Sensitivities, room_around
from wmsv_cli.model.term_structure import TermStructure
from wmsv_cli.model.values import (
    ROUNDING,
    Flag,
    Keyword,
    Matrix,
    Number,
    Rows,
    between,
    semidefinite,
)
from wmsv_cli.model.volatility import Factors, Model, OneAssetJumps

_AMPLE = 0.05
"""Room for this share of the scale, on one side, is enough for a difference."""


def check_degrees(delta: float, d: int) -> None:
    least = d - 1
    if delta < least:
        raise ValueError(
            f"must be at least d - 1 = {least}: below that the Wishart process does not exist, "
            "though many published fits lie there; `wmsv calibrate` finds a valid model"
        )


class Wishart(Model):
    """The Wishart model in Kang and Kang's convention. The variance of returns is tr X."""

    synonyms: ClassVar[dict[str, str]] = {"m": "H", "q": "Sigma", "beta": "delta"}

    type: Annotated[Literal["wishart"], Keyword] = "wishart"
    x0: Matrix
    delta: Annotated[Number, between(0, 1e12)]
    H: Matrix
    Sigma: Matrix
    R: Matrix
    factors: Factors = ()
    jumps: OneAssetJumps | None = None
    term_structure: TermStructure | None = None
    local: Flag = False

    @field_validator("x0")
    @classmethod
    def _semidefinite(cls, rows: Rows) -> Rows:
        return semidefinite(rows)

    @field_validator("delta")
    @classmethod
    def _process_exists(cls, delta: float, info: ValidationInfo) -> float:
        check_degrees(delta, len(info.data.get("x0", ())))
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
        if (largest := np.linalg.norm(rows, 2)) > 1 + ROUNDING:
            raise ValueError(
                f"I - R R^T must be positive semidefinite, but R has the singular value "
                f"{largest:.13g}; divide R by at least that"
            )
        return rows

    def dynamics(self) -> Dynamics:
        """The parameters as arrays."""
        x0, H, Sigma, R = (np.array(rows) for rows in (self.x0, self.H, self.Sigma, self.R))
        if len(x0) == 1 and abs(Sigma.item()) < ZERO_SIGMA:
            Sigma[:] = ZERO_SIGMA
        return Dynamics(self.delta, (x0 + x0.T) / 2, H, Sigma, R)

    def start_parameters(self, scale: float) -> Sensitivities:
        return start_entries(self.dynamics().x0, scale)

    def diffusion_parameters(self, variance: float, pace: float) -> Sensitivities:
        dynamics = self.dynamics()
        return matrix_parameters(dynamics, variance, pace) | _correlations(dynamics.R)


def start_entries(x0: Floats, scale: float) -> Sensitivities:
    """The vegas in the entries of x0."""
    d = len(x0)

    def along(matrix: Floats) -> Direction:
        slack = -1e-12 * np.abs(x0).max()
        room = room_around(lambda step: np.linalg.eigvalsh(x0 + step * matrix)[0] >= slack, scale)
        return Direction(_axis("x0", matrix), scale, *room, linear=True)

    vegas: Sensitivities = {}
    for i, j in combinations_with_replacement(range(d), 2):
        entry = np.maximum(_unit(d, i, j), _unit(d, j, i))
        terms = {(direction := along(entry)): 1.0}
        if i != j and min(direction.below, direction.above) < 2 * _AMPLE * scale:
            # x0 is too near singular, so take directions in which it can only grow.
            one, other = _unit(d, i, i), _unit(d, j, j)
            terms = {
                along((entry + one + other) / 2): 2.0,
                along(one): -1.0,
                along(other): -1.0,
            }
        vegas[f"vega_x0_{i + 1}_{j + 1}"] = terms
    return vegas


def matrix_parameters(dynamics: Dynamics, variance: float, pace: float) -> Sensitivities:
    """The sensitivities to δ, H and Σ."""
    d, singular = dynamics.d, np.linalg.svd(dynamics.Sigma, compute_uv=False)
    # A step must not take an invertible Σ near a singular one, which `exact` refuses.
    room = float(singular[-1]) / 2 if singular[-1] > 1e-3 * singular[0] else math.inf
    noise = max(float(singular[0]), math.sqrt(variance * pace / max(dynamics.delta, 1.0)) / 2)
    sizes = {
        "H": (max(float(np.abs(dynamics.H).max()), pace) / 2, math.inf),
        "Sigma": (noise, room),
    }
    sensitivities: Sensitivities = {"d_delta": {_degrees(dynamics.delta, d): 1.0}}
    for (key, (scale, room)), i, j in product(sizes.items(), range(d), range(d)):
        direction = Direction(_axis(key, _unit(d, i, j)), scale, room, room)
        sensitivities[f"d_{key}_{i + 1}_{j + 1}"] = {direction: 1.0}
    return sensitivities


def _axis(key: str, matrix: Floats) -> Axis:
    return Axis(key, tuple(matrix.ravel().tolist()))


def _unit(d: int, i: int, j: int) -> Floats:
    return np.outer(np.eye(d)[i], np.eye(d)[j])


def _degrees(delta: float, d: int) -> Direction:
    """The exact sampler changes its route at whole numbers up to 2d − 1, so steps stop short."""
    last_change = 2 * d - 1 if d > 1 else 0
    below = delta - min(math.floor(delta), last_change)
    above = math.floor(delta) + 1 - delta if delta < last_change else math.inf
    return Direction(Axis("delta"), max(delta, 1.0), 0.9 * below, 0.9 * above, linear=True)


def _correlations(R: Floats) -> Sensitivities:
    def along(matrix: Floats) -> Direction:
        below, above = room_around(
            lambda step: bool(np.linalg.norm(R + step * matrix, 2) <= 1), 1.0
        )
        return Direction(_axis("R", matrix), 0.5, below / 2, above / 2)

    sensitivities: Sensitivities = {}
    for i, j in product(range(len(R)), repeat=2):
        terms = {(direction := along(entry := _unit(len(R), i, j))): 1.0}
        if max(direction.below, direction.above) < _AMPLE:  # R is at its bound: lean inwards
            terms = {along(entry - 2 * R): 1.0, along(-R): -2.0}
        sensitivities[f"d_R_{i + 1}_{j + 1}"] = terms
    return sensitivities
