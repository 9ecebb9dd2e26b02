"""Exact normal, gamma and Poisson variates from uniforms.

A gamma or Poisson variate takes one of the generator's uniforms, and draws whatever else it needs
from hashes of it. So runs that share a seed but start from different states stay in step, which
vega relies on. The acceptance tests keep their accuracy for parameters up to 1e20.
"""

import math

from wmsv_cli.arrays import Floats
from wmsv_cli.simd.jit import inlined, shared
from wmsv_cli.simd.lanes import (
    Real,
    cis,
    every,
    exp,
    fill,
    floor,
    imag,
    log,
    maximum,
    real,
    rehash,
    some,
    sqrt,
    where,
)
from wmsv_cli.simd.memory import Scratch, load

_POISSON_SEARCH_BELOW = 100.0


@inlined
def normal_pair(first: Real, second: Real) -> tuple[Real, Real]:
    """Two independent standard normals from two uniforms in [0, 1) (Box and Muller)."""
    point = sqrt(-2.0 * log(1.0 - first)) * cis(2 * math.pi * second)
    return real(point), imag(point)


@shared
def fill_normals(uniforms: Floats, row: int, start: int, count: int, out: Scratch) -> int:
    """Put `count` normals in `out`, rounded up to even. Returns the next unused row."""
    for i in range(0, count, 2):
        out[i], out[i + 1] = normal_pair(load(uniforms, row, start), load(uniforms, row + 1, start))
        row += 2
    return row


@inlined
def rough_normal_quantile(p: Real) -> Real:
    """Φ⁻¹(p) to 3e-3 (Abramowitz and Stegun 26.2.22): a starting point for root finding."""
    t = sqrt(-2.0 * log(maximum(where(p < 0.5, p, 1.0 - p), 1e-300)))
    z = t - (2.30753 + 0.27061 * t) / (1.0 + t * (0.99229 + 0.04481 * t))
    return where(p < 0.5, -z, z)


@inlined
def _log_remainder(y: Real) -> Real:
    """log(1 + y) − y + y²/2 − y³/3, without cancellation at small y."""
    square = y * y
    series = 1 / 4 - y * (1 / 5 - y * (1 / 6 - y * (1 / 7 - y * (1 / 8 - y / 9))))
    direct = log(1.0 + y) - y + square * (0.5 - y * (1 / 3))
    return where(abs(y) < 0.01, -square * square * series, direct)


@shared
def gamma(shape: Real, uniform: Real) -> Real:
    """A gamma variate of unit scale and any shape ≥ 0 (Marsaglia and Tsang, 2000)."""
    boosted = shape < 1.0
    d = where(boosted, shape + 1.0, shape) - 1 / 3
    c = 1.0 / sqrt(9.0 * d)
    test = uniform
    result = fill(math.nan)
    pending = d < math.inf
    while some(pending):
        first = rehash(test)
        second = rehash(first)
        test = rehash(second)
        y = c * normal_pair(first, second)[0]
        accepted = pending & (y > -1.0) & (log(test) < 3.0 * d * _log_remainder(y))
        result = where(accepted, d * (1.0 + y) * (1.0 + y) * (1.0 + y), result)
        pending = pending & ~accepted
    if some(boosted):
        power = exp(log(1.0 - uniform) / shape)
        result = where(boosted, where(shape > 0.0, result * power, 0.0), result)
    return result


@inlined
def _poisson_by_search(mean: Real, uniform: Real) -> Real:
    mass = exp(-mean)
    rest = uniform - mass
    count = fill(0.0)
    for k in range(1, 4 * int(_POISSON_SEARCH_BELOW)):
        more = (rest >= 0.0) & (mass > 1e-60)
        if not some(more):
            break
        count += where(more, 1.0, 0.0)
        mass *= mean * (1.0 / k)
        rest -= mass
    return count


@inlined
def _poisson_by_rejection(mean: Real, uniform: Real) -> Real:
    """Hörmann's transformed rejection (1993), for a mean of at least 100."""
    b = 0.931 + 2.53 * sqrt(mean)
    a = -0.059 + 0.02483 * b
    height = 1.1239 + 1.1328 / (b - 3.4)
    result = fill(math.nan)
    pending = mean < math.inf
    while some(pending):
        margin, test = 0.5 - abs(uniform - 0.5), rehash(uniform)
        k = floor((2.0 * a / margin + b) * (uniform - 0.5) + mean + 0.43)
        y, inverse = (mean - k) / k, 1.0 / k
        deviance = k * (y * y * (0.5 - y * (1 / 3)) - _log_remainder(y))
        stirling = inverse * (1 / 12 - inverse * inverse * (1 / 360 - inverse * inverse / 1260))
        hat = test * height / (a / (margin * margin) + b) * sqrt(2 * math.pi * k)
        accepted = pending & (k > 0.0) & (log(hat) <= -deviance - stirling)
        result = where(accepted, k, result)
        pending = pending & ~accepted
        uniform = rehash(test)
    return result


@shared
def poisson(mean: Real, uniform: Real) -> Real:
    """A Poisson variate, as a float."""
    small = mean < _POISSON_SEARCH_BELOW
    count = _poisson_by_search(where(small, mean, 0.0), uniform)
    if every(small):
        return count
    large = maximum(mean, _POISSON_SEARCH_BELOW)
    return where(small, count, _poisson_by_rejection(large, uniform))


@inlined
def noncentral_chi_square(
    degrees: float, centre: Real, uniforms: Floats, row: int, start: int
) -> tuple[Real, Real]:
    """A noncentral χ² variate from two rows of uniforms, and its Poisson count."""
    count = poisson(0.5 * centre, load(uniforms, row, start))
    return 2.0 * gamma(0.5 * degrees + count, load(uniforms, row + 1, start)), count
