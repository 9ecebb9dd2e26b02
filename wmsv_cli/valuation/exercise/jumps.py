"""What a step's jumps do to a function of the price that is straight between its nodes."""

import functools
import math

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.model.volatility import Jumps
from wmsv_cli.valuation.exercise.lattice import Stretch

_NEGLIGIBLE = 1e-13


@functools.lru_cache(maxsize=32)
def _weights_given(count: int, log_prices: Stretch, mean: float, stdev: float) -> Floats:
    """What each node's value adds to the mean from each node, after so many jumps."""
    from scipy.special import ndtr

    logs = log_prices.points
    if not count:
        return np.eye(len(logs))
    nodes, edges = np.exp(logs), np.concatenate([[-np.inf], logs[1:-1], [np.inf]])
    deviation = max(math.sqrt(count) * stdev, 1e-12)
    scores = (edges - logs[:, None] - count * mean) / deviation
    growth = nodes[:, None] * math.exp(count * mean + deviation**2 / 2)
    inside, value = np.diff(ndtr(scores)), growth * np.diff(ndtr(scores - deviation))
    upper = (value - nodes[:-1] * inside) / np.diff(nodes)
    return np.asarray(np.pad(upper, ((0, 0), (1, 0))) + np.pad(inside - upper, ((0, 0), (0, 1))))


@functools.lru_cache(maxsize=16)
def _weights(log_prices: Stretch, expected: float, mean: float, stdev: float) -> Floats:
    from scipy.special import gammaln, xlogy

    reach = 9 * math.sqrt(expected) + 12
    counts = np.arange(max(0, int(expected - reach)), int(expected + reach))
    chances = np.exp(xlogy(counts, expected) - expected - gammaln(counts + 1))
    pairs = zip(counts.tolist(), chances, strict=True)
    likely = (p * _weights_given(n, log_prices, mean, stdev) for n, p in pairs if p > _NEGLIGIBLE)
    weights = np.asarray(sum(likely))
    return np.where(np.abs(weights) > 1e-100, weights, 0.0)  # subnormal products are very slow


def mean_after_jumps(table: Floats, log_prices: Stretch, jumps: Jumps, years: float) -> Floats:
    """The exact mean of `after_jumps`, from each node."""
    expected = jumps.intensity * float(f"{years:.10e}")
    with np.errstate(over="ignore", invalid="ignore"):  # the rule is then refused
        return np.asarray(table @ _weights(log_prices, expected, jumps.mean, jumps.stdev).T)


def after_jumps(
    table: Floats, log_prices: Stretch, rows: Integers, columns: Integers, sizes: Floats
) -> Floats:
    """The table's values where jumps of these sizes from these nodes end."""
    nodes = np.exp(log_prices.points)
    ends = nodes[columns] * np.exp(sizes)
    cells = nodes[1:-1].searchsorted(ends)
    lower, upper = table[rows, cells], table[rows, cells + 1]
    return np.asarray(lower + (upper - lower) * (ends - nodes[cells]) / np.diff(nodes)[cells])
