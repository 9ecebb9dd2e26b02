"""The cells under a header, as columns with one entry for each quote."""

import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import count, dropwhile, islice
from typing import Any

import numpy as np

from wmsv_cli.arrays import Array, Booleans, Integers
from wmsv_cli.calibration.quotes.headings import QUOTED, meaning_of, side_named
from wmsv_cli.calibration.quotes.ledger import some_of
from wmsv_cli.calibration.quotes.tables.layout import Heading, Layout
from wmsv_cli.errors import InputError
from wmsv_cli.tables.cells import is_missing
from wmsv_cli.tables.dates import dates_within
from wmsv_cli.tables.numbers import is_number
from wmsv_cli.tables.sheet import Sheet

MAX_BYTES = 100_000_000
MAX_ROWS = 500_000

_BATCH = 5_000
_TOTALS = {"total", "totals", "total:", "subtotal", "grand total", "sum", "average", "mean"}


@dataclass(frozen=True)
class Column:
    """Cell i is `texts[codes[i]]`, so a text that repeats is stored and parsed once."""

    heading: str
    unit: str | None
    texts: list[str]
    codes: Integers

    def __getitem__(self, index: int) -> str:
        return self.texts[int(self.codes[index])].strip()

    def each(self, parse: Callable[[str], Any], dtype: Any = bool) -> Array:
        return np.array([parse(text) for text in self.texts], dtype=dtype)[self.codes]

    def take(self, which: Booleans | Integers) -> "Column":
        used, codes = np.unique(self.codes[which], return_inverse=True)
        return replace(self, texts=[self.texts[code] for code in used.tolist()], codes=codes)

    def fault(self, index: int, problem: object) -> str:
        got = f" (got {some_of([self[index]])})" if self[index] else ""
        return f"{self.heading}: {problem}{got}"


def constant(heading: str, text: str, length: int) -> Column:
    return Column(heading, None, [text], np.zeros(length, dtype=np.int64))


def joined(columns: Sequence[Column]) -> Column:
    """One under the other."""
    offsets = np.cumsum([0, *(len(column.texts) for column in columns)])
    return Column(
        "/".join(dict.fromkeys(column.heading for column in columns if column.heading)),
        next((column.unit for column in columns if column.unit), None),
        [text for column in columns for text in column.texts],
        np.concatenate([column.codes + at for column, at in zip(columns, offsets, strict=False)]),
    )


@dataclass
class Table:
    """`columns` are keyed by role."""

    name: str
    lines: Integers
    columns: dict[str, Column]
    overlong: Booleans
    """Rows with more cells than the header."""
    preamble: list[list[str]]
    decimal_mark: str | None
    epoch: date
    kind: str = "list"
    """Or `grid`, `sides`, or `guessed sides` if only their order tells the calls from the puts."""
    shares_symbols: bool = False
    """Whether a call and its put stand beside one symbol, which then cannot give their rights."""
    notes: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)


def stacked(tables: Sequence[Table]) -> Table:
    """The quotes of several tables. The first gives the name and the preamble."""
    columns = {
        role: joined([t.columns.get(role) or constant("", "", len(t.lines)) for t in tables])
        for role in dict.fromkeys(role for table in tables for role in table.columns)
    }
    return replace(
        tables[0],
        lines=np.concatenate([table.lines for table in tables]),
        overlong=np.concatenate([table.overlong for table in tables]),
        columns=columns,
    )


def _check_length(sheet: Sheet, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{sheet.name}: has more rows than the limit of {MAX_ROWS:,}; keep one day and one "
            "underlying"
        )


class Body:
    """The rows below a header. Only the cells under `headings` are kept.

    A formula with no value is refused, unless it is in one of the `spare` columns.
    """

    def __init__(
        self,
        sheet: Sheet,
        position: int,
        width: int,
        headings: Iterable[Heading],
        spare: Container[int] = (),
    ):
        self._sheet, self._width, self._previous = sheet, width, ""
        self._header_line = sheet.head[position][0]
        self.preamble = [cells for _, cells in sheet.head[:position]]
        self.captions: list[tuple[int, str]] = []
        """The rows that hold only a line of text."""
        self._overlong: list[int] = []
        wanted = {heading.index: heading for heading in headings}
        code_of = {index: defaultdict[str, int](count().__next__) for index in wanted}
        codes: dict[int, list[Integers]] = {index: [] for index in wanted}
        lines: list[int] = []
        streamed = sheet.rows(lambda f: f.line <= self._header_line or f.column not in spare)
        below = dropwhile(lambda row: row[0] <= self._header_line, streamed)
        rows = (row for row in below if self._holds_values(*row))
        _check_length(sheet, sheet.lines_of_numbers - self._header_line)
        while batch := list(islice(rows, _BATCH)):
            lines += [line for line, _ in batch]
            _check_length(sheet, len(lines))
            for index, code in code_of.items():
                cells = (code[row[index]] if index < len(row) else code[""] for _, row in batch)
                codes[index].append(np.fromiter(cells, np.int64, len(batch)))
        if not lines:
            raise InputError(f"{sheet.name}: has a header but no quotes under it")
        self.lines, self._mark = np.array(lines), sheet.decimal_mark(wanted)
        self.columns = {
            i: Column(h.text, h.meaning.unit, list(code_of[i]), np.concatenate(codes[i]))
            for i, h in wanted.items()
        }

    def _holds_values(self, line: int, cells: list[str]) -> bool:
        if not (filled := len(cells) - cells.count("")):
            return False
        first = cells[0]
        texts = cells
        if self._sheet.title is not None:  # a merged caption stands in each of its cells
            filled = len(texts := list(dict.fromkeys(filter(None, cells))))
        if first.startswith("# ") or (filled <= 2 and not any(map(is_number, texts))):
            self.captions.append((line, " ".join(texts)))
            return False
        if first != self._previous and self._previous and first.strip().lower() in _TOTALS:
            return False
        self._previous = first or " "
        if self._sheet.title is None and "".join(cells[self._width :]).strip():
            self._overlong.append(line)
        return True

    def table(self, columns: dict[str, Column], rows: Integers) -> Table:
        sheet, lines = self._sheet, self.lines[rows]
        overlong = np.isin(lines, self._overlong)
        return Table(sheet.name, lines, columns, overlong, self.preamble, self._mark, sheet.epoch)

    def sections(self, heading: str, label: Callable[[str], str | None]) -> Column | None:
        """For each row, the label of the last caption above it that has one."""
        above = [self._sheet.title or "", *(" ".join(cells) for cells in self.preamble[-2:])]
        captions = [*((0, text) for text in above), *self.captions]
        labels = [(line, text) for line, caption in captions if (text := label(caption))]
        codes = np.searchsorted([line for line, _ in labels], self.lines)
        column = Column(heading, None, ["", *(text for _, text in labels)], codes)
        return column.take(np.arange(len(codes))) if codes.any() else None


def _first_date(text: str) -> str | None:
    return next((day for _, day in dates_within(text)), None)


def _days_left(caption: str) -> str | None:
    """As in `17 NOV 23 (10)` or `17-Nov-23 (10d)`."""
    count = re.search(r"\d\s+\((\d{1,4})d?\)", caption[:100])
    return count[1] if count and _first_date(caption) else None


def _filled_down(column: Column) -> Column:
    """Merged cells, and a data frame's outer index, hold a value only where it changes."""
    given = column.each(lambda text: bool(text.strip()))
    if not given[0] or given.mean() > 0.5:
        return column
    return column.take(np.maximum.accumulate(np.where(given, np.arange(len(given)), 0)))


def _has_digits(column: Column) -> Booleans:
    digit = re.compile(r"\d")
    return column.each(lambda text: digit.search(text) is not None and text[0] != "#")


def _quote_rows(name: str, lines: Integers, columns: dict[str, Column]) -> Booleans:
    """Leave out totals, units and repeated headers: no contract, and no time or no quote."""

    def any_of(*roles: str) -> Booleans:
        found = [_has_digits(columns[role]) for role in roles if role in columns]
        return np.asarray(np.any([np.zeros(len(lines), dtype=bool), *found], axis=0))

    rows = any_of("strike", "moneyness", "symbol")
    if not rows.all():
        rows |= any_of("expiry", "maturity") & any_of(*QUOTED)
    for index in np.flatnonzero(~rows)[:100].tolist():
        cells = [(columns[role][index], role) for role in ("strike", *QUOTED) if role in columns]
        roles = [(meaning_of(text).role, role) for text, role in cells]
        if any(met in ("strike", "bid", "ask") and met != role for met, role in roles):
            raise InputError(
                f"{name}:{lines[index]}: starts a table whose columns differ from the first "
                "table's; put each in a file of its own, or give them one order"
            )
    return rows


def _spare(layout: Layout) -> set[int]:
    """The columns that mean nothing here, or that bids and asks make needless."""
    roles = {heading.meaning.role for heading in layout.headings if heading.sample}
    needless = {None, "price", "last", "implied_vol"} if roles >= {"bid", "ask"} else {None}
    return {
        heading.index
        for heading in layout.headings
        if not heading.is_assigned
        and {heading.meaning.role, meaning_of(heading.text).role} <= needless
    }


def list_table(sheet: Sheet, layout: Layout) -> Table:
    """The quotes of a list. Where calls and puts stand side by side, the puts follow the calls."""
    used = {h.index: h for roles in layout.sides.values() for h in roles.values()}
    body = Body(sheet, layout.position, len(layout.headings), used.values(), _spare(layout))
    parts, skipped = [], np.ones(len(body.lines), dtype=bool)
    for side, roles in layout.sides.items():
        columns = {role: body.columns[heading.index] for role, heading in roles.items()}
        for role in columns.keys() & {"expiry", "maturity", "valuation_date"}:
            columns[role] = _filled_down(columns[role])
        if side is not None:
            columns.setdefault("right", constant("", side, len(body.lines)))
        elif "right" not in columns and (rights := body.sections("", side_named)):
            columns["right"] = rights
        if dates := body.sections("section", _first_date):
            columns["section"] = dates
        if counts := body.sections("", _days_left):
            columns["days_left"] = counts
        holds_quote = _quote_rows(sheet.name, body.lines, columns)
        skipped &= ~holds_quote
        rows = np.flatnonzero(holds_quote)
        parts.append(body.table({role: cells.take(rows) for role, cells in columns.items()}, rows))
    table = stacked(parts)
    if not len(table.lines):
        raise InputError(f"{sheet.name}: has a header but no quotes under it")
    table.columns = {r: c for r, c in table.columns.items() if not all(map(is_missing, c.texts))}
    if len(layout.sides) == 2:
        table.kind = "guessed sides" if layout.guessed_sides else "sides"
        table.shares_symbols = len({roles.get("symbol") for roles in layout.sides.values()}) == 1
    table.unused = [h.text for h in layout.headings if h.text and h.index not in used]
    if skipped.any():
        table.notes.append(f"Lines that hold no quote: {some_of(body.lines[skipped].tolist())}.")
    return table
