"""What a descent minimises: the errors of the quotes and the strips, and the preferences."""

from collections.abc import Callable, Sequence

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.coordinates import Coordinates, Stencil
from wmsv_cli.calibration.exponent import Exponent
from wmsv_cli.calibration.preferences import Preferences
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.strips import Strips
from wmsv_cli.calibration.surface import Surface
from wmsv_cli.errors import UnsupportedError


class _Errors:
    """One asset's weighted errors, for one model after another.

    A strip counts twice. Over the quoted strikes the model should match it. Over all strikes the
    model should not exceed its `extended_vol`, as it would with a rare jump far beyond the quotes.
    """

    def __init__(self, quotes: Quotes, strips: Strips, accuracy: float, share: float) -> None:
        strips = strips.to_fit(quotes.maturity)
        self._surface = Surface(quotes, accuracy, strips)
        self._targets = np.concatenate([quotes.implied_vol, strips.vol, strips.extended_vol])
        weights = quotes.weight / quotes.weight.sum(), strips.weight, strips.weight
        self._root_weight = np.sqrt(share * np.concatenate(weights))
        self._at_most = np.arange(len(self._targets)) >= len(self._targets) - len(strips.vol)

    def residuals(self, stencil: Stencil, asset: int) -> Floats:
        exponent = Exponent(stencil, asset, self._surface.maturities)
        errors = self._surface.volatilities(exponent) - self._targets
        self._factors = np.where(self._at_most & (errors < 0), 0, self._root_weight)
        return np.asarray(self._factors * errors)

    def jacobian(self) -> Floats:
        """The derivatives of the latest residuals in the coordinates."""
        return self._surface.slopes(self._factors)


class Objective:
    """The errors, in which each asset counts alike, and the preferences in their units."""

    def __init__(
        self,
        coordinates: Coordinates,
        chains: Sequence[tuple[Quotes, Strips]],
        preferences: Preferences,
        accuracy: float,
    ) -> None:
        self._coordinates, self._preferences = coordinates, preferences
        self._assets = [_Errors(*chain, accuracy, 1 / len(chains)) for chain in chains]

    def __call__(self, point: Floats) -> tuple[Floats, Callable[[], Floats]]:
        """The residuals, which are NaN if the model cannot be priced, and then their Jacobian."""
        stencil = Stencil(self._coordinates, point)
        try:
            each = [own.residuals(stencil, asset) for asset, own in enumerate(self._assets)]
        except UnsupportedError:
            each = [np.array([np.nan])]
        errors, wishes = np.concatenate(each), self._preferences.of(stencil.laws)
        unit = float(np.hypot(np.linalg.norm(errors), self._preferences.least_error))

        def jacobian() -> Floats:
            slopes = [own.jacobian() for own in self._assets]
            of_unit = sum(own @ slope for own, slope in zip(each, slopes, strict=True)) / unit
            of_wishes = np.outer(wishes[0], of_unit) + unit * stencil.slopes(wishes)
            return np.vstack([*slopes, of_wishes, stencil.slopes(stencil.laws.misses)])

        return np.concatenate([errors, unit * wishes[0], stencil.laws.misses[0]]), jacobian
