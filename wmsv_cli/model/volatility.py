"""What every model has: drivers, kinds of jump, a clock, and a list of its parameters."""

import datetime
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, TypeAdapter, WrapValidator, model_serializer, model_validator

from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.factors import Factor
from wmsv_cli.model.jumps import CommonJumps, Jumps
from wmsv_cli.model.limits import MAX_SHARED
from wmsv_cli.model.parameters import Sensitivities, inside
from wmsv_cli.model.record import Record, problem_at
from wmsv_cli.model.term_structure import TermStructure, placed_pieces
from wmsv_cli.model.values import is_list


def listed(value: Any) -> Any:
    """A list of factors or of kinds of jump. One section stands for a list of one."""
    if is_list(value) and len(value) > MAX_SHARED:
        raise problem_at((), f"has more entries than the limit of {MAX_SHARED}")
    return value if is_list(value) else [value]


def _as_typed(value: Any, _: Callable[[Any], Any]) -> Jumps | tuple[Jumps, ...]:
    if not is_list(value):
        return Jumps.model_validate(value)
    return TypeAdapter(tuple[Jumps, ...]).validate_python(listed(value))


Factors = Annotated[tuple[Factor, ...], BeforeValidator(listed)]
OneAssetJumps = Annotated[Jumps | tuple[Jumps, ...], WrapValidator(_as_typed)]


class Model(Record):
    """A model as users state it. Its fields are its config keys."""

    if TYPE_CHECKING:  # each model declares these, so that a saved file lists its keys in order
        type: str
        factors: tuple[Factor, ...] = ()
        jumps: Jumps | tuple[Jumps, ...] | tuple[CommonJumps, ...] | None = None
        term_structure: TermStructure | None = None
        local: bool = False

    @model_validator(mode="after")
    def _has_parts_that_fit(self) -> Self:
        count, kinds = self.asset_count, len(self.jump_kinds)
        sizes = [("factors", i, "loadings", f.weights) for i, f in enumerate(self.factors)]
        sizes += [("jumps", i, "mean", j.kind.means) for i, j in enumerate(self.jump_kinds)]
        for section, index, key, values in sizes:
            if count and len(values) != count:
                reason = f"must have {count} entries, one for each asset"
                one = "is for a model of several assets; leave it out"
                raise problem_at((section, index, key), reason if count > 1 else one, values)
        for index, piece in enumerate(self.term_structure or ()):
            if isinstance(scales := piece.jump_scale, tuple) and len(scales) != kinds:
                reason = f"must be one number, or one for each of the {kinds} entries of jumps"
                raise problem_at(("term_structure", index, "jump_scale"), reason, scales)
        return self

    @model_serializer(mode="wrap")
    def _without_idle_keys(self, serialise: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        fields = serialise(self)
        if self.asset_count == 1 and not self.factors:
            fields.pop("factors", None)
        if not self.is_local:
            fields.pop("local", None)
        return fields

    @property
    def is_local(self) -> bool:
        """Whether it stands for its local-volatility twin. A model need not have that key."""
        return getattr(self, "local", False)

    @property
    def asset_count(self) -> int:
        return 1

    @property
    def jump_kinds(self) -> Sequence[Jumps | CommonJumps]:
        """The entries of `jumps`, however it was written."""
        return (self.jumps,) if isinstance(self.jumps, Jumps) else self.jumps or ()

    def placed(self, today: datetime.date | None) -> Self:
        """With the dates of its pieces as years from `today`. For `Config`'s validation."""
        if not self.term_structure:
            return self
        pieces = placed_pieces(self.term_structure, today)
        return self.model_validate(dict(self) | {"term_structure": pieces})

    @abstractmethod
    def dynamics(self) -> Dynamics:
        """The model's own variance as a Wishart process."""

    def own_drivers(self) -> tuple[Driver, ...]:
        """The drivers that come before the factors."""
        return (Driver.of(self.dynamics()),)

    def drivers(self) -> tuple[Driver, ...]:
        own = self.own_drivers()
        first = sum(driver.n for driver in own)
        return *own, *(factor.driver(first + i) for i, factor in enumerate(self.factors))

    @abstractmethod
    def start_parameters(self, scale: float) -> Sensitivities:
        """The entries of its own initial variance, of which a change by `scale` is a large one."""

    @abstractmethod
    def diffusion_parameters(self, variance: float, pace: float) -> Sensitivities:
        """As `parameters`, without those of the factors and the jumps."""

    def starts(self, scale: float) -> Sensitivities:
        """`start_parameters`, and then those of the factors."""
        found = self.start_parameters(scale)
        for i, factor in enumerate(self.factors):
            found |= inside(factor.start_parameters(scale), f"factor_{i + 1}", "factors", i)
        return found

    def parameters(self, variance: float, pace: float) -> Sensitivities:
        """All but the initial variances.

        Their scales suit a trade with this mean `variance`, and a life of about 1 / `pace` years.
        """
        found = self.diffusion_parameters(variance, pace)
        for i, factor in enumerate(self.factors):
            found |= inside(factor.parameters(variance, pace), f"factor_{i + 1}", "factors", i)
        if isinstance(self.jumps, Jumps):
            return found | inside(self.jumps.parameters(variance, pace), "jump", "jumps")
        for i, jumps in enumerate(self.jump_kinds):
            found |= inside(jumps.parameters(variance, pace), f"jump_{i + 1}", "jumps", i)
        return found
