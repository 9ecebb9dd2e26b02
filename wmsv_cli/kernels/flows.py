"""The flow of `transforms.riccati` for many arguments u at once, by the same doubling.

Exact steps and hedges need these by the thousand, so this is compiled. In place of
eigenvalues, it takes logarithms of determinants from pivots. That gives the right branch for a
matrix near I, and for a symmetric one with a positive definite real part, as V, G and G + 2ψ are.
"""

import math

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.kernels.simd.jit import inlined, kernel, shared
from wmsv_cli.kernels.simd.lanes import (
    Complex,
    Mask,
    Real,
    every,
    fill,
    floor,
    imag,
    join,
    log,
    multiply_add,
    real,
    some,
    squared_norm,
    where,
)
from wmsv_cli.kernels.simd.memory import MATRIX, STRIDE, Scratch, complexes, load, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH

ANY_BASIS, WHITE, STRIP = 0, 1, 2
"""The modes. In the last two V is near I, and the last also tests whether the flow is finite."""
_TAYLOR_ORDER = 12
_LINE = 2 * STRIDE
_COLUMN = 3 * STRIDE
_GENERATOR = _LINE * _LINE


@shared
def _product(a: Scratch, b: Scratch, d: int, out: Scratch) -> None:
    for i in range(d):
        for j in range(d):
            total = fill(0j)
            for k in range(d):
                total = multiply_add(a[i, k], b[k, j], total)
            out[i, j] = total


@shared
def _mix(weight: float, a: Scratch, kept: float, active: Mask, d: int, out: Scratch) -> None:
    """out = weight·a + kept·out, in the active lanes."""
    for i in range(d):
        for j in range(d):
            out[i, j] = where(active, weight * a[i, j] + kept * out[i, j], out[i, j])


@inlined
def _log_one_plus(z: Complex) -> Complex:
    """With its relative accuracy at small z."""
    rounded = 1.0 + z
    modulus = squared_norm(rounded)
    lost = real(z) * (2.0 + real(z)) + imag(z) * imag(z) - (modulus - 1.0)
    return log(rounded) + where(squared_norm(z) < 0.25, 0.5 * lost / modulus, 0.0)


@shared
def _invert(a: Scratch, shift: float, d: int, out: Scratch) -> Complex:
    """Put the inverse of a + shift·I in `out`, for a shift of 0 or 1. Returns its log det."""
    for i in range(d):
        for j in range(d):
            out[i, j] = a[i, j]
    total = fill(0j)
    for k in range(d):
        total += _log_one_plus(out[k, k]) if shift else log(out[k, k])
        reciprocal = 1.0 / (out[k, k] + shift)
        out[k, k] = 1.0
        for j in range(d):
            out[k, j] *= reciprocal
        for i in range(d):
            if i != k:
                multiple, out[i, k] = -out[i, k], 0.0
                for j in range(d):
                    out[i, j] = multiply_add(multiple, out[k, j], out[i, j])
    return total


@shared
def _invert_with_swaps(a: Scratch, d: int, out: Scratch) -> None:
    """Put the inverse of a + I in `out`, by partial pivoting. This overwrites `a`."""
    for i in range(d):
        a[i, i] += 1.0
        for j in range(d):
            out[i, j] = 1.0 if i == j else 0.0
    for k in range(d):
        for i in range(k + 1, d):
            swap = squared_norm(a[i, k]) > squared_norm(a[k, k])
            for m in (a, out):
                for j in range(d):
                    m[i, j], m[k, j] = where(swap, m[k, j], m[i, j]), where(swap, m[i, j], m[k, j])
        reciprocal = 1.0 / a[k, k]
        for j in range(d):
            a[k, j], out[k, j] = a[k, j] * reciprocal, out[k, j] * reciprocal
        for i in range(d):
            if i != k:
                multiple = -a[i, k]
                for j in range(d):
                    a[i, j] = multiply_add(multiple, a[k, j], a[i, j])
                    out[i, j] = multiply_add(multiple, out[k, j], out[i, j])


@inlined
def _row_times(generator: Scratch, first: int, vector: Scratch, start: int, d: int) -> Complex:
    total = fill(0j)
    for k in range(d):
        total = multiply_add(generator[first + k], vector[start + k], total)
    return total


@inlined
def _exponential(generator: Scratch, j: int, d: int, column: Scratch) -> None:
    """Column j of E by Horner's rule, followed by that of E₂₂ − exp(−τAᵀ) if j ≥ d."""
    image = complexes(_COLUMN)
    for i in range(3 * d):
        column[i] = 1.0 if i == j else 0.0
    for order in range(_TAYLOR_ORDER, 0, -1):
        for i in range(2 * d):
            left = _row_times(generator, i * _LINE, column, 0, d)
            image[i] = left + _row_times(generator, i * _LINE + d, column, d, d)
            if i >= d:
                image[d + i] = left + _row_times(generator, i * _LINE + d, column, 2 * d, d)
        for i in range(3 * d):
            column[i] = image[i] * (1 / order) + (1.0 if i == j else 0.0)


@shared
def _short_step(
    system: Floats, u: Complex, tau: Real, psi: Scratch, Psi: Scratch, V: Scratch
) -> Complex:
    """The flow from E = exp(τ [[A, 2Q], [−u(uM + L)/2, −Aᵀ]]). Returns 2φ/δ."""
    d, generator, column = system.shape[1], complexes(_GENERATOR), complexes(_COLUMN)
    E12, E21, E22, lack = complexes(MATRIX), complexes(MATRIX), complexes(MATRIX), complexes(MATRIX)
    for i in range(d):
        for j in range(d):
            A = tau * (system[0, i, j] - u * system[2, i, j])
            generator[i * _LINE + j], generator[(d + j) * _LINE + d + i] = A, -A
            generator[i * _LINE + d + j] = tau * (2.0 * system[1, i, j])
            M, L = system[3, i, j], system[4, i, j]
            generator[(d + i) * _LINE + j] = (-0.5 * tau * u) * ((u + 1.0) * M + (L - M))
    for j in range(2 * d):
        _exponential(generator, j, d, column)
        for i in range(d):
            if j < d:
                E21[i, j] = column[d + i]
            else:
                E12[i, j - d], E22[i, j - d] = 0.5 * column[i], column[d + i]
                lack[i, j - d] = -column[2 * d + i]
    _invert(E22, 0.0, d, Psi)
    _product(Psi, E21, d, psi)
    _product(E12, Psi, d, V)
    _product(Psi, lack, d, E21)
    return -_invert(E21, 1.0, d, E12)


@shared
def damped(
    theta: Scratch,
    V: Scratch,
    active: Mask,
    d: int,
    mode: int,
    out: Scratch,
    G: Scratch,
    P: Scratch,
) -> Complex:
    """Put the inverse of I + 2θV in `out`, and return log det(I + 2θV), in the active lanes.

    For `STRIP` it also leaves V⁻¹ in G, and G + 2θ in P.
    """
    spare, size = complexes(MATRIX), fill(0.0)
    _product(theta, V, d, P)
    for i in range(d):
        for j in range(d):
            P[i, j] = 2.0 * P[i, j]
            size += squared_norm(P[i, j])
    log_det = _invert(P, 1.0, d, out)
    far = active & ~(size < (0.0 if mode == STRIP else 0.25))
    if mode == STRIP or (d > 1 and some(far)):
        _invert_with_swaps(P, d, spare)
        _mix(1.0, spare, 0.0, far, d, out)
        # I + 2θV = (G + 2θ)V. That serves only for the logarithm: G may be ill-conditioned.
        on_branch = _invert(V, 0.0, d, G)
        _mix(1.0, G, 0.0, far, d, P)
        _mix(2.0, theta, 1.0, far, d, P)
        on_branch += _invert(P, 0.0, d, spare)
        if mode == ANY_BASIS:  # so much so that only the branch is taken from it
            turns = floor(imag(on_branch - log_det) * (0.5 / math.pi) + 0.5)
            turned = log_det + join(fill(0.0), turns * (2 * math.pi))
            on_branch = where(squared_norm(on_branch - turned) < 1e-6, turned, math.nan)
        log_det = where(far, on_branch, log_det)
    return log_det


@shared
def _double(psi: Scratch, Psi: Scratch, V: Scratch, active: Mask, d: int, mode: int) -> Complex:
    """Double the step in the active lanes.

    Returns log det(I + 2ψV). For `STRIP` it is NaN where the state between the two steps cannot be
    integrated out, because its precision has a negative pivot.
    """
    damping, G, transposed = complexes(MATRIX), complexes(MATRIX), complexes(MATRIX)
    first, second, third = complexes(MATRIX), complexes(MATRIX), complexes(MATRIX)
    for i in range(d):
        for j in range(d):
            transposed[i, j] = Psi[j, i]
    log_det = damped(psi, V, active, d, mode, damping, G, first)
    if mode == STRIP:
        _product(Psi, G, d, second)
        _product(second, transposed, d, third)
        _mix(1.0, third, 1.0, active, d, first)
        log_det = where(abs(imag(_invert(first, 0.0, d, second))) < 1.0, log_det, math.nan)
    _product(Psi, damping, d, first)
    _product(first, psi, d, second)
    _product(second, transposed, d, third)
    _mix(1.0, third, 1.0, active, d, psi)
    _product(damping, Psi, d, first)
    _product(transposed, V, d, second)
    _product(second, first, d, third)
    _mix(1.0, third, 1.0, active, d, V)
    _product(Psi, first, d, third)
    _mix(1.0, third, 0.0, active, d, Psi)
    return log_det


@inlined
def _store(out: Floats, row: int, start: int, value: Complex) -> None:
    store(out, 2 * row, start, real(value))
    store(out, 2 * row + 1, start, imag(value))


@kernel
def fill_flows(system: Floats, arguments: Floats, mode: int, out: Floats) -> None:
    """Flows for `system`, the matrices H, Q, B, M and L of `riccati.System`.

    The rows of `arguments` are Re u, Im u, a short step and how often to double it. Pairs of rows
    in `out` get the real and imaginary parts of ψ, Ψ, V and G = V⁻¹ by rows, then log det V + 2φ/δ,
    which for `STRIP` is NaN where a real u makes the conditional transform infinite. In `ANY_BASIS`
    G is left out, and the last is 2φ/δ, which is NaN where its branch is in doubt.
    """
    d = system.shape[1]
    psi, Psi, V, G = complexes(MATRIX), complexes(MATRIX), complexes(MATRIX), complexes(MATRIX)
    for start in range(0, arguments.shape[1], WIDTH):
        u, left = (
            join(load(arguments, 0, start), load(arguments, 1, start)),
            load(arguments, 3, start),
        )
        phi = _short_step(system, u, load(arguments, 2, start), psi, Psi, V)
        while not every(left <= 0.0):
            log_det = _double(psi, Psi, V, left > 0.0, d, mode)
            phi, left = where(left > 0.0, 2.0 * phi + log_det, phi), left - 1.0
        count = 3 if mode == ANY_BASIS else 4
        _store(out, count * d * d, start, phi if count == 3 else _invert(V, 0.0, d, G) + phi)
        for index, matrix in enumerate((psi, Psi, V, G)):
            for entry in range(d * d if index < count else 0):
                _store(out, index * d * d + entry, start, matrix[entry // d, entry % d])


@inlined
def _load(rows: Floats, row: int, start: int) -> Complex:
    return join(load(rows, 2 * row, start), load(rows, 2 * row + 1, start))


@kernel
def carry_through(
    d: int, delta: float, flows: Floats, kinds: Integers, waits: Floats, state: Floats, out: Floats
) -> None:
    """Carry θ and φ in `state` back through steps, as `riccati.carry_back` does through one.

    `flows` has ψ, Ψ, V and φ for each kind of step, in pairs of rows. A column stands still for as
    many steps as it `waits`. If `out` has rows, it gets φ and θ's upper triangle after each step.
    """
    theta, psi, Psi, V = complexes(MATRIX), complexes(MATRIX), complexes(MATRIX), complexes(MATRIX)
    damping, first, second = complexes(MATRIX), complexes(MATRIX), complexes(MATRIX)
    for start in range(0, state.shape[1], WIDTH):
        for entry in range(d * d):
            theta[entry // d, entry % d] = _load(state, entry, start)
        phi, row = _load(state, d * d, start), 0
        for step in range(len(kinds)):
            active, own = load(waits, 0, start) <= 1.0 * step, kinds[step] * (3 * d * d + 1)
            if some(active):
                for index, matrix in enumerate((psi, Psi, V)):
                    for i in range(d):
                        for j in range(d):
                            matrix[i, j] = _load(flows, own + (index * d + i) * d + j, start)
                log_det = damped(theta, V, active, d, ANY_BASIS, damping, first, second)
                gain = _load(flows, own + 3 * d * d, start) + (0.5 * delta) * log_det
                phi = where(active, phi + gain, phi)
                _product(Psi, damping, d, first)
                _product(first, theta, d, second)
                for i in range(d):
                    for j in range(d):
                        total = psi[i, j]
                        for k in range(d):
                            total = multiply_add(second[i, k], Psi[j, k], total)
                        theta[i, j] = where(active, total, theta[i, j])
            if len(out):
                _store(out, row, start, phi)
                row += 1
                for i in range(d):
                    for j in range(i, d):
                        _store(out, row, start, theta[i, j] * (1.0 if i == j else 2.0))
                        row += 1
        for entry in range(d * d):
            _store(state, entry, start, theta[entry // d, entry % d])
        _store(state, d * d, start, phi)
