"""An exact step of X for d ≥ 2, with the features that the conditional transform needs.

X is carried as a factor N with X = NᵀN, so it stays positive semidefinite and no rank is ever
decided. In the basis where the step's covariance is I, the first rows of N move as Gaussian rows,
and the remaining rows as a Wishart matrix with the remaining degrees of freedom.
"""

import math
from typing import NamedTuple

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.simd.jit import inlined, kernel, shared
from wmsv_cli.kernels.simd.lanes import Real, fill, sqrt
from wmsv_cli.kernels.simd.matrices import (
    broadcast,
    column_product,
    direction,
    load_matrix,
    multiply,
    rotate_rows,
    store_matrix,
    triangularise,
)
from wmsv_cli.kernels.simd.memory import MATRIX, Scratch, load, reals, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.variates import (
    fill_normals,
    gamma,
    noncentral_chi_square,
)

_TWO_MATRICES = 2 * MATRIX


class Split(NamedTuple):
    """How X is divided into Gaussian rows and a Wishart remainder."""

    d: int
    gaussian_rows: int
    degrees: float
    """Those of the remainder."""

    @property
    def rank(self) -> int:
        """The number of rows of N that are left to the remainder."""
        return self.d - self.gaussian_rows

    @property
    def draws(self) -> tuple[int, int]:
        """The numbers of normals and of uniforms that a step takes."""
        if self.rank:
            normals, uniforms = self.d * (self.d - 1), 2 * self.d
        else:
            rows = min(math.ceil(self.degrees), self.d)
            normals, uniforms = sum(self.d - 1 - i for i in range(rows)), rows
        normals += self.gaussian_rows * self.d
        return normals, normals + normals % 2 + uniforms

    @property
    def extra_features(self) -> int:
        """The number of features after the linear ones, of which `pair_draw` has as many."""
        if not self.rank:
            return 1
        return (self.rank + self.d) * self.d + 2


@inlined
def _central(
    split: Split, normals: Scratch, uniforms: Floats, row: int, start: int, M: Scratch
) -> None:
    """Bartlett's triangular factor of a central Wishart matrix."""
    used = split.gaussian_rows * split.d
    for i in range(split.d):
        for j in range(split.d):
            M[i, j] = 0.0
        if i < split.degrees:
            M[i, i] = sqrt(
                2.0 * gamma(fill(0.5 * (split.degrees - i)), load(uniforms, row + i, start))
            )
            for j in range(i + 1, split.d):
                M[i, j] = normals[used]
                used += 1


@inlined
def _noncentral(
    split: Split,
    mean: Scratch,
    normals: Scratch,
    uniforms: Floats,
    row: int,
    start: int,
    M: Scratch,
) -> None:
    """Ahdida and Alfonsi's sampler, on a triangular factor.

    Each coordinate takes a turn as the last column. Its last entry is then the root of the Schur
    complement, which moves by a noncentral χ², and the other entries each gain a normal.
    """
    d, first = split.d, split.gaussian_rows
    used = first * d
    for i in range(d):
        for j in range(d):
            M[i, j] = mean[first + i, j] if first + i < d else fill(0.0)
    for _ in range(d):
        for i in range(d):
            for j in range(d - 1):
                M[i, j], M[i, j + 1] = M[i, j + 1], M[i, j]
        triangularise(M, d, d)
        for i in range(d - 1):
            M[i, d - 1] += normals[used]
            used += 1
        centre = M[d - 1, d - 1] * M[d - 1, d - 1]
        schur, _count = noncentral_chi_square(split.degrees - (d - 1), centre, uniforms, row, start)
        M[d - 1, d - 1] = sqrt(schur)
        row += 2


@inlined
def _overlap(mean: Scratch, i: int, M: Scratch, j: int, d: int) -> Real:
    total = fill(0.0)
    for k in range(d):
        total += mean[i, k] * M[j, k]
    return total


@inlined
def _align(split: Split, mean: Scratch, M: Scratch) -> None:
    """Rotate M as close to a mean of rank 1 or 2 as it can be, which keeps MᵀM.

    S(0) is then symmetric, with zeros to its right, and M less its mean is small over a short step.
    """
    d, first = split.d, split.gaussian_rows
    for i in range(d - first):
        for j in range(i + 1, d):
            along, across = _overlap(mean, first + i, M, i, d), _overlap(mean, first + i, M, j, d)
            cos, sin = direction(along, across)
            rotate_rows(M, i, j, cos, sin, 0, d)
    if d - first == 2:
        trace = _overlap(mean, first, M, 0, d) + _overlap(mean, first + 1, M, 1, d)
        cos, sin = direction(trace, -_overlap(mean, first + 1, M, 0, d))
        rotate_rows(M, 0, 1, cos, sin, 0, d)


@shared
def _store_linear(split: Split, N: Scratch, z: Scratch, features: Floats, start: int) -> int:
    """The upper triangles of NᵀN and zᵀz, then Nᵀz. Returns the next row."""
    d = split.d
    triangle, row = d * (d + 1) // 2, 0
    for i in range(d):
        for j in range(i, d):
            store(features, row, start, column_product(N, i, N, j, d))
            store(
                features, row + triangle, start, column_product(z, i, z, j, split.gaussian_rows + d)
            )
            row += 1
        for j in range(d):
            store(features, 2 * triangle + i * d + j, start, column_product(N, i, z, j, d))
    return 2 * triangle + d * d


@inlined
def _store_argument(
    split: Split, N: Scratch, mean: Scratch, M: Scratch, features: Floats, row: int, start: int
) -> None:
    """N and M, for S = N C Mᵀ, and ‖S(0)‖² in the last row as a measure of the cost of ₀F₁."""
    d, first = split.d, split.gaussian_rows
    size = fill(0.0)
    if first < d:
        row = store_matrix(features, row, start, N, first, d, d)
        store_matrix(features, row, start, M, 0, d, d)
        for i in range(first, d):
            for j in range(d):
                entry = _overlap(mean, i, M, j, d)
                size += entry * entry
    store(features, len(features) - 1, start, size)


@kernel
def draw_wishart(
    split: Split,
    normal_count: int,
    maps: Floats,
    uniforms: Floats,
    state: Floats,
    features: Floats,
) -> None:
    """Advance `state`, the factors by rows, in place, and fill `features`.

    `maps` holds three matrices: into the step's basis, Ψ(0), and back out of the basis.
    """
    d, first = split.d, split.gaussian_rows
    to_white, mean_map, from_white = reals(MATRIX), reals(MATRIX), reals(MATRIX)
    broadcast(maps[0], d, to_white)
    broadcast(maps[1], d, mean_map)
    broadcast(maps[2], d, from_white)
    N, mean, M = reals(MATRIX), reals(MATRIX), reals(_TWO_MATRICES)
    z, normals = reals(_TWO_MATRICES), reals(_TWO_MATRICES)
    for start in range(0, state.shape[1], WIDTH):
        load_matrix(state, start, d, M)
        multiply(M, to_white, d, N)
        triangularise(N, d, d)
        multiply(N, mean_map, d, mean)
        row = fill_normals(uniforms, 0, start, normal_count, normals)
        if first == d:
            _central(split, normals, uniforms, row, start, M)
        else:
            _noncentral(split, mean, normals, uniforms, row, start, M)
            volume = fill(1.0)  # det N det M, exact even when either is nearly singular
            for i in range(d):
                volume *= N[i, i] * M[i, i]
            store(features, len(features) - 2, start, volume)
            if first >= max(d - 2, 1):
                _align(split, mean, M)
        for j in range(d):
            for i in range(first):
                z[i, j] = normals[i * d + j]
                M[d + i, j] = mean[i, j] + z[i, j]
            for i in range(d):
                z[first + i, j] = M[i, j] - mean[first + i, j] if first + i < d else M[i, j]
        row = _store_linear(split, N, z, features, start)
        _store_argument(split, N, mean, M, features, row, start)
        if first:
            triangularise(M, d + first, d)
        multiply(M, from_white, d, N)
        store_matrix(state, 0, start, N, 0, d, d)
