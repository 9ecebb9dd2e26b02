"""The bracketed Halley iteration that inverts a distribution function."""

from typing import NamedTuple

from wmsv_cli.kernels.simd.jit import inlined
from wmsv_cli.kernels.simd.lanes import Mask, Real, log, maximum, minimum, where

MAX_ITERATIONS = 200
_HALLEY_ITERATIONS = 20


class Expansion(NamedTuple):
    """A distribution function and its first two derivatives at x."""

    x: Real
    cdf: Real
    density: Real
    bend: Real


@inlined
def nearby_root(at: Expansion, target: Real, twist: Real, residual: float) -> tuple[Real, Mask]:
    """A point close by, and whether the function there is within `residual` of the target.

    `twist` bounds the third derivative, so Taylor's theorem spares another evaluation.
    """
    miss, reciprocal = target - at.cdf, 1.0 / at.density
    step = miss * reciprocal
    curve = 0.5 * step * at.bend * reciprocal
    step *= 1.0 - curve * (1.0 - 2.0 * curve)
    error = abs(step * (at.density + 0.5 * step * at.bend) - miss)
    found = error + twist * abs(step * step * step) * (1 / 6) <= residual
    return where(found, at.x + step, at.x), found | (abs(miss) <= residual)


@inlined
def halley_step(
    at: Expansion, target: Real, low: Real, high: Real, iteration: int
) -> tuple[Real, Real, Real]:
    """The next point and the narrowed bracket.

    The step is taken on the log-odds, which is nearly straight in an exponential tail. A step that
    leaves the bracket, as it may where a truncated series is not monotone, becomes a bisection.
    """
    below = at.cdf < target
    low, high = where(below, at.x, low), where(below, high, at.x)
    gap = log(target * (1.0 - at.cdf) / (at.cdf * (1.0 - target)))
    reciprocal = 1.0 / at.density
    newton = gap * at.cdf * (1.0 - at.cdf) * reciprocal
    damping = 1.0 + 0.5 * (newton * at.bend * reciprocal - gap * (1.0 - 2.0 * at.cdf))
    proposal = at.x + newton / minimum(maximum(damping, 0.5), 2.0)
    middle = 0.5 * (low + high)
    if iteration >= _HALLEY_ITERATIONS:
        proposal = middle
    return where((proposal > low) & (proposal < high), proposal, middle), low, high
