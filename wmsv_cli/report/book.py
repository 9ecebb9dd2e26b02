"""Tables with a row for each trade of a book, and of its cash flows."""

import math
from collections.abc import Iterable, Sequence

from wmsv_cli.report import text
from wmsv_cli.report.document import Table
from wmsv_cli.request.results import CashFlow, Estimate, Result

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


def title(results: Sequence[Result]) -> str:
    steps, paths = (
        _span((r.steps for r in results), "steps"),
        _span((r.paths for r in results), "paths"),
    )
    return ", ".join([results[0].method, *steps, *paths, text.seconds(results[0].seconds)])


def _with_errors(estimates: Sequence[Estimate]) -> list[str]:
    errors = [text.error(estimate.std_error or None) for estimate in estimates]
    width = max(map(len, errors))
    return [
        text.estimate(estimate.value, estimate.std_error, 6)
        + (f" {'+-' if error else '  '} {error:<{width}}" if width else "")
        for estimate, error in zip(estimates, errors, strict=True)
    ]


def greek_table(results: Sequence[Result]) -> Table:
    greeks = [result.greeks or {} for result in results]
    columns = [_with_errors([each[name] for each in greeks]) for name in greeks[0]]
    rows = by_name(
        zip((result.option for result in results), zip(*columns, strict=True), strict=True)
    )
    return Table(("option", *greeks[0]), rows)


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
