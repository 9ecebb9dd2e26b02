"""The reports of `smile` and `calibrate`."""

from dataclasses import replace
from typing import Any

import numpy as np

from wmsv_cli.calibration.fit import Calibration
from wmsv_cli.calibration.residuals import Residuals
from wmsv_cli.calibration.surface import by_maturity
from wmsv_cli.report import text
from wmsv_cli.report.document import Report, Table
from wmsv_cli.studies.smile import Smile, SmilePoint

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


def _worst(residuals: Residuals) -> dict[str, Any]:
    quotes, index = residuals.quotes, residuals.worst
    day = quotes.expiry_date(index)
    return {
        "expiry": None if day is None else day.isoformat(),
        "maturity": float(quotes.maturity[index]),
        "strike": float(quotes.strike[index]),
        "market_vol": float(quotes.implied_vol[index]),
        "model_vol": float(residuals.model_vol[index]),
        "error": float(residuals.errors[index]),
    }


def _totals(residuals: Residuals) -> dict[str, Any]:
    return {
        "rmse": residuals.rmse,
        "squared_points": residuals.squared_points,
        "inside_spread": residuals.inside_spread,
        "worst_quote": _worst(residuals),
    }


def _each_maturity(residuals: Residuals) -> list[dict[str, Any]]:
    parts = [residuals.take(group) for group in by_maturity(residuals.quotes)[1]]
    return [
        {
            "maturity": worst["maturity"],
            "quotes": len(part.errors),
            "rmse": part.rmse,
            "worst": worst["error"],
            "worst_strike": worst["strike"],
            "inside_spread": part.inside_spread,
            "expiry": worst["expiry"],
        }
        for part, worst in zip(parts, map(_worst, parts), strict=True)
    ]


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
    worst, inside = _worst(residuals), residuals.inside_spread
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


def smile_report(smile: Smile) -> Report:
    points, extra = smile.points, {"seed": smile.seed}
    notes = [_TOO_SMALL] if any(p.implied_vol is None for p in points) else []
    notes += (
        [] if smile.seed is None else [f"MC is the Monte Carlo 95% interval; seed {smile.seed}"]
    )
    on_grid = smile.seed is None and smile.residuals is None
    columns, rows = _as_grid(points) if on_grid else _as_list(points)
    keys = 1 + columns.index("strike")
    table = Table(columns, rows, "Implied volatility", tuple(notes), keys, frozenset())
    tables = [table.trimmed("expiry", "MC low", "MC high", "market", "bid", "ask")]
    results = [dict(vars(point)) for point in points]
    if smile.residuals is None:  # without these, the CSV of a grid reads back as plain quotes
        results = [{k: v for k, v in row.items() if k not in _OF_QUOTES} for row in results]
        return Report(tables, results, extra)
    tables.append(_errors(smile.residuals, _each_maturity(smile.residuals)))
    return Report(tables, results, extra | _totals(smile.residuals))


def _parameters(fit: Calibration) -> Table:
    values, rows = fit.config.model.plain(), list[tuple[str, ...] | str]()
    values |= {f"jumps.{key}": value for key, value in values.pop("jumps", {}).items()}
    title = f"Fitted {values.pop('type')} model"
    for key, value in values.items():
        for number, line in enumerate(np.atleast_2d(value)):
            rows.append((" " if number else key, " ".join(f"{entry:11.5g}" for entry in line)))
    notes = [f"binds: {bound}" for bound in fit.binding] or ["No constraint binds."]
    if fit.heston_rmse is not None:
        flags = "--model heston" + (" --jumps" if fit.config.model.jumps else "")
        notes.append(
            f"Heston, whose delta has no such bound, fits better: {flags} has an RMSE of "
            f"{100 * fit.heston_rmse:.3f}, against {100 * fit.rmse:.3f}."
        )
    return Table(("", ""), rows, title, tuple(notes), text=frozenset({0, 1}))


def calibration_report(fit: Calibration) -> Report:
    maturities = _each_maturity(fit.residuals)
    errors = _errors(fit.residuals, maturities)
    how = (
        ("Interrupted: the best so far" if fit.partial else "Best")
        + f" of {fit.starts} start{'s' * (fit.starts > 1)}, seed {fit.seed}, "
        + ("weighted by spread, " if fit.weights == "spread" else "")
        + f"in {text.seconds(fit.seconds)}"
    )
    keys = "binding", "starts", "seed", "seconds", "weights", "partial", "heston_rmse"
    extra = {"model": fit.config.model.plain()} | {key: getattr(fit, key) for key in keys}
    tables = [_parameters(fit), replace(errors, notes=(*errors.notes, how))]
    return Report(tables, maturities, _totals(fit.residuals) | extra)
