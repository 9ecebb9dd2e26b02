"""`wishart_draw` for d = 2 with no Gaussian rows, written out so that it stays in registers.

A matrix is a tuple of its entries by rows.
"""

from typing import NamedTuple, TypeAlias

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.chi_squares import ChiSquare, bessel_step, less_its_mean, with_two_degrees
from wmsv_cli.kernels.simd.jit import by_type, inlined, kernel
from wmsv_cli.kernels.simd.lanes import Real, fill, sqrt, where
from wmsv_cli.kernels.simd.matrices import direction
from wmsv_cli.kernels.simd.memory import load, prefetch, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.variates import noncentral_chi_square, normal

_Matrix: TypeAlias = tuple[Real, Real, Real, Real]


class Mixture(NamedTuple):
    """The noncentral χ² as a Poisson mixture, from two uniforms. Sobol points gain most from it."""

    degrees: float
    rows: int = 6
    """The uniforms of a whole draw."""


class Shifted(NamedTuple):
    """The same law by `bessel_step`, from three. It is quicker, since all lanes go one way."""

    degrees: float
    one_more: ChiSquare
    rows: int = 8


Way: TypeAlias = Mixture | Shifted


@inlined
def _times(a: _Matrix, b: Floats) -> _Matrix:
    return (
        a[0] * b[0, 0] + a[1] * b[1, 0],
        a[0] * b[0, 1] + a[1] * b[1, 1],
        a[2] * b[0, 0] + a[3] * b[1, 0],
        a[2] * b[0, 1] + a[3] * b[1, 1],
    )


@inlined
def _products(a: _Matrix, b: _Matrix) -> _Matrix:
    """aᵀb."""
    return (
        a[0] * b[0] + a[2] * b[2],
        a[0] * b[1] + a[2] * b[3],
        a[1] * b[0] + a[3] * b[2],
        a[1] * b[1] + a[3] * b[3],
    )


@inlined
def _rotated(a: _Matrix, cos: Real, sin: Real) -> _Matrix:
    return (
        cos * a[0] + sin * a[2],
        cos * a[1] + sin * a[3],
        cos * a[2] - sin * a[0],
        cos * a[3] - sin * a[1],
    )


@inlined
def _triangular(a: _Matrix) -> _Matrix:
    """Upper triangular with a non-negative diagonal, and the same aᵀa."""
    cos, sin = direction(a[0], a[2])
    b = _rotated(a, cos, sin)
    return abs(b[0]), b[1], fill(0.0), abs(b[3])


def _by_mixture(way: Mixture, centre: Real, uniforms: Floats, turn: int, start: int) -> Real:
    return noncentral_chi_square(way.degrees, centre, uniforms, 2 + 2 * turn, start)[0]


def _by_shift(way: Shifted, centre: Real, uniforms: Floats, turn: int, start: int) -> Real:
    row = 2 + 3 * turn
    z, wait = normal(load(uniforms, row, start)), with_two_degrees(load(uniforms, row + 1, start))
    excess = less_its_mean(way.one_more, load(uniforms, row + 2, start))
    return bessel_step(centre, way.degrees, 1.0, z, wait, excess)[0]


_schur_complement = by_type({Mixture: _by_mixture, Shifted: _by_shift})


@inlined
def _turn(way: Way, a: _Matrix, noise: Real, uniforms: Floats, turn: int, start: int) -> _Matrix:
    """Exchange the columns and move the new last one, as Ahdida and Alfonsi do."""
    first, above, zero, last = _triangular((a[1], a[0], a[3], a[2]))
    schur = _schur_complement(way, last * last, uniforms, turn, start)
    return first, above + noise, zero, sqrt(schur)


@inlined
def _store_triangle(array: Floats, row: int, start: int, a: _Matrix) -> None:
    store(array, row, start, a[0])
    store(array, row + 1, start, a[1])
    store(array, row + 2, start, a[3])


@inlined
def _store_whole(array: Floats, row: int, start: int, a: _Matrix) -> None:
    store(array, row, start, a[0])
    store(array, row + 1, start, a[1])
    store(array, row + 2, start, a[2])
    store(array, row + 3, start, a[3])


@kernel
def draw_pair(
    way: Way, outwards: bool, maps: Floats, uniforms: Floats, state: Floats, features: Floats
) -> None:
    """As `draw_wishart`, but with the features of the 2 × 2 ₀F₁. A `Mixture` draws the same X.

    After the linear ones come the weights of C in tr S and in S₁₂ − S₂₁, det N det M and ‖S(0)‖².

    With `outwards`, the last normal takes the sign of the entry that it moves, so that its uniform
    acts the same way on every path, which Sobol points gain from. The normal is symmetric and
    independent of that entry, so the law is the same.
    """
    to_white, mean_map, from_white = maps[0], maps[1], maps[2]
    for start in range(0, state.shape[1], WIDTH):
        for array in (uniforms, state, features):
            for row in range(len(array)):
                prefetch(array, row, start + WIDTH)
        N = (
            load(state, 0, start),
            load(state, 1, start),
            load(state, 2, start),
            load(state, 3, start),
        )
        N = _triangular(_times(N, to_white))
        M = mean = _times(N, mean_map)
        for turn in range(2):
            noise = normal(load(uniforms, turn, start))
            if outwards and turn:
                noise = where(M[1] < 0.0, -noise, noise)
            M = _turn(way, M, noise, uniforms, turn, start)
        volume = N[0] * M[0] * (N[3] * M[3])  # exact even when either is nearly singular
        # Rotate M as close to its mean as it can be, which makes S(0) symmetric.
        S = _products((mean[0], mean[2], mean[1], mean[3]), (M[0], M[2], M[1], M[3]))
        cos, sin = direction(S[0] + S[3], S[1] - S[2])
        M = _rotated(M, cos, sin)
        z = M[0] - mean[0], M[1] - mean[1], M[2] - mean[2], M[3] - mean[3]
        _store_triangle(features, 0, start, _products(N, N))
        _store_triangle(features, 3, start, _products(z, z))
        _store_whole(features, 6, start, _products(N, z))
        _store_whole(features, 10, start, _products(N, M))
        _store_whole(features, 14, start, _products(N, (M[2], M[3], -M[0], -M[1])))
        store(features, 18, start, volume)
        store(features, 19, start, S[0] * S[0] + S[1] * S[1] + S[2] * S[2] + S[3] * S[3])
        _store_whole(state, 0, start, _times(M, from_white))
