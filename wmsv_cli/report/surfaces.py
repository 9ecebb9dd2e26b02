"""The reports of `smile` and `calibrate`."""

from dataclasses import asdict

import numpy as np

from wmsv_cli.calibration.fit import Calibration
from wmsv_cli.report import text
from wmsv_cli.report.document import Report, Table
from wmsv_cli.studies.smile import Smile, SmilePoint

_TOO_SMALL = "- the price is too small to imply a volatility"


def _as_grid(points: tuple[SmilePoint, ...]) -> tuple[tuple[str, ...], list[tuple[str, ...] | str]]:
    times, strikes = (sorted({getattr(p, key) for p in points}) for key in ("maturity", "strike"))
    cells = {(p.strike, p.maturity): text.percent(p.implied_vol) for p in points}
    columns = ("strike", *(f"T={time:.4g}" for time in times))
    return columns, [(f"{k:.8g}", *(cells[k, time] for time in times)) for k in strikes]


def smile_report(smile: Smile) -> Report:
    points = smile.points
    notes = [_TOO_SMALL] if any(p.implied_vol is None for p in points) else []
    notes += (
        [] if smile.seed is None else [f"MC is the Monte Carlo 95% interval; seed {smile.seed}"]
    )
    if smile.seed is None and points[0].market_vol is None:
        columns, rows = _as_grid(points)
    else:
        columns, rows = ("maturity", "strike", "model", "MC low", "MC high", "market"), []
        for p in points:
            volatilities = map(text.percent, (p.implied_vol, p.band_low, p.band_high, p.market_vol))
            rows.append((f"{p.maturity:.4g}", f"{p.strike:.8g}", *volatilities))
    keys = 1 + columns.index("strike")
    table = Table(columns, rows, "Implied volatility", tuple(notes), keys, frozenset())
    tables = [table.trimmed("MC low", "MC high", "market")]
    return Report(tables, list(map(asdict, points)), {"seed": smile.seed})


def fitted_smile(fit: Calibration) -> Smile:
    """The fitted and the quoted volatilities."""
    quotes = fit.quotes
    rows = np.array([quotes.maturity, quotes.strike, fit.model_vol, quotes.implied_vol]).T.tolist()
    return Smile(tuple(SmilePoint(t, k, model, market_vol=quoted) for t, k, model, quoted in rows))


def _parameters(fit: Calibration) -> Table:
    values, rows = fit.config.model.plain(), list[tuple[str, ...] | str]()
    values |= {f"jumps.{key}": value for key, value in values.pop("jumps", {}).items()}
    title = f"Fitted {values.pop('type')} model"
    for key, value in values.items():
        for number, line in enumerate(np.atleast_2d(value)):
            rows.append((" " if number else key, " ".join(f"{entry:10.5g}" for entry in line)))
    notes = [f"binds: {bound}" for bound in fit.binding] or ["No constraint binds."]
    if any(bound.startswith("delta is at its lower") for bound in fit.binding):
        notes.append(
            "The quotes ask for a delta below d - 1, where the process does not exist. Heston has "
            "no such limit and may fit them better: try --model heston."
        )
    return Table(("", ""), rows, title, tuple(notes), text=frozenset({0, 1}))


def calibration_report(fit: Calibration) -> Report:
    by_maturity, rows = [], list[tuple[str, ...] | str]()
    for time in np.unique(fit.quotes.maturity).tolist():
        errors = fit.errors[fit.quotes.maturity == time]
        rmse, worst = float(np.sqrt(np.mean(errors**2))), float(errors[np.abs(errors).argmax()])
        by_maturity.append({"maturity": time, "quotes": len(errors), "rmse": rmse, "worst": worst})
        rows.append((f"{time:.4g}", str(len(errors)), f"{100 * rmse:.3f}", f"{100 * worst:+.3f}"))
    summary = (
        f"All {len(fit.errors)} quotes: RMSE {100 * fit.rmse:.3f}, "
        f"sum of squares {fit.squared_points:.1f}",
        f"Best of {fit.starts} starts, seed {fit.seed}, in {text.seconds(fit.seconds)}",
    )
    title = "Errors in volatility points (model less market)"
    errors_table = Table(
        ("maturity", "quotes", "RMSE", "worst"), rows, title, summary, text=frozenset()
    )
    extra = {
        "rmse": fit.rmse,
        "squared_points": fit.squared_points,
        "model": fit.config.model.plain(),
        "binding": fit.binding,
        "starts": fit.starts,
        "seed": fit.seed,
        "seconds": fit.seconds,
    }
    return Report([_parameters(fit), errors_table], by_maturity, extra)
