"""The report of `reproduce`: our rows beside the paper's."""

from collections.abc import Sequence
from dataclasses import asdict

from wmsv_cli.report import text
from wmsv_cli.report.document import Report, Table
from wmsv_cli.report.prices import OUTSIDE, mark, record, warnings_of
from wmsv_cli.studies.paper import Reproduction, Row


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


def paper_report(tables: Sequence[Reproduction]) -> Report:
    tables = [table for table in tables if table.rows]
    results = [
        {"table": table.name, **record(row.result), "h": row.h, "N": row.N}
        | {"paper": asdict(row.printed) | {"reference": table.printed_reference}}
        for table in tables
        for row in table.rows
    ]
    partial = warnings_of(
        [row.result for table in tables for row in table.rows if row.result.partial]
    )
    footnotes = {table.name: table.footnotes for table in tables}
    return Report(list(map(_table, tables)), results, {"footnotes": footnotes}, partial)
