"""The Wishart affine stochastic correlation model of several assets."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, WithJsonSchema, model_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model import limits
from wmsv_cli.model.drivers import Driver, paired
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.parameters import Sensitivities
from wmsv_cli.model.record import Record, problem_at
from wmsv_cli.model.term_structure import TermStructure
from wmsv_cli.model.values import (
    Keyword,
    Matrix,
    NonNegative,
    Number,
    Rows,
    between,
    is_list,
    number,
    within,
)
from wmsv_cli.model.volatility import ZERO_SIGMA, Model
from wmsv_cli.model.wishart import ROUNDING, Wishart, check_degrees, semidefinite

_MATRIX_KEYS = ("x0", "delta", "H", "Sigma", "rho")


def _vector(low: float, high: float) -> BeforeValidator:
    entry = within(number, low, high)

    def parse(value: Any) -> tuple[float, ...]:
        if not is_list(value) or not len(value):
            raise ValueError("must list a number for each asset, such as [0.1, 0.2]")
        if len(value) > limits.MAX_DIMENSION:
            raise ValueError(f"is longer than the limit of {limits.MAX_DIMENSION} assets")
        try:
            return tuple(map(entry, value))
        except ValueError as error:
            raise ValueError(f"each entry {error}") from None

    return BeforeValidator(parse)


Vector = Annotated[tuple[float, ...], WithJsonSchema({"type": "array"})]


def correlation_matrix(rows: Rows) -> Rows:
    """The rows, or ValueError if they are not those of a correlation matrix."""
    matrix = np.array(rows)
    if np.abs(np.diag(matrix) - 1).max() > ROUNDING:
        raise ValueError("must have 1 all along its diagonal, as a correlation matrix has")
    if np.abs(matrix).max() > 1 + ROUNDING:
        raise ValueError("must have entries between -1 and 1; write 0.6 or 60%")
    if np.abs(matrix - matrix.T).max() > ROUNDING:
        raise ValueError("must be symmetric; make the entries across the diagonal equal")
    if (lowest := np.linalg.eigvalsh(matrix)[0]) < -ROUNDING:
        raise ValueError(
            f"is not a correlation matrix: it has the eigenvalue {lowest:.3g}, so no assets can "
            "have all these correlations at once; move them towards 0"
        )
    return rows


def _same_length(record: Record, key: str, like: str) -> None:
    value, count = getattr(record, key), len(getattr(record, like))
    if value is not None and len(value) != count:
        size = f"be {count} x {count}" if is_list(value[0]) else f"have {count} entries"
        raise problem_at((key,), f"must {size}, as {like} is for {count} assets", value)


class Factor(Record):
    """A Heston variance v that adds v × loadingsᵢ × loadingsⱼ × correlationᵢⱼ to the covariance."""

    v0: NonNegative
    kappa: NonNegative
    theta: NonNegative
    sigma: NonNegative
    loadings: Annotated[Vector, _vector(-limits.MAX_PARAMETER, limits.MAX_PARAMETER)]
    rho: Annotated[Vector, _vector(-1, 1)]
    """The correlation of each asset's noise with that of v."""
    correlation: Annotated[Matrix, AfterValidator(correlation_matrix)] | None = None
    """That of the assets' noises with each other. By default they are one and the same."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key in ("rho", "correlation"):
            _same_length(self, key, "loadings")
        moved = np.flatnonzero(self.loadings)
        room = (self.correlations - np.outer(self.rho, self.rho))[np.ix_(moved, moved)]
        if len(moved) and np.linalg.eigvalsh(room)[0] < -ROUNDING:
            reason = (
                "must be the same for all assets, since without `correlation` they have one noise"
                if self.correlation is None
                else "is too large for `correlation`, which less rho rho^T must be positive "
                "semidefinite; move rho towards 0"
            )
            raise problem_at(("rho",), reason, self.rho)
        return self

    @property
    def correlations(self) -> Floats:
        count = len(self.loadings)
        return np.ones((count, count)) if self.correlation is None else np.array(self.correlation)

    def driver(self, place: int) -> Driver:
        sigma, loadings = max(self.sigma, ZERO_SIGMA), np.array(self.loadings)
        x0, H, Sigma = (np.array([[value]]) for value in (self.v0, -self.kappa / 2, sigma / 2))
        M = (np.outer(loadings, loadings) * self.correlations)[..., None, None]
        loads, delta = (loadings * self.rho)[:, None], 4 * self.kappa * self.theta / sigma**2
        return Driver(delta, x0, H, Sigma, np.ones(1), loads, M, np.array([place]))


class CommonJumps(Record):
    """At `intensity` a year, each log-price moves by its `mean` plus its `stdev` × one normal."""

    intensity: NonNegative
    mean: Annotated[Vector, _vector(-10, 10)]
    stdev: Annotated[Vector, _vector(0, 5)]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _same_length(self, "stdev", "mean")
        return self

    @property
    def compensator(self) -> Floats:
        """The yearly drift that the jumps would add to each price."""
        return np.asarray(self.intensity * np.expm1(self.mean + np.square(self.stdev) / 2))


def _entries(noun: str) -> Callable[[Any], Any]:
    def listed(value: Any) -> Any:
        if is_list(value) and len(value) > limits.MAX_SHARED:
            raise problem_at((), f"has more {noun} than the limit of {limits.MAX_SHARED}")
        return value if is_list(value) else [value]

    return listed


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
    rho: Annotated[Vector, _vector(-1, 1)] | None = None
    factors: Annotated[tuple[Factor, ...], BeforeValidator(_entries("factors"))] = ()
    jumps: Annotated[tuple[CommonJumps, ...], BeforeValidator(_entries("entries"))] = ()  # type: ignore[assignment]
    term_structure: TermStructure | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        missing = [key for key in _MATRIX_KEYS if getattr(self, key) is None]
        if missing and not (self.factors and len(missing) == len(_MATRIX_KEYS)):
            whole = f"{', '.join(_MATRIX_KEYS)} go together, and only `factors` can replace them"
            raise problem_at((missing[0],), f"is missing; add it: {whole}")
        if not missing:
            self._check_matrix()
        lists = [("factors", i, "loadings", f.loadings) for i, f in enumerate(self.factors)]
        lists += [("jumps", i, "mean", jumps.mean) for i, jumps in enumerate(self.jumps)]
        for section, index, key, values in lists:
            if len(values) != self.asset_count:
                reason = f"must have {self.asset_count} entries, one for each asset"
                raise problem_at((section, index, key), reason, values)
        return self

    def _check_matrix(self) -> None:
        for key in ("H", "Sigma", "rho"):
            _same_length(self, key, "x0")
        try:
            check_degrees(self.delta or 0.0, self.asset_count)
        except ValueError as error:
            raise problem_at(("delta",), error, self.delta) from None
        if (length := float(np.linalg.norm(self.rho or ()))) > 1 + ROUNDING:
            reason = f"must have squares that sum to at most 1; divide it by {length:.13g} or more"
            raise problem_at(("rho",), reason, self.rho)

    @property
    def asset_count(self) -> int:
        return len(self.x0 or self.factors[0].loadings)

    def drivers(self) -> tuple[Driver, ...]:
        """The matrix, if there is one, and then the factors."""
        d = len(self.x0 or ())
        factors = tuple(factor.driver(d + i) for i, factor in enumerate(self.factors))
        if not d:
            return factors
        x0, H, Sigma, rho = map(np.array, (self.x0, self.H, self.Sigma, self.rho))
        rho = rho * Sigma.any()  # without noise in X, it only divides the assets' noise in two
        parts = (x0 + x0.T) / 2, H, Sigma, rho, np.eye(d), paired(np.eye(d)), np.arange(d)
        return (Driver(self.delta or 0.0, *parts), *factors)

    def dynamics(self) -> Dynamics:
        """All the drivers as blocks of one matrix. Each has a δ of its own, so this has none."""
        drivers, powers = self.drivers(), np.full(self.asset_count, 1 / self.asset_count)
        size = sum(driver.n for driver in drivers)
        matrices = np.zeros((4, size, size))
        for driver in drivers:
            own = driver.dynamics(powers)
            matrices[:, *driver.block] = own.x0, own.H, own.Sigma, own.R
        return Dynamics(np.nan, *matrices)

    def of_asset(self, index: int) -> "OneOfSeveral":
        return OneOfSeveral.model_construct(**dict(self), index=index)

    def start_parameters(self, scale: float) -> Sensitivities:
        return {}

    def diffusion_parameters(self, variance: float, pace: float) -> Sensitivities:
        return {}

    def parameters(self, variance: float, pace: float) -> Sensitivities:
        return {}


class OneOfSeveral(Wasc):
    """The model of one of the assets, for the code that takes a model of one price."""

    index: int
