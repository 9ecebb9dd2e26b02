"""Figures. matplotlib is imported only when one is drawn, and never opens a window."""

import contextlib
import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wmsv_cli.errors import InputError
from wmsv_cli.files import atomic_output, check_writable
from wmsv_cli.report.text import printable
from wmsv_cli.request.results import Result
from wmsv_cli.studies.densities import Densities

_FORMATS = ("png", "svg", "pdf")
_MOST_PANELS = 12


def check_plot_path(path: str) -> None:
    """Find out before a run that its figure could not be saved."""
    if Path(path).suffix.lower()[1:] not in _FORMATS:
        raise InputError(f"--plot: must end in .png, .svg or .pdf (got {path})")
    check_writable(path)


@contextlib.contextmanager
def canvas(path: str, size: tuple[float, float], constrained: bool = True) -> Iterator[Any]:
    """A figure of this size in inches, which is saved at the end of the block."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    style = {"axes.grid": True, "grid.alpha": 0.25, "text.usetex": False, "axes.titlesize": 11}
    with rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=size, layout="constrained" if constrained else None)
        yield figure
        with atomic_output(path) as file:
            figure.savefig(file, format=Path(path).suffix.lower()[1:], dpi=130)


@contextlib.contextmanager
def panels(path: str, count: int, columns: int, size: tuple[float, float]) -> Iterator[list[Any]]:
    """`count` axes, each of this size, on a `canvas`."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    with canvas(path, (size[0] * columns, size[1] * rows)) as figure:
        yield [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def plot_densities(densities: Densities, path: str) -> None:
    """The whole density, and its left tail, peak and right shoulder magnified."""
    grid, shape = densities.log_price, next(iter(densities.estimates.values()))
    mass = np.cumsum(shape) / shape.sum()
    left, right = grid[shape > 0.8 * shape.max()][[0, -1]]
    windows: dict[str, Any] = {
        "left tail": np.interp([0.01, 0.08], mass, grid),
        "peak": (left - 2 * (grid[1] - grid[0]), right + 2 * (grid[1] - grid[0])),
        "right tail": np.interp([0.93, 0.997], mass, grid),
    }
    title = f"Density of the log-price at T = {densities.maturity:.4g}, {densities.paths:,} paths"
    with panels(path, 4, 2, (5.2, 3.7)) as all_axes:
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


def plot_errors(results: Sequence[Result], path: str) -> None:
    """RMSE against time. Without replications, each point is one run's error and standard error."""
    curves: dict[str, dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    for r in results:
        if r.price is not None and r.std_error and r.seconds:
            miss = 0.0 if r.reference is None else abs(r.price - r.reference)
            label = r.method + (f", {r.steps} steps" if r.steps else "")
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
            axes.set_title(printable(option), parse_math=False)
            axes.legend()
