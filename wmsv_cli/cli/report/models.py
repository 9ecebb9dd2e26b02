"""The report of `compare` for several models: a column for each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from wmsv_cli.cli.report import book
from wmsv_cli.cli.report.document import Report, Table
from wmsv_cli.cli.report.notes import notes_on, unread_columns
from wmsv_cli.cli.report.prices import price_report
from wmsv_cli.config.request.results import Estimate, Result, record

_Read = Callable[[Result], Estimate | None]


def _price(result: Result) -> Estimate | None:
    return None if result.price is None else Estimate(result.price, result.std_error)


def _greek(name: str) -> _Read:
    return lambda result: (result.greeks or {}).get(name)


def _table(by_model: Mapping[str, Sequence[Result]], title: str, read: _Read) -> Table:
    """Each model has the same trades and runs, in the same order."""
    rows, heading = list[tuple[Result | str, book.Figures]](), ""
    for results in zip(*by_model.values(), strict=False):
        if (run := book.size_of(results)) != heading:
            rows.append((heading := run, {}))
        found = zip(by_model, map(read, results), strict=True)
        rows.append((results[0], {name: estimate for name, estimate in found if estimate}))
    return book.ledger(title, rows, "option", order=list(by_model))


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
    tables = [replace(_table(by_model, "Prices", _price), notes=under)]
    greeks = dict.fromkeys(name for result in results for name in result.greeks or ())
    tables += [_table(by_model, name, _greek(name)) for name in greeks]
    if any(result.mark is not None for result in results):
        tables.append(book.mark_table(results))
    return Report(tables, list(map(record, results)), {}, warnings)
