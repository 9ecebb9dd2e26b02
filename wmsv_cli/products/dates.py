"""Observation dates: a count, or a list of times."""

from itertools import pairwise
from typing import Annotated, Any, TypeAlias

from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from wmsv_cli.model.clock import before
from wmsv_cli.model.limits import MAX_DATES
from wmsv_cli.model.values import is_list, time_in_range, whole

CountOrTimes: TypeAlias = int | tuple[float, ...]


def parse_dates(value: Any, maturity: float | None = None) -> CountOrTimes:
    """A count of equal steps, or increasing times that end by `maturity`."""
    if not is_list(value):
        try:
            count = whole(value)
        except ValueError:
            raise ValueError("must be a count such as 12, or a list such as [0.5, 1]") from None
        if not 1 <= count <= MAX_DATES:
            raise ValueError(f"must be a count between 1 and {MAX_DATES}")
        return count
    if not 1 <= len(value) <= MAX_DATES:
        raise ValueError(f"must list between 1 and {MAX_DATES} times")
    try:
        times = tuple(map(time_in_range, value))
    except ValueError as error:
        raise ValueError(f"each time {error}") from None
    if not all(before(earlier, later) for earlier, later in pairwise(times)):
        raise ValueError("must be in increasing order, without repeats")
    if maturity is not None and before(maturity, times[-1]):
        raise ValueError(f"must end by the maturity, {maturity:.10g}")
    return times


def _field(value: object, info: ValidationInfo) -> CountOrTimes:
    return parse_dates(value, info.data.get("maturity"))


Dates = Annotated[
    CountOrTimes,
    PlainValidator(_field),
    PlainSerializer(lambda dates: dates),
    WithJsonSchema({"type": ["integer", "string", "array"]}),
]


def times_of(dates: CountOrTimes, maturity: float) -> tuple[float, ...]:
    """The times that `dates` stands for."""
    if isinstance(dates, int):
        return tuple(maturity * (i / dates) for i in range(1, dates + 1))
    return dates


def describe(dates: CountOrTimes) -> str:
    return f"n={dates if isinstance(dates, int) else len(dates)}"
