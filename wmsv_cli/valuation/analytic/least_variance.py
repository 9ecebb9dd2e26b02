"""The delta that leaves the least variance, since X moves with the prices.

It is delta plus a lean: the slope of the value in X, along X's regression on the prices.
"""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from wmsv_cli.model.market import Market
from wmsv_cli.model.parameters import Direction, Sensitivities
from wmsv_cli.model.transforms.variance import regression_on_prices
from wmsv_cli.model.volatility import Model
from wmsv_cli.valuation.readings import Reading, weighted_sum


class Lean(NamedTuple):
    """The name of what one asset's delta of least variance has beyond its delta."""

    ending: str


def leans(model: Model, market: Market, starts: Sensitivities) -> Sensitivities:
    """Each asset's, as a sum of the vegas in the entries of x0."""
    slopes, found = regression_on_prices(model), Sensitivities()
    first_factor = len(slopes) - len(model.factors)
    for asset, (name, spot) in enumerate(zip(market.assets or [""], market.spots, strict=True)):
        weights = defaultdict[Direction, float](float)
        for terms in starts.values():
            unit = np.sum([w * np.array(way.axis.vector) for way, w in terms.items()], axis=0)
            factor = next(iter(terms)).axis.factor
            slope = slopes[0 if factor is None else first_factor + factor][asset].ravel()
            for way, weight in terms.items():
                weights[way] += weight * float(slope @ unit / (unit @ unit) / spot)
        found[Lean(f"_{name}" if name else "")] = {way: w for way, w in weights.items() if w}
    return found


def with_leans_added(readings: dict[Hashable, Reading]) -> dict[Hashable, Reading]:
    """With each lean and its delta as `min_variance_delta`."""
    whole = dict[Hashable, Reading]()
    for key, reading in readings.items():
        if isinstance(key, Lean):
            terms = (1.0, reading), (1.0, readings[f"delta{key.ending}"])
            key, reading = f"min_variance_delta{key.ending}", weighted_sum(terms)
        whole[key] = reading
    return whole
