"""The zonal series of ₀F₁, regrouped once for each rank r and parameter b.

Let e₁ … e_r be the coefficients of the argument's characteristic polynomial. The terms of order m
in Koev and Edelman's series are a polynomial in them, and James's differential equations give its
coefficients by a recurrence of positive terms. The sum over the power of e₁ has a closed form:

    ₀F₁(b; Y) = Σₖ e₂^k₂ ⋯ e_r^k_r Σₘ A[k, m] e₁ᵐ φₙ,      φₙ = ₀F₁(b + n; e₁) / (b)ₙ,

with a scalar ₀F₁, n = m + Σ j·kⱼ and m ≤ Σ (j − 2)kⱼ. So no eigenvalues are needed, and the size of
the largest one hardly matters. The table holds every row k up to a depth Σ (j − 1)kⱼ.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.memory import STRIDE, Scratch, integers

MAX_DEPTH = 200
"""Beyond this the scaled coefficients leave the range of a double."""
AXES = STRIDE + 2
_MAX_ENTRIES = 3_000_000


class ZonalTable(NamedTuple):
    """A[k, m] · unit^depth, at coefficients[starts[row_number(k)] + m]."""

    b: float
    rank: int
    unit: float
    counts: Integers
    """counts[j, w]: the number of rows in k₂ … kⱼ of depth at most w."""
    starts: Integers
    coefficients: Floats


@inlined
def row_number(table: ZonalTable, k: Scratch) -> int:
    """The place of a row when k₂ varies fastest."""
    number, left = 0, table.counts.shape[1] - 1
    for j in range(table.rank, 1, -1):
        number += table.counts[j, left] - table.counts[j, left - (j - 1) * k[j]]
        left -= (j - 1) * k[j]
    return number


@inlined
def _add_source(table: ZonalTable, k: Scratch, row: int, lowered: int, weight: float) -> None:
    """Add one term of the recurrence, which draws on the row k, to the row numbered `row`."""
    A, source = table.coefficients, row_number(table, k)
    first, target = table.starts[source], table.starts[row]
    for m in range(table.starts[source + 1] - first):
        A[target + m + (lowered == 1)] += weight * A[first + m]
        if lowered == 0 and m > 0 and k[1] > 0:
            A[target + m - 1] += weight * m * A[first + m]


@kernel
def _fill(table: ZonalTable) -> None:
    k = integers(AXES)
    for j in range(AXES):
        k[j] = 0
    table.coefficients[0], table.starts[0], table.starts[1] = 1.0, 0, 1
    depth, total, top = 0, 0, 2
    for row in range(1, len(table.starts) - 1):
        axis = 2
        while depth + axis - 1 >= table.counts.shape[1]:
            depth, total, k[axis] = depth - (axis - 1) * k[axis], total - k[axis], 0
            axis += 1
        k[axis] += 1
        depth, total, top = depth + axis - 1, total + 1, max(top, axis)
        table.starts[row + 1] = table.starts[row] + depth - total + 1
        divisor = k[top] * (k[top] - 1 + (table.b - 0.5 * (top - 1)))
        k[top] -= 1
        for i in range(1, top):
            for j in range(top - i, top):
                lowered = i + j - top
                if lowered < 2 or k[lowered] > 0:
                    k[lowered] -= 1
                    k[i] += 1
                    weight = (k[i] if i > 1 else 1.0) * (table.unit if lowered == 0 else 1.0)
                    k[j] += 1
                    _add_source(table, k, row, lowered, weight * (k[j] if j > 1 else 1) / divisor)
                    k[i] -= 1
                    k[j] -= 1
                    k[lowered] += 1
        k[top] += 1


@functools.lru_cache(maxsize=8)
def zonal_table(rank: int, b: float) -> ZonalTable:
    counts = np.ones((rank + 1, MAX_DEPTH + 1), dtype=np.int64)
    for j in range(2, rank + 1):
        for offset in range(j - 1):
            counts[j, offset :: j - 1] = np.cumsum(counts[j - 1, offset :: j - 1])
    sizes = counts[rank] * np.arange(1, MAX_DEPTH + 2)
    depth = int(np.count_nonzero(sizes <= _MAX_ENTRIES)) - 1
    starts = np.empty(counts[rank, depth] + 1, dtype=np.int64)
    unit = (depth / math.e) ** 2 / 4
    table = ZonalTable(b, rank, unit, counts[:, : depth + 1].copy(), starts, np.zeros(sizes[depth]))
    _fill(table)
    return table
