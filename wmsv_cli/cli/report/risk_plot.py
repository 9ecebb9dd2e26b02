"""The figure of a book's scenarios."""

from dataclasses import replace
from typing import Any

import numpy as np

from wmsv_cli.cli.report.plots import panels, plain, plot_results
from wmsv_cli.cli.report.risk import grand_totals, in_traders_units
from wmsv_cli.config.request.results import Results, Total
from wmsv_cli.valuation.moments import Z_95


def _draw(axes: Any, name: str, total: Total) -> None:
    changes = total.scenarios or ()
    rows = [(100 * c.spot_shift, c.vol_shift, c.value, c.std_error or 0.0) for c in changes]
    by_spot = any(change.spot_shift for change in changes)
    if not by_spot or any(change.vol_shift == 0 for change in changes):
        rows.append((0.0, 0.0, 0.0, 0.0))  # today lies on one of the lines
    spots, vols, values, errors = np.array(sorted(set(rows))).T
    across, lines = (spots, vols) if by_spot else (vols, spots)
    axes.axhline(0, color="k", lw=0.6)
    axes.axvline(0, color="k", lw=0.6)
    for line in np.unique(lines):
        on = lines == line
        label = f"volatility {line:+g} points" if line else "volatility as today"
        axes.errorbar(across[on], values[on], Z_95 * errors[on], marker="o", ms=4, label=label)
    left_out = ", without the trades that have no price" * total.incomplete
    axes.set_title(f"The {plain(name)} in each scenario{left_out}")
    axes.set_xlabel("shift of spot, %" if by_spot else "shift of volatility, points")
    axes.set_ylabel("change in value")
    axes.yaxis.set_major_formatter("{x:,.10g}")
    if by_spot and vols.any():
        axes.legend()


def plot_risk(results: Results, path: str | None) -> Any:
    """Each total's change against the shifts. Without scenarios, bars of the values and Greeks."""
    if totals := {name: each for name, each in grand_totals(results).items() if each.scenarios}:
        with panels(path, len(totals), 2, (7.5, 4.6)) as every:
            for axes, (name, total) in zip(every, totals.items(), strict=True):
                _draw(axes, name, total)
        return every[0].figure
    if not results.is_risk:
        return plot_results(results, path)
    return plot_results(
        [replace(r, greeks=in_traders_units(r.greeks or {})) for r in results], path
    )
