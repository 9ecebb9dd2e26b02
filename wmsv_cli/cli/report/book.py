"""The one layout of a book: a row for each trade and total, whatever the columns."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from wmsv_cli.cli.report import text
from wmsv_cli.cli.report.document import Table
from wmsv_cli.cli.report.formats import PAGE_WIDTH
from wmsv_cli.config.request.results import (
    CashFlow,
    Estimate,
    Result,
    Results,
    Total,
    record,
    total_record,
)

Cells: TypeAlias = tuple[str, ...]
Figures: TypeAlias = Mapping[str, Estimate]
"""A row's figures by their headings. It may lack some that other rows have."""

ERRORS = "A +- row holds standard errors."
_BLANK = " "
_DIGITS = 6
"""The digits of a column's largest figure. The others end at that place, unless far smaller."""
_MOST_DECIMALS = 10
_SHORTEST_NAMES = 12
_MOST_FLOWS = 24


def as_row(name: str, total: Total) -> Result:
    """A total in the form of a result, without a method."""
    fields = {key: value for key, value in vars(total).items() if key != "incomplete"}
    return Result(name + " (incomplete)" * total.incomplete, _BLANK, **fields)


def rows_of(results: Sequence[Result]) -> list[Result]:
    """The trades and then the totals. Of several underlyings, each has its subtotal beneath it."""
    if not isinstance(results, Results):
        return list(results)
    rows, trades = list[Result](), list(results)
    if len(underlyings := results.underlyings or {}) > 1:
        for name, total in underlyings.items():
            rows += [r for r in trades if r.underlying == name] + [as_row(f"total {name}", total)]
        trades = [result for result in trades if result.underlying not in underlyings]
    totals = results.named_totals()
    if len(results) == 1 and not results[0].error:
        totals = [(name, total) for name, total in totals if total is not results.total]
    return [*rows, *trades, *(as_row(*each) for each in totals)]


def table(
    columns: Sequence[str], rows: Iterable[Cells | str], title: str = "", notes: Cells = ()
) -> Table:
    """Each row begins with a name, which gets a line of its own if the table is too wide."""
    whole = Table(tuple(columns), list(rows), title, notes)
    longest = max((len(row[0]) for row in whole.rows if not isinstance(row, str)), default=0)
    room = max(longest - (whole.width - PAGE_WIDTH), _SHORTEST_NAMES)
    lines: list[Cells | str] = []
    for row in whole.rows:
        is_long = not isinstance(row, str) and len(row[0]) > room
        lines += [row[0], (_BLANK, *row[1:])] if is_long else [row]
    return replace(whole, rows=lines)


def trade_table(
    columns: Sequence[str],
    rows: Iterable[tuple[Result | str, Sequence[Cells]]],
    title: str = "",
    with_methods: bool = False,
) -> Table:
    """A trade has a row of cells and perhaps one of errors, or a line on why it has no price."""
    lines: list[Cells | str] = []
    for result, cells in rows:
        if isinstance(result, str):
            lines.append(result)
        elif result.price is None and not cells:
            lines.append(f"{result.option}: not priced: {result.error or 'interrupted'}")
        else:
            starts = (result.option, result.method), ("  +-", _BLANK)
            lines += [(*s[: 1 + with_methods], *c) for s, c in zip(starts, cells, strict=False)]
    headings = (columns[0], *["method"] * with_methods, *columns[1:])
    return replace(table(headings, lines, title), text=frozenset(range(1 + with_methods)))


def _decimals(estimates: Sequence[Estimate]) -> int:
    largest = max((abs(estimate.value) for estimate in estimates), default=0) or 1.0
    decimals = min(max(_DIGITS - 1 - math.floor(math.log10(largest)), 0), _MOST_DECIMALS)
    if errors := [estimate.std_error for estimate in estimates if estimate.std_error]:
        decimals = min(decimals, text.decimals_for(min(errors)))
    return decimals


def _sizes(rows: Sequence[Result | str]) -> list[int]:
    """0 for the largest trades, and 1 more for each factor of 1,000 by which one is worth less."""
    values = [abs(row.price or 0.0) if isinstance(row, Result) else 0.0 for row in rows]
    return [int(math.log10(max(values) / value) // 3) if value else 0 for value in values]


def _cells(estimate: Estimate | None, decimals: int) -> tuple[str, str]:
    """The value, and the error, which is rounded up."""
    if estimate is None:
        return _BLANK, _BLANK
    error = math.ceil((estimate.std_error or 0) * 10**decimals) / 10**decimals
    return f"{estimate.value:z,.{decimals}f}", f"{error:,.{decimals}f}" if error else _BLANK


def ledger(
    title: str,
    rows: Iterable[tuple[Result | str, Figures]],
    first: str = "trade",
    has_one_unit: bool = True,
    with_methods: bool = False,
    order: Sequence[str] = (),
) -> Table:
    """Figures over their errors, with the columns of `order` first. A text is a heading."""
    subjects, found = zip(*rows, strict=True)
    names = list(dict.fromkeys(name for each in found for name in each))
    names.sort(key=lambda name: order.index(name) if name in order else len(order))
    sizes, columns = _sizes(subjects), defaultdict[tuple[int, str], list[Estimate]](list)
    for size, each in zip(sizes, found, strict=True):
        for name, estimate in each.items():
            columns[size, "" if has_one_unit else name].append(estimate)
    decimals = {key: _decimals(estimates) for key, estimates in columns.items()}

    def lines(size: int, each: Figures) -> list[Cells]:
        places = (decimals.get((size, "" if has_one_unit else name), 0) for name in names)
        both = zip(*map(_cells, map(each.get, names), places), strict=True)
        return [cells for cells in both if "".join(cells).strip()]

    return trade_table(
        (first, *names), zip(subjects, map(lines, sizes, found), strict=True), title, with_methods
    )


def figures_of(
    rows: Iterable[Result], read: Callable[[Result], Figures]
) -> list[tuple[Result, Figures]]:
    """For a table after the first, which alone says why a trade has no price."""
    return [(row, each) for row in rows if row.price is not None and (each := read(row))]


def _span(counts: Iterable[int | None], noun: str) -> list[str]:
    known = sorted({count for count in counts if count is not None})
    return (
        [f"{' to '.join(f'{n:,}' for n in sorted({known[0], known[-1]}))} {noun}"] if known else []
    )


def size_of(results: Sequence[Result]) -> str:
    results = [result for result in results if not result.error] or results
    steps, paths = (
        _span((r.steps for r in results), "steps"),
        _span((r.paths for r in results), "paths"),
    )
    return ", ".join([*dict.fromkeys(result.method for result in results), *steps, *paths])


def title(results: Sequence[Result]) -> str:
    return f"{size_of(results)}, {text.seconds(results[0].seconds)}"


def _mark_cells(fields: Mapping[str, Any]) -> Cells:
    """All to the digits of the standard error, or without one to eight of the larger figure."""
    price, mark, error = fields["price"], fields["mark"], fields["std_error"]
    decimals = text.decimals_for(error or 1e-6 * max(abs(price), abs(mark)))
    figures = (text.fixed(value, decimals) for value in (price, mark, fields["mark_difference"]))
    errors = fields["mark_std_errors"]
    return (*figures, "" if errors is None else f"{errors:+z.1f}")


def is_one_run(results: Sequence[Result]) -> bool:
    """Whether they are a book's, with each trade once, and not a comparison."""
    return isinstance(results, Results) and bool(results.total or results.totals)


def mark_table(results: Sequence[Result]) -> Table:
    """The trades that have a mark. Several runs of one trade are told apart by what differs."""
    marked = [result for result in results if result.mark is not None and result.price is not None]
    runs = [", ".join(filter(None, [result.model, size_of([result])])) for result in marked]
    rows: list[Cells | str] = []
    for index, (result, run) in enumerate(zip(marked, runs, strict=True)):
        if (
            not is_one_run(results)
            and len(set(runs)) > 1
            and (index == 0 or run != runs[index - 1])
        ):
            rows.append(run)
        rows.append((result.option, *_mark_cells(record(result))))
    if (total := getattr(results, "total", None)) and "mark" in (
        fields := total_record(results, total)
    ):
        rows.append(("total", *_mark_cells(fields)))
    columns = ("option", "estimate", "mark", "difference", "in std errs")
    return table(columns, rows, "The estimates less their marks").trimmed("in std errs")


def _flow_cells(flows: Sequence[CashFlow]) -> Cells:
    """One row for a run of dates, whose errors are not known together."""
    last, amount = flows[-1], math.fsum(flow.amount for flow in flows)
    chances = [flow.probability for flow in flows if flow.probability is not None]
    when, error = last.date or f"{last.time:.4g}", last.std_error if len(flows) == 1 else None
    return (
        when if len(flows) == 1 else f"{len(flows)} dates to {when}",
        text.percent(sum(chances)) if chances else "",
        text.estimate(amount, error, 4 if len(flows) > 1 else 6),
        text.error(error),
    )


def cash_flow_table(results: Sequence[Result]) -> Table:
    rows: list[Cells | str] = []
    for result in results:
        if flows := [flow for flow in result.cash_flows or () if flow.amount or flow.probability]:
            size = math.ceil(len(flows) / _MOST_FLOWS)
            *early, last = flows
            runs = [*(early[first : first + size] for first in range(0, len(early), size)), [last]]
            rows += [result.option, *map(_flow_cells, runs)]
    note = "The chance is that of redemption, a knock-out or exercise; otherwise of any payment."
    columns = ("when", "chance", "amount", "std err")
    return Table(columns, rows, "Expected payments, not discounted", (note,)).trimmed("std err")
