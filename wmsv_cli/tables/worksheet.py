"""The rows of one sheet of a workbook, at a cost that follows its filled cells."""

import re
from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import islice
from typing import NamedTuple, NoReturn, TypeAlias
from xml.parsers import expat

from wmsv_cli.tables.cells import Row
from wmsv_cli.tables.workbook import Workbook, as_plain, unescaped

_Filled: TypeAlias = tuple[int, dict[int, str]]
"""A line number, and the text in each of its filled columns."""

_CHUNK = 1 << 16
_LAST_COLUMN = 16_383
_NEAR_COLUMNS = 128
"""Wider than any vendor's table. Further right, a run of empty columns counts as one."""
_ONLY_STYLED = re.compile(rb'<c r="\w+"(?: s="\d+")?(?: t="n")? ?/>(?=<c r=|</row>)')
"""Empty cells, which are cut out before the far slower parser sees them."""
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})["']""")
_LONGEST_TAG = 200
_SHOWING_COLUMNS = 200
"""A table's headings, or its first values, are within this many rows."""


class Formula(NamedTuple):
    """A cell whose formula was saved without its value."""

    line: int
    column: int
    """Its place in the row's cells."""
    address: str
    text: str


@dataclass
class Findings:
    """What a stream of rows meets that their text does not show."""

    formulas: list[Formula] = field(default_factory=list)
    """Each is given as an empty cell."""
    hidden_lines: list[int] = field(default_factory=list)


@cache
def _column(letters: str) -> int:
    from openpyxl.utils import column_index_from_string

    return column_index_from_string(letters) - 1


def _refuse_entities(*_: object) -> NoReturn:
    raise ValueError("a worksheet has no document type")


class _Parser:
    """Collects `rows` and `found` from the XML that it is fed."""

    def __init__(self, book: Workbook, found: Findings) -> None:
        self.rows: list[_Filled] = []
        self._found, self._is_hidden = found, False
        self._book, self._strings, self._writers = book, book.strings, book.writers
        self._line, self._column = 0, -1
        self._cells: dict[int, str] = {}
        self._attributes: dict[str, str] = {}
        self._pieces: list[str] = []
        self._stored = ""
        self._formula: str | None = None
        self._is_phonetic = False
        self._expat = expat.ParserCreate()
        self._expat.buffer_text = True
        self._expat.StartElementHandler, self._expat.EndElementHandler = self._start, self._end
        self._expat.CharacterDataHandler = self._pieces.append
        self._expat.StartDoctypeDeclHandler = _refuse_entities

    def feed(self, chunk: bytes) -> None:
        """An empty chunk ends the sheet."""
        self._expat.Parse(_ONLY_STYLED.sub(b"", chunk), not chunk)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._pieces.clear()
        if ":" in tag:
            tag = tag.partition(":")[2]
        if tag == "c":
            address = attributes.get("r")
            self._column = _column(address.rstrip("0123456789")) if address else self._column + 1
            if self._column > _LAST_COLUMN:
                raise ValueError("a row is wider than Excel allows")
            self._attributes, self._stored, self._formula = attributes, "", None
        elif tag == "row":
            self._line = int(float(attributes.get("r", self._line + 1)))
            self._column, self._cells = -1, {}
            self._is_hidden = attributes.get("hidden") in ("1", "true")
        elif tag == "rPh":
            self._is_phonetic = True

    def _end(self, tag: str) -> None:
        if ":" in tag:
            tag = tag.partition(":")[2]
        if tag == "v":
            self._stored = "".join(self._pieces)
        elif tag == "c":
            if self._formula is not None and self._lacks_value():
                address = self._attributes.get("r", f"row {self._line}")
                formula = Formula(self._line, self._column, address, self._formula)
                self._found.formulas.append(formula)
                self._cells[self._column] = ""
            elif self._stored:
                self._cells[self._column] = self._text()
        elif tag == "t" and not self._is_phonetic:
            self._stored += "".join(self._pieces)
        elif tag == "row" and self._cells:
            self.rows.append((self._line, self._cells))
            if self._is_hidden:
                self._found.hidden_lines.append(self._line)
        elif tag == "f":
            self._formula = "".join(self._pieces)
        elif tag == "rPh":
            self._is_phonetic = False

    def _lacks_value(self) -> bool:
        if not self._stored:
            return self._attributes.get("t") != "str"  # a formula may give an empty text
        return self._stored == "0" and self._book.awaits_calculation

    def _text(self) -> str:
        kind, stored = self._attributes.get("t", "n"), self._stored
        if kind == "n":
            return self._writers.get(self._attributes.get("s", "0"), as_plain)(stored)
        if kind == "s":
            return self._strings[int(stored)]
        return str(stored in ("1", "true")) if kind == "b" else unescaped(stored)


def _filled_rows(book: Workbook, part: str, found: Findings) -> Iterator[_Filled]:
    with book.reading():
        parser, stream = _Parser(book, found), book.archive.open(part)
    chunk = b"start"
    while chunk:
        with book.reading():
            parser.feed(chunk := stream.read(_CHUNK))
        yield from parser.rows
        parser.rows.clear()


def _far_places(book: Workbook, part: str) -> dict[int, int]:
    """Where each filled column beyond the near ones goes in a row."""
    filled = {column for _, cells in _filled_rows(book, part, Findings()) for column in cells}
    places, last, place = {}, _NEAR_COLUMNS - 1, _NEAR_COLUMNS - 1
    for column in sorted(column for column in filled if column >= _NEAR_COLUMNS):
        places[column] = place = place + min(column - last, 2)
        last = column
    return places


class Worksheet:
    """One visible sheet."""

    def __init__(self, book: Workbook, title: str) -> None:
        self._book, self._part = book, book.sheets[title]
        self._places: dict[int, int] = {}

    @cached_property
    def _merges(self) -> dict[tuple[int, int], tuple[int, int]]:
        """The last line and column of each merged range, by its first. They follow the rows."""
        merges, text = {}, b""
        with self._book.reading(), self._book.archive.open(self._part) as stream:
            while chunk := stream.read(_CHUNK):
                for left, top, right, bottom in _MERGED.findall(
                    text := text[-_LONGEST_TAG:] + chunk
                ):
                    merges[int(top), _column(left.decode())] = int(bottom), _column(right.decode())
        return merges

    @cached_property
    def _own_columns(self) -> list[int]:
        """The columns that hold something. Any other only widens the merged cells on its left."""
        rows = islice(_filled_rows(self._book, self._part, Findings()), _SHOWING_COLUMNS)
        return sorted({column for _, cells in rows for column in cells})

    def _unmerged(self, rows: Iterator[_Filled]) -> Iterator[_Filled]:
        """A merged cell holds for its whole range, unless it is a title, alone on its line."""
        held: dict[int, tuple[int, str]] = {}
        for line, cells in rows:
            held = {column: cell for column, cell in held.items() if cell[0] >= line}
            is_title = len(cells) == 1 and not held
            for first, text in cells.items():
                if first not in held and (end := self._merges.get((line, first))):
                    held[first] = end[0], text
                    if end[1] > first and not is_title:
                        own = self._own_columns
                        covered = own[bisect(own, first) : bisect(own, end[1])]
                        held |= dict.fromkeys(covered, held[first])
            yield line, cells | {column: text for column, (_, text) in held.items()}

    def rows(self, found: Findings) -> Iterator[Row]:
        """The rows that hold a cell of their own. `found` is complete once they end."""
        rows = _filled_rows(self._book, self._part, found)
        for line, cells in self._unmerged(rows) if self._merges else rows:
            if (last := max(cells)) >= _NEAR_COLUMNS:
                self._places = self._places or _far_places(self._book, self._part)
                cells = {self._places.get(column, column): text for column, text in cells.items()}
                last = self._places[last]
            row = [""] * (last + 1)
            for column, text in cells.items():
                row[column] = text
            yield line, row
        found.formulas = [
            f._replace(column=self._places.get(f.column, f.column)) for f in found.formulas
        ]
