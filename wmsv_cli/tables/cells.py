"""What numbers and dates have in common: marks for a missing value, and two readings."""

import re
from typing import TypeAlias

from wmsv_cli.tables.typed_text import tidy

Row: TypeAlias = tuple[int, list[str]]
"""A line number and the cells on that line."""

_MISSING = re.compile(r"|-+|[.?]|#.*|<?(n\.?/?a\.?|-?nan|nat|null|none|nil|empty|missing)>?")


class AmbiguousCell(ValueError):
    """A cell such as 3,400 or 01/02/2024, where the rest of the file does not settle it."""


def plain(cell: str) -> str:
    """In lower case, and without the guards that keep a spreadsheet from converting text."""
    text = cell.strip().lower() if cell.isascii() else tidy(cell)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.strip("'")


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or holds a mark such as `NaN`, `n/a`, `-` or `#DIV/0!`."""
    return _MISSING.fullmatch(plain(cell)) is not None
