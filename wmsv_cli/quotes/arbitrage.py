"""Quotes against which a spread, a butterfly or a calendar would be a sure gain."""

import numpy as np
from scipy.optimize import isotonic_regression

from wmsv_cli.arrays import Booleans, Floats
from wmsv_cli.transforms import black

_ROUNDS = 30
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


def across_strikes(k: Floats, bid: Floats, mid: Floats, ask: Floats) -> Booleans:
    """The quotes to drop so that a convex, falling curve of call prices meets every other spread.

    `k` is the increasing log-moneyness, and the rest are volatilities times the root of time.
    The highest such curve under the asks is their lower hull. A bid above it is in conflict with
    the asks at the ends of its segment, and the oddest quote among them goes.
    """
    kept, bids, asks = np.ones(len(k), dtype=bool), _call(k, bid), _call(k, ask)
    for attempt in range(_ROUNDS + 1):
        rows = np.flatnonzero(kept)
        widths = np.diff(np.exp(k[rows]), prepend=0.0)  # a call with no strike is worth 1
        slopes = isotonic_regression(np.diff(asks[rows], prepend=1.0) / widths, weights=widths).x
        slopes = np.minimum(slopes, 0)
        above = bids[rows] > 1 + np.cumsum(slopes * widths) + _SLACK
        if not above.any() or attempt == _ROUNDS:
            kept[rows[above]] = False
            break
        oddness = _oddness(k[rows], mid[rows])
        starts = np.flatnonzero(np.diff(slopes, prepend=-np.inf) > 0)
        ends = np.append(starts[1:], len(rows))
        for segment in np.flatnonzero(np.add.reduceat(above, starts)):
            start, end = starts[segment], ends[segment]
            suspects = np.array(
                [*np.flatnonzero(above[start:end]) + start, max(start - 1, 0), end - 1]
            )
            kept[rows[suspects[np.argmax(oddness[suspects])]]] = False
    return ~kept


def below_earlier(k: Floats, ask: Floats, earlier_k: Floats, earlier_bid: Floats) -> Booleans:
    """The quotes that are offered for less than the expiry before is bid, at their moneyness."""
    floor = np.interp(k, earlier_k, earlier_bid, left=0, right=0)
    return np.asarray(ask * _CALENDAR_SLACK < floor)
