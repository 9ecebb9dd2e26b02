"""Quotes against which a spread, a butterfly or a calendar would be a sure gain."""

import numpy as np
from scipy.optimize import isotonic_regression

from wmsv_cli.arrays import Booleans, Floats, Integers
from wmsv_cli.model.transforms import black

_ROUNDS = 50
"""After this many, every bid that is still above the hull goes at once."""
_SLACK = 2e-6
"""As a share of the forward: an error in the forward shifts the puts against the calls."""
_CALENDAR_SLACK = 1.02
"""Allows for interpolating the earlier smile between its strikes."""
_NEIGHBOURS = ((-1, 1), (-2, 2), (-2, 1), (-1, 2), (-2, -1), (1, 2), (-3, -2), (2, 3))


def _call(k: Floats, deviation: Floats) -> Floats:
    return np.asarray(black.time_value(k, deviation) + np.maximum(-np.expm1(k), 0))


def _oddness(k: Floats, deviation: Floats) -> Floats:
    """How far each quote is from the lines through pairs of its neighbours."""
    count = len(k)
    x, y = (np.pad(v, 3, constant_values=np.nan) for v in (k, deviation))
    misses = []
    for i, j in _NEIGHBOURS:
        a, b = slice(3 + i, 3 + i + count), slice(3 + j, 3 + j + count)
        misses.append(np.abs(y[a] + (y[b] - y[a]) * (k - x[a]) / (x[b] - x[a]) - deviation))
    ordered = np.sort(misses, axis=0)  # NaN goes last
    middle = np.maximum(np.isfinite(ordered).sum(axis=0) - 1, 0) // 2
    return np.asarray(np.nan_to_num(ordered[middle, np.arange(count)]))


def _hull(k: Floats, asks: Floats) -> tuple[Floats, Floats]:
    """The highest convex, falling curve under the asks, and its slope to the left of each."""
    widths = np.diff(np.exp(k), prepend=0.0)  # a call with no strike is worth 1
    slopes = isotonic_regression(np.diff(asks, prepend=1.0) / widths, weights=widths).x
    slopes = np.minimum(slopes, 0)
    return 1 + np.cumsum(slopes * widths), slopes


def across_strikes(k: Floats, bid: Floats, mid: Floats, ask: Floats) -> Booleans:
    """The quotes to drop so that a convex, falling curve of call prices meets every other spread.

    `k` is the increasing log-moneyness, and the rest are volatilities times the root of time.
    A bid above the asks' hull conflicts with the asks at the ends of its segment. Of the three,
    the one goes that leaves the least conflict, or on a tie the one that is furthest out of line.
    """
    bids, asks, rows = _call(k, bid), _call(k, ask), np.arange(len(k))

    def excess(rows: Integers) -> Floats:
        return np.maximum(bids[rows] - _hull(k[rows], asks[rows])[0] - _SLACK, 0)

    for _ in range(_ROUNDS):
        if not (above := excess(rows)).any():
            break
        slopes, worst = _hull(k[rows], asks[rows])[1], int(np.argmax(above))
        segment = np.flatnonzero(slopes == slopes[worst])
        suspects = sorted({worst, max(segment[0] - 1, 0), segment[-1]})
        left = [excess(np.delete(rows, suspect)).sum() for suspect in suspects]
        oddness = _oddness(k[rows], mid[rows])[suspects]
        rows = np.delete(rows, suspects[np.lexsort((-oddness, np.round(left, 9)))[0]])
    return ~np.isin(np.arange(len(k)), rows[excess(rows) == 0])


def below_earlier(k: Floats, ask: Floats, earlier_k: Floats, earlier_bid: Floats) -> Booleans:
    """The quotes that are offered for less than the expiry before is bid, at their moneyness."""
    floor = np.interp(k, earlier_k, earlier_bid, left=0, right=0)
    return np.asarray(ask * _CALENDAR_SLACK < floor)
