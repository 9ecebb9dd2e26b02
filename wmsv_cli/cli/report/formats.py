"""A report as JSON, CSV, Markdown, LaTeX or plain text."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator
from typing import IO, Any

from wmsv_cli.cli.report.document import Report, Table
from wmsv_cli.cli.report.terminal import styled
from wmsv_cli.cli.report.text import printable
from wmsv_cli.tables.frames import columns_of, optional_library
from wmsv_cli.version import JSON_FORMAT_VERSION

PAGE_WIDTH = 80

_LATEX = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | {c: "{" + c + "}" for c in "[]*"}  # these would be read as arguments of a `\\` before them
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def _as_json(report: Report) -> str:
    document = {"format_version": JSON_FORMAT_VERSION, **report.extra, "results": report.results}
    if "inputs" in document:  # long, and seldom read
        document["inputs"] = document.pop("inputs")
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def _inert(value: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    return ("'" if value.lstrip().startswith(tuple("=+-@")) else "") + printable(value)


def _as_csv(report: Report) -> str:
    columns, text = columns_of(report.results, as_text=True), io.StringIO()
    lines = (columns, *zip(*columns.values(), strict=True))
    csv.writer(text, lineterminator="\n").writerows(map(_inert, line) for line in lines)
    return text.getvalue()


def _markdown(table: Table) -> Iterator[str]:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", printable(text).strip())

    def row(cells: list[str]) -> str:
        return "| " + " | ".join(cells + [""] * (len(table.columns) - len(cells))) + " |"

    if table.title:
        yield f"**{escape(table.title)}**\n"
    yield row([escape(column) for column in table.columns])
    yield row(["---" if i in table.text else "---:" for i in range(len(table.columns))])
    for cells in table.rows:
        yield row([f"*{escape(cells)}*"] if isinstance(cells, str) else list(map(escape, cells)))
    yield from (f"\n{escape(note)}" for note in table.notes)


def _latex(table: Table) -> Iterator[str]:
    def escape(text: str) -> str:
        return printable(text).strip().translate(_LATEX)

    count = len(table.columns)
    if table.title:
        yield rf"\noindent\textbf{{{escape(table.title)}}}\par\noindent"
    yield rf"\begin{{tabular}}{{{''.join('l' if i in table.text else 'r' for i in range(count))}}}"
    yield "\\hline\n" + " & ".join(map(escape, table.columns)) + " \\\\\n\\hline"
    for cells in table.rows:
        if isinstance(cells, str):
            yield rf"\multicolumn{{{count}}}{{p{{0.9\linewidth}}}}{{\emph{{{escape(cells)}}}}} \\"
        else:
            yield " & ".join(map(escape, cells)) + r" \\"
    yield "\\hline\n\\end{tabular}"
    yield from (rf"\par\noindent {escape(note)}" for note in table.notes)


def _each_table(lines: Callable[[Table], Iterator[str]]) -> Callable[[Report], str]:
    return lambda report: "\n\n".join("\n".join(lines(table)) for table in report.tables) + "\n"


def _as_parquet(report: Report, file: IO[bytes]) -> None:
    table = optional_library("pyarrow", "a Parquet file").table(columns_of(report.results))
    optional_library("pyarrow.parquet", "a Parquet file").write_table(table, file)


def _as_workbook(report: Report, file: IO[bytes]) -> None:
    import openpyxl

    columns, book = columns_of(report.results), openpyxl.Workbook()
    sheet = book.worksheets[0]
    for row, values in enumerate((columns, *zip(*columns.values(), strict=True)), 1):
        for column, value in enumerate(values, 1):
            cell = sheet.cell(row, column, printable(value) if isinstance(value, str) else value)
            if isinstance(value, str):
                cell.data_type = "s"  # never a formula
    book.save(file)


BINARY_WRITERS = {".parquet": _as_parquet, ".xlsx": _as_workbook}
"""By a file's ending. They hold the columns of `to_frame()`."""
WRITERS: dict[str, Callable[[Report], str]] = {
    "table": lambda report: styled(report.tables, PAGE_WIDTH).plain + "\n",
    "json": _as_json,
    "csv": _as_csv,
    "markdown": _each_table(_markdown),
    "latex": _each_table(_latex),
}
