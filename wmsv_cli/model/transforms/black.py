"""Black's formula and its inverse, for a forward of 1 and a strike of e^k."""

import numpy as np
from scipy.special import ndtr

from wmsv_cli.arrays import Floats

SMALLEST_TIME_VALUE = 1e-11
"""Below this share of the forward, a transform price says too little to imply a volatility."""


def least_time_value(k: Floats) -> Floats:
    """The least value that implies a volatility. A transform's error grows with the strike."""
    return np.asarray(SMALLEST_TIME_VALUE * np.exp(np.maximum(k, 0)))


@np.errstate(all="ignore")
def time_value(k: Floats, deviation: Floats) -> Floats:
    """The value of the out-of-the-money option; `deviation` is volatility × √time."""
    d1 = -np.abs(k) / deviation + deviation / 2
    value = np.exp(np.minimum(k, 0)) * (ndtr(d1) - np.exp(np.abs(k)) * ndtr(d1 - deviation))
    return np.asarray(value)


@np.errstate(all="ignore")
def vega(k: Floats, deviation: Floats) -> Floats:
    """The derivative of `time_value` in `deviation`."""
    return np.asarray(np.exp(-((deviation / 2 - k / deviation) ** 2) / 2) / np.sqrt(2 * np.pi))


@np.errstate(all="ignore")
def implied_deviation(k: Floats, value: Floats, guess: Floats | None = None) -> Floats:
    """Invert `time_value` by bracketed Newton steps on its logarithm. NaN outside its range."""
    valid = (value > 0) & (value < np.exp(np.minimum(k, 0)))
    low, high = np.zeros_like(value), np.full_like(value, 50.0)
    deviation = np.abs(k) / np.sqrt(2 - 2 * np.log(value)) + 2.5 * value if guess is None else guess
    for _ in range(100):
        current = time_value(k, deviation)
        below = current < value
        low, high = np.where(below, deviation, low), np.where(below, high, deviation)
        step = np.log(value / current) * current / vega(k, deviation)
        proposal = deviation + step
        deviation = np.where((low <= proposal) & (proposal <= high), proposal, (low + high) / 2)
        if np.all((np.abs(step) <= 1e-10 * deviation) | ~valid):
            break
    return np.where(valid, deviation, np.nan)
