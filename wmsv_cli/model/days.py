"""Calendar dates, and how they become years from the valuation date.

A time that is typed as a date stays a `datetime.date` until its record meets a valuation date.
From then on it is a `Moment`, which pricing code reads as a plain float.
"""

import datetime
import re
from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from wmsv_cli.model.limits import MAX_YEARS
from wmsv_cli.model.values import NUMBER_SCHEMA, time_in_range, within, years
from wmsv_cli.tables.dates import as_date
from wmsv_cli.tables.typed_text import tidy

DAYS_A_YEAR = 365
NEEDS_VALUATION_DATE = "needs market.valuation_date, as any date does; add it, or give years"

_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)(?:[t ]00:00(?::00(?:\.0+)?)?z?)?")
_NAMED_MONTH = r"\d\d?[-/ ]?[a-z]{3,9}[-/ ]?\d{4}|[a-z]{3,9} \d\d?,? \d{4}"
_ANY_DATE = re.compile(rf"\d{{1,4}}([-/. ])(\d\d?|[a-z]{{3,9}})\1\d{{1,4}}([t ].*)?|{_NAMED_MONTH}")


def looks_like_date(value: object) -> bool:
    if isinstance(value, str):
        return bool(_ANY_DATE.fullmatch(tidy(value)))
    return isinstance(value, datetime.date | np.datetime64)


def calendar_date(value: object) -> datetime.date:
    """A date, from a date object or from text such as `2026-01-05` or `5 Jan 2026`."""
    text = str(value)[:10] if isinstance(value, datetime.date | np.datetime64) else tidy(str(value))
    try:
        if parts := _YEAR_FIRST.fullmatch(text):
            return datetime.date(int(parts[1]), int(parts[3]), int(parts[4]))
        if re.fullmatch(_NAMED_MONTH, text) and (day := as_date(text)):
            return day
    except ValueError:
        raise ValueError("is a date that does not exist; write it as year-month-day") from None
    raise ValueError("must be a date written year first, such as 2026-01-05")


class Moment(float):
    """The years from the valuation date to `day`: Act/365, and negative in the past."""

    __slots__ = ("day", "today")
    day: datetime.date
    today: datetime.date

    def __new__(cls, day: datetime.date, today: datetime.date) -> Self:
        moment = super().__new__(cls, (day - today).days / DAYS_A_YEAR)
        moment.day, moment.today = day, today
        return moment

    def __reduce__(self) -> tuple[type[Self], tuple[datetime.date, datetime.date]]:
        return type(self), (self.day, self.today)


def day_of(time: object) -> datetime.date | None:
    """The date that a time was typed as, if it was."""
    if isinstance(time, Moment):
        return time.day
    return time if isinstance(time, datetime.date) else None


def as_typed(time: float) -> float | str:
    """For a file: the date in ISO form, or else the years."""
    return str(day) if (day := day_of(time)) else time


def shown(time: float, digits: int = 6) -> str:
    return str(day) if (day := day_of(time)) else f"{time:.{digits}g}"


def in_years(time: Any, today: datetime.date | None) -> float:
    """A time or a date as years from `today`."""
    if (day := day_of(time)) is None:
        return float(time)
    if today is None:
        raise ValueError(NEEDS_VALUATION_DATE)
    if abs(moment := Moment(day, today)) > MAX_YEARS:
        raise ValueError(f"is past the limit of {MAX_YEARS:g} years from the valuation date")
    return moment


def are_years(*times: object) -> bool:
    """Whether times can be compared yet: none is missing, or still a date."""
    return all(isinstance(time, float) for time in times)


def _or_date(parse: Callable[[object], Any]) -> Callable[[object], Any]:
    """The parser of years `parse`, made to take dates too."""

    def either(value: object) -> Any:
        if isinstance(value, Moment):
            return value
        if re.fullmatch(r"[3-6]\d{4}|(19|20)\d{6}", str(value)):  # a spreadsheet's, or 20260105
            raise ValueError(f"is over {MAX_YEARS:g} years; write a date as 2026-01-05")
        return calendar_date(value) if looks_like_date(value) else parse(value)

    return either


time_or_date = _or_date(time_in_range)
now_or_date = _or_date(within(years, 0, MAX_YEARS))

Day = Annotated[
    datetime.date,
    PlainValidator(calendar_date),
    PlainSerializer(str, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date"}),
]
When = Annotated[
    float, PlainValidator(time_or_date), PlainSerializer(as_typed), WithJsonSchema(NUMBER_SCHEMA)
]
"""A time after today in years, or any date."""
WhenOrNow = Annotated[
    float, PlainValidator(now_or_date), PlainSerializer(as_typed), WithJsonSchema(NUMBER_SCHEMA)
]
