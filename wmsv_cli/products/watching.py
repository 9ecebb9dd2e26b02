"""Watching the price on dates or continuously.

A bridge fills each step of a grid, and the same paths on a coarser grid measure its error.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import DAYS_A_YEAR, Moment, day_of, shown
from wmsv_cli.model.limits import MAX_DATES
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.times import locate, merged
from wmsv_cli.model.values import Whole, between, whole
from wmsv_cli.products.base import Option
from wmsv_cli.products.bridges import bridged_survival
from wmsv_cli.products.dates import CountOrTimes, DatesOrContinuous, Window, past_times, times_of
from wmsv_cli.products.history import History
from wmsv_cli.products.paths import Paths

_LEAST_STEPS = 32
_MOST_STEPS = 512
_USUAL_DAYS = 4


STATED = -math.inf
"""The time of a touch that is known only from `touched`."""
Grid = Annotated[Whole, between(2, MAX_DATES, whole)]
"""The number of equal steps that stand in for continuous time."""


def default_grid(start: float, end: float, halvings: int = 0) -> Floats:
    """Multiples of a power of two days, so that a book's grids share their dates and steps."""
    first, last = start * DAYS_A_YEAR, end * DAYS_A_YEAR
    step = min(_USUAL_DAYS, 2.0 ** math.floor(math.log2((last - first) / _LEAST_STEPS)))
    step = max(step, 2.0 ** math.ceil(math.log2((last - first) / _MOST_STEPS))) / 2**halvings
    return np.asarray(np.arange(round(first / step) + 1, round(last / step)) * step / DAYS_A_YEAR)


class Watch(NamedTuple):
    """When a trade compares the price with its levels."""

    dates: CountOrTimes | str | Window
    maturity: float
    grid: int | None = None
    is_over: bool = False
    """Whether the trade has made its last payment, and so needs no fixing."""
    halvings: int = 0
    """How many times the default grid's steps are halved."""

    @property
    def is_bridged(self) -> bool:
        return isinstance(self.dates, str | Window)

    @property
    def span(self) -> tuple[float, float]:
        """Of a continuous watch. Without `from`, it began at some unknown time."""
        if not isinstance(window := self.dates, Window):
            return -math.inf, self.maturity
        start = -math.inf if window.first is None else window.first
        return start, self.maturity if window.to is None else window.to

    @property
    def sees_spot(self) -> bool:
        """Whether it is continuous, and today is within it."""
        return self.is_bridged and self.span[0] <= 0 <= self.span[1]

    def past_dates(self) -> tuple[float, ...]:
        return () if isinstance(self.dates, str | Window) else past_times(self.dates, self.maturity)

    def coming_dates(self) -> tuple[float, ...]:
        """Those after today. A continuous watch has only its ends."""
        if isinstance(self.dates, str | Window):
            return tuple(time for time in self.span if time > 0)
        return times_of(self.dates, self.maturity)

    def _dividends(self, market: Market) -> list[float]:
        return [time for time in market.dividend_times(self.span[1]) if time > self.span[0]]

    def times(self, market: Market, others: Sequence[float] = ()) -> tuple[float, ...]:
        """The dates that it needs, with a trade's `others`."""
        if not self.is_bridged or not self.coming_dates():
            return merged(*self.coming_dates(), *others)
        start, end = max(self.span[0], 0.0), self.span[1]
        if self.grid:
            grid = start + np.array(times_of(self.grid, end - start)[:-1])
        else:
            grid = default_grid(start, end, self.halvings)
        fixed = (*self._dividends(market), *others)
        step = grid[1] - grid[0] if len(grid) > 1 else grid[0] - start
        for time in fixed:  # the exact engine may refuse a very short step
            grid = grid[np.abs(grid - time) > step / 5]
        return merged(*grid.tolist(), *self.coming_dates(), *fixed)

    def first_touch(
        self, history: History | None, is_past: Callable[[float], bool], touched: bool | None
    ) -> float | None:
        """Its time, if it has happened. Unless `touched` is given, each date needs its fixing."""
        if touched:
            return STATED
        if history is None or self.is_over:
            return None
        for time in self.past_dates():
            excused = touched is not None and time < 0 and history.given(time) is None
            if not excused and is_past(*history.closes([time])):
                return time
        if self.is_bridged and -math.inf < self.span[0] < 0:
            for time, close in self._closes(history):
                if is_past(close):
                    return time
        return 0.0 if self.sees_spot and is_past(history.spot) else None

    def _closes(self, history: History) -> list[tuple[float, float]]:
        """The fixings that fall within a continuous watch, with their times."""
        if (today := history.today) is None:
            return []
        first, last = day_of(self.span[0]) or date.min, min(day_of(self.span[1]) or today, today)
        within = ((day, close) for day, close in history.fixings.items() if first <= day <= last)
        return [(Moment(day, today), close) for day, close in within]

    def doubts(self, history: History, is_past: Callable[[float], bool]) -> Iterator[str]:
        """About a continuous watch that is taken as untouched, though nothing says so."""
        if not self.is_bridged or self.span[0] >= 0:
            return
        if past := [time for time, close in self._closes(history) if is_past(close)]:
            yield (
                f"taken as untouched, though the close of {shown(past[-1])} was past the barrier; "
                "set touched to true or false"
            )
        elif self.span[0] > -math.inf or self.span[1] < 0:
            yield "taken as untouched, which closes cannot show; set touched to true or false"

    def survival(self, paths: Paths, low: float, high: float, by_date: bool) -> Floats:
        """The chance that the price has stayed strictly between two levels, as (dates, paths).

        There is a row for each date of the paths that it watches, or only for the last.
        """
        low, high = (math.log(level) if level else -math.inf for level in (low, high))
        places = locate(paths.times, self.coming_dates())
        if self.is_bridged:
            first = int(places[0]) if self.span[0] > 0 else None
            return bridged_survival(paths, low, high, by_date, first, int(places[-1]))
        are_the_first = places[-1] == len(places) - 1
        watched = paths.log_price.T[slice(len(places)) if are_the_first else places]
        if low == -math.inf:
            inside = watched < high
        else:
            inside = watched > low if high == math.inf else (watched > low) & (watched < high)
        if not by_date:
            return np.asarray(inside.all(axis=0, keepdims=True), dtype=float)
        for row in range(1, len(inside)):
            inside[row] &= inside[row - 1]
        return np.asarray(inside, dtype=float)

    def touch_shares(self, paths: Paths, low: float, high: float, rows: int) -> Floats:
        """For the last `rows` steps that it watches: how far into each a touch comes, on average.

        A Brownian bridge of variance v that starts a from a level, ends b from it on either side,
        and touches it, does so at a √(π / 2v) erfcx((a + b) / √(2v)) of the way.
        """
        from scipy.special import erfcx

        assert paths.origin is not None
        last = int(locate(paths.times, self.span[1])) + 1
        closes = np.vstack([np.full(len(paths.log_price), math.log(paths.spot)), paths.log_price.T])
        steps = slice(last - rows, last)
        starts, ends = closes[:-1][steps], paths.log_price_before_dividend.T[steps]
        levels = [math.log(level) for level in (low, high) if 0 < level < math.inf]
        level = np.where(starts + ends < levels[0] + levels[-1], levels[0], levels[-1])
        width = np.sqrt(2 * np.maximum(paths.origin.step_variances().T[steps], 1e-300))
        with np.errstate(invalid="ignore"):  # a price of 0 has been knocked out already
            before, after = np.abs(starts - level) / width, np.abs(ends - level) / width
            shares = math.sqrt(math.pi) * before * erfcx(before + after)
            by_dividend = (ends > level) & (closes[1:][steps] <= level)
        return np.asarray(np.where(by_dividend | ~np.isfinite(shares), 1.0, shares))

    def alive(self, paths: Paths, low: float, high: float) -> tuple[Floats, Floats]:
        """The dates of `survival`, and its rows."""
        rows, places = (
            self.survival(paths, low, high, by_date=True),
            locate(paths.times, self.coming_dates()),
        )
        if self.is_bridged:
            return paths.times[places[-1] + 1 - len(rows) : places[-1] + 1], rows
        return paths.times[places], rows

    def thinned(
        self, times: Sequence[float], market: Market, stride: int, others: Sequence[float] = ()
    ) -> tuple[float, ...]:
        """A trade's `times` with one in `stride` of the grid's dates, or none without a grid."""
        if not self.is_bridged:
            return ()
        fixed = (*self._dividends(market), *self.coming_dates(), *others)
        kept = np.union1d(np.arange(len(times) - 1, -1, -stride), locate(np.array(times), fixed))
        return tuple(times[int(place)] for place in kept)


class Watched(Option):
    """An option that watches the price on `dates`, which may be `continuous`."""

    dates: DatesOrContinuous
    grid: Grid | None = None

    @model_validator(mode="after")
    def _grid_has_a_use(self) -> Self:
        if self.grid and not self.is_bridged():
            raise problem_at(("grid",), "applies only with `dates: continuous`; remove it")
        return self

    @property
    def watch(self) -> Watch:
        return Watch(self.dates, self.maturity, self.grid, self.is_over, self._halvings)

    def is_bridged(self) -> bool:
        return self.watch.is_bridged

    @property
    def needs_x(self) -> bool:  # type: ignore[override]
        return self.is_bridged()

    def remembers_today(self) -> bool:
        return self.is_bridged()

    def past_dates(self) -> tuple[float, ...]:
        return self.watch.past_dates()

    def coming_dates(self) -> tuple[float, ...]:
        return () if self.is_bridged() else self.watch.coming_dates()

    def schedule(self, market: Market) -> tuple[float, ...]:
        return self.with_maturity(*self.watch.times(market))

    def coarser_schedule(self, market: Market, stride: int) -> tuple[float, ...]:
        return self.watch.thinned(self.schedule(market), market, stride)
