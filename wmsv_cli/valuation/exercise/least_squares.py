"""The two regressions on one date: for the hedge's holdings, and for the gain from ending.

Only the sign of the gain matters. So it is fitted again with the most weight where it is nearly 0,
and then corrected by a fit to those paths alone.
"""

import math
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Array, Booleans, Floats
from wmsv_cli.valuation.exercise.returns import SINGLE

_HEDGE_PATHS = 12_000
"""The noise of 150 holdings then adds about 1% to the residual's variance."""
_HEDGE_RIDGE = 1e-5
_FEW = 30
"""A holding that only so many paths move gets a ridge of 1. Without one, a member of a basket that
seldom matters made errors a hundred times as large."""
_RIDGES = 10.0 ** np.array([-7, -5, -4, -3, -2, -1, 1])
_LEAST_TERM = 1e-2
"""The terms are of order 1. One that is far below this on all the paths gets no weight."""
_BANDS = 0.3, 0.25
"""For each fit in turn, the share of the paths that lie near enough to the boundary to count."""
_FEWEST_PATHS = 200
_LEAST_ERROR = 2.0
_LEAST_BAND = 0.1
"""In the scatter of the paths. Where most gains are near 0, the others must still count."""
_GAIN_PATHS = 5_000, 15_000
"""The most in the first two fits of a gain. The correction takes all that are near."""


class Gain(NamedTuple):
    """What the chooser gains by ending the trade, as one date of `Steps` holds it."""

    weights: Array
    width: float

    def __call__(self, terms: Array) -> Array:
        overall, correction = self.weights.astype(SINGLE) @ terms
        return np.asarray(overall + correction * (np.abs(overall) < self.width))


def _solved(products: Floats, moments: Floats, ridge: Floats | float) -> Floats:
    """Least squares, with a ridge on all but the constant. Leading axes list several problems."""
    squares = np.diagonal(products, axis1=-2, axis2=-1)
    sizes = np.sqrt(squares + _LEAST_TERM**2 * squares[..., :1]) + 1e-150
    ridges = np.diag(np.sign(np.arange(sizes.shape[-1]))) * ridge + 1e-13 * np.eye(sizes.shape[-1])
    scaled = products / (sizes[..., None] * sizes[..., None, :]) + ridges
    return np.asarray(np.linalg.solve(scaled, (moments / sizes)[..., None])[..., 0] / sizes)


def _ridges_for(rows: Array) -> Floats:
    """For each row, from the effective number of paths on which it is not nearly 0."""
    squares = np.square(rows / (np.abs(rows).max(axis=1, keepdims=True) + 1e-30))
    paths = (squares.sum(axis=1) ** 2 + 1e-9) / (np.einsum("tp,tp->t", squares, squares) + 1e-9)
    return np.asarray((_FEW / paths.astype(float)) ** 3)


def fitted_hedge(terms: Array, count: int, shocks: Array, values: Floats, weights: Floats) -> Array:
    """The holdings of each shock, as weights of the first `count` terms.

    A path adds to the variance of a mean as the square of its weight. So a rare jump, which no
    holding could hedge, brings next to no noise into the fit.
    """
    if len(values) < _FEWEST_PATHS:
        return np.zeros((len(shocks), 1), SINGLE)
    count = min(count, max(len(values) // (20 * len(shocks)), 1))
    some = slice(None, None, -(-len(values) // _HEDGE_PATHS) | 1)
    roots = (weights[some] / weights.max()).astype(SINGLE)
    terms, shocks = terms[:, some] * roots, np.ascontiguousarray(shocks[:, some])
    columns = np.concatenate([terms, *(terms[:count] * shock for shock in shocks)])
    target = ((values[some] - np.average(values, weights=weights)) * roots).astype(SINGLE)
    rare = _ridges_for(shocks * roots), _ridges_for(terms[:count])
    ridges = _HEDGE_RIDGE + np.append(np.zeros(len(terms)), np.maximum.outer(*rare))
    solution = _solved((columns @ columns.T).astype(float), columns @ target, ridges)
    return solution[len(terms) :].reshape(len(shocks), count).astype(SINGLE)


def _sums(terms: Array, target: Floats, weights: Floats, is_odd: Booleans) -> tuple[Floats, Floats]:
    """The normal equations of each half of the paths."""
    products, moments = np.empty((2, len(terms), len(terms))), np.empty((2, len(terms)))
    for place, half in enumerate((is_odd, ~is_odd)):
        on = np.flatnonzero(half & (weights > 0))
        rows = terms.take(on, axis=1) * (roots := np.sqrt(weights[on]))
        products[place], moments[place] = rows @ rows.T, rows @ (target[on] * roots)
    return products, moments


def _thinned(weights: Floats, most: int) -> Floats:
    """The weights of about so many of the paths that have one, and 0 for the others."""
    stride = -(-np.count_nonzero(weights) // most) | 1
    return weights * (np.arange(len(weights)) % stride == 0) if stride > 1 else weights


def _corrected(terms: Array, misses: Floats, weights: Floats, is_odd: Booleans) -> Array:
    """The terms' weights in a fit to what an earlier one missed, and a sample of their error."""
    products, moments = _sums(terms, misses, weights, is_odd)
    fits = _solved(products, moments, _RIDGES[:, None, None, None])
    # The best ridge is the one with which each half's fit does best on the other half.
    others = fits[:, ::-1]
    misfits = others * ((products @ others[..., None])[..., 0] - 2 * moments)
    best = misfits.sum(axis=(1, 2)).argmin()
    both = _solved(products.sum(axis=0), moments.sum(axis=0), _RIDGES[best] / 2)
    return np.array([both, (fits[best, 0] - fits[best, 1]) / 2], SINGLE)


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
