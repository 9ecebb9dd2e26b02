"""Touches and extremes between the dates of a block of paths. The kernels load on first use."""

import math
from typing import TYPE_CHECKING

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.products.paths import Paths

if TYPE_CHECKING:
    from wmsv_cli.kernels.bridge import Steps


def _padded_rows(array: Floats) -> Floats:
    from wmsv_cli.kernels.simd.vector_ir import WIDTH

    spare = -len(array) % WIDTH
    return np.ascontiguousarray(np.pad(array, ((0, spare), (0, 0))).T if spare else array.T)


def _steps(paths: Paths) -> "Steps":
    from wmsv_cli.kernels.bridge import Steps

    origin, count = paths.origin, len(paths.log_price)
    assert origin is not None
    jumps = origin.step_jumps()
    arrays: tuple[Floats, ...] = (
        paths.log_price_before_dividend,
        paths.log_price,
        origin.step_variances(),
        origin.step_leverages(),
        np.empty((count, 0)) if jumps is None else jumps,
        np.arange(count, dtype=np.float64)[:, None] % 2,
    )
    return Steps(math.log(paths.spot), *map(_padded_rows, arrays))


def _from_the_close_of_the_first(steps: "Steps", inside: float) -> "Steps":
    """The first step rests at a level between the barriers, so that only its close is watched."""

    def with_first_row(array: Floats, value: float) -> Floats:
        array = array.copy()
        array[:1] = value
        return array

    return steps._replace(
        first=inside,
        before_dividends=with_first_row(steps.before_dividends, inside),
        variances=with_first_row(steps.variances, 0.0),
        leverages=with_first_row(steps.leverages, 0.0),
        jumps=with_first_row(steps.jumps, 0.0),
    )


def bridged_survival(
    paths: Paths, low: float, high: float, by_step: bool, first: int | None, last: int
) -> Floats:
    """The chance of staying between two log-levels to the end, or to the end of each step.

    The watch runs from the date at position `first`, or else from time 0, to that at `last`.
    """
    from wmsv_cli.kernels.bridge import FAR, survival

    steps, rows = _steps(paths), slice(first, last + 1)
    stepwise = ("before_dividends", "closes", "variances", "leverages", "jumps")
    steps = steps._replace(**{name: getattr(steps, name)[rows] for name in stepwise})
    if first is not None:
        inside = high - 1 if low == -math.inf else low + min(1, (high - low) / 2)
        steps = _from_the_close_of_the_first(steps, inside)
    alive = np.empty_like(steps.closes if by_step else steps.closes[:1])
    survival(steps, max(low, -FAR), min(high, FAR), alive)
    return alive[:, : len(paths.log_price)]


def bridged_extreme(paths: Paths, sign: int) -> Floats:
    """A draw of the highest (sign 1) or the lowest log-price, time 0 included."""
    from wmsv_cli.kernels.bridge import highest

    assert paths.origin is not None
    steps = _steps(paths)
    peak = np.full_like(steps.closes[:1], sign * steps.first)
    highest(steps, _padded_rows(paths.origin.uniforms()), float(sign), peak)
    return np.asarray(sign * peak[0, : len(paths.log_price)])
