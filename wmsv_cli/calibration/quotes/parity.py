"""Forwards and discount factors from put–call parity: C − P = D (F − K)."""

from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.calibration.quotes.columns.chain import Chain
from wmsv_cli.calibration.quotes.expiries import Expiries

_MOST_PAIRS = 120
_PAIRS_FOR_FORWARD = 20
_FAR_PAIRS = 20
"""Beside those for the forward, where each pair costs a lattice."""
_FEWEST_FOR_MISFIT = 7
_UNSEEN, _WIDE = 0.01, 3.0
"""Distances from parity, in spreads, below and above which all are alike."""
_LEAST_SCATTER = 0.15
"""In units of noise, for American pairs. Premiums at a wrong rate can put a few pairs neatly in
line, as they did in thinned copies of a fund's chain."""
_OUTLIER = 4.685
"""Tukey's constant: a pair this many deviations from the line has no weight."""
_ROUNDS = 8


def _biweights(scores: Floats) -> Floats:
    deviation = max(1.4826 * float(np.median(np.abs(scores))), 1e-6)
    return np.asarray(np.maximum(1 - (scores / (_OUTLIER * deviation)) ** 2, 0) ** 2)


@dataclass(frozen=True)
class Pairs:
    """The calls and puts of one expiry that share a strike, nearest the money first."""

    strike: Floats
    difference: Floats
    noise: Floats
    """In proportion to the error that a pair's spreads allow."""
    calls: Integers
    puts: Integers
    """Their rows in the chain."""
    is_corrected: bool = False
    """Whether premiums for early exercise were taken out of the differences."""

    def thinned(self) -> "Pairs":
        """Those nearest the money, and an even choice of the others."""
        count = len(self.strike)
        far = np.linspace(min(_PAIRS_FOR_FORWARD, count - 1), count - 1, _FAR_PAIRS).astype(int)
        kept = np.union1d(np.arange(min(_PAIRS_FOR_FORWARD, count)), far)
        arrays = {k: v[kept] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    def misfit(self, degree: int) -> float:
        """The sum of the distances, in spreads, from the nearest polynomial in the strike."""
        if (count := len(self.strike)) < _FEWEST_FOR_MISFIT:
            return 0.0
        x = (self.strike - self.strike.mean()) / np.ptp(self.strike)
        powers, y = np.vander(x, degree + 1) / self.noise[:, None], self.difference / self.noise
        weights = np.ones(count)
        for _ in range(_ROUNDS):  # least absolute deviations, by reweighting
            fit = np.linalg.lstsq(powers * weights[:, None], y * weights)[0]
            distances = np.abs(y - powers @ fit)
            weights = (distances + _UNSEEN) ** -0.5
        # A stale quote counts for no more than a wide miss, and each coefficient takes up a pair.
        return float(np.minimum(distances + _UNSEEN, _WIDE).sum() * count / (count - degree - 1))

    def discount(self) -> tuple[float, float]:
        """The line's slope with its standard error. Stale quotes get no weight."""
        strike, difference, count = self.strike, self.difference, len(self.strike)
        if count < 2:
            return np.nan, np.inf
        # Siegel's repeated median is a start that half the pairs cannot spoil.
        others = ~np.eye(count, dtype=bool)
        rise, run = ((v[:, None] - v)[others].reshape(count, -1) for v in (difference, strike))
        slope = float(np.median(np.median(rise / run, axis=1)))
        residuals = difference - slope * strike
        residuals -= np.median(residuals)
        if count < 3:
            return -slope, float(np.hypot(*self.noise) / np.ptp(strike))
        for _ in range(_ROUNDS):
            weights = _biweights(residuals / self.noise) / self.noise**2
            x, y = (v - np.average(v, weights=weights) for v in (strike, difference))
            if (leverage := weights @ x**2) <= 0:
                return -slope, np.inf
            slope = float(weights @ (x * y) / leverage)
            residuals = y - slope * x
        freedom = np.count_nonzero(weights) - 2
        variance = weights @ residuals**2 / freedom if freedom > 0 else 1.0
        variance = max(variance, self.is_corrected * _LEAST_SCATTER**2)
        return -slope, float(np.sqrt(variance / leverage))

    def forward(self, discount: float) -> float:
        """From the pairs nearest the money, which depend least on the discount factor."""
        near = slice(_PAIRS_FOR_FORWARD)
        forwards, noise = self.strike[near] + self.difference[near] / discount, self.noise[near]
        forward = float(np.median(forwards))
        for _ in range(_ROUNDS):
            weights = _biweights((forwards - forward) / noise) / noise**2
            forward = float(np.average(forwards, weights=weights))
        return forward


def pairs_of(chain: Chain, expiries: Expiries) -> dict[int, Pairs]:
    """By the place of their expiry."""
    found: dict[int, Pairs] = {}
    if np.isnan(chain.price).all() or len(np.unique(chain.sign)) < 2:
        return found
    for place, rows in expiries.groups(chain.strike):
        rows = rows[np.isfinite(chain.price[rows])]
        calls, puts = rows[chain.sign[rows] > 0], rows[chain.sign[rows] < 0]
        if not len(calls) or not len(puts):
            continue
        strike, i, j = np.intersect1d(chain.strike[calls], chain.strike[puts], return_indices=True)
        if not len(strike):
            continue
        calls, puts = calls[i], puts[j]
        difference = chain.price[calls] - chain.price[puts]
        spread = np.hypot(*(chain.ask[side] - chain.bid[side] for side in (calls, puts)))
        # A locked market is no surer than a tight one. Without spreads, all pairs count alike.
        floor = np.median(spread) / 4 if np.median(spread) > 0 else 1e-5 * np.median(strike)
        money = np.median(strike[np.argsort(np.abs(difference))[:5]])
        nearest = np.argsort(np.abs(strike - money))[:_MOST_PAIRS]
        noise = np.fmax(spread, floor)[nearest]
        found[place] = Pairs(
            strike[nearest], difference[nearest], noise, calls[nearest], puts[nearest]
        )
    return found
