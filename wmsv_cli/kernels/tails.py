"""Each path's range, by Chernoff's inequality, and its place on the ladder of grids."""

import math

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.kernels.jit import inlined, kernel, shared
from wmsv_cli.kernels.lanes import Real, exp, fill, floor, log, maximum, minimum, real, some, where
from wmsv_cli.kernels.memory import Scratch, load, reals, store
from wmsv_cli.kernels.transform import (
    MAX_FEATURES,
    NEVER_NEGLIGIBLE,
    Factor,
    evaluate_factor,
    linear_part,
)
from wmsv_cli.kernels.vector_ir import WIDTH

LEVELS = 4
"""Grids to an octave. The grid of level ℓ has the period 2^(ℓ / LEVELS)."""
CLASSES = 16
"""Paths of one level are sorted into this many classes of cost, so that lanes finish together."""
LOW, LOG_NORM, KEY = 0, 1, 2
"""The rows of a plan. The key is level × CLASSES + class."""

_WORTH_A_STEP = 0.06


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
    hint: int,
) -> tuple[Real, int]:
    """The least (log k(u) + offset) / |u| over the nodes, and a hint for the next paths.

    Every node gives a valid bound and the bound is unimodal, so the search walks outwards from the
    hint for as long as some lane gains.
    """
    at_hint = best = (_cumulant(factor, rows[hint], features) + offset) / nodes[hint]
    ends = 0
    for step in (1, -1):
        index, last = hint, at_hint
        while 0 <= index + step < len(nodes):
            index += step
            bound = (_cumulant(factor, rows[index], features) + offset) / nodes[index]
            best = minimum(best, bound)
            gains = bound < last - _WORTH_A_STEP * log_odds / nodes[index]
            if not (some(gains) or (step > 0 and some(best >= math.inf))):
                break
            last = bound
        ends += index
    return best, ends // 2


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
    upper_hint = lower_hint = nodes.shape[1] // 4
    for start in range(0, features.shape[1], WIDTH):
        for k in range(len(features)):
            lanes[k] = load(features, k, start)
        log_norm = _cumulant(factor, origin, lanes)
        if some(log_norm >= math.inf):
            plan[KEY] = math.nan
            return
        offset = log_odds - log_norm
        high, upper_hint = _tail(rough, rows[0], nodes[0], lanes, offset, log_odds, upper_hint)
        depth, lower_hint = _tail(rough, rows[1], nodes[1], lanes, offset, log_odds, lower_hint)
        level = -floor(log(high + depth) * (-LEVELS / math.log(2)))
        period = exp(level * (math.log(2) / LEVELS))
        cost = floor(log(lanes[len(features) - 1]) * (1 / math.log(2))) + 2.0
        store(plan, LOW, start, 0.5 * (high - depth - period))
        store(plan, LOG_NORM, start, log_norm)
        store(plan, KEY, start, level * CLASSES + minimum(maximum(fill(0.0), cost), CLASSES - 1.0))
