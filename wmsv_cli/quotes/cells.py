"""Numbers and dates as spreadsheets save them.

A cell such as 3,400 or 01/02/2024 has two readings. The other cells of the file decide between
them, and where they do not, the cell is refused.
"""

import contextlib
import re
from collections.abc import Iterable
from datetime import date, datetime

from wmsv_cli.model.values import tidy

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_THREE_PARTS = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{2,4})")
_NAMED_MONTHS = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%d%b%Y", "%d%b%y")


def _bare(cell: str) -> str:
    """Without spaces between thousands, currency signs, and a spreadsheet's guards for text."""
    text = re.sub(r'^="(.*)"$', r"\1", tidy(cell))
    text = re.sub(r"[$€£¥'’]|(?<=\d) (?=\d{3}\b)|\b(eur|usd|gbp|chf|jpy)\b", "", text).strip()
    return re.sub(r"^\((.*)\)$", r"-\1", text)


def _digits(cell: str) -> str:
    return _bare(cell).removesuffix("%").strip()


def _own_decimal_mark(text: str) -> str | None:
    marks = re.findall(r"[.,]", text)
    if not marks or _GROUPED.fullmatch(text) or _THREE_PARTS.fullmatch(text):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return str(marks[-1]) if re.fullmatch(r"[\d.,e+-]+", text) else None


def decimal_mark(cells: Iterable[str], default: str | None) -> str | None:
    """The mark that the clear cells agree on: `default` if there are none, None if they differ."""
    marks = {mark for cell in cells if (mark := _own_decimal_mark(_digits(cell)))}
    return default if not marks else marks.pop() if len(marks) == 1 else None


def with_decimal_point(cell: str, mark: str | None) -> str:
    """The cell with a decimal point and no thousands separators."""
    text = _bare(cell)
    if (grouped := _GROUPED.fullmatch(_digits(cell))) and mark is None:
        raise ValueError(
            f"the `{grouped[1]}` could mark decimals or thousands; write it without one"
        )
    mark = _own_decimal_mark(_digits(cell)) or mark or "."
    other = "," if mark == "." else "."
    whole = text.partition(mark)[0].removesuffix("%").strip()
    if other in whole and not re.fullmatch(rf"[+-]?\d{{1,3}}(\{other}\d{{3}})+", whole):
        return text
    return text.replace(other, "").replace(mark, ".")


def _without_time(cell: str) -> str:
    return re.sub(r"[ t]\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m|z|[+-]\d\d:?\d\d)?$", "", tidy(cell))


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether dates such as 01/02/2024 put the day first, if the cells settle it."""
    matches = (_THREE_PARTS.fullmatch(_without_time(cell)) for cell in cells)
    pairs = [(int(m[1]), int(m[3])) for m in matches if m and len(m[1]) < 3]
    first, second = (any(pair[place] > 12 for pair in pairs) for place in (0, 1))
    return None if first == second else first


def as_date(cell: str, day_first: bool | None = None) -> date | None:
    """The date in a cell, or None if it does not look like one."""
    text = _without_time(cell)
    if re.fullmatch(r"(19|20)\d{6}", text):
        return date.fromisoformat(text)
    if parts := _THREE_PARTS.fullmatch(text):
        a, b, c = int(parts[1]), int(parts[3]), int(parts[4])
        if len(parts[1]) == 4:
            return date(a, b, c)
        if len(parts[4]) != 4:
            raise ValueError("a two-digit year is ambiguous; write the date as YYYY-MM-DD")
        if parts[2] == "." or a == b or a > 12 or b > 12:
            day_first = b <= 12
        if day_first is None:
            raise ValueError("could have the day or the month first; write it as YYYY-MM-DD")
        return date(c, b, a) if day_first else date(c, a, b)
    for layout in _NAMED_MONTHS:
        with contextlib.suppress(ValueError):
            return datetime.strptime(re.sub(r"[\s,./-]+", " ", text), layout).date()
    return None
