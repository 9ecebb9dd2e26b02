"""The integrated variance J of a d = 1 path that stays near zero, by Laplace inversion.

When Feller's condition fails badly, such a path's law has a sharp peak and a long tail, and its
Fourier series needs thousands of terms or more. The singularities of its transform all lie on the
negative axis, so on Talbot's contour a fixed, small number of nodes serves at every scale. The
contour is that of Trefethen, Weideman and Schmelzer (2006). J, s and n are as in
`transforms.conditional_heston`.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.kernels.roots import MAX_ITERATIONS, Expansion, halley_step, nearby_root
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.lanes import (
    Real,
    every,
    exp,
    fill,
    floor,
    imag,
    log,
    maximum,
    minimum,
    sqrt,
    where,
)
from wmsv_cli.kernels.simd.memory import load, look_up, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.variates import normal, rough_normal_quantile

_TWIST = 3.0
"""Within the reach, the distribution function of log J has a third derivative below this."""
_ABSORBED = 1e-40
"""For s + n below this, J is below 1e-50 with a probability that rounds to 1, and is taken as 0."""
_SPACING = 0.25
_COLUMNS = 81
_MOST_ROWS = 49


class Guesses(NamedTuple):
    """log[J / (s + n)²] for one n, on a grid in log(s + n) and the target's log-odds.

    It only starts the iteration, which then mostly ends at its first evaluation.
    """

    top: float
    """The log(s + n) of the first row, from which the others descend."""
    values: Floats
    """One row, that holds the grid's rows in turn; or none."""


NO_GUESSES = Guesses(0.0, np.empty((0, 0)))


def guess_grid(w: float, n: float) -> tuple[Floats, Floats]:
    """The s + n and the target of each entry of `Guesses`."""
    sizes = reach(w) * np.exp(-_SPACING * np.arange(_MOST_ROWS))
    sizes = sizes[: np.count_nonzero(sizes > n) + 1]
    targets = 1 / (1 + np.exp(_SPACING * (_COLUMNS // 2 - np.arange(_COLUMNS))))
    return np.repeat(sizes, _COLUMNS), np.tile(targets, len(sizes))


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


@inlined
def _cell(position: Real, count: int) -> tuple[Real, Real]:
    """The nearest of the cells between `count` points, and the place in it."""
    position = minimum(maximum(fill(0.0), position), count - 1.0)
    cell = minimum(floor(position), count - 2.0)
    return cell, position - cell


@inlined
def _tabulated_guess(guesses: Guesses, log_size: Real, target: Real) -> Real:
    values = guesses.values
    row, down = _cell((guesses.top - log_size) * (1 / _SPACING), values.shape[1] // _COLUMNS)
    column, across = _cell(log(target / (1.0 - target)) * (1 / _SPACING) + _COLUMNS // 2, _COLUMNS)
    total, corner = 2.0 * log_size, row * _COLUMNS + column
    for weight in (1.0 - down, down):
        left, right = look_up(values, 0, corner), look_up(values, 0, corner + 1.0)
        total, corner = total + weight * (left + across * (right - left)), corner + _COLUMNS
    return total


@inlined
def _rough_guess(size: Real, centre: Real, pole: float, target: Real) -> Real:
    """At short range J is like a Lévy variable, and at long range its tail is exponential."""
    ratio = size / maximum(-rough_normal_quantile(0.5 * target), 1.25 * (1.0 - target))
    ratio = where(target > 0.9, size / (1.25 * (1.0 - target)), ratio)
    return log(minimum(0.5 * ratio * ratio, centre - log(1.0 - target) * (0.5 / pole)))


@kernel
def add_noise(uniforms: Floats, variances: Floats, values: Floats) -> None:
    """Add to `values` the quantiles of centred normal laws."""
    for start in range(0, values.shape[1], WIDTH):
        noise = sqrt(load(variances, 0, start)) * normal(load(uniforms, 0, start))
        store(values, 0, start, load(values, 0, start) + noise)


@kernel
def invert_on_contour(
    rule: Complexes,
    w: float,
    at_origin: Floats,
    mean: Floats,
    residual: float,
    guesses: Guesses,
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
        log_size = log(s + n)
        if len(guesses.values):
            x = _tabulated_guess(guesses, log_size, target)
        else:
            x = _rough_guess(s + n, centre, pole, target)
        low, high = 2.0 * log_size - math.log(200), log(2.0 * centre + 80.0 / pole)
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
