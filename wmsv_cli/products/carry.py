"""Where rates, yields and dividends can make early exercise pay, whatever the model."""

import functools

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.market import Market, Rates, accrued
from wmsv_cli.model.times import SAME_TIME, locate, merged

_ROUNDING, _NEAR_DIVIDENDS = 1e-12, 5


@functools.lru_cache(maxsize=1024)
def outearns(got: Rates, given: Rates, maturity: float, spread: float) -> bool:
    """Whether one forward rate is ever above 0 or the other, over a stretch where both are flat."""
    pillars = [
        t
        for curve in (got, given)
        if isinstance(curve, tuple)
        for t, _ in curve
        if 0 < t < maturity
    ]
    times = merged(0.0, *pillars, maturity)
    first, second = (np.diff(accrued(c, times)) / np.diff(times) + spread for c in (got, given))
    return bool((first > np.minimum(second, 0) + 1e-14).any())


@functools.lru_cache(maxsize=1024)
def worthwhile(
    sign: int, strike: float, spread: float, schedule: tuple[float, ...], market: Market
) -> tuple[Floats, Floats]:
    """For each time but the last, the prices outside which it is certainly no worse to wait.

    The holder could bind themselves to exercise on a later date: here the next one, the next
    with a dividend, or the last. That is worth a straight line in the price.
    """
    times = np.array(schedule)
    low, high = np.outer([-np.inf, np.inf], np.ones(len(times) - 1))
    when, amounts = np.reshape(market.dividends_due(), (-1, 2)).T
    dates, last, now = locate(times, when), len(times) - 1, np.arange(len(times) - 1)
    growth = np.exp(market.log_forward(np.append(times, when)))
    gone = when.searchsorted(times - sign * SAME_TIME)
    paid = np.append(0.0, np.cumsum(amounts / growth[last + 1 :]))[gone]
    next_paid = np.append(dates, last)[dates.searchsorted(now, "right")]
    later = np.array([now + 1, np.minimum(next_paid, last), 0 * now + last])
    discounts = market.discount(times) * np.exp(-spread * times)
    ratios = discounts[later] / discounts[now]
    slopes = sign * (1 - ratios * growth[later] / growth[now])
    owed = ratios * (strike + growth[later] * (paid[later] - paid[now]))
    least = sign * (strike - owed) + _ROUNDING * abs(strike)
    with np.errstate(divide="ignore"):
        edges = least / (slopes + 0.0)
    low, high = (
        np.where(slopes >= 0, edges, low).max(0),
        np.where(slopes < 0, edges, high).min(0),
    )
    if sign > 0:
        return low, high
    # A dividend cannot take more than the price, so near it a put gains less by waiting.
    near = _NEAR_DIVIDENDS * growth[now] * (paid[last] - paid[now])
    high = np.where(low < np.minimum(high, strike), high, 0.0)
    return np.where(near > 0, -np.inf, low), np.maximum(high, near)
