"""How to price: the `simulation` section of a config."""

from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    model_validator,
)

from wmsv_cli.engines.registry import ENGINES
from wmsv_cli.model import limits
from wmsv_cli.model.record import Record, suggestion
from wmsv_cli.model.values import Flag, Keyword, Number, Whole, between, whole, word

METHODS = (*ENGINES, "fourier")


def method_name(value: object) -> str:
    """A method's name, from any of its spellings."""
    name = {"kk": "exact"}.get(str(word(value)), str(word(value)))
    if name not in METHODS:
        raise ValueError(f"unknown method; {suggestion(name, METHODS)}")
    return name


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

    @model_validator(mode="after")
    def _whole_grid(self) -> Self:
        if (self.h is None) != (self.N is None):
            raise ValueError("h and N fix bk's grid together; give both, or neither")
        return self
