"""₀F₁(b; ¼SSᵀ) for a complex r × d matrix S, by the series of `zonal_coefficients`.

Each exponent is truncated on its own, where the sum of the absolute terms has fallen below the
accuracy and is falling fast. If the table ends before that, the value is marked as out of reach.
"""

import math
from typing import NamedTuple

from wmsv_cli.arrays import Complexes
from wmsv_cli.kernels.simd.jit import inlined, shared
from wmsv_cli.kernels.simd.lanes import (
    Complex,
    Real,
    every,
    fill,
    imag,
    largest,
    log,
    maximum,
    minimum,
    multiply_add,
    real,
    sqrt,
    where,
)
from wmsv_cli.kernels.simd.memory import MATRIX, STRIDE, Scratch, complexes, integers, reals
from wmsv_cli.kernels.zonal_coefficients import AXES, MAX_DEPTH, ZonalTable, row_number, zonal_table

_DEPTHS = MAX_DEPTH + 1
_ORDERS = 2 * _DEPTHS
_MAX_Z = 1e7


class ZonalFactor(NamedTuple):
    """The table for one rank and b."""

    linear: int
    """The number of linear features, which come before this factor's own."""
    accuracy: float
    d: int
    table: ZonalTable


def zonal_factor(linear: int, d: int, rank: int, b: float, accuracy: float) -> ZonalFactor:
    return ZonalFactor(linear, accuracy, d, zonal_table(rank, b))


@inlined
def _characteristic(G: Scratch, rank: int, e: Scratch) -> None:
    """e₀ … e_r of a symmetric matrix, by Berkowitz's method from the last row up."""
    vector, image, moments = complexes(AXES), complexes(AXES), complexes(AXES)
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
    """Fill in the characteristic coefficients of ¼SSᵀ, and return tr S."""
    d, rank, first = factor.d, factor.table.rank, factor.linear
    left, S, G = complexes(STRIDE), complexes(MATRIX), complexes(MATRIX)
    trace = fill(0j)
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
            G[i, j] = G[j, i] = 0.25 * total
    _characteristic(G, rank, e)
    if rank == d:  # its coefficient has a pole at δ = d − 1, so it needs relative accuracy
        volume = features[first + 2 * d * d] * row[first + 1 + d * d]
        e[d] = volume * volume * 0.25**d
    return trace


@inlined
def _modulus(z: Complex) -> Real:
    """An upper bound on |z| that cannot overflow."""
    return abs(real(z)) + abs(imag(z))


@inlined
def _scalar_functions(
    factor: ZonalFactor, t: Complex, z: Complex, zeta: Real, last: int, phi: Scratch
) -> Complex:
    """Put ζⁿ φₙ / φ₀ in `phi` up to n = last, and return φ₀ exp(−z), where z = 2√t.

    This is Miller's algorithm as a continued fraction, normalised by Gegenbauer's series for exp z.
    """
    b, size = factor.table.b, minimum(abs(z), _MAX_Z)
    width = largest(minimum(size * size / (real(z) + 1e-300), size + size * size / 30.0))
    spread = (6.0 * b - 2.0 * math.log(factor.accuracy)) * min(_MAX_Z, width)
    ratio, total = fill(0j), fill(1.0 + 0j)
    for n in range(4 + int(math.sqrt(last * last + spread)), 0, -1):
        ratio = 1.0 / multiply_add(t, ratio, fill(b + (n - 1) + 0j))
        step = b if n == 1 else (b + n - 1) * (2 * b + n - 3) / (2 * n * (b + (n - 2)))
        total = 1.0 + (z * step) * ratio * total
        if n <= last:
            phi[n] = zeta * ratio
    phi[0] = 1.0
    for n in range(last):
        phi[n + 1] *= phi[n]
    return 1.0 / total


@shared
def _sum_rows(
    factor: ZonalFactor, e: Scratch, powers: Scratch, phi: Scratch, room: int
) -> tuple[Complex, Real]:
    """The sum over rows to the depth `room`, and its absolute terms: infinite if rows are missing.

    `e` holds e₁/ζ² and eⱼ/(ζ² unit^(j − 1)), and `powers` those of 1/ζ.
    """
    table, accuracy = factor.table, factor.accuracy
    k, weight, slab, previous = integers(AXES), complexes(AXES), reals(AXES), reals(AXES)
    for j in range(2, table.rank + 2):
        k[j], weight[j], slab[j], previous[j] = 0, 1.0, 0.0, 0.0
    result, total, missing, size = fill(0j), fill(0.0), fill(0.0), abs(e[1])
    axis = order = 0
    while axis <= table.rank:
        row = row_number(table, k)
        first, last = table.starts[row], table.starts[row + 1] - 1
        value, majorant = fill(0j), fill(0.0)
        for m in range(last - first, -1, -1):
            term = (table.coefficients[first + m] * powers[last - first - m]) * phi[order + m]
            value, majorant = multiply_add(value, e[1], term), majorant * size + _modulus(term)
        result = multiply_add(weight[2], value, result)
        slab[2] = majorant * _modulus(weight[2])
        total += slab[2]
        # Step to the next row like an odometer; an axis rolls over when its slabs have died out.
        axis = 2
        while axis <= table.rank:
            slab[axis + 1] += slab[axis]
            dead = (slab[axis] <= accuracy * total) & (slab[axis] <= 0.5 * previous[axis])
            if k[axis] == 0 or not every(dead):
                if room >= axis - 1:
                    k[axis], room, order = k[axis] + 1, room - (axis - 1), order + axis
                    weight[axis] *= e[axis]
                    previous[axis], slab[axis] = slab[axis], 0.0
                    for j in range(2, axis):
                        weight[j] = weight[axis]
                    break
                missing += slab[axis]
            room, order = room + (axis - 1) * k[axis], order - axis * k[axis]
            k[axis], slab[axis] = 0, 0.0
            axis += 1
    return result, where(missing <= accuracy * total, total, math.inf)


@shared
def _series(factor: ZonalFactor, e: Scratch) -> tuple[Complex, Complex, Real]:
    """z, and over exp z: the function and the sum of its absolute terms. Overwrites `e`."""
    table, t = factor.table, e[1]
    phi, powers, z = complexes(_ORDERS), reals(_DEPTHS), 2.0 * sqrt(t)
    if table.rank == 1:
        first = _scalar_functions(factor, t, z, fill(1.0), 0, phi)
        return z, first, _modulus(first)
    square = maximum(maximum(fill(1.0), abs(t)), sqrt(abs(e[2])))
    zeta, scale = sqrt(square), 1.0 / square
    # Guess the depth from the sum of the singular values after the first, and retry if short.
    others = math.sqrt(6.0 * (table.rank - 1) * min(1e6, largest(abs(e[2]) * scale)))
    deepest = table.counts.shape[1] - 1
    depth = (
        table.rank + 3 + int(0.5 * others + math.sqrt(-0.5 * others * math.log(factor.accuracy)))
    )
    for j in range(1, table.rank + 1):
        e[j] *= scale
        scale *= 1.0 / table.unit
    powers[0], powers[1] = 1.0, 1.0 / zeta
    while True:
        depth = min(depth, deepest)
        for n in range(1, depth):
            powers[n + 1] = powers[n] * powers[1]
        first = _scalar_functions(factor, t, z, zeta, 2 * depth, phi)
        value, majorant = _sum_rows(factor, e, powers, phi, depth)
        if depth == deepest or every(majorant < math.inf):
            return z, first * value, abs(first) * majorant
        depth *= 2


def evaluate_zonal(
    factor: ZonalFactor, row: Complexes, features: Scratch, rest: Real, log_norm: Real
) -> tuple[Complex, Complex, Real]:
    """See `transform.evaluate_factor`."""
    e = complexes(AXES)
    trace = _argument(factor, row, features, e)
    z, value, majorant = _series(factor, e)
    # Rounding grows with the largest singular value, and with its square where an eⱼ past e₂ comes
    # from Berkowitz's method.
    size = abs(z)
    rounding = size * size if min(factor.table.rank, factor.d - 1) > 2 else size
    margin = where(size < _MAX_Z, 1.0 + rounding * (1e-16 / factor.accuracy), math.inf)
    scale = z - trace + log(majorant)
    return scale, value * (1.0 / majorant), real(scale) + log(margin) - log_norm
