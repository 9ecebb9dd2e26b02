"""The integrated variance J of a d = 1 path that stays near zero, by Laplace inversion.

When Feller's condition fails badly, such a path's law has a sharp peak and a long tail, and its
Fourier series needs thousands of terms or more. The singularities of its transform all lie on the
negative axis, so on Talbot's contour a fixed, small number of nodes serves at every scale. The
contour is that of Trefethen, Weideman and Schmelzer (2006). J, s and n are as in
`transforms.conditional_heston`.
"""

import functools
import math

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.kernels.roots import MAX_ITERATIONS, Expansion, halley_step, nearby_root
from wmsv_cli.kernels.variates import rough_normal_quantile
from wmsv_cli.simd.jit import inlined, kernel
from wmsv_cli.simd.lanes import Real, every, exp, fill, imag, log, maximum, minimum, sqrt, where
from wmsv_cli.simd.memory import load, store
from wmsv_cli.simd.vector_ir import WIDTH

_TWIST = 3.0
"""Within the reach, the distribution function of log J has a third derivative below this."""
_ABSORBED = 1e-40
"""For s + n below this, J is below 1e-50 with a probability that rounds to 1, and is taken as 0."""


def reach(w: float) -> float:
    """The largest s + n for which `contour` has its stated accuracy."""
    return 3 / math.sqrt(6.25 + w)


@functools.lru_cache(maxsize=8)
def contour(accuracy: float) -> Complexes:
    """The nodes in the upper half-plane for t = 1, and the weights for an `Expansion` in log t.

    Each node divides the error by 11.
    """
    count = math.ceil(math.log(15 / accuracy, 11))
    theta = (np.arange(count) + 0.5) * np.pi / count
    angle = 0.6407 * theta
    nodes = 2 * count * (0.5017 * theta / np.tan(angle) - 0.6122 + 0.2645j * theta)
    slopes = 2 * (0.5017 * (1 / np.tan(angle) - angle / np.sin(angle) ** 2) + 0.2645j)
    weights = np.exp(nodes) * slopes
    return np.array([nodes, weights / nodes, weights, weights * (1 + nodes)])


@inlined
def _distribution(rule: Complexes, w: float, s: Real, n: Real, base: Real, x: Real) -> Expansion:
    """The distribution function of log J around x."""
    scale, cdf, density, bend = exp(-x), fill(0.0), fill(0.0), fill(0.0)
    for k in range(rule.shape[1]):
        root = sqrt(w + rule[0, k] * scale)
        decay = exp(-2.0 * root)
        ratio = root / (1.0 - decay)
        term = exp(n * (log(2.0 * ratio) - root) - s * ratio * (1.0 + decay) + base)
        cdf += imag(term * rule[1, k])
        density += imag(term * rule[2, k])
        bend += imag(term * rule[3, k])
    return Expansion(x, cdf, density, bend)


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
        root = where(absorbed, -math.inf, math.inf)
        for iteration in range(MAX_ITERATIONS + 1):
            at = _distribution(rule, w, s, n, base, x)
            nearby, found = nearby_root(at, target, fill(_TWIST), residual)
            root = where(found & (root >= math.inf), nearby, root)
            if every(root < math.inf):
                break
            if iteration == MAX_ITERATIONS:
                return False
            x, low, high = halley_step(at, target, low, high, iteration)
        store(out, 0, start, exp(root))
    return True
