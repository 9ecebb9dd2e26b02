"""χ² variates with the same degrees of freedom, each the quantile of one uniform.

`variates.gamma` solves an equation for each variate of a small shape a. With one shape for all,
the quantile is fitted once instead: with p = u^(1/a), it is p times a polynomial in −log(1 − p).
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.quantile_fits import LARGE_SHAPE
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.lanes import Real, exp, fill, log, maximum, some, sqrt, where
from wmsv_cli.kernels.simd.memory import load, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.variates import gamma

_MOST_DEGREES = 1e12
"""Past this a χ² is normal to 1e-6, and its own deviation would be lost to rounding."""
_REACH, _TERMS = 7.0, 24
"""Of the fit, in −log(1 − p). It is as accurate as `gamma`, which takes the rest: under 1%."""
_NO_FIT = np.empty(0)


class ChiSquare(NamedTuple):
    """A χ² variate, less its mean, is (a gamma variate − `shape`) × `scale`."""

    shape: float
    fit: Floats
    scale: float


@inlined
def _fitted_gamma(shape: float, fit: Floats, uniform: Real) -> tuple[Real, Real]:
    """The variate, and the polynomial's variable, which is past 1 where the fit does not hold."""
    power = exp(log(uniform) * (1.0 / shape))
    t = log(1.0 - power) * (-2.0 / _REACH) - 1.0
    square, even, odd = t * t, fill(fit[_TERMS - 2]), fill(fit[_TERMS - 1])
    for k in range(_TERMS - 4, -1, -2):
        even, odd = even * square + fit[k], odd * square + fit[k + 1]
    return power * (even + t * odd), t


@inlined
def with_two_degrees(uniform: Real) -> Real:
    return -2.0 * log(1.0 - uniform)


@inlined
def less_its_mean(law: ChiSquare, uniform: Real) -> Real:
    variate, t = fill(0.0), fill(math.inf)
    if len(law.fit):
        variate, t = _fitted_gamma(law.shape, law.fit, uniform)
    if some(t > 1.0):
        variate = where(t > 1.0, gamma(fill(law.shape), uniform), variate)
    return (variate - law.shape) * law.scale


@inlined
def bessel_step(
    square: Real, degrees: float, size: float, z: Real, wait: Real, excess: Real
) -> tuple[Real, Real]:
    """size² χ²(ν, square / size²), and its deviation from its mean over 2 × size.

    With c the noncentrality less `wait`, a χ²(2), the variate is χ²(ν + 2, c⁺) exp(min(c, 0) / ν).
    That takes the normal `z`, and a χ²(ν + 1) whose deviation is `excess`. Unlike a Poisson mixture
    it is continuous in its parameters, and it has a limit as `size` goes to 0.
    """
    centre = square - (size * size) * wait
    root = sqrt(maximum(centre, 0.0))
    shifted = root + size * z
    end = shifted * shifted + (size * size) * (excess + (degrees + 1.0))
    deviation = root * z + (0.5 * size) * (z * z + 1.0 + excess - wait)
    short = centre < 0.0
    if some(short):
        kept = where(short, end * exp(centre * (1.0 / (size * size * degrees))), end)
        deviation -= where(short, (end - kept + centre) * (0.5 / size), 0.0)
        end = kept
    return end, deviation


@kernel
def _transform(law: ChiSquare, values: Floats) -> None:
    for row in range(0, len(values), 2):
        for start in range(0, values.shape[1], WIDTH):
            store(values, row, start, with_two_degrees(load(values, row, start)))
        for start in range(0, values.shape[1], WIDTH):
            store(values, row + 1, start, less_its_mean(law, load(values, row + 1, start)))


@functools.lru_cache(maxsize=64)
def _fit(shape: float) -> Floats:
    from scipy.special import gammaincinv

    if shape >= LARGE_SHAPE:
        return _NO_FIT
    nodes = chebyshev.chebpts1(2 * WIDTH)
    powers = -np.expm1(-_REACH * (nodes + 1) / 2)
    series = chebyshev.chebfit(nodes, gammaincinv(shape, powers**shape) / powers, _TERMS - 1)
    monomials = chebyshev.cheb2poly(series)  # it drops zeros at the end
    return np.pad(monomials, (0, _TERMS - len(monomials)))


def chi_square(degrees: float) -> ChiSquare:
    shape = float(min(degrees, _MOST_DEGREES)) / 2
    return ChiSquare(shape, _fit(shape), math.sqrt(2 * degrees / shape))


def to_chi_squares(degrees: float, values: Floats) -> None:
    """Turn uniforms into χ²(2) in the even rows, and χ²(degrees) less its mean in the odd."""
    _transform(chi_square(degrees), values)
