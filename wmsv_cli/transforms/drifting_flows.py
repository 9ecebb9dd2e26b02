"""`kernels.flows.fill_flows` for a log-price whose drift is not minus half its variance.

That is so for a geometric basket. Only the short step differs.
"""

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.flows import (
    _COLUMN,
    _GENERATOR,
    _LINE,
    _double,
    _exponential,
    _invert,
    _product,
    _store,
)
from wmsv_cli.simd.jit import kernel, shared
from wmsv_cli.simd.lanes import Complex, Real, every, join, where
from wmsv_cli.simd.memory import MATRIX, Scratch, complexes, load
from wmsv_cli.simd.vector_ir import WIDTH


@shared
def _short_step(
    system: Floats, u: Complex, tau: Real, psi: Scratch, Psi: Scratch, V: Scratch
) -> Complex:
    """The flow from E = exp(τ [[A, 2Q], [−(u²M + uL)/2, −Aᵀ]]). Returns 2φ/δ."""
    d, generator, column = system.shape[1], complexes(_GENERATOR), complexes(_COLUMN)
    E12, E21, E22, lack = complexes(MATRIX), complexes(MATRIX), complexes(MATRIX), complexes(MATRIX)
    for i in range(d):
        for j in range(d):
            A = tau * (system[0, i, j] - u * system[2, i, j])
            generator[i * _LINE + j], generator[(d + j) * _LINE + d + i] = A, -A
            generator[i * _LINE + d + j] = tau * (2.0 * system[1, i, j])
            generator[(d + i) * _LINE + j] = (
                -0.5 * tau * u * (u * system[3, i, j] + system[4, i, j])
            )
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


@kernel
def fill_drifting_flows(system: Floats, arguments: Floats, test_strip: bool, out: Floats) -> None:
    """Flows for `system`, the matrices H, Q, B, M and L."""
    d = system.shape[1]
    psi, Psi, V, G = complexes(MATRIX), complexes(MATRIX), complexes(MATRIX), complexes(MATRIX)
    for start in range(0, arguments.shape[1], WIDTH):
        u = join(load(arguments, 0, start), load(arguments, 1, start))
        left = load(arguments, 3, start)
        phi = _short_step(system, u, load(arguments, 2, start), psi, Psi, V)
        while not every(left <= 0.0):
            log_det = _double(psi, Psi, V, left > 0.0, d, test_strip)
            phi, left = where(left > 0.0, 2.0 * phi + log_det, phi), left - 1.0
        _store(out, 4 * d * d, start, _invert(V, 0.0, d, G) + phi)
        for index, matrix in enumerate((psi, Psi, V, G)):
            for entry in range(d * d):
                _store(out, index * d * d + entry, start, matrix[entry // d, entry % d])
