"""Results to stdout or a file; progress, warnings and remarks to stderr."""

import contextlib
import logging
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from rich.console import Console

from wmsv_cli.cli import repeating
from wmsv_cli.cli.report.document import Report
from wmsv_cli.cli.report.formats import BINARY_WRITERS, PAGE_WIDTH, WRITERS
from wmsv_cli.cli.report.plots import check_plot_path
from wmsv_cli.cli.report.terminal import styled
from wmsv_cli.cli.report.text import printable
from wmsv_cli.config.request.results import Progress, Remark, no_progress
from wmsv_cli.errors import InputError
from wmsv_cli.tables.files import atomic_output, check_writable, same_file
from wmsv_cli.tables.frames import optional_library

_NEVER_WRITTEN = re.compile(
    r"\.(xls[bm]?|ods|docx?|pdf|html?|xml|png|svg|jpe?g|gz|zip|feather|arrow|h5|hdf5|pkl|pickle)"
)
"""Endings that promise a format which no command writes."""


def remark(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class _Messages(logging.Handler):
    """Prints each warning once. Lesser messages are news of progress, for a terminal only."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message, warning = record.getMessage(), record.levelno >= logging.WARNING
        if message not in self._seen and (warning or sys.stderr.isatty()):
            self._seen.add(message)
            remark(f"warning: {message}" if warning else message)


def protect(sources: Iterable[str | None], *outputs: str | None) -> None:
    """Refuse an output that would overwrite an input, or another output."""
    taken = [path for path in sources if path is not None]
    for output in (path for path in outputs if path is not None):
        if any(same_file(output, path) for path in taken):
            raise InputError(
                f"{output}: --out and --plot must differ from the inputs and from each other; "
                "choose another name"
            )
        taken.append(output)


def begin(source: str | None, out: str | None, plot: str | None = None) -> None:
    """Route the package's messages to stderr, and find an unusable output path before the run."""
    logger = logging.getLogger("wmsv_cli")
    logger.handlers, logger.propagate = [_Messages()], False
    logger.setLevel(logging.INFO)
    protect([source], out, plot)
    if out is not None:
        if _NEVER_WRITTEN.fullmatch(ending := Path(out).suffix.lower()):
            raise InputError(
                f"{out}: nothing is written as {ending}; results go to .csv, .json, .xlsx, "
                ".parquet, .md, .tex or .txt, and figures to --plot"
            )
        check_writable(out)
        if out.lower().endswith(".parquet"):
            optional_library("pyarrow.parquet", f"{out}: a Parquet file")
    if plot is not None:
        check_plot_path(plot)


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on stderr if that is a terminal, which is gone when the work is done."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich import progress

    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(compact=True),
        progress.TextColumn("{task.fields[left]}"),
    )
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("preparing", total=None, left="")
        # A task that reached its total would stop its clock, and more work may follow.
        yield lambda name, done, total: bar.update(
            task, description=name, completed=done, total=total + 1, left="left"
        )


def deliver(report: Report, format_name: str, out: str | None) -> None:
    """Print the report or write it to `out`. Its notes go to stderr unless they are in view."""
    if format_name == "json":
        report = replace(report, extra=report.extra | {"inputs": repeating.inputs()})
    in_view = format_name == "table" and out is None and sys.stdout.isatty()
    for warning in () if in_view else report.warnings:
        if not isinstance(warning, Remark):
            remark(f"warning: {warning}")
        elif out is not None or format_name in ("json", "csv"):
            remark(f"note: {warning}")
    if in_view:
        console = Console()
        console.print(styled(report.tables, console.width or PAGE_WIDTH), soft_wrap=True)
    elif out is None:
        sys.stdout.write(WRITERS[format_name](report))
        sys.stdout.flush()
    else:
        with atomic_output(out) as file:
            if write := BINARY_WRITERS.get(Path(out).suffix.lower()):
                write(report, file)
            else:
                file.write(WRITERS[format_name](report).encode())
        remark(f"wrote {out}")
