"""The reports of `smile` and `calibrate`."""

from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from wmsv_cli.calibration.cash_dividends import cash_notes
from wmsv_cli.calibration.fit import Calibration
from wmsv_cli.calibration.pieces import PIECE_KEYS
from wmsv_cli.calibration.residuals import Residuals
from wmsv_cli.cli.report import text
from wmsv_cli.cli.report.document import Report, Table
from wmsv_cli.model.days import shown
from wmsv_cli.model.jumps import Jumps
from wmsv_cli.model.volatility import Model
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


def _totals(residuals: Residuals) -> dict[str, Any]:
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


def smile_report(smile: Smile) -> Report:
    points, extra = smile.points, {"seed": smile.seed}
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
    maturities = smile.residuals.by_expiry()
    tables += [*_log_contracts(smile.residuals, maturities), _errors(smile.residuals, maturities)]
    return Report(tables, results, extra | _totals(smile.residuals) | {"expiries": maturities})


def _parameters(fit: Calibration) -> Table:
    values, rows = fit.config.model.plain(), list[tuple[str, ...] | str]()
    values |= {f"jumps.{key}": value for key, value in values.pop("jumps", {}).items()}
    values.pop("term_structure", None)
    title = f"Fitted {values.pop('type')} model"
    for key, value in values.items():
        for number, line in enumerate(np.atleast_2d(value)):
            rows.append((" " if number else key, " ".join(f"{entry:11.5g}" for entry in line)))
    notes = [f"binds: {bound}" for bound in fit.binding] or ["No constraint binds."]
    if fit.heston_rmse is not None:
        flags = "--model heston" + (" --jumps" if fit.config.model.jumps else "")
        flags += " --term-structure" if fit.config.model.term_structure else ""
        notes.append(
            f"Heston, whose delta has no such bound, fits better: {flags} has an RMSE of "
            f"{100 * fit.heston_rmse:.3f}, against {100 * fit.rmse:.3f}."
        )
    return Table(("", ""), rows, title, tuple(notes), text=frozenset({0, 1}))


def pieces_table(model: Model) -> list[Table]:
    """No table without a term structure."""
    rows: list[tuple[str, ...] | str] = [
        (
            shown(piece.until, 4),
            f"{piece.speed:.3f}",
            f"{piece.extra_variance:.5f}",
            f"{piece.jump_scale:.3f}" if isinstance(model.jumps, Jumps) else "",
        )
        for piece in model.term_structure or ()
    ]
    table = Table(("until", *PIECE_KEYS), rows, "Term structure", text=frozenset())
    return [table.trimmed("jump_scale")] if rows else []


def calibration_report(fit: Calibration) -> Report:
    maturities = fit.residuals.by_expiry()
    errors = _errors(fit.residuals, maturities)
    how = (
        ("Interrupted: the best so far" if fit.partial else "Best")
        + f" of {fit.starts} start{'s' * (fit.starts > 1)}, seed {fit.seed}, "
        + ("weighted by spread, " if fit.weights == "spread" else "")
        + f"in {text.seconds(fit.seconds)}"
    )
    keys = "binding", "starts", "seed", "seconds", "weights", "partial", "heston_rmse"
    extra = {"model": fit.config.model.plain()} | {key: getattr(fit, key) for key in keys}
    tables = [_parameters(fit), *pieces_table(fit.config.model)]
    tables += _log_contracts(fit.residuals, maturities)
    tables.append(replace(errors, notes=(*errors.notes, *cash_notes(fit.quotes), how)))
    return Report(tables, maturities, _totals(fit.residuals) | extra)
