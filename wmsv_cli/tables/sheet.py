"""A CSV or Parquet file, a DataFrame, or each sheet of a workbook, as rows of text."""

import contextlib
import csv
import io
import logging
import os
import re
from collections import Counter
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from wmsv_cli.errors import InputError
from wmsv_cli.tables import workbook
from wmsv_cli.tables.cells import Row
from wmsv_cli.tables.dates import EXCEL_EPOCH
from wmsv_cli.tables.files import read_text
from wmsv_cli.tables.frame_sheets import (
    PARQUET_SIGNATURE,
    Frame,
    FrameTable,
    ParquetTable,
    is_frame,
)
from wmsv_cli.tables.numbers import decimal_mark
from wmsv_cli.tables.worksheet import Findings, Formula, Worksheet

Source: TypeAlias = str | os.PathLike[str] | Frame

_HEAD_ROWS = 200
_DELIMITERS = "\t;|,"
_CHUNK = 1 << 20
_NAMED = 3
"""How many formulas or hidden rows a message names."""
_MARK_ROWS = 5_000
"""The decimal mark is looked for in this many rows."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sheet:
    """A table of text, which is streamed from the top each time that it is read."""

    file: str
    title: str | None
    """None unless it is a workbook's."""
    stream: Callable[[Findings], Iterator[Row]]
    usual_mark: str | None
    """The decimal mark to assume when no cell shows one."""
    lines_of_numbers: int = 0
    """How many lines hold a digit, if that is known without parsing them."""
    epoch: date = EXCEL_EPOCH
    """The day from which its serial dates count."""

    def rows(self, is_needed: Callable[[Formula], bool] = lambda _: True) -> Iterator[Row]:
        """Each row with its line number. At the end, refuses needed formulas with no value."""
        yield from self.stream(found := Findings())
        if needed := list(filter(is_needed, found.formulas)):
            named = [
                f"{formula.address} (={formula.text[:30]})" if formula.text else formula.address
                for formula in needed[:_NAMED]
            ]
            rest = f" and {len(needed) - len(named):,} more" * (len(needed) > len(named))
            raise InputError(
                f"{self.name}: has formulas with no stored value, in {', '.join(named)}{rest}; "
                "open it in a spreadsheet and save it, or write values in their place"
            )
        if hidden := found.hidden_lines:
            _log.warning(
                "%s: hidden or filtered rows are read like the others (%s%s); delete any that "
                "should not count",
                self.name,
                ", ".join(f"row {line}" for line in hidden[:_NAMED]),
                f" and {len(hidden) - _NAMED:,} more" * (len(hidden) > _NAMED),
            )

    def decimal_mark(self, columns: Container[int] | None = None) -> str | None:
        """The mark that the numbers in these columns show, or None if they leave it open."""
        marked = (
            cell
            for _, cells in islice(self.stream(Findings()), _MARK_ROWS)
            for column, cell in enumerate(cells)
            if ("." in cell or "," in cell) and (columns is None or column in columns)
        )
        return decimal_mark(marked, self.usual_mark)

    def check_formulas(self) -> None:
        """Refuse formulas with no value, which may be why nothing was found on the sheet."""
        for _ in self.rows() if self.title is not None else ():
            pass

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not blank, with their cells trimmed."""
        trimmed = (
            (line, [cell.strip() for cell in cells]) for line, cells in self.stream(Findings())
        )
        return list(islice((row for row in trimmed if any(row[1])), _HEAD_ROWS))

    @property
    def name(self) -> str:
        """For messages."""
        return self.file if self.title is None else f"{self.file}[{self.title}]"


def _lines(text: str) -> Iterator[str]:
    """In pieces, as a StringIO of the whole text would take four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _delimiter_and_width(text: str) -> tuple[str, int]:
    """The delimiter that splits the most lines into one number of cells."""
    lines = [re.sub(r'"[^"]*"', "x", line).strip(" \n") for line in islice(_lines(text), 500)]
    stated = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    for candidates in (stated[1] if stated else _DELIMITERS, " "):
        tallies = [
            (times, -rank, count + 1)
            for rank, delimiter in enumerate(candidates)
            for count, times in Counter(line.count(delimiter) for line in lines).items()
            if count
        ]
        if tallies:
            _, rank, width = max(tallies)
            return candidates[-rank], width
    return ",", 1


def _csv_rows(text: str, file: str, delimiter: str, width: int) -> Iterator[Row]:
    reader, line = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            # A quotation mark that is left open swallows the rows after it.
            if (breaks := reader.line_num - line) and any(
                "\n" in cell and cell.count(delimiter) >= max(width - 1, 1) * breaks
                for cell in cells
            ):
                raise csv.Error("a quotation is not closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{file}:{line}: is not valid CSV ({error}); check its quotation marks"
        ) from None


def _signature(file: str) -> bytes:
    with contextlib.suppress(OSError):
        if Path(file).is_file():  # a pipe can be read only once
            with open(file, "rb") as stream:
                return stream.read(4)
    return b""


def _typed_sheet(table: FrameTable | ParquetTable) -> Sheet:
    return Sheet(table.name, None, lambda _: table.rows(), ".", table.length)


def source_name(source: Source) -> str:
    """For messages."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if not is_frame(source):
        raise InputError(
            f"a table must be a file's path or a pandas DataFrame (got a {type(source).__name__})"
        )
    return FrameTable.name


def read_sheets(source: Source, max_bytes: int) -> list[Sheet]:
    """The visible sheets of a workbook, or the one of any other table, whatever its file's name."""
    file = source_name(source)
    if is_frame(source):
        return [_typed_sheet(FrameTable(source, max_bytes))]
    if (signature := _signature(file)) == PARQUET_SIGNATURE:
        return [_typed_sheet(ParquetTable(file, max_bytes))]
    if signature in workbook.SIGNATURES:
        book = workbook.Workbook(file, max_bytes)
        return [
            Sheet(file, title, Worksheet(book, title).rows, ".", epoch=book.epoch)
            for title in book.sheets
        ]
    text = read_text(file, max_bytes)
    delimiter, width = _delimiter_and_width(text)
    numbered = sum(1 for _ in re.finditer(r"\d.*", text))
    mark = "." if delimiter == "," else None
    return [Sheet(file, None, lambda _: _csv_rows(text, file, delimiter, width), mark, numbered)]
