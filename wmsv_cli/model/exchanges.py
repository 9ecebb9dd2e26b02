"""The days on which an exchange opens, by the name of its calendar."""

import datetime
import difflib
import functools
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

from wmsv_cli.model.values import is_list
from wmsv_cli.tables.typed_text import tidy

_DAY = datetime.timedelta(days=1)
_MOST_JOINED = 20
_LAST_WEEKDAY = {"weekdays": 4, "none": 6}
"""The calendars without holidays."""
_OTHER_NAMES = {
    **dict.fromkeys(("TARGET", "TARGET2", "T2", "EUTA", "EUREX", "XEUR"), "ECB"),
    **dict.fromkeys(("CBOE", "XCBO"), "NYSE"),
    **dict.fromkeys(("XTKS", "XOSE"), "XJPX"),
    "NASDAQ": "XNAS",
    "XETRA": "XETR",
    "EURONEXT": "ENX",
}
"""For each, the calendar of the `holidays` package that it follows."""
_ALSO_CLOSED = dict.fromkeys(("EUREX", "XEUR"), ((12, 24), (12, 31)))
"""The months and days on which it closes besides."""


class _Year(NamedTuple):
    open_days: frozenset[datetime.date]
    is_estimated: bool = False
    """Whether some holidays, such as those that follow the moon, are yet to be announced."""


@functools.cache
def _names() -> list[str]:
    from holidays.registry import EntityLoader

    # The public list loads every calendar.
    return [*EntityLoader.get_financial_codes(), *_OTHER_NAMES]


def _name(value: object) -> str:
    if (name := tidy(str(value))) in _LAST_WEEKDAY:
        return name
    if known := next((known for known in _names() if known.lower() == name), None):
        return known
    nearest = difflib.get_close_matches(name.upper(), _names(), n=4, cutoff=0.4)
    raise ValueError(
        f"is an unknown calendar; the nearest are {', '.join(nearest or ['NYSE', 'ECB'])}, "
        "and there are also weekdays and none"
    )


def calendar_names(value: Any) -> str | tuple[str, ...]:
    """One calendar, or several from a list or from text such as `NYSE+LSE`."""
    typed = value if is_list(value) else re.split(r"[+,;&/|]", str(value).strip("[] "))
    if not 1 <= len(typed) <= _MOST_JOINED:
        raise ValueError(f"must name between 1 and {_MOST_JOINED} calendars")
    names = []
    for entry in typed:
        try:
            names.append(_name(entry))
        except ValueError as error:
            raise ValueError(f"{str(entry).strip()} {error}" if len(typed) > 1 else error) from None
    return names[0] if len(names) == 1 else tuple(names)


@functools.cache
def _exchange(name: str) -> Any:
    import holidays

    # Whatever the user's locale, since an estimate is known by its holiday's name.
    return holidays.financial_holidays(_OTHER_NAMES.get(name, name), language="en_US")


def _year_of_one(name: str, year: int) -> _Year:
    first, last = datetime.date(year, 1, 1).toordinal(), datetime.date(year, 12, 31).toordinal()
    days = list(map(datetime.date.fromordinal, range(first, last + 1)))
    if name in _LAST_WEEKDAY:
        return _Year(frozenset(day for day in days if day.weekday() <= _LAST_WEEKDAY[name]))
    exchange = _exchange(name)
    if not exchange.start_year <= year <= exchange.end_year:
        raise ValueError(
            f"reaches {year}, but the holidays of {name} are known from {exchange.start_year} to "
            f"{exchange.end_year}; list the dates, or use the calendar weekdays with `closed`"
        )
    closed = {datetime.date(year, *day) for day in _ALSO_CLOSED.get(name, ())}
    open_days = frozenset(filter(exchange.is_working_day, days))
    is_estimated = any("estimated" in exchange.get(day, "") for day in set(days) - open_days)
    return _Year(open_days - closed, is_estimated)


@functools.lru_cache(maxsize=1024)
def _year_of(calendar: str | tuple[str, ...], year: int) -> _Year:
    """A joint calendar is open only on the days when all of its exchanges are."""
    if isinstance(calendar, str):
        return _year_of_one(calendar, year)
    years = [_year_of(name, year) for name in calendar]
    common = frozenset.intersection(*(each.open_days for each in years))
    return _Year(common, any(each.is_estimated for each in years))


@functools.lru_cache(maxsize=1024)
def _in_order(days: frozenset[datetime.date]) -> list[datetime.date]:
    return sorted(days)


class BusinessDays:
    """A calendar, with the days on which it is overridden."""

    def __init__(
        self,
        calendar: str | tuple[str, ...],
        closed: Iterable[datetime.date] = (),
        opened: Iterable[datetime.date] = (),
    ) -> None:
        self._calendar = calendar
        self._overrides = dict.fromkeys(closed, False) | dict.fromkeys(opened, True)

    def __contains__(self, day: datetime.date) -> bool:
        if day in self._overrides:
            return self._overrides[day]
        return day in _year_of(self._calendar, day.year).open_days

    def following(self, day: datetime.date) -> datetime.date:
        """The first business day on or after `day`."""
        while day not in self:
            day += _DAY
        return day

    def preceding(self, day: datetime.date) -> datetime.date:
        """The last business day on or before `day`."""
        while day not in self:
            day -= _DAY
        return day

    def between(self, first: datetime.date, last: datetime.date) -> Iterator[datetime.date]:
        """In order, both ends included. A year is looked up only once it is reached."""

        def within(year: int) -> list[datetime.date]:
            days = _in_order(_year_of(self._calendar, year).open_days)
            if changed := [day for day in self._overrides if day.year == year]:
                days = sorted(filter(self.__contains__, {*days, *changed}))
            return days[bisect_left(days, first) : bisect_right(days, last)]

        return chain.from_iterable(map(within, range(first.year, last.year + 1)))

    def first_estimated(self, years: Iterable[int]) -> int | None:
        """The first of the years in which the holidays are only estimates."""
        return next((year for year in years if _year_of(self._calendar, year).is_estimated), None)
