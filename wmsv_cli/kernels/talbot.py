"""The integrated variance J of a d = 1 path that stays near zero, by Laplace inversion.

When Feller's condition fails badly, such a path's law has a sharp peak and a long tail, and its
Fourier series needs thousands of terms or more. The singularities of its transform all lie on the
negative axis, so on Talbot's contour a fixed, small number of nodes serves at every scale. The
contour is that of Trefethen, Weideman and Schmelzer (2006). J, s and n are as in
`transforms.conditional_heston`.
"""

import math

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.kernels.roots import MAX_ITERATIONS, newton_step
from wmsv_cli.kernels.variates import rough_normal_quantile
from wmsv_cli.simd.jit import inlined, kernel
from wmsv_cli.simd.lanes import Real, every, exp, fill, imag, log, maximum, minimum, sqrt, where
from wmsv_cli.simd.memory import load, store
from wmsv_cli.simd.vector_ir import WIDTH

NODES = 14
_ABSORBED = 1e-40
"""For s + n below this, J is below 1e-50 with a probability that rounds to 1, and is taken as 0."""


def reach(w: float) -> float:
    """The largest s + n for which the contour is good to 1e-12."""
    return 3 / math.sqrt(6.25 + w)


def contour() -> Complexes:
    """The nodes in the upper half-plane for t = 1, and their weights for the density."""
    theta = (np.arange(NODES) + 0.5) * np.pi / NODES
    angle = 0.6407 * theta
    nodes = 2 * NODES * (0.5017 * theta / np.tan(angle) - 0.6122 + 0.2645j * theta)
    slopes = 2 * (0.5017 * (1 / np.tan(angle) - angle / np.sin(angle) ** 2) + 0.2645j)
    return np.array([nodes, np.exp(nodes) * slopes])


@inlined
def _distribution(
    rule: Complexes, w: float, s: Real, n: Real, base: Real, x: Real
) -> tuple[Real, Real]:
    """The distribution function and the density of log J at x."""
    scale, cdf, density = exp(-x), fill(0.0), fill(0.0)
    for k in range(NODES):
        root = sqrt(w + rule[0, k] * scale)
        decay = exp(-2.0 * root)
        ratio = root / (1.0 - decay)
        term = exp(n * (log(2.0 * ratio) - root) - s * ratio * (1.0 + decay) + base) * rule[1, k]
        cdf += imag(term / fill(rule[0, k]))
        density += imag(term)
    return cdf, density


@kernel
def invert_on_contour(
    rule: Complexes,
    w: float,
    at_origin: Floats,
    mean: Floats,
    residual: float,
    features: Floats,
    targets: Floats,
    out: Floats,
) -> bool:
    """Put the quantiles of J in `out`. False if one was not found."""
    pole = w + math.pi**2
    for start in range(0, features.shape[1], WIDTH):
        s, n = load(features, 0, start), load(features, 1, start)
        target = load(targets, 0, start)
        absorbed = s + n < _ABSORBED
        n = where(absorbed, _ABSORBED, n)
        base, centre = s * at_origin[0] - n * at_origin[1], s * mean[0] + n * mean[1]
        # At short range J is like a Lévy variable, and at long range its tail is exponential.
        ratio = (s + n) / maximum(-rough_normal_quantile(0.5 * target), 1.25 * (1.0 - target))
        ratio = where(target > 0.9, (s + n) / (1.25 * (1.0 - target)), ratio)
        x = log(minimum(0.5 * ratio * ratio, centre - log(1.0 - target) * (0.5 / pole)))
        low, high = log((s + n) * (s + n) * (1 / 200)), log(2.0 * centre + 80.0 / pole)
        x = minimum(maximum(x, low), high)
        for iteration in range(MAX_ITERATIONS + 1):
            cdf, density = _distribution(rule, w, s, n, base, x)
            done = absorbed | (abs(cdf - target) <= residual)
            if every(done):
                break
            if iteration == MAX_ITERATIONS:
                return False
            x, low, high = newton_step(x, cdf, density, target, low, high, done, iteration)
        store(out, 0, start, where(absorbed, 0.0, exp(x)))
    return True
