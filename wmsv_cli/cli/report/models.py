"""The report of `compare` for several models: a column for each."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from wmsv_cli.cli.report import book, text
from wmsv_cli.cli.report.document import Report, Table
from wmsv_cli.cli.report.notes import notes_on, unread_columns
from wmsv_cli.cli.report.prices import price_report
from wmsv_cli.config.request.results import Estimate, Range, Result, Results, record, totals_record

_Read = Callable[[Result], Estimate | None]


def _price(result: Result) -> Estimate | None:
    return None if result.price is None else Estimate(result.price, result.std_error)


def _greek(name: str) -> _Read:
    return lambda result: (result.greeks or {}).get(name)


def _table(
    by_model: Mapping[str, Sequence[Result]], totals: Mapping[str, Result], title: str, read: _Read
) -> Table:
    """Each model has the same trades and runs, in the same order."""
    rows, heading = list[tuple[Result | str, book.Figures]](), ""
    for results in zip(*by_model.values(), strict=False):
        if not totals and (run := book.size_of(results)) != heading:
            rows.append((heading := run, {}))
        found = zip(by_model, map(read, results), strict=True)
        rows.append((results[0], {name: estimate for name, estimate in found if estimate}))
    if sums := {name: each for name, total in totals.items() if (each := read(total))}:
        rows.append((next(iter(totals.values())), sums))
    return book.ledger(title, rows, "option", order=list(by_model))


def _range_cells(each: Range) -> book.Cells:
    name = each.option + " *" * each.incomplete
    if each.low is None or each.high is None:
        return name, "", "", "", ""
    decimals = text.decimals_for(each.std_error or 1e-4 * max(-each.low, each.high) or 1.0)
    figures = [f"{value:z,.{decimals}f}" for value in (each.low, each.high, each.high - each.low)]
    error = f"{math.ceil((each.std_error or 0) * 10**decimals) / 10**decimals:,.{decimals}f}"
    return name, *figures, error


def _range_table(ranges: Sequence[Range]) -> Table:
    notes = ["The std err is the row's largest. A range within four of them may be noise."]
    if any(each.incomplete for each in ranges):
        notes.append("* A model refuses this trade, so every total leaves it out.")
    columns = "option", "low", "high", "range", "std err"
    return book.table(columns, map(_range_cells, ranges), "Model risk", tuple(notes))


def models_report(results: Sequence[Result]) -> Report:
    by_model: dict[str, list[Result]] = {}
    for result in results:
        by_model.setdefault(str(result.model), []).append(result)
    refusals = (f"{r.model}: {r.method}: {r.error}" for r in results if r.error)
    notes = {name: notes_on(each) for name, each in by_model.items()}
    common = set.intersection(*map(set, notes.values()))
    noted = (
        n if n in common else type(n)(f"{name}: {n}") for name, each in notes.items() for n in each
    )
    warnings = tuple(dict.fromkeys([*refusals, *noted]))
    if any(result.study for result in results):
        reports = {name: price_report(each) for name, each in by_model.items()}
        tables = [
            replace(table, title=f"{name}: {table.title}")
            for name, report in reports.items()
            for table in report.tables
        ]
        return Report(tables, list(map(record, results)), {}, warnings)
    seeds = dict.fromkeys(f"seed {r.seed}" for r in results if r.seed is not None)
    under = (*[book.ERRORS] * bool(seeds), *warnings, *unread_columns(results), *seeds)
    ranges, totals, title = (
        list(getattr(results, "ranges", None) or ()),
        dict[str, Result](),
        "Prices",
    )
    trades = len(results.config.options) if isinstance(results, Results) and results.config else 0
    if trades > 1 and len(results) == trades * len(by_model):  # each model ran once
        sums = getattr(results, "models", None) or {}
        totals = {name: book.as_row("total", total) for name, total in sums.items()}
        title += f": {book.size_of(results)}" * bool(totals)
    tables = [replace(_table(by_model, totals, title, _price), notes=under)]
    tables += [_range_table(ranges[: 1 if trades == 1 else None])] if ranges else []
    greeks = dict.fromkeys(name for result in results for name in result.greeks or ())
    tables += [_table(by_model, totals, name, _greek(name)) for name in greeks]
    if any(result.mark is not None for result in results):
        tables.append(book.mark_table(results))
    return Report(tables, list(map(record, results)), totals_record(results), warnings)
