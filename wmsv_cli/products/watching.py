"""Watching the price on dates or continuously.

A bridge fills each step of a grid, and the same paths on a coarser grid measure its error.
"""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import DAYS_A_YEAR
from wmsv_cli.model.limits import MAX_DATES
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.times import locate
from wmsv_cli.model.values import Whole, between, whole
from wmsv_cli.products.base import Option
from wmsv_cli.products.dates import DatesOrContinuous, past_times, times_of
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.payments import Payments

_LEAST_STEPS = 32
_MOST_STEPS = 512
_USUAL_DAYS = 4
_SAFETY = 2.0
"""Doubling the step changes the price by at least its error, if that is of first order or more."""


def default_grid(maturity: float) -> Floats:
    """Multiples of a power of two days, so that a book's grids share their dates and steps."""
    days = maturity * DAYS_A_YEAR
    step = min(_USUAL_DAYS, 2.0 ** math.floor(math.log2(days / _LEAST_STEPS)))
    step = max(step, 2.0 ** math.ceil(math.log2(days / _MOST_STEPS)))
    return np.arange(1, round(days / step)) * step / DAYS_A_YEAR


class Watched(Option):
    """An option that watches the price on `dates`, which may be `continuous`."""

    dates: DatesOrContinuous
    grid: Annotated[Whole, between(2, MAX_DATES, whole)] | None = None
    """The number of equal steps that stand in for continuous time."""

    @model_validator(mode="after")
    def _grid_has_a_use(self) -> Self:
        if self.grid and not self.is_bridged():
            raise problem_at(("grid",), "applies only with `dates: continuous`; remove it")
        return self

    def is_bridged(self) -> bool:
        return isinstance(self.dates, str)

    @property
    def needs_x(self) -> bool:  # type: ignore[override]
        return self.is_bridged()

    def remembers_today(self) -> bool:
        return self.is_bridged()

    def past_dates(self) -> tuple[float, ...]:
        return () if isinstance(self.dates, str) else past_times(self.dates, self.maturity)

    def coming_dates(self) -> tuple[float, ...]:
        return () if isinstance(self.dates, str) else times_of(self.dates, self.maturity)

    def schedule(self, market: Market) -> tuple[float, ...]:
        if not self.is_bridged() or self.maturity <= 0:
            return self.with_maturity(*self.coming_dates())
        grid = np.array(
            times_of(self.grid, self.maturity)[:-1] if self.grid else default_grid(self.maturity)
        )
        dividends = market.dividend_times(self.maturity)
        for time in dividends:  # the exact engine may refuse a very short step
            grid = grid[np.abs(grid - time) > grid[:1].sum() / 5]
        return self.with_maturity(*grid.tolist(), *dividends)

    def grid_errors(self, paths: Paths) -> tuple[Payments, ...]:
        if not self.needs_x or paths.origin is None:
            return ()
        scenario, count = paths.origin.scenario, len(paths.times)
        dividends = locate(paths.times, scenario.market.dividend_times(self.maturity))
        coarse = paths.origin.on(np.union1d(np.arange(count - 1, -1, -2), dividends))
        change = self.payments(paths).value(scenario) - self.payments(coarse).value(scenario)
        return (Payments.at(0.0, _SAFETY * change),)
