"""How much each quote counts, and smaller surfaces that stand for a large one."""

import math
from dataclasses import replace

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.surface import by_maturity
from wmsv_cli.errors import InputError

_NARROWEST = 0.25
"""No spread counts as less than this share of the median, so a locked quote cannot rule the fit."""


def _spreads(quotes: Quotes) -> Floats:
    bid, ask = quotes.bid_vol, quotes.ask_vol
    return np.empty(0) if bid is None or ask is None else ask - bid


def has_spreads(quotes: Quotes) -> bool:
    return bool((_spreads(quotes) > 0).any())


def weighted_by_spread(quotes: Quotes) -> Quotes:
    """With each weight divided by the squared spread. A quote without one takes the widest."""
    spread = _spreads(quotes)
    if not (known := spread[spread > 0]).size:
        raise InputError(
            "weights: spread needs bids and asks, and these quotes have none; use equal"
        )
    typical = np.median(known)
    spread = np.maximum(np.where(np.isfinite(spread), spread, known.max()), _NARROWEST * typical)
    return replace(quotes, weight=quotes.weight * (typical / spread) ** 2)


def thinned(quotes: Quotes, maturities: int, strikes: int) -> Quotes:
    """About `maturities` × `strikes` quotes at most. Each takes the weight of those near it."""
    quotes = quotes.take(quotes.weight > 0)
    if len(quotes.weight) <= maturities * strikes:
        return quotes
    times, groups = by_maturity(quotes)
    usual = np.mean([min(len(group), strikes) for group in groups])
    count = min(math.ceil(maturities * strikes / usual), len(times))
    chosen = np.linspace(0, len(times) - 1, count).round().astype(int)
    borders = np.sqrt(times[chosen[1:]] * times[chosen[:-1]])
    totals = np.bincount(np.searchsorted(borders, quotes.maturity), quotes.weight)
    weight = np.zeros(len(quotes.weight))
    for index, total in zip(chosen, totals, strict=True):
        group = groups[index]
        for run in np.array_split(group, min(strikes, len(group))):
            weight[run[len(run) // 2]] = quotes.weight[run].sum()
        weight[group] *= total / weight[group].sum()
    return replace(quotes, weight=weight).take(weight > 0)
