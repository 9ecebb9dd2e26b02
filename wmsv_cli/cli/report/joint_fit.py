"""The report and the figure of a fit of several assets."""

from dataclasses import replace
from typing import Any

import numpy as np

from wmsv_cli.calibration.cash_dividends import cash_notes
from wmsv_cli.calibration.joint.fit import JointCalibration
from wmsv_cli.cli.report import text
from wmsv_cli.cli.report.document import Report, Table
from wmsv_cli.cli.report.smile_plot import plot_smile
from wmsv_cli.cli.report.surfaces import pieces_table
from wmsv_cli.pricing.studies.smile import Smile, at_quotes

_MATURITIES_DRAWN = 4
"""For each asset."""


def _parameters(fit: JointCalibration) -> Table:
    values = fit.config.model.plain()
    (factor,), jumps = values["factors"], (values.get("jumps") or [{}])[0]
    Sigma = np.array(values["Sigma"])
    sizes = np.linalg.norm(Sigma, axis=0)
    columns = {
        "x0": np.diag(values["x0"]),
        "H": np.diag(values["H"]),
        "vol of vol": 2 * sizes,
        "leverage": values["rho"] @ Sigma / sizes,
        "loading": factor["loadings"],
        "factor rho": factor["rho"],
    } | {f"jump {key}": jumps[key] for key in ("mean", "stdev") if jumps}
    rows: list[tuple[str, ...] | str] = [
        (name, *(f"{column[index]:.4g}" for column in columns.values()))
        for index, name in enumerate(fit.assets)
    ]
    shared = f"delta {values['delta']:.4g}; the factor's " + ", ".join(
        f"{key} {factor[key]:.4g}" for key in ("v0", "kappa", "theta", "sigma")
    )
    shared += f"; jump intensity {jumps['intensity']:.4g}" if jumps else ""
    binding = [f"binds: {bound}" for bound in fit.binding] or ["No constraint binds."]
    return Table(("asset", *columns), rows, "Fitted wasc model", (f"Shared: {shared}", *binding))


def _correlations(fit: JointCalibration) -> Table:
    rows: list[tuple[str, ...] | str] = [
        (", ".join(pair["assets"]), f"{pair['asked']:.3f}", f"{pair['model']:.3f}")
        for pair in fit.by_pair()
    ]
    note = f"Asked: {fit.correlation_source}. Model: of its returns to T = {fit.horizon:.3g}."
    return Table(("assets", "asked", "model"), rows, "Correlations", (note,))


def _errors(fit: JointCalibration) -> Table:
    rows: list[tuple[str, ...] | str] = []
    for row, own in zip(fit.by_asset(), fit.assets.values(), strict=True):
        worst = own.worst_quote()
        errors = f"{100 * row['rmse']:.3f}", f"{100 * row['worst']:+z.3f}"
        where = f"{worst['strike']:.8g}", worst["expiry"] or f"{worst['maturity']:.4g}"
        inside = text.percent(row["inside_spread"], 0)
        rows.append((row["asset"], str(row["quotes"]), *errors, *where, inside))
    how = (
        ("Interrupted: the best so far" if fit.partial else "Best")
        + f" of {fit.starts} start{'s' * (fit.starts > 1)}, seed {fit.seed}, "
        + f"in {text.seconds(fit.seconds)}"
    )
    cash = dict.fromkeys(note for own in fit.assets.values() for note in cash_notes(own.quotes))
    columns = "asset", "quotes", "RMSE", "worst", "at strike", "and expiry", "in spread"
    notes = f"All quotes: RMSE {100 * fit.rmse:.3f}", *cash, how
    return Table(columns, rows, "Errors in volatility points (model less market)", notes).trimmed(
        "in spread"
    )


def joint_report(fit: JointCalibration) -> Report:
    keys = (
        "rmse",
        "horizon",
        "correlation_source",
        "binding",
        "starts",
        "seed",
        "seconds",
        "partial",
    )
    extra = {"model": fit.config.model.plain(), "correlations": fit.by_pair()}
    extra["expiries"] = {name: own.by_expiry() for name, own in fit.assets.items()}
    tables = [_parameters(fit), *pieces_table(fit.config.model), _correlations(fit), _errors(fit)]
    return Report(tables, fit.by_asset(), extra | {key: getattr(fit, key) for key in keys})


def plot_joint_fit(fit: JointCalibration, path: str | None) -> Any:
    """A few maturities of each asset."""
    points = []
    for name, own in fit.assets.items():
        times = np.unique(own.quotes.maturity)
        drawn = times[np.linspace(0, len(times) - 1, _MATURITIES_DRAWN).round().astype(int)]
        every = at_quotes(own.quotes, own.model_vol).points
        points += [replace(point, asset=name) for point in every if point.maturity in drawn]
    return plot_smile(Smile(tuple(points)), fit.config.model, path)
