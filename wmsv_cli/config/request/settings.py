"""How to price: the `simulation` section of a config."""

from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    WithJsonSchema,
    model_serializer,
    model_validator,
)

from wmsv_cli.config.methods import METHODS, Traits
from wmsv_cli.model import limits
from wmsv_cli.model.record import Record, suggestion
from wmsv_cli.model.times import before
from wmsv_cli.model.values import (
    Flag,
    Keyword,
    Number,
    Whole,
    between,
    is_list,
    time_in_range,
    whole,
    word,
)


def method_name(value: object) -> str:
    """A method's name, from any of its spellings."""
    name = {"kk": "exact"}.get(str(word(value)), str(word(value)))
    if name not in METHODS:
        raise ValueError(f"unknown method; {suggestion(name, METHODS)}")
    return name


GREEKS = ("delta", "gamma", "rho", "vega")
RISKS = (*GREEKS, "theta", "parameters", "vol", "hedge")
_ALL = RISKS[:-2]
"""`vol` and `hedge` are second forms of vega and of delta, and so are not among them."""
MAX_BUCKETS = 30


def _risks(value: Any) -> tuple[str, ...]:
    typed = value if is_list(value) else str(value).replace(",", " ").split()
    names = {str(word(name)) for name in typed}
    if not names:
        raise ValueError(f"is empty; name some of {', '.join(RISKS)}")
    for name in sorted(names - {*RISKS, "all"}):
        raise ValueError(f"unknown risk {name}; {suggestion(name, [*RISKS, 'all'])}")
    return tuple(name for name in RISKS if name in names or ("all" in names and name in _ALL))


def _tenors(value: Any) -> tuple[float, ...]:
    typed = value if is_list(value) else str(value).replace(",", " ").split()
    if not 1 <= len(typed) <= MAX_BUCKETS:
        raise ValueError(f"must list from 1 to {MAX_BUCKETS} tenors, such as [3m, 1y, 2y]")
    tenors = tuple(map(time_in_range, typed))
    if not all(before(earlier, later) for earlier, later in pairwise(tenors)):
        raise ValueError("must be in increasing order, without repeats")
    return tenors


Tenors = Annotated[
    tuple[float, ...], BeforeValidator(_tenors), WithJsonSchema({"type": ["array", "string"]})
]
Risks = Annotated[
    tuple[str, ...], BeforeValidator(_risks), WithJsonSchema({"type": ["array", "string"]})
]


class Simulation(Record):
    """How to price. Each method ignores the settings that do not apply to it."""

    method: Annotated[str, BeforeValidator(method_name)] = "exact"
    paths: Annotated[Whole, between(2, limits.MAX_PATHS, whole)] = 100_000
    seed: Annotated[Whole, between(0, limits.MAX_SEED, whole)] | None = None
    steps: Annotated[Whole, between(1, limits.MAX_STEPS, whole)] = 50
    tolerance: Annotated[Number, between(1e-11, 1e-2)] = 1e-6
    grid: Annotated[Literal["auto", "paper"], Keyword] = "auto"
    h: Annotated[Number, between(1e-6, 1e12)] | None = None
    N: Annotated[Whole, between(1, 100_000, whole)] | None = None
    workers: Annotated[Whole, between(1, limits.MAX_WORKERS, whole)] | None = None
    greeks: Flag = False
    variance_reduction: Flag = False
    target_error: Annotated[Number, between(1e-300, 1e300)] | None = None
    risk: Risks | None = None
    cash_flows: Flag = False
    upper_bound: Flag = False
    sampler: Annotated[Literal["random", "sobol"], Keyword] = "random"
    truncation: Annotated[Literal["absorb", "partial", "full"], Keyword] = "absorb"
    buckets: Tenors | None = None

    @property
    def traits(self) -> Traits:
        """Those of the method."""
        return METHODS[self.method]

    @property
    def has_steps(self) -> bool:
        """Whether `steps` was given, and is not just the default."""
        return "steps" in self.model_fields_set

    @property
    def chooses_steps(self) -> bool:
        """Whether the number of steps is left to the method."""
        return self.traits.knows_bias and not self.has_steps

    @property
    def chooses_paths(self) -> bool:
        """Whether the paths are shared out among the trades, and are not the same for each."""
        given = "paths" in self.model_fields_set or self.target_error
        return self.traits.chooses and not given

    @property
    def greek_groups(self) -> tuple[str, ...]:
        """Those of `risk`, or else what `greeks` stands for."""
        groups = self.risk or (GREEKS if self.greeks else ())
        implied = ["vol"] * bool(self.buckets and groups) + ["delta"] * ("hedge" in groups)
        return tuple(dict.fromkeys([*groups, *implied]))

    def replace(self, **changes: object) -> Self:
        """A validated copy with some keys changed. A new `greeks` also overrides an old `risk`."""
        keys = {self.field_for(key) for key in changes}
        given = self.model_fields_set - keys - ({"risk"} if "greeks" in keys else set())
        return self.parse({key: getattr(self, key) for key in given} | changes)

    @model_serializer(mode="wrap")
    def _sizes_as_given(self, serialise: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        fields = serialise(self)
        if not self.has_steps and (self.traits.knows_bias or self.traits.chooses):
            fields.pop("steps", None)
        if self.chooses_paths:
            fields.pop("paths", None)
        return fields | {"steps": self.steps} if self.has_steps else fields

    @model_validator(mode="after")
    def _whole_grid(self) -> Self:
        if (self.h is None) != (self.N is None):
            raise ValueError("h and N fix bk's grid together; give both, or neither")
        return self
