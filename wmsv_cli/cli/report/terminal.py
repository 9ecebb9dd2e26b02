"""Tables for a terminal. A table that is too wide is split by columns; no digit is ever cut."""

from collections.abc import Iterator

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from wmsv_cli.cli.report.document import Table
from wmsv_cli.cli.report.text import printable


def _column_groups(table: Table, widths: list[int], limit: int) -> list[list[int]]:
    def fits(columns: list[int]) -> bool:
        return sum(widths[i] + 1 for i in columns) - 1 <= limit

    keys = list(range(table.keys))
    while keys and not fits([*keys, max(range(len(widths)), key=widths.__getitem__)]):
        keys.pop()
    groups = [keys.copy()]
    for index in range(len(keys), len(widths)):
        if not fits([*groups[-1], index]) and len(groups[-1]) > len(keys):
            groups.append(keys.copy())
        groups[-1].append(index)
    return groups


def _wrapped(text: str, limit: int, style: str = "", indent: str = "") -> Iterator[Text]:
    lines = Text(printable(text)).wrap(Console(), max(limit - len(indent), 10))
    for number, line in enumerate(lines):
        yield Text((indent if number else "") + line.plain.rstrip(), style)


def _lines(table: Table, limit: int) -> Iterator[Text]:
    rows = [
        row if isinstance(row, str) else tuple(printable(c) or "-" for c in row)
        for row in table.rows
    ]
    cells = [table.columns, *(row for row in rows if not isinstance(row, str))]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def line(row: tuple[str, ...], group: list[int], gap: str) -> str:
        spaces = {i: " " * (widths[i] - cell_len(row[i])) for i in group}
        padded = (row[i] + spaces[i] if i in table.text else spaces[i] + row[i] for i in group)
        return gap.join(padded).rstrip()

    if table.title:
        yield from _wrapped(table.title, limit, "bold")
    for number, group in enumerate(_column_groups(table, widths, limit)):
        used = sum(widths[i] for i in group)
        gap = " " * (2 if used + 2 * (len(group) - 1) <= limit else 1)
        if number:
            yield Text()
        if any(table.columns):
            yield Text(line(table.columns, group, gap), "bold")
            yield Text("-" * (used + len(gap) * (len(group) - 1)), "dim")
        for row in rows:
            if isinstance(row, str):
                yield from _wrapped(row, limit, "cyan", "  ")
            else:
                yield Text(line(row, group, gap))
    for note in table.notes:
        yield from _wrapped(note, limit, indent="  ")


def styled(tables: list[Table], width: int) -> Text:
    """The tables, with a blank line between them."""
    newline = Text("\n")
    return Text("\n\n").join(newline.join(_lines(table, width)) for table in tables)
