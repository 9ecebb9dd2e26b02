"""The law of one price on each date alone, which is all that its local-volatility twin keeps."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.transforms.inversion import capped_mean, density
from wmsv_cli.model.transforms.laplace import Process

TAIL = 1e-8
"""The chance that is left out at each end."""
_FARTHEST = 14.0
"""A log-price beyond this is held there. It is under a millionth of the forward."""
_NEGLIGIBLE, _ATOM = 1e-10, 0.02
"""Sizes of the transform: where it is cut off, and the most that it may have at the last wave."""
_MOST_WAVES, _LEAST_POINTS = 2**14, 2**12
_INSIDE = 0.75
"""The share of each side of a Fourier series' period within which a law must lie."""
_THIN = 1e-5
"""Where the density times the deviation is below this, Dupire's ratio is mostly rounding."""


class Quantiles(NamedTuple):
    """Increasing values of Z, and the normal scores of the chances of lying below them."""

    scores: Floats
    logs: Floats
    is_sharp: bool
    """False if the law is so near to an atom that it had to be smoothed noticeably."""

    def at(self, scores: Floats) -> Floats:
        return np.asarray(np.interp(scores, self.scores, self.logs))


def straightened(values: Floats, share: float) -> Floats:
    """Increasing values less a share of their second differences, as far as they stay increasing.

    With 1/12, straight lines between them are right on average.
    """
    rises = np.diff(values)
    room = np.minimum(rises[1:], rises[:-1]) / 3
    return np.concatenate(
        [values[:1], values[1:-1] - (share * np.diff(rises)).clip(-room, room), values[-1:]]
    )


def _waves(process: Process, time: float, spacing: float, reach: float) -> tuple[Complexes, float]:
    """E[exp(sZ)] along s = ½ + iω until it is negligible, and its size where it was cut off."""
    values, count = np.empty(0, complex), int(np.clip(reach / spacing, 32, _MOST_WAVES))
    while True:
        more = process.log_mgf(0.5 + 1j * spacing * np.arange(len(values), count), time)
        values = np.append(values, np.exp(more))
        if not np.isfinite(values).all():
            raise UnsupportedError("local: the model's transform overflows; shorten the maturity")
        if (left := float(np.abs(values[-count // 16 :]).max())) < _NEGLIGIBLE:
            return values[: np.flatnonzero(np.abs(values) > _NEGLIGIBLE / 10)[-1] + 1], 0.0
        if count == _MOST_WAVES:
            return values * np.exp(-20 * (np.arange(count) / count) ** 8), left
        count = min(count * 3 // 2, _MOST_WAVES)


def _survival(waves: Complexes, low: float, period: float) -> tuple[Floats, Floats]:
    """A grid over one period from `low`, and P(Z > k) on it."""
    points = max(_LEAST_POINTS, 4 << len(waves).bit_length())
    k, omega = low + period / points * np.arange(points), 2 * np.pi / period * np.arange(len(waves))
    terms = np.conj(waves * np.exp(-1j * omega * low) / (0.5 + 1j * omega))
    series = np.fft.irfft(terms, points) * (points / period)
    return k, series * np.exp(-k / 2) - 1 / math.expm1(period / 2)


def quantiles(process: Process, times: Sequence[float]) -> Iterator[Quantiles]:
    """The law of Z at each of some increasing times. Each sizes the series of the next."""
    from scipy.special import ndtri

    deviations = np.sqrt(np.maximum(process.total_variances(times), 1e-16)).tolist()
    sides, reach, before = np.array([-8.0, 6.0]) * deviations[0], 7 / deviations[0], deviations[0]
    for time, deviation in zip(times, deviations, strict=True):
        sides, before = sides * min(deviation / before, 1.5), deviation
        while True:
            low, high = 2 * sides.clip(-_FARTHEST, _FARTHEST)
            waves, left = _waves(process, time, spacing := 2 * np.pi / (high - low), reach)
            k, above = _survival(waves, low, high - low)
            reach, middle = 1.1 * spacing * len(waves), int(k.searchsorted(0.0))
            is_out = (np.abs(np.minimum(above, 1 - above)) < TAIL) | (np.abs(k) > _FARTHEST)
            is_low = is_out[:middle] & ((above[:middle] > 0.5) | (k[:middle] < -_FARTHEST))
            first = int(np.flatnonzero(is_low).max(initial=0))
            last = middle + int(np.flatnonzero(is_out[middle:]).min(initial=len(k) - 1 - middle))
            if not (is_short := k[[first, last]] / (low, high) > _INSIDE).any():
                break
            sides = np.where(is_short, 3 * sides, sides)
        sides = np.array([min(k[first], -deviation), max(k[last], deviation)])
        chances = np.minimum.accumulate(above[first : last + 1].clip(TAIL / 10, 1 - TAIL / 10))
        yield Quantiles(straightened(-ndtri(chances), 1 / 12), k[first : last + 1], left < _ATOM)


def local_volatilities(process: Process, time: float, k: Floats) -> Floats:
    """Dupire's, at log-strikes over the forward. NaN where the price hardly ever is."""
    deviation, step = math.sqrt(process.total_variances([time])[0]), 1e-3 * time
    earlier, now = (capped_mean(partial(process.log_mgf, time=t), k) for t in (time - step, time))
    densities = density(partial(process.log_mgf, time=time - step / 2), k)
    densities[densities * deviation < _THIN] = np.nan
    return np.asarray(np.sqrt(2 * np.maximum(earlier - now, 0) / (step * np.exp(k) * densities)))
