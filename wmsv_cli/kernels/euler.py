"""Euler steps with the positive part of the matrix (the paper's section 5.1)."""

import math

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.lanes import maximum, sqrt
from wmsv_cli.kernels.simd.matrices import (
    broadcast,
    column_product,
    diagonalise,
    load_matrix,
    multiply,
    store_matrix,
)
from wmsv_cli.kernels.simd.memory import MATRIX, Scratch, load, reals, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH


@inlined
def _root_of_positive_part(X: Scratch, d: int, root: Scratch) -> None:
    vectors, scaled = reals(MATRIX), reals(MATRIX)
    diagonalise(X, d, vectors)
    for i in range(d):
        size = sqrt(maximum(X[i, i], 0.0))
        for j in range(d):
            scaled[i, j] = size * vectors[i, j]
    for i in range(d):
        for j in range(i + 1):
            root[i, j] = root[j, i] = column_product(vectors, i, scaled, j, d)


@kernel
def euler_steps(
    factors: tuple[int, ...],
    parameters: Floats,
    dt: float,
    partial: bool,
    normals: Floats,
    state: Floats,
    moments: Floats,
) -> None:
    """Advance `state`, which is √X⁺ by rows, by one step for every d² rows of `normals`.

    If `state` has d² more rows they carry X itself, negative part included, and if `partial` the
    drift uses it too. Otherwise that part is absorbed.

    `parameters` holds δΣᵀΣ, H, Σ, R and I − RRᵀ. Given the path of W the log-return is normal, so
    its mean and variance are added to `moments` and the noise from Z is drawn once for each date.
    Only the length of `factors` matters: it makes d a constant, so that the loops unroll.
    """
    d, root_dt = len(factors), math.sqrt(dt)
    H, Sigma = reals(MATRIX), reals(MATRIX)
    broadcast(parameters[1], d, H)
    broadcast(parameters[2], d, Sigma)
    carries = len(state) > d * d
    root, positive, X, W = reals(MATRIX), reals(MATRIX), reals(MATRIX), reals(MATRIX)
    noise, drift, shock, copy = reals(MATRIX), reals(MATRIX), reals(MATRIX), reals(MATRIX)
    for start in range(0, state.shape[1], WIDTH):
        load_matrix(state, start, d, root)
        if carries:
            load_matrix(state[d * d :], start, d, X)
        mean, variance = load(moments, 0, start), load(moments, 1, start)
        for row in range(0, len(normals), d * d):
            for i in range(d):
                for j in range(d):
                    W[i, j] = root_dt * load(normals, row + i * d + j, start)
            multiply(root, root, d, positive)
            multiply(root, W, d, noise)
            if partial:
                multiply(H, X, d, drift)
            else:
                multiply(H, positive, d, drift)
            multiply(noise, Sigma, d, shock)
            for i in range(d):
                mean -= (0.5 * dt) * positive[i, i]
                for j in range(d):
                    mean += noise[i, j] * parameters[3, i, j]
                    variance += positive[i, j] * (dt * parameters[4, i, j])
                    change = dt * (parameters[0, i, j] + drift[i, j] + drift[j, i])
                    before = X[i, j] if carries else positive[i, j]
                    X[i, j] = copy[i, j] = before + change + shock[i, j] + shock[j, i]
            _root_of_positive_part(copy, d, root)
        store_matrix(state, 0, start, root, 0, d, d)
        if carries:
            store_matrix(state, d * d, start, X, 0, d, d)
        store(moments, 0, start, mean)
        store(moments, 1, start, variance)
