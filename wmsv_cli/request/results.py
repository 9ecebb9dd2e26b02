"""The records that pricing returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with what is being done, how much of it is done, and how much there is."""


def no_progress(task: str, done: int, total: int) -> None:
    """The default `Progress`, which shows nothing."""


@dataclass(frozen=True)
class Estimate:
    """A value, and its standard error if it was simulated."""

    value: float
    std_error: float | None


@dataclass(frozen=True)
class Replications:
    """How the estimates of independent runs fell around the reference."""

    replications: int
    coverage: float
    """The share of the 95% intervals that held the reference."""
    coverage_low: float
    coverage_high: float
    """Wilson's 95% interval for that share."""
    bias: float
    bias_std_error: float
    rmse: float
    reference_kind: str


@dataclass(frozen=True)
class Result:
    """One option priced by one method at one size. A field that does not apply is None."""

    option: str
    method: str
    paths: int | None = None
    steps: int | None = None
    seed: int | None = None
    price: float | None = None
    std_error: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    reference: float | None = None
    covered: bool | None = None
    seconds: float | None = None
    implied_vol: float | None = None
    route: str | None = None
    terms: float | None = None
    """The mean number of series terms for each path and date."""
    lower_bound: bool = False
    partial: bool = False
    notes: tuple[str, ...] = ()
    """What a reader must know before relying on the price."""
    error: str | None = None
    """Why there is no price. Only `compare` returns such results."""
    greeks: Mapping[str, Estimate] | None = None
    study: Replications | None = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run, with the results so far. The unfinished ones are marked `partial`."""

    def __init__(self, results: tuple[Result, ...]) -> None:
        super().__init__()
        self.results = results
