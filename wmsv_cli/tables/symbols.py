"""Option symbols that spell out a contract's expiry, right and strike, and contract months."""

import re
from calendar import monthrange
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from wmsv_cli.tables.cells import plain
from wmsv_cli.tables.dates import MONTH, MONTHS, as_date

_ROOT = (
    r"(?:o:|[.^$+-])?(?:[a-z]+ \((?=\w+\)))?(?P<root>[a-z][a-z\d._/]{0,11}?)"
    r"(?:-usd[ct]?| [a-z]{2}|\))?"
)
_DATE = (
    r"(?P<date>\d\d? ?[a-z]{3} ?\d\d|[a-z]{3} ?\d\d? ?'\d\d|\d\d?/\d\d?/\d\d(?:\d\d)?"
    r"|\d{6}|20\d{6})"
)
_STRIKE, _RIGHT = r"(?P<strike>\d+(?:[.d]\d+)?)", r"(?P<right>c|p|call|put)"
_LAYOUTS = [
    # OCC and its relatives: SPXW240119C04700000, .SPX240119C4700, SPX US 01/19/24 C4700 Index
    re.compile(rf"{_ROOT}[ _]*{_DATE} ?{_RIGHT} ?{_STRIKE}(?: index| equity)?"),
    # Deribit and its relatives: BTC-13MAR26-61000-C, SPX 01/19/2024 4700.00 C,
    # SPX (SPXW) Jan19'24 4700 CALL @CBOE
    re.compile(rf"{_ROOT}[ -]{_DATE}[ -]\$?{_STRIKE}[ -]{_RIGHT}(?:-usd[ct]| @\w+)?"),
]
# 11 Jan 1075.00 (SPXW1128A1075-E): a letter gives the month and the right. Before 2010 there
# was no day: 09 Jan 800.00 (SPX AB-E).
_OLD_CBOE = re.compile(
    rf"(?:20)?(?P<year>\d\d) {MONTH} (?:\d\d )?(?P<strike>[\d.]+) \((?P<root>[a-z]+\d??)"
    r"(?:\d\d(?P<day>\d\d)(?P<letter>[a-x])[\d.]+| (?P<old_letter>[a-x])[a-z])(?:-\w+)?\)"
)
_NAMED_MONTH = re.compile(rf"{MONTH}(?:[ '-]*(?P<year>20\d\d)|(?: ?'|-)?(?P<short>\d\d))")
_NUMBERED_MONTH = re.compile(r"(20\d\d)-?(0[1-9]|1[0-2])")
_LONGEST = 60


class Contract(NamedTuple):
    root: str
    expiry: date
    sign: int
    strike: float


def weekday_of_month(year: int, month: int, place: int, weekday: int) -> date:
    """The first such weekday for a `place` of 0, and the last for -1."""
    first, length = monthrange(year, month)
    return date(year, month, range(1 + (weekday - first) % 7, length + 1, 7)[place])


def third_friday(year: int, month: int) -> date:
    """When monthly options expire in the US and most of Europe."""
    return weekday_of_month(year, month, 2, 4)


def monthly_expiry(cell: str) -> date | None:
    """The third Friday of a month written as `MAR26`, `Mar 2026` or `202603`."""
    if parts := _NAMED_MONTH.fullmatch(plain(cell)):
        year = int(parts["year"] or f"20{parts['short']}")
        return third_friday(year, MONTHS.index(parts["month"][:3]) + 1)
    parts = _NUMBERED_MONTH.fullmatch(plain(cell))
    return third_friday(int(parts[1]), int(parts[2])) if parts else None


@lru_cache(maxsize=4096)
def _expiry(text: str) -> date | None:
    return as_date(f"20{text}" if len(text) == 6 and text.isdigit() else text, day_first=False)


def _contract(text: str) -> Contract | None:
    for layout in _LAYOUTS:
        if (parts := layout.fullmatch(text)) and (expiry := _expiry(parts["date"])):
            digits = parts["strike"]
            scale = 1000 if len(digits) == 8 and digits.isdigit() else 1
            sign = 1 if parts["right"][0] == "c" else -1
            return Contract(parts["root"], expiry, sign, float(digits.replace("d", ".")) / scale)
    if parts := _OLD_CBOE.fullmatch(text):
        year, month = 2000 + int(parts["year"]), MONTHS.index(parts["month"][:3]) + 1
        sign = 1 if (parts["letter"] or parts["old_letter"]) <= "l" else -1
        if parts["day"]:
            expiry = date(year, month, int(parts["day"]))
            return Contract(parts["root"], expiry, sign, float(parts["strike"]))
        return Contract("", third_friday(year, month) + timedelta(1), sign, float(parts["strike"]))
    return None


def contract_of(cell: str) -> Contract | None:
    """The contract that a cell names, or None if it is not an option symbol."""
    try:
        return _contract(plain(cell)) if len(cell) <= _LONGEST else None
    except ValueError:
        return None
