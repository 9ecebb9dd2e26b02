"""What a fit prefers, where the quotes leave it a choice.

A preference is a residual in units of the fit's own error: one of 0.3 is worth a mean square that
is 9% larger. So it decides between fits that are nearly as good, and gives way to quotes that some
model fits exactly. None depends on the start, so a refit has the minimum of the fit before it.

The weights were chosen on SPX chains, as about the largest that cost a tenth of the RMSE.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.coordinates import MOST_JUMPS, Coordinates, Laws
from wmsv_cli.calibration.keys import EXTRA_VARIANCE, PIECES, SPEED, jump_scale
from wmsv_cli.calibration.pieces import spans
from wmsv_cli.calibration.quotes.quotes import Quotes

_PLAUSIBLE_JUMP = 0.35
"""The root mean square of a jump that costs nothing: half as much again as the crash of 1987. For a
wilder underlying it is a year's volatility."""
_OF_JUMPS_WITH_WINGS, _OF_JUMPS, _WHEN_FLEXIBLE = 0.5, 0.3, 2.0
"""What the wildest jumps cost: at most 12% of the error, or on a plain list 4%. Pieces and factors
leave less need for them, and on a raw chain the cost is then 41%."""
_PLAUSIBLE_GAP, _OF_GAP = 0.01, 14.0
"""Large jumps put a variance swap above the log contract, whose price a raw chain gives."""
_OF_SPEED, _OF_EXTRA_VARIANCE, _OF_JUMP_VARIANCE = (0.3, 0.7), (0.3, 0.3), (0.5, 0.5)
"""For a step from one piece to the next, and for the distance from none at all."""
_OF_MEAN = 30.0
"""A faster clock is a faster model, so this weight holds the mean speed at 1, to a part in 1000."""
_PLAUSIBLE_SIGMA, _OF_SIGMA = 20.0, 0.35
"""Over the quotes' volatility. With pieces or factors, κ and σ can drift up together."""
_PLAUSIBLE_LEVEL, _PLAUSIBLE_RHO, _PLAUSIBLE_STDEV = 2.0, 0.9, 0.3
"""With factors: θ over the quotes' variance, |ρ|, and a jump's deviation over its size."""
_OF_RALLIES = 0.45
"""Small upward jumps fit SPX as well as downward ones, and move a cliquet by a tenth. This makes
them cost 10% of the error, so that one day's fit is like the next."""
_OF_EXTREMES = 0.2
_NOISE, _LEAST_ERROR = 6e-3, 1e-9
"""Pieces can follow noise, so with them the error counts as at least this over √(quotes)."""


class Preferences:
    """Plausible jumps and factors, and pieces that are close to each other and to none."""

    def __init__(self, chains: Sequence[Quotes], coordinates: Coordinates) -> None:
        self._keys, self._shares = coordinates.keys, coordinates.shares
        self._has_factors = bool(coordinates.template.factors)
        self._is_flexible = self._has_factors or bool(coordinates.template.term_structure)
        # These have a row for each asset, so that they apply to its variances and its jumps.
        self._volatility = np.array([[np.median(quotes.implied_vol)] for quotes in chains])
        self._has_wings = np.array([[quotes.wings is not None] for quotes in chains])
        maturities = np.concatenate([quotes.maturity for quotes in chains])
        times = np.geomspace(maturities.min(), maturities.max(), 8)
        self._means = spans(coordinates.ends, times) / times
        noise = _NOISE / np.sqrt(sum(np.count_nonzero(quotes.weight) for quotes in chains))
        self.least_error = noise if any(k.section == PIECES for k in self._keys) else _LEAST_ERROR

    def _of_assets(self, laws: Laws) -> Iterator[Floats]:
        mean, stdev = np.moveaxis(laws.jumps, 3, 0)
        size = np.hypot(mean, stdev)
        excess = np.maximum(size / np.maximum(_PLAUSIBLE_JUMP, self._volatility) - 1, 0)
        with_wings = _OF_JUMPS_WITH_WINGS * (_WHEN_FLEXIBLE if self._is_flexible else 1)
        yield np.where(self._has_wings, with_wings, _OF_JUMPS) * excess / np.hypot(1, excess)
        _, kappa, level, sigma, rho = np.moveaxis(laws.variances, 3, 0)
        if self._is_flexible:
            unpaid = size**2 - 2 * (np.expm1(mean + stdev**2 / 2) - mean)
            gaps = unpaid @ laws.rates[:, 2:] @ self._means / (2 * self._volatility)
            yield _OF_GAP * self._has_wings * np.maximum(gaps - _PLAUSIBLE_GAP, 0)
            yield _OF_SIGMA * np.log(np.maximum(sigma / (_PLAUSIBLE_SIGMA * self._volatility), 1))
        if self._has_factors:  # they can stand in for each other, which leaves each free to be wild
            highest = _PLAUSIBLE_LEVEL * self._volatility**2 * np.maximum(kappa, 0.1)
            yield _OF_EXTREMES * np.log(np.maximum(level / highest, 1))
            yield _OF_EXTREMES * np.maximum(np.abs(rho) - _PLAUSIBLE_RHO, 0) / (1 - _PLAUSIBLE_RHO)
            yield _OF_EXTREMES * np.maximum(1 - stdev / (_PLAUSIBLE_STDEV * size + 1e-9), 0)
            yield _OF_RALLIES * np.maximum(mean, 0) / (size + 1e-9)

    def _even(self, level: Floats, weights: tuple[float, float]) -> Floats:
        return np.hstack([weights[0] * np.diff(level), weights[1] * np.sqrt(self._shares) * level])

    def _of_pieces(self, laws: Laws) -> Iterator[Floats]:
        speed, added, *counts = laws.rates.swapaxes(0, 1)
        if SPEED in self._keys:
            yield _OF_MEAN * np.log(speed) @ self._shares
            yield self._even(np.log(speed), _OF_SPEED)
        if EXTRA_VARIANCE in self._keys:
            yield self._even(added * np.mean(self._volatility**-2), _OF_EXTRA_VARIANCE)
        squares = (np.square(laws.jumps).sum(axis=3) / self._volatility**2).mean(axis=1)
        for kind, count in enumerate(counts):
            if jump_scale(kind) in self._keys:
                yield self._even(count * squares[:, kind, None], _OF_JUMP_VARIANCE)
                yield np.maximum(count @ self._shares / MOST_JUMPS - 1, 0)

    def of(self, laws: Laws) -> Floats:
        """A row of residuals for each point of the laws."""
        share, count = len(self._volatility) ** -0.5, len(laws.rates)
        of_assets = (share * part.reshape(count, -1) for part in self._of_assets(laws))
        return np.column_stack([*of_assets, *self._of_pieces(laws)])
