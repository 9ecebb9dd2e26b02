"""Each path's range, by Chernoff's inequality, and its place on the ladder of grids.

The whole distribution function needs a period as long as the range. At one point, the midpoint rule
needs only the distance from that point to the farther end, and the same inequality says how far
out a given quantile can lie.
"""

import math
from typing import NamedTuple

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.kernels.simd.elementary import ROUGH_LOG_ERROR
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.lanes import (
    Real,
    every,
    exp,
    fill,
    floor,
    log,
    maximum,
    minimum,
    real,
    rough_log,
    some,
    where,
)
from wmsv_cli.kernels.simd.memory import Scratch, integers, load, prefetch, reals, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.transform import MAX_FEATURES, Factor, factor_rise, linear_part, survey_factor

LEVELS = 4
"""Grids to an octave. The grid of level ℓ has the period 2^(ℓ / LEVELS)."""
CLASSES = 32
"""Paths of one level are sorted into this many classes of cost, so that lanes finish together."""
LOW, KEY, MARGIN = 0, 1, 2
"""The rows of a plan. The key is level × CLASSES + class. The margin is the share of the period, at
each end, in which the series is not valid."""

_WORTH_A_STEP = 0.06
_LONGEST_REST = 12
_NODES_TO_QUANTILE = 2
"""A quantile lies nearer than the end of the range, so its best node is further in."""


class Tails(NamedTuple):
    """The table at real arguments, and how to search it."""

    origin: Complexes
    nodes: Floats
    """Decreasing |u|, in one row for the upper tail and one for the lower."""
    rows: Complexes
    log_odds: float
    """Each tail outside a path's grid may have the mass exp(−log_odds)."""


@inlined
def _bounds(
    factor: Factor, tails: Tails, side: int, index: int, features: Scratch, at_origin: Real
) -> tuple[Real, float]:
    """How far out the tail of mass exp(−log_odds) lies at most, and the slope in log_odds.

    The bound is infinite where it cannot be evaluated.
    """
    slope = 1 / tails.nodes[side, index]
    row = tails.rows[side, index]
    total = real(linear_part(factor, row, features))
    total += factor_rise(factor, row, tails.origin, features, at_origin)
    return where(abs(total) < math.inf, (total + tails.log_odds) * slope, math.inf), slope


@inlined
def _tail(
    factor: Factor,
    tails: Tails,
    side: int,
    features: Scratch,
    at_origin: Real,
    spare: Real,
    search: Scratch,
) -> tuple[Real, Real]:
    """The least bounds on the range's end, and on the quantile whose log-odds are `spare` less.

    Every node gives a valid bound and the bound is unimodal, so this walks outwards from the node
    search[side] for as long as some lane gains. A direction that gains nothing time after time is
    rested: the later entries count down its rest, and count its failures.
    """
    start, nodes = search[side], tails.nodes[side]
    at_start, slope = _bounds(factor, tails, side, start, features, at_origin)
    best, quantile, ends = at_start, at_start - spare * slope, 0
    for slot, step in ((2 + side, 1), (4 + side, -1)):
        index, last = start, at_start
        search[slot] -= 1
        while 0 <= index + step < len(nodes):
            stranded = step > 0 and some(best >= math.inf)
            if search[slot] > 0 and not stranded:
                break
            bound, slope = _bounds(factor, tails, side, index + step, features, at_origin)
            best, quantile = minimum(best, bound), minimum(quantile, bound - spare * slope)
            if not (stranded or some(bound < last - _WORTH_A_STEP * tails.log_odds * slope)):
                search[slot + 4] = search[slot + 4] + 1 if index == start else 0
                search[slot] = min(search[slot + 4] - 1, _LONGEST_REST)
                break
            index, last = index + step, bound
        ends += index
    if some(spare > 0.0):
        index = min(start + _NODES_TO_QUANTILE, len(nodes) - 1)
        bound, slope = _bounds(factor, tails, side, index, features, at_origin)
        best, quantile = minimum(best, bound), minimum(quantile, bound - spare * slope)
    # Move half-way to the ends, rounding away from the start.
    search[side] = (ends + (ends > 2 * start)) // 2
    return best, quantile


@inlined
def _spare_odds(target: Real, log_odds: float) -> tuple[Real, Real]:
    """At most log_odds plus the log of the mass above the quantile, and of the mass below it."""
    lesser, is_low = minimum(target, 1.0 - target), target < 0.5
    near = maximum(fill(0.0), log_odds - ROUGH_LOG_ERROR + rough_log(lesser))
    far = log_odds - math.log(4) * lesser  # the chord of log(1 − lesser)
    return where(is_low, far, near), where(is_low, near, far)


@kernel
def plan_grids(
    factor: Factor, tails: Tails, features: Floats, targets: Floats, plan: Floats
) -> bool:
    """Fill `plan`, for which `factor` needs little accuracy. False if a range was not found.

    The plan is for the quantiles at the one row of `targets`, or with no row for the whole range.
    """
    lanes, reach, search = reals(MAX_FEATURES), reals(4), integers(10)
    for i in range(10):
        search[i] = 0
    for start in range(0, features.shape[1], WIDTH):
        for k in range(len(features)):
            lanes[k] = load(features, k, start)
            prefetch(features, k, start + WIDTH)
        at_origin, cost = survey_factor(factor, tails.origin, lanes)
        spares = fill(0.0), fill(0.0)
        if len(targets):
            spares = _spare_odds(load(targets, 0, start), tails.log_odds)
        for side in range(2):
            end, quantile = _tail(factor, tails, side, lanes, at_origin, spares[side], search)
            reach[side], reach[2 + side] = end, quantile
        high, depth = reach[0], reach[1]
        level = -floor(log(maximum(high + reach[3], depth + reach[2])) * (-LEVELS / math.log(2)))
        if not every(abs(level + high + depth) < math.inf):
            return False
        period = exp(level * (math.log(2) / LEVELS))
        rank = floor(rough_log(cost) * (1 / math.log(2))) + 4.0
        store(plan, LOW, start, 0.5 * (high - depth - period))
        store(plan, KEY, start, level * CLASSES + minimum(maximum(fill(0.0), rank), CLASSES - 1.0))
        store(plan, MARGIN, start, maximum(0.5 * (high + depth) / period - 0.5, 0.0))
    return True
