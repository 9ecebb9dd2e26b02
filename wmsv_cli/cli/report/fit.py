"""The report and the figure of a fit, of one asset or of several."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from wmsv_cli.calibration.cash_dividends import cash_notes
from wmsv_cli.calibration.keys import PIECES, values_of
from wmsv_cli.calibration.pieces import PIECE_KEYS, table_of
from wmsv_cli.calibration.results import Calibration, Fitted, JointCalibration
from wmsv_cli.cli.report import text
from wmsv_cli.cli.report.document import Report, Table
from wmsv_cli.cli.report.smile_plot import plot_smile
from wmsv_cli.cli.report.surfaces import tables_by_expiry, totals_of
from wmsv_cli.model.days import shown
from wmsv_cli.model.volatility import Model
from wmsv_cli.pricing.studies.smile import Smile, at_quotes

_MATURITIES_DRAWN = 4
"""For each of several assets."""
_NOT_PLAIN = {"config", "quotes", "model_vol", "log_contracts", "assets"}
_IN_PAIRS = {"asked", "asked_error", "correlation"}
"""The fields of a fit that its JSON gives in another form, or not at all."""


def _remarks(fit: Fitted) -> Iterator[str]:
    if fit.held:
        yield "Refitted with the start's dynamics held; --starts 2 or more frees them."
    if fit.fresh_gain is not None:
        yield (
            f"A fresh fit would be clearly better: its error is {fit.fresh_gain:.0%} smaller. "
            "Add --starts 4 to make one."
        )
    if isinstance(fit, Calibration) and fit.heston_rmse is not None:
        yield (
            "Heston, whose delta has no lower bound, fits better: with --model heston the RMSE is "
            f"{100 * fit.heston_rmse:.3f}."
        )
    yield from dict.fromkeys(n for own in fit.each().values() for n in cash_notes(own.quotes))
    yield (
        ("Interrupted: the best so far" if fit.partial else "Best")
        + f" of {fit.starts} start{'s' * (fit.starts > 1)}, seed {fit.seed}, "
        + ("weighted by spread, " if fit.weights == "spread" else "")
        + f"in {text.seconds(fit.seconds)}"
    )


def _summary(fit: Fitted) -> Table:
    rows: list[tuple[str, ...] | str] = []
    for name, own in fit.each().items():
        worst, inside = own.worst_quote(), text.percent(own.inside_spread, 0)
        errors = f"{100 * own.rmse:.3f}", f"{100 * worst['error']:+z.3f}"
        where = f"{worst['strike']:.8g}", worst["expiry"] or f"{worst['maturity']:.4g}"
        rows.append((name, str(len(own.errors)), inside, *errors, *where))
    title = f"RMSE {100 * fit.rmse:.3f} volatility points"
    if fit.inside_spread is not None:
        title = f"{fit.inside_spread:.0%} of the quotes are inside their spread; {title}"
    columns = "asset", "quotes", "in spread", "RMSE", "worst", "at strike", "and expiry"
    return Table(columns, rows, title, tuple(_remarks(fit))).trimmed("asset", "in spread")


def _parameters(fit: Fitted) -> Table:
    """A list or a row of a matrix has an entry for each asset, or for each factor of X."""
    model, rows = fit.config.model, list[tuple[str, ...] | str]()
    for key, value in values_of(model).items():
        if key.section != PIECES and key.name != "correlation":
            for number, line in enumerate(np.atleast_2d(value)):
                entries = " ".join(f"{entry:11.5g}" for entry in line)
                rows.append((" " if number else key.path(model), entries))
    notes = tuple(f"binds: {bound}" for bound in fit.binding) or ("No constraint binds.",)
    title = f"Fitted {model.type} model" + f" of {', '.join(fit.each())}" * (len(fit.each()) > 1)
    return Table(("", ""), rows, title, notes, text=frozenset({0, 1}))


def _pieces(model: Model) -> list[Table]:
    """No table without a term structure."""
    kinds, pieces = len(model.jump_kinds), model.term_structure or ()
    scales = [PIECE_KEYS[2] + f"[{kind}]" * (kinds > 1) for kind in range(kinds)]
    rows: list[tuple[str, ...] | str] = [
        (shown(piece.until, 4), f"{speed:.3f}", f"{extra:.5f}", *(f"{s:.3f}" for s in others))
        for piece, (speed, extra, *others) in zip(pieces, table_of(model).T, strict=False)
    ]
    columns = "until", *PIECE_KEYS[:2], *scales
    return [Table(columns, rows, "Term structure", text=frozenset())] if rows else []


def _correlations(fit: JointCalibration) -> Table:
    rows: list[tuple[str, ...] | str] = [
        (
            ", ".join(pair["assets"]),
            *("" if pair.get(k) is None else f"{pair[k]:.3f}" for k in ("asked", "std_error")),
            f"{pair['model']:.3f}",
        )
        for pair in fit.by_pair()
    ]
    note = f"Asked: {fit.correlation_source}. Model: of its returns to T = {fit.horizon:.3g}."
    columns = "assets", "asked", "std error", "model"
    return Table(columns, rows, "Correlations", (note,)).trimmed("std error")


def calibration_report(fit: Fitted) -> Report:
    tables = [_summary(fit), _parameters(fit), *_pieces(fit.config.model)]
    extra: dict[str, Any]
    if isinstance(fit, Calibration):
        tables += tables_by_expiry(fit.residuals)
        extra = totals_of(fit.residuals)
    else:
        tables.append(_correlations(fit))
        extra = {key: getattr(fit, key) for key in ("rmse", "squared_points", "inside_spread")}
        extra["correlations"] = fit.by_pair()
        extra["expiries"] = {name: own.by_expiry() for name, own in fit.assets.items()}
    keys = (field.name for field in fields(fit) if field.name not in _NOT_PLAIN | _IN_PAIRS)
    extra |= {"model": fit.config.model.plain()} | {key: getattr(fit, key) for key in keys}
    return Report(tables, fit.records(), extra)


def plot_fit(fit: Fitted, path: str | None) -> Any:
    """Every maturity of one asset, with its log contracts, or a few of each of several."""
    points = []
    for name, own in fit.each().items():
        smile = at_quotes(own.quotes, own.model_vol, own.log_contracts)
        times = np.unique(own.quotes.maturity)
        drawn = times[np.linspace(0, len(times) - 1, _MATURITIES_DRAWN).round().astype(int)]
        points += [replace(point, asset=name) for point in smile.points if point.maturity in drawn]
    whole = smile if len(fit.each()) == 1 else Smile(tuple(points))
    return plot_smile(whole, fit.config.model, path)
