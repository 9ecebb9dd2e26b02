"""Compiled steps of a driver of several assets.

Given the path of X the assets' log-returns are normal, with a mean and a covariance that are linear
in a few sums along that path. The steps keep only those sums, so they do not know the assets.
"""

import math

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.chi_squares import bessel_step
from wmsv_cli.kernels.euler import _root_of_positive_part
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.lanes import Real, fill, sqrt, where
from wmsv_cli.kernels.simd.matrices import (
    broadcast,
    column_product,
    load_matrix,
    multiply,
    store_matrix,
    triangularise,
)
from wmsv_cli.kernels.simd.memory import MATRIX, Scratch, load, reals, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.split import _mapped

_LEAST_PIVOT = 1e-13
"""As a share of an asset's variance. Below this, what earlier assets leave of it is rounding."""


@inlined
def _add(sums: Floats, row: int, start: int, value: Real) -> None:
    store(sums, row, start, load(sums, row, start) + value)


@inlined
def _add_square(N: Scratch, d: int, sums: Floats, row: int, start: int) -> None:
    """Add the lower triangle of NᵀN, by rows."""
    for i in range(d):
        for j in range(i + 1):
            _add(sums, row, start, column_product(N, i, N, j, d))
            row += 1


@kernel
def split_driver(
    factors: tuple[int, ...],
    delta: float,
    maps: Floats,
    sizes: Floats,
    normals: Floats,
    chi_squares: Floats,
    state: Floats,
    sums: Floats,
) -> None:
    """Advance `state` as `kernels.split.split_step` does. There may be no noises at all.

    `sums` gains the triangles of X before the opening drift and before the closing one, and then
    the increments √X dW of the first and last noises, over the root of their span. All but the
    first of these are in the basis of those noises.
    """
    d, noises = len(factors), len(sizes)
    last, degrees, triangle = d - 1, delta - (d - 1), d * (d + 1) // 2
    N, row, z = reals(MATRIX), reals(MATRIX), reals(MATRIX)
    for start in range(0, state.shape[1], WIDTH):
        load_matrix(state, start, d, N)
        _add_square(N, d, sums, 0, start)
        _mapped(N, maps[0], d, row)
        for q in range(noises):
            size, squares = sizes[q], fill(0.0)
            if q:
                _mapped(N, maps[q], d, row)
            triangularise(N, d, d)
            for i in range(d):
                z[i] = load(normals, q * d + i, start)
            end, deviation = bessel_step(
                N[last, last] * N[last, last],
                degrees,
                size,
                z[last],
                load(chi_squares, 2 * q, start),
                load(chi_squares, 2 * q + 1, start),
            )
            if q == 0 or q == noises - 1:
                for i in range(last):
                    squares += z[i] * z[i] - 1.0
                for j in range(d):
                    total = deviation + (0.5 * size) * squares if j == last else fill(0.0)
                    for i in range(min(j + 1, last)):
                        total += z[i] * N[i, j]
                    _add(sums, 2 * triangle + j, start, total)
            for i in range(last):
                N[i, last] += size * z[i]
            N[last, last] = sqrt(end)
        _add_square(N, d, sums, triangle, start)
        _mapped(N, maps[len(maps) - 1], d, row)
        store_matrix(state, 0, start, N, 0, d, d)


@kernel
def euler_driver(
    factors: tuple[int, ...],
    parameters: Floats,
    rho: Floats,
    dt: float,
    partial: bool,
    normals: Floats,
    state: Floats,
    sums: Floats,
) -> None:
    """Advance `state` by one step, as `kernels.euler.euler_steps` does.

    `parameters` holds δΣᵀΣ, H and Σ. `sums` gains the triangle of X⁺, and then √X⁺ dW ρ.
    """
    d, root_dt = len(factors), math.sqrt(dt)
    H, Sigma = reals(MATRIX), reals(MATRIX)
    broadcast(parameters[1], d, H)
    broadcast(parameters[2], d, Sigma)
    carries = len(state) > d * d
    root, positive, X, W = reals(MATRIX), reals(MATRIX), reals(MATRIX), reals(MATRIX)
    noise, drift, shock = reals(MATRIX), reals(MATRIX), reals(MATRIX)
    for start in range(0, state.shape[1], WIDTH):
        load_matrix(state, start, d, root)
        _add_square(root, d, sums, 0, start)
        multiply(root, root, d, positive)
        if carries:
            load_matrix(state[d * d :], start, d, X)
        for i in range(d):
            for j in range(d):
                W[i, j] = root_dt * load(normals, i * d + j, start)
        multiply(root, W, d, noise)
        multiply(H, X if partial else positive, d, drift)
        multiply(noise, Sigma, d, shock)
        for i in range(d):
            total = fill(0.0)
            for j in range(d):
                total += noise[i, j] * rho[j]
                change = dt * (parameters[0, i, j] + drift[i, j] + drift[j, i])
                before = X[i, j] if carries else positive[i, j]
                X[i, j] = before + change + shock[i, j] + shock[j, i]
            _add(sums, d * (d + 1) // 2 + i, start, total)
        if carries:
            store_matrix(state, d * d, start, X, 0, d, d)
        _root_of_positive_part(X, d, root)
        store_matrix(state, 0, start, root, 0, d, d)


@kernel
def add_product(matrix: Floats, rows: Floats, out: Floats) -> None:
    """out += matrix × rows. Unlike BLAS it starts no threads, and it skips the matrix's zeros."""
    for start in range(0, out.shape[1], WIDTH):
        for i in range(len(out)):
            total = load(out, i, start)
            for k in range(len(rows)):
                if matrix[i, k] != 0.0:
                    total += load(rows, k, start) * matrix[i, k]
            store(out, i, start, total)


@kernel
def add_normals(covariance: Floats, normals: Floats, means: Floats) -> None:
    """Add a normal vector to `means`, by Cholesky's factor of a lower triangle that is by rows.

    The covariance may be singular.
    """
    d, L, scales = len(means), reals(MATRIX), reals(MATRIX)
    for start in range(0, means.shape[1], WIDTH):
        row = 0
        for i in range(d):
            total = load(means, i, start)
            for j in range(i + 1):
                entry = rest = load(covariance, row, start)
                for k in range(j):
                    rest -= L[i, k] * L[j, k]
                if j == i:  # a NaN must pass, so that an overflow is seen
                    scales[i] = where(rest <= _LEAST_PIVOT * abs(entry), 0.0, 1.0 / sqrt(rest))
                L[i, j] = rest * scales[j]
                total += L[i, j] * load(normals, j, start)
                row += 1
            store(means, i, start, total)
