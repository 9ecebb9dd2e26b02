"""The two regressions on one date: for the hedge's holdings, and for the gain from ending.

Only the sign of the gain matters. So it is fitted again with the most weight where it is nearly 0,
and then corrected by a fit to those paths alone.
"""

import math
from typing import TypeAlias

import numpy as np

from wmsv_cli.arrays import Array, Booleans, Floats
from wmsv_cli.valuation.exercise.returns import SINGLE
from wmsv_cli.valuation.exercise.rule import Gain

_HEDGE_PATHS = 12_000
"""The noise of 150 holdings then adds about 1% to the residual's variance."""
_HEDGE_RIDGE = 1e-5
_RIDGES = 10.0 ** np.array([-7, -5, -4, -3, -2, -1, 1])
_BANDS = 0.3, 0.25
"""For each fit in turn, the share of the paths that lie near enough to the boundary to count."""
_FEWEST_PATHS = 200
_LEAST_ERROR = 2.0
_LEAST_BAND = 0.1
"""In the scatter of the paths. Where most gains are near 0, the others must still count."""
_GAIN_PATHS = 5_000, 15_000
"""The most in the first two fits of a gain. The correction takes all that are near."""


def _solved(products: Floats, moments: Floats, ridge: float) -> Floats:
    """Least squares, with a ridge on all but the constant."""
    sizes = np.sqrt(np.diag(products)) + 1e-150
    scaled = products / np.outer(sizes, sizes) + np.diag([1e-13] + [ridge] * (len(sizes) - 1))
    return np.asarray(np.linalg.solve(scaled, moments / sizes) / sizes)


def fitted_hedge(terms: Array, count: int, shocks: Array, values: Floats, weights: Floats) -> Array:
    """The holdings of each shock, as weights of the first `count` terms."""
    if len(values) < _FEWEST_PATHS:
        return np.zeros((len(shocks), 1), SINGLE)
    count = min(count, max(len(values) // (20 * len(shocks)), 1))
    some = slice(None, None, -(-len(values) // _HEDGE_PATHS) | 1)
    roots = np.sqrt(weights[some] / weights.max()).astype(SINGLE)
    terms, shocks = terms[:, some] * roots, np.ascontiguousarray(shocks[:, some])
    columns = np.concatenate([terms, *(terms[:count] * shock for shock in shocks)])
    target = ((values[some] - values.mean()) * roots).astype(SINGLE)
    solution = _solved((columns @ columns.T).astype(float), columns @ target, _HEDGE_RIDGE)
    return solution[len(terms) :].reshape(len(shocks), count).astype(SINGLE)


Sums: TypeAlias = list[tuple[Floats, Floats]]
"""The normal equations of each half of the paths."""


def _sums(terms: Array, target: Floats, weights: Floats, is_odd: Booleans) -> Sums:
    sums = []
    for half in (is_odd, ~is_odd):
        on = np.flatnonzero(half & (weights > 0))
        rows = terms.take(on, axis=1) * (roots := np.sqrt(weights[on]))
        sums.append((rows @ rows.T, rows @ (target[on] * roots)))
    return sums


def _of_both(sums: Sums, ridge: float) -> Floats:
    return _solved(sums[0][0] + sums[1][0], sums[0][1] + sums[1][1], ridge / 2)


def _best_ridge(sums: Sums) -> float:
    """The one with which each half's fit does best on the other half."""

    def misfit(ridge: float) -> float:
        fits = zip((_solved(*each, ridge) for each in sums), sums[::-1], strict=True)
        return float(sum(c @ products @ c - 2 * c @ moments for c, (products, moments) in fits))

    return float(min(_RIDGES, key=misfit))


def _thinned(weights: Floats, most: int) -> Floats:
    """The weights of about so many of the paths that have one, and 0 for the others."""
    stride = -(-np.count_nonzero(weights) // most) | 1
    return weights * (np.arange(len(weights)) % stride == 0) if stride > 1 else weights


def _corrected(terms: Array, misses: Floats, weights: Floats, is_odd: Booleans) -> Array:
    """The terms' weights in a fit to what an earlier one missed, and a sample of their error."""
    sums = _sums(terms, misses, weights, is_odd)
    ridge = _best_ridge(sums)
    first, second = (_solved(*each, ridge) for each in sums)
    return np.array([_of_both(sums, ridge), (first - second) / 2], SINGLE)


def fitted_gain(
    terms: Array, gains: Floats, weights: Floats, is_odd: Booleans
) -> tuple[Gain, Array]:
    """The gain from ending a trade, and about its error on each path.

    Each fit corrects the last. So where one has no weight, its ridge leaves the last as it was.
    """
    few = _thinned(weights, _GAIN_PATHS[0])
    on = np.flatnonzero(few)

    def width_of(expected: Array, share: float) -> float:
        sizes = np.abs(expected[on])
        return float(np.quantile(sizes, share, weights=few[on], method="inverted_cdf")) + 1e-30

    overall, _ = _corrected(terms, gains, few, is_odd)
    expected = (overall @ terms).astype(float)
    scatter = math.sqrt(np.average((gains - expected) ** 2, weights=weights))
    width = max(width_of(expected, _BANDS[0]), _LEAST_BAND * scatter)
    nearness = _thinned(weights, _GAIN_PATHS[1]) / (
        1 + np.minimum(np.abs(expected) / width, 30) ** 2
    )
    change, error = _corrected(terms, gains - expected, nearness, is_odd)
    expected = ((overall := overall + change) @ terms).astype(float)
    width = min(width_of(expected, _BANDS[1]), 3 * scatter + 1e-30)  # there may be no boundary
    nearness = np.maximum(1 - (expected / width) ** 2, 0) ** 2
    correction, own = _corrected(terms, gains - expected, weights * nearness, is_odd)
    errors = np.hypot(error @ terms, own @ terms * (nearness > 0))
    # Both halves may miss a rare loss, so no error is taken to be below that of a mean.
    least = _LEAST_ERROR * scatter * np.linalg.norm(weights) / weights.sum()
    return Gain(np.array([overall, correction]), width), np.maximum(errors, least)
