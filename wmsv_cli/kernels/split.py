"""A step of the splitting scheme, on a factor N of X = NᵀN. See `transforms.splitting`."""

from typing import NamedTuple

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.chi_squares import bessel_step
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.lanes import Real, fill, sqrt
from wmsv_cli.kernels.simd.matrices import column_product, load_matrix, store_matrix, triangularise
from wmsv_cli.kernels.simd.memory import MATRIX, STRIDE, Scratch, load, reals, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH

MOST_NORMALS, MOST_CHI_SQUARES = 2 * MATRIX, 4 * STRIDE
"""Room for the variates of one step."""


class StepTables(NamedTuple):
    """Steps of several lengths, or kinds, along each array's first axis.

    A noise moves only the last column of N, in a basis that ends with its `s`.
    """

    maps: Floats
    """Into each noise's basis in turn, and back. The first and the last hold the drift."""
    weights: Floats
    """Of X in the mean and the variance of the opening drift, and then of the closing one."""
    loadings: Floats
    """Each noise's r√t, in its basis."""
    sizes: Floats
    """Each noise's |s|√t."""
    shifts: Floats
    """The constant in the log-return's mean."""


@inlined
def noises_of(d: int) -> int:
    """Each of the d noises comes twice, but the one in the middle of the step."""
    return 2 * d - 1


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
def _traces(N: Scratch, weights: Floats, d: int) -> tuple[Real, Real]:
    """tr[AX] for the two symmetric matrices A in `weights`."""
    first, second = fill(0.0), fill(0.0)
    for i in range(d):
        for j in range(i + 1):
            entry = column_product(N, i, N, j, d) * (1.0 if i == j else 2.0)
            first += entry * weights[0, i, j]
            second += entry * weights[1, i, j]
    return first, second


@inlined
def take_step(
    d: int,
    delta: float,
    tables: StepTables,
    kind: int,
    normals: Scratch,
    chi_squares: Scratch,
    N: Scratch,
) -> tuple[Real, Real]:
    """Advance N, and return the log-return's mean and variance given the variates.

    Each noise takes d of `normals`, and two of `chi_squares` as `bessel_step` describes them.
    """
    last, degrees, row = d - 1, delta - (d - 1), reals(STRIDE)
    maps, weights, loadings = tables.maps[kind], tables.weights[kind], tables.loadings[kind]
    mean, variance = _traces(N, weights[0], d)
    for q in range(noises_of(d)):
        size = tables.sizes[kind, q]
        _mapped(N, maps[q], d, row)
        triangularise(N, d, d)
        squares = fill(0.0)
        for i in range(last):
            z = normals[q * d + i]
            for j in range(i, d):
                mean += z * N[i, j] * loadings[q, j]
            N[i, last] += size * z
            squares += z * z - 1.0
        end, deviation = bessel_step(
            N[last, last] * N[last, last],
            degrees,
            size,
            normals[q * d + last],
            chi_squares[2 * q],
            chi_squares[2 * q + 1],
        )
        N[last, last] = sqrt(end)
        mean += (deviation + (0.5 * size) * squares) * loadings[q, last]
    closing_mean, closing_variance = _traces(N, weights[1], d)
    _mapped(N, maps[noises_of(d)], d, row)
    return mean + closing_mean + tables.shifts[kind], variance + closing_variance


@kernel
def split_step(
    factors: tuple[int, ...],
    delta: float,
    tables: StepTables,
    normals: Floats,
    chi_squares: Floats,
    state: Floats,
    moments: Floats,
) -> None:
    """Advance `state` by a step of the first kind, adding to the log-return's two `moments`.

    Only the length of `factors` matters: it makes d a constant.
    """
    d, N = len(factors), reals(MATRIX)
    z, chi = reals(MOST_NORMALS), reals(MOST_CHI_SQUARES)
    for start in range(0, state.shape[1], WIDTH):
        load_matrix(state, start, d, N)
        for i in range(noises_of(d) * d):
            z[i] = load(normals, i, start)
        for i in range(noises_of(d) * 2):
            chi[i] = load(chi_squares, i, start)
        mean, variance = take_step(d, delta, tables, 0, z, chi, N)
        store_matrix(state, 0, start, N, 0, d, d)
        store(moments, 0, start, load(moments, 0, start) + mean)
        store(moments, 1, start, load(moments, 1, start) + variance)
