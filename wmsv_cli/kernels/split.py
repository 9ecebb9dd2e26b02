"""A driver's step in the splitting scheme, on a root N of X = NᵀN. See `transforms.splitting`."""

from typing import NamedTuple

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.chi_squares import bessel_step
from wmsv_cli.kernels.read_out import MOST_SUMS
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.lanes import fill, sqrt
from wmsv_cli.kernels.simd.matrices import add_square, load_matrix, store_matrix, triangularise
from wmsv_cli.kernels.simd.memory import MATRIX, STRIDE, Scratch, load, reals, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH

MOST_NORMALS, MOST_CHI_SQUARES = 3 * MATRIX, 4 * STRIDE
"""Room for the variates of one step of all the drivers."""


class StepTables(NamedTuple):
    """Steps of several kinds, along each array's first axis.

    A noise moves only the last column of N, in a basis that ends with its row s of Σ.
    """

    maps: Floats
    """Into each noise's basis in turn, and back. The first and the last hold the drift."""
    sizes: Floats
    """Each noise's |s|√t."""


@inlined
def noises_of(d: int, priced: int) -> int:
    """Each of the `priced` noises comes twice, unless it is the one in the middle of the step."""
    return d + min(priced, d - 1)


@inlined
def sums_of(d: int, priced: int) -> int:
    return d * (d + 1) + priced * d


@inlined
def _mapped(N: Scratch, matrix: Floats, d: int, row: Scratch) -> None:
    """N ← N × matrix."""
    for i in range(d):
        for j in range(d):
            row[j] = N[i, j]
        for j in range(d):
            total = row[0] * matrix[0, j]
            for k in range(1, d):
                total += row[k] * matrix[k, j]
            N[i, j] = total


@inlined
def take_step(
    d: int,
    priced: int,
    delta: float,
    tables: StepTables,
    kind: int,
    normals: Scratch,
    chi_squares: Scratch,
    N: Scratch,
    sums: Scratch,
    first: int,
) -> None:
    """Advance N. Each noise takes d normals, and two χ² as `bessel_step` describes them.

    From `first` on, `sums` gains the triangles of X before the opening drift and before the closing
    one, and then each priced noise's √X dW over the root of its span. All but the first of these
    are in the basis of their noise.
    """
    maps, row = tables.maps[kind], reals(STRIDE)
    last, noises, triangle = d - 1, noises_of(d, priced), d * (d + 1) // 2
    add_square(N, d, sums, first)
    for q in range(noises):
        size = tables.sizes[kind, q]
        _mapped(N, maps[q], d, row)
        triangularise(N, d, d)
        end, deviation = bessel_step(
            N[last, last] * N[last, last],
            delta - last,
            size,
            normals[q * d + last],
            chi_squares[2 * q],
            chi_squares[2 * q + 1],
        )
        column = min(q, noises - 1 - q)
        if column < priced:
            place, squares = first + 2 * triangle + column * d, fill(0.0)
            for i in range(last):
                z = normals[q * d + i]
                squares += z * z - 1.0
                for j in range(i, d):
                    sums[place + j] += z * N[i, j]
            sums[place + last] += deviation + (0.5 * size) * squares
        for i in range(last):
            N[i, last] += size * normals[q * d + i]
        N[last, last] = sqrt(end)
    add_square(N, d, sums, first + triangle)
    _mapped(N, maps[noises], d, row)


@kernel
def split_step(
    rows: tuple[int, ...],
    columns: tuple[int, ...],
    delta: float,
    tables: StepTables,
    kind: int,
    normals: Floats,
    chi_squares: Floats,
    state: Floats,
    sums: Floats,
) -> None:
    """Advance `state` by one step, and add to `sums`.

    Only the lengths of `rows` and `columns` matter: they make d and the priced noises constants.
    """
    d, priced, N, own = len(rows), len(columns), reals(MATRIX), reals(MOST_SUMS)
    z, chi = reals(MOST_NORMALS), reals(MOST_CHI_SQUARES)
    for start in range(0, state.shape[1], WIDTH):
        load_matrix(state, start, d, N)
        for i in range(noises_of(d, priced) * d):
            z[i] = load(normals, i, start)
        for i in range(noises_of(d, priced) * 2):
            chi[i] = load(chi_squares, i, start)
        for i in range(sums_of(d, priced)):
            own[i] = load(sums, i, start)
        take_step(d, priced, delta, tables, kind, z, chi, N, own, 0)
        store_matrix(state, 0, start, N, 0, d, d)
        for i in range(sums_of(d, priced)):
            store(sums, i, start, own[i])
