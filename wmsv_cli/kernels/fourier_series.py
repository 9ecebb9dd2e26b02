"""A conditional distribution function as a trigonometric series (the paper's section 4.2).

On a grid of spacing h that starts at `low`, with the angle θ = h(v − low) in [0, 2π],

    F(θ) = θ/2π + Σₙ Im[aₙ (1 − exp(−iνθ))],      aₙ = φ(νh) exp(−iνh·low) / (πν),      ν = n.

Its error is the mass outside the grid. With ν = n − ½, Gil-Pelaez's formula by the midpoint rule is

    F(θ) = ½ − Σₙ Im[aₙ exp(−iνθ)].

Its error is the mass more than a period from v, so one quantile needs fewer terms (Davies, 1973).
"""

import math
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Complexes, Floats, Integers
from wmsv_cli.kernels.roots import MAX_ITERATIONS, Expansion, halley_step, nearby_root
from wmsv_cli.kernels.series_terms import TABLE_TOO_SHORT, Series, fill_terms
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.lanes import (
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
from wmsv_cli.kernels.simd.memory import Scratch, complexes_in, gather, prefetch, reals, scatter
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.tails import CLASSES, LOW, MARGIN
from wmsv_cli.kernels.transform import MAX_FEATURES, Factor
from wmsv_cli.kernels.variates import rough_normal_quantile

DONE, NO_ROOT = 0, -3
MIDPOINT = 0.5
_FINISHED = -1
_COLLAPSED = 1e-14


class Grids(NamedTuple):
    """Tables for consecutive levels, any of which may be empty.

    rows[starts[i] + n − 1] is the row at the frequency (n − lag)·spacings[i].
    """

    lag: float
    """0, or `MIDPOINT`, which serves only for quantiles."""
    first_level: int
    spacings: Floats
    starts: Integers
    rows: Complexes
    rounding: Floats
    """The rounding error in F, by level: a constant, then what a unit of each feature adds."""
    origin: Complexes
    edge: float
    """About how far from 0 the transform is singular."""
    longest: int
    """The most rows that a level has."""


class Work(NamedTuple):
    """The paths that are still to do, and room to do them in."""

    first_level: int
    keys: Integers
    """Each path's key, counted from the first level."""
    short: Integers
    """Set to 1 for each level, from the first, whose table is too short for some of its paths."""
    order: Integers
    ends: Integers
    terms: Floats
    """Of shape (longest table, 2 × WIDTH)."""


class Task(NamedTuple):
    """What to do with each path's series."""

    quantiles: bool
    """Turn probabilities into values, or else values k into P(Y ≤ k) and E[exp(Y − k); Y ≤ k]."""
    residual: float
    """The error allowed in the root's probability."""
    shortfall: float
    """By how much a series may miss a target that is beyond all its valid values."""
    tail: float
    """The sum of |aₙ| that may be left out. If negative, the whole table is used."""
    interpolation: float
    """As for `Series`."""
    rounding: float
    """The rounding error that is allowed."""
    folded: bool
    """Use Broadie and Kaya's cosine series for a positive variable, on [0, π]."""


@inlined
def _first_guess(a: Scratch, lag: float, target: Real) -> Real:
    """Cornish and Fisher's angle, from the cumulants that the first two coefficients imply."""
    nu = 1.0 - lag
    variance = log((math.pi * nu) ** 2 * squared_norm(a[0])) * (-1 / nu**2)
    deviation, z, lean = sqrt(variance), rough_normal_quantile(target), fill(0.0)
    if lag:
        back = join(real(a[0]), -imag(a[0]))
        turned = (a[1] * back) * (back * back)
        lean = imag(turned) / (real(turned) * variance) * (-1 / 3)  # skewness × deviation / 6
        lean = minimum(maximum(lean, -0.2 * deviation), 0.2 * deviation)
    mean = (phase(-a[0]) + math.pi) * (1 / nu)
    return mean + deviation * z + lean * (z * z - 1.0 + 0.25 * variance)


@inlined
def _expand(a: Scratch, terms: int, lag: float, theta: Real) -> Expansion:
    """−Σ Im[aₙ exp(−iνθ)] and its derivatives."""
    nu = 1.0 - lag
    first = cis(theta * -nu)
    turn = first * first if lag else first
    value, slope, bend = fill(0j), fill(0j), fill(0j)
    for n in range(terms - 1, -1, -1):
        bend = multiply_add(bend, turn, slope)
        slope = multiply_add(slope, turn, value)
        value = multiply_add(value, turn, a[n])
    second = first * turn
    value, slope, bend = value * first, slope * second, bend * (second * turn)
    curvature = imag(nu * nu * value + (2.0 * nu + 1.0) * slope + 2.0 * bend)
    return Expansion(theta, -imag(value), real(nu * value + slope), curvature)


@inlined
def _solve(a: Scratch, terms: int, lag: float, task: Task, margin: Real, target: Real) -> Real:
    """The angle at which F equals the target; NaN if there is none."""
    top = math.pi if task.folded else 2 * math.pi
    offset, twist = fill(0.0), fill(0.0)
    for n in range(terms):
        if task.folded:
            a[n] = 2.0 * real(a[n])
        offset += imag(a[n])
        twist += (n + 1 - lag) ** 3 * (abs(real(a[n])) + abs(imag(a[n])))
    offset, ramp = (fill(0.5), 0.0) if lag else (offset, 1 / top)
    if task.folded or terms < 2:
        theta = sqrt(maximum(2.0 - math.pi * real(a[0]), 1e-6))
    else:
        theta = _first_guess(a, lag, target)
    low, high, root = top * margin, top - top * margin, fill(math.nan)
    theta = minimum(maximum(0.98 * low + 0.02 * high, theta), 0.02 * low + 0.98 * high)
    for iteration in range(MAX_ITERATIONS):
        waves = _expand(a, terms, lag, theta)
        at = Expansion(theta, offset + ramp * theta + waves.cdf, ramp + waves.density, waves.bend)
        nearby, found = nearby_root(at, target, twist, task.residual)
        found = found | ((high - low < _COLLAPSED) & (abs(at.cdf - target) < task.shortfall))
        root = where(found & ~(root >= 0.0), minimum(maximum(nearby, low), high), root)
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
    offset, at_low = fill(0.0), fill(0.0)
    for n in range(terms, 0, -1):
        weight = n / (1 / (spacing * spacing) + n * n)
        term = a[n - 1] * complex(weight / spacing, weight * n)
        plain, weighted = (plain + a[n - 1]) * turn, (weighted + term) * turn
        offset += imag(a[n - 1])
        at_low += real(term)
    span = inside * (1 / spacing)
    decay = exp(-span)
    # For a narrow law the spacing is huge, and would magnify the rounding of 1 − decay.
    lost = where(span < 2e-3, span * (1 - span * (1 / 2 - span * (1 / 6 - span / 24))), 1 - decay)
    asset = spacing / (2 * math.pi) * lost + real(weighted) - at_low * decay
    beyond = exp(minimum(inside - theta, 0.0) * (1 / spacing))
    return inside * (0.5 / math.pi) + offset - imag(plain), asset * beyond


@inlined
def _sort(work: Work, begin: int, end: int) -> None:
    """Counting sort of the unfinished paths. Those with the key k end at order[ends[k]]."""
    keys, ends = work.keys, work.ends
    for key in range(len(ends)):
        ends[key] = 0
    for path in range(begin, end):
        if keys[path] != _FINISHED:
            ends[np.uint64(keys[path] + 1)] += 1
    for key in range(1, len(ends)):
        ends[key] += ends[key - 1]
    for path in range(begin, end):
        if keys[path] != _FINISHED:
            slot = np.uint64(keys[path])
            work.order[np.uint64(ends[slot])] = path
            ends[slot] += 1


@inlined
def _rounding(errors: Floats, features: Scratch) -> Real:
    total = fill(errors[0])
    for k in range(1, len(errors)):
        total += errors[k] * abs(features[k - 1])
    return total


@inlined
def _do_batch(
    factor: Factor,
    grids: Grids,
    grid: int,
    task: Task,
    features: Floats,
    plan: Floats,
    given: Floats,
    out: Floats,
    columns: Integers,
    a: Scratch,
) -> int:
    """Do the task for `WIDTH` paths on one grid. Returns the terms, or a negative status."""
    if not 0 <= grid < len(grids.spacings) or grids.starts[grid] == grids.starts[grid + 1]:
        return TABLE_TOO_SHORT
    lanes, spacing = reals(MAX_FEATURES), grids.spacings[grid]
    for k in range(len(features)):
        lanes[k] = gather(features, k, columns)
    if not every(_rounding(grids.rounding[grid], lanes) <= task.rounding):
        return NO_ROOT
    rows = grids.rows[grids.starts[grid] : grids.starts[grid + 1]]
    edge = grids.edge / spacing
    series = Series(grids.origin, rows, grids.lag, edge, task.tail, task.interpolation)
    low, point = gather(plan, LOW, columns), gather(given, 0, columns)
    terms = fill_terms(factor, series, lanes, spacing * low, a)
    if terms < 0:
        return terms
    if task.quantiles:
        theta = _solve(a, terms, grids.lag, task, gather(plan, MARGIN, columns), point)
        if not every(theta >= 0.0):
            return NO_ROOT
        scatter(out, 0, columns, low + theta * (1 / spacing))
    else:
        probability, asset = _integrate(a, terms, spacing, spacing * (point - low))
        scatter(out, 0, columns, probability)
        scatter(out, 1, columns, asset)
    return terms


@kernel
def invert_series(
    factor: Factor,
    grids: Grids,
    task: Task,
    features: Floats,
    plan: Floats,
    given: Floats,
    out: Floats,
    work: Work,
) -> tuple[int, int]:
    """Do the task for the paths whose tables suffice. Returns a status and the terms summed.

    Paths are sorted by key in runs of len(order) − WIDTH, short enough to stay in the processor's
    cache. A batch is finished or left whole, so a later call forms the same batches again.
    """
    a, run, summed = complexes_in(work.terms), len(work.order) - WIDTH, 0
    columns = work.order[run:]
    for first in range(0, len(work.keys), run):
        last = min(first + run, len(work.keys))
        _sort(work, first, last)
        for array in (features, plan, given, out):  # scattered reads would each wait for memory
            for row in range(len(array)):
                for start in range(first, last, WIDTH):
                    prefetch(array, row, start)
        begin = 0
        for level in range(len(work.short)):
            grid = work.first_level + level - grids.first_level
            end = work.ends[(level + 1) * CLASSES - 1]
            for position in range(begin, end, WIDTH):
                count = min(WIDTH, end - position)
                for lane in range(WIDTH):
                    columns[lane] = work.order[np.uint64(position + min(lane, count - 1))]
                terms = _do_batch(factor, grids, grid, task, features, plan, given, out, columns, a)
                if terms == TABLE_TOO_SHORT:
                    work.short[level] = 1
                elif terms < 0:
                    return terms, summed
                else:
                    summed += count * terms
                    for lane in range(WIDTH):
                        work.keys[np.uint64(columns[lane])] = _FINISHED
            begin = end
    return DONE, summed
