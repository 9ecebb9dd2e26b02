"""₀F₁(b; ¼SSᵀ) for a complex 2 × 2 matrix S of any size, with ½ < b < 5.

With s₁, s₂ the singular values of S, p = s₁ + s₂, P = s₁s₂ = det S, z² = s₁² + s₂² = 4t and
D = P²/16, the function is Σₖ Dᵏ fₖₖ / (k! (b)₂ₖ (b − ½)ₖ), where fₖₖ = ₀F₁(b + 2k; t) is scalar.
Four methods cover the plane:

- tiny z, which long steps give: a short polynomial in t and D;
- small z: two power series at the highest order, and a backward recurrence in the order;
- large z, small s₂: Hankel's expansion at the lowest order, and a forward recurrence;
- large s₂: the sum is an integral of the scalar function over r = p − y, with weight yᵇ⁻² e⁻ʸ,
  which Gauss–Laguerre quadrature takes in a few nodes.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.kernels.simd.jit import inlined, shared
from wmsv_cli.kernels.simd.lanes import (
    Complex,
    Real,
    every,
    exp,
    fill,
    imag,
    join,
    largest,
    log,
    maximum,
    minimum,
    multiply_add,
    real,
    some,
    sqrt,
    squared_norm,
    where,
)
from wmsv_cli.kernels.simd.memory import Scratch

LARGE_Z = 20.0
LARGE_S2 = 15.0
_FINER = 1e-4
"""Where z is nearly imaginary the terms cancel, so the sums go this far beyond the accuracy."""
_ROUNDING = 1e-16
_SURELY_SMALL_S2 = 7.0
"""Up to this |P| / Re z, with a large Re z, s₂ suits the recurrence without being computed."""
_SERIES_REACH = 120.0
_SERIES_TERMS = 130
_MAX_K = 90
_HANKEL_TERMS = 13
_LAGUERRE_NODES = 6
_POLYNOMIAL_DEGREES = 14
_RUNG = 4.0
_POLYNOMIAL_SLACK = 200.0
"""The polynomial's doubt is exact, so it needs little of the margin that the accuracy carries."""


class PairFactor(NamedTuple):
    """The tables for one b."""

    linear: int
    """The number of linear features, which come before this factor's own."""
    log_accuracy: float
    cutoff: float
    """A sum ends at a term that is this share of it."""
    margin: float
    """log(cutoff / accuracy)."""
    b: float
    polynomial: Floats
    """polynomial[k, j] multiplies Dᵏ tʲ, which has the degree j + 2k."""
    reach: Floats
    """Degree n is enough for a transform i rungs below 1 while |t|² + 4|D| < reach[i, n]."""
    ratios: Floats
    """ratios[n, j] = 1 / ((j + 1)(b + n + j)): of successive terms of ₀F₁(b + n; t), over t."""
    hankel: Floats
    laguerre: Floats
    log_constants: tuple[float, float]


def _laguerre_rule(alpha: float) -> Floats:
    """Nodes and normalised weights for yᵅ e⁻ʸ, continued analytically to α ≤ −1."""
    k = np.arange(_LAGUERRE_NODES)
    jacobi = np.diag(2 * k + alpha + 1) + np.diag(k[1:] * (k[1:] + alpha), 1) + np.eye(len(k), k=-1)
    nodes, vectors = np.linalg.eig(jacobi)
    return np.array([nodes.real, (vectors[0] * np.linalg.inv(vectors)[:, 0]).real])


def _polynomial(b: float, accuracy: float) -> tuple[Floats, Floats]:
    index = np.arange(2 * _POLYNOMIAL_DEGREES)
    k, j = index[:_POLYNOMIAL_DEGREES, None], index
    factorial, rising, lowered = (
        np.cumprod([1.0, *(start + np.arange(4 * _POLYNOMIAL_DEGREES))])
        for start in (1, b, b - 0.5)
    )
    coefficients = 1 / (factorial[j] * factorial[k] * rising[j + 2 * k] * lowered[k])
    by_degree = np.bincount((j + 2 * k).ravel(), (coefficients / 4.0**k).ravel())[: len(index)]
    radii = np.geomspace(1e-6, 30, 200)
    omitted = np.cumsum((by_degree * radii[:, None] ** index)[:, ::-1], axis=1)[:, ::-1]
    allowed = _POLYNOMIAL_SLACK * accuracy * np.exp(_RUNG * np.arange(4))
    enough = omitted[:, 1 : _POLYNOMIAL_DEGREES + 1] <= allowed[:, None, None]
    return coefficients, np.where(enough, radii[:, None] ** 2, 0).max(axis=1)


@functools.lru_cache(maxsize=8)
def pair_factor(linear: int, b: float, accuracy: float) -> PairFactor:
    orders, j = np.ogrid[: 2 * _MAX_K + 2, :_SERIES_TERMS]
    k = np.arange(1, _HANKEL_TERMS)
    hankel = [np.cumprod([1, *(((2 * k - 1) ** 2 - 4 * nu**2) / (8 * k))]) for nu in (b - 1, b)]
    scalar = math.lgamma(b) + (b - 1) * math.log(2) - math.log(2 * math.pi) / 2
    both = scalar + math.lgamma(b - 0.5) + (b - 2) * math.log(2) - math.log(math.pi) / 2
    tables = 1 / ((j + 1) * (b + orders + j)), np.array(hankel), _laguerre_rule(b - 2)
    cutoff = max(_FINER * accuracy, _ROUNDING)
    errors = math.log(accuracy), cutoff, math.log(cutoff / accuracy)
    return PairFactor(linear, *errors, b, *_polynomial(b, accuracy), *tables, (scalar, both))


@inlined
def _in_t(c: Floats, degree: int, t: Complex) -> Complex:
    """Σ c[j] tʲ in real arithmetic (Goertzel's recurrence)."""
    if degree == 0:
        return fill(c[0] + 0j)
    twice_real, norm = 2.0 * real(t), squared_norm(t)
    current, previous = fill(c[degree]), fill(0.0)
    for j in range(degree - 1, 0, -1):
        current, previous = (c[j] - norm * previous) + twice_real * current, current
    return (c[0] - norm * previous) + t * current


@inlined
def _by_polynomial(coefficients: Floats, degree: int, t: Complex, D: Complex) -> Complex:
    total = _in_t(coefficients[degree // 2], degree % 2, t)
    for k in range(degree // 2 - 1, -1, -1):
        total = multiply_add(total, D, _in_t(coefficients[k], degree - 2 * k, t))
    return total


@inlined
def _terms_in_k(factor: PairFactor, t: Real, D: Real) -> int:
    """How many terms in k the lanes need, from a bound on the ratio of successive terms."""
    b = factor.b
    flat, steep = largest(D / (t + b * (b + 1))), largest(D)
    term = total = 1.0
    k = 0
    while k < _MAX_K:
        term *= min(flat, steep / ((b + 2 * k) * (b + 2 * k + 1))) / ((k + 1) * (b - 0.5 + k))
        if not term > factor.cutoff * total:
            break
        total += term
        k += 1
    return k


@inlined
def _by_series(factor: PairFactor, t: Complex, D: Complex) -> Complex:
    b, ratios, size = factor.b, factor.ratios, abs(t)
    top = _terms_in_k(factor, size, abs(D))
    reach, term, total, terms = largest(size), 1.0, 1.0, 0
    while terms < _SERIES_TERMS and term > factor.cutoff * total:
        term *= reach * ratios[0, terms]
        total += term
        terms += 1
    f, above = fill(1.0 + 0j), fill(1.0 + 0j)
    for j in range(terms - 2, -1, -1):
        f = 1.0 + (t * ratios[2 * top, j]) * f
        above = 1.0 + (t * ratios[2 * top + 1, j]) * above
    result = f
    for k in range(top - 1, -1, -1):
        first, second, third = ratios[2 * k, 0], ratios[2 * k + 1, 0], ratios[2 * k + 2, 0]
        above = f + (t * (second * third)) * above
        f = above + (t * (first * second)) * f
        result = f + (D * (first * second / ((k + 1) * (b - 0.5 + k)))) * result
    return result


@inlined
def _hankel(coefficients: Floats, inverse: Complex) -> Complex:
    """I_ν(z) √(2πz) e⁻ᶻ, as a series in 1/z."""
    return _in_t(coefficients, _HANKEL_TERMS - 1, inverse)


@inlined
def _by_recurrence(factor: PairFactor, z: Complex, P: Complex) -> Complex:
    """The function over exp(z + (½ − b) log z + constant)."""
    b, inverse = factor.b, 1.0 / z
    ratio = 0.25 * (P * inverse) * (P * inverse)
    low, high = _hankel(factor.hankel[0], inverse), _hankel(factor.hankel[1], inverse)
    if some(real(z) < LARGE_Z):  # the expansion's second exponential, which makes it oscillate
        turn = where(imag(z) < 0.0, -math.pi, math.pi) * (b - 0.5)
        reflected = exp(join(0.0, turn) - 2.0 * z)
        low += reflected * _hankel(factor.hankel[0], -inverse)
        high -= reflected * _hankel(factor.hankel[1], -inverse)
    weight, total = fill(1.0 + 0j), low
    for k in range(_terms_in_k(factor, 0.25 * squared_norm(z), squared_norm(P) / 16.0)):
        low -= (inverse * (2.0 * (b + 2 * k))) * high
        high -= (inverse * (2.0 * (b + 2 * k + 1))) * low
        weight *= ratio * (1.0 / ((k + 1) * (b - 0.5 + k)))
        total += weight * low
    return total


@inlined
def _by_quadrature(factor: PairFactor, p: Complex, P: Complex) -> Complex:
    """The function over exp(p + (1 − b) log P − ½ log p + constant)."""
    total, over_p, over_P = fill(0j), 1.0 / p, 0.25 / P
    for node in range(_LAGUERRE_NODES):
        y = factor.laguerre[0, node]
        stretch = 1.0 / (1.0 - y * over_p)
        base = (1.0 - 0.5 * y * over_p) * (1.0 - y * (2.0 * p - y) * over_P) * stretch
        value = exp((factor.b - 2.0) * log(base)) * sqrt(stretch)
        total += factor.laguerre[1, node] * value * _hankel(factor.hankel[0], stretch * over_p)
    return total


@shared
def _when_tall(
    factor: PairFactor, trace: Complex, skew: Complex, P: Complex, z: Complex
) -> tuple[Complex, Complex, Real]:
    """For a large z and a small s₂: the scale, the value, and Re(z − tr S)."""
    lead = where(real(trace) > 0.0, (skew * skew - 2.0 * P) / (z + trace), z - trace)
    scale = lead + (0.5 - factor.b) * log(z) + factor.log_constants[0]
    return scale, _by_recurrence(factor, z, P), real(lead)


@shared
def _any_size(
    factor: PairFactor, trace: Complex, skew: Complex, P: Complex, rest: Real
) -> tuple[Complex, Complex, Real]:
    square = trace * trace + skew * skew
    z = sqrt(square - 2.0 * P)
    if every((real(z) >= LARGE_Z) & (squared_norm(P) <= _SURELY_SMALL_S2**2 * real(z) * real(z))):
        scale, value, lead = _when_tall(factor, trace, skew, P, z)
        about_s2 = abs(P) / real(z)
        return scale, value, lead + about_s2 * (1.0 + about_s2 / real(z)) + factor.margin
    p, m = sqrt(square), sqrt(square - 4.0 * P)
    excess = where(real(trace) > 0.0, skew * skew / (p + trace), p - trace)  # p − tr S
    s2 = 2.0 * P / (p + m)
    envelope = real(excess) + maximum(-2.0 * real(s2), 0.0)
    wanted = ~(rest + envelope < factor.log_accuracy - 5.0)
    far = real(s2) >= LARGE_S2
    modulus = abs(z)
    tall = ~far & (modulus >= LARGE_Z)
    tall = (
        tall
        & (squared_norm(s2) <= 8.0 * modulus)
        & (abs(s2) < minimum(0.4 * modulus, 4.0 * LARGE_S2))
    )
    short = ~far & ~tall & (modulus + abs(s2) < _SERIES_REACH)
    # Where no method applies the value is taken as 0, and the whole envelope is in doubt.
    scale, value = fill(0j), fill(0j)
    doubt = envelope - factor.log_accuracy
    majorant = sqrt(modulus * modulus + 2.0 * abs(P))  # |s₁| + |s₂| at most
    lanes = wanted & short
    if some(lanes):
        t, D = where(lanes, 0.25 * z * z, 0.0), where(lanes, P * P / 16.0, 0.0)
        scale, value = where(lanes, -trace, scale), where(lanes, _by_series(factor, t, D), value)
        doubt = where(lanes, majorant - real(trace) + factor.margin, doubt)
    lanes = wanted & tall
    if some(lanes):
        kept = where(lanes, P, 0.0), where(lanes, z, LARGE_Z)
        tall_scale, sums, lead = _when_tall(factor, trace, skew, kept[0], kept[1])
        scale, value = where(lanes, tall_scale, scale), where(lanes, sums, value)
        rounding = squared_norm(s2) / modulus + (math.log(_ROUNDING) - factor.log_accuracy)
        doubt = where(lanes, lead + majorant - modulus + maximum(rounding, factor.margin), doubt)
    lanes = wanted & far
    if some(lanes):
        powers = (1.0 - factor.b) * log(P) - 0.5 * log(p)
        scale = where(lanes, excess + powers + factor.log_constants[1], scale)
        value = where(lanes, _by_quadrature(factor, p, P), value)
        doubt = where(lanes, real(excess), doubt)
    return where(wanted & (short | tall | far), scale, -rest), value, doubt


@inlined
def invariants(factor: PairFactor, row: Complexes, features: Scratch) -> tuple[Complex, ...]:
    """tr S, S₁₂ − S₂₁ and det S."""
    first = factor.linear
    trace, skew = fill(0j), fill(0j)
    for k in range(4):
        trace += row[first + 1 + k] * features[first + k]
        skew += row[first + 1 + k] * features[first + 4 + k]
    return trace, skew, row[first + 5] * features[first + 8]


@inlined
def from_invariants(
    factor: PairFactor, trace: Complex, skew: Complex, P: Complex, rest: Real, log_norm: Real
) -> tuple[Complex, Complex, Real]:
    """See `transform.evaluate_factor`."""
    t = 0.25 * (trace * trace + skew * skew) - 0.5 * P
    size, D = squared_norm(t) + 0.25 * squared_norm(P), P * P * (1 / 16)
    height = -real(trace) - log_norm
    level = rest + height
    rung = every(level < -_RUNG) + every(level < -2 * _RUNG) + every(level < -3 * _RUNG)
    # Each degree is a constant, so that the polynomial unrolls and its rows run side by side.
    if every(size < factor.reach[rung, 3]):
        value = _by_polynomial(factor.polynomial, 3, t, D)
    elif every(size < factor.reach[rung, 5]):
        value = _by_polynomial(factor.polynomial, 5, t, D)
    elif every(size < factor.reach[rung, 7]):
        value = _by_polynomial(factor.polynomial, 7, t, D)
    elif every(size < factor.reach[rung, 9]):
        value = _by_polynomial(factor.polynomial, 9, t, D)
    elif every(size < factor.reach[rung, 13]):
        value = _by_polynomial(factor.polynomial, 13, t, D)
    else:
        return _any_size(factor, trace, skew, P, rest)
    return -trace, value, height + (math.log(_POLYNOMIAL_SLACK) + rung * _RUNG)


def evaluate_pair(
    factor: PairFactor, row: Complexes, features: Scratch, rest: Real, log_norm: Real
) -> tuple[Complex, Complex, Real]:
    trace, skew, P = invariants(factor, row, features)
    return from_invariants(factor, trace, skew, P, rest, log_norm)
