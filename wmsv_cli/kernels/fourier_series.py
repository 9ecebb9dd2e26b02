"""A conditional distribution function as a trigonometric series (the paper's section 4.2).

On a grid of spacing h that starts at `low`, with the angle θ = h(v − low) in [0, 2π],

    F(θ) = θ/2π + Σₙ Im[aₙ (1 − exp(−inθ))],      aₙ = φ(nh) exp(−inh·low) / (πn).
"""

import math
from typing import NamedTuple

from wmsv_cli.arrays import Complexes, Floats, Integers
from wmsv_cli.kernels.jit import inlined, kernel, shared
from wmsv_cli.kernels.lanes import (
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
    where,
)
from wmsv_cli.kernels.memory import Scratch, complexes_in, gather, reals, scatter
from wmsv_cli.kernels.roots import MAX_ITERATIONS, newton_step
from wmsv_cli.kernels.tails import CLASSES, KEY, LOG_NORM, LOW
from wmsv_cli.kernels.transform import MAX_FEATURES, Factor, evaluate_factor, linear_part
from wmsv_cli.kernels.variates import rough_normal_quantile
from wmsv_cli.kernels.vector_ir import WIDTH

DONE, TABLE_TOO_SHORT, FACTOR_IN_DOUBT, NO_ROOT = 0, -1, -2, -3
MAX_DOUBT = math.log(1e3)
"""How far the factor's absolute terms may exceed k(0) before its rounding would matter."""


class Grids(NamedTuple):
    """Tables for consecutive levels: rows[i, n − 1] is the row at the frequency n·spacings[i]."""

    first_level: int
    spacings: Floats
    rows: Complexes


class Task(NamedTuple):
    """What to do with each path's series."""

    quantiles: bool
    """Turn probabilities into values, or else values k into P(Y ≤ k) and E[exp(Y − k); Y ≤ k]."""
    residual: float
    """The error allowed in the root's probability."""
    tail: float
    """The sum of |aₙ| that may be left out. If negative, the whole table is used."""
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
    previous, was_small = fill(0.0), False
    for n in range(1, len(rows) + 1):
        row = rows[n - 1]
        exponent = linear_part(factor, row, features)
        scale, value, doubt = evaluate_factor(factor, row, features, real(exponent), log_norm)
        if not every(real(exponent) + doubt <= MAX_DOUBT):
            return FACTOR_IN_DOUBT
        term = exp(exponent + scale - join(log_norm, n * angle)) * (value * (1 / (math.pi * n)))
        a[n - 1] = join(2.0 * real(term), 0.0) if task.folded else term
        # If the terms keep falling at their last ratio, the rest sums to size² / (previous − size).
        size = abs(term)
        small = every(size * size <= task.tail * (previous - size) + 1e-60)
        if small and was_small and task.tail >= 0:
            return n
        previous, was_small = size, small
    return len(rows) if task.tail < 0 else TABLE_TOO_SHORT


@inlined
def _solve(a: Scratch, terms: int, task: Task, target: Real) -> Real:
    """The angle at which F equals the target; NaN if there is none."""
    top = math.pi if task.folded else 2 * math.pi
    offset = fill(0.0)
    for n in range(terms):
        offset += imag(a[n])
    # Start from the normal law with the same first Fourier coefficient.
    if task.folded:
        theta = sqrt(maximum(2.0 - math.pi * real(a[0]), 1e-6))
    else:
        centre = phase(-a[0]) + math.pi
        theta = centre + sqrt(-2.0 * log(math.pi * abs(a[0]))) * rough_normal_quantile(target)
    low, high = fill(0.0), fill(top)
    theta = where((theta > low) & (theta < high), theta, 0.5 * top)
    for iteration in range(MAX_ITERATIONS):
        turn = cis(-theta)
        value, slope = fill(0j), fill(0j)
        for n in range(terms - 1, -1, -1):
            slope = multiply_add(slope, turn, value)
            value = multiply_add(value, turn, a[n])
        cdf = theta * (1 / top) + offset - imag(value * turn)
        done = abs(cdf - target) <= task.residual
        if every(done):
            return theta
        density = 1 / top + real((slope * turn + value) * turn)
        theta, low, high = newton_step(theta, cdf, density, target, low, high, done, iteration)
    return fill(math.nan)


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


@kernel
def invert_series(
    factor: Factor,
    grids: Grids,
    task: Task,
    features: Floats,
    plan: Floats,
    order: Integers,
    given: Floats,
    out: Floats,
    work: Floats,
    columns: Integers,
) -> tuple[int, int, int]:
    """Do the task for the paths in `order`, which is sorted by level.

    Returns a status, how many paths were done, and the terms summed over them. `work` has shape
    (table length, 2 × WIDTH) and `columns` has shape (WIDTH,).
    """
    lanes, a = reals(MAX_FEATURES), complexes_in(work)
    position = summed = 0
    while position < len(order):
        level = int(plan[KEY, order[position]]) // CLASSES
        count = min(WIDTH, len(order) - position)
        while plan[KEY, order[position + count - 1]] >= (level + 1) * CLASSES:
            count -= 1
        for lane in range(WIDTH):
            columns[lane] = order[position + min(lane, count - 1)]
        for k in range(len(features)):
            lanes[k] = gather(features, k, columns)
        spacing, rows = (
            grids.spacings[level - grids.first_level],
            grids.rows[level - grids.first_level],
        )
        low, log_norm = gather(plan, LOW, columns), gather(plan, LOG_NORM, columns)
        terms = _fill_series(factor, rows, task, lanes, spacing * low, log_norm, a)
        if terms < 0:
            return terms, position, summed
        point = gather(given, 0, columns)
        if task.quantiles:
            theta = _solve(a, terms, task, point)
            if not every(theta >= 0.0):
                return NO_ROOT, position, summed
            scatter(out, 0, columns, low + theta * (1 / spacing))
        else:
            probability, asset = _integrate(a, terms, spacing, spacing * (point - low))
            scatter(out, 0, columns, probability)
            scatter(out, 1, columns, asset)
        position += count
        summed += count * terms
    return DONE, position, summed
