"""Euler steps with the positive part of the matrix (the paper's section 5.1)."""

import math

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.read_out import MOST_SUMS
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
    rows: tuple[int, ...],
    columns: tuple[int, ...],
    parameters: Floats,
    dt: float,
    partial: bool,
    normals: Floats,
    state: Floats,
    sums: Floats,
) -> None:
    """Advance `state`, which is √X⁺ by rows, by one step for every d² rows of `normals`.

    If `state` has d² more rows they carry X itself, negative part included, and if `partial` the
    drift uses it too. Otherwise that part is absorbed.

    `parameters` holds δΣᵀΣ, H and Σ. `sums` gains the lower triangle of X⁺, and then each column of
    √X⁺ dW that moves the prices. The tuples are as for `split_step`.
    """
    d, priced, root_dt = len(rows), len(columns), math.sqrt(dt)
    H, Sigma, own, triangle = reals(MATRIX), reals(MATRIX), reals(MOST_SUMS), d * (d + 1) // 2
    broadcast(parameters[1], d, H)
    broadcast(parameters[2], d, Sigma)
    carries = len(state) > d * d
    root, positive, X, W = reals(MATRIX), reals(MATRIX), reals(MATRIX), reals(MATRIX)
    noise, drift, shock, copy = reals(MATRIX), reals(MATRIX), reals(MATRIX), reals(MATRIX)
    for start in range(0, state.shape[1], WIDTH):
        load_matrix(state, start, d, root)
        if carries:
            load_matrix(state[d * d :], start, d, X)
        for i in range(triangle + priced * d):
            own[i] = load(sums, i, start)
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
                for j in range(i + 1):
                    own[i * (i + 1) // 2 + j] += positive[i, j]
                for j in range(priced):
                    own[triangle + j * d + i] += noise[i, j]
                for j in range(d):
                    change = dt * (parameters[0, i, j] + drift[i, j] + drift[j, i])
                    before = X[i, j] if carries else positive[i, j]
                    X[i, j] = copy[i, j] = before + change + shock[i, j] + shock[j, i]
            _root_of_positive_part(copy, d, root)
        store_matrix(state, 0, start, root, 0, d, d)
        if carries:
            store_matrix(state, d * d, start, X, 0, d, d)
        for i in range(triangle + priced * d):
            store(sums, i, start, own[i])
