"""A Greek from differences in the market on a ladder of steps, and the choice of a rung.

A wide step has little noise but smooths over whatever is sharp near spot. The run reports the
widest rung whose bias at the payoff's edges is small beside its error. Unless that is the whole
bias, it starts from the rung below the widest one that all narrower rungs agree with (Lepski's
rule, with one rung to spare).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.greeks.misses import Miss
from wmsv_cli.statistics.readings import Observed, Reading, Spread, weighted_sum
from wmsv_cli.valuation.payout import Payout
from wmsv_cli.valuation.sizes import Sizes

_SMALL_BIAS = 0.5
"""In standard errors."""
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
    misses: tuple[Miss, ...] = ()
    """One for each rung."""

    @cached_property
    def _weights(self) -> Floats:
        """Of shape (differences in a rung, rungs). They include the division by the step."""
        size = len(self.removed) + 1
        rungs = np.lib.stride_tricks.sliding_window_view(self.steps, size)
        powers = (rungs / rungs[:, :1])[:, None, :] ** np.array([0, *self.removed])[:, None]
        weights = np.linalg.inv(powers)[..., 0] / (2 * rungs if self.order == 1 else rungs**2)
        return np.ascontiguousarray(weights.T * self.unit)

    @property
    def gains(self) -> Floats:
        """For each rung, the most that it makes of a unit change in a value."""
        return np.asarray(np.abs(self._weights).sum(axis=0))

    def rows(self, up: Floats, down: Floats, middle: Floats) -> Floats:
        """Each rung, from the values at the steps."""
        count = self._weights.shape[1]
        differences = up - down if self.order == 1 else (up - middle) + (down - middle)
        rows = self._weights[0, :, None] * differences[:count]
        for first, weights in enumerate(self._weights[1:], start=1):
            rows += weights[:, None] * differences[first : first + count]
        return np.asarray(rows)

    def _rung(
        self, rung: int, observed: Observed, payout: Payout, sizes: Sizes, spread: Spread
    ) -> Reading:
        gain = float(self.gains[rung])
        if payout.option.hints.is_continuous():  # a path's value moves no more than its prices do
            event = sizes.scale * gain * float(self.steps[rung]) * (2 if self.order == 1 else 0.5)
            events = Spread(1.0, sizes.chances).times(event)
        else:
            events = spread.times(gain)
        reading = observed.reading(rung, events.large, sizes.rounding * gain * self.order)
        return reading if payout.conditioned else reading.allowing(observed.unseen(events.usual))

    def reading(self, observed: Observed, payout: Payout, sizes: Sizes, spread: Spread) -> Reading:
        count = len(self.misses)
        rungs = [self._rung(rung, observed, payout, sizes, spread) for rung in range(count)]
        first, remainder = (0, 0.0) if self.misses[0].is_whole else _settled(rungs)
        biases = {
            r: self.misses[r].error(observed.whole, r, self.gains[r]) for r in range(first, count)
        }
        best = min(biases, key=lambda rung: math.hypot(rungs[rung].error, biases[rung]))
        chosen = next((r for r in biases if biases[r] <= _SMALL_BIAS * rungs[r].error), best)
        series = sizes.least_error * (_TOLERANCE_GAIN / self.deviation) ** self.order * self.unit
        return rungs[chosen].allowing(max(biases[chosen], remainder), series)


def _settled(rungs: Sequence[Reading]) -> tuple[int, float]:
    """The rung that Lepski's rule gives, and what its gap to the one above shows of its bias."""

    def gap(wide: int, narrow: int) -> Reading:
        return weighted_sum([(1, rungs[wide]), (-1, rungs[narrow])])

    def holds(wide: int) -> bool:
        slack = _NEGLIGIBLE * rungs[wide].error
        narrower = range(wide + 1, len(rungs))
        return all(gap(wide, n).clear_size(3 if n == wide + 1 else 4) <= slack for n in narrower)

    last = len(rungs) - 1
    chosen = min(next(filter(holds, range(last + 1))) + 1, last)
    doubt = 1.5 if chosen < last else 0.0  # no narrower rung vouches for the last
    return chosen, gap(chosen - 1, chosen).clear_size(doubt) if chosen else 0.0
