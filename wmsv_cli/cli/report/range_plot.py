"""The figure of a book under several models: how far apart they put each trade."""

from typing import Any

import numpy as np

from wmsv_cli.cli.report.plots import canvas, plain
from wmsv_cli.config.request.results import Result, Results, Total
from wmsv_cli.valuation.moments import Z_95

_MOST_ROWS, _LONGEST_LABEL = 30, 32
_MARKERS = "osD^vP"


def plot_ranges(results: Results, path: str | None) -> Any:
    """A row for each of the widest ranges, about its middle, with each model's 95% interval."""
    by_model: dict[str, list[Result | Total]] = {}
    for result in results:
        by_model.setdefault(str(result.model), []).append(result)
    count, ranges = len(results) // len(by_model), results.ranges or ()
    lows, highs = np.array([(each.low, each.high) for each in ranges], dtype=float).T
    rows = sorted(np.argsort((lows - highs)[:count], kind="stable")[:_MOST_ROWS].tolist())
    if count > 1 and results.models:
        rows.append(count)
        by_model = {name: [*each, results.models[name]] for name, each in by_model.items()}
    middles, halves = (lows + highs)[rows] / 2, (highs - lows)[rows] / 2
    places = np.arange(len(rows))
    with canvas(path, (8, 1.9 + 0.32 * len(rows))) as figure:
        axes = figure.add_subplot()
        axes.barh(places, 2 * halves, 0.7, -halves, color="0.88", label="range")
        for number, (name, each) in enumerate(by_model.items()):
            pairs = [(each[row].price, each[row].std_error or 0.0) for row in rows]
            prices, errors = np.array(pairs, dtype=float).T
            heights = places + 0.6 * ((number + 0.5) / len(by_model) - 0.5)
            style = {"fmt": _MARKERS[number % len(_MARKERS)], "ms": 4.5, "label": plain(name)}
            axes.errorbar(prices - middles, heights, xerr=Z_95 * errors, **style)
        names = [
            ranges[row].option[:_LONGEST_LABEL] + " *" * ranges[row].incomplete for row in rows
        ]
        axes.set_yticks(places, list(map(plain, names)))
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.use_sticky_edges = False
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.locator_params(axis="x", nbins=6)
        refused = "\n* a model refuses it, or a part of it that is then left out"
        is_incomplete = any(ranges[row].incomplete for row in rows)
        axes.set_xlabel(
            "price less the middle of its range, with 95% intervals" + refused * is_incomplete
        )
        axes.set_title(
            "Model risk" + f": the {_MOST_ROWS} widest of {count:,} trades" * (count > _MOST_ROWS)
        )
        figure.legend(loc="outside lower center", ncols=min(len(by_model) + 1, 4), frameon=False)
    return figure
