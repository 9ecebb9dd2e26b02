"""Figures. matplotlib is imported only when one is drawn, and never opens a window."""

import contextlib
import functools
import io
import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.cli.report.text import printable
from wmsv_cli.config.request.results import Estimate, Result, Results
from wmsv_cli.errors import InputError
from wmsv_cli.pricing.studies.densities import Densities
from wmsv_cli.products.note import Note
from wmsv_cli.simulation.samples import Samples
from wmsv_cli.tables.files import atomic_output, check_writable

_FORMATS = ("png", "svg", "pdf")
_MOST_PANELS = 12
_MOST_BARS = 40
_LONGEST_LABEL = 32
_LINES = 12
DATES_DRAWN = 100
PATHS_DRAWN = 2000
"""Enough to place the edges of a band to a twentieth of a standard deviation."""


def check_plot_path(path: str, key: str = "--plot") -> None:
    """Find out before a run that its figure could not be saved."""
    if Path(path).suffix.lower()[1:] not in _FORMATS:
        raise InputError(f"{key}: must end in .png, .svg or .pdf (got {path})")
    check_writable(path)


def plain(text: str) -> str:
    """Users' text for a title, a label or a legend, where `$` would begin mathematics."""
    return printable(text).replace("$", r"\$")


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    from matplotlib import rc_context

    style = {"axes.grid": True, "grid.alpha": 0.25, "text.usetex": False, "axes.titlesize": 11}
    with rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        yield


def _png_of(figure: Any) -> bytes:
    with _styled():
        figure.savefig(image := io.BytesIO(), format="png")
    return image.getvalue()


def save(figure: Any, path: str) -> None:
    with _styled(), atomic_output(path) as file:
        figure.savefig(file, format=Path(path).suffix.lower()[1:], dpi=130)


@contextlib.contextmanager
def canvas(path: str | None, size: tuple[float, float], constrained: bool = True) -> Iterator[Any]:
    """A figure of this size in inches, which is saved at the end of the block if it has a path."""
    from matplotlib.figure import Figure

    with _styled():
        figure: Any = Figure(figsize=size, layout="constrained" if constrained else None)
        figure._repr_png_ = functools.partial(_png_of, figure)  # for a notebook without pyplot
        yield figure
    if path is not None:
        save(figure, path)


@contextlib.contextmanager
def panels(
    path: str | None, count: int, columns: int, size: tuple[float, float]
) -> Iterator[list[Any]]:
    """`count` axes, each of this size, on a `canvas`."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    with canvas(path, (size[0] * columns, size[1] * rows)) as figure:
        yield [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _draw_fan(axes: Any, times: Floats, values: Floats, label: str, lines: int = _LINES) -> None:
    """A few paths, over the band that holds nine in ten of them."""
    low, median, high = np.nanquantile(values, [0.05, 0.5, 0.95], axis=0)
    axes.fill_between(times, low, high, color="k", alpha=0.12, lw=0, label="5% to 95%")
    axes.plot(times, values[:lines].T, lw=0.7, marker="." if len(times) < 7 else "")
    axes.plot(times, median, "k", lw=1.6, label="median")
    axes.set(xlabel="years", ylabel=label)


def _draw_prices(
    axes: Any, times: Floats, spot: object, log_price: Floats, lines: int = _LINES
) -> None:
    with_spot = np.insert(np.exp(log_price[:PATHS_DRAWN]), 0, np.array(spot or np.nan), axis=1)
    _draw_fan(axes, np.append(0.0, times), with_spot, "price", lines)


def _draw_paths(samples: Samples, of_prices: Any, of_volatilities: Any) -> None:
    variances = np.einsum("ptii->pt", samples.x[:PATHS_DRAWN])
    _draw_prices(of_prices, samples.times, samples.spot, samples.log_price)
    _draw_fan(of_volatilities, samples.times, 100 * np.sqrt(variances.clip(0)), "volatility, %")
    of_prices.set(title=f"{min(_LINES, len(variances))} paths by {samples.method}")
    of_volatilities.set(title="Their volatility, √tr X")
    of_prices.legend()


def _plot_assets(samples: Samples, path: str | None) -> Any:
    """Each asset's price, and then the correlation of the first pairs."""
    names, few = list(map(plain, samples.assets)), replace(samples, x=samples.x[:PATHS_DRAWN])
    pairs, correlation = list(combinations(range(len(names)), 2))[:_MOST_PANELS], few.correlation
    lines = min(_LINES // 3, len(few.x))  # a correlation's path is rough, and more would tangle
    spots = np.broadcast_to(samples.spot or np.nan, len(names))
    with panels(path, len(names) + len(pairs), 3, (4.2, 3.1)) as every:
        for index, axes in enumerate(every[: len(names)]):
            _draw_prices(axes, samples.times, spots[index], samples.log_price[..., index], lines)
            axes.set(title=f"{names[index]}: {lines} paths by {samples.method}")
        for (i, j), axes in zip(pairs, every[len(names) :], strict=True):
            _draw_fan(axes, samples.times, correlation[..., i, j], "correlation", lines)
            axes.set(title=f"Correlation of {names[i]} and {names[j]}", ylim=(-1, 1))
        every[0].legend()
    return every[0].figure


def plot_paths(samples: Samples, path: str | None) -> Any:
    if samples.assets:
        return _plot_assets(samples, path)
    with panels(path, 2, 2, (5.2, 3.7)) as both:
        _draw_paths(samples, *both)
    return both[0].figure


def plot_densities(densities: Densities, path: str | None, samples: Samples | None = None) -> Any:
    """The whole density, and its left tail, peak and right shoulder magnified, under any paths."""
    grid, shape = densities.log_price, next(iter(densities.estimates.values()))
    mass = np.cumsum(shape) / shape.sum()
    left, right = grid[shape > 0.8 * shape.max()][[0, -1]]
    windows: dict[str, Any] = {
        "left tail": np.interp([0.01, 0.08], mass, grid),
        "peak": (left - 2 * (grid[1] - grid[0]), right + 2 * (grid[1] - grid[0])),
        "right tail": np.interp([0.93, 0.997], mass, grid),
    }
    title = f"Density of the log-price at T = {densities.maturity:.4g}, {densities.paths:,} paths"
    with panels(path, 4 if samples is None else 6, 2, (5.2, 3.7)) as every:
        if samples is not None:
            _draw_paths(samples, *every[:2])
        all_axes = every[-4:]
        for axes, (name, (low, high)) in zip(
            all_axes, ({title: grid[[0, -1]]} | windows).items(), strict=True
        ):
            inside = (grid >= low) & (grid <= high)
            if densities.transform is not None:
                axes.plot(
                    grid[inside],
                    densities.transform[inside],
                    "k",
                    lw=3.5,
                    alpha=0.3,
                    label="transform",
                )
            for (label, curve), style in zip(
                densities.estimates.items(), ("C0-", "C3--"), strict=True
            ):
                axes.plot(grid[inside], curve[inside], style, lw=1.3, label=label)
            axes.set(title=name, xlabel="log-price", ylabel="density")
        for low, high in windows.values():
            all_axes[0].axvspan(low, high, color="k", alpha=0.05, lw=0)
        all_axes[0].legend()
    return every[0].figure


def _plot_errors(results: Sequence[Result], path: str | None) -> Any:
    """RMSE against time. Without replications, each point is one run's error and standard error."""
    curves: dict[str, dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    for r in results:
        if r.price is not None and r.std_error and r.seconds:
            miss = 0.0 if r.reference is None else abs(r.price - r.reference)
            run = r.model, r.method, r.steps and f"{r.steps} steps"
            label = plain(", ".join(part for part in run if part))
            curves[r.option][label].append(
                (r.seconds, r.study.rmse if r.study else max(miss, r.std_error))
            )
    if not curves:
        raise InputError(
            "--plot: no simulated result to draw; add a Monte Carlo method that applies"
        )
    measure = (
        "RMSE" if any(r.study for r in results) else "larger of the error and the standard error"
    )
    with panels(path, min(len(curves), _MOST_PANELS), 3, (6.2, 4.2)) as all_axes:
        for axes, (option, lines) in zip(all_axes, curves.items(), strict=False):
            for (label, points), marker in zip(
                lines.items(), "os^Dv<>P" * len(lines), strict=False
            ):
                axes.loglog(*zip(*sorted(points), strict=True), marker=marker, label=label)
            axes.set(xlabel="seconds a run", ylabel=measure)
            axes.set_title(plain(option))
            axes.legend()
    return all_axes[0].figure


def _plot_positions(results: Sequence[Result], path: str | None) -> Any:
    """A bar for each trade and model, with two standard errors: for the price, and each Greek."""
    by_model: dict[str | None, list[dict[str, Estimate]]] = defaultdict(list)
    for r in results:
        price = Estimate(math.nan if r.price is None else r.price, r.std_error)
        by_model[r.model].append({"price": price, **(r.greeks or {})})
    count = min(map(len, by_model.values()))
    shown = sorted(sorted(range(count), key=lambda i: -abs(results[i].price or 0))[:_MOST_BARS])
    names = list({name: None for each in by_model.values() for row in each for name in row})
    names, thickness = names[:_MOST_PANELS], 0.8 / len(by_model)
    size = 3.2 if len(names) > 1 else 7, 1.4 + 0.14 * len(shown) * (1 + len(by_model))
    labels = [plain(results[i].option[:_LONGEST_LABEL]) for i in shown]
    with panels(path, len(names), 4, size) as all_axes:
        for place, (axes, name) in enumerate(zip(all_axes, names, strict=True)):
            for number, (model, rows) in enumerate(by_model.items()):
                bars = [rows[i].get(name, Estimate(math.nan, None)) for i in shown]
                middles = np.arange(len(shown)) - 0.4 + (number + 0.5) * thickness
                values, errors = [b.value for b in bars], [2 * (b.std_error or 0) for b in bars]
                axes.barh(middles, values, thickness, xerr=errors, label=plain(model or ""))
            axes.set_yticks(range(len(shown)), [""] * len(shown) if place % 4 else labels)
            axes.set(title=plain(name), ylim=(len(shown) - 0.5, -0.5))
            axes.locator_params(axis="x", nbins=4)
            axes.axvline(0, color="k", lw=0.6)
        if len(by_model) > 1:
            all_axes[0].legend()
        if len(shown) < count:
            all_axes[0].figure.suptitle(f"The {len(shown)} largest of {count:,} trades")
    return all_axes[0].figure


def plot_results(results: Sequence[Result], path: str | None, is_comparison: bool = False) -> Any:
    """Error against time for a comparison, the payoffs of notes, and otherwise the positions."""
    from wmsv_cli.cli.report.note_plot import plot_notes
    from wmsv_cli.cli.report.range_plot import plot_ranges

    config, models = getattr(results, "config", None), {result.model for result in results}
    has_runs = config is not None and len(results) > len(config.options) * len(models)
    if has_runs or any(r.study for r in results) or (is_comparison and models == {None}):
        return _plot_errors(results, path)
    if isinstance(results, Results) and results.ranges and not any(r.greeks for r in results):
        return plot_ranges(results, path)
    trades = [getattr(option, "trade", option) for option in (config.options if config else ())]
    notes = [(t, r) for t, r in zip(trades, results, strict=False) if isinstance(t, Note)]
    if len(notes) == len(results) and not any(note.is_over for note, _ in notes):
        return plot_notes(notes, path)
    return _plot_positions(results, path)
