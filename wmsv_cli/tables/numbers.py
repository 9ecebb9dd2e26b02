"""Numbers as spreadsheets save them."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

from wmsv_cli.tables.cells import AmbiguousCell, plain

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_THOUSANDS = re.compile(r"[+-]?\d{1,3}([.,]\d{2,3})*[.,]\d{3}")
_DECORATION = re.compile(r"[$€£¥₹'’]|(?<=\d) (?=\d{3}\b)|\b(eur|usd|gbp|chf|jpy|inr)\b")
_DECIMAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d{1,3}))?", re.ASCII)
_LONGEST = 100
_SAMPLE = 2_000


def _bare(cell: str) -> str:
    """Without spaces between thousands, currency signs and an accountant's brackets."""
    text = _DECORATION.sub("", plain(cell[:_LONGEST])).strip()
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def _digits(cell: str) -> str:
    return _bare(cell).removesuffix("%").strip()


def _own_mark(text: str) -> str | None:
    marks = re.findall(r"[.,]", text)
    if not marks or _GROUPED.fullmatch(text) or not re.fullmatch(r"[\d.,e+-]+", text):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return None if not _THOUSANDS.fullmatch(text) else "," if marks[0] == "." else "."
    return str(marks[-1])


def decimal_mark(cells: Iterable[str], default: str | None) -> str | None:
    """The mark of nearly all the clear cells: `default` if there are none, None if they differ."""
    shown = (mark for cell in cells if (mark := _own_mark(_digits(cell))) and is_number(cell))
    marks = Counter(islice(shown, _SAMPLE))
    if not marks:
        return default
    mark, count = marks.most_common(1)[0]
    return mark if count >= 0.9 * marks.total() else None


def with_decimal_point(cell: str, mark: str | None) -> str:
    """The cell with a decimal point and no thousands separators."""
    text, digits = _bare(cell), _digits(cell)
    if (grouped := _GROUPED.fullmatch(digits)) and mark is None:
        raise AmbiguousCell(f"the `{grouped[1]}` could mark decimals or thousands")
    mark = _own_mark(digits) or mark or "."
    other = "," if mark == "." else "."
    whole = digits.partition(mark)[0]
    if other in whole and not _THOUSANDS.fullmatch(whole):
        return text
    return text.replace(other, "").replace(mark, ".")


def as_number(cell: str, mark: str | None = ".") -> float:
    """The finite number in a cell, with `25%` as 0.25. Raises ValueError for anything else."""
    if mark == "." or (mark == "," and "." not in cell):
        with contextlib.suppress(ValueError):
            if math.isfinite(value := float(cell if mark == "." else cell.replace(",", "."))):
                return value
    text = with_decimal_point(cell, mark)
    parts = _DECIMAL.fullmatch(text.removesuffix("%").strip())
    if parts and len(cell) <= _LONGEST:
        value = float(f"{parts[1]}e{int(parts[2] or 0) - 2 * text.endswith('%')}")
        if math.isfinite(value):
            return value
    raise ValueError("must be a number")


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    try:
        as_number(cell)
    except ValueError:
        return False
    return True
