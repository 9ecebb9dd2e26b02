"""The report of `smile`, and the tables of errors that `calibrate` shares."""

from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from wmsv_cli.calibration.residuals import Residuals
from wmsv_cli.cli.report import text
from wmsv_cli.cli.report.document import Report, Table
from wmsv_cli.pricing.studies.smile import Smile, SmilePoint

_TOO_SMALL = "- the price is too small to imply a volatility"
_OF_QUOTES = ("bid_vol", "ask_vol", "expiry")


def _as_grid(points: tuple[SmilePoint, ...]) -> tuple[tuple[str, ...], list[tuple[str, ...] | str]]:
    times, strikes = (sorted({getattr(p, key) for p in points}) for key in ("maturity", "strike"))
    cells = {(p.strike, p.maturity): text.percent(p.implied_vol) for p in points}
    columns = ("strike", *(f"T={time:.4g}" for time in times))
    return columns, [(f"{k:.8g}", *(cells[k, time] for time in times)) for k in strikes]


def _as_list(points: tuple[SmilePoint, ...]) -> tuple[tuple[str, ...], list[tuple[str, ...] | str]]:
    columns = "expiry", "maturity", "strike", "model", "MC low", "MC high", "market", "bid", "ask"
    rows: list[tuple[str, ...] | str] = []
    for p in points:
        values = p.implied_vol, p.band_low, p.band_high, p.market_vol, p.bid_vol, p.ask_vol
        where = p.expiry or "", f"{p.maturity:.4g}", f"{p.strike:.8g}"
        rows.append((*where, *map(text.percent, values)))
    return columns, rows


def totals_of(residuals: Residuals) -> dict[str, Any]:
    return {
        "rmse": residuals.rmse,
        "squared_points": residuals.squared_points,
        "inside_spread": residuals.inside_spread,
        "worst_quote": residuals.worst_quote(),
    }


def _errors(residuals: Residuals, maturities: list[dict[str, Any]]) -> Table:
    rows: list[tuple[str, ...] | str] = [
        (
            row["expiry"] or "",
            f"{row['maturity']:.4g}",
            str(row["quotes"]),
            f"{100 * row['rmse']:.3f}",
            f"{100 * row['worst']:+z.3f}",
            f"{row['worst_strike']:.8g}",
            text.percent(row["inside_spread"], 0),
        )
        for row in maturities
    ]
    worst, inside = residuals.worst_quote(), residuals.inside_spread
    when = f"expiry {worst['expiry']}" if worst["expiry"] else f"maturity {worst['maturity']:.4g}"
    notes = (
        f"All {len(residuals.errors)} quotes: RMSE {100 * residuals.rmse:.3f}, "
        f"sum of squares {residuals.squared_points:.1f}"
        + ("" if inside is None else f", {inside:.0%} inside the spread"),
        f"Worst: strike {worst['strike']:.8g}, {when}; "
        f"model {worst['model_vol']:.2%}, market {worst['market_vol']:.2%}",
    )
    columns = "expiry", "maturity", "quotes", "RMSE", "worst", "at strike", "in spread"
    title = "Errors in volatility points (model less market)"
    return Table(columns, rows, title, notes, 2, frozenset()).trimmed("expiry", "in spread")


def _log_contracts(residuals: Residuals, maturities: list[dict[str, Any]]) -> list[Table]:
    """No table where no expiry has a strip."""
    contracts = residuals.log_contracts
    if contracts is None or np.isnan(contracts.strip_vol).all():
        return []
    rows: list[tuple[str, ...] | str] = [
        (
            row["expiry"] or "",
            f"{row['maturity']:.4g}",
            *(text.percent(row[key]) for key in ("strip_vol", "model_strip_vol")),
            "-" if np.isnan(error) else f"{100 * error:+z.2f}",
            text.percent(row["log_contract_vol"]),
            text.percent(None if np.isnan(beyond) else beyond, 0),
        )
        for row, error, beyond in zip(maturities, contracts.errors, contracts.beyond, strict=True)
    ]
    columns = "expiry", "maturity", "strip", "model", "error", "log contract", "beyond"
    notes = [
        "Strip and model are over the quoted strikes. The log contract is the model's over all "
        "strikes, and beyond is the share of its variance that they add."
    ]
    if (gap := np.max(contracts.variance_swap_vol - contracts.log_contract_vol)) > 0.01:
        notes.append(
            f"The jumps are large, and a variance swap squares them: it is up to {100 * gap:.1f} "
            "points above the log contract. Compare its price under another fit."
        )
    title = "Volatility of the log contract"
    return [Table(columns, rows, title, tuple(notes), 2, frozenset()).trimmed("expiry")]


def tables_by_expiry(residuals: Residuals) -> list[Table]:
    maturities = residuals.by_expiry()
    return [*_log_contracts(residuals, maturities), _errors(residuals, maturities)]


def smile_report(smile: Smile) -> Report:
    points, extra = smile.points, dict[str, Any](seed=smile.seed)
    notes = [_TOO_SMALL] if any(p.implied_vol is None for p in points) else []
    notes += (
        [] if smile.seed is None else [f"MC is the Monte Carlo 95% interval; seed {smile.seed}"]
    )
    notes += smile.notes
    on_grid = smile.seed is None and smile.residuals is None
    tables = []
    for asset, group in groupby(points, lambda point: point.asset):
        columns, rows = (_as_grid if on_grid else _as_list)(tuple(group))
        title, keys = (
            "Implied volatility" + f" of {asset}" * bool(asset),
            1 + columns.index("strike"),
        )
        table = Table(columns, rows, title, (), keys, frozenset())
        tables.append(table.trimmed("expiry", "MC low", "MC high", "market", "bid", "ask"))
    tables[-1] = replace(tables[-1], notes=tuple(notes))
    results = [point.record() for point in points]
    if smile.residuals is None:  # without these, the CSV of a grid reads back as plain quotes
        results = [{k: v for k, v in row.items() if k not in _OF_QUOTES} for row in results]
        return Report(tables, results, extra)
    extra |= totals_of(smile.residuals) | {"expiries": smile.residuals.by_expiry()}
    return Report(tables + tables_by_expiry(smile.residuals), results, extra)
