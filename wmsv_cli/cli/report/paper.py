"""The report of `reproduce`: our rows beside the paper's."""

from collections.abc import Sequence

from wmsv_cli.cli.report import text
from wmsv_cli.cli.report.document import Report, Table
from wmsv_cli.cli.report.notes import notes_on
from wmsv_cli.cli.report.prices import OUTSIDE, mark
from wmsv_cli.pricing.studies.paper import Reproduction, Row


def _cells(row: Row, decimals: int) -> tuple[str, ...]:
    ours, paper = row.result, row.printed
    return (
        ours.method,
        text.count(ours.steps),
        text.general(row.h, 6),
        text.count(row.N),
        text.count(ours.paths),
        text.fixed(ours.price, decimals) + mark(ours.covered),
        text.error(ours.std_error),
        text.seconds(ours.seconds),
        text.fixed(paper.price, decimals) + mark(paper.covered),
        text.error(paper.std_error),
        f"{paper.seconds:g}s",
    )


def _table(table: Reproduction) -> Table:
    decimals = 6 if table.printed_reference < 1 else 4
    columns = ("method", "steps", "h", "N", "paths", "estimate ", "std err", "time")
    first = table.rows[0].result
    notes = (
        "The last three columns are the paper's printed figures, at its own path counts.",
        f"Reference {text.general(first.reference, 10)}; the paper's is "
        f"{table.printed_reference:.{decimals}f}. Seeds count up from {first.seed}.",
        OUTSIDE,
        *table.footnotes,
        *(["PARTIAL: interrupted before the table was complete."] if table.interrupted else []),
    )
    rows: list[tuple[str, ...] | str] = [_cells(row, decimals) for row in table.rows]
    whole = Table((*columns, "paper's ", "its err", "its time"), rows, table.title, notes, keys=5)
    return whole.trimmed("steps", "h", "N")


def _euler_table(table: Reproduction) -> Table:
    rows: list[tuple[str, ...] | str] = []
    for row in table.rows:
        if row.variant is not None:
            cells = [text.count(row.result.steps), text.count(row.result.paths)]
            for figure in (row.result, row.variant, row.printed):
                cells += [text.fixed(figure.price, 6), text.error(figure.std_error)]
            rows.append(tuple(cells))
    columns = (
        "steps",
        "paths",
        "absorb",
        "its err",
        "variant",
        "its err",
        "paper's",
        "its err",
    )
    note = (
        "absorb is the scheme that the paper prints. The variant is partial truncation run for one "
        "step too many: N + 1 steps of length T/N. That the paper ran it is inferred from its "
        "figures alone."
    )
    title = "Its Euler rows: the printed scheme, a variant, and the paper's figures"
    return Table(columns, rows, title, (note,), keys=2, text=frozenset())


def paper_report(tables: Sequence[Reproduction]) -> Report:
    tables = [table for table in tables if table.rows]
    results = [fields for table in tables for fields in table.records()]
    partial = notes_on([row.result for table in tables for row in table.rows if row.result.partial])
    footnotes = {table.name: table.footnotes for table in tables}
    shown = [each for table in tables for each in (_table(table), _euler_table(table)) if each.rows]
    return Report(shown, results, {"footnotes": footnotes}, partial)
