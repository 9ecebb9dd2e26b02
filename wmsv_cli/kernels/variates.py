"""Normal, gamma and Poisson variates, each the quantile of one uniform.

So a small change of a parameter or of the uniform moves a variate little, which the Greeks and
Sobol points rely on. Each distribution function is met to 2e-13, or as closely as the spacing of
doubles allows, for parameters up to 1e20.
"""

import math

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels import quantile_fits as fits
from wmsv_cli.kernels.simd.jit import inlined, shared
from wmsv_cli.kernels.simd.lanes import (
    Real,
    cis,
    every,
    exp,
    fill,
    floor,
    imag,
    largest,
    log,
    maximum,
    minimum,
    real,
    some,
    sqrt,
    where,
)
from wmsv_cli.kernels.simd.memory import Scratch, load
from wmsv_cli.kernels.simd.polynomials import polynomial

_LEAST_UNIFORM = 2.0**-54
_THINNEST_TAIL = 2.0**-43
"""Sums near 1 cannot resolve a thinner tail, so gamma and Poisson variates stop at this one."""
_SUM_ROUNDING = 5e-14
_MOST_ROUNDS = 8

_stirling = polynomial([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156])


@inlined
def normal(uniform: Real) -> Real:
    """A standard normal variate, in the variable of Giles's inverse error function (2012)."""
    w = -log(4.0 * maximum(uniform * (1.0 - uniform), _LEAST_UNIFORM))
    ratio, far = fits.normal_centre(w - 3.0, 0.0), w > fits.NORMAL_TAIL_FROM
    if some(far):
        ratio = where(far, fits.normal_tail(sqrt(w) - 4.0, 0.0), ratio)
    return (2.0 * uniform - 1.0) * ratio


@inlined
def normal_pair(first: Real, second: Real) -> tuple[Real, Real]:
    """Two independent normals (Box and Muller): twice as fast as `normal`, but not quantiles."""
    point = sqrt(-2.0 * log(1.0 - first)) * cis(2 * math.pi * second)
    return real(point), imag(point)


@shared
def fill_normals(uniforms: Floats, row: int, start: int, count: int, out: Scratch) -> int:
    """Put `count` normals in `out`. Returns the next unused row."""
    for i in range(count):
        out[i] = normal(load(uniforms, row + i, start))
    return row + count


@inlined
def rough_normal_quantile(p: Real) -> Real:
    """Φ⁻¹(p) to 3e-3 (Abramowitz and Stegun 26.2.22): a starting point for root finding."""
    t = sqrt(-2.0 * log(maximum(where(p < 0.5, p, 1.0 - p), 1e-300)))
    z = t - (2.30753 + 0.27061 * t) / (1.0 + t * (0.99229 + 0.04481 * t))
    return where(p < 0.5, -z, z)


@inlined
def _score(uniform: Real) -> Real:
    return normal(maximum(uniform, _THINNEST_TAIL))


@inlined
def _large_gamma(shape: Real, uniform: Real) -> Real:
    """Wilson and Hilferty's cube of a normal, with a fitted remainder."""
    inverse = 1.0 / shape
    eta = _score(uniform) * sqrt(inverse)
    excess = eta * (1 / 3) + fits.gamma_remainder(eta, inverse)
    return shape + shape * excess * (3.0 + excess * (3.0 + excess))


@inlined
def _factorial(shape: Real) -> tuple[Real, Real]:
    """Γ(shape + 1) as a logarithm and a factor, by Stirling's series at shape + 8."""
    z = shape + 8.0
    inverse, pair = 1.0 / z, (shape + 1.0) * z
    rising = (pair * (pair + 6.0)) * ((pair + 10.0) * (pair + 12.0))
    logarithm = (z + 0.5) * log(z) - z + inverse * _stirling(inverse * inverse, 0.0)
    return logarithm, math.sqrt(2 * math.pi) / rising


@inlined
def _gamma_series(shape: Real, x: Real) -> Real:
    """Σ xⁿ / (shape + 1)…(shape + n), from its last term and with one division."""
    most = largest(x)
    top, bottom = fill(1.0), fill(1.0)
    for last in range(4 * int(0.25 * most + 1.9 * math.sqrt(most) + 3.0), 0, -4):
        factor = shape + last
        for back in range(4):
            bottom *= factor - back
            top = bottom + x * top
    return top / bottom


@inlined
def _small_gamma(shape: Real, uniform: Real) -> Real:
    """A fitted guess, corrected by the quantile's Taylor series. Far tails need a second round."""
    inverse = 1.0 / shape
    power = exp(log(uniform) * inverse)
    log_factorial, factor = _factorial(shape)
    vanishes = ~(power > 1e-300)
    y = where(power < 1e-5, power, -log(1.0 - power))
    x = where(vanishes, 1.0, y * fits.gamma_guess(y / (y + 2.0), shape))
    pending = ~vanishes
    for _ in range(_MOST_ROUNDS):
        wanted = uniform * factor * exp(x + log_factorial - shape * log(x))
        gap = wanted - _gamma_series(shape, x)
        h = where(pending & ~(abs(gap) < _SUM_ROUNDING * wanted), gap * inverse, 0.0)
        B = x - shape + 1.0
        third = B * (2.0 * B - 1.0) + x
        fourth = B * (B * (6.0 * B - 7.0) + 2.0) + x * (7.0 * B - 2.0)
        fifth = B * (B * (B * (24.0 * B - 46.0) + 29.0) - 6.0)
        fifth += x * (B * (46.0 * B - 36.0) + 7.0 * x + 6.0)
        higher = third * (1 / 6) + h * (fourth * (1 / 24) + h * (fifth * (1 / 120)))
        x = minimum(x + x * h + (x * h * h) * (0.5 * B + h * higher), 60.0)
        pending = ~(abs(h) * (2.0 + abs(B - 1.0)) < 8e-3)
        if not some(pending):
            break
    return where(vanishes, 0.0, where(pending, math.nan, x))


@inlined
def gamma(shape: Real, uniform: Real) -> Real:
    """A gamma variate of unit scale and any shape ≥ 0."""
    small, uniform = shape < fits.LARGE_SHAPE, minimum(uniform, 1.0 - _THINNEST_TAIL)
    value = fill(math.nan) if every(small) else _large_gamma(shape, uniform)
    if some(small):
        few = _small_gamma(where(small, shape, 1.0), where(small, uniform, 0.5))
        value = where(small, few, value)
    return value


@inlined
def _large_poisson(mean: Real, uniform: Real) -> Real:
    """The floor of a continuous quantile, as in Giles's inverse (2016), but fitted."""
    inverse = 1.0 / mean
    eta = _score(uniform) * sqrt(inverse)
    return floor(maximum(mean + mean * (eta + fits.poisson_remainder(eta, inverse)), 0.0))


@inlined
def _small_poisson(mean: Real, uniform: Real) -> Real:
    mass = exp(-mean)
    rest, count, k = uniform - mass, fill(0.0), 0.0
    while some(rest >= 0.0):
        mass = where(rest >= 0.0, mass, 0.0)  # subnormal numbers are slow
        for _ in range(4):
            k += 1.0
            count = where(rest >= 0.0, k, count)
            mass *= mean * (1.0 / k)
            rest -= mass
    return count


@inlined
def poisson(mean: Real, uniform: Real) -> Real:
    """A Poisson variate, as a float."""
    small, uniform = mean < fits.LARGE_MEAN, minimum(uniform, 1.0 - _THINNEST_TAIL)
    count = _small_poisson(where(small, mean, 0.0), uniform)
    return count if every(small) else where(small, count, _large_poisson(mean, uniform))


@inlined
def noncentral_chi_square(
    degrees: float, centre: Real, uniforms: Floats, row: int, start: int
) -> tuple[Real, Real]:
    """A noncentral χ² variate from two rows of uniforms, and its Poisson count."""
    count = poisson(0.5 * centre, load(uniforms, row, start))
    return 2.0 * gamma(0.5 * degrees + count, load(uniforms, row + 1, start)), count
