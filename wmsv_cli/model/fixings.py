"""Past closes by date."""

import datetime
import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from wmsv_cli.errors import InputError
from wmsv_cli.model import limits
from wmsv_cli.model.days import calendar_date
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.values import NUMBER_SCHEMA, number, within

if TYPE_CHECKING:
    from wmsv_cli.tables.sheet import Source

_close = within(number, limits.MIN_PRICE, limits.MAX_PRICE)


class Closes(Mapping[datetime.date, float]):
    """A mapping that cannot change, in order of date."""

    def __init__(self, closes: Mapping[datetime.date, float]) -> None:
        self._closes = dict(sorted(closes.items()))

    def __getitem__(self, day: datetime.date) -> float:
        return self._closes[day]

    def __iter__(self) -> Iterator[datetime.date]:
        return iter(self._closes)

    def __len__(self) -> int:
        return len(self._closes)

    def __hash__(self) -> int:
        return hash(tuple(self._closes.items()))

    def __repr__(self) -> str:
        return repr(_plain(self))


def _plain(closes: Closes) -> dict[str, float]:
    return {str(day): close for day, close in closes.items()}


def _from_table(source: "Source", context: Mapping[str, Any]) -> dict[datetime.date, float]:
    """A table that an earlier asset of the market has read must name this one."""
    from wmsv_cli.tables.closes import read_closes

    table = os.path.realpath(source) if isinstance(source, str | os.PathLike) else id(source)
    is_shared = table in (read := context.get("tables_read", set()))
    read.add(table)
    try:
        return read_closes(source, limits.MAX_FIXINGS, context.get("asset"), is_shared)
    except InputError as error:
        raise problem_at((), error) from None


def _closes(value: Any, info: ValidationInfo) -> Closes:
    if isinstance(value, Closes):
        return value
    if isinstance(value, str | os.PathLike) or getattr(value, "ndim", None) == 2:
        value = _from_table(value, info.context or {})
    if not hasattr(value, "items"):
        raise ValueError("must map dates to closes, as {2025-11-05: 92.0}, or name a CSV file")
    if len(value) > limits.MAX_FIXINGS:
        raise problem_at((), f"has more closes than the limit of {limits.MAX_FIXINGS:,}")
    closes: dict[datetime.date, float] = {}
    for key, close in value.items():
        try:
            if (day := calendar_date(key)) in closes:
                raise ValueError("repeats a date; keep one of them")
        except ValueError as error:
            raise problem_at((str(key),), error) from None
        try:
            closes[day] = _close(close)
        except ValueError as error:
            raise problem_at((str(key),), error, close) from None
    if hasattr(value, "iloc"):  # a pandas Series, which is likely a download
        from wmsv_cli.tables.closes import warn_if_adjusted

        warn_if_adjusted("Series", closes)
    return Closes(closes)


Fixings = Annotated[
    Mapping[datetime.date, float],
    PlainValidator(_closes),
    PlainSerializer(_plain),
    WithJsonSchema({"type": ["object", "string"], "additionalProperties": NUMBER_SCHEMA}),
]
