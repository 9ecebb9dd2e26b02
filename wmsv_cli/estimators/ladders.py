"""Delta, gamma and rho, which need no new paths: only the payoff in other markets.

Where the payoff is continuous, a first derivative takes one tiny step, and so is the pathwise
derivative. Anything else is taken on a ladder of steps. A wide step has little noise but smooths
over whatever is sharp near spot, so the run reports the rung below the widest one that all
narrower rungs agree with (Lepski's rule, with one rung to spare).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.estimators.payout import Payout
from wmsv_cli.estimators.readings import Observed, Reading, Spread, weighted_sum
from wmsv_cli.estimators.sizes import Sizes

_NEGLIGIBLE = 0.3
"""A gap between rungs of this many standard errors is no disagreement, however well it is known."""
_TOLERANCE_GAIN = 5.0
"""A series that is within the tolerance has about this many waves a standard deviation."""


@dataclass(frozen=True)
class Ladder:
    """One Greek: central differences at `steps`, of which neighbours are combined into rungs."""

    order: int
    steps: Floats
    removed: tuple[int, ...]
    """The powers of the step that each rung cancels from the differences' error."""
    unit: float
    """Turns a derivative in the relative move into the Greek."""
    deviation: float

    @cached_property
    def _weights(self) -> Floats:
        """Of shape (differences in a rung, rungs). They include the division by the step."""
        size = len(self.removed) + 1
        rungs = np.lib.stride_tricks.sliding_window_view(self.steps, size)
        powers = (rungs / rungs[:, :1])[:, None, :] ** np.array([0, *self.removed])[:, None]
        weights = np.linalg.inv(powers)[..., 0] / (2 * rungs if self.order == 1 else rungs**2)
        return np.ascontiguousarray(weights.T * self.unit)

    def rows(self, up: Floats, down: Floats, middle: Floats) -> Floats:
        """Each rung, from values that end with those at this ladder's steps."""
        up, down, count = up[-len(self.steps) :], down[-len(self.steps) :], self._weights.shape[1]
        differences = up - down if self.order == 1 else (up - middle) + (down - middle)
        rows = self._weights[0, :, None] * differences[:count]
        for first, weights in enumerate(self._weights[1:], start=1):
            rows += weights[:, None] * differences[first : first + count]
        return np.asarray(rows)

    def _rung(
        self, rung: int, observed: Observed, payout: Payout, sizes: Sizes, spread: Spread
    ) -> Reading:
        gain = float(np.abs(self._weights[:, rung]).sum())
        if payout.option.is_continuous():  # a path's value moves no more than its prices do
            event = sizes.scale * gain * float(self.steps[rung]) * (2 if self.order == 1 else 0.5)
            events = Spread(1.0, sizes.chances).times(event)
        else:
            events = spread.times(gain)
        reading = observed.reading(rung, events.large, sizes.rounding * gain * self.order)
        return reading if payout.conditioned else reading.allowing(observed.unseen(events.usual))

    def reading(self, observed: Observed, payout: Payout, sizes: Sizes, spread: Spread) -> Reading:
        count = self._weights.shape[1]
        rungs = [self._rung(rung, observed, payout, sizes, spread) for rung in range(count)]

        def gap(wide: int, narrow: int) -> Reading:
            return weighted_sum([(1, rungs[wide]), (-1, rungs[narrow])])

        def holds(wide: int) -> bool:
            slack = _NEGLIGIBLE * rungs[wide].error
            narrower = range(wide + 1, count)
            return all(
                gap(wide, n).clear_size(3 if n == wide + 1 else 4) <= slack for n in narrower
            )

        chosen = min(next(filter(holds, range(count))) + 1, count - 1)
        doubt = 1.5 if chosen < count - 1 else 0.0  # no narrower rung vouches for the last
        remainder = gap(chosen - 1, chosen).clear_size(doubt) if chosen else 0.0
        series = sizes.least_error * (_TOLERANCE_GAIN / self.deviation) ** self.order * self.unit
        return rungs[chosen].allowing(remainder, series)
