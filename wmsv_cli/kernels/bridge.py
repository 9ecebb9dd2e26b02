"""What the log-price does between the dates of a grid.

A step's variance changes with the price, as the two are correlated. In Lamperti's coordinate, in
which it does not, the path is taken to be a Brownian bridge. Half of the paths jump at the start of
a step and half at its end. Each of these two measures removes an error of the order of the step.
"""

from typing import NamedTuple

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.lanes import (
    Mask,
    Real,
    exp,
    fill,
    log,
    maximum,
    minimum,
    some,
    sqrt,
    where,
)
from wmsv_cli.kernels.simd.memory import load, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH

FAR = 1e6
"""The log-level of a barrier that is not there."""
_RUIN = -1e5
"""Stands for the logarithm of a price of 0."""
_NEGLIGIBLE = 24.0
"""A chance of exp(−24) in a step is left out."""
_LEAST_VARIANCE = 1e-30


class Steps(NamedTuple):
    """Log-prices and what lies between them, as arrays of shape (steps, paths)."""

    first: float
    before_dividends: Floats
    closes: Floats
    variances: Floats
    """At the middle of the step's move."""
    leverages: Floats
    """The change in the variance for each unit of log-price."""
    jumps: Floats
    """With no rows if the model has none."""
    jumps_early: Floats
    """One row, of 1 for a path that jumps at the start of a step, and else 0."""


@inlined
def _move(steps: Steps, step: int, start: int) -> tuple[Real, Real, Real, Real]:
    """Where a step's diffusion starts and ends, where the step closes, and the variance."""
    a = load(steps.closes, step - 1, start) if step else fill(steps.first)
    b, close = load(steps.before_dividends, step, start), load(steps.closes, step, start)
    if len(steps.jumps):
        jump, early = load(steps.jumps, step, start), load(steps.jumps_early, 0, start)
        a, b = a + early * jump, b - (1.0 - early) * jump
    variance = maximum(load(steps.variances, step, start), _LEAST_VARIANCE)
    return maximum(a, _RUIN), maximum(b, _RUIN), maximum(close, _RUIN), variance


@inlined
def _straightened(offset: Real, slope: Real) -> Real:
    """∫ dx / √(1 + slope x) up to `offset`, continued as a line where the variance would be 0."""
    return 2.0 * offset / (1.0 + sqrt(maximum(1.0 + slope * offset, 0.0)))


@inlined
def _unstraightened(y: Real, slope: Real) -> Real:
    return y * maximum(1.0 + 0.25 * slope * y, 0.5)


@inlined
def _is_near(a: Real, b: Real, variance: Real, leverage: Real) -> Mask:
    """Whether a barrier at these distances from a step's ends could be touched."""
    return 2.0 * a * b < _NEGLIGIBLE * (variance + maximum(leverage, 0.0) * maximum(a, b))


@inlined
def _image(rate: Real, product: Real) -> Real:
    return exp(-minimum(rate * maximum(product, 0.0), 2 * _NEGLIGIBLE))


@inlined
def _stays_inside(a: Real, b: Real, low: Real, high: Real, variance: Real, wanted: Mask) -> Real:
    """The chance that a Brownian bridge from `a` to `b` stays between two levels, by images."""
    rate, width, move = 2.0 / variance, high - low, b - a
    wanted = wanted & (variance < 8.0 * width * width)
    chance = 1.0 - _image(rate, (a - low) * (b - low)) - _image(rate, (high - a) * (high - b))
    shift = width
    while some(wanted & (rate * shift * (shift - abs(move)) < _NEGLIGIBLE)):
        chance += _image(rate, shift * (shift + move)) + _image(rate, shift * (shift - move))
        chance -= _image(rate, (shift + a - low) * (shift + b - low))
        chance -= _image(rate, (shift + high - a) * (shift + high - b))
        shift = shift + width
    return where(wanted, maximum(chance, 0.0), 0.0)


@inlined
def _step_survival(
    a: Real, b: Real, low: float, high: float, variance: Real, leverage: Real, wanted: Mask
) -> Real:
    near_low = some(wanted & _is_near(a - low, b - low, variance, -leverage))
    near_high = some(wanted & _is_near(high - a, high - b, variance, leverage))
    if not (near_low or near_high):
        return where(wanted, 1.0, 0.0)
    middle, slope = 0.5 * (a + b), leverage / variance
    a, b = _straightened(a - middle, slope), _straightened(b - middle, slope)
    if near_low and near_high:
        bottom, top = _straightened(low - middle, slope), _straightened(high - middle, slope)
        return _stays_inside(a, b, bottom, top, variance, wanted)
    barrier = _straightened((low if near_low else high) - middle, slope)
    return where(wanted, 1.0 - _image(2.0 / variance, (a - barrier) * (b - barrier)), 0.0)


@kernel
def survival(steps: Steps, low: float, high: float, alive: Floats) -> None:
    """The chance of no touch by the end of each step, or of the last if `alive` has one row."""
    for step in range(len(steps.closes)):
        row, last_row = min(step, len(alive) - 1), min(step, len(alive)) - 1
        for start in range(0, alive.shape[1], WIDTH):
            so_far = load(alive, last_row, start) if step else fill(1.0)
            a, b, close, variance = _move(steps, step, start)
            inside = (minimum(minimum(a, b), close) > low) & (maximum(maximum(a, b), close) < high)
            leverage, wanted = load(steps.leverages, step, start), inside & (so_far > 0.0)
            chance = _step_survival(a, b, low, high, variance, leverage, wanted)
            store(alive, row, start, so_far * chance)


@kernel
def highest(steps: Steps, uniforms: Floats, sign: float, peak: Floats) -> None:
    """Raise the one row of `peak` to a draw of the maximum of `sign` times the log-price."""
    for step in range(len(steps.closes)):
        for start in range(0, peak.shape[1], WIDTH):
            a, b, close, variance = _move(steps, step, start)
            middle, half = (0.5 * sign) * (a + b), (0.5 * sign) * (b - a)
            slope = sign * load(steps.leverages, step, start) / variance
            a, b = _straightened(-half, slope), _straightened(half, slope)
            reach = (b - a) * (b - a) - 2.0 * variance * log(1.0 - load(uniforms, step, start))
            top = middle + _unstraightened(0.5 * (a + b + sqrt(reach)), slope)
            store(peak, 0, start, maximum(load(peak, 0, start), maximum(top, sign * close)))
