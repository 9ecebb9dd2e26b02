"""A file of dates and closing prices, as a finance site or a spreadsheet saves it."""

import logging
import math
import re
from collections.abc import Mapping
from datetime import date
from functools import cache
from itertools import islice

from wmsv_cli.errors import InputError, report_all
from wmsv_cli.tables.cells import AmbiguousCell, is_missing
from wmsv_cli.tables.close_columns import Layout, cell_at, is_dated_row, places_of
from wmsv_cli.tables.dates import as_date, day_comes_first, serial_date
from wmsv_cli.tables.numbers import as_number
from wmsv_cli.tables.sheet import Sheet, Source, read_sheets, source_name

_MAX_BYTES = 20_000_000
_FEWEST_SCALED = 3
"""One or two closes between ticks are more likely typed or averaged than adjusted."""

_log = logging.getLogger(__name__)


def _day(cell: str, day_first: bool | None, epoch: date) -> date:
    try:
        day = as_date(cell, day_first) or serial_date(cell, epoch)
    except AmbiguousCell as error:
        raise ValueError(f"the date {cell} {error}; write the dates as YYYY-MM-DD") from None
    except ValueError:
        day = None
    if day is None:
        raise ValueError(f"{cell} is not a date; write it as YYYY-MM-DD")
    return day


def _close(cell: str, mark: str | None) -> float:
    try:
        close = as_number(cell, mark)
    except ValueError as error:
        raise ValueError(f"the close {cell}: {error}; write it as 1234.5") from None
    if close <= 0:
        raise ValueError(f"the close {cell} must be above 0; correct it or remove the row")
    return close


def _is_whole_ticks(close: float) -> bool:
    """No tick is finer than both a cent and the sixth digit. Some vendors keep single precision."""
    decimals = max(2, 5 - math.floor(math.log10(close)))
    return math.isclose(close, round(close, decimals), rel_tol=2**-23)


def warn_if_adjusted(name: str, closes: Mapping[date, float]) -> None:
    """Closes that were scaled for later dividends or splits no longer fall on ticks."""
    scaled = [day for day, close in closes.items() if not _is_whole_ticks(close)]
    if len(scaled) >= min(_FEWEST_SCALED, len(closes)) > 0:
        _log.warning(
            "%s: %d closes up to %s, such as %.10g, are not whole ticks, so they seem adjusted for "
            "dividends or splits; a contract fixes on closes as traded (with yfinance, pass "
            "auto_adjust=False)",
            *(name, len(scaled), max(scaled), closes[max(scaled)]),
        )


def closes_in(
    sheet: Sheet, most: int, asset: str | None, needs_name: bool = False
) -> tuple[dict[date, float], bool]:
    """An asset's closes, and whether they are headed as adjusted."""
    layout = Layout(sheet, asset)
    at = layout.of(needs_name)
    is_own = cache(lambda name: bool(places_of(asset or "", [name])))
    streamed = sheet.rows(
        lambda f: f.column in (at.dates, at.closes) or layout.is_of_closes(f.column)
    )
    pairs = (
        (line, cell_at(row, at.dates), cell_at(row, at.closes))
        for line, row in streamed
        if line > layout.header_line and (at.names is None or is_own(cell_at(row, at.names)))
    )
    # A row without a close, or without a figure in its date, is a holiday, a heading or a total.
    kept = (row for row in pairs if re.search(r"\d", row[1]) and not is_missing(row[2]))
    if len(rows := list(islice(kept, most + 1))) > most:
        raise InputError(f"{sheet.name}: has more closes than the limit of {most:,}; cut old ones")
    if not rows:
        raise InputError(
            f"{sheet.name}: has no column of closes with any for {asset or 'the asset'}; add them, "
            "under its name"
        )
    day_first, mark = day_comes_first(day for _, day, _ in rows), sheet.decimal_mark()
    closes, problems = dict[date, float](), []
    for line, typed_day, typed_close in rows:
        try:
            day, close = _day(typed_day, day_first, sheet.epoch), _close(typed_close, mark)
            if closes.setdefault(day, close) != close:
                raise ValueError(f"{day} has a second close; keep one asset and one close a day")
        except ValueError as error:
            problems.append((line, error))
    report_all(sheet.name, problems)
    return closes, at.is_adjusted


def read_closes(
    source: Source, most: int, asset: str | None = None, needs_name: bool = False
) -> dict[date, float]:
    """The closes by date, in the table's order. A workbook must have them on one sheet only.

    An `asset` takes the column or the rows with its name, and never those with another. A table
    that names no asset serves it too, unless it `needs_name`.
    """
    path, every_sheet = source_name(source), read_sheets(source, _MAX_BYTES)
    sheets = [sheet for sheet in every_sheet if any(is_dated_row(row) for _, row in sheet.head)]
    if not sheets:
        for sheet in every_sheet:
            sheet.check_formulas()
        raise InputError(f"{path}: has no row with a date and a close, such as 2025-11-05,92.5")
    if len(sheets) > 1:
        raise InputError(f"{path}: has dated numbers on several sheets; save the closes as CSV")
    closes, is_adjusted = closes_in(sheet := sheets[0], most, asset, needs_name)
    if is_adjusted:
        _log.warning("%s: has only adjusted closes, and a contract fixes on plain ones", sheet.name)
    else:
        warn_if_adjusted(sheet.name, closes)
    return closes
