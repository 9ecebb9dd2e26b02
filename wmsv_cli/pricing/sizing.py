"""The size of a run, from a forecast of its errors: each set's paths, grid and time steps."""

import math
from collections.abc import Sequence

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.config.request.results import Total
from wmsv_cli.model.limits import MAX_PATHS
from wmsv_cli.model.transforms.inversion import ACCURACY
from wmsv_cli.pricing.book import Position, total_of
from wmsv_cli.pricing.path_set import FORECAST_PATHS, LEADING_OPTIONS, PathSet
from wmsv_cli.simulation.step_choice import BIAS_SHARE, MOST_LOCAL_STEPS, fewest_steps
from wmsv_cli.valuation.measures.base import PRICE
from wmsv_cli.valuation.measures.step_bias import STEP_BIAS

_SOBOL_RATE = 0.75
"""The fastest that the error of Sobol points falls with their number, over many time steps."""
_EXACT_VARIANCE, _EXACT_MATRIX, _EXERCISE_DATE, _OPTION = 8, 25, 1, 10
"""About what each costs on a path, in steps of `split`. Timings would not let a seed reproduce."""
_USUAL_PATHS, _PATHS_WITH_GREEKS = 100_000, 9_000
"""A book gets the work of so many paths for each of its sets."""
_LEAST_WORK = 3e6
"""With Greeks, one to four CPU seconds. A small book gets that, or the usual paths if fewer."""
_FEWEST_PATHS, _MOST_MORE = 4096, 8
_MOST_STRIDE = 4
"""With 8, what is allowed for jumps that were not seen raised a book's error by a fifth."""
_LOCAL_BIAS_SHARE, _WORTH_NEW_TABLES, _MOST_GROWTH = 0.25, 1.4, 16
"""The first is in standard errors, and of a bound that is mostly the forecast's noise."""
_MOST_FINER, _MOST_GRID_DATES, _MOST_GAP_PATHS = 8, 2048, 32_768


def work_of(paths: PathSet, most_options: int | None = None) -> float:
    """The work for one path of a set, with no more than so many of its options."""
    dates, steps = len(paths.simulator.times), paths.simulator.outline.time_steps
    each = [_OPTION + option.exercisable * _EXERCISE_DATE * dates for option in paths.options]
    has_matrix = any(driver.n > 1 for driver in paths.simulator.process.drivers)
    exact = _EXACT_MATRIX if has_matrix else _EXACT_VARIANCE
    return float((steps or exact * dates) + sum(each[:most_options]))


def _total(paths: PathSet, positions: Sequence[Position]) -> Total:
    held = zip(positions, paths.options, strict=True)
    return total_of([position.times(option.notional) for position, option in held])


def shared_out(forecasts: Sequence[tuple[PathSet, Sequence[Position]]]) -> list[int]:
    """The paths for each set that make the total's errors least for the work.

    The price counts as much as two of the forecast's Greeks.
    A set's paths go as its deviation over its work's root.
    """
    variances = []
    for paths, positions in forecasts:
        total = _total(paths, positions)
        errors = total.std_error, *(g.std_error for g in (total.greeks or {}).values())
        variances.append(np.square(np.array(errors, dtype=float)))
    parts = variances / np.maximum(np.sum(variances, axis=0), 1e-300)
    shares = parts.sum(axis=1) + parts[:, 0] + 1e-12
    work = np.array([work_of(paths) for paths, _ in forecasts])
    funded = sum(work_of(paths, LEADING_OPTIONS) for paths, _ in forecasts)
    with_greeks = min(max(_PATHS_WITH_GREEKS * funded, _LEAST_WORK) / work.sum(), _USUAL_PATHS)
    usual = with_greeks if len(variances[0]) > 1 else _USUAL_PATHS
    best = np.sqrt(shares / work) * usual * work.sum() / np.sqrt(shares * work).sum()
    rounded = np.round(best / 1024).astype(int) * 1024
    return [int(count) for count in np.clip(rounded, _FEWEST_PATHS, int(_MOST_MORE * usual))]


def jump_stride(paths: PathSet) -> int:
    """On one path in how many to value the case with a rare jump, after a forecast.

    If paths cost as much to draw as one case does to value, this is best for the work.
    """
    return int(min(max((2 * paths.jumps_share + 1e-9) ** -0.5, 1), _MOST_STRIDE))


def _errors(paths: PathSet, forecast: Sequence[Position], count: int | None) -> Floats:
    """The standard errors that the run will have, for a notional of 1."""
    settings, sampler = paths.config.simulation, paths.simulator.sampler
    noise, whole = np.array(
        [(p.readings[PRICE].noise, p.readings[PRICE].error) for p in forecast]
    ).T
    drawn, rate = (
        sampler.paths_used(FORECAST_PATHS),
        0.5 if sampler.independent_paths else _SOBOL_RATE,
    )
    size = float(sampler.paths_used(count or settings.paths))
    if settings.target_error and not count:  # whole blocks, until the worst error is small enough
        sizes = np.abs([option.notional for option in paths.options]) / settings.target_error
        growth = max(min((noise * sizes).max(), 1e6) ** (1 / rate), (whole * sizes).max())
        size = min(max(drawn * growth, sampler.block_paths), MAX_PATHS)
    # What is allowed for unseen events falls as 1 / paths.
    return np.asarray(np.maximum(noise * (drawn / size) ** rate, whole * drawn / size))


def _with_enough_local_steps(
    paths: PathSet, forecast: Sequence[Position], errors: Floats
) -> PathSet:
    """The forecast measures each bias, which may be as large as that measure's own error."""
    biases = [math.hypot((bias := p.readings[STEP_BIAS]).value, bias.error) for p in forecast]
    errors = np.maximum(errors, paths.least_errors)
    growth = math.sqrt(np.max(biases / np.maximum(_LOCAL_BIAS_SHARE * errors, 1e-300)))
    if growth < _WORTH_NEW_TABLES:
        return paths.with_steps(paths.simulator.config.simulation.steps)
    steps = min(growth, _MOST_GROWTH) * (paths.simulator.outline.time_steps or 1)
    return paths.with_steps(min(math.ceil(steps), MOST_LOCAL_STEPS))


def total_error(
    forecasts: Sequence[tuple[PathSet, Sequence[Position]]], counts: list[int]
) -> float:
    """The sampling error that the total's price will have with so many paths in each set."""
    noises = np.array([_total(*forecast).sampling_error for forecast in forecasts], dtype=float)
    return math.sqrt(np.sum(noises**2 * FORECAST_PATHS / counts))


def with_fine_grids(paths: PathSet, count: int | None, in_total: float) -> PathSet:
    """With each `grid_gap` under two standard errors: its price's, or the one `in_total`.

    A quarter of the paths that would give that error measure the gap to less than it.
    """
    forecast, sizes = paths.forecast(), np.abs([option.notional for option in paths.options])
    errors = np.maximum(_errors(paths, forecast, count), in_total / (sizes + 1e-100)) + 1e-100
    size = FORECAST_PATHS * np.max([p.readings[PRICE].noise for p in forecast] / errors) ** 2
    gaps = paths.forecast_gaps(int(min(max(size / 4, FORECAST_PATHS), _MOST_GAP_PATHS)))
    excess = np.max(gaps / errors)
    growth = min(excess, _MOST_FINER, _MOST_GRID_DATES / len(paths.simulator.times))
    return paths.on_finer_grids(int(math.log2(growth))) if growth >= 2 else paths


def with_enough_steps(paths: PathSet, forecast: Sequence[Position], count: int | None) -> PathSet:
    """With the bias of each price well under the standard error of `count` paths."""
    simulator = paths.simulator
    if simulator.process.is_local:
        return _with_enough_local_steps(paths, forecast, _errors(paths, forecast, count))
    model, bias = simulator.process, paths.bias
    scales = np.array(paths.scales)
    allowed = np.maximum(BIAS_SHARE * _errors(paths, forecast, count), 10 * ACCURACY * scales)
    least = simulator.config.simulation.steps
    steps = fewest_steps(
        model, simulator.times, lambda s: float(np.max(np.abs(bias.of(s)) / allowed)), least
    )
    return paths.with_steps(steps)
