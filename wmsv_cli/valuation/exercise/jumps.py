"""What a step's jumps do to a function of the price that is straight between its nodes."""

import functools
import math

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.valuation.exercise.lattice import Stretch

_NEGLIGIBLE = 1e-13


@functools.lru_cache(maxsize=128)
def _weights_given(log_prices: Stretch, mean: float, variance: float) -> Floats:
    """What each node's value adds to the mean from each node, after a normal jump."""
    from scipy.special import ndtr

    logs = log_prices.points
    if not (mean or variance):
        return np.eye(len(logs))
    nodes, edges = np.exp(logs), np.concatenate([[-np.inf], logs[1:-1], [np.inf]])
    deviation = max(math.sqrt(variance), 1e-12)
    scores = (edges - logs[:, None] - mean) / deviation
    growth = nodes[:, None] * math.exp(mean + deviation**2 / 2)
    inside, value = np.diff(ndtr(scores)), growth * np.diff(ndtr(scores - deviation))
    upper = (value - nodes[:-1] * inside) / np.diff(nodes)
    return np.asarray(np.pad(upper, ((0, 0), (1, 0))) + np.pad(inside - upper, ((0, 0), (0, 1))))


@functools.lru_cache(maxsize=16)
def _weights(log_prices: Stretch, kinds: tuple[tuple[float, float, float], ...]) -> Floats:
    """For kinds of jump with an expected number, a mean and a deviation each."""
    from scipy.special import gammaln, xlogy

    cases = [(1.0, 0.0, 0.0)]  # the chance, mean and variance of each set of counts
    for expected, mean, stdev in kinds:
        reach = 9 * math.sqrt(expected) + 12
        counts = np.arange(max(0, int(expected - reach)), int(expected + reach))
        chances = np.exp(xlogy(counts, expected) - expected - gammaln(counts + 1))
        cases = [
            (p * q, m + n * mean, v + n * stdev**2)
            for p, m, v in cases
            for n, q in zip(counts.tolist(), chances.tolist(), strict=True)
            if p * q > _NEGLIGIBLE
        ]
    likely = (chance * _weights_given(log_prices, *law) for chance, *law in cases)
    weights = np.asarray(sum(likely))
    return np.where(np.abs(weights) > 1e-100, weights, 0.0)  # subnormal products are very slow


def mean_after_jumps(table: Floats, log_prices: Stretch, process: Process, years: Floats) -> Floats:
    """The exact mean of `after_jumps`, from each node, over each kind's `jump_years`."""
    kinds = tuple(
        (kind.intensity * float(f"{own:.10e}"), *kind.of_sum(process.weights)[:2])
        for kind, own in zip(process.jumps, years, strict=True)
    )
    with np.errstate(over="ignore", invalid="ignore"):  # the rule is then refused
        return np.asarray(table @ _weights(log_prices, kinds).T)


def after_jumps(
    table: Floats, log_prices: Stretch, rows: Integers, columns: Integers, sizes: Floats
) -> Floats:
    """The table's values where jumps of these sizes from these nodes end."""
    nodes = np.exp(log_prices.points)
    ends = nodes[columns] * np.exp(sizes)
    cells = nodes[1:-1].searchsorted(ends)
    lower, upper = table[rows, cells], table[rows, cells + 1]
    return np.asarray(lower + (upper - lower) * (ends - nodes[cells]) / np.diff(nodes)[cells])
