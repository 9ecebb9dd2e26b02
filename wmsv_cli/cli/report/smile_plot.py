"""A smile's figure: a panel for each maturity, with the errors beneath it if there are quotes.

The panels are placed by hand, as matplotlib's own layout takes many seconds for a whole chain.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wmsv_cli.calibration.log_contracts import LogContracts
from wmsv_cli.calibration.results import described
from wmsv_cli.cli.report.plots import canvas, plain
from wmsv_cli.model.volatility import Model
from wmsv_cli.pricing.studies.smile import Smile, SmilePoint

_MOST_PANELS = 100
_WIDTH, _SMILE, _BENEATH = 2.75, 1.75, 0.7
_LEFT, _ABOVE, _BELOW, _HEADER, _EDGE = 0.75, 0.33, 0.5, 0.75, 0.2
"""Sizes and margins, in inches."""


def _title(smile: Smile, model: Model | None) -> str:
    title = "Model" if model is None else described(model)
    if (residuals := smile.residuals) is None:
        has_local = any(point.local_vol is not None for point in smile.points)
        return f"{title}: implied{' and local' * has_local} volatility"
    day, inside = residuals.quotes.valuation_date, residuals.inside_spread
    return (
        f"{title}{',' * bool(model and model.term_structure)} and {len(smile.points):,} quotes"
        + ("" if day is None else f" of {day}")
        + f": RMSE {100 * residuals.rmse:.3f} points"
        + ("" if inside is None else f", {inside:.0%} inside the spread")
    )


def _draw(points: Sequence[SmilePoint], axes: Any, below: Any) -> None:
    strikes, first = [p.strike for p in points], points[0]
    columns = [
        (p.implied_vol, p.band_low, p.band_high, p.market_vol, p.bid_vol, p.ask_vol) for p in points
    ]
    model, low, high, quoted, bid, ask = 100 * np.array(columns, dtype=float).T
    dot = 4 if len(points) < 30 else 2
    axes.plot(strikes, model, "C0.-" if len(points) == 1 else "C0-", label="model", zorder=3)
    if np.isfinite(local := 100 * np.array([p.local_vol for p in points], dtype=float)).any():
        axes.plot(strikes, local, "C1.--", ms=dot, label="local volatility")
    if np.isfinite(high).any():
        axes.fill_between(strikes, low, high, color="C0", alpha=0.25, lw=0, label="Monte Carlo 95%")
    years = f"T = {first.maturity:.4g}"
    axes.set(title=plain(", ".join(filter(None, [first.asset, first.expiry, years]))))
    if below is None:
        return
    axes.plot(strikes, quoted, "C3o", ms=dot, label="market")
    if np.isfinite(ask - bid).any():
        axes.vlines(strikes, bid, ask, color="0.6", lw=1, label="bid to ask", zorder=1)
        below.vlines(strikes, bid - quoted, ask - quoted, color="0.6", lw=1)
    below.axhline(0, color="C3", lw=0.6)
    below.plot(strikes, model - quoted, "C0o", ms=dot)
    below.set_xlim(axes.get_xlim())
    below.locator_params(axis="y", nbins=3)
    axes.tick_params(labelbottom=False)


def _draw_log_contracts(contracts: LogContracts, axes: Any, below: Any) -> None:
    years, quoted = contracts.maturity, 100 * contracts.strip_vol
    known = np.isfinite(quoted)
    for values, style, label in (
        (100 * contracts.log_contract_vol, "C0.-", "model, all strikes"),
        (100 * contracts.model_strip_vol, "C2.--", "model, quoted strikes"),
    ):
        axes.plot(years[known], values[known], style, ms=3, label=label)
        below.plot(years[known], (values - quoted)[known], style, ms=3)
    axes.plot(years, quoted, "C3o", ms=3, label="strip of quotes")
    axes.set(title="Log contract")
    axes.legend(fontsize=7, frameon=False)
    axes.tick_params(labelbottom=False)
    below.axhline(0, color="C3", lw=0.6)
    below.set_xlim(axes.get_xlim())
    below.locator_params(axis="y", nbins=3)
    below.set_xlabel("maturity", fontsize=9, labelpad=1)


def plot_smile(smile: Smile, model: Model | None, path: str | None) -> Any:
    ordered = sorted(smile.points, key=lambda p: (p.asset or "", p.maturity, p.strike))
    groups = [
        list(group) for _, group in itertools.groupby(ordered, lambda p: (p.asset, p.maturity))
    ]
    title, count = _title(smile, model), min(len(groups), _MOST_PANELS)
    if count < len(groups):
        title += f" ({count} of {len(groups):,} maturities)"
        groups = [groups[i] for i in np.linspace(0, len(groups) - 1, count).round().astype(int)]
    contracts = smile.log_contracts
    if contracts is not None and np.isnan(contracts.strip_vol).all():
        contracts = None
    count += contracts is not None
    rows = math.ceil(count / math.ceil(math.sqrt(1.4 * count)))
    columns, beneath = math.ceil(count / rows), 0.0 if ordered[0].market_vol is None else _BENEATH
    cell = _LEFT + _WIDTH, _ABOVE + _SMILE + beneath + _BELOW
    width, height = max(columns * cell[0] + _EDGE, 9), rows * cell[1] + _HEADER
    indent = (width - _EDGE - columns * cell[0]) / 2 + _LEFT

    with canvas(path, (width, height), constrained=False) as figure:

        def add(left: float, top: float, tall: float, label: str) -> Any:
            axes = figure.add_axes(
                (left / width, 1 - (top + tall) / height, _WIDTH / width, tall / height)
            )
            axes.set_ylabel(label, fontsize=9)
            axes.tick_params(labelsize=8)
            axes.locator_params(nbins=5)
            return axes

        def panel(index: int) -> tuple[Any, Any]:
            row, column = divmod(index, columns)
            left, top = indent + column * cell[0], _HEADER + row * cell[1] + _ABOVE
            axes = add(left, top, _SMILE - 0.06, "volatility, %")
            return axes, add(left, top + _SMILE, _BENEATH, "error") if beneath else None

        legend: dict[str, Any] = {}
        for index, points in enumerate(groups):
            axes, below = panel(index)
            _draw(points, axes, below)
            (below or axes).set_xlabel("strike", fontsize=9, labelpad=1)
            legend |= {label: h for h, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        if contracts is not None:
            _draw_log_contracts(contracts, *panel(len(groups)))
        size = min(10 + columns / 2, 13, 120 * width / len(title))
        figure.suptitle(title, y=1 - 0.12 / height, fontsize=size, parse_math=False)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 1 - 0.35 / height)}
        figure.legend(legend.values(), legend, ncols=4, frameon=False, **place)
    return figure
