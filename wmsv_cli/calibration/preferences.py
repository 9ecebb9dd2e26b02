"""What a fit prefers, where the quotes leave it a choice.

A preference is a residual in units of the fit's own error: one of 0.3 is worth a mean square that
is 9% larger. So it decides between fits that are nearly as good, and gives way to quotes that some
model fits exactly.

The weights were chosen on SPX chains, as about the largest that cost a tenth of the RMSE.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.parameters import Coordinates
from wmsv_cli.calibration.quotes.quotes import Quotes

_PLAUSIBLE_JUMP = 0.35
"""The root mean square of a jump that costs nothing: half as much again as the crash of 1987. For a
wilder underlying it is a year's volatility."""
_OF_JUMPS_WITH_WINGS, _OF_JUMPS = 0.5, 0.3
"""What the wildest jumps cost: at most 12% of the error, or on a plain list 4%."""
_OF_PIECES = {"speed": (0.3, 0.7), "extra_variance": (0.3, 0.3), "jump_scale": (0.15, 0.1)}
"""For a step from one piece to the next, and for the distance from no term structure."""
_OF_MEAN = 30.0
"""A faster clock is a faster model, and a larger scale a higher intensity, so their means are held
at 1. This weight holds them to a part in a thousand."""
_OF_MOVES = 0.2
"""For moving each coordinate by its typical size from an earlier fit."""
_LEAST_ERROR_WITH_PIECES, _LEAST_ERROR = 1e-3, 1e-9
"""Pieces can follow noise, so with them the error counts as at least a tight spread."""


class Preferences:
    """Small jumps, and pieces close to each other and to none; if `anchored`, a small move."""

    def __init__(self, quotes: Quotes, coordinates: Coordinates, anchored: bool) -> None:
        self._box, self._anchored = coordinates, anchored
        self._volatility = float(np.median(quotes.implied_vol))
        self._of_jumps = _OF_JUMPS if quotes.wings is None else _OF_JUMPS_WITH_WINGS
        has_pieces = coordinates.keys & _OF_PIECES.keys()
        self.least_error = _LEAST_ERROR_WITH_PIECES if has_pieces else _LEAST_ERROR
        # Shares by the root of time hardly change when the first expiry drops off.
        roots = np.sqrt(np.abs([0, *coordinates.ends]))
        self._shares = np.diff(roots) / (roots[-1] or 1)

    def _parts(self, points: Floats, values: Mapping[str, Floats]) -> Iterator[Floats]:
        if self._box.keys & {"mean", "stdev"}:
            size = np.hypot(values["mean"], values["stdev"])
            excess = np.maximum(size / max(_PLAUSIBLE_JUMP, self._volatility) - 1, 0)
            yield self._of_jumps * excess / np.hypot(1, excess)
        for key, (of_steps, of_distance) in _OF_PIECES.items():
            if key not in self._box.keys:
                continue
            if key == "extra_variance":
                level = values[key] / self._volatility**2
            else:
                level = np.log(values[key])
                yield _OF_MEAN * level @ self._shares
            yield of_steps * np.diff(level)
            yield of_distance * np.sqrt(self._shares) * level
        if self._anchored:
            yield _OF_MOVES * (points - self._box.start) / self._box.scale

    def of(self, points: Floats, values: Mapping[str, Floats]) -> Floats:
        """A row of residuals for each point, at which the keys have these values."""
        return np.column_stack([np.empty((len(points), 0)), *self._parts(points, values)])
