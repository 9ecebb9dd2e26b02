"""A blotter's rows as entries of `options`, and their problems by row and column."""

import contextlib
import logging
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError

from wmsv_cli.config.blotter.cells import Reader, is_blank
from wmsv_cli.config.blotter.headings import (
    Column,
    changes_no_value,
    columns_of,
    doubts_about,
    faults_of,
    is_header,
)
from wmsv_cli.config.blotter.positions import BadCell, Row
from wmsv_cli.config.blotter.words import contract_in
from wmsv_cli.errors import InputError, shortened
from wmsv_cli.model.limits import MAX_OPTIONS
from wmsv_cli.model.record import Located, Location, as_quoted, problems_of, suggestion
from wmsv_cli.model.values import word
from wmsv_cli.products.registry import PRODUCTS
from wmsv_cli.products.tags import Labels
from wmsv_cli.tables.cells import plain
from wmsv_cli.tables.frame_sheets import FrameTable, is_frame
from wmsv_cli.tables.numbers import is_number
from wmsv_cli.tables.sheet import Sheet, Source, read_sheets, source_name

T = TypeVar("T")

_MAX_BYTES = 20_000_000
_MAX_COLUMNS = 200
_ENDINGS = (".csv", ".csv.gz", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")
_TOTAL = re.compile(r"(grand |sub|account |portfolio |positions? )?(total|sum)s?:?")
_CONVENTIONS = {"calendar", "roll", "end_of_month", "stub"}
"""Often filled down a whole column. They mean nothing to a trade without a schedule."""
_MOST_OTHER_ROWS = 10 * MAX_OPTIONS
"""Beside the trades. So a table far past the limit is refused before it is held in memory."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Blotter:
    """A table of trades, with the role of each heading that the user has settled."""

    source: Source
    roles: Mapping[str, str]


def names_a_blotter(value: object) -> bool:
    """Whether a value of `options` is a DataFrame, or the path of a table."""
    if isinstance(value, str):
        return value.lower().endswith(_ENDINGS)
    return isinstance(value, os.PathLike | Blotter) or is_frame(value)


def is_blotter_file(path: str) -> bool:
    """By its ending, or else by its headings."""
    if names_a_blotter(path):
        return True
    if Path(path).suffix.lower() not in (".yaml", ".yml", ".json") and os.path.isfile(path):
        with contextlib.suppress(InputError):
            return any(_header(sheet, {}) for sheet in read_sheets(path, _MAX_BYTES))
    return False


def _header(sheet: Sheet, roles: Mapping[str, str]) -> tuple[int, list[str]] | None:
    """The line of the headings, and all its cells."""
    rows = (row for row in sheet.head if sum(map(bool, row[1])) <= _MAX_COLUMNS)
    return next((row for row in rows if is_header(row[1], roles)), None)


class _Trade(NamedTuple):
    table: "_Table"
    line: int
    entry: dict[str, Any]


class _Table:
    """The trades on one sheet."""

    def __init__(
        self, sheet: Sheet, line: int, headings: list[str], roles: Mapping[str, str]
    ) -> None:
        self._sheet, self._line, self._headings, self._roles = sheet, line, headings, roles
        self._body = list(islice(self._rows(), MAX_OPTIONS + _MOST_OTHER_ROWS + 1))
        self._columns = columns_of(headings, roles, [cells for _, cells in self._body])
        self.problems: list[tuple[int, str]] = []
        self._remarks: dict[tuple[Column | None, str], list[int]] = defaultdict(list)

    def _message(self, line: int, column: Column | None, text: str) -> str:
        if self._sheet.name == FrameTable.name:
            row = "" if line == self._line else f".iloc[{line - 2}]"
            return f"{self._sheet.name}{row}: " + (f"{column.heading}: {text}" if column else text)
        where = f"{column.heading} (column {column.letters}): " if column else ""
        return f"{self._sheet.name}:{line}: {where}{text}"

    def complain(self, line: int, column: Column | None, text: str) -> None:
        self.problems.append((line, self._message(line, column, text)))

    def warnings(self) -> Iterator[str]:
        for (column, text), (first, *more) in self._remarks.items():
            yield self._message(first, column, text + f" ({len(more)} more rows too)" * bool(more))

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, untrimmed in self._sheet.rows():
            cells = [cell.strip() for cell in untrimmed]
            if line > self._line and any(cells) and cells != self._headings:
                yield line, cells

    def _filled(self, cells: list[str]) -> dict[Column, str]:
        present = ((c, cells[c.position]) for c in self._columns if c.position < len(cells))
        return {column: cell for column, cell in present if not is_blank(cell, column)}

    def _is_trade(self, filled: dict[Column, str]) -> bool:
        """A row with a maturity is one even if its type is misspelt, unless it is a total."""
        terms = {column.key[0]: cell for column, cell in filled.items()}
        if word(terms.get("type")) in PRODUCTS or contract_in(terms.get("symbol", "")):
            return True
        given = terms.keys()
        is_named = given & {"quantity", "notional"} and given & {"symbol", "underlying"}
        is_classed = "quantity" in given and given & {"type", "asset_class"}
        is_total = any(_TOTAL.fullmatch(plain(cell)) for cell in filled.values())
        return bool(is_named or is_classed or "maturity" in given) and not is_total

    def _is_aligned(self, line: int, cells: list[str], shortest: int) -> bool:
        """A comma without quotes around it moves the later cells to the right."""
        headed, width = {column.position for column in self._columns}, len(self._headings)
        stray = [i for i, cell in enumerate(cells) if cell and i not in headed and i > min(headed)]
        if self._sheet.title is None and len(cells) > (width if stray else max(width, shortest)):
            advice = 'put quotes around a cell with a comma in it, as in "-1,000"'
            self.complain(line, None, f"has more cells than there are headings; {advice}")
            return False
        for position in stray:
            self._remarks[Column(position, "no heading", ()), "is not read"].append(line)
        return True

    def _trade_rows(self, most: int) -> Iterator[tuple[int, list[str], dict[Column, str]]]:
        count = 0
        for place, (line, cells) in enumerate(self._body):
            if not any(map(is_number, cells)) and _is_another_header(cells, self._roles):
                self.complain(line, None, "has other headings; keep one table in a file or sheet")
                return
            if self._is_trade(filled := self._filled(cells)):
                count += 1
                yield line, cells, filled
            else:
                self._remarks[None, "is not a trade, and is left out"].append(line)
            if count > most or place >= MAX_OPTIONS + _MOST_OTHER_ROWS:
                raise InputError(
                    f"{self._sheet.name}: has more trades than the limit of {MAX_OPTIONS}; split it"
                )

    def trades(self, most: int) -> list[_Trade]:
        rows = list(self._trade_rows(most))
        for column, fault in faults_of(self._columns, [cells for _, cells, _ in rows]):
            self.complain(self._line, column, fault)
        if self.problems:
            return []
        for doubt in doubts_about(self._columns):
            self._remarks[doubt].append(self._line)
        shortest = min((len(cells) for _, cells, _ in rows), default=0)
        rows = [row for row in rows if self._is_aligned(*row[:2], shortest)]
        reader = Reader((c for *_, filled in rows for c in filled.items()), self._sheet)
        entries = ((row[0], self._entry(*row, reader)) for row in rows)
        return [_Trade(self, line, entry) for line, entry in entries if entry is not None]

    def _entry(
        self, line: int, cells: list[str], filled: dict[Column, str], reader: Reader
    ) -> dict[str, Any] | None:
        def remark(column: Column | None, text: str) -> None:
            self._remarks[column, text].append(line)

        known = len(self.problems)
        try:
            entry, rest = Row(filled, reader, remark).read()
        except BadCell as error:
            remedy = f"; or add --column 'tag={error.column.heading}'" * error.column.is_echoed
            self.complain(line, error.column, f"{error}{remedy}")
            return None
        for column in self._columns:
            if column.is_echoed and column.position < len(cells) and cells[column.position]:
                rest[column._replace(key=("tags", column.heading))] = cells[column.position]
        for column, cell in sorted(_with_schedule(rest).items()):
            try:
                _put(entry, column.key, reader.value(column, cell))
            except ValueError as error:
                self.complain(line, column, f"{error} (got {as_quoted(cell)})")
        if "tags" in entry:
            entry["tags"] = Labels(entry["tags"])
            entry["tags"].unread = tuple(c.heading for c in filled if changes_no_value(c))
        is_sized = any(c.key[0] in ("notional", "vega_notional", "quantity") for c in filled)
        sizes = self._column_of(("quantity",)) or self._column_of(("notional",))
        if sizes and not is_sized and entry.get("type") != "unpriced":
            remark(sizes, "is empty, so the trade is one unit")
        return entry if len(self.problems) == known else None

    def _column_of(self, location: Location) -> Column | None:
        """That of the key itself, or else of the section around it."""
        by_key = {column.key: column for column in self._columns}
        keys = (tuple(map(str, location[:n])) for n in range(len(location), 0, -1))
        return next((by_key[key] for key in keys if key in by_key), None)

    def explain(self, trade: _Trade, location: Location, message: str) -> None:
        """Note a record's problem in the column that caused it."""
        is_rule = len(location) == 1 and isinstance(trade.entry.get(str(location[0])), dict)
        column = self._column_of((*location, "every") if is_rule else location)
        product = PRODUCTS.get(str(word(trade.entry.get("type"))))
        if len(location) == 1 and product and not product.field_for(str(location[0])):
            message = f"is not a term of {word(trade.entry['type'])}; leave it empty"
            message += f", or add --column 'tag={column.heading}'" if column else ""
        elif column is None and location:
            message = f"{location[-1]}: {message}"
        self.complain(trade.line, column, message)


def _is_another_header(cells: Sequence[str], roles: Mapping[str, str]) -> bool:
    """A trade's own cells can spell two headings, but hardly three."""
    read = {column.key for column in columns_of(cells, roles) if not column.is_tag}
    return len(read) > 2 and is_header(cells, roles)


def _with_schedule(filled: dict[Column, str]) -> dict[Column, str]:
    """Without conventions that have no schedule, and with `continuous` as a window's `every`."""
    rule = {column.key[1] for column in filled if column.key[0] == "dates" and column.key[1:]}
    if "every" in rule and not any(word(cell) == "continuous" for cell in filled.values()):
        return filled
    kept = {}
    for column, cell in filled.items():
        if column.key == ("dates",) and word(cell) == "continuous" and rule & {"from", "to"}:
            column = column._replace(key=("dates", "every"))
        if not (column.key[0] == "dates" and column.key[-1] in _CONVENTIONS):
            kept[column] = cell
    return kept


def _put(section: dict[str, Any], key: tuple[str, ...], value: Any) -> None:
    for part in key[:-1]:
        if not isinstance(section := section.setdefault(part, {}), dict):
            raise ValueError(f"cannot stand beside a value of {part}; empty one of the two")
    if key[-1] in section:
        given = next(iter(section[key[-1]])) if isinstance(section[key[-1]], dict) else key[-1]
        raise ValueError(f"cannot stand beside a value of {given}; empty one of the two")
    section[key[-1]] = value


def _tables(source: Source, roles: Mapping[str, str]) -> list[_Table]:
    sheets = read_sheets(source, _MAX_BYTES)
    headed = [(sheet, header) for sheet in sheets if (header := _header(sheet, roles))]
    if not headed:
        for sheet in sheets:
            sheet.check_formulas()
        raise InputError(
            f"{sheets[0].file}: has no row of headings for trades, such as type, right, strike, "
            "maturity, notional, or else symbol, quantity; add one, or name them with --column"
        )
    known = [heading for _, (_, headings) in headed for heading in headings if heading]
    for heading in roles:
        if plain(heading) not in map(plain, known):
            raise InputError(
                f"{sheets[0].file}: has no column {heading}; {suggestion(heading, known)}"
            )
    if len(sheets) > 1:
        titles = ", ".join(str(sheet.title) for sheet, _ in headed)
        _log.warning("%s: the trades are all those on %s", sheets[0].file, titles)
    return [_Table(sheet, *header, roles) for sheet, header in headed]


def read_blotter(table: Source | Blotter, book: Callable[[list[dict[str, Any]]], T]) -> T:
    """What `book` makes of the rows. Every problem is reported at once, by row and column."""
    source, roles = (table.source, table.roles) if isinstance(table, Blotter) else (table, {})
    trades: list[_Trade] = []
    try:
        tables = _tables(source, roles)
        for each in tables:
            trades += each.trades(MAX_OPTIONS - len(trades))
    except InputError as error:
        raise Located(str(error)) from None
    try:
        booked = book([trade.entry for trade in trades])
    except ValidationError as error:
        for problem in problems_of(error):
            trade = trades[int(problem.location[0])]
            trade.table.explain(trade, problem.location[1:], problem.message)
    name = source_name(source)
    if lines := [text for each in tables for _, text in sorted(each.problems)]:
        raise Located("\n".join(shortened(name, lines)))
    if not trades:
        raise Located(f"{name}: has headings but no trade; add a row for each")
    for warning in (warning for each in tables for warning in each.warnings()):
        _log.warning("%s", warning)
    return booked
