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
class CashFlow:
    """What a trade is expected to pay on one date."""

    time: float
    date: str | None
    """As YYYY-MM-DD, where the market has a valuation date."""
    probability: float | None
    """That of redemption, a knock-out or exercise on the date; otherwise that of any payment."""
    amount: float
    """The mean over all paths, not discounted."""
    std_error: float | None = None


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
    grid_gap: float | None = None
    """The estimated error that a grid, standing in for continuous time, leaves in the price."""
    upper: Estimate | None = None
    """A dual bound for early exercise: the other end of the range that holds the true price."""
    cash_flows: tuple[CashFlow, ...] | None = None
    scheme_bias: float | None = None
    """What the time steps of `split` add to the price of `scheme_bias_of`."""
    scheme_bias_of: str | None = None
    """This option if it has a transform price, and otherwise the nearest European one."""


@dataclass(frozen=True)
class Total:
    """The sum of several results. Its errors allow for how they move together."""

    price: float
    std_error: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    greeks: Mapping[str, Estimate] | None = None
    grid_gap: float | None = None
    scheme_bias: float | None = None


class Results(tuple[Result, ...]):
    """A result for each option, and their `total` if there are several."""

    total: Total | None = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run, with the results so far. The unfinished ones are marked `partial`."""

    def __init__(self, results: tuple[Result, ...]) -> None:
        super().__init__()
        self.results = results

    def __reduce__(self) -> tuple[object, ...]:
        return Interrupted, (self.results,)
