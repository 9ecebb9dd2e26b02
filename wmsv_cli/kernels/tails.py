"""Each path's range, by Chernoff's inequality, and its place on the ladder of grids."""

import math

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.kernels.transform import (
    MAX_FEATURES,
    NEVER_NEGLIGIBLE,
    Factor,
    evaluate_factor,
    linear_part,
)
from wmsv_cli.simd.jit import inlined, kernel, shared
from wmsv_cli.simd.lanes import Real, exp, fill, floor, log, maximum, minimum, real, some, where
from wmsv_cli.simd.memory import Scratch, integers, load, reals, store
from wmsv_cli.simd.vector_ir import WIDTH

LEVELS = 4
"""Grids to an octave. The grid of level ℓ has the period 2^(ℓ / LEVELS)."""
CLASSES = 16
"""Paths of one level are sorted into this many classes of cost, so that lanes finish together."""
LOW, LOG_NORM, KEY = 0, 1, 2
"""The rows of a plan. The key is level × CLASSES + class."""

_WORTH_A_STEP = 0.06
_REST = 6


@shared
def _cumulant(factor: Factor, row: Complexes, features: Scratch) -> Real:
    """log k at a real u; infinite where it cannot be evaluated, which is still an upper bound."""
    scale, value, doubt = evaluate_factor(factor, row, features, fill(NEVER_NEGLIGIBLE), fill(0.0))
    total = real(linear_part(factor, row, features) + scale) + log(real(value))
    return where(abs(total) + abs(doubt) < math.inf, total, math.inf)


@inlined
def _tail(
    factor: Factor,
    rows: Complexes,
    nodes: Floats,
    features: Scratch,
    offset: Real,
    log_odds: float,
    search: Scratch,
) -> Real:
    """The least (log k(u) + offset) / |u| over the nodes that are worth trying.

    Every node gives a valid bound and the bound is unimodal, so this walks outwards from the node
    search[0] for as long as some lane gains. Where a ₀F₁ factor makes each try costly, a direction
    that gained nothing rests for a few batches, which search[1] and search[2] count down.
    """
    start = search[0]
    at_start = best = (_cumulant(factor, rows[start], features) + offset) / nodes[start]
    ends = 0
    for slot, step in ((1, 1), (2, -1)):
        index, last = start, at_start
        search[slot] -= 1
        while 0 <= index + step < len(nodes):
            stranded = step > 0 and some(best >= math.inf)
            if search[slot] > 0 and not stranded:
                break
            bound = (_cumulant(factor, rows[index + step], features) + offset) / nodes[index + step]
            best = minimum(best, bound)
            if not (
                stranded or some(bound < last - _WORTH_A_STEP * log_odds / nodes[index + step])
            ):
                search[slot] = _REST if index == start and len(factor) > 1 else 0
                break
            index, last = index + step, bound
        ends += index
    # Move half-way to the ends, rounding away from the start.
    search[0] = (ends + (ends > 2 * start)) // 2
    return best


@kernel
def plan_grids(
    factor: Factor,
    rough: Factor,
    origin: Complexes,
    rows: Complexes,
    nodes: Floats,
    log_odds: float,
    features: Floats,
    plan: Floats,
) -> None:
    """Fill `plan` so that each tail outside a path's grid has mass at most exp(−log_odds).

    nodes[0] and nodes[1] hold decreasing |u| for the upper and the lower tail, and `rows` the
    table at them. `rough` is the factor to the little accuracy that the bounds need.
    """
    lanes = reals(MAX_FEATURES)
    upper, lower = integers(3), integers(3)
    for i in range(3):
        upper[i] = lower[i] = 0
    for start in range(0, features.shape[1], WIDTH):
        for k in range(len(features)):
            lanes[k] = load(features, k, start)
        log_norm = _cumulant(factor, origin, lanes)
        if some(log_norm >= math.inf):
            plan[KEY] = math.nan
            return
        offset = log_odds - log_norm
        high = _tail(rough, rows[0], nodes[0], lanes, offset, log_odds, upper)
        depth = _tail(rough, rows[1], nodes[1], lanes, offset, log_odds, lower)
        level = -floor(log(high + depth) * (-LEVELS / math.log(2)))
        period = exp(level * (math.log(2) / LEVELS))
        cost = floor(log(lanes[len(features) - 1]) * (1 / math.log(2))) + 2.0
        store(plan, LOW, start, 0.5 * (high - depth - period))
        store(plan, LOG_NORM, start, log_norm)
        store(plan, KEY, start, level * CLASSES + minimum(maximum(fill(0.0), cost), CLASSES - 1.0))
