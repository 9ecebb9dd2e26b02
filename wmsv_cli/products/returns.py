"""What the trades on a sequence of returns share."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Self

import numpy as np
from pydantic import ValidationInfo, field_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import are_years, day_of, shown
from wmsv_cli.model.market import Dividend, Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.times import before, locate
from wmsv_cli.model.values import Flag
from wmsv_cli.products.base import Option
from wmsv_cli.products.dates import CountOrTimes, Dates, past_times, rule_of, starts_today, times_of
from wmsv_cli.products.hints import Hints
from wmsv_cli.products.history import History
from wmsv_cli.products.paths import Paths


class OnReturns(Option):
    """On the returns between `dates`. The first is from spot, unless the dates have a start."""

    dates: Dates

    @field_validator("dates")
    @classmethod
    def _has_a_return(cls, dates: CountOrTimes, info: ValidationInfo) -> CountOrTimes:
        alone = isinstance(dates, tuple) and len(dates) == 1 and are_years(*dates)
        maturity = info.data.get("maturity", 0.0)
        if alone and not starts_today(dates) and are_years(maturity) and maturity > 0:
            raise ValueError("has only the date on which the first return starts; add its end")
        return dates

    @property
    def start(self) -> float:
        """When the first return begins."""
        return 0.0 if isinstance(self.dates, int) or starts_today(self.dates) else self.dates[0]

    def years(self, annualisation: float | None) -> float:
        """Those from start to maturity, or else the returns over so many a year."""
        if annualisation is None:
            return self.maturity - self.start
        dates = self.dates
        count = dates if isinstance(dates, int) else len(dates) - (not starts_today(dates))
        return count / annualisation

    def _past(self) -> tuple[float, ...]:
        return past_times(self.dates, self.maturity)

    def check_history(self) -> None:
        self.closes(self._past())

    def schedule(self, market: Market) -> tuple[float, ...]:
        return times_of(self.dates, self.maturity)

    def past_returns(self, spot: float) -> Floats:
        return np.diff(np.log(self.closes(self._past(), spot)))

    def running_return(self, spot: float) -> float:
        """The log-return from the last fixing to now."""
        return float(np.log(spot / np.array(self.closes(self._past()[-1:], spot))).sum())

    def coming_periods(self) -> tuple[float, ...]:
        """The ends of the periods that are not over, with 0 for the start of a running one."""
        times = times_of(self.dates, self.maturity)
        return times if self.start > 0 else (0.0, *times)

    def coming_returns(self, paths: Paths) -> Floats:
        """The log-returns that are not yet fixed, of shape (paths, returns)."""
        returns = paths.log_returns[:, 1:] if self.start > 0 else paths.log_returns
        if running := self.running_return(paths.spot):
            returns = returns.copy(order="K")
            returns[:, :1] += running
        return returns

    def state(self, market: Market) -> Iterator[str]:
        dates = self.dates
        if isinstance(dates, tuple) and not rule_of(dates) and day_of(dates[0]) and dates[0] > 0:
            yield (
                f"the first return runs from today to {shown(dates[0])}; to start on that "
                "date instead, give the dates as a rule with `from`"
            )

    def scale(self, market: Market) -> float:
        return 1.0

    @property
    def hints(self) -> Hints:
        return ReturnsHints(self)


def _paid(dividends: Iterable[Dividend], times: Sequence[float] | Floats) -> Floats:
    """The cash that goes ex-dividend after each of the times, up to and on the next."""
    paid = np.zeros(len(times) + 1)
    for dividend in dividends:
        paid[locate(np.asarray(times), dividend.time)] += dividend.amount
    return paid[1:-1]


def _with_last_dividends(paths: Paths, paid: Floats) -> Paths:
    """Paths that a cash dividend takes to 0 stay instead at that period's dividends.

    So their last return is always adjusted for dividends: ln((0 + D) / S). It is never a gain, as
    it would be if D were more than the price could pay.
    """
    is_zero = np.isneginf(paths.log_price)
    period = is_zero.argmax(axis=1)
    start = np.where(
        period, paths.log_price[np.arange(len(period)), period - 1], np.log(paths.spot)
    )
    with np.errstate(divide="ignore"):
        last = np.minimum(np.log(paid[period]), start)
    return dataclasses.replace(paths, log_price=np.where(is_zero, last[:, None], paths.log_price))


class OnLogReturns(OnReturns):
    """On squares or products of log-returns, in which a dividend's drop would count as a move."""

    adjust_dividends: Flag | None = None
    """Whether a return is ln((S + D) / S before), for the cash dividends D of its period."""

    def booked(self, history: History) -> Self:
        is_basket = len(history.assets) > 1 and history.dividends
        if self.adjust_dividends and is_basket:
            reason = "needs one asset, since a basket's level has no cash dividend of its own"
            raise problem_at(("adjust_dividends",), reason)
        return super().booked(history)

    def _markets(self, market: Market) -> list[Market]:
        """The markets of the prices that it reads."""
        return [market]

    def _dividends_after(self, start: float, market: Market) -> list[float]:
        """The times of the cash dividends that fall in its returns after `start`."""
        end = self.maturity if isinstance(self.dates, int) else self.dates[-1]
        times = (d.time for asset in self._markets(market) for d in asset.dividends if d.amount)
        return sorted(time for time in times if before(start, time) and not before(end, time))

    def has_plain_returns(self, market: Market) -> bool:
        """Whether no cash dividend enters the returns that are not yet fixed."""
        start = (0.0, *self._past())[-1] if self.adjust_dividends else 0.0
        return not self._dividends_after(start, market)

    def past_returns(self, spot: float) -> Floats:
        returns, times = super().past_returns(spot), self._past()
        if not self.adjust_dividends:
            return returns
        paid = _paid(self.history(spot).dividends, times)
        return np.asarray(returns + np.log1p(paid / self.closes(times, spot)[1:]))

    def coming_returns(self, paths: Paths) -> Floats:
        dividends = paths.origin.scenario.market.dividends if paths.origin else ()
        if not dividends:
            return super().coming_returns(paths)
        log_price, skipped = paths.log_price, int(self.start > 0)
        if np.isneginf(log_price[:, -1:]).any():
            paths = _with_last_dividends(paths, _paid(dividends, [0.0, *paths.times]))
        returns = super().coming_returns(paths)
        if self.adjust_dividends:
            paid = _paid(dividends, [(0.0, *self._past())[-1], *paths.times])[skipped:]
            returns, periods = returns.copy(order="K"), np.flatnonzero(paid)
            ends = np.exp(log_price[:, periods + skipped])
            returns[:, periods] += np.log1p(paid[periods] / np.where(ends > 0, ends, np.inf))
        return returns

    def state(self, market: Market) -> Iterator[str]:
        yield from super().state(market)
        if self.adjust_dividends is None and (times := self._dividends_after(self.start, market)):
            yield (
                f"the drop of each cash dividend, from {shown(times[0])} on, counts as a return; "
                "a single stock's contract usually has adjust_dividends: true"
            )


class ReturnsHints(Hints):
    option: OnReturns

    def is_continuous(self) -> bool:
        return True

    def moves_with_spot(self, market: Market) -> bool:
        return any(map(self.option.is_fixed, self.option._past())) or bool(
            market.dividend_times(self.option.maturity)
        )
