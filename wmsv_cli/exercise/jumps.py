"""What a step's jumps do to a function of the price that is straight between its nodes."""

import functools
import math

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.exercise.lattice import Stretch
from wmsv_cli.model.volatility import Jumps

_NEGLIGIBLE = 1e-13


@functools.lru_cache(maxsize=16)
def _weights(log_prices: Stretch, expected: float, mean: float, stdev: float) -> Floats:
    from scipy.special import gammaln, ndtr, xlogy

    reach = 9 * math.sqrt(expected) + 12
    counts = np.arange(max(0, int(expected - reach)), int(expected + reach))
    chances = np.exp(xlogy(counts, expected) - expected - gammaln(counts + 1))
    logs = log_prices.points
    nodes, edges = np.exp(logs), np.concatenate([[-np.inf], logs[1:-1], [np.inf]])
    weights, distances = np.zeros((len(logs), len(logs))), edges - logs[:, None]
    for count, chance in zip(counts, chances, strict=True):
        if not count:
            weights += chance * np.eye(len(logs))
        elif chance > _NEGLIGIBLE:
            deviation = max(math.sqrt(count) * stdev, 1e-12)
            scores = (distances - count * mean) / deviation
            growth = nodes[:, None] * math.exp(count * mean + deviation**2 / 2)
            inside, value = np.diff(ndtr(scores)), growth * np.diff(ndtr(scores - deviation))
            upper = (value - nodes[:-1] * inside) / np.diff(nodes)
            weights[:, 1:] += chance * upper
            weights[:, :-1] += chance * (inside - upper)
    return weights


def mean_after_jumps(table: Floats, log_prices: Stretch, jumps: Jumps, years: float) -> Floats:
    """The exact mean of `after_jumps`, from each node."""
    expected = jumps.intensity * float(f"{years:.10e}")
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
