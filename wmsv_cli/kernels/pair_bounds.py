"""What a path's range needs to know of the 2 × 2 ₀F₁, without its costly methods.

The notation is that of `hyp0f1_pair`. At a real argument, h = log ₀F₁ − p varies slowly. When p and
|P| grow by the factors exp L and exp M, and s = P/p at the end, h rises by at most

    max(−2L, L/2) + max(−M, 0) + min(2 max(M, 0), s² / (b − ½)).

These are the extreme slopes of h in its limits, and a test checks them in between.
"""

import math

from wmsv_cli.arrays import Complexes
from wmsv_cli.kernels.hyp0f1_pair import LARGE_S2, LARGE_Z, PairFactor, invariants
from wmsv_cli.kernels.simd.elementary import ROUGH_LOG_ERROR
from wmsv_cli.kernels.simd.jit import inlined
from wmsv_cli.kernels.simd.lanes import (
    Real,
    every,
    fill,
    log,
    maximum,
    minimum,
    real,
    rough_log,
    some,
    sqrt,
    where,
)
from wmsv_cli.kernels.simd.memory import Scratch

_DEGREE = 10
_TINY = 1e-150


@inlined
def _real_invariants(factor: PairFactor, row: Complexes, features: Scratch) -> tuple[Real, ...]:
    trace, skew, P = invariants(factor, row, features)
    return real(trace), real(skew), real(P)


@inlined
def _log_if_tiny(factor: PairFactor, trace: Real, skew: Real, P: Real) -> Real:
    """log ₀F₁ − tr S where a polynomial gives it, and NaN elsewhere."""
    t, D = 0.25 * (trace * trace + skew * skew) - 0.5 * P, P * P * (1 / 16)
    tiny = t * t + 4.0 * D < factor.reach[0, _DEGREE]
    if not some(tiny):
        return fill(math.nan)
    total = fill(0.0)
    for k in range(_DEGREE // 2, -1, -1):
        total *= D
        in_t = fill(0.0)
        for j in range(_DEGREE - 2 * k, -1, -1):
            in_t = in_t * t + factor.polynomial[k, j]
        total += in_t
    return where(tiny, log(total) - trace, math.nan)


def survey_pair(factor: PairFactor, origin: Complexes, features: Scratch) -> tuple[Real, Real]:
    """See `transform.survey_factor`. The cost orders paths by method, then by its terms."""
    trace, skew, P = _real_invariants(factor, origin, features)
    size = features[factor.linear + 9]
    s2 = 2.0 * P / (trace + sqrt(maximum(2.0 * size - trace * trace, 0.0)))
    by_s2 = 2.0**26 * minimum(maximum(s2 * (1 / LARGE_S2), 2.0**-15), 1.0)
    cost = where(size < (1.1 * LARGE_Z) ** 2, size, by_s2)
    return _log_if_tiny(factor, trace, skew, P), cost


@inlined
def rise_of_pair(
    factor: PairFactor, row: Complexes, origin: Complexes, features: Scratch, at_origin: Real
) -> Real:
    """See `transform.factor_rise`."""
    trace, skew, P = _real_invariants(factor, row, features)
    rise = fill(math.nan)
    if some(abs(at_origin) < math.inf):
        rise = _log_if_tiny(factor, trace, skew, P) - at_origin
    known = abs(rise) < math.inf
    if every(known):
        return rise
    beyond = skew * skew - 4.0 * minimum(P, 0.0)
    p = sqrt(trace * trace + beyond) + _TINY
    excess = where(trace > 0.0, beyond / (p + trace), p - trace)
    L = rough_log(p) - rough_log(abs(_real_invariants(factor, origin, features)[0]) + _TINY)
    by_L = maximum(4 * ROUGH_LOG_ERROR - 2.0 * L, ROUGH_LOG_ERROR + 0.5 * L)
    M = math.log(abs(row[factor.linear + 5].real / origin[factor.linear + 5].real))
    slack = minimum(P * P / (p * p * (factor.b - 0.5)), 2 * max(M, 0.0)) + max(-M, 0.0)
    return where(known, rise, excess + slack + by_L)
