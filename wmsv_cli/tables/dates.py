"""Dates as spreadsheets and programs save them."""

import contextlib
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

from wmsv_cli.tables.cells import AmbiguousCell, plain

EXCEL_EPOCH = date(1899, 12, 30)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH = (
    r"(?P<month>jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)

_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<year>(?:19|20)\d\d|\d\d)"
_GAP = r"[ ,./'_-]"
_NUMERIC = re.compile(r"(\d{4}|\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d?)")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0+)?")
_NAMED = [
    re.compile(rf"{_DAY}{_GAP}{{0,2}}{MONTH}{_GAP}{{0,2}}{_YEAR}"),
    re.compile(rf"{MONTH}{_GAP}{{0,2}}{_DAY}{_GAP}{{1,2}}{_YEAR}"),
    re.compile(rf"(?P<year>\d{{4}}){_GAP}?{MONTH}{_GAP}?{_DAY}"),
]
_ANYWHERE = re.compile(
    r"(?<![\d.])(?:"
    + "|".join(
        re.sub(r"\?P<\w+>", "?:", layout.pattern) for layout in (_NUMERIC, *_NAMED, _COMPACT)
    )
    + r")(?![\d:])"
)
_IN_OTHER_LANGUAGES = {
    word: month
    for month, words in {
        "jan": "jän janv ene gen",
        "feb": "févr fév fev",
        "mar": "mär mrz märz mars mrt",
        "apr": "avr abr",
        "may": "mai mei mag",
        "jun": "juin juni giu",
        "jul": "juil juli lug",
        "aug": "août ago",
        "sep": "set",
        "oct": "okt ott out",
        "dec": "dez déc dic",
    }.items()
    for word in words.split()
}
"""The months as Excel shortens them in western Europe."""
_WORD = re.compile(r"[^\W\d_]{3,}")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_TIME = re.compile(r"(?<=\d)(,? ?(at |@ |[ t])\d\d?:\d\d.*|:\d+|z)$")
_LONGEST = 80
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ZONED = re.compile(
    r"(\d{4}-\d\d-\d\d[ t]\d\d:\d\d(?::\d\d)?)[.\d]* ?"
    r"(?:(?:utc|gmt)?([+-]\d\d(?::?\d\d)?)|z|utc|gmt)\b"
)


def _day_alone(cell: str) -> str:
    text = _TIME.sub("", _WEEKDAY.sub("", " ".join(plain(cell[:_LONGEST]).split())))
    return _WORD.sub(lambda word: _IN_OTHER_LANGUAGES.get(word[0], word[0]), text)


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if year > 99 else year + (2000 if year < 80 else 1900)


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether dates such as 01/02/2024 put the day first, if the cells settle it."""
    matches = (_NUMERIC.fullmatch(_day_alone(cell)) for cell in cells)
    pairs = [(int(m[1]), int(m[3])) for m in matches if m and len(m[1]) < 3]
    first, second = (any(pair[place] > 12 for pair in pairs) for place in (0, 1))
    return None if first == second else first


def _numeric_date(parts: re.Match[str], day_first: bool | None) -> date:
    first, second = int(parts[1]), int(parts[3])
    if len(parts[1]) == 4:
        return date(first, second, int(parts[4]))
    if len(parts[4]) == 1 or (len(parts[4]) == 2 and parts[2] == "-"):
        raise ValueError("could have the year first or last; write it as YYYY-MM-DD")
    if day_first is None:
        if parts[2] != "." and first != second and max(first, second) <= 12:
            raise AmbiguousCell("could have the day or the month first")
        day_first = second <= 12
    day, month = (first, second) if day_first else (second, first)
    return date(_full_year(parts[4]), month, day)


def as_date(cell: str, day_first: bool | None = None) -> date | None:
    """The date in a cell, or None if it does not look like one. A time of day is ignored."""
    text = _day_alone(cell)
    if parts := _COMPACT.fullmatch(text):
        return date(*map(int, parts.groups()))
    if parts := _NUMERIC.fullmatch(text):
        return _numeric_date(parts, day_first)
    for layout in _NAMED:
        if parts := layout.fullmatch(text):
            month = MONTHS.index(parts["month"][:3]) + 1
            return date(_full_year(parts["year"]), month, int(parts["day"]))
    return None


def _serial(cell: str) -> float:
    is_serial = re.fullmatch(r"\d{5,19}([.,]\d*)?|\d\.\d+e\+?\d\d?", text := plain(cell))
    return float(text.replace(",", ".")) if is_serial else 0.0


def _unix_time(value: float) -> datetime | None:
    """In seconds down to nanoseconds."""
    each = (value, value / 1e3, value / 1e6, value / 1e9)
    return next((_UNIX_EPOCH + timedelta(seconds=s // 1) for s in each if 3e8 <= s < 5e9), None)


def serial_date(cell: str, epoch: date = EXCEL_EPOCH) -> date | None:
    """The date of an Excel serial number, or of a Unix time."""
    if 20_000 <= (value := _serial(cell)) < 80_000:
        return epoch + timedelta(int(value))
    return instant.date() if value and (instant := _unix_time(value)) else None


def as_instant(cell: str) -> datetime | None:
    """The moment that a Unix time gives, or an ISO time with an offset or in UTC."""
    if parts := _ZONED.match(plain(cell[:_LONGEST])):
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(parts[1] + (parts[2] or "+00:00"))
    return _unix_time(_serial(cell))


def readings(cell: str) -> set[date]:
    """The dates that a cell could be, with the day first or the month."""
    found = set()
    for day_first in (True, False):
        with contextlib.suppress(ValueError):
            found.add(as_date(cell, day_first) or serial_date(cell))
    return set(filter(None, found))


def is_date(cell: str) -> bool:
    """Whether the cell is written as a date, even one with two readings or none."""
    try:
        return (as_date(cell) or serial_date(cell)) is not None
    except ValueError:
        return True


def dates_within(text: str) -> list[tuple[str, str]]:
    """Each date in a line of prose, as the words that lead up to it and the date's own text."""
    text, found, start = plain(text[:1000]), [], 0
    for match in _ANYWHERE.finditer(text):
        found.append((text[start : match.start()], match[0]))
        start = match.end()
    return found
