"""What a user can say about a quote file, where the file does not settle it."""

import datetime
import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import BeforeValidator, PlainValidator

from wmsv_cli.calibration.quotes.headings import QUOTED, ROLES, meaning_of
from wmsv_cli.model import limits
from wmsv_cli.model.days import calendar_date
from wmsv_cli.model.exchanges import calendar_names
from wmsv_cli.model.market import Curve, Dividend, Market
from wmsv_cli.model.record import Record, suggestion
from wmsv_cli.model.values import Flag, Keyword, Number, Price, between, is_list, word, years
from wmsv_cli.tables.cells import AmbiguousCell
from wmsv_cli.tables.dates import as_date
from wmsv_cli.tables.typed_text import tidy


def _day(value: object) -> datetime.date:
    try:
        return (isinstance(value, str) and as_date(value)) or calendar_date(value)
    except AmbiguousCell as error:
        raise ValueError(f"{error}; write it as YYYY-MM-DD") from None


def _points(value: object) -> object:
    """A curve on one line, as `6m:3%,2y:3.5%` or as a config file would write it."""
    if not isinstance(value, str) or not re.search(r"[:=\[]", value):
        return value
    if ":" not in value and "=" not in value:
        return [pair.split(",") for pair in re.findall(r"\[([^\[\]]*)\]", value)]
    return [re.split("[:=]", point) for point in re.split("[,;]", value.strip("{} ,"))]


def _payments(value: Any) -> object:
    """Dividends as a config file lists them, or as times with amounts: `2026-03-20:0.8,9m:0.8`."""
    value = _points(value)
    entries = list(value.items()) if hasattr(value, "items") else value
    if not is_list(entries) or any(is_list(entry) and len(entry) != 2 for entry in entries):
        raise ValueError("must be ex-dates with amounts, as in 2026-03-20:0.8,2026-06-19:0.8")
    return [{"time": e[0], "amount": e[1]} if is_list(e) else e for e in entries]


def _weekday_of_month(value: object) -> tuple[int, int]:
    places = {"first": 0, "second": 1, "third": 2, "fourth": 3, "last": -1}
    places |= {"1st": 0, "2nd": 1, "3rd": 2, "4th": 3}
    weekdays = ["mon", "tue", "wed", "thu", "fri"]
    parts = re.fullmatch(r"(\w+?)[ _-]+([a-z]{3})[a-z]*", tidy(str(value)))
    if not parts or parts[1] not in places or parts[2] not in weekdays:
        raise ValueError("must be a day of the month such as second-friday or last-thursday")
    return places[parts[1]], weekdays.index(parts[2])


def _role(typed: str) -> tuple[str, str | None]:
    name, meaning = str(word(typed)), meaning_of(typed)
    if name in ROLES:
        return name, None
    if meaning.role is None or (meaning.side and meaning.role not in QUOTED):
        raise ValueError(f"has an unknown role; {suggestion(name, ROLES)}")
    return meaning.role, meaning.side


def _assignments(value: Any) -> dict[tuple[str, str | None], str]:
    if not isinstance(value, Mapping):
        pairs = [str(entry).partition("=") for entry in (value if is_list(value) else [value])]
        if not all(heading for _, _, heading in pairs):
            raise ValueError("must be ROLE=HEADING, such as strike=Basispreis")
        value = {role: heading for role, _, heading in pairs}
    return {_role(str(role)): str(heading) for role, heading in value.items()}


_Day = Annotated[datetime.date, PlainValidator(_day)]
_Rates = Annotated[Curve, BeforeValidator(_points)]
_Years = Annotated[Number, between(0, limits.MAX_YEARS, years)]


class Choices(Record):
    """Each field is a flag of the commands that read quotes, and a keyword of `read_quotes`."""

    synonyms: ClassVar[dict[str, str]] = {"columns": "column"}

    spot: Price | None = None
    valuation_date: _Day | None = None
    expiry: _Day | None = None
    underlying: str | None = None
    rate: _Rates | None = None
    dividend_yield: _Rates | None = None
    dividends: Annotated[tuple[Dividend, ...], BeforeValidator(_payments)] | None = None
    exercise: Annotated[Literal["american", "european"], Keyword] | None = None
    calendar: Annotated[str | tuple[str, ...], BeforeValidator(calendar_names)] | None = None
    maturity_unit: Annotated[Literal["days", "months", "years"], Keyword] | None = None
    strike_unit: Annotated[Literal["cash", "percent", "ratio"], Keyword] | None = None
    price_unit: Annotated[Literal["cash", "underlying"], Keyword] | None = None
    rate_unit: Annotated[Literal["percent", "fraction"], Keyword] | None = None
    expiry_day: Annotated[tuple[int, int], PlainValidator(_weekday_of_month)] | None = None
    """Which of a month's Mondays, Tuesdays or so on, with -1 for the last, and that weekday."""
    date_order: Annotated[Literal["dmy", "mdy"], Keyword] | None = None
    decimal_mark: Annotated[Literal["point", "comma"], Keyword] | None = None
    sheet: Annotated[str, BeforeValidator(str)] | None = None
    column: Annotated[dict[tuple[str, str | None], str], PlainValidator(_assignments)] = {}  # noqa: RUF012
    """The heading of each role and side."""
    min_maturity: _Years | None = None
    max_maturity: _Years | None = None
    min_delta: Annotated[Number, between(0, 0.5)] | None = None
    strict: Flag = False


class Fallback(NamedTuple):
    """A market for what the flags and the file leave out, and its name for the notes."""

    market: Market
    name: str
