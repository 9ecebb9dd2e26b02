"""What a difference does to the European option with the same terms.

The transform gives that however sharp the density is, and so checks the lattice, which cannot
resolve a spike.
"""

import contextlib

import numpy as np

from wmsv_cli.analytic.directions import stencil
from wmsv_cli.analytic.nearby import Nearby
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.greeks.bumps import Bump
from wmsv_cli.greeks.misses import Miss, Probe
from wmsv_cli.products.early_exercise import EarlyExercise

_NARROW = 1 / 256
"""A share of a step, at which a difference stands for the derivative."""


class EuropeanCheck:
    """Without a transform it shows no smoothing, and the estimator's `doubts` say so."""

    def __init__(self, option: EarlyExercise, nearby: Nearby, deviation: float) -> None:
        self.nearby, self._spot = nearby, nearby.base.market.spot
        self._probe = Probe.of(option, nearby, deviation)

    def smoothed_away(self, name: str, step: float) -> float:
        """Delta, gamma or rho, less its central difference over `step` in spot or in the rate."""
        points = step * np.array([-1, 0, 1, -_NARROW, 0, _NARROW])
        still, order = np.zeros_like(points), 2 if name == "gamma" else 1
        moves = (still, points) if name == "rho" else (np.log1p(points / self._spot), still)
        with contextlib.suppress(UnsupportedError):
            # A call and a put are each a straight line less the edge's value.
            values = -self._probe.discount * self._probe.in_markets(*moves).sum(axis=1)
            wide, local = (
                stencil(points[part], order) @ (values[part] - values[1])
                for part in (slice(3), slice(3, None))
            )
            return float(local - wide)
        return 0.0

    def miss(self, bump: Bump) -> Miss:
        with contextlib.suppress(UnsupportedError):
            return self._probe.miss(bump.probed(self._probe)[-1])
        return Miss()
