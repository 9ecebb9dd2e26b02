"""The correlation of two assets' past returns, with its standard error."""

from collections.abc import Mapping
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats

_FEWEST_RETURNS = 20
"""With fewer, a correlation near 0.5 has a standard error above 0.17."""
_SPLIT = 0.4
"""A day's log-return that is more likely a split or a slip, and would swamp the others."""
_CLEAR_GAP = 2.2
"""The standard errors by which the next day's returns must strengthen a correlation to count.
Closes of one hour pass that about once in fifty, and then lose only some precision."""
_CHANCE_REPEATS = 0.01
"""The share of closes that may equal the last by chance. Holidays are some 3.5% of weekdays."""


class PastCorrelation(NamedTuple):
    """An estimate from the closes on some days."""

    value: float
    std_error: float
    same_day: float
    """The plain correlation of daily returns, which is `value` unless one market lags."""
    days: list[date]


def traded(closes: Mapping[date, float], until: date | None) -> dict[date, float]:
    """The closes up to a day, without those that were carried over a day with no trading."""
    days = sorted(day for day in closes if until is None or day <= until)
    repeats = {day for last, day in pairwise(days) if closes[day] == closes[last]}
    carried = repeats if len(repeats) > _CHANCE_REPEATS * len(days) else set()
    return {day: closes[day] for day in days if day not in carried}


def _estimate(returns: Floats, is_lagged: bool) -> tuple[float, Floats]:
    """The correlation, and each day's share of its error.

    News between two markets' closes reaches one of them a day later. The covariances at lags of
    one day hold that part, and their sum with the same day's is the covariance of long returns.
    """
    products = returns[:, None] * returns
    if is_lagged:
        lagged = returns[:, None, 1:] * returns[:, :-1]
        products[..., 1:] += lagged + lagged.swapaxes(0, 1)
    (aa, ab), (_, bb) = products
    if min(aa.sum(), bb.sum()) <= 0:  # prices that bounce more than they move
        return _estimate(returns, False)
    size = np.sqrt(aa.sum() * bb.sum())
    value = float(ab.sum() / size)
    return value, ab / size - value / 2 * (aa / aa.sum() + bb / bb.sum())


def correlation_of(closes: Mapping[str, Mapping[date, float]]) -> PastCorrelation:
    """The correlation of two assets' log-returns, between the days on which both have a close."""
    first, second = closes.values()
    days = sorted(first.keys() & second.keys())
    if len(days) <= _FEWEST_RETURNS:
        raise ValueError(
            f"needs over {_FEWEST_RETURNS} days, up to the valuation date, on which "
            f"both {' and '.join(closes)} have a close that has changed, and it has {len(days)}; "
            "give a longer history, or a number"
        )
    returns = np.diff(np.log([[own[day] for day in days] for own in (first, second)]))
    for name, own in zip(closes, returns, strict=True):
        if not np.ptp(own):
            raise ValueError(f"the returns of {name} never change; check that column")
        if abs(own[worst := np.abs(own).argmax()]) > max(_SPLIT, 10 * np.delete(own, worst).std()):
            raise ValueError(
                f"{name} moves by {np.expm1(own[worst]):+.0%} on {days[worst + 1]}, which would "
                "decide its correlations; adjust its closes for a split, or cut them there"
            )
    returns -= returns.mean(axis=1, keepdims=True)
    (same_day, own), (lagged, shares) = (_estimate(returns, lags) for lags in (False, True))
    gap = max(_CLEAR_GAP * float(np.linalg.norm(shares - own)), 1e-9)
    if abs(lagged - same_day) > gap and abs(lagged) > abs(same_day):
        return PastCorrelation(lagged, float(np.linalg.norm(shares)), same_day, days)
    return PastCorrelation(same_day, float(np.linalg.norm(own)), same_day, days)
