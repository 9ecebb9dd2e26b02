"""A conditional distribution function as a trigonometric series (the paper's section 4.2).

On a grid of spacing h that starts at `low`, with the angle θ = h(v − low) in [0, 2π],

    F(θ) = θ/2π + Σₙ Im[aₙ (1 − exp(−inθ))],      aₙ = φ(nh) exp(−inh·low) / (πn).
"""

import math
from typing import NamedTuple

from wmsv_cli.arrays import Complexes, Floats, Integers
from wmsv_cli.kernels.roots import MAX_ITERATIONS, Expansion, halley_step, nearby_root
from wmsv_cli.kernels.tails import CLASSES, KEY, LEVELS, LOG_NORM, LOW
from wmsv_cli.kernels.transform import MAX_FEATURES, Factor, evaluate_factor, linear_part
from wmsv_cli.kernels.variates import rough_normal_quantile
from wmsv_cli.simd.jit import inlined, kernel, shared
from wmsv_cli.simd.lanes import (
    Real,
    cis,
    every,
    exp,
    fill,
    imag,
    join,
    log,
    maximum,
    minimum,
    multiply_add,
    phase,
    real,
    sqrt,
    squared_norm,
    where,
)
from wmsv_cli.simd.memory import Scratch, complexes_in, gather, integers, reals, scatter
from wmsv_cli.simd.vector_ir import WIDTH

DONE, TABLE_TOO_SHORT, FACTOR_IN_DOUBT, NO_ROOT = 0, -1, -2, -3
MAX_DOUBT = math.log(1e3)
"""How far the factor's absolute terms may exceed k(0) before its rounding would matter."""
_CLOSE = 4.0
_KEYS = LEVELS * CLASSES
_BUCKETS = _KEYS + 1


class Grids(NamedTuple):
    """Tables for an octave's levels: rows[i, n − 1] is the row at the frequency n·spacings[i]."""

    first_level: int
    spacings: Floats
    rows: Complexes
    rounding: Floats
    """The rounding error in F: a constant, then what one unit of each linear feature adds."""


class Task(NamedTuple):
    """What to do with each path's series."""

    quantiles: bool
    """Turn probabilities into values, or else values k into P(Y ≤ k) and E[exp(Y − k); Y ≤ k]."""
    residual: float
    """The error allowed in the root's probability."""
    tail: float
    """The sum of |aₙ| that may be left out. If negative, the whole table is used."""
    rounding: float
    """The rounding error that is allowed."""
    folded: bool
    """Use Broadie and Kaya's cosine series for a positive variable, on [0, π]."""


@shared
def _fill_series(
    factor: Factor,
    rows: Complexes,
    task: Task,
    features: Scratch,
    angle: Real,
    log_norm: Real,
    a: Scratch,
) -> int:
    """Fill a[0 …] with a₁ … and return their number, or a negative status."""
    previous, was_close = fill(0.0), False
    for n in range(1, len(rows) + 1):
        row = rows[n - 1]
        exponent = linear_part(factor, row, features)
        scale, value, doubt = evaluate_factor(factor, row, features, real(exponent), log_norm)
        if not every(real(exponent) + doubt <= MAX_DOUBT):
            return FACTOR_IN_DOUBT
        term = exp(exponent + scale - join(log_norm, n * angle)) * (value * (1 / (math.pi * n)))
        a[n - 1] = join(2.0 * real(term), 0.0) if task.folded else term
        # If the terms keep falling at their last ratio, the rest sums to size² / (previous − size).
        # The term before must have come close too, in case this one is a dip.
        size = abs(term)
        square, allowed = size * size, task.tail * (previous - size) + 1e-60
        if was_close and task.tail >= 0 and every(square <= allowed):
            return n
        previous, was_close = size, every(square <= _CLOSE * allowed)
    return len(rows) if task.tail < 0 else TABLE_TOO_SHORT


@inlined
def _first_guess(a: Scratch, target: Real) -> Real:
    """Cornish and Fisher's angle, from the cumulants that the first two coefficients imply."""
    first = squared_norm(a[0])
    variance = -log(math.pi**2 * first)
    deviation, z = sqrt(variance), rough_normal_quantile(target)
    turned = a[1] * join(real(a[0]), -imag(a[0])) * join(real(a[0]), -imag(a[0]))
    lean = imag(turned) / (real(turned) * variance) * (-1 / 6)  # skewness × deviation / 6
    lean = minimum(maximum(lean, -0.2 * deviation), 0.2 * deviation)
    return phase(-a[0]) + math.pi + deviation * z + lean * (z * z - 1.0 + variance)


@inlined
def _solve(a: Scratch, terms: int, task: Task, target: Real) -> Real:
    """The angle at which F equals the target; NaN if there is none."""
    top = math.pi if task.folded else 2 * math.pi
    offset, twist = fill(0.0), fill(0.0)
    for n in range(1, terms + 1):
        offset += imag(a[n - 1])
        twist += float(n) ** 3 * (abs(real(a[n - 1])) + abs(imag(a[n - 1])))
    if task.folded or terms < 2:
        theta = sqrt(maximum(2.0 - math.pi * real(a[0]), 1e-6))
    else:
        theta = _first_guess(a, target)
    low, high, root = fill(0.0), fill(top), fill(math.nan)
    theta = where((theta > low) & (theta < high), theta, 0.5 * top)
    for iteration in range(MAX_ITERATIONS):
        turn = cis(-theta)
        value, slope, bend = fill(0j), fill(0j), fill(0j)
        for n in range(terms - 1, -1, -1):
            bend = multiply_add(bend, turn, slope)
            slope = multiply_add(slope, turn, value)
            value = multiply_add(value, turn, a[n])
        value, slope, bend = value * turn, slope * (turn * turn), bend * (turn * turn * turn)
        cdf, density = theta * (1 / top) + offset - imag(value), 1 / top + real(value + slope)
        at = Expansion(theta, cdf, density, imag(value + 3.0 * slope + 2.0 * bend))
        nearby, found = nearby_root(at, target, twist, task.residual)
        root = where(found & ~(root >= 0.0), minimum(maximum(nearby, 0.0), top), root)
        if every(root >= 0.0):
            break
        theta, low, high = halley_step(at, target, low, high, iteration)
    return root


@inlined
def _integrate(a: Scratch, terms: int, spacing: float, theta: Real) -> tuple[Real, Real]:
    """P(Y ≤ k) and E[exp(Y − k); Y ≤ k] at the angle of k, term by term."""
    inside = minimum(maximum(theta, 0.0), 2 * math.pi)
    turn = cis(-inside)
    plain, weighted = fill(0j), fill(0j)
    offset, at_low = fill(0.0), fill(spacing / (2 * math.pi))
    for n in range(terms, 0, -1):
        term = a[n - 1] * (complex(1 / spacing, n) * (n / (spacing**-2 + n * n)))
        plain, weighted = (plain + a[n - 1]) * turn, (weighted + term) * turn
        offset += imag(a[n - 1])
        at_low += real(term)
    asset = spacing / (2 * math.pi) + real(weighted) - at_low * exp(inside * (-1 / spacing))
    beyond = exp(minimum(inside - theta, 0.0) * (1 / spacing))
    return inside * (0.5 / math.pi) + offset - imag(plain), asset * beyond


@inlined
def _sort(
    plan: Floats, first_key: int, begin: int, end: int, order: Integers, ends: Scratch
) -> float:
    """Counting sort of the paths from `begin` to `end` whose keys are in this octave.

    The paths with the octave's kth key end at order[ends[k]]. Returns the least key past them.
    """
    beyond = math.inf
    for key in range(_KEYS + 1):
        ends[key] = 0
    for path in range(begin, end):
        key = int(plan[KEY, path]) - first_key
        if key >= _KEYS:
            beyond = min(beyond, plan[KEY, path])
        elif key >= 0:
            ends[key + 1] += 1
    for key in range(_KEYS):
        ends[key + 1] += ends[key]
    for path in range(begin, end):
        key = int(plan[KEY, path]) - first_key
        if 0 <= key < _KEYS:
            order[ends[key]] = path
            ends[key] += 1
    return beyond


@inlined
def _rounding(grids: Grids, features: Scratch) -> Real:
    total = fill(grids.rounding[0])
    for k in range(1, len(grids.rounding)):
        total += grids.rounding[k] * abs(features[k - 1])
    return total


@kernel
def invert_series(
    factor: Factor,
    grids: Grids,
    task: Task,
    features: Floats,
    plan: Floats,
    given: Floats,
    out: Floats,
    begin: int,
    work: Floats,
    order: Integers,
) -> tuple[int, int, int, float]:
    """Do the task for the paths from `begin` on that belong to these grids.

    Paths are sorted by key in runs of len(order) − WIDTH, short enough to stay in the processor's
    cache. `work` has shape (table length, 2 × WIDTH). Returns a status, the first path of the run
    that it stopped in, the terms summed before that run, and the least key seen past these grids.
    """
    lanes, a, ends = reals(MAX_FEATURES), complexes_in(work), integers(_BUCKETS)
    run, paths, summed, beyond = len(order) - WIDTH, plan.shape[1], 0, math.inf
    columns = order[run:]
    for first in range(begin, paths, run):
        last = min(first + run, paths)
        beyond = min(beyond, _sort(plan, grids.first_level * CLASSES, first, last, order, ends))
        position = in_run = level = 0
        while position < ends[_KEYS - 1]:
            while position == ends[(level + 1) * CLASSES - 1]:
                level += 1
            count = min(WIDTH, ends[(level + 1) * CLASSES - 1] - position)
            for lane in range(WIDTH):
                columns[lane] = order[position + min(lane, count - 1)]
            for k in range(len(features)):
                lanes[k] = gather(features, k, columns)
            if not every(_rounding(grids, lanes) <= task.rounding):
                return NO_ROOT, first, summed, beyond
            spacing, point = grids.spacings[level], gather(given, 0, columns)
            low, log_norm = gather(plan, LOW, columns), gather(plan, LOG_NORM, columns)
            terms = _fill_series(factor, grids.rows[level], task, lanes, spacing * low, log_norm, a)
            if terms < 0:
                return terms, first, summed, beyond
            if task.quantiles:
                theta = _solve(a, terms, task, point)
                if not every(theta >= 0.0):
                    return NO_ROOT, first, summed, beyond
                scatter(out, 0, columns, low + theta * (1 / spacing))
            else:
                probability, asset = _integrate(a, terms, spacing, spacing * (point - low))
                scatter(out, 0, columns, probability)
                scatter(out, 1, columns, asset)
            position, in_run = position + count, in_run + count * terms
        summed += in_run
    return DONE, paths, summed, beyond
