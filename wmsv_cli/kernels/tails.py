"""Each path's range, by Chernoff's inequality, and its place on the ladder of grids."""

import math
from typing import NamedTuple

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.kernels.transform import MAX_FEATURES, Factor, factor_rise, linear_part, survey_factor
from wmsv_cli.simd.jit import inlined, kernel, shared
from wmsv_cli.simd.lanes import (
    Real,
    every,
    exp,
    fill,
    floor,
    log,
    maximum,
    minimum,
    real,
    some,
    where,
)
from wmsv_cli.simd.memory import Scratch, integers, load, reals, store
from wmsv_cli.simd.vector_ir import WIDTH

LEVELS = 4
"""Grids to an octave. The grid of level ℓ has the period 2^(ℓ / LEVELS)."""
CLASSES = 32
"""Paths of one level are sorted into this many classes of cost, so that lanes finish together."""
LOW, KEY = 0, 1
"""The rows of a plan. The key is level × CLASSES + class."""

_WORTH_A_STEP = 0.06


class Tails(NamedTuple):
    """The table at real arguments, and how to search it."""

    origin: Complexes
    nodes: Floats
    """Decreasing |u|, in one row for the upper tail and one for the lower."""
    rows: Complexes
    log_odds: float
    """Each tail outside a path's grid may have the mass exp(−log_odds)."""
    rest: int
    """For how many batches a direction that gained nothing is not tried, if tries are costly."""


@shared
def _bound(
    factor: Factor, tails: Tails, side: int, index: int, features: Scratch, at_origin: Real
) -> Real:
    """Chernoff's bound on how far a tail reaches; infinite where it cannot be evaluated."""
    row = tails.rows[side, index]
    total = real(linear_part(factor, row, features))
    total += factor_rise(factor, row, tails.origin, features, at_origin)
    reach = (total + tails.log_odds) * (1 / tails.nodes[side, index])
    return where(abs(reach) < math.inf, reach, math.inf)


@inlined
def _tail(
    factor: Factor, tails: Tails, side: int, features: Scratch, at_origin: Real, search: Scratch
) -> Real:
    """The least bound over the nodes that are worth trying.

    Every node gives a valid bound and the bound is unimodal, so this walks outwards from the node
    search[side] for as long as some lane gains. The later entries count down each direction's rest.
    """
    start, nodes = search[side], tails.nodes[side]
    at_start = best = _bound(factor, tails, side, start, features, at_origin)
    ends = 0
    for slot, step in ((2 + side, 1), (4 + side, -1)):
        index, last = start, at_start
        search[slot] -= 1
        while 0 <= index + step < len(nodes):
            stranded = step > 0 and some(best >= math.inf)
            if search[slot] > 0 and not stranded:
                break
            bound = _bound(factor, tails, side, index + step, features, at_origin)
            best = minimum(best, bound)
            gain = _WORTH_A_STEP * tails.log_odds / nodes[index + step]
            if not (stranded or some(bound < last - gain)):
                search[slot] = tails.rest if index == start else 0
                break
            index, last = index + step, bound
        ends += index
    # Move half-way to the ends, rounding away from the start.
    search[side] = (ends + (ends > 2 * start)) // 2
    return best


@kernel
def plan_grids(factor: Factor, tails: Tails, features: Floats, plan: Floats) -> bool:
    """Fill `plan`, for which `factor` needs little accuracy. False if a range was not found."""
    lanes, reach, search = reals(MAX_FEATURES), reals(2), integers(6)
    for i in range(6):
        search[i] = 0
    for start in range(0, features.shape[1], WIDTH):
        for k in range(len(features)):
            lanes[k] = load(features, k, start)
        at_origin, cost = survey_factor(factor, tails.origin, lanes)
        for side in range(2):
            reach[side] = _tail(factor, tails, side, lanes, at_origin, search)
        high, depth = reach[0], reach[1]
        level = -floor(log(high + depth) * (-LEVELS / math.log(2)))
        if not every(abs(level) < math.inf):
            return False
        period = exp(level * (math.log(2) / LEVELS))
        rank = floor(log(cost) * (1 / math.log(2))) + 2.0
        store(plan, LOW, start, 0.5 * (high - depth - period))
        store(plan, KEY, start, level * CLASSES + minimum(maximum(fill(0.0), rank), CLASSES - 1.0))
    return True
