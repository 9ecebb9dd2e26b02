"""Options that the holder may exercise before maturity."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.clock import merged
from wmsv_cli.model.market import Market, Rates, accrued
from wmsv_cli.model.values import Keyword
from wmsv_cli.products.base import Option, StruckOption
from wmsv_cli.products.dates import Dates, describe, times_of
from wmsv_cli.products.european import european_twin
from wmsv_cli.products.paths import Paths

_GRID_A_YEAR = 64
_MAX_GRID = 512


class EarlyExercise(StruckOption):
    """A call or a put that may be exercised on each date of its schedule."""

    needs_x: ClassVar[bool] = True
    exercisable: ClassVar[bool] = True
    at_time_zero: ClassVar[bool] = False

    def exercise_prices(self, paths: Paths) -> Floats:
        """The price at which exercise would settle, of shape (paths, dates)."""
        return paths.price

    def control_options(self) -> tuple[Option, ...]:
        return (european_twin(self),)

    def exercise_dates(self, market: Market) -> str:
        """The exercise dates, in words."""
        return f"{len(self.schedule(market))} dates"


class Bermudan(EarlyExercise):
    """May be exercised on `dates` and at maturity, after any dividend on the date."""

    type: Annotated[Literal["bermudan"], Keyword] = "bermudan"
    dates: Dates

    def schedule(self, market: Market) -> tuple[float, ...]:
        return merged(*times_of(self.dates, self.maturity), self.maturity)

    def terms(self) -> str:
        return f"{super().terms()} {describe(self.dates)}"


def _forward_rates(rates: Rates, maturity: float) -> Floats:
    pillars = [time for time, _ in rates if time < maturity] if isinstance(rates, tuple) else []
    return np.diff(accrued(rates, [0.0, *pillars, maturity]))


class American(EarlyExercise):
    """May be exercised at any time, which a grid stands in for: `dates`, or 64 a year (64 to 512).

    A call needs no grid if no forward rate is negative and no forward yield positive: it is only
    ever exercised just before a cash dividend.
    """

    type: Annotated[Literal["american"], Keyword] = "american"
    dates: Dates | None = None

    at_time_zero: ClassVar[bool] = True

    def _grid(self, market: Market) -> tuple[float, ...]:
        if self.dates is not None:
            return times_of(self.dates, self.maturity)
        waiting_pays = (_forward_rates(market.rate, self.maturity) >= 0).all() and (
            _forward_rates(market.dividend_yield, self.maturity) <= 0
        ).all()
        if self.right == "call" and waiting_pays:
            return ()
        count = min(math.ceil(_GRID_A_YEAR * max(self.maturity, 1.0)), _MAX_GRID)
        return times_of(count, self.maturity)

    def schedule(self, market: Market) -> tuple[float, ...]:
        return merged(*self._grid(market), *market.dividend_times(self.maturity), self.maturity)

    def exercise_prices(self, paths: Paths) -> Floats:
        return np.exp(paths.log_price_before_dividend) if self.right == "call" else paths.price

    def exercise_dates(self, market: Market) -> str:
        grid = self._grid(market)
        if not grid:
            return "the instant before each dividend and maturity, which is all that it needs"
        spacing = "given" if isinstance(self.dates, tuple) else "equally spaced"
        dividends = " and each dividend date" if market.dividend_times(self.maturity) else ""
        return f"time 0, a grid of {len(grid)} {spacing} dates{dividends}"
