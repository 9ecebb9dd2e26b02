"""Finite differences in the price and one variance, and reading their tables along paths.

A table has the shape (variances, prices). Each axis comes as five rows: its nodes, then the weights
of the steps to the lower and the upper neighbour in the first derivative, and in the second.
"""

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.kernels.simd.jit import inlined, kernel, shared

WORK_TABLES = 8
_IMPLICIT = 1 / 3
"""The least share that keeps the scheme stable with a mixed derivative."""


@inlined
def _price_weights(prices: Floats, i: int, variance: float, drift: float) -> tuple[float, float]:
    """Where the drift would make one negative, there is just enough more diffusion."""
    price = prices[0, i]
    lower, upper = drift * price * prices[1, i], drift * price * prices[2, i]
    diffusion = variance * price * price / 2
    if prices[3, i] > 0:
        diffusion = max(diffusion, -lower / prices[3, i], -upper / prices[4, i])
    return lower + diffusion * prices[3, i], upper + diffusion * prices[4, i]


@inlined
def _level_weights(levels: Floats, k: int, pull: float, noise: float) -> tuple[float, float]:
    drift, diffusion = pull * (1 - levels[0, k]), noise * levels[0, k] / 2
    return (
        drift * levels[1, k] + diffusion * levels[3, k],
        drift * levels[2, k] + diffusion * levels[4, k],
    )


@shared
def _add_generator(
    table: Floats,
    prices: Floats,
    levels: Floats,
    terms: Floats,
    shares: tuple[float, float],
    work: Floats,
    total: Floats,
) -> None:
    """`shares` weigh the derivatives along the axes, and the mixed one."""
    rows, last = table.shape[0], table.shape[1] - 1
    for k in range(rows):
        here, below, above = table[k], table[max(k - 1, 0)], table[min(k + 1, rows - 1)]
        left, right, slopes, out = work[0, k], work[1, k], work[7, k], total[k]
        down, up = _level_weights(levels, k, terms[2], terms[3])
        mixed = shares[1] * terms[4] * levels[0, k] * (k < rows - 1)
        lower, upper = mixed * levels[1, k], mixed * levels[2, k]
        for i in range(last + 1):
            fall, rise = below[i] - here[i], above[i] - here[i]
            slopes[i] = lower * fall + upper * rise
            out[i] += shares[0] * (down * fall + up * rise)
        out[0] += shares[0] * right[0] * (here[1] - here[0])
        out[last] += shares[0] * left[last] * (here[last - 1] - here[last])
        for j in range(last - 1):
            i = j + 1
            along = left[i] * (here[j] - here[i]) + right[i] * (here[j + 2] - here[i])
            across = prices[1, i] * (slopes[j] - slopes[i])
            across += prices[2, i] * (slopes[j + 2] - slopes[i])
            out[i] += shares[0] * along + prices[0, i] * across


@shared
def _solve(levels: Floats, terms: Floats, work: Floats, table: Floats) -> None:
    """The implicit parts in place: tridiagonal systems along the prices, then the variances."""
    rows, columns = table.shape
    left, pivots, ratios, carried = work[0], work[2], work[3], work[7, :, 0]
    for k in range(rows):
        table[k, 0] *= pivots[k, 0]
    for j in range(columns - 1):
        for k in range(rows):
            earlier = _IMPLICIT * left[k, j + 1] * table[k, j]
            table[k, j + 1] = (table[k, j + 1] + earlier) * pivots[k, j + 1]
    for i in range(columns - 2, -1, -1):
        for k in range(rows):
            table[k, i] += ratios[k, i] * table[k, i + 1]
    ratio = 0.0
    for k in range(rows):
        down, up = _level_weights(levels, k, _IMPLICIT * terms[2], _IMPLICIT * terms[3])
        pivot, here, below = 1 / (1 + down + up - down * ratio), table[k], table[max(k - 1, 0)]
        ratio = carried[k] = up * pivot
        for i in range(columns):
            here[i] = (here[i] + down * below[i]) * pivot
    for k in range(rows - 2, -1, -1):
        ratio, here, above = carried[k], table[k], table[k + 1]
        for i in range(columns):
            here[i] += ratio * above[i]


@kernel
def step_back(
    table: Floats, source: Floats, prices: Floats, levels: Floats, terms: Floats, work: Floats
) -> None:
    """One step, in place, of in 't Hout and Welfert's modified Craig–Sneyd scheme.

    Over the step, `terms` are the price's drift and its variance at level 1, and the level's pull
    to 1, its variance and its covariance with the return, the last two at level 1; and then a
    variance of the price that is the same at any level.
    """
    rows, columns = table.shape
    left, right, pivots, ratios, first, second = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
    )
    for k in range(rows):
        for i in range(columns):
            variance = terms[1] * levels[0, k] + terms[5]
            left[k, i], right[k, i] = _price_weights(prices, i, variance, terms[0])
            second[k, i] = source[k, i]
    for i in range(columns):
        for k in range(rows):
            lower, upper = _IMPLICIT * left[k, i], _IMPLICIT * right[k, i]
            pivots[k, i] = 1 / (1 + upper + lower * (1 - ratios[k, i - 1] if i else 0.0))
            ratios[k, i] = upper * pivots[k, i]
    _add_generator(table, prices, levels, terms, (1.0, 1.0), work, second)
    for k in range(rows):
        for i in range(columns):
            first[k, i] = second[k, i]
    _solve(levels, terms, work, first)
    _add_generator(first, prices, levels, terms, (0.5 - _IMPLICIT, 0.5), work, second)
    _solve(levels, terms, work, second)
    for k in range(rows):
        for i in range(columns):
            table[k, i] += second[k, i]


@inlined
def _parabola(
    axis: Floats, node: int, offset: float, lower: float, middle: float, upper: float
) -> tuple[float, float, float]:
    """The value and two derivatives, at an offset from a node, of the parabola through three."""
    fall, rise = lower - middle, upper - middle
    slope = axis[1, node] * fall + axis[2, node] * rise
    bend = axis[3, node] * fall + axis[4, node] * rise
    return middle + offset * (slope + offset * bend / 2), slope + offset * bend, bend


@kernel
def read_table(
    table: Floats,
    prices: Floats,
    levels: Floats,
    price: Floats,
    level: Floats,
    column: Integers,
    row: Integers,
    shocks: Floats,
    values: Floats,
    gains: Floats,
) -> None:
    """Write each path's value, and add its derivatives times its five `shocks` to `gains`.

    `column` and `row` are the nearest nodes. The derivatives are S·∂S, S²·∂SS, ∂u, S·∂Su and ∂uu.
    """
    rows, columns = table.shape
    for p in range(len(price)):
        i, k, S = column[p], row[p], price[p]
        left, right, offset = max(i - 1, 0), min(i + 1, columns - 1), S - prices[0, i]
        j, m = max(k - 1, 0), min(k + 1, rows - 1)
        below = _parabola(prices, i, offset, table[j, left], table[j, i], table[j, right])
        here = _parabola(prices, i, offset, table[k, left], table[k, i], table[k, right])
        above = _parabola(prices, i, offset, table[m, left], table[m, i], table[m, right])
        offset = min(max(level[p], levels[0, 0]), levels[0, rows - 1]) - levels[0, k]
        values[p], vega, volga = _parabola(levels, k, offset, below[0], here[0], above[0])
        delta, vanna, _ = _parabola(levels, k, offset, below[1], here[1], above[1])
        gamma = _parabola(levels, k, offset, below[2], here[2], above[2])[0]
        in_price = delta * shocks[0, p] + S * gamma * shocks[1, p] + vanna * shocks[3, p]
        gains[p] += S * in_price + vega * shocks[2, p] + volga * shocks[4, p]
