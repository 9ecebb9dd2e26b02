"""A blotter's cells, as a spreadsheet saves them, in the forms that a config file has."""

import functools
import re
from collections.abc import Iterable, Iterator
from typing import Any

import yaml

from wmsv_cli.config.blotter.headings import Column
from wmsv_cli.tables.cells import AmbiguousCell, is_missing, plain
from wmsv_cli.tables.dates import as_date, dates_within, day_comes_first, is_date, serial_date
from wmsv_cli.tables.numbers import is_number, with_decimal_point
from wmsv_cli.tables.sheet import Sheet

TIMES = {"maturity", "start", "call_from", "dates", "protection_dates", "trade_date"}
TIMES |= {"from", "to", "closed", "open"}
FLAGS = {"memory", "issuer_call", "touched", "end_of_month", "adjust_dividends"}
_TEXTS = {"name", "asset", "assets", "calendar"}
_NAMES = {"name", "symbol", "underlying"}
"""A mark for a missing value may be one of these: NAT is a ticker."""
_TEXTS |= {*_NAMES, "type", "description", "asset_class", "side", "style"}
_MONTH_AND_YEAR = re.compile(r"\d\d?/(19|20)\d\d|0\d[/.](20)?[2-9]\d")
"""It would pass for a number of years."""
_OF_MONEY = {"mark", "unit_mark", "market_value", "cost", "unit_premium"}
_TRUTH = {
    **dict.fromkeys(["1", "1.0", "y", "t", "x", "wahr", "vrai", "verdadero", "vero"], "true"),
    **dict.fromkeys(["0", "0.0", "n", "f", "falsch", "faux", "falso"], "false"),
}
"""Beside YAML's spellings, those of spreadsheets in western Europe."""
_SEPARATORS = (r"[;|\n]", r",\s", r",", r"\s")
"""Of a list, in order of preference."""
_IN_PYTHON = re.compile(
    r"datetime\.date(?:time)?\((\d+), (\d+), (\d+)[^)]*\)|(?:Timestamp|np\.\w+)\(([^,)]*)[^)]*\)"
)
"""An entry of a list that was a DataFrame's cell."""
_NESTED = re.compile(r"\{|\[\s*\[")
"""The start of a section, or of a list of lists such as a note's `redemption`."""
_FAILED_FORMULA = re.compile(r"#[^\s\d][^\s]*[!?]|#n/a|#nv|#+")


def _is_text(column: Column) -> bool:
    return column.is_tag or column.key[-1] in _TEXTS


def _is_time(column: Column) -> bool:
    return column.key[-1] in TIMES and not column.is_tag


def is_blank(cell: str, column: Column) -> bool:
    """A formula that failed is not blank, since the key would then take its default."""
    if column.is_tag or column.key == ("name",):
        return not cell
    if column.key[0] in _NAMES and cell.isalpha() and cell.isupper():
        return False
    if column.key == ("quantity",) and plain(cell) == "price":  # the key of that name
        return True
    if column.key[-1] == "calendar" and plain(cell) == "none":
        return False
    return is_missing(cell) and (column.key[0] in _OF_MONEY or not cell.startswith("#"))


@functools.lru_cache(maxsize=4096)
def _entries(cell: str) -> list[str] | None:
    """The entries of a cell that is a list."""
    if is_bracketed := cell.startswith("[") and cell.endswith("]"):
        cell = _IN_PYTHON.sub(lambda m: m[4] or f"{m[1]}-{m[2]}-{m[3]}", cell[1:-1])
    elif is_number(cell) or (is_date(cell) and len(dates_within(cell)) < 2):
        return None
    for separator in _SEPARATORS:
        entries = [entry.strip(" '\"") for entry in re.split(separator, cell) if entry.strip()]
        if len(entries) > 1 and (is_bracketed or all(re.search(r"\d", e) for e in entries)):
            return entries
    return [cell.strip(" '\"")] if is_bracketed else None


def _section(cell: str) -> Any:
    try:
        if not any(isinstance(token, yaml.AliasToken) for token in yaml.scan(cell)):
            return yaml.load(cell, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        pass
    raise ValueError("must be keys and values in braces, such as {every: 1d, calendar: NYSE}")


class Reader:
    """The decimal mark and the order of day and month, as all of a sheet's cells show them."""

    def __init__(self, cells: Iterable[tuple[Column, str]], sheet: Sheet) -> None:
        terms = [pair for column, cell in cells for pair in self._scalars(column, cell)]
        dates = [text for column, text in terms if _is_time(column)]
        self._day_first = day_comes_first(dates)
        columns = {column.position for column, _ in terms}
        self._mark = sheet.decimal_mark(columns) or sheet.decimal_mark()
        self._epoch = sheet.epoch

    @staticmethod
    def _scalars(column: Column, cell: str) -> Iterator[tuple[Column, str]]:
        if not _is_text(column) and not _NESTED.match(cell):
            yield from ((column, text) for text in _entries(cell) or [cell])

    def value(self, column: Column, cell: str) -> Any:
        """Text, a list or a section, for the records to parse. Raises ValueError."""
        if not column.is_tag and _NESTED.match(cell) and column.key != ("name",):
            return _section(cell)
        if column.key == ("assets",):
            return [name.strip(" '\"") for name in re.split(r"[,;|]", cell.strip("[]"))]
        if _is_text(column):
            return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
        if _FAILED_FORMULA.fullmatch(plain(cell)):
            raise ValueError("is a formula that failed; correct it, or empty the cell")
        if column.key[-1] in FLAGS:
            return _TRUTH.get(plain(cell), cell)
        if (entries := _entries(cell)) is not None:
            return [self._scalar(column, entry) for entry in entries]
        is_one_of_dates = column.key[-1].endswith("dates") and is_date(cell)
        return [self._date(cell)] if is_one_of_dates else self._scalar(column, cell)

    def _scalar(self, column: Column, text: str) -> str:
        if _is_time(column) and is_date(text):
            return self._date(text)
        if _is_time(column) and _MONTH_AND_YEAR.fullmatch(plain(text)):
            raise ValueError("is a month without a day; write dates as YYYY-MM-DD")
        if text.endswith("-") and is_number(text[:-1]):  # as accounting systems write a negative
            text = f"-{text[:-1]}"
        if not is_number(text):
            return plain(text)
        try:
            number = with_decimal_point(text, self._mark)
        except AmbiguousCell as error:
            raise ValueError(f"{error}; write the digits alone, or more decimals") from None
        return number + "%" if column.unit == "%" and not number.endswith("%") else number

    def _date(self, text: str) -> str:
        try:
            return str(as_date(text, self._day_first) or serial_date(text, self._epoch))
        except AmbiguousCell as error:
            raise ValueError(f"the date {error}; write dates as YYYY-MM-DD") from None
        except ValueError:
            reason = "does not exist, or its year is unclear"
            raise ValueError(f"the date {reason}; write dates as YYYY-MM-DD") from None
