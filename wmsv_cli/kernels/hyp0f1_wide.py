"""₀F₁(b; ¼SSᵀ) for a complex 2 × d matrix S of any size, with d ≥ 3 and 1 ≤ b < d/2.

SSᵀ has two eigenvalues whatever d is, so `hyp0f1_pair` evaluates it from a 2 × 2 matrix with the
same singular values. Write S = [A B] with A square. That matrix has the trace of A, and the
determinant P whose square is the sum of the squared minors of S. Its squared skew is A's, plus
tr BBᵀ + 2(P − det A). The draw makes B vanish at u = 0, so none of these terms is large.
"""

from typing import NamedTuple

from wmsv_cli.arrays import Complexes
from wmsv_cli.kernels.hyp0f1_pair import PairFactor, from_invariants, pair_factor
from wmsv_cli.kernels.simd.jit import inlined, shared
from wmsv_cli.kernels.simd.lanes import Complex, Real, fill, imag, multiply_add, real, sqrt, where
from wmsv_cli.kernels.simd.memory import MATRIX, STRIDE, Scratch, complexes


class WideFactor(NamedTuple):
    """The tables for one b. The features are those of the zonal series of rank 2."""

    linear: int
    """The number of linear features, which come before this factor's own."""
    d: int
    pair: PairFactor


def wide_factor(linear: int, d: int, b: float, accuracy: float) -> WideFactor:
    return WideFactor(linear, d, pair_factor(linear, b, accuracy))


@inlined
def squared_size(factor: WideFactor, features: Scratch) -> Real:
    """‖S(0)‖²."""
    return features[factor.linear + (2 + factor.d) * factor.d + 1]


@inlined
def _argument(factor: WideFactor, row: Complexes, features: Scratch, S: Scratch) -> None:
    """S = N C Mᵀ. N is the end of a triangular factor, so only its last two columns count."""
    d, first, left = factor.d, factor.linear, complexes(STRIDE)
    for i in range(2):
        for j in range(d):
            left[j] = 0.0
            for k in range(d - 2, d):
                left[j] += features[first + i * d + k] * row[first + 1 + k * d + j]
        for j in range(d):
            total = fill(0j)
            for k in range(d):
                total += left[k] * features[first + (2 + j) * d + k]
            S[i, j] = total


@inlined
def _alignment(a: Complex, b: Complex) -> Real:
    """Positive if the two are less than a right angle apart."""
    return real(a) * real(b) + imag(a) * imag(b)


@inlined
def _invariants(S: Scratch, d: int) -> tuple[Complex, Complex, Complex]:
    trace, skew = S[0, 0] + S[1, 1], S[0, 1] - S[1, 0]
    leading = S[0, 0] * S[1, 1] - S[0, 1] * S[1, 0]
    beyond, minors = skew * skew, fill(0j)
    for j in range(2, d):
        beyond += S[0, j] * S[0, j] + S[1, j] * S[1, j]
        for i in range(j):
            minor = S[0, i] * S[1, j] - S[0, j] * S[1, i]
            minors = multiply_add(minor, minor, minors)
    P, z = sqrt(leading * leading + minors), sqrt(trace * trace + beyond - 2.0 * leading)
    P = where(_alignment(P, z) < 0.0, -P, P)  # the sign that gives s₂ a positive real part
    gain = where(_alignment(P, leading) > 1e-100, minors / (P + leading), P - leading)
    return trace, sqrt(beyond + 2.0 * gain), P


@shared
def _evaluate(
    factor: WideFactor, row: Complexes, features: Scratch, rest: Real, log_norm: Real
) -> tuple[Complex, Complex, Real]:
    S = complexes(MATRIX)
    _argument(factor, row, features, S)
    trace, skew, P = _invariants(S, factor.d)
    # For a large b the norm is far below 1, so it must count in deciding what is negligible.
    return from_invariants(factor.pair, trace, skew, P, rest - log_norm, log_norm)


def evaluate_wide(
    factor: WideFactor, row: Complexes, features: Scratch, rest: Real, log_norm: Real
) -> tuple[Complex, Complex, Real]:
    """See `transform.evaluate_factor`."""
    return _evaluate(factor, row, features, rest, log_norm)
