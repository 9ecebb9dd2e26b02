"""A course's states on one date as the terms of regressions, in a frame that suits the pilot."""

from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Array, Floats, Integers
from wmsv_cli.kernels.rule_inputs import KNOTS, LONG, SHORT, SUMMARIES, Course, Sight, Steps
from wmsv_cli.valuation.exercise.returns import SINGLE

_QUANTILES = 0.02, 0.1, 0.27, 0.5, 0.73, 0.92
"""The quantiles of the level at which its smooth steps lie."""
_SHARPNESS = 1.2
"""The normal deviations that a smooth step covers from one knot to the next."""
_STILL = 0.02
"""A deviation that varies by less than this share of itself moves no boundary that matters."""
_FRAME_PATHS = 2048


class Described(NamedTuple):
    """Rows of numbers for some paths on one date."""

    terms: Array
    held: Array
    """The shocks that the hedge may hold."""
    variables: Array
    """With the level after them."""


def padded(course: Course) -> Course:
    """With a number of paths that the kernels can take."""
    from wmsv_cli.kernels.simd.vector_ir import WIDTH

    if not (more := -course.level.shape[1] % WIDTH):
        return course
    return Course._make(np.concatenate([a, a[..., [-1] * more]], axis=-1).copy() for a in course)


def blank_steps(sight: Sight, dates: int, underlyings: int) -> Steps:
    """The steps of a rule that holds nothing and ends nothing."""
    return Steps(
        np.ones((dates, 2, SUMMARIES, underlyings)),
        np.zeros((dates, 2, sight.variables + 1)),
        np.zeros((dates, 2, KNOTS)),
        np.zeros((dates, sight.held, sight.first_terms)),
        np.zeros((dates, 2, sight.terms)),
        np.zeros(dates),
    )


def described(sight: Sight, steps: Steps, course: Course, date: int, paths: Integers) -> Described:
    from wmsv_cli.kernels.rules import write_terms
    from wmsv_cli.kernels.simd.vector_ir import WIDTH

    if len(paths) < course.level.shape[1] or len(paths) % WIDTH:
        every = np.pad(paths, (0, -len(paths) % WIDTH), "edge")
        course = Course._make(rows[date : date + 1].take(every, axis=-1) for rows in course)
        sight = sight._replace(drifts=sight.drifts[date:], widths=sight.widths[date:])
        steps, date = Steps._make(rows[date:] for rows in steps), 0
    sizes = sight.terms, sight.held, sight.variables + 1
    out = [np.empty((size, course.level.shape[1]), SINGLE) for size in sizes]
    write_terms(sight, course, steps, date, *out)
    return Described._make(rows[:, : len(paths)] for rows in out)


def _bounds(summaries: Array) -> Array:
    """The range of each summary. One that barely varies is held at its mean."""
    low, mean, high = (pick(summaries, axis=-1) for pick in (np.min, np.mean, np.max))
    is_still = (summaries.std(axis=-1) < _STILL * mean)[[LONG, LONG, SHORT]]
    return np.where(is_still, mean, [low, high])


def set_frame(
    sight: Sight, steps: Steps, course: Course, date: int, paths: Integers, weights: Floats
) -> None:
    """Note in a date's step where the states of some pilot paths lie."""
    steps.bounds[date] = _bounds(course.summaries[date].take(paths, axis=-1))
    some = paths[:: -(-len(paths) // _FRAME_PATHS) | 1]
    rows, weights = described(sight, steps, course, date, some).variables, weights[some]
    centres = rows @ weights / weights.sum()
    spreads = np.sqrt((rows - centres[:, None]) ** 2 @ weights / weights.sum())
    is_constant = spreads <= 1e-5 * np.abs(centres) + 1e-6
    scales = np.where(is_constant, 0.0, 1 / np.maximum(spreads, 1e-300))
    level = (rows[0] - centres[0]) * scales[0]
    knots = np.quantile(level, _QUANTILES, weights=weights, method="inverted_cdf")
    steps.frames[date] = centres, scales
    steps.knots[date] = knots, _SHARPNESS / np.maximum(np.gradient(knots), 0.1)
