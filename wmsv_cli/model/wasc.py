"""The Wishart affine stochastic correlation model of several assets."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, model_validator

from wmsv_cli.model.drivers import Driver, paired
from wmsv_cli.model.dynamics import Dynamics, basis_ending_with
from wmsv_cli.model.factors import same_length
from wmsv_cli.model.jumps import CommonJumps
from wmsv_cli.model.parameters import Axis, Direction, Sensitivities, entries, room_around
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.term_structure import TermStructure
from wmsv_cli.model.values import (
    ROUNDING,
    Flag,
    Keyword,
    Matrix,
    Number,
    Vector,
    between,
    numbers_between,
    semidefinite,
)
from wmsv_cli.model.volatility import Factors, Model, listed
from wmsv_cli.model.wishart import (
    Wishart,
    check_degrees,
    matrix_parameters,
    start_entries,
)

_MATRIX_KEYS = ("x0", "delta", "H", "Sigma", "rho")


class Wasc(Model):
    """Several assets whose covariance is a Wishart matrix X, plus that of shared Heston factors.

    Matrices and lists are in the order of `market.assets`.
    """

    synonyms: ClassVar[dict[str, str]] = Wishart.synonyms

    type: Annotated[Literal["wasc"], Keyword] = "wasc"
    x0: Annotated[Matrix, AfterValidator(semidefinite)] | None = None
    delta: Annotated[Number, between(0, 1e12)] | None = None
    H: Matrix | None = None
    Sigma: Matrix | None = None
    rho: Annotated[Vector, BeforeValidator(numbers_between(-1, 1))] | None = None
    factors: Factors = ()
    jumps: Annotated[tuple[CommonJumps, ...], BeforeValidator(listed)] = ()
    term_structure: TermStructure | None = None
    local: Flag = False

    @model_validator(mode="after")
    def _has_a_whole_matrix_or_none(self) -> Self:
        missing = [key for key in _MATRIX_KEYS if getattr(self, key) is None]
        if missing and not (self.factors and len(missing) == len(_MATRIX_KEYS)):
            whole = f"{', '.join(_MATRIX_KEYS)} go together, and only `factors` can replace them"
            raise problem_at((missing[0],), f"is missing; add it: {whole}")
        if not missing:
            self._check_matrix()
        return self

    def _check_matrix(self) -> None:
        for key in ("H", "Sigma", "rho"):
            same_length(self, key, "x0")
        try:
            check_degrees(self.delta or 0.0, self.asset_count)
        except ValueError as error:
            raise problem_at(("delta",), error, self.delta) from None
        if (length := float(np.linalg.norm(self.rho or ()))) > 1 + ROUNDING:
            reason = f"must have squares that sum to at most 1; divide it by {length:.13g} or more"
            raise problem_at(("rho",), reason, self.rho)

    @property
    def asset_count(self) -> int:
        return len(self.x0 or (self.factors[0].weights if self.factors else ()))

    def own_drivers(self) -> tuple[Driver, ...]:
        """The matrix, if there is one. Its noises are turned so that one alone moves the prices."""
        if self.x0 is None:
            return ()
        x0, H, Sigma, rho = map(np.array, (self.x0, self.H, self.Sigma, self.rho))
        rho = rho * Sigma.any()  # without noise in X, it only divides the assets' noise in two
        turned, units = basis_ending_with(rho).T[::-1] @ Sigma, np.eye(len(x0))[..., None]
        parts = (x0 + x0.T) / 2, H, turned, units * np.linalg.norm(rho), paired(units)
        return (Driver(self.delta or 0.0, *parts, np.arange(len(x0))),)

    def dynamics(self) -> Dynamics:
        """All the drivers as blocks of one matrix. Each has a δ of its own: this is the first's."""
        drivers, powers = self.drivers(), np.full(self.asset_count, 1 / self.asset_count)
        size = sum(driver.n for driver in drivers)
        matrices = np.zeros((4, size, size))
        for driver in drivers:
            own = driver.dynamics(powers)
            matrices[:, *driver.block] = own.x0, own.H, own.Sigma, own.R
        if self.Sigma and self.rho:  # as they were given
            d = self.asset_count
            matrices[2:, :d, :d] = self.Sigma, np.outer(powers, self.rho)
        return Dynamics(drivers[0].delta, *matrices)

    def of_asset(self, index: int) -> "OneOfSeveral":
        return OneOfSeveral.model_construct(**dict(self), index=index)

    def start_parameters(self, scale: float) -> Sensitivities:
        return {} if self.x0 is None else start_entries(np.array(self.x0), scale)

    def diffusion_parameters(self, variance: float, pace: float) -> Sensitivities:
        if self.x0 is None:
            return {}
        rho, matrix = np.array(self.rho), self.own_drivers()[0]

        def of_rho(axis: Axis, _: int) -> Direction:
            unit = np.array(axis.vector)
            room = room_around(lambda step: bool(np.linalg.norm(rho + step * unit) <= 1), 1.0)
            return Direction(axis, 0.5, room[0] / 2, room[1] / 2)

        found = matrix_parameters(matrix.dynamics(0 * rho), variance, pace)
        of_rhos = entries("rho", len(rho), of_rho).items()  # one on the bound may have no room
        return found | {n: t for n, t in of_rhos if all(w.below + w.above for w in t)}


class OneOfSeveral(Wasc):
    """The model of one of the assets, for the code that takes a model of one price."""

    index: int
