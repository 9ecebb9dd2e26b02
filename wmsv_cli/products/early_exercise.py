"""Options that the holder may exercise before maturity."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import shown
from wmsv_cli.model.market import Market
from wmsv_cli.model.times import before, merged
from wmsv_cli.model.values import Keyword
from wmsv_cli.products.base import StruckOption
from wmsv_cli.products.carry import outearns, worthwhile
from wmsv_cli.products.dates import Dates, describe, past_times, rule_of, times_of
from wmsv_cli.products.edges import Edge
from wmsv_cli.products.european import as_european
from wmsv_cli.products.hints import Hints, StruckHints
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.payments import Choices, Payments

_GRID_A_YEAR = 64
_MAX_GRID = 512


class EarlyExercise(StruckOption):
    """A call or a put that may be exercised on each date of its schedule.

    On the date of a cash dividend a call settles just before it, and a put just after.
    """

    needs_x: ClassVar[bool] = True
    exercisable: ClassVar[bool] = True
    at_time_zero: ClassVar[bool] = False
    takes_any_level: ClassVar[bool] = True

    @property
    def settles_before_dividend(self) -> bool:
        return self.right == "call"

    @property
    def opens(self) -> float:
        """The first time at which exercise between its dates would be allowed."""
        return 0.0

    def exercise_prices(self, paths: Paths) -> Floats:
        """The price at which exercise would settle, of shape (paths, dates)."""
        return paths.price_before_dividend if self.settles_before_dividend else paths.price

    def underlying(self, paths: Paths) -> Floats:
        if self.settles_before_dividend and len(paths.times):
            return self.exercise_prices(paths)[:, -1]
        return super().underlying(paths)

    def _has_own_drift(self, market: Market) -> bool:
        """A basket's level does, beyond the forward of its market."""
        history = self.history(market.spot)
        return bool(history.assets) and [power for power in history.powers or () if power] != [1]

    def carry_can_pay(self, market: Market) -> bool:
        """Whether what exercise gets ever outearns what it gives, at some price in the money."""
        if self._has_own_drift(market):
            return True
        got, given = (market.dividend_yield, market.rate)[:: self.sign]
        return outearns(got, given, self.maturity, self.funding_spread)

    def useful_dates(self, market: Market) -> tuple[float, ...]:
        """The schedule, less the dates on which it is certainly no worse to wait."""
        dates = self.schedule(market)
        if self.carry_can_pay(market):
            return dates
        paid = market.dividend_times(self.maturity) if self.right == "call" else []
        last_chances = (max((t for t in dates if not before(time, t)), default=0) for time in paid)
        return merged(*filter(None, last_chances), dates[-1])

    def choices(self, paths: Paths, market: Market) -> Choices:
        times, today = np.append(0.0, paths.times), np.full(len(paths.log_price), paths.spot)
        level, settled = (
            np.vstack([today, each.T]) for each in (paths.price, self.exercise_prices(paths))
        )
        proceeds = self.sign * (settled - self.strike)
        is_open = proceeds > 0
        if not self._has_own_drift(market):
            terms = self.sign, self.strike, self.funding_spread, tuple(times.tolist())
            low, high = worthwhile(*terms, market)
            is_open[:-1] &= (settled[:-1] > low[:, None]) & (settled[:-1] < high[:, None])
        is_open[0] &= self.may_pay_today(market)
        is_open[-1] = False
        with np.errstate(divide="ignore", invalid="ignore"):  # a sum has its members' logarithms
            logs = np.vstack([np.log(today), paths.log_price.T])
        held = Payments.at(self.maturity, np.maximum(proceeds[-1], 0.0))
        return Choices(times, held, proceeds, is_open, level, (logs,), (self.strike,))

    def may_pay_today(self, market: Market) -> bool:
        """Whether exercise today is allowed, and could be better than waiting."""
        return False

    def is_refined(self, market: Market) -> bool:
        """Whether the price includes exercise between the dates."""
        return False

    def exercise_dates(self, market: Market) -> str:
        """The exercise dates, in words."""
        today = "time 0 and " if self.may_pay_today(market) else ""
        return f"{today}{len(self.schedule(market))} dates"

    def _doubts_about_dates(self) -> Iterator[str]:
        return iter(())

    @property
    def hints(self) -> Hints:
        return _EarlyExerciseHints(self)


class Bermudan(EarlyExercise):
    """May be exercised on `dates` and at maturity."""

    type: Annotated[Literal["bermudan"], Keyword] = "bermudan"
    dates: Dates

    def schedule(self, market: Market) -> tuple[float, ...]:
        return self.with_maturity(*times_of(self.dates, self.maturity))

    def may_pay_today(self, market: Market) -> bool:
        if 0 not in past_times(self.dates, self.maturity):
            return False
        first, paid = self.schedule(market)[0], market.dividend_times(self.maturity)
        misses_dividend = self.right == "call" and any(before(time, first) for time in paid)
        return misses_dividend or self.carry_can_pay(market)

    def state(self, market: Market) -> Iterator[str]:
        if any(time < 0 for time in past_times(self.dates, self.maturity)):
            yield "some exercise dates have passed, and it is taken to be still unexercised"

    def terms(self) -> str:
        return f"{super().terms()} {describe(self.dates)}"


class American(EarlyExercise):
    """May be exercised at any time, or if `dates` are given only today, on them and on dividends.

    It is not exercised before the `from` of a rule.

    Paths are simulated on 64 dates a year (64 to 512), and the price includes what exercise between
    them adds. No such grid is needed where rates and yields cannot make exercise pay.
    """

    type: Annotated[Literal["american"], Keyword] = "american"
    dates: Dates | None = None

    at_time_zero: ClassVar[bool] = True

    @property
    def opens(self) -> float:
        """The first time at which it may be exercised, which a rule's `from` can put off."""
        rule, dates = rule_of(self.dates), self.dates
        return max(dates[0], 0.0) if rule and rule.first and isinstance(dates, tuple) else 0.0

    def _grid(self, market: Market) -> tuple[float, ...]:
        if self.dates is not None:
            return times_of(self.dates, self.maturity)
        if self.maturity <= 0 or not self.carry_can_pay(market):
            return ()
        count = min(math.ceil(_GRID_A_YEAR * max(self.maturity, 1.0)), _MAX_GRID)
        return times_of(count, self.maturity)

    def schedule(self, market: Market) -> tuple[float, ...]:
        dividends = (t for t in market.dividend_times(self.maturity) if not before(t, self.opens))
        return self.with_maturity(*self._grid(market), *dividends)

    def may_pay_today(self, market: Market) -> bool:
        return not self.opens and self.carry_can_pay(market)

    def is_refined(self, market: Market) -> bool:
        return self.dates is None and self.carry_can_pay(market)

    def exercise_dates(self, market: Market) -> str:
        grid = self._grid(market)
        if not grid:
            return "the instant before each dividend and maturity, which is all that it needs"
        spacing = "given" if isinstance(self.dates, tuple) else "equally spaced"
        dividends = " and each dividend date" if market.dividend_times(self.maturity) else ""
        between = ", plus what the times between them add" if self.is_refined(market) else ""
        if self.opens:
            return f"{len(grid)} dates from {shown(self.opens)}{dividends}"
        return f"time 0, a grid of {len(grid)} {spacing} dates{dividends}{between}"


class _EarlyExerciseHints(StruckHints):
    option: EarlyExercise

    def is_continuous(self) -> bool:
        return True

    def edges(self, market: Market) -> tuple[Edge, ...] | None:
        return as_european(self.option).hints.edges(market)
