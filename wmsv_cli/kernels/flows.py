"""The flow of `transforms.riccati` for many arguments u at once, by the same doubling.

An exact step needs hundreds of rows for each step length, so this is compiled. In place of
eigenvalues, it takes logarithms of determinants from pivots. That gives the right branch for a
matrix near I, and for a symmetric one with a positive definite real part, as V, G and G + 2ψ are.
"""

import math

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.simd.jit import inlined, kernel, shared
from wmsv_cli.kernels.simd.lanes import (
    Complex,
    Mask,
    Real,
    every,
    fill,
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
def _double(
    psi: Scratch, Psi: Scratch, V: Scratch, active: Mask, d: int, test_strip: bool
) -> Complex:
    """Double the step in the active lanes.

    Returns log det(I + 2ψV). With `test_strip` it is NaN where the state between the two steps
    cannot be integrated out, because its precision has a negative pivot.
    """
    damping, G, transposed = complexes(MATRIX), complexes(MATRIX), complexes(MATRIX)
    first, second, third = complexes(MATRIX), complexes(MATRIX), complexes(MATRIX)
    _product(psi, V, d, first)
    size = fill(0.0)
    for i in range(d):
        for j in range(d):
            first[i, j], transposed[i, j] = 2.0 * first[i, j], Psi[j, i]
            size += squared_norm(first[i, j])
    log_det, far = (
        _invert(first, 1.0, d, damping),
        active & ~(size < (0.0 if test_strip else 0.25)),
    )
    if test_strip or some(far):
        _invert_with_swaps(first, d, third)
        _mix(1.0, third, 0.0, far, d, damping)
        # I + 2ψV = (G + 2ψ)V. That serves only for the logarithm: G may be ill-conditioned.
        of_V = _invert(V, 0.0, d, G)
        _mix(1.0, G, 0.0, far, d, first)
        _mix(2.0, psi, 1.0, far, d, first)
        log_det = where(far, of_V + _invert(first, 0.0, d, second), log_det)
    if test_strip:
        _product(Psi, G, d, second)
        _product(second, transposed, d, third)
        _mix(1.0, third, 1.0, far, d, first)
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
def fill_flows(system: Floats, arguments: Floats, test_strip: bool, out: Floats) -> None:
    """Flows for `system`, the matrices H, Q, B, M and L of `riccati.System`.

    The rows of `arguments` are Re u, Im u, a short step and how often to double it. Pairs of rows
    in `out` get the real and imaginary parts of ψ, Ψ, V and G = V⁻¹ by rows, then log det V + 2φ/δ.
    With `test_strip` the last is NaN where a real u makes the conditional transform infinite.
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
            log_det = _double(psi, Psi, V, left > 0.0, d, test_strip)
            phi, left = where(left > 0.0, 2.0 * phi + log_det, phi), left - 1.0
        _store(out, 4 * d * d, start, _invert(V, 0.0, d, G) + phi)
        for index, matrix in enumerate((psi, Psi, V, G)):
            for entry in range(d * d):
                _store(out, index * d * d + entry, start, matrix[entry // d, entry % d])
