"""European options on a price that drops by cash dividends, to first order in what they add.

Take the forward without them as the unit, and let dividend i be the share dᵢ of the forward at its
time tᵢ. The price at T is then e^Z − Σ dᵢ exp(Z − Z(tᵢ)). With aᵢ = tᵢ / T, each exponential is
close to (1 − aᵢ) e^Z + aᵢ, which moves a part of the dividend to the spot and the rest to the
strike (Bos and Vandermark's rule). The remainder ε has a mean of 0, and adds E[ε; exercise] to an
option, which has a transform. What is left out is of the order of ε².
"""

from functools import partial

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.model.transforms.inversion import capped_mean
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.quadrature import cover

_MOST_TIMES = 8
"""More dividends are joined into this many for the remainder, which is smooth in their times."""
_TOLERANCE = 1e-12


def relative_error(T: float, times: Floats, shares: Floats) -> float:
    """The share of Black's volatility that is left out near the money, for times in order.

    It is half the variance of ε, where Z is a Brownian bridge, over that of the price.
    """
    late = times / T
    before = np.cumsum(shares * late) - shares * late / 2
    return float((shares * (1 - late)) @ before / (1 - shares.sum()) ** 2)


def _remainder(process: Process, T: float, times: Floats, shares: Floats, k: Floats) -> Floats:
    """E[ε; Z > k], by inversion along the imaginary axis, where every transform is finite."""
    runs = np.array_split(np.arange(len(times)), min(len(times), _MOST_TIMES))
    sizes = np.array([shares[run].sum() for run in runs])
    when = np.array([times[run] @ shares[run] for run in runs]) / sizes

    def log_amplitude(frequency: Floats) -> Complexes:
        s, late = 1j * frequency, when[:, None] / T
        plain, weighted = process.log_mgf(s, T), process.log_mgf(1 + s, T)
        each = np.tile(s, len(when))
        pairs = process.log_mgf_of_two(each, each + 1, when.repeat(len(s)), T)
        gaps = np.exp(pairs.reshape(len(when), -1) - plain) - (1 - late) * np.exp(weighted - plain)
        ratio = sizes @ (late - gaps) / (np.pi * s)
        return np.asarray(plain + np.log(ratio + np.finfo(float).tiny))

    return cover(log_amplitude, k, 0.5, _TOLERANCE).integrals(k)


def time_values(process: Process, T: float, times: Floats, shares: Floats, k: Floats) -> Floats:
    """Out-of-the-money values at maturity T, in units of the forward that is net of the dividends.

    The strikes are e^k in the same units. Without dividends the values are exact.
    """
    to_strike = float(shares @ times) / T
    forward = 1 - float(shares.sum())
    spot = forward + to_strike
    moved = np.log((forward * np.exp(k) + to_strike) / spot) if to_strike else k
    values = np.exp(np.minimum(moved, 0)) - capped_mean(partial(process.log_mgf, time=T), moved)
    if to_strike:
        values = (spot * values + _remainder(process, T, times, shares, moved)) / forward
    return np.asarray(values)
