"""Calendar dates, read as people type them."""

import datetime
import re
from typing import Annotated

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from wmsv_cli.model.values import tidy

DAYS_A_YEAR = 365

_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)(?:[t ]00:00(?::00(?:\.0+)?)?z?)?")
_ANY_DATE = re.compile(r"\d{1,4}([-/. ])(\d\d?|[a-z]{3,9})\1\d{1,4}([t ].*)?")


def looks_like_date(value: object) -> bool:
    if isinstance(value, str):
        return bool(_ANY_DATE.fullmatch(tidy(value)))
    return isinstance(value, datetime.date | np.datetime64)


def calendar_date(value: object) -> datetime.date:
    """A date, from a date object or from text such as `2026-01-05`."""
    if isinstance(value, datetime.date | np.datetime64):
        value = str(value)[:10]
    if not (parts := _YEAR_FIRST.fullmatch(tidy(str(value)))):
        raise ValueError("must be a date written year first, such as 2026-01-05")
    try:
        return datetime.date(int(parts[1]), int(parts[3]), int(parts[4]))
    except ValueError:
        raise ValueError("is a date that does not exist; write it as year-month-day") from None


def years_between(start: datetime.date, end: datetime.date) -> float:
    """Act/365, and negative if the end comes first."""
    return (end - start).days / DAYS_A_YEAR


Day = Annotated[
    datetime.date,
    PlainValidator(calendar_date),
    PlainSerializer(str, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date"}),
]
