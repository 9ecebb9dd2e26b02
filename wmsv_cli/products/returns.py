"""What the trades on a sequence of returns share."""

from collections.abc import Iterator

import numpy as np
from pydantic import ValidationInfo, field_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import are_years, day_of, shown
from wmsv_cli.model.market import Market
from wmsv_cli.products.base import Option
from wmsv_cli.products.dates import CountOrTimes, Dates, past_times, rule_of, starts_today, times_of
from wmsv_cli.products.hints import Hints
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


class ReturnsHints(Hints):
    option: OnReturns

    def is_continuous(self) -> bool:
        return True

    def moves_with_spot(self, market: Market) -> bool:
        return any(map(self.option.is_fixed, self.option._past())) or bool(
            market.dividend_times(self.option.maturity)
        )
