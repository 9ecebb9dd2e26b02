"""The report of `risk`."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

from wmsv_cli.cli.report import book, text
from wmsv_cli.cli.report.document import Report, Table
from wmsv_cli.cli.report.formats import PAGE_WIDTH
from wmsv_cli.cli.report.notes import notes_on, unread_columns
from wmsv_cli.cli.report.prices import beyond_tables
from wmsv_cli.config.request.book import Book, Part
from wmsv_cli.config.request.results import Estimate, Result, Results, Total, record, totals_record
from wmsv_cli.model.days import DAYS_A_YEAR
from wmsv_cli.model.times import before

_HEADINGS = {
    "min_variance_delta": "min-var delta",
    "vega": "vega/pt",
    "theta": "theta/day",
    "correlation": "correlation/pt",
}
_ORDER = ("value", "delta", "min-var delta", "gamma", "cash delta", "rho", "vega/pt")
_BY_ASSET = {
    "delta": "Delta",
    "min_variance_delta": "The delta of least variance",
    "gamma": "Gamma",
    "vega": "Vega for a point",
}
_UNITS = "Delta and gamma are for a move of 1 in spot."
_CASH_DELTA = "Cash delta is for a move of 1%."
_CHANGES = ("time", "spot", "curves", "model", "total", "new", "cash", "profit")
_PROFIT = {
    "new": "new is the value of trades dealt since, less their premiums.",
    "cash": "cash is what the trades have paid since.",
}


def in_traders_units(greeks: book.Figures) -> dict[str, Estimate]:
    """With theta for a day, under headings that say their units."""
    if theta := greeks.get("theta"):
        daily = Estimate(theta.value / DAYS_A_YEAR, (theta.std_error or 0) / DAYS_A_YEAR)
        greeks = {**greeks, "theta": daily}
    return {_HEADINGS.get(name, name): each for name, each in greeks.items()}


def _overview(assets: Collection[str], has_several: bool, row: Result) -> book.Figures:
    """Without the Greeks of each asset, which have tables of their own."""
    if row.price is None:
        return {}
    apart = {f"{greek}_{name}" for greek in _BY_ASSET for name in assets}
    whole = {name: each for name, each in (row.greeks or {}).items() if name not in apart}
    cash = {"cash delta": row.cash_delta} if has_several and row.cash_delta else {}
    return {"value": Estimate(row.price, row.std_error)} | cash | in_traders_units(whole)


def _of_assets(greek: str, assets: Collection[str], row: Result) -> book.Figures:
    found = ((name, (row.greeks or {}).get(f"{greek}_{name}")) for name in assets)
    return {name: each for name, each in found if each}


def _tenor(years: float) -> str:
    for unit, count in (("y", years), ("m", 12 * years)):
        if abs(count - round(count)) < 1e-9:
            return f"{round(count)}{unit}"
    return f"{years * DAYS_A_YEAR:.4g}d"


def _buckets(horizon: float, row: Result) -> book.Figures:
    if not (buckets := row.vega_buckets):
        return {}
    names = [f"to {_tenor(bucket.until)}" for bucket in buckets]
    if before(buckets[-1].until, horizon):
        names[-1] = f"after {_tenor(buckets[-2].until)}" if len(names) > 1 else "all"
    return {n: Estimate(b.value, b.std_error) for n, b in zip(names, buckets, strict=True)}


def _scenario_table(name: str, total: Total) -> Table:
    by_spot: dict[float, dict[str, Estimate]] = {}
    for change in total.scenarios or ():
        figures = by_spot.setdefault(change.spot_shift, {})
        figures[f"vol {change.vol_shift:+g}"] = Estimate(change.value, change.std_error)
    rows = [(Result(f"{s * 100:+.4g}%", "", price=total.price), f) for s, f in by_spot.items()]
    whole = "incomplete " * total.incomplete + name
    title = f"The change in the {whole}, by shifts of spot and volatility points"
    return book.ledger(title, rows, "spot")


def grand_totals(results: Sequence[Result]) -> dict[str, Total]:
    """The total, or that of each currency, by the name that a title gives it."""
    if not isinstance(results, Results):
        return {}
    of_currencies = {f"total in {name}": each for name, each in (results.totals or {}).items()}
    return {"total": results.total} if results.total else of_currencies


def _profit_tables(rows: Sequence[Result]) -> Iterator[Table]:
    """A column of new trades or of cash is there only if it has something to say."""
    explained = [row.explain for row in rows if row.explain]
    shown = [n for n in _PROFIT if any(n not in each or each[n].value for each in explained)]
    hidden = _PROFIT.keys() - shown if shown else {*_PROFIT, "total"}

    def read(row: Result) -> book.Figures:
        return {name: each for name, each in (row.explain or {}).items() if name not in hidden}

    if explained:
        table = book.ledger("The profit, by cause", book.figures_of(rows, read), order=_CHANGES)
        notes = ["total is the sum of the causes.", *(_PROFIT[name] for name in shown)]
        yield replace(table, notes=(" ".join(notes),) if shown else ())


def _first_table(results: Sequence[Result], rows: Sequence[Result], parts: Sequence[Part]) -> Table:
    """With each trade's method, unless several underlyings leave no room for it."""
    seeds = [f"seed {seed}" for seed in {result.seed for result in results} - {None}]
    seconds = max(result.seconds or 0.0 for result in results)
    title = f"Risk of {len(results)} trade{'s' * (len(results) > 1)}"
    title = ", ".join([title, text.seconds(seconds), *seeds])
    assets, has_several = _assets(parts), len(parts) > 1
    figures = [(row, _overview(assets, has_several, row)) for row in rows]
    draw = partial(book.ledger, title, figures, has_one_unit=False, order=_ORDER)
    table, plain = draw(with_methods=True), draw()
    if has_several and (table.width > PAGE_WIDTH or len(table.rows) > len(plain.rows)):
        table = plain
    keys = [_UNITS, *[_CASH_DELTA] * has_several] * any(result.greeks for result in results)
    keys += [book.ERRORS] * any(result.std_error for result in results)
    lines = [" ".join(keys[:2]), *keys[2:]] if keys else []
    return replace(table, notes=(*lines, *unread_columns(results)))


def _assets(parts: Sequence[Part]) -> list[str]:
    return list(dict.fromkeys(name for part in parts for name in part.config.market.assets or ()))


def risk_report(results: Sequence[Result]) -> Report:
    rows, warnings = book.rows_of(results), notes_on(results, is_one_run=True)
    parts = Book.of(config).parts() if (config := getattr(results, "config", None)) else []
    tables, horizon = [_first_table(results, rows, parts)], [p.config.horizon for p in parts]
    readers = {
        f"{t}, by asset": partial(_of_assets, g, _assets(parts)) for g, t in _BY_ASSET.items()
    }
    readers["Vega for a point, by expiry"] = partial(_buckets, max(horizon, default=0.0))
    for title, read in readers.items():
        if figures := book.figures_of(rows, read):
            tables.append(book.ledger(title, figures))
    tables += [
        _scenario_table(*each) for each in grand_totals(results).items() if each[1].scenarios
    ]
    tables += [*_profit_tables(rows), *beyond_tables(results)]
    if any(result.mark is not None and result.price is not None for result in results):
        tables.append(book.mark_table(results))
    if any(result.cash_flows for result in results):
        tables.append(book.cash_flow_table(results))
    tables[-1] = replace(tables[-1], notes=(*tables[-1].notes, *warnings))
    return Report(tables, list(map(record, results)), totals_record(results), warnings)
