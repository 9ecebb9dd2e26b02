"""What a Brownian bridge does between the dates of a grid.

Arrays have the shape (steps, paths). In a step the log-price diffuses, with the given variance,
from the last step's `closes` to `ends`. Jumps and dividends then take it to `closes`.
"""

from wmsv_cli.arrays import Floats
from wmsv_cli.simd.jit import inlined, kernel
from wmsv_cli.simd.lanes import Real, exp, fill, log, maximum, minimum, some, sqrt, where
from wmsv_cli.simd.memory import load, store
from wmsv_cli.simd.vector_ir import WIDTH

FAR = 1e6
"""The log-level of a barrier that is not there."""
_RUIN = -1e5
"""Stands for the logarithm of a price of 0."""
_NEGLIGIBLE = 36.0
"""exp(−36) is below rounding."""


@inlined
def _level(levels: Floats, step: int, start: int) -> Real:
    return maximum(load(levels, step, start), _RUIN)


@inlined
def _image(rate: Real, product: Real) -> Real:
    return exp(-minimum(rate * maximum(product, 0.0), 2 * _NEGLIGIBLE))


@inlined
def _stays_inside(a: Real, b: Real, variance: Real, width: float) -> Real:
    """The chance that a bridge from `a` to `b` stays between 0 and `width`, by images."""
    inside = (minimum(a, b) > 0.0) & (maximum(a, b) < width) & (variance < 8 * width * width)
    rate, below, above = 2.0 / maximum(variance, 1e-200), a * b, (width - a) * (width - b)
    chance = fill(1.0)
    if some(inside & (rate * below < _NEGLIGIBLE)):
        chance -= _image(rate, below)
    if some(inside & (rate * above < _NEGLIGIBLE)):
        chance -= _image(rate, above)
    shift = width
    while some(inside & (rate * shift * (shift - abs(b - a)) < _NEGLIGIBLE)):
        chance += _image(rate, shift * (shift + b - a)) + _image(rate, shift * (shift - b + a))
        chance -= _image(rate, (shift + a) * (shift + b))
        chance -= _image(rate, (shift + width - a) * (shift + width - b))
        shift += width
    return where(inside, maximum(chance, 0.0), 0.0)


@kernel
def survival(
    first: float,
    ends: Floats,
    closes: Floats,
    variances: Floats,
    low: float,
    high: float,
    alive: Floats,
) -> None:
    """The chance of no touch by the end of each step, or of the last if `alive` has one row."""
    for step in range(len(ends)):
        row, last_row = min(step, len(alive) - 1), min(step, len(alive)) - 1
        for start in range(0, ends.shape[1], WIDTH):
            a, so_far = fill(first), fill(1.0)
            if step:
                a, so_far = _level(closes, step - 1, start), load(alive, last_row, start)
            b, close = _level(ends, step, start), _level(closes, step, start)
            chance = _stays_inside(a - low, b - low, load(variances, step, start), high - low)
            store(alive, row, start, where((close > low) & (close < high), so_far * chance, 0.0))


@kernel
def highest(
    first: float,
    ends: Floats,
    closes: Floats,
    variances: Floats,
    uniforms: Floats,
    sign: float,
    peak: Floats,
) -> None:
    """Raise the one row of `peak` to a draw of the maximum of `sign` times the log-price."""
    for step in range(len(ends)):
        for start in range(0, ends.shape[1], WIDTH):
            a = _level(closes, step - 1, start) if step else fill(first)
            b, variance = _level(ends, step, start), maximum(load(variances, step, start), 0.0)
            reach = (b - a) * (b - a) - 2.0 * variance * log(1.0 - load(uniforms, step, start))
            top = maximum(0.5 * (sign * (a + b) + sqrt(reach)), sign * _level(closes, step, start))
            store(peak, 0, start, maximum(load(peak, 0, start), top))
