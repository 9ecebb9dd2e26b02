"""exp, log, sincos and their kin as vector instructions, good to a few rounding errors.

The C library's versions take one number at a time. These reduce the argument and sum a short
polynomial. NaN passes through all but `rough_log`.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from wmsv_cli.kernels.simd.vector_ir import ComplexIR, Operand, RealIR, multiply

_LN2_HIGH = 0.6931471803691238  # ends in 21 zero bits, so its product with an exponent is exact
_LN2_LOW = 1.9082149292705877e-10
_TWO_52 = 2.0**52
_BITS_OF_ONE = 0x3FF << 52
_BITS_OF_TWO_52 = 0x433 << 52
ROUGH_LOG_ERROR = 0.03


def _polynomial(x: RealIR, coefficients: Sequence[float]) -> RealIR:
    """Estrin's scheme, whose chain of dependent operations is the shortest."""
    terms = [x.constant(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms = [high * x + low for low, high in pairs] + terms[len(terms) // 2 * 2 :]
        x = x * x
    return terms[0]


@functools.cache
def _economised(terms: int, low: float, high: float, *taylor: float) -> list[float]:
    """A Taylor series cut to so many terms by Lanczos's economisation. It stays exact at 0."""
    rest = np.array(taylor[1:])
    for degree in range(len(rest) - 1, terms - 2, -1):
        chebyshev = Chebyshev.basis(degree, [low, high]).convert(kind=Polynomial).coef
        rest = (rest - rest[-1] / chebyshev[-1] * chebyshev)[:-1]
    return [taylor[0], *rest.tolist()]


def _real_exp(x: RealIR) -> RealIR:
    power = (x * (1 / math.log(2))).call("rint")
    rest = x - power * _LN2_HIGH - power * _LN2_LOW
    scale = (power + (_TWO_52 + 1023)).on_bits("shl", 52)
    taylor = (1 / math.factorial(k) for k in range(14))
    value = _polynomial(rest, _economised(12, -0.347, 0.347, *taylor)) * scale
    return (x < -708).pick(0, (x > 709).pick(math.inf, value))


def _real_log(x: RealIR) -> RealIR:
    """Subnormal numbers come out near log of the smallest normal one."""
    power = x.on_bits("lshr", 52).on_bits("or_", _BITS_OF_TWO_52) - (_TWO_52 + 1023)
    mantissa = x.on_bits("and_", 2**52 - 1).on_bits("or_", _BITS_OF_ONE)
    high = mantissa > math.sqrt(2)
    mantissa, power = high.pick(mantissa * 0.5, mantissa), high.pick(power + 1, power)
    s = (mantissa - 1) / (mantissa + 1)
    series = _economised(8, 0.0, 0.0295, *(2 / (2 * k + 1) for k in range(11)))
    value = s * _polynomial(s * s, series) + power * math.log(2)
    return (x > 0).pick((x < math.inf).pick(value, x), (x >= 0).pick(-math.inf, math.nan))


def cis(angle: RealIR) -> ComplexIR:
    """cos + i sin, from a quarter of the reduced angle, doubled twice."""
    turns = angle * (0.5 / math.pi)
    x = (turns - turns.call("rint")) * (math.pi / 2)
    square = x * x
    taylor = [(-1) ** (k // 2) / math.factorial(k) for k in range(20)]
    sin = x * _polynomial(square, _economised(7, 0.0, 0.617, *taylor[1::2]))
    cos = _polynomial(square, _economised(7, 0.0, 0.617, *taylor[::2]))
    for _ in range(2):
        twice = sin + sin
        sin, cos = twice * cos, -(twice * sin) + 1
    return ComplexIR(cos, sin)


def phase(z: ComplexIR) -> RealIR:
    """The principal argument, and 0 at 0."""
    x, y = abs(z.real), abs(z.imag)
    steep = y > x
    small, large = steep.pick(x, y), steep.pick(y, x)
    far = small > large * math.tan(math.pi / 8)
    t = far.pick(small - large, small) / far.pick(small + large, (large <= 0).pick(1, large))
    series = _economised(12, 0.0, 0.1716, *((-1) ** k / (2 * k + 1) for k in range(21)))
    angle = t * _polynomial(t * t, series)
    angle = angle + far.pick(math.pi / 4, 0)
    angle = steep.pick(-angle + math.pi / 2, angle)
    angle = (z.real < 0).pick(-angle + math.pi, angle)
    return (z.imag < 0).pick(-angle, angle)


def exp(z: Operand) -> Operand:
    if isinstance(z, RealIR):
        return _real_exp(z)
    return multiply(_real_exp(z.real), cis(z.imag))


def _interpolant(function: Callable[..., Any], degree: int, low: float, high: float) -> list[float]:
    """The coefficients of the polynomial through Chebyshev's points."""
    series = Chebyshev.interpolate(function, degree, [low, high])
    return [float(coefficient) for coefficient in series.convert(kind=Polynomial).coef]


def rough_exp(z: ComplexIR) -> ComplexIR:
    """exp z to 2e-8 of its size, for Re z < 700, in two thirds of the operations."""
    octaves, turns = (
        (z.real < -700).pick(-700, z.real) * math.log2(math.e),
        z.imag * (0.5 / math.pi),
    )
    power, x = octaves.call("rint"), turns - turns.call("rint")
    size = _polynomial(octaves - power, _interpolant(np.exp2, 6, -0.5, 0.5))
    size = size * (power + (_TWO_52 + 1023)).on_bits("shl", 52)
    cos = _interpolant(lambda square: np.cos(2 * np.pi * square**0.5), 6, 0, 0.25)
    sin = _interpolant(lambda square: 2 * np.pi * np.sinc(2 * square**0.5), 6, 0, 0.25)
    return ComplexIR(size * _polynomial(x * x, cos), size * x * _polynomial(x * x, sin))


def rough_log(x: RealIR) -> RealIR:
    """log x to `ROUGH_LOG_ERROR`, from the bits alone. At 0 it is −709, and NaN is lost."""
    leading = x.on_bits("lshr", 32).on_bits("or_", _BITS_OF_TWO_52) - (_TWO_52 + (1023 << 20))
    return leading * (math.log(2) / 2**20) + ROUGH_LOG_ERROR


def log(z: Operand) -> Operand:
    if isinstance(z, RealIR):
        return _real_log(z)
    return ComplexIR(_real_log(z.squared_norm()) * 0.5, phase(z))


def sqrt(z: Operand) -> Operand:
    """The principal root."""
    if isinstance(z, RealIR):
        return z.call("sqrt")
    large = ((abs(z) + abs(z.real)) * 0.5).call("sqrt")
    small = z.imag / (large <= 0).pick(1, large + large)
    left = z.real < 0
    signed = (z.imag < 0).pick(-large, large)
    return ComplexIR(left.pick(abs(small), large), left.pick(signed, small))


def unit_interval(word: RealIR) -> RealIR:
    """The number in (0, 1) that a word's leading bits give."""
    return word.on_bits("lshr", 12).on_bits("or_", _BITS_OF_ONE) - (1 - 2.0**-53)


def rehash(uniform: RealIR) -> RealIR:
    """A new uniform in (0, 1) from the bits of an old one, by the SplitMix64 mixing function."""
    x = uniform.on_bits("add", 0x9E3779B97F4A7C15)
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x = x.on_bits("xor", x.on_bits("lshr", shift)).on_bits("mul", multiplier)
    return unit_interval(x.on_bits("xor", x.on_bits("lshr", 31)))
