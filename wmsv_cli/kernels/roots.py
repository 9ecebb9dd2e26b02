"""One step of the bracketed Newton iteration that inverts a distribution function."""

from wmsv_cli.simd.jit import inlined
from wmsv_cli.simd.lanes import Mask, Real, log, where

MAX_ITERATIONS = 200
_NEWTON_ITERATIONS = 20


@inlined
def newton_step(
    x: Real,
    cdf: Real,
    density: Real,
    target: Real,
    low: Real,
    high: Real,
    done: Mask,
    iteration: int,
) -> tuple[Real, Real, Real]:
    """The next point and the narrowed bracket.

    The step is taken on the log-odds, which is nearly straight in an exponential tail. A step that
    leaves the bracket, as it may where a truncated series is not monotone, becomes a bisection.
    """
    below = cdf < target
    low, high = where(below, x, low), where(below, high, x)
    odds = target * (1.0 - cdf) / (cdf * (1.0 - target))
    proposal = x + log(odds) * cdf * (1.0 - cdf) / density
    middle = 0.5 * (low + high)
    if iteration >= _NEWTON_ITERATIONS:
        proposal = middle
    proposal = where((proposal > low) & (proposal < high), proposal, middle)
    return where(done, x, proposal), low, high
