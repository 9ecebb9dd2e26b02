"""What a descent minimises: the errors of the quotes and the strips, and the preferences."""

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.exponent import Exponent
from wmsv_cli.calibration.preferences import Preferences
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.strips import Strips
from wmsv_cli.calibration.surface import LogTransform, Surface


class Errors:
    """The weighted errors of one model after another.

    A strip counts twice. Over the quoted strikes the model should match it. Over all strikes the
    model should not exceed its `extended_vol`, as it would with a rare jump far beyond the quotes.
    """

    def __init__(self, quotes: Quotes, strips: Strips, accuracy: float) -> None:
        strips = strips.to_fit(quotes.maturity)
        self._surface = Surface(quotes, accuracy, strips)
        self._targets = np.concatenate([quotes.implied_vol, strips.vol, strips.extended_vol])
        weights = quotes.weight / quotes.weight.sum(), strips.weight, strips.weight
        self._root_weight = np.sqrt(np.concatenate(weights))
        self._at_most = np.arange(len(self._targets)) >= len(self._targets) - len(strips.vol)

    def residuals(self, transform: LogTransform) -> Floats:
        errors = self._surface.volatilities(transform) - self._targets
        self._factors = np.where(self._at_most & (errors < 0), 0, self._root_weight)
        return np.asarray(self._factors * errors)

    def jacobian(self) -> Floats:
        """The derivatives of the latest residuals in the coordinates."""
        return np.asarray(self._factors[:, None] * self._surface.slopes())


class Objective:
    """Those errors, and then the preferences in proportion to them."""

    def __init__(
        self, quotes: Quotes, strips: Strips, preferences: Preferences, accuracy: float
    ) -> None:
        self._of_quotes, self._preferences = Errors(quotes, strips, accuracy), preferences

    def residuals(self, exponent: Exponent) -> Floats:
        self._errors = self._of_quotes.residuals(exponent)
        self._unit = float(np.hypot(np.linalg.norm(self._errors), self._preferences.least_error))
        self._stencil = exponent.stencil
        self._wishes = self._preferences.of(self._stencil.points, self._stencil.values)
        return np.concatenate([self._errors, self._unit * self._wishes[0]])

    def jacobian(self) -> Floats:
        """The derivatives of the latest residuals in the coordinates."""
        of_errors = self._of_quotes.jacobian()
        by_unit = np.outer(self._wishes[0], self._errors @ of_errors / self._unit)
        return np.vstack([of_errors, by_unit + self._unit * self._stencil.slopes(self._wishes)])
