"""Tables with a row for each trade of a book, and of its cash flows."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from wmsv_cli.cli.report import text
from wmsv_cli.cli.report.document import Table
from wmsv_cli.config.request.results import CashFlow, Estimate, Result, Total, record, total_record

Cells = tuple[str, ...]

_LONGEST_NAME = 26
_MOST_FLOWS = 24


def by_name(rows: Iterable[tuple[str, Cells]]) -> list[Cells | str]:
    """Rows that start with a name, or follow it where it would crowd them."""
    lines: list[Cells | str] = []
    for name, cells in rows:
        lines += [(name, *cells)] if len(name) <= _LONGEST_NAME else [name, (" ", *cells)]
    return lines


def _span(counts: Iterable[int | None], noun: str) -> list[str]:
    known = sorted({count for count in counts if count is not None})
    return (
        [f"{' to '.join(f'{n:,}' for n in sorted({known[0], known[-1]}))} {noun}"] if known else []
    )


def size_of(results: Sequence[Result]) -> str:
    steps, paths = (
        _span((r.steps for r in results), "steps"),
        _span((r.paths for r in results), "paths"),
    )
    return ", ".join([*dict.fromkeys(result.method for result in results), *steps, *paths])


def title(results: Sequence[Result]) -> str:
    return f"{size_of(results)}, {text.seconds(results[0].seconds)}"


def with_errors(estimates: Sequence[Estimate]) -> list[str]:
    errors = [text.error(estimate.std_error or None) for estimate in estimates]
    width = max(map(len, errors))
    return [
        text.estimate(estimate.value, estimate.std_error, 6)
        + (f" {'+-' if error else '  '} {error:<{width}}" if width else "")
        for estimate, error in zip(estimates, errors, strict=True)
    ]


def greek_table(results: Sequence[Result]) -> Table:
    greeks = [result.greeks or {} for result in results]
    columns = [with_errors([each[name] for each in greeks]) for name in greeks[0]]
    rows = by_name(
        zip((result.option for result in results), zip(*columns, strict=True), strict=True)
    )
    return Table(("option", *greeks[0]), rows)


def _mark_cells(fields: Mapping[str, Any]) -> Cells:
    """All to the digits of the standard error, or without one to eight of the larger figure."""
    price, mark, error = fields["price"], fields["mark"], fields["std_error"]
    decimals = text.decimals_for(error or 1e-6 * max(abs(price), abs(mark)))
    figures = (text.fixed(value, decimals) for value in (price, mark, fields["mark_difference"]))
    errors = fields["mark_std_errors"]
    return (*figures, "" if errors is None else f"{errors:+z.1f}")


def mark_table(results: Sequence[Result], total: Total | None) -> Table:
    """The trades that have a mark. Several runs of one trade are told apart by what differs."""
    marked = [result for result in results if result.mark is not None and result.price is not None]
    runs = [", ".join(filter(None, [result.model, size_of([result])])) for result in marked]
    rows: list[Cells | str] = []
    for index, (result, run) in enumerate(zip(marked, runs, strict=True)):
        if total is None and len(set(runs)) > 1 and (index == 0 or run != runs[index - 1]):
            rows.append(run)
        rows += by_name([(result.option, _mark_cells(record(result)))])
    if total is not None and "mark" in (fields := total_record(results, total)):
        rows.append(("total", *_mark_cells(fields)))
    columns = ("option", "estimate", "mark", "difference", "in std errs")
    return Table(columns, rows, "The estimates less their marks").trimmed("in std errs")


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
