"""₀F₁(b; ¼SSᵀ) for a complex r × d matrix S, by the zonal series.

The series is regrouped in the coefficients e₁ … e_r of the argument's characteristic polynomial,
so no eigenvalues are needed: ₀F₁ = Σₖ cₖ e₁^k₁ ⋯ e_r^k_r. The monomials of degree Σ j·kⱼ = m add up
to Koev and Edelman's terms of order m. James's differential equations give every cₖ by a recurrence
of positive terms, once for each (r, b). Each exponent is truncated on its own, where the sum of
the absolute terms has fallen below the accuracy and is falling fast.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Complexes, Floats, Integers
from wmsv_cli.kernels.jit import inlined, kernel, shared
from wmsv_cli.kernels.lanes import (
    Complex,
    Real,
    every,
    exp,
    fill,
    imag,
    largest,
    log,
    real,
    squared_norm,
    where,
)
from wmsv_cli.kernels.memory import MATRIX, STRIDE, Scratch, complexes, integers, reals

MAX_DEGREE = 240
"""Beyond this the scaled coefficients leave the range of a double."""
MAX_COEFFICIENTS = 1_000_000
_AXES = STRIDE + 2


class ZonalFactor(NamedTuple):
    """The coefficients for one rank and b, in the order that `_position` defines."""

    linear: int
    """The number of linear features, which come before this factor's own."""
    accuracy: float
    d: int
    rank: int
    unit: float
    """The coefficients are those of the argument divided by this."""
    counts: Integers
    """counts[j, m]: the number of monomials in e₁ … eⱼ of degree at most m."""
    coefficients: Floats


@inlined
def _position(counts: Integers, rank: int, k: Scratch) -> tuple[int, int]:
    """Where the row with exponents k₂ … k_r starts, and the largest k₁ that it holds."""
    position, left = 0, counts.shape[1] - 1
    for j in range(rank, 1, -1):
        position += counts[j, left] - counts[j, left - j * k[j]]
        left -= j * k[j]
    return position, left


@inlined
def _next_coefficient(
    b: float, rank: int, counts: Integers, c: Floats, k: Scratch, top: int
) -> float:
    """cₖ from earlier ones, where k_top is the last exponent that is not 0 and top ≥ 2."""
    total = 0.0
    k[top] -= 1
    for i in range(1, top):
        for j in range(top - i, top):
            lowered = i + j - top
            if lowered == 0 or k[lowered] > 0:
                k[lowered] -= 1
                k[i] += 1
                weight = k[i]
                k[j] += 1
                total += weight * k[j] * c[_position(counts, rank, k)[0] + k[1]]
                k[i] -= 1
                k[j] -= 1
                k[lowered] += 1
    k[top] += 1
    return float(total / (k[top] * (k[top] - 1 + (b - 0.5 * (top - 1)))))


@kernel
def _fill_coefficients(b: float, rank: int, unit: float, counts: Integers, c: Floats) -> None:
    k = integers(_AXES)
    for j in range(_AXES):
        k[j] = 0
    c[0] = 1.0
    degree, top = 0, 1
    for position in range(1, len(c)):
        axis = 1
        while degree + axis >= counts.shape[1]:
            degree -= axis * k[axis]
            k[axis] = 0
            axis += 1
        k[axis] += 1
        degree, top = degree + axis, max(top, axis)
        if top == 1:
            c[position] = c[position - 1] * unit / (k[1] * (b + k[1] - 1))
        else:
            c[position] = _next_coefficient(b, rank, counts, c, k, top)


@functools.lru_cache(maxsize=8)
def _series(rank: int, b: float) -> tuple[float, Integers, Floats]:
    counts = np.ones((rank + 1, MAX_DEGREE + 1), dtype=np.int64)
    for j in range(1, rank + 1):
        for offset in range(j):
            counts[j, offset::j] = np.cumsum(counts[j - 1, offset::j])
    degree = int(np.count_nonzero(counts[rank] <= MAX_COEFFICIENTS)) - 1
    counts = np.ascontiguousarray(counts[:, : degree + 1])
    unit = degree * (degree + b) / (2 * math.e**2)
    coefficients = np.empty(counts[rank, degree])
    _fill_coefficients(b, rank, unit, counts, coefficients)
    return unit, counts, coefficients


def zonal_factor(linear: int, d: int, rank: int, b: float, accuracy: float) -> ZonalFactor:
    return ZonalFactor(linear, accuracy, d, rank, *_series(rank, b))


@inlined
def _characteristic(G: Scratch, rank: int, e: Scratch) -> None:
    """e₀ … e_r of a symmetric matrix, by Berkowitz's method from the last row up."""
    vector, image, moments = complexes(_AXES), complexes(_AXES), complexes(_AXES)
    e[0] = 1.0
    for i in range(rank - 1, -1, -1):
        size = rank - i
        moments[0] = G[i, i]
        for j in range(i + 1, rank):
            vector[j] = G[j, i]
        for power in range(1, size):
            moments[power] = 0.0
            for j in range(i + 1, rank):
                moments[power] -= G[i, j] * vector[j]
                image[j] = 0.0
                for m in range(i + 1, rank):
                    image[j] -= G[j, m] * vector[m]
            for j in range(i + 1, rank):
                vector[j] = image[j]
        e[size] = 0.0
        for m in range(size, 0, -1):
            for power in range(m):
                e[m] += moments[power] * e[m - 1 - power]


@shared
def _argument(factor: ZonalFactor, row: Complexes, features: Scratch, e: Scratch) -> Complex:
    """Fill in the characteristic coefficients of SSᵀ / (4 unit), and return tr S."""
    d, rank, first = factor.d, factor.rank, factor.linear
    left, S, G = complexes(STRIDE), complexes(MATRIX), complexes(MATRIX)
    scale, trace = 0.25 / factor.unit, fill(0j)
    for i in range(rank):
        for j in range(d):
            total = fill(0j)
            for k in range(d):
                total += features[first + i * d + k] * row[first + 1 + k * d + j]
            left[j] = total
        for j in range(d):
            total = fill(0j)
            for k in range(d):
                total += left[k] * features[first + (rank + j) * d + k]
            S[i, j] = total
        trace += S[i, i]
        for j in range(i + 1):
            total = fill(0j)
            for k in range(d):
                total += S[i, k] * S[j, k]
            G[i, j] = G[j, i] = total * scale
    _characteristic(G, rank, e)
    if rank == d:  # its coefficient has a pole at δ = d − 1, so it needs relative accuracy
        volume = features[first + 2 * d * d] * row[first + 1 + d * d]
        e[d] = volume * volume * scale**d
    return trace


@inlined
def _row_length(factor: ZonalFactor, reach: float) -> int:
    """The k₁ at which the first row, which is the longest, has converged for |e₁| ≤ reach."""
    c, term, total = factor.coefficients, 1.0, 1.0
    for k in range(1, factor.counts.shape[1]):
        term *= reach * (c[k] / c[k - 1])
        if term <= factor.accuracy * total:
            return k - 1
        total += term
    return int(factor.counts.shape[1])


@inlined
def _row_sum(c: Floats, first: int, last: int, x: Complex, size: Real) -> tuple[Complex, Real]:
    """Σ cₖ xᵏ in real arithmetic (Goertzel's recurrence), and Σ cₖ |x|ᵏ."""
    twice_real, norm = 2.0 * real(x), squared_norm(x)
    current, previous, majorant = fill(0.0), fill(0.0), fill(0.0)
    for k in range(last, first, -1):
        current, previous = (c[k] - norm * previous) + twice_real * current, current
        majorant = majorant * size + c[k]
    return (c[first] - norm * previous) + x * current, majorant * size + c[first]


@shared
def sum_series(factor: ZonalFactor, e: Scratch) -> tuple[Complex, Real]:
    """The series, and the sum of its absolute terms: infinite where the table is too small."""
    rank, c, accuracy = factor.rank, factor.coefficients, factor.accuracy
    k, weight = integers(_AXES), complexes(_AXES)
    slab, previous = reals(_AXES), reals(_AXES)
    for j in range(2, rank + 2):
        k[j], weight[j], slab[j], previous[j] = 0, 1.0, 0.0, 0.0
    size = abs(e[1])
    needed = _row_length(factor, largest(size))
    result, total, missing = fill(0j), fill(0.0), fill(0.0)
    axis = 0
    while axis <= rank:
        first, room = _position(factor.counts, rank, k)
        value, majorant = _row_sum(c, first, first + min(needed, room), e[1], size)
        modulus = abs(real(weight[2])) + abs(imag(weight[2]))
        if needed > room:
            missing += exp(math.log(c[first + room]) + room * log(size + 1e-300)) * modulus
        result += weight[2] * value
        slab[2] = majorant * modulus
        total += slab[2]
        # Step to the next row like an odometer; an axis rolls over when its slabs have died out.
        axis = 2
        while axis <= rank:
            slab[axis + 1] += slab[axis]
            dead = (slab[axis] <= accuracy * total) & (slab[axis] <= 0.5 * previous[axis])
            if k[axis] == 0 or not every(dead):
                if room >= axis:
                    k[axis] += 1
                    weight[axis] *= e[axis]
                    previous[axis], slab[axis] = slab[axis], 0.0
                    for j in range(2, axis):
                        weight[j] = weight[axis]
                    break
                missing += slab[axis]
            room += axis * k[axis]
            k[axis], slab[axis] = 0, 0.0
            axis += 1
    return result, where(missing <= 100.0 * accuracy * total, total, math.inf)


def evaluate_zonal(
    factor: ZonalFactor, row: Complexes, features: Scratch, rest: Real, log_norm: Real
) -> tuple[Complex, Complex, Real]:
    """See `transform.evaluate_factor`."""
    e = complexes(_AXES)
    trace = _argument(factor, row, features, e)
    value, majorant = sum_series(factor, e)
    shrink = 1.0 / majorant  # keeps the squares of the value in range
    log_majorant = log(majorant)
    return log_majorant - trace, value * shrink, log_majorant - real(trace) - log_norm
