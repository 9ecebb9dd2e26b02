"""Exchange calendars, and schedules that roll on them."""

import calendar
import datetime
import difflib
import functools
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field

from wmsv_cli.model.days import Day
from wmsv_cli.model.limits import MAX_DATES
from wmsv_cli.model.record import Record
from wmsv_cli.model.values import Keyword
from wmsv_cli.typed_text import tidy

_DAY = datetime.timedelta(days=1)
_PERIOD = re.compile(r"([1-9]\d{0,3})? ?(b?d(?:ay)?|w(?:eek)?|m(?:onth)?|y(?:ear)?)s?")
_PLAIN: dict[str, Callable[[datetime.date], bool]] = {
    "weekdays": lambda day: day.weekday() < 5,
    "none": lambda day: True,
}
_IN_WORDS = {"daily": "1d", "weekly": "1w", "monthly": "1m", "quarterly": "3m", "yearly": "1y"}
_USUAL_DAYS = {"d": 1, "w": 7, "m": 30, "y": 365}
_OTHER_NAMES = {"TARGET": "ECB", "NASDAQ": "XNAS", "CBOE": "NYSE", "XETRA": "XETR"}


def _period(value: object) -> str:
    text = tidy(str(value))
    if not (period := _PERIOD.fullmatch(_IN_WORDS.get(text, text))):
        raise ValueError("must be a whole period such as 1d (business days), 2w, 3m or 1y")
    return f"{period[1] or 1}{period[2].removeprefix('b')[0]}"


def _calendar(value: object) -> str:
    if (name := tidy(str(value))) in _PLAIN:
        return name
    from holidays.registry import EntityLoader

    codes = list(EntityLoader.get_financial_codes())  # the public list loads every calendar
    known = [*codes, *(other for other, code in _OTHER_NAMES.items() if code in codes)]
    if name.upper() not in known:
        nearest = difflib.get_close_matches(name.upper(), known, n=4, cutoff=0.4)
        raise ValueError(
            f"is an unknown calendar; the nearest are {', '.join(nearest or ['NYSE', 'ECB'])}, "
            "and there are also weekdays and none"
        )
    return name.upper()


@functools.cache
def _opening_days(name: str) -> Callable[[datetime.date], bool]:
    if name in _PLAIN:
        return _PLAIN[name]
    import holidays

    exchange = holidays.financial_holidays(_OTHER_NAMES.get(name, name))

    @functools.cache
    def is_open(day: datetime.date) -> bool:
        if not exchange.start_year <= day.year <= exchange.end_year:
            raise ValueError(
                f"reaches {day}, but the holidays of {name} are known from {exchange.start_year} "
                f"to {exchange.end_year}; list the dates, or use the calendar weekdays"
            )
        return exchange.is_working_day(day)

    return is_open


def _months_later(day: datetime.date, months: int) -> datetime.date:
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return datetime.date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


class Rule(Record):
    """Dates at `every`, up to `to` or the maturity, on the days that an exchange opens."""

    synonyms: ClassVar[dict[str, str]] = {"first": "from", "until": "to"}

    first: Day | None = Field(None, alias="from")
    """The first date. Without it, the first is one period after the valuation date."""
    to: Day | None = None
    every: Annotated[str, BeforeValidator(_period)]
    calendar: Annotated[str, BeforeValidator(_calendar)] = "weekdays"
    roll: Annotated[Literal["following", "modified_following", "preceding"], Keyword] = "following"

    def _open_day(self, day: datetime.date, step: datetime.timedelta) -> datetime.date:
        while not _opening_days(self.calendar)(day):
            day += step
        return day

    def _rolled(self, day: datetime.date) -> datetime.date:
        later = self._open_day(day, _DAY)
        leaves_month = self.roll == "modified_following" and later.month != day.month
        return self._open_day(day, -_DAY) if leaves_month or self.roll == "preceding" else later

    def _cycle(self, first: datetime.date, last: datetime.date) -> Iterator[datetime.date]:
        length, unit = int(self.every[:-1]), self.every[-1]
        days = (first + n * _DAY for n in range((last - first).days + 1))
        if unit == "d":
            is_open = _opening_days(self.calendar)
            counted = (day for day in days if is_open(day) or (day == first and not self.first))
            return islice(counted, 0, None, length)
        if unit == "w":
            return islice(days, 0, None, 7 * length)
        span = 12 * (last.year - first.year) + last.month - first.month
        months = range(0, span + 1, length * (12 if unit == "y" else 1))
        return (day for n in months if (day := _months_later(first, n)) <= last)

    def is_stub(self, days: int) -> bool:
        """Whether a last period, which only the maturity cut to so many days, is a sliver."""
        usual = int(self.every[:-1]) * _USUAL_DAYS[self.every[-1]]
        return self.to is None and not self.every.endswith("d") and 3 * days < usual

    def days(
        self, today: datetime.date, maturity: datetime.date, slack: int = 0
    ) -> list[datetime.date]:
        """The dates in order. The last period is short if the end is not on the cycle.

        A stub of up to `slack` days joins the period before it.
        """
        first, last = self.first or today, self.to or maturity
        if last > maturity:
            raise ValueError(f"must end by the maturity, {maturity}")
        days = set(cycle := list(islice(self._cycle(first, last), MAX_DATES + 2)))
        if 0 < len(cycle) < MAX_DATES + 2:
            if len(cycle) > 1 and (left := (last - cycle[-1]).days) <= slack and self.is_stub(left):
                cycle.pop()
            end = self._open_day(last, -_DAY) if self.every.endswith("d") else last
            ends = map(self._rolled, [*cycle[0 if self.first else 1 :], end])
            days = {self._open_day(maturity, -_DAY) if day > maturity else day for day in ends}
        if self.first is None:
            days = {day for day in days if day > today}
        if len(days) > MAX_DATES:
            raise ValueError(f"has more dates than the limit of {MAX_DATES}; lengthen `every`")
        if not days:
            raise ValueError(f"is empty: there is no business day from {first} to {last}")
        return sorted(days)
