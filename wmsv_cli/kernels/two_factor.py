"""The transform of a two-factor model on the line Re s = ½, with its gradient, in closed form.

With A = H + sB and c = s(1 − s)/2, the Riccati equation is ψ′ = Aᵀψ + ψA − 2ψQψ + cI. Let P be its
stable fixed point, K = A − 2QP, E = exp(Kt), G = ∫ E Q Eᵀ dt and N = (I − 2PG)⁻¹P. Then

    ψ = P − EᵀNE,      φ = δ (t tr[QP] + ½ log det(I − 2PG)).

Nothing in this grows with t, as in the usual form of Heston's transform. The gradient is these
steps run backwards, where `by_X` is the derivative of φ + tr[ψ x0] in X. A matrix is a tuple of
its entries, row by row.
"""

import cmath
import math
from typing import Any, TypeAlias

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.kernels.simd.jit import inlined, kernel

Square: TypeAlias = tuple[Any, Any, Any, Any]

_CLOSE_RATES = 1e-3


@inlined
def _times(a: Square, b: Square) -> Square:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@inlined
def _scaled(factor: Any, a: Square) -> Square:
    return factor * a[0], factor * a[1], factor * a[2], factor * a[3]


@inlined
def _plus(a: Square, factor: Any, b: Square) -> Square:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


@inlined
def _shifted(a: Square, shift: Any) -> Square:
    return a[0] + shift, a[1], a[2], a[3] + shift


@inlined
def _transposed(a: Square) -> Square:
    return a[0], a[2], a[1], a[3]


@inlined
def _symmetric(a: Square) -> Square:
    return a[0], 0.5 * (a[1] + a[2]), 0.5 * (a[1] + a[2]), a[3]


@inlined
def _adjugate(a: Square) -> Square:
    return a[3], -a[1], -a[2], a[0]


@inlined
def _determinant(a: Square) -> Any:
    return a[0] * a[3] - a[1] * a[2]


@inlined
def _inner(a: Square, b: Square) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@inlined
def _reciprocal(z: complex) -> complex:
    """Gives NaN at 0, where a complex division would raise."""
    return z.conjugate() * (1 / (z.real * z.real + z.imag * z.imag))


@inlined
def _inverse(a: Square) -> Square:
    return _scaled(_reciprocal(_determinant(a)), _adjugate(a))


@inlined
def _congruent(a: Square, middle: Square) -> Square:
    return _times(_times(a, middle), _transposed(a))


@inlined
def _lyapunov(K: Square, C: Square) -> Square:
    """The X with KX + XKᵀ + C = 0."""
    size = _determinant(K)
    total = _plus(_congruent(_adjugate(K), C), size, C)
    return _scaled(-0.5 * _reciprocal((K[0] + K[3]) * size), total)


@inlined
def _roots(total: complex, product: complex) -> tuple[complex, complex]:
    gap = cmath.sqrt(total * total - 4 * product)
    larger = 0.5 * (total + gap if (total * gap.conjugate()).real >= 0 else total - gap)
    return larger, product * _reciprocal(larger)


@inlined
def _log_det_one_plus(a: Square) -> complex:
    """The sum of the eigenvalues' principal logarithms, accurate for a small matrix too."""
    mean = 0.5 * (a[0] + a[3])
    gap = cmath.sqrt(0.25 * (a[0] - a[3]) * (a[0] - a[3]) + a[1] * a[2])
    z = 2 * mean + _determinant(a)
    turns = cmath.phase(1 + mean + gap) + cmath.phase(1 + mean - gap)
    return complex(0.5 * math.log1p(z.real * (2 + z.real) + z.imag * z.imag), turns)


@inlined
def _fixed_point(A: Square, Q: Square, c: float) -> tuple[Square, complex, complex]:
    """P, and the two rates at which E decays, from the equation's Hamiltonian matrix."""
    square = _plus(_times(A, A), 2 * c, Q)
    product = _determinant(_plus(_times(A, _transposed(A)), 2 * c, Q))
    fast, slow = _roots(square[0] + square[3], product)
    fast, slow = cmath.sqrt(fast), cmath.sqrt(slow)
    upper = _shifted(_plus(square, -(fast + slow), A), fast * slow)
    lower = _scaled(c, _shifted(_plus(_transposed(A), -1.0, A), fast + slow))
    return _symmetric(_times(lower, _inverse(upper))), fast, slow


@inlined
def _exponential(fast: complex, slow: complex, t: float) -> tuple[complex, complex, complex]:
    """`even` and `odd` in E = even I + odd K₀, where K₀ is K less its mean eigenvalue.

    The third value is the derivative of `odd` in −det K₀.
    """
    first, second, gap = cmath.exp(-t * fast), cmath.exp(-t * slow), 0.5 * (fast - slow)
    even, z = 0.5 * (first + second), t * t * gap * gap
    if abs(z.real) + abs(z.imag) < _CLOSE_RATES:
        middle = t * cmath.exp(-0.5 * t * (fast + slow))
        odd = middle * (1 + z * (1 / 6 + z * (1 / 120 + z * (1 / 5040))))
        return even, odd, middle * t * t * (1 / 6 + z * (1 / 60 + z * (1 / 1680)))
    inverse = _reciprocal(gap)
    odd = 0.5 * (second - first) * inverse
    return even, odd, 0.5 * (t * even - odd) * inverse * inverse


@inlined
def _read(values: Floats, at: int) -> Square:
    return values[at] + 0j, values[at + 1] + 0j, values[at + 2] + 0j, values[at + 3] + 0j


@inlined
def _write(row: Complexes, at: int, a: Square) -> None:
    row[at], row[at + 1], row[at + 2], row[at + 3] = -a[0], -a[1], -a[2], -a[3]


@kernel
def two_factor_transform(
    parameters: Floats, frequencies: Floats, times: Floats, logs: Complexes, gradients: Complexes
) -> None:
    """Fill in log E[exp(sZ)] at each s = ½ + i frequency and time, and a row of derivatives.

    The parameters are δ, then the entries of x0, H, Q and B.
    """
    delta, x0, H = parameters[0], _read(parameters, 1), _read(parameters, 5)
    Q, B = _read(parameters, 9), _read(parameters, 13)
    for n in range(len(frequencies)):
        s, t = complex(0.5, frequencies[n]), times[n]
        A = _plus(H, s, B)
        P, fast, slow = _fixed_point(A, Q, 0.125 + 0.5 * frequencies[n] * frequencies[n])
        K = _plus(A, -2.0, _times(Q, P))
        K0 = _shifted(K, 0.5 * (fast + slow))
        even, odd, odd_slope = _exponential(fast, slow, t)
        E, limit = _shifted(_scaled(odd, K0), even), _lyapunov(K, Q)
        G = _plus(limit, -1.0, _congruent(E, limit))
        coupling = _scaled(-2.0, _times(P, G))
        Z = _inverse(_shifted(coupling, 1.0))
        N = _times(Z, P)
        psi = _plus(P, -1.0, _congruent(_transposed(E), N))
        phi = t * _inner(Q, P) + 0.5 * _log_det_one_plus(coupling)
        logs[n] = -delta * phi - _inner(psi, x0)

        moved = _congruent(E, x0)
        by_G = _plus(_scaled(-delta, N), -2.0, _congruent(N, moved))
        by_E = _scaled(-2.0, _plus(_times(_times(N, E), x0), 1.0, _times(_times(by_G, E), limit)))
        by_Q = _lyapunov(_transposed(K), _plus(by_G, -1.0, _congruent(_transposed(E), by_G)))
        trace = by_E[0] + by_E[3]
        by_K = _shifted(_scaled(odd, by_E), 0.5 * (t * _inner(by_E, E) - odd * trace))
        by_K = _plus(by_K, 0.5 * t * odd * trace + odd_slope * _inner(by_E, K0), _transposed(K0))
        by_K = _plus(by_K, 2.0, _times(by_Q, limit))
        by_P = _plus(_plus(x0, delta * t, Q), -delta, _times(G, Z))
        by_P = _plus(_plus(by_P, -1.0, _congruent(_transposed(Z), moved)), -2.0, _times(Q, by_K))
        pull = _times(P, _lyapunov(K, _symmetric(by_P)))
        by_A = _plus(by_K, 2.0, pull)
        by_Q = _plus(_plus(by_Q, delta * t, P), -2.0, _times(_plus(by_K, 1.0, pull), P))

        row = gradients[n]
        row[0] = -phi
        _write(row, 1, psi)
        _write(row, 5, by_A)
        _write(row, 9, by_Q)
        _write(row, 13, _scaled(s, by_A))
