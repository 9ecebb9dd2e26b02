"""The report of `risk`."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from wmsv_cli.cli.report import book, text
from wmsv_cli.cli.report.document import Report, Table
from wmsv_cli.cli.report.formats import PAGE_WIDTH
from wmsv_cli.cli.report.prices import beyond_tables, warnings_of
from wmsv_cli.config.request.results import (
    Estimate,
    Result,
    Results,
    ScenarioChange,
    Total,
    record,
    total_record,
)
from wmsv_cli.model.days import DAYS_A_YEAR
from wmsv_cli.model.times import before

_Row: TypeAlias = tuple[str, str, Result | Total]
"""A name, a method and the figures."""

_DIGITS = 6
"""Of a column's largest figure. The others end at the same place, as in a ledger."""
_MOST_DECIMALS = 10
_SHORTEST_NAMES = 12
_HEADINGS = {"vega": "vega/pt", "theta": "theta/day", "correlation": "correlation/pt"}
_BY_ASSET = {"delta": "Delta", "gamma": "Gamma", "vega": "Vega for a point"}
_UNITS = "Delta and gamma are for a move of 1 in spot."
_ERRORS = "A +- row holds standard errors."
_PAYMENTS = "What a trade has paid since the earlier day is not counted."


def _decimals(estimates: Sequence[Estimate]) -> int:
    largest = max((abs(estimate.value) for estimate in estimates), default=0) or 1.0
    decimals = min(max(_DIGITS - 1 - math.floor(math.log10(largest)), 0), _MOST_DECIMALS)
    if errors := [estimate.std_error for estimate in estimates if estimate.std_error]:
        decimals = min(decimals, text.decimals_for(min(errors)))
    return decimals


def _column(estimates: Sequence[Estimate], decimals: int) -> tuple[list[str], list[str]]:
    """The values, and the errors, which are rounded up."""
    unit = 10.0**-decimals
    rounded = (math.ceil((estimate.std_error or 0) / unit) * unit for estimate in estimates)
    return (
        [f"{estimate.value:z,.{decimals}f}" for estimate in estimates],
        [f"{error:,.{decimals}f}" if error else " " for error in rounded],
    )


def _table(
    title: str,
    rows: Sequence[_Row],
    figures: Callable[[Result | Total], dict[str, Estimate]],
    first: str = "trade",
    has_one_unit: bool = True,
) -> Table:
    """A row for each, and beneath it one for its errors if it has any."""
    priced = [figures(row[2]) for row in rows if row[2].price is not None]
    by_column = [[each[name] for each in priced] for name in priced[0]]
    shared = _decimals([estimate for column in by_column for estimate in column])
    columns = [_column(c, shared if has_one_unit else _decimals(c)) for c in by_column]
    values, errors = (zip(*(column[part] for column in columns), strict=True) for part in (0, 1))
    cells: list[tuple[str, ...] | str] = []
    for name, method, source in rows:
        if isinstance(source, Result) and source.price is None:
            cells.append(f"{name}: not priced: {source.error or 'interrupted'}")
            continue
        cells.append((name, method, *next(values)))
        if "".join(beneath := next(errors)).strip():
            cells.append(("  +-", " ", *beneath))
    table = Table((first, "method", *priced[0]), cells, title, text=frozenset({0, 1}))
    if not any(row[1].strip() for row in rows):
        table = table.without("method")
    return _with_long_names_apart(table)


def _with_long_names_apart(table: Table) -> Table:
    """A name that would make the table too wide gets a line of its own."""
    longest = max(len(row[0]) for row in table.rows if not isinstance(row, str))
    room = max(longest - (table.width - PAGE_WIDTH), _SHORTEST_NAMES)
    rows: list[tuple[str, ...] | str] = []
    for row in table.rows:
        is_long = not isinstance(row, str) and len(row[0]) > room
        rows += [row[0], (" ", *row[1:])] if is_long else [row]
    return replace(table, rows=rows)


def _greeks(by_asset: Collection[str], source: Result | Total) -> dict[str, Estimate]:
    greeks = dict(source.greeks or {})
    if theta := greeks.get("theta"):
        greeks["theta"] = Estimate(theta.value / DAYS_A_YEAR, (theta.std_error or 0) / DAYS_A_YEAR)
    value = Estimate(source.price or 0.0, source.std_error)
    whole = {name: each for name, each in greeks.items() if name not in by_asset}
    return {"value": value} | {_HEADINGS.get(name, name): each for name, each in whole.items()}


def _of_assets(greek: str, source: Result | Total) -> dict[str, Estimate]:
    pairs = ((name.partition("_"), each) for name, each in (source.greeks or {}).items())
    return {asset: each for (kind, _, asset), each in pairs if kind == greek and asset}


def _tenor(years: float) -> str:
    for unit, count in (("y", years), ("m", 12 * years)):
        if abs(count - round(count)) < 1e-9:
            return f"{round(count)}{unit}"
    return f"{years * DAYS_A_YEAR:.4g}d"


def _buckets(horizon: float, source: Result | Total) -> dict[str, Estimate]:
    buckets = source.vega_buckets or ()
    names = [f"to {_tenor(bucket.until)}" for bucket in buckets]
    if before(buckets[-1].until, horizon):
        names[-1] = f"after {_tenor(buckets[-2].until)}" if len(names) > 1 else "all"
    return {n: Estimate(b.value, b.std_error) for n, b in zip(names, buckets, strict=True)}


def _scenario_table(total: Total) -> Table:
    by_spot: dict[float, list[ScenarioChange]] = {}
    for change in total.scenarios or ():
        by_spot.setdefault(change.spot_shift, []).append(change)
    rows = [
        (f"{s * 100:+.4g}%", " ", replace(total, scenarios=tuple(r))) for s, r in by_spot.items()
    ]

    def figures(source: Result | Total) -> dict[str, Estimate]:
        return {
            f"vol {c.vol_shift:+g}": Estimate(c.value, c.std_error) for c in source.scenarios or ()
        }

    whole = "incomplete total" if total.incomplete else "total"
    title = f"The change in the {whole}, by shifts of spot and volatility points"
    return _table(title, rows, figures, "spot")


def _rows(results: Sequence[Result]) -> Iterator[_Row]:
    yield from ((result.option, result.method, result) for result in results)
    totals = dict(getattr(results, "subtotals", None) or {})
    named = [(f"total {name}", total) for name, total in totals.items()]
    if (total := getattr(results, "total", None)) and (len(results) > 1 or total.incomplete):
        named.append(("total", total))
    yield from ((name + " (incomplete)" * total.incomplete, " ", total) for name, total in named)


def _warnings(results: Sequence[Result]) -> tuple[str, ...]:
    """By trade. The table has each one's method."""
    everything = "all trades" if len(results) > 1 else results[0].option
    return warnings_of([replace(result, method=everything) for result in results])


def risk_report(results: Sequence[Result]) -> Report:
    rows, warnings = list(_rows(results)), _warnings(results)
    total, sums = getattr(results, "total", None), [(name, " ", each) for name, _, each in rows]
    seeds = [f"seed {seed}" for seed in {result.seed for result in results} - {None}]
    how = ", ".join([text.seconds(results[0].seconds), *seeds])
    config, title = getattr(results, "config", None), f"Risk of {len(results)} trade"
    by_asset = [
        f"{greek}_{name}" for greek in _BY_ASSET for name in (config and config.market.assets) or ()
    ]
    title += f"{'s' * (len(results) > 1)}, {how}"
    keys = [_UNITS] * any(r.greeks for r in results) + [_ERRORS] * any(r.std_error for r in results)
    first = _table(title, rows, partial(_greeks, by_asset), has_one_unit=False)
    tables = [replace(first, notes=(" ".join(keys),) if keys else ())]
    for greek, heading in _BY_ASSET.items():
        if by_asset and any(_of_assets(greek, result) for result in results):
            tables.append(_table(f"{heading}, by asset", sums, partial(_of_assets, greek)))
    if config and total and total.vega_buckets:
        figures = partial(_buckets, config.horizon)
        tables.append(_table("Vega for a point, by expiry", sums, figures))
    if total and total.scenarios:
        tables.append(_scenario_table(total))
    if total and total.explain:
        causes = _table("The change in value, by cause", sums, lambda s: dict(s.explain or {}))
        tables.append(replace(causes, notes=(_PAYMENTS,)))
    tables += beyond_tables(results, total)
    if any(result.mark is not None for result in results):
        tables.append(book.mark_table(results, total))
    if any(result.cash_flows for result in results):
        tables.append(book.cash_flow_table(results))
    tables[-1] = replace(tables[-1], notes=(*tables[-1].notes, *warnings))
    extra = {} if total is None else {"total": total_record(results, total)}
    if isinstance(results, Results) and results.subtotals is not None:
        extra["subtotals"] = {name: total_record((), t) for name, t in results.subtotals.items()}
    return Report(tables, list(map(record, results)), extra, warnings)
