"""A file of dates and closing prices, as a finance site or a spreadsheet saves it."""

import logging
import math
import re
from collections.abc import Mapping
from datetime import date
from itertools import islice, takewhile

from wmsv_cli.errors import InputError, report_all
from wmsv_cli.tables.cells import AmbiguousCell, Row, is_missing, plain
from wmsv_cli.tables.dates import as_date, day_comes_first, is_date, serial_date
from wmsv_cli.tables.numbers import as_number, decimal_mark, is_number
from wmsv_cli.tables.sheet import Sheet, Source, read_sheets, source_name

_MAX_BYTES = 20_000_000
_ADJUSTED = r".*\badj.*"
_CLOSE_HEADINGS = (
    r"(?!.*\b(adj|prev|prior)).*\b(close|closes|closing|fixing|schluss\w*|clôture|cierre)\b.*",
    r"(px )?last( price)?|settle(ment)?( price)?|dernier|zuletzt",
    r"price|value|level|spot|kurs",
    _ADJUSTED,
)
"""In order of preference."""
_NOT_A_CLOSE = r".*\b(open|high|low|vol|volume|change|return)\b.*"
_FEWEST_SCALED = 3
"""One or two closes between ticks are more likely typed or averaged than adjusted."""

_log = logging.getLogger(__name__)


def _cell(cells: list[str], column: int) -> str:
    return cells[column].strip() if column < len(cells) else ""


def _words(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return " ".join(re.findall(r"[^\W_]+", plain(re.sub(r"\(.*?\)", "", spaced))))


def is_dated_row(cells: list[str]) -> bool:
    dated = [column for column, cell in enumerate(cells) if is_date(cell)]
    numbers = [column for column, cell in enumerate(cells) if is_number(cell)]
    return bool(dated and numbers) and len({*dated, *numbers}) > 1


def _date_column(data: list[Row], headings: list[list[str]]) -> int:
    """A price or a volume can pass for a serial number, so a written date comes first."""

    def merit(column: int) -> tuple[bool, bool, bool]:
        cells = [cell for _, cells in data if is_date(cell := _cell(cells, column))]
        named = any(re.search("dat|time|day", _cell(row, column)) for row in headings)
        return 2 * len(cells) > len(data), not all(map(is_number, cells)), named

    return max(range(len(data[0][1])), key=merit)


def columns_of(sheet: Sheet, asset: str | None) -> list[int]:
    """Those that are headed with an asset's name, alone or with a word such as Close."""
    headings = takewhile(lambda row: not any(map(_is_written_date, row[1])), sheet.head)
    cells = [(column, cell) for _, row in headings for column, cell in enumerate(row)]
    name = re.escape(asset or "")
    for pattern in (name, f"(?i){name}", rf"(?i)(close[\W_]+)?{name}([\W_]+(adj\W*)?close)?"):
        if found := {column for column, cell in cells if asset and re.fullmatch(pattern, cell)}:
            return sorted(found)
    return []


def _is_written_date(cell: str) -> bool:
    return is_date(cell) and not is_number(cell)


def _close_column(
    sheet: Sheet, data: list[Row], headings: list[list[str]], of_dates: int, asset: str | None
) -> tuple[int, bool]:
    """The column, and whether it is headed as adjusted."""
    columns = range(max(len(cells) for _, cells in data))
    numeric = [
        column
        for column in columns
        if column != of_dates and any(is_number(_cell(cells, column)) for _, cells in data)
    ]
    if own := columns_of(sheet, asset):
        numeric = [column for column in own if column in numeric]

    def headed(pattern: str) -> list[int]:
        return [c for c in numeric if any(re.fullmatch(pattern, _cell(r, c)) for r in headings)]

    pattern = next(filter(headed, _CLOSE_HEADINGS), None)
    found = headed(pattern) if pattern else numeric
    if len(found) != 1 or (not pattern and headed(_NOT_A_CLOSE)):
        sheet.check_formulas()
        problem = "several columns that could be" if len(found) > 1 else "no column of"
        raise InputError(
            f"{sheet.name}: has {problem} closes; head one column, and only one, {asset or 'Close'}"
        )
    return found[0], pattern == _ADJUSTED


def _header_line(sheet: Sheet, first_close: int, of_dates: int) -> int:
    """Dated rows between a header and the first good close are closes too, however bad."""
    above = (row for row in sheet.head if row[0] < first_close)
    undated = (line for line, cells in above if not is_date(_cell(cells, of_dates)))
    return max(undated, default=first_close - 1)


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


def closes_in(sheet: Sheet, most: int, asset: str | None, as_traded: bool) -> dict[date, float]:
    """With `as_traded`, it warns of closes that seem adjusted for dividends."""
    data = [row for row in sheet.head if is_dated_row(row[1])]
    headings = [list(map(_words, cells)) for line, cells in sheet.head if line < data[0][0]]
    of_dates = _date_column(data, headings)
    of_closes, is_adjusted = _close_column(sheet, data, headings, of_dates, asset)
    header_line = _header_line(sheet, data[0][0], of_dates)
    streamed = sheet.rows(
        lambda formula: (
            formula.column in (of_dates, of_closes)
            or any(re.fullmatch(_CLOSE_HEADINGS[0], _cell(row, formula.column)) for row in headings)
        )
    )
    pairs = ((line, _cell(row, of_dates), _cell(row, of_closes)) for line, row in streamed)
    # A row without a close, or without a figure in its date, is a holiday, a heading or a total.
    kept = (
        (line, day, close)
        for line, day, close in pairs
        if re.search(r"\d", day) and not is_missing(close) and line > header_line
    )
    if len(rows := list(islice(kept, most + 1))) > most:
        raise InputError(f"{sheet.name}: has more closes than the limit of {most:,}; cut old ones")
    day_first = day_comes_first(day for _, day, _ in rows)
    mark = decimal_mark((close for _, _, close in rows), sheet.usual_mark)
    closes, problems = dict[date, float](), []
    for line, typed_day, typed_close in rows:
        try:
            day, close = _day(typed_day, day_first, sheet.epoch), _close(typed_close, mark)
            if closes.setdefault(day, close) != close:
                raise ValueError(f"{day} has a second close; keep one asset and one close a day")
        except ValueError as error:
            problems.append((line, error))
    report_all(sheet.name, problems)
    if as_traded and is_adjusted:
        _log.warning("%s: has only adjusted closes, and a contract fixes on plain ones", sheet.name)
    elif as_traded:
        warn_if_adjusted(sheet.name, closes)
    return closes


def read_closes(source: Source, most: int, asset: str | None = None) -> dict[date, float]:
    """The closes by date, in the table's order. A workbook must have them on one sheet only.

    Where a column is headed with the name of the `asset`, it is the one.
    """
    path, every_sheet = source_name(source), read_sheets(source, _MAX_BYTES)
    sheets = [sheet for sheet in every_sheet if any(is_dated_row(row) for _, row in sheet.head)]
    if not sheets:
        for sheet in every_sheet:
            sheet.check_formulas()
        raise InputError(f"{path}: has no row with a date and a close, such as 2025-11-05,92.5")
    if len(sheets) > 1:
        raise InputError(f"{path}: has dated numbers on several sheets; save the closes as CSV")
    return closes_in(sheets[0], most, asset, as_traded=True)
