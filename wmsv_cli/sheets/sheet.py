"""A CSV file, or each sheet of a workbook, as rows of text."""

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

from wmsv_cli.errors import InputError
from wmsv_cli.files import read_text
from wmsv_cli.sheets import workbook
from wmsv_cli.sheets.workbook import Row

_HEAD_ROWS = 200
_DELIMITERS = "\t;|,"
_CHUNK = 1 << 20


@dataclass(frozen=True)
class Sheet:
    """`rows()` streams each row with its line number, from the top at every call."""

    file: str
    title: str | None
    """None for a CSV file."""
    rows: Callable[[], Iterator[Row]]
    usual_mark: str | None
    """The decimal mark to assume when no cell shows one."""
    lines_of_numbers: int = 0
    """How many lines hold a digit, if that is known without parsing them."""

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not blank, with their cells trimmed."""
        trimmed = ((line, [cell.strip() for cell in cells]) for line, cells in self.rows())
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


def read_sheets(path: str | os.PathLike[str], max_bytes: int) -> list[Sheet]:
    """The sheets of an .xlsx workbook, or the one sheet of a CSV file, whatever its name."""
    file = os.fspath(path)
    if workbook.is_workbook(file):
        return [Sheet(file, *sheet, ".") for sheet in workbook.sheets(file, max_bytes)]
    text = read_text(file, max_bytes)
    delimiter, width = _delimiter_and_width(text)
    rows = partial(_csv_rows, text, file, delimiter, width)
    numbered = sum(1 for _ in re.finditer(r"\d.*", text))
    return [Sheet(file, None, rows, "." if delimiter == "," else None, numbered)]
