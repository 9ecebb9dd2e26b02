"""The coefficients a₁, a₂, … of `fourier_series`, for as long as they matter.

Over a short step the ₀F₁ factor is costly but smooth. Its logarithm g has an even real part and an
odd imaginary part in the frequency ν, and is singular only where the transform is, about `edge`
spacings off the axis. So with y = ν / (1 + ν²/edge²) and x = νy, both Re g / x and Im g / y are
close to polynomials in x. These are interpolated through a few of the grid's own frequencies, and
any frequency at which the last term of Newton's form still matters becomes another node.
"""

import math
from typing import NamedTuple

from wmsv_cli.arrays import Complexes
from wmsv_cli.kernels.hyp0f1_pair import PairFactor
from wmsv_cli.kernels.simd.jit import inlined, shared
from wmsv_cli.kernels.simd.lanes import (
    Complex,
    Real,
    cis,
    every,
    exp,
    fill,
    floor,
    imag,
    join,
    log,
    maximum,
    real,
    rough_exp,
    some,
    squared_norm,
    where,
)
from wmsv_cli.kernels.simd.memory import Scratch, complexes, integers, reals
from wmsv_cli.kernels.transform import (
    NEVER_NEGLIGIBLE,
    Factor,
    by_factor,
    evaluate_factor,
    linear_part,
)

TABLE_TOO_SHORT, FACTOR_IN_DOUBT = -1, -2
MAX_DOUBT = math.log(1e3)
"""How far the factor's absolute terms may exceed k(0) before its rounding would matter."""
_CLOSE = 1.4
"""How near to its end the series must be a term earlier. On 24,000 year-long steps of fitted
models, the largest error was 0.67 of the tolerance; with 4 it was 2.3, for 3% fewer terms."""
_ROUGH_BELOW = 1e6
"""Once ν|aₙ| is below so many times the omitted terms, `rough_exp` adds a few percent to those."""
_UNKNOWN_NORM = 1e100
"""For the norm itself. An infinite one would make the term look negligible, and lose it digits."""
_FIRST_NODES = 3
_MAX_NODES = 14
_COSTLY_SIZE = 50.0
"""Below this ‖S(0)‖², the 2 × 2 factor is a polynomial and cheaper than its interpolant."""


class Series(NamedTuple):
    """One grid's table, and the errors allowed on it."""

    origin: Complexes
    """The row at frequency 0."""
    rows: Complexes
    lag: float
    """The nth term has the frequency ν = n − lag."""
    edge: float
    tail: float
    """The sum of |aₙ| that may be left out. If negative, the whole table is used."""
    interpolation: float
    """The estimated error that interpolation may leave in n·aₙ."""


@inlined
def _has_ended(a: Scratch, n: int, tail: float) -> bool:
    """Whether the terms after the nth are negligible.

    If they keep falling at their last ratio, they sum to size² / (previous − size). The term before
    must have come close too, in case this one is a dip.
    """
    if n < 3 or tail < 0:
        return False
    square, before = squared_norm(a[n - 1]), squared_norm(a[n - 2])
    if not every(square * square <= tail * tail * before + 1e-120):  # spares the square roots
        return False
    size, previous, earlier = abs(a[n - 1]), abs(a[n - 2]), abs(a[n - 3])
    was_close = before <= _CLOSE * tail * (earlier - previous) + 1e-60
    return bool(every(was_close & (square <= tail * (previous - size) + 1e-60)))


@inlined
def _log_near_one(z: Complex) -> Complex:
    """Any z will do. Within 0.04 of 1, as on most short steps, a short series is enough."""
    if not every(squared_norm(z - 1.0) < 0.04**2):
        return log(z)
    s = (z - 1.0) / (z + 1.0)
    square = s * s
    return s * (2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))


@shared
def _log_factor(factor: Factor, row: Complexes, features: Scratch, log_norm: Real) -> Complex:
    """g at a row, however small the transform is there; NaN where it is in doubt."""
    scale, value, doubt = evaluate_factor(factor, row, features, fill(NEVER_NEGLIGIBLE), log_norm)
    trusted = real(linear_part(factor, row, features)) + doubt <= MAX_DOUBT
    return where(trusted, scale + _log_near_one(value + 0j), math.nan)


@inlined
def _abscissas(nu: float, edge: float) -> tuple[float, float]:
    y = nu / (1.0 + (nu / edge) ** 2)
    return nu * y, y


@inlined
def _first_node(series: Series, count: int) -> int:
    """These cover the larger half of a normal law's terms, of which the midpoint rule has fewer."""
    return 2 + count * (2 if series.lag else 3)


@inlined
def _newton_form(xs: Scratch, c: Scratch, count: int, x: float) -> tuple[Complex, Real, Real]:
    """The polynomial at x, the weight of its last coefficient, and that of one more."""
    total, last, weight = fill(0j), fill(1.0), fill(1.0)
    for k in range(count):
        total += c[k] * weight
        last, weight = weight, weight * (x - xs[k])
    return total, abs(last), weight


@inlined
def _trend(earlier: Real, previous: Real, last: Real) -> Real:
    """The size of a last coefficient, or what those before it foretell, in case it is a dip."""
    return maximum(abs(last), previous * previous / (abs(earlier) + abs(previous) * 1e-3 + 1e-300))


@inlined
def _is_among(n: int, nodes: Scratch, count: int) -> bool:
    found = False
    for k in range(count):
        found |= nodes[k] == n
    return found


@inlined
def _interpolate(
    factor: Factor, series: Series, features: Scratch, angle: Real, log_norm: Real, a: Scratch
) -> int:
    """Fill in as many terms as interpolation can vouch for, and return their number."""
    nodes, xs, c = integers(_MAX_NODES), reals(_MAX_NODES), complexes(_MAX_NODES)
    count, n, previous, doubt = 0, 1, fill(0.0), fill(0j)
    while n <= len(series.rows):
        if count >= _FIRST_NODES:
            nu = n - series.lag
            x, y = _abscissas(nu, series.edge)
            value, weight, _ = _newton_form(xs, c, count, x)
            exponent = linear_part(factor, series.rows[n - 1], features)
            size = exp(real(exponent) + real(value) * x) * (1 / (math.pi * nu))
            beyond = n / max(nodes[count - 1], _first_node(series, _FIRST_NODES - 1))
            error = (real(doubt) * x + imag(doubt) * y) * weight * (n * max(beyond, 1.0) ** 4)
            if every(error * maximum(size, 0.1 * previous) <= series.interpolation) or (
                _is_among(n, nodes, count) and every(error < math.inf)
            ):
                a[n - 1] = size * cis(imag(exponent) + imag(value) * y - nu * angle)
                if _has_ended(a, n, series.tail):
                    return n
                n, previous = n + 1, size
                continue
            if count == _MAX_NODES or not every(error < math.inf):
                break
        node = _first_node(series, count) if count < _FIRST_NODES else n
        x, y = _abscissas(node - series.lag, series.edge)
        value, _, weight = _newton_form(xs, c, count, x)
        g = _log_factor(factor, series.rows[node - 1], features, log_norm)
        turns = (imag(g) - imag(value) * y) * (0.5 / math.pi)
        surprise = join(
            (real(g) - log_norm) * (1 / x) - real(value),
            (turns - floor(turns + 0.5)) * (2 * math.pi / y),
        )
        nodes[count], xs[count], c[count] = node, x, surprise / weight
        if count >= 2:
            doubt = join(
                _trend(real(c[count - 2]), real(c[count - 1]), real(c[count])),
                _trend(imag(c[count - 2]), imag(c[count - 1]), imag(c[count])),
            )
        count += 1
    return n - 1


def _never(
    factor: Factor, series: Series, features: Scratch, angle: Real, log_norm: Real, a: Scratch
) -> int:
    return 0


def _if_large(
    factor: PairFactor, series: Series, features: Scratch, angle: Real, log_norm: Real, a: Scratch
) -> int:
    if some(features[factor.linear + 9] > _COSTLY_SIZE):
        return _interpolate(factor, series, features, angle, log_norm, a)
    return 0


def _always(
    factor: Factor, series: Series, features: Scratch, angle: Real, log_norm: Real, a: Scratch
) -> int:
    return _interpolate(factor, series, features, angle, log_norm, a)


_interpolate_if_costly = by_factor(_never, _if_large, _always, _always)
"""Chosen by type, so that a model with no factor does not compile the interpolation."""


@inlined
def fill_terms(factor: Factor, series: Series, features: Scratch, angle: Real, a: Scratch) -> int:
    """Fill a[0 …] with a₁ … and return their number, or a negative status."""
    log_norm = real(_log_factor(factor, series.origin, features, fill(_UNKNOWN_NORM)))
    if not every(abs(log_norm) < math.inf):
        return FACTOR_IN_DOUBT
    n, small, limit = 0, False, _ROUGH_BELOW * max(series.tail, 0.0)
    if series.tail >= 0:
        n = _interpolate_if_costly(factor, series, features, angle, log_norm, a)
    while not _has_ended(a, n, series.tail):
        if n == len(series.rows):
            return n if series.tail < 0 else TABLE_TOO_SHORT
        row, n = series.rows[n], n + 1
        exponent = linear_part(factor, row, features)
        scale, value, doubt = evaluate_factor(factor, row, features, real(exponent), log_norm)
        if not every(real(exponent) + doubt <= MAX_DOUBT):
            return FACTOR_IN_DOUBT
        nu = n - series.lag
        exponent += scale - join(log_norm, nu * angle)
        a[n - 1] = (rough_exp(exponent) if small else exp(exponent)) * (
            value * (1 / (math.pi * nu))
        )
        small = small or every(squared_norm(a[n - 1]) < (limit / nu) ** 2)
    return n
