"""Numbers, times and matrices, read as people type them.

Config files, flags and the Python API all pass through these parsers, so they take the same forms.
Each raises ValueError with the rule that was broken and the remedy.
"""

import math
import numbers
import re
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from wmsv_cli.model import limits
from wmsv_cli.tables.typed_text import tidy as tidy

_DECIMAL = re.compile(r"[+-]?(\d+(_\d+)*\.?(\d+(_\d+)*)?|\.\d+(_\d+)*)(e[+-]?\d{1,4})?", re.ASCII)
_PERIOD = re.compile(r"(.*[\d.]) ?(h(?:our)?|d(?:ay)?|w(?:eek)?|m(?:onth)?|y(?:ear)?)s?")
_PER_YEAR = {"h": 365 * 24, "d": 365, "w": 365 / 7, "m": 12, "y": 1}
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

ROUNDING = 1e-12
"""Relative slack in the symmetry and definiteness rules, for matrices that were computed."""

Rows: TypeAlias = tuple[tuple[float, ...], ...]


class NotANumber(ValueError):
    """Text that is not even an unclear number, and so may have been meant as something else."""


def _decimal(text: str) -> Decimal:
    text = text.strip()
    if _DECIMAL.fullmatch(text):
        return Decimal(text)
    if text.lstrip("+-.") in ("nan", "inf", "infinity"):
        raise ValueError("must be a finite number")
    if re.fullmatch(r"[+-]?[\d.]+(, ?[\d.]+)+(e[+-]?\d+)?", text):
        raise ValueError(
            "a comma could mark decimals, thousands or a list; write 1.5, 1500 or [1, 5]"
        )
    raise NotANumber("must be a number, such as 0.03, 3%, 1e-3 or 1/12")


def number(value: object) -> float:
    """A finite number, from a number or from text such as `1e-3`, `3%` or `1/12`."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise ValueError("must be a single number")
    try:
        if not isinstance(value, str):
            result = float(value)
        elif (text := tidy(value)).endswith("%"):
            result = float(_decimal(text[:-1]) / 100)
        else:
            top, slash, bottom = text.partition("/")
            result = float(_decimal(top)) / (float(_decimal(bottom)) if slash else 1.0)
    except (ArithmeticError, InvalidOperation):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError("must be a finite number")
    return result


def whole(value: object) -> int:
    """An integer, from an integer or from text such as `1e6` or `1_000_000`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    rounded = number(value)
    if not rounded.is_integer():
        raise ValueError("must be a whole number")
    if isinstance(value, str) and _DECIMAL.fullmatch(text := tidy(value)):
        if re.fullmatch(r"[1-9]\d{0,2}\.000", text):
            raise ValueError("a point could mark decimals or thousands; write the digits alone")
        return int(Decimal(text))
    return int(rounded)


def years(value: object) -> float:
    """A time in years, from a number or from text such as `6m` or `30d` (Act/365)."""
    if isinstance(value, str) and (period := _PERIOD.fullmatch(tidy(value))):
        return number(period[1]) / _PER_YEAR[period[2][0]]
    try:
        return number(value)
    except NotANumber:
        raise ValueError("must be a time in years, or a period such as 6m, 30d or 1/12") from None


def word(value: object) -> object:
    """A keyword in lower case, with underscores between its parts."""
    if not isinstance(value, str):
        return value
    text = tidy(value)
    return text if text.isidentifier() else re.sub(r"[\s-]+", "_", text)


def flag(value: object) -> bool:
    """True or false, in any of YAML's spellings."""
    if (text := tidy(str(value))) not in _FLAGS:
        raise ValueError("must be true or false")
    return _FLAGS[text]


def is_list(value: object) -> bool:
    """Whether the value is a list, a tuple or an array."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _matlab_row(text: str) -> list[str]:
    if re.search(r"\d,\d", text) and re.search(r"\d,? +[-+\d]", text):
        raise ValueError("a comma could mark decimals or separate entries; use decimal points")
    return re.split(r"[\s,]+", text.strip(" ,"))


def semidefinite(
    rows: Rows, remedy: str = "raise the diagonal or shrink the other entries"
) -> Rows:
    """The rows, or ValueError if they are not those of a covariance matrix."""
    array = np.array(rows)
    slack = ROUNDING * np.abs(array).max()
    if np.abs(array - array.T).max() > slack:
        raise ValueError("must be symmetric; make the entries across the diagonal equal")
    if (lowest := np.linalg.eigvalsh(array)[0]) < -slack:
        raise ValueError(
            f"must be positive semidefinite, but has the eigenvalue {lowest:.3g}; {remedy}"
        )
    return rows


def matrix(value: Any) -> Rows:
    """A square matrix, from rows, from MATLAB text `[a b; c d]`, or from one number."""
    if is_list(value) and len(value) and not any(is_list(entry) for entry in value):
        value = ",".join(map(str, value))  # YAML reads unquoted MATLAB text as a flat list
    if isinstance(value, str):
        lines = re.split(r"[;\n]", tidy(value).removeprefix("[").removesuffix("]"))
        value = [_matlab_row(line) for line in lines if line.strip()]
    elif not is_list(value):
        value = [[value]]
    size = len(value)
    if not size or not all(is_list(row) and len(row) == size for row in value):
        raise ValueError("must be a square matrix by rows, such as [[1, 0], [0, 1]] or [1 0; 0 1]")
    if size > limits.MAX_DIMENSION:
        raise ValueError(f"is {size} x {size}, past the limit of {limits.MAX_DIMENSION} factors")
    entry = within(number, -limits.MAX_PARAMETER, limits.MAX_PARAMETER)
    try:
        return tuple(tuple(entry(item) for item in row) for row in value)
    except ValueError as error:
        raise ValueError(f"each entry {error}") from None


def within(parse: Callable[[object], Any], low: float, high: float) -> Callable[[object], Any]:
    """The parser `parse`, restricted to a closed range."""

    def checked(value: object) -> Any:
        result = parse(value)
        if not low <= result <= high:
            raise ValueError(f"must be between {low:g} and {high:g}")
        return result

    return checked


def between(low: float, high: float, parse: Callable[[object], Any] = number) -> BeforeValidator:
    """A field annotation for a number in a closed range."""
    return BeforeValidator(within(parse, low, high))


def numbers_between(low: float, high: float, each: str = "asset") -> Callable[[Any], Any]:
    """A parser of a list with a number in a closed range for each asset, or each other thing."""
    entry = within(number, low, high)

    def parse(value: Any) -> tuple[float, ...]:
        if not is_list(value) or not len(value):
            raise ValueError(f"must list a number for each {each}, such as [0.1, 0.2]")
        if len(value) > limits.MAX_DIMENSION:
            raise ValueError(f"is longer than the limit of {limits.MAX_DIMENSION} entries")
        try:
            return tuple(map(entry, value))
        except ValueError as error:
            raise ValueError(f"each entry {error}") from None

    return parse


def one_or_each(low: float, high: float, each: str = "asset") -> BeforeValidator:
    """A field annotation for one number in a closed range, or a list of them."""
    one, many = within(number, low, high), numbers_between(low, high, each)
    return BeforeValidator(lambda value: many(value) if is_list(value) else one(value))


NUMBER_SCHEMA = {"type": ["number", "string"]}
_AS_TYPED = WithJsonSchema(NUMBER_SCHEMA)
time_in_range = within(years, limits.MIN_YEARS, limits.MAX_YEARS)

Number = Annotated[float, _AS_TYPED]
"""A float field; add `between(...)` for its parser and range."""
Whole = Annotated[int, _AS_TYPED]
Time = Annotated[Number, BeforeValidator(time_in_range)]
Price = Annotated[Number, between(limits.MIN_PRICE, limits.MAX_PRICE)]
Signed = Annotated[Number, between(-limits.MAX_PARAMETER, limits.MAX_PARAMETER)]
NonNegative = Annotated[Number, between(0, limits.MAX_PARAMETER)]
Flag = Annotated[bool, BeforeValidator(flag)]
Keyword = BeforeValidator(word)
Matrix = Annotated[
    Rows, BeforeValidator(matrix), WithJsonSchema({"type": ["array", "string", "number"]})
]
Vector = Annotated[tuple[float, ...], WithJsonSchema({"type": "array"})]
NumberOrVector = Annotated[
    float | tuple[float, ...], WithJsonSchema({"type": ["number", "string", "array"]})
]
