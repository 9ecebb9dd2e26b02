"""Schedules: dates at a regular period, rolled to the days on which an exchange opens."""

import datetime
import re
from calendar import monthrange
from collections.abc import Iterator
from itertools import chain, islice, takewhile
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from wmsv_cli.model.days import Day, in_years
from wmsv_cli.model.exchanges import BusinessDays, calendar_names
from wmsv_cli.model.limits import MAX_DATES
from wmsv_cli.model.record import Record, problem_at
from wmsv_cli.model.values import Flag, Keyword, is_list
from wmsv_cli.tables.typed_text import tidy

_PERIOD = re.compile(r"([1-9]\d{0,3})? ?(b?d(?:ay)?|w(?:eek)?|m(?:onth)?|y(?:ear)?)s?")
_IN_WORDS = {
    "daily": "1d",
    "weekly": "1w",
    "monthly": "1m",
    "quarterly": "3m",
    **dict.fromkeys(("semiannual", "semi-annual", "semiannually", "semi-annually"), "6m"),
    **dict.fromkeys(("yearly", "annual", "annually"), "1y"),
}
_USUAL_DAYS = {"d": 1, "w": 7, "m": 30, "y": 365}
_TOO_MANY = f"has more dates than the limit of {MAX_DATES}; lengthen `every`"


def _period(value: object) -> str:
    text = tidy(str(value))
    if not (period := _PERIOD.fullmatch(_IN_WORDS.get(text, text))):
        raise ValueError("must be a whole period such as 1d (business days), 2w, 3m or 1y")
    return f"{period[1] or 1}{period[2].removeprefix('b')[0]}"


def _listed(value: Any) -> list[Any]:
    if is_list(value) and len(value) > MAX_DATES:
        raise ValueError(f"has more dates than the limit of {MAX_DATES}")
    return list(value) if is_list(value) else [value]


_ONE_OR_SEVERAL = WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}})
Calendar = Annotated[str | tuple[str, ...], BeforeValidator(calendar_names), _ONE_OR_SEVERAL]
Days = Annotated[tuple[Day, ...], BeforeValidator(_listed), _ONE_OR_SEVERAL]


def _months_later(day: datetime.date, months: int, day_of_month: int) -> datetime.date:
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return datetime.date(year, month + 1, min(day_of_month, monthrange(year, month + 1)[1]))


def _ends_month(day: datetime.date, business: BusinessDays) -> bool:
    return day >= business.preceding(_months_later(day, 0, 31))


class Rule(Record):
    """Dates at `every`, up to `to` or the maturity, on the days that an exchange opens."""

    synonyms: ClassVar[dict[str, str]] = {"first": "from", "until": "to", "eom": "end_of_month"}

    first: Day | None = Field(None, alias="from")
    """The first date. Without it, the first is one period after the valuation date."""
    to: Day | None = None
    every: Annotated[str, BeforeValidator(_period)]
    calendar: Calendar = "weekdays"
    roll: Annotated[Literal["following", "modified_following", "preceding"], Keyword] = "following"
    end_of_month: Flag = False
    """Whether a cycle that begins on or after a month's last business day keeps to months' ends."""
    stub: Annotated[Literal["short", "long"], Keyword] | None = None
    """The last period, where the end is not on the cycle. Unless it is stated, it is short."""
    closed: Days = ()
    open: Days = ()
    """Days that override the calendar."""

    @model_validator(mode="after")
    def _open_or_closed(self) -> Self:
        if both := set(self.open).intersection(self.closed):
            raise problem_at(("open",), f"{min(both)} is also in `closed`; keep one of the two")
        return self

    @property
    def business_days(self) -> BusinessDays:
        return BusinessDays(self.calendar, self.closed, self.open)

    @property
    def is_daily(self) -> bool:
        """Whether it counts business days, which need no rolling."""
        return self.every.endswith("d")

    @property
    def may_mean_ends_of_months(self) -> bool:
        """Whether `end_of_month` is not set, and would apply."""
        is_monthly = self.every[-1] in "my" and not self.end_of_month
        return is_monthly and self.first is not None and _ends_month(self.first, self.business_days)

    def is_sliver(self, days: int) -> bool:
        """Whether a last period of so many days is much shorter than the others."""
        return not self.is_daily and 3 * days < int(self.every[:-1]) * _USUAL_DAYS[self.every[-1]]

    def _rolled(self, day: datetime.date, business: BusinessDays) -> datetime.date:
        if self.roll == "preceding" or self.is_daily:
            return business.preceding(day)
        later = business.following(day)
        leaves_month = self.roll == "modified_following" and later.month != day.month
        return business.preceding(day) if leaves_month else later

    def _cycle(
        self, first: datetime.date, last: datetime.date, business: BusinessDays
    ) -> Iterator[datetime.date]:
        """The dates before rolling. Only a count of business days stops at `last`."""
        length, unit = int(self.every[:-1]), self.every[-1]
        if unit == "d":
            closed_today = [] if self.first or first in business else [first]
            return islice(chain(closed_today, business.between(first, last)), 0, None, length)
        if unit == "w":
            ordinals = range(first.toordinal(), datetime.date.max.toordinal(), 7 * length)
            return map(datetime.date.fromordinal, ordinals)
        months, day = length * (12 if unit == "y" else 1), first.day
        if self.end_of_month and _ends_month(first, business):
            day = 31
        later = range(months, 12 * (datetime.MAXYEAR - first.year), months)
        return chain([first], (_months_later(first, n, day) for n in later))

    def days(
        self, today: datetime.date, maturity: datetime.date, slack: int = 0
    ) -> list[datetime.date]:
        """The dates in order. Without `to`, a last period of up to `slack` days is never kept."""
        first, last, business = self.first or today, self.to or maturity, self.business_days
        if last > maturity:
            raise ValueError(f"must end by the maturity, {maturity}")
        in_years(first, today)  # refuses a date past the limit
        dates = self._cycle(first, last, business)
        cycle = list(islice(takewhile(last.__ge__, dates), MAX_DATES + 3))
        if len(cycle) > MAX_DATES + 2:
            raise ValueError(_TOO_MANY)

        def final(day: datetime.date) -> datetime.date:
            rolled = self._rolled(day, business)
            return rolled if rolled <= maturity else business.preceding(maturity)

        def ends_with_stub() -> bool:
            """The end is on the cycle also where one of its dates rolls to it, from either side."""
            beyond = islice(self._cycle(first, last, business), len(cycle), len(cycle) + 1)
            ends = final(cycle[-1]), *(self._rolled(day, business) for day in beyond)
            return final(last) not in ends

        if len(cycle) > 1:
            left = (last - cycle[-1]).days
            is_slack = self.to is None and left <= slack and self.is_sliver(left)
            if is_slack or (self.stub == "long" and ends_with_stub()):
                cycle.pop()
        kept = cycle if self.first else cycle[1:]
        days = {*(kept if self.is_daily else map(final, kept)), *([final(last)] if cycle else [])}
        if self.first is None:
            days = {day for day in days if day > today}
        if len(days) > MAX_DATES:
            raise ValueError(_TOO_MANY)
        if not days:
            raise ValueError(f"is empty: there is no business day from {first} to {last}")
        return sorted(days)
