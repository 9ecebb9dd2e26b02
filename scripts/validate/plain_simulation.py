"""Prices and Greeks of exotics by a simulation that shares no code with wmsv.

The model is a sum of independent Heston factors, which is the Wishart model with diagonal matrices.
Steps are Andersen's QE, and Greeks are central differences on the same random numbers.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

STEPS_A_YEAR = 150
MORE_FOR_THE_PRICE = 4
CHUNK = 4000
SPOT_STEP, RATE_STEP, VARIANCE_STEP = 0.015, 0.005, 0.15
"""The first and the last are shares of the value that they move."""


class Model(NamedTuple):
    factors: np.ndarray
    """A row for each: v0, kappa, theta, sigma, rho."""
    jumps: tuple
    """Intensity, mean and deviation."""
    speeds: tuple
    """Of the model's clock, in the first and the second half of the dates."""


@numba.njit(fastmath=True)
def variance_after(v, decay, theta, spread, z):
    mean = theta + (v - theta) * decay
    ratio = spread * (v * decay + theta * (1 - decay) / 2) / mean**2
    if ratio < 1.5:
        b = 2 / ratio - 1 + np.sqrt(2 / ratio * (2 / ratio - 1))
        return mean / (1 + b) * (np.sqrt(b) + z) ** 2
    above, alive = 0.5 * math.erfc(z / np.sqrt(2)), 2 / (ratio + 1)
    return mean / alive * np.log(alive / above) if above < alive else 0.0


@numba.njit(fastmath=True)
def log_returns(rng, factors, jumps, lengths, steps, first_variances):
    """Without carry, of shape (first variances, dates, paths)."""
    out = np.zeros((len(first_variances), len(lengths), CHUNK))
    for index, (v0, kappa, theta, sigma, rho) in enumerate(factors):
        v = np.full((len(first_variances), CHUNK), v0)
        if index == 0:
            v[:] = first_variances.reshape(-1, 1)
        for date, length in enumerate(lengths):
            dt = length / steps
            decay = np.exp(-kappa * dt)
            spread = sigma**2 * (1 - decay) / kappa
            for _ in range(steps):
                z, w = rng.standard_normal(CHUNK), rng.standard_normal(CHUNK)
                for case in range(len(v)):
                    for path in range(CHUNK):
                        old = v[case, path]
                        new = v[case, path] = variance_after(old, decay, theta, spread, z[path])
                        area = (old + new) / 2 * dt
                        driven = (new - old - kappa * (theta * dt - area)) / sigma
                        free = np.sqrt((1 - rho**2) * area) * w[path]
                        out[case, date, path] += rho * driven + free - area / 2
    intensity, mean, stdev = jumps
    drift = intensity * (np.exp(mean + stdev**2 / 2) - 1)
    for path in range(CHUNK if intensity else 0):
        for date, length in enumerate(lengths):
            count = rng.poisson(intensity * length)
            size = count * mean + np.sqrt(count) * stdev * rng.standard_normal() if count else 0.0
            for case in range(len(out)):
                out[case, date, path] += size - drift * length
    return out


def simulated(model, spot, rate, times, payoff, paths, seed):
    """Each quantity's value and error. `payoff(start, prices, discounts)` gives present values."""
    rng, v0, half = np.random.default_rng(seed), model.factors[0][0], len(times) // 2
    lengths = np.diff(times, prepend=0) * np.repeat(model.speeds, [half, len(times) - half])
    steps, h = int(np.ceil(lengths.max() * STEPS_A_YEAR)), SPOT_STEP * spot
    variances, means = v0 * (1 + VARIANCE_STEP * np.array([0, 1, -1])), []

    def value(growth, start=spot, rate=rate):
        return payoff(start, growth * (start * np.exp(rate * times)), np.exp(-rate * times)).mean()

    for _ in range(paths // CHUNK):
        logs = log_returns(rng, model.factors, model.jumps, lengths, steps, variances)
        base, more, less = np.exp(logs.cumsum(axis=1)).transpose(0, 2, 1)
        middle, up, down = value(base), value(base, spot + h), value(base, spot - h)
        higher, lower = (value(base, rate=rate + side * RATE_STEP) for side in (1, -1))
        means.append(
            {
                "price": middle,
                "delta": (up - down) / (2 * h),
                "gamma": (up - 2 * middle + down) / h**2,
                "rho": (higher - lower) / (2 * RATE_STEP),
                "vega": (value(more) - value(less)) / (2 * VARIANCE_STEP * v0),
            }
        )
    columns = {name: np.array([row[name] for row in means]) for name in means[0]}
    for _ in range(MORE_FOR_THE_PRICE * len(means)):
        (logs,) = log_returns(rng, model.factors, model.jumps, lengths, steps, variances[:1])
        columns["price"] = np.append(columns["price"], value(np.exp(logs.cumsum(axis=0)).T))
    return {name: (c.mean(), c.std(ddof=1) / len(c) ** 0.5) for name, c in columns.items()}
