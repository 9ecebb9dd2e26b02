"""Observation dates: a count, a list of times and dates, or a rule on a calendar."""

import datetime
import functools
import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise, repeat
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo

from wmsv_cli.model.calendars import Rule
from wmsv_cli.model.days import (
    DAYS_A_YEAR,
    NEEDS_VALUATION_DATE,
    When,
    WhenOrNow,
    are_years,
    as_typed,
    day_of,
    in_years,
    looks_like_date,
    shown,
    time_or_date,
)
from wmsv_cli.model.limits import MAX_DATES
from wmsv_cli.model.record import Record, problem_at
from wmsv_cli.model.times import SAME_TIME, before
from wmsv_cli.model.values import Keyword, is_list, time_in_range, whole, word

CountOrTimes: TypeAlias = int | tuple[float, ...]
CONTINUOUS: Literal["continuous"] = "continuous"
_UNEVEN_MONTHS = 3
"""The days by which a maturity such as `3m`, which is 91 days, can outlast calendar months."""


class Rolled(tuple[float, ...]):
    """The times that a rule gives."""

    rule: Rule


class Window(Record):
    """Continuous watching for a part of a trade's life."""

    synonyms: ClassVar[dict[str, str]] = {"first": "from", "until": "to"}

    every: Annotated[Literal["continuous"], Keyword]
    first: WhenOrNow | None = Field(None, alias="from")
    to: When | None = None


def _window(value: object, maturity: Any) -> Window:
    window = Window.model_validate(value)
    first: Any = window.first
    end = maturity if window.to is None else window.to
    if are_years(end, maturity) and before(maturity, end):
        raise problem_at(("to",), f"must not be after the maturity, {shown(maturity, 10)}")
    if are_years(first, end) and not before(first, end):
        raise problem_at(("from",), "must come before `to` and the maturity")
    return window


def parse_dates(
    value: Any,
    maturity: float | None = None,
    parse: Callable[[object], float] = time_in_range,
    or_else: str = "",
) -> CountOrTimes:
    """A count of equal steps, or increasing times that end by `maturity`."""
    if not is_list(value):
        try:
            count = whole(value)
        except ValueError:
            raise ValueError(
                "must be a count such as 12, or a list such as [0.5, 1]" + or_else
            ) from None
        if not 1 <= count <= MAX_DATES:
            raise ValueError(f"must be a count between 1 and {MAX_DATES}")
        return count
    if not 1 <= len(value) <= MAX_DATES:
        raise ValueError(f"must list between 1 and {MAX_DATES} times")
    times = []
    for index, time in enumerate(value):
        try:
            times.append(parse(time))
        except ValueError as error:
            is_day = looks_like_date(time) or str(time).isdigit()
            which = f"entry {index + 1}, {time}," if is_day else "each time"
            raise ValueError(f"{which} {error}") from None
    if are_years(*times):
        if not all(before(earlier, later) for earlier, later in pairwise(times)):
            raise ValueError("must be in increasing order, without repeats")
        if isinstance(maturity, float) and before(maturity, times[-1]):
            raise ValueError(f"must end by the maturity, {shown(maturity, 10)}")
    return tuple(times)


def _says_continuous(value: object) -> bool:
    return isinstance(value, str) and word(value) == CONTINUOUS


def _is_window(value: object) -> bool:
    if isinstance(value, Mapping):
        return any(word(key) == "every" and _says_continuous(v) for key, v in value.items())
    return isinstance(value, Window)


def _field(value: object, info: ValidationInfo) -> object:
    if isinstance(value, Rolled):
        return value
    if _says_continuous(value) or _is_window(value):
        raise ValueError("can be continuous only for a barrier or a lookback; give dates")
    if isinstance(value, Mapping | Rule):
        return Rule.model_validate(value)
    return parse_dates(
        value, info.data.get("maturity"), time_or_date, ", or a rule such as {every: 1m}"
    )


def _field_or_continuous(value: object, info: ValidationInfo) -> object:
    if _is_window(value):
        window = _window(value, info.data.get("maturity"))
        return CONTINUOUS if window.first is None and window.to is None else window
    return CONTINUOUS if _says_continuous(value) else _field(value, info)


def rule_of(dates: object) -> Rule | None:
    if isinstance(dates, Rolled):
        return dates.rule
    return dates if isinstance(dates, Rule) else None


def _plain(dates: object) -> object:
    if rule := dates if isinstance(dates, Window) else rule_of(dates):
        return rule.plain(exclude_defaults=True)
    return list(map(as_typed, dates)) if isinstance(dates, tuple) else dates


_TYPED = int | str | list[float | str] | Rule
Dates = Annotated[
    CountOrTimes, PlainValidator(_field, json_schema_input_type=_TYPED), PlainSerializer(_plain)
]
DatesOrContinuous = Annotated[
    CountOrTimes | Literal["continuous"] | Window,
    PlainValidator(_field_or_continuous, json_schema_input_type=_TYPED | Window),
    PlainSerializer(_plain),
]


def is_dated(value: object) -> bool:
    """Whether a field's value has calendar dates in it."""
    if isinstance(value, Window):
        return is_dated((value.first, value.to))
    if rule_of(value) or day_of(value):
        return True
    return isinstance(value, tuple) and any(map(day_of, value))


_moment = functools.lru_cache(maxsize=2**15)(in_years)
"""The rules of a book have most of their days in common, and so can share them."""


@functools.lru_cache(maxsize=32)
def _rolled(rule: Rule, today: datetime.date, maturity: datetime.date, slack: int) -> Rolled:
    is_over = rule.first is None and maturity <= today
    days = [maturity] if is_over else rule.days(today, maturity, slack)
    times = Rolled(map(_moment, days, repeat(today)))
    times.rule = rule
    return times


def placed(value: Any, today: datetime.date | None, maturity: float) -> Any:
    """A field's value with its dates as years from `today`."""
    if today is None:
        raise ValueError(NEEDS_VALUATION_DATE)
    if rule := rule_of(value):
        days = math.floor((maturity + SAME_TIME) * DAYS_A_YEAR)
        slack = 0 if day_of(maturity) else _UNEVEN_MONTHS
        return _rolled(rule, today, today + datetime.timedelta(days=days), slack)
    if isinstance(value, Window):
        ends = {key: in_years(time, today) for key, time in value if day_of(time)}
        return value.model_copy(update=ends)
    if isinstance(value, tuple):
        return tuple(in_years(time, today) for time in value)
    return in_years(value, today)


def past_times(dates: CountOrTimes, maturity: float) -> tuple[float, ...]:
    """The times that have been reached. Today's is 0."""
    if isinstance(dates, int):
        return () if maturity > 0 else (maturity,)
    return dates[: bisect_right(dates, 0.0)]


def times_of(dates: CountOrTimes, maturity: float) -> tuple[float, ...]:
    """The times after today that `dates` stands for."""
    if isinstance(dates, int):
        return tuple(maturity * (i / dates) for i in range(1, dates + 1)) if maturity > 0 else ()
    return dates[bisect_right(dates, 0.0) :]


def starts_today(dates: CountOrTimes) -> bool:
    """Whether a trade that needs a first price takes spot, as it does unless `dates` has one."""
    if isinstance(dates, int):
        return True
    rule = rule_of(dates)
    return dates[0] > 0 and (rule is None or rule.first is None)


def doubts_about(dates: object, maturity: float) -> Iterator[str]:
    """Remarks on dates that are valid, but may not be the trade's."""
    if maturity <= 0 and (isinstance(dates, int) or _is_rule_from_today(dates)):
        yield "its dates begin today, so it has no past; list them, or give a rule with `from`"
    if not isinstance(dates, Rolled):
        return
    rule, last = dates.rule, dates[-1]
    gap = round((last - dates[-2]) * DAYS_A_YEAR) if len(dates) > 1 else None
    if rule.stub is None and gap is not None and rule.is_sliver(gap):
        early, late = shown(dates[-2]), shown(last)
        yield (
            f"both {early} and {late} count as dates; keep only the second with `stub: long`, "
            f"only the first with `to: {early}`, or both with `stub: short`"
        ) + "; `end_of_month: true` keeps to months' ends" * rule.may_mean_ends_of_months
    years = sorted({day.year for time in dates if time > 0 and (day := day_of(time))})
    if year := rule.business_days.first_estimated(years):
        yield f"its calendar only estimates the holidays of {year}; `closed` and `open` correct it"
    if rule.to is None and day_of(maturity) and before(last, maturity):
        yield f"it matures on a day that is not a business day, so its dates end on {shown(last)}"


def _is_rule_from_today(dates: object) -> bool:
    return isinstance(dates, Rolled) and dates.rule.first is None


def describe(dates: CountOrTimes | str | Window) -> str:
    if isinstance(dates, Window):
        ends = ("" if time is None else shown(time) for time in (dates.first, dates.to))
        return f"{CONTINUOUS} {'..'.join(ends)}"
    if isinstance(dates, tuple):
        return f"n={len(dates)}"
    if rule := rule_of(dates):
        return f"every {rule.every}"
    return dates if isinstance(dates, str) else f"n={dates}"
