"""Forwards and rates from American prices: put–call parity, less the premiums for early exercise.

The premiums depend on the curves, and the curves on the premiums, so the two are found in turn.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Booleans, Floats
from wmsv_cli.calibration.quotes.columns.chain import Chain
from wmsv_cli.calibration.quotes.curves import Curves
from wmsv_cli.calibration.quotes.parity import Pairs
from wmsv_cli.calibration.quotes.premium import Lattice
from wmsv_cli.model.transforms import black

_DOUBT = 0.5
"""The share of a premium that counts as noise. Pairs that are nearly worth exercising say little
of the curves, and on real chains they stray from Black's model by more than their spreads."""
_ROUNDS, _FULL_STEPS = 25, 12
"""A sound chain has all but settled after the full steps. Half steps then damp any cycle."""
_SETTLED, _NEARLY_SETTLED = 5e-5, 1e-3
"""Bounds on a round's relative change in the forwards and the discount factors."""


@dataclass(frozen=True)
class Corrected:
    """The pairs as if they were European."""

    pairs: dict[int, Pairs]
    forwards_settled: bool
    rates_settled: bool


class _Expiry:
    """Both options of a pair take the volatility of the cheaper, whose premium is the smaller."""

    def __init__(self, pairs: Pairs, chain: Chain, is_american: Booleans) -> None:
        self._pairs, rows = pairs, np.array([pairs.calls, pairs.puts])
        self._is_american, self._prices = is_american[rows], chain.price[rows]
        self._premiums = np.zeros(rows.shape)

    def _deviations(self, lattice: Lattice) -> Floats:
        strike, uses_put = self._pairs.strike, self._pairs.difference > 0
        call, put = (self._prices - self._premiums) / lattice.discount
        gain = lattice.forward - strike
        value = np.where(uses_put, put - np.maximum(-gain, 0), call - np.maximum(gain, 0))
        found = black.implied_deviation(np.log(strike / lattice.forward), value / lattice.forward)
        known = np.isfinite(found)
        return np.where(known, found, np.median(found[known]) if known.any() else 0.0)

    def corrected(self, lattice: Lattice, step: float) -> Pairs:
        """Each call also brings the volatilities a step nearer to those of the American prices."""
        pairs, deviation = self._pairs, self._deviations(lattice)
        for side, sign in enumerate((1, -1)):
            rows = self._is_american[side]
            signs = np.full(rows.sum(), sign)
            premium = lattice.premium(signs, pairs.strike[rows], deviation[rows])
            self._premiums[side, rows] += step * (premium - self._premiums[side, rows])
        call, put = self._premiums
        return replace(
            pairs,
            difference=pairs.difference - call + put,
            noise=np.hypot(pairs.noise, _DOUBT * (call + put)),
            is_corrected=True,
        )


def without_premiums(
    pairs: dict[int, Pairs],
    chain: Chain,
    is_american: Booleans,
    curves: Curves,
    curves_of: Callable[[dict[int, Pairs]], Curves],
) -> Corrected:
    """`curves` is a first guess, and `curves_of` gives the curves that European pairs imply."""
    expiries = {place: _Expiry(expiry, chain, is_american) for place, expiry in pairs.items()}
    changes = np.zeros(2)
    for done in range(_ROUNDS if pairs else 0):
        markets, last, step = curves.underlyings(), curves, 1 if done < _FULL_STEPS else 0.5
        pairs = {
            place: expiry.corrected(Lattice(markets[place], curves.times[place]), step)
            for place, expiry in expiries.items()
        }
        curves = curves_of(pairs)
        ratios = np.array([curves.forward / last.forward, curves.discount / last.discount])
        changes = np.abs(ratios - 1).max(axis=1) / step
        if changes.max() < _SETTLED:
            break
    return Corrected(pairs, *(changes < _NEARLY_SETTLED).tolist())
