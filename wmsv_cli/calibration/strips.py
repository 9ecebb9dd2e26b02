"""The log contract of each expiry, as the quotes price it and as a model does.

The contract pays −2 log(S / forward), which a strip of out-of-the-money options with weights
2 / strike² replicates. Quotes stop at some strike, so a model is compared with them over the same
strikes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wmsv_cli.arrays import Booleans, Complexes, Floats
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.model.transforms import black
from wmsv_cli.model.transforms.inversion import capped_amplitude
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.quadrature import Panels, cover

_FEWEST_STRIKES = 5
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_SHARE = 0.25
"""The weight of all the strips, beside 1 for all the quotes: their errors count half. At this the
strips of SPX chains are met to about their spreads, for a tenth more error in the quotes."""
_TINY_FREQUENCY = 1e-5
ALL_STRIKES = np.array([-8.0, 8.0])
"""Ends between which a strip is the whole log contract, to a few hundredths of a point."""
_STEEPER = 1.5
"""With this factor, the strips of SPX quotes above 2 delta extend to about their whole chain's."""
_STEEPEST = 1.0
"""Half of Lee's bound on the slope of total variance in log-strike; SPX has about 0.15."""


@dataclass(frozen=True, eq=False)
class Strips:
    """One entry for each expiry that has enough quotes, on both sides of its forward."""

    maturity: Floats
    ends: Floats
    """The logarithms of its lowest and highest strike over the forward, as a row."""
    vol: Floats
    extended_vol: Floats
    """With an allowance for the strikes beyond the ends."""
    weight: Floats
    """In a fit. It is 0 for a plain list, whose quotes hold all that there is to know."""

    def take(self, which: Booleans) -> "Strips":
        return Strips(*(column[which] for column in vars(self).values()))

    def to_fit(self, maturities: Floats) -> "Strips":
        """Those at these maturities that count, which share the weight of the rest."""
        kept = self.take(np.isin(self.maturity, maturities) & (self.weight > 0))
        return replace(kept, weight=kept.weight * (self.weight.sum() / (kept.weight.sum() or 1)))


def _variance(edges: Floats, total_variance: Callable[[Floats], Floats]) -> float:
    """That of the strip between the first and the last edge, where the smile is smooth between."""
    half = np.diff(edges)[:, None] / 2
    k = edges[:-1, None] + half * (1 + _NODES)
    prices = black.time_value(k, np.sqrt(total_variance(k)))
    return float(2 * np.sum(prices * np.exp(-k) * half * _WEIGHTS))


def _quoted(k: Floats, total_variance: Floats) -> float:
    """Between the strikes the smile follows a cubic that does not overshoot."""
    from scipy.interpolate import PchipInterpolator

    return _variance(np.union1d(k, 0.0), PchipInterpolator(k, total_variance))


def _beyond(end: float, total_variance: float) -> float:
    """The strip past an end, if the total variance went on along a line.

    Its slope is `_STEEPER` times that of the line from the origin, which is on the generous side.
    """
    slope = min(_STEEPER * total_variance / abs(end), _STEEPEST)
    edges = end + np.sign(end) * np.sqrt(total_variance) * np.append(0, 2.0 ** np.arange(-2, 6))
    return _variance(np.sort(edges), lambda k: total_variance + slope * np.abs(k - end))


def _rows(quotes: Quotes) -> Floats:
    """Maturity, log-moneyness, and the mid's, the bid's and the ask's volatility."""
    mid, given = quotes.implied_vol, (quotes.bid_vol, quotes.ask_vol)
    sides = (mid if side is None else np.where(side > 0, side, mid) for side in given)
    rows = np.array([quotes.maturity, np.log(quotes.strike / quotes.forward), mid, *sides]).T
    return np.asarray(rows[(quotes.weight > 0) & (mid > 0)])


def strips_of(quotes: Quotes, factor: float = 1.0) -> Strips:
    """`factor` multiplies their usual weights."""
    rows = np.vstack([_rows(part) for part in (quotes, quotes.wings) if part is not None])
    rows = rows[np.unique(rows[:, :2], axis=0, return_index=True)[1]]
    found = []
    for expiry in np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1):
        times, k, *vols = expiry.T
        if len(k) >= _FEWEST_STRIKES and k[0] < 0 < k[-1]:
            totals = np.square(vols) * times[0]
            mid, bid, ask = (_quoted(k, total) for total in totals)
            whole = mid + sum(_beyond(k[end], totals[0, end]) for end in (0, -1))
            found.append((times[0], k[0], k[-1], *np.sqrt([mid, whole, bid, ask] / times[0])))
    maturity, low, high, vol, extended_vol, bid_vol, ask_vol = np.reshape(found, (-1, 7)).T
    spread = ask_vol - bid_vol
    weight = np.zeros(len(vol))
    if quotes.wings is not None and found:
        # One wide quote at a far strike can make a strip, so an unusually wide strip counts less.
        usual = max(2 * float(np.median(spread)), 1e-4)
        counted = np.isin(maturity, quotes.maturity[quotes.weight > 0])
        weight = counted * factor * _SHARE / len(vol) * (usual / np.maximum(spread, usual)) ** 2
    return Strips(maturity, np.column_stack([low, high]), vol, extended_vol, weight)


def strip_weights(panels: Panels, ends: Floats) -> Complexes:
    """Weights that turn Lewis's amplitude into ∫ E[min(e^Z, e^k)] e⁻ᵏ dk between the ends."""
    low, high = panels.weights(ends) * np.exp(-ends / 2)[:, None]
    return np.asarray((low - high) / (0.5 + 1j * panels.nodes))


def strip_variance(ends: Floats, integral: Floats, maturity: Floats) -> Floats:
    """The strips' yearly variances, from the integrals that `strip_weights` give."""
    return np.asarray(2 * (-ends[:, 0] - np.expm1(-ends[:, 1]) - integral) / maturity)


def model_strip_vols(process: Process, strips: Strips) -> Floats:
    """What the strips would be with the model's prices in place of the quotes."""
    integrals = np.empty(len(strips.vol))
    for index, (maturity, ends) in enumerate(zip(strips.maturity, strips.ends, strict=True)):
        panels = cover(capped_amplitude(partial(process.log_mgf, time=maturity)), ends, 0.5, 1e-12)
        integrals[index] = (strip_weights(panels, ends) @ np.exp(panels.logs).ravel()).real
    return np.sqrt(np.maximum(strip_variance(strips.ends, integrals, strips.maturity), 0))


def log_contract_vols(process: Process, maturities: Floats) -> Floats:
    """The root of −2 E[log(S / forward)] a year, from the transform's slope at 0."""
    mean = process.log_mgf(np.full(len(maturities), 1j * _TINY_FREQUENCY), maturities).imag
    return np.asarray(np.sqrt(np.maximum(-2 * mean / _TINY_FREQUENCY, 0) / maturities))
