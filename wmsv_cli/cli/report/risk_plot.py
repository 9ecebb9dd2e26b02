"""The figure of a book's scenarios."""

from typing import Any

import numpy as np

from wmsv_cli.cli.report.plots import panels, plot_results
from wmsv_cli.config.request.results import Results
from wmsv_cli.valuation.moments import Z_95


def plot_risk(results: Results, path: str | None) -> Any:
    """The total's change against the shifts. Without scenarios, bars of the values and Greeks."""
    if results.total is None or not (changes := results.total.scenarios):
        return plot_results(results, path)
    rows = [(100 * c.spot_shift, c.vol_shift, c.value, c.std_error or 0.0) for c in changes]
    by_spot = any(change.spot_shift for change in changes)
    if not by_spot or any(change.vol_shift == 0 for change in changes):
        rows.append((0.0, 0.0, 0.0, 0.0))  # today lies on one of the lines
    spots, vols, values, errors = np.array(sorted(set(rows))).T
    across, lines = (spots, vols) if by_spot else (vols, spots)
    with panels(path, 1, 1, (7.5, 4.6)) as (axes,):
        axes.axhline(0, color="k", lw=0.6)
        axes.axvline(0, color="k", lw=0.6)
        for line in np.unique(lines):
            on = lines == line
            label = f"volatility {line:+g} points" if line else "volatility as today"
            axes.errorbar(across[on], values[on], Z_95 * errors[on], marker="o", ms=4, label=label)
        left_out = ", without the trades that failed" * results.total.incomplete
        axes.set_title(f"The book in each scenario{left_out}")
        axes.set_xlabel("shift of spot, %" if by_spot else "shift of volatility, points")
        axes.set_ylabel("change in value")
        axes.yaxis.set_major_formatter("{x:,.10g}")
        if by_spot and vols.any():
            axes.legend()
    return axes.figure
