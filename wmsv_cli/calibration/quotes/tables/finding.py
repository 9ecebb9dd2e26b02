"""From a file to its table of quotes: which sheet, and which header on it."""

from dataclasses import replace

from wmsv_cli.calibration.quotes.choices import Choices
from wmsv_cli.calibration.quotes.headings import QUOTED, side_named
from wmsv_cli.calibration.quotes.ledger import some_of
from wmsv_cli.calibration.quotes.tables.grid import Grid, grid_at, grid_table, is_edge
from wmsv_cli.calibration.quotes.tables.layout import (
    Layout,
    continues_header,
    headings_at,
    list_layout,
    roles_named,
)
from wmsv_cli.calibration.quotes.tables.no_table import no_table
from wmsv_cli.calibration.quotes.tables.table import MAX_BYTES, Table, list_table, stacked
from wmsv_cli.errors import InputError
from wmsv_cli.tables.cells import plain
from wmsv_cli.tables.dates import dates_within
from wmsv_cli.tables.sheet import Sheet, Source, read_sheets, source_name

_TRIES = 5


def _shape(sheet: Sheet, choices: Choices) -> Layout | Grid | None:
    """Under the row that names the most roles, as a preamble may name a few."""
    likeness = [roles_named(cells, choices) for _, cells in sheet.head]
    for position in sorted(range(len(likeness)), key=lambda position: -likeness[position])[:_TRIES]:
        if likeness[position] and not continues_header(sheet, position + 1, choices):
            headings = headings_at(sheet, position, choices)
            quoted = [heading.text for heading in headings if heading.meaning.role in QUOTED]
            is_top_edge = len(quoted) > 1 and all(map(is_edge, quoted))
            if not is_top_edge and (layout := list_layout(sheet, position, headings)):
                return layout
    grids = (grid_at(sheet, position, choices) for position in range(len(sheet.head)))
    return max(filter(None, grids), key=lambda grid: len(grid.points), default=None)


def _roles(shape: Layout | Grid) -> set[str]:
    return set() if isinstance(shape, Grid) else set().union(*shape.sides.values())


def _table(sheet: Sheet, shape: Layout | Grid, choices: Choices) -> Table:
    line, header = sheet.head[shape.position]
    if isinstance(shape, Layout):
        header = [heading.text for heading in shape.headings]
    for heading in choices.column.values():
        if plain(heading) not in map(plain, header):
            raise InputError(
                f"--column: {sheet.name}:{line} has no heading {heading}; use one of "
                + some_of(filter(None, header), 30)
            )
    return grid_table(sheet, shape) if isinstance(shape, Grid) else list_table(sheet, shape)


def _named(sheets: list[Sheet], typed: str) -> Sheet:
    titles = [plain(sheet.title or "") for sheet in sheets]
    if sheets[0].title is None:
        raise InputError(f"--sheet: {sheets[0].file} is not a workbook; leave the flag out")
    if plain(typed) in titles:
        return sheets[titles.index(plain(typed))]
    if typed.isdecimal() and 1 <= int(typed) <= len(sheets):
        return sheets[int(typed) - 1]
    names = some_of((sheet.title for sheet in sheets), 30)
    raise InputError(f"--sheet: {sheets[0].file} has no sheet {typed}; use one of {names}")


def _are_parts(titles: list[str], roles: set[str]) -> bool:
    """Whether sheets of one layout are the calls and the puts, or the expiries, of one chain."""
    if sorted(side_named(title) or "" for title in titles) == ["call", "put"]:
        return True
    return bool(roles) and not roles & {"expiry", "maturity"} and all(map(dates_within, titles))


def find_table(source: Source, choices: Choices) -> Table:
    """Of a workbook's sheets, the one that says the most about its quotes."""
    path, sheets = source_name(source), read_sheets(source, MAX_BYTES)
    if not sheets:
        raise InputError(f"{path}: has no visible sheet; unhide the one with the quotes")
    if choices.sheet is not None:
        sheets = [_named(sheets, choices.sheet)]
    found = [(sheet, shape) for sheet in sheets if (shape := _shape(sheet, choices))]
    if not found:
        longest = max(sheets, key=lambda sheet: len(sheet.head))
        longest.check_formulas()
        raise no_table(longest, choices)
    fullest = max((_roles(shape) for _, shape in found), key=len)
    best = [(sheet, shape) for sheet, shape in found if len(_roles(shape)) == len(fullest)]
    titles = [sheet.title or "" for sheet, _ in best]
    if len(best) > 1 and not _are_parts(titles, fullest):
        raise InputError(
            f"{path}: has quotes on several sheets; choose with --sheet: {some_of(titles, 30)}"
        )
    table = stacked([_table(sheet, shape, choices) for sheet, shape in best])
    if others := [sheet.title for sheet, _ in found if (sheet.title or "") not in titles]:
        table.notes.append(f"Read the sheet {some_of(titles)}; --sheet reads {some_of(others)}.")
    return table if len(best) == 1 else replace(table, name=path)
