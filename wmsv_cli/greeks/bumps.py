"""Vega, theta and the sensitivities to parameters, from the same random numbers simulated again.

A variance that touches zero does not move smoothly with its start, so a tiny step would have
unbounded noise. The steps are a few per cent of a direction's scale, or less where they would carry
a spike in the density past an edge of the payoff. The differences are of second order, and the
error includes what they miss.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.analytic.directions import stencil
from wmsv_cli.arrays import Booleans, Floats
from wmsv_cli.greeks.misses import Miss, Probe, noise_of_events
from wmsv_cli.model.parameters import TIME, Axis, Direction
from wmsv_cli.model.shifts import Shift
from wmsv_cli.simulation.blocks import BlockId
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Needs, Simulator
from wmsv_cli.statistics.readings import Observed, Reading, Spread
from wmsv_cli.valuation.sizes import Sizes

_STEP = 0.07
"""As a share of the scale. Past `_MANY_PATHS` it shrinks, so that the bias falls with the noise."""
_MANY_PATHS = 300_000
_OFF_THE_EDGE = 1e-3
_MANY_EVENTS = 10
_MOST_HALVINGS = 12
_TINY = 2.0**-10
"""A share of a step, over which a transform's difference stands for its derivative."""
_PATH_MOVE = 4.0
"""About how far a step of the whole scale moves a path, in deviations of the log-price."""
_SMALL_BIAS = 3e-3
"""As a share of the slope. Less is not worth a shorter step, which other options may not share."""


@dataclass(frozen=True)
class Bump:
    """The steps at which a derivative along an axis is taken. Options with equal ones share it."""

    axis: Axis
    scale: float
    points: tuple[float, float, float]

    @classmethod
    def along(cls, direction: Direction, paths: float) -> "Bump":
        """`paths` is the number of plain ones that would give the run's noise."""
        axis, below, above = direction.axis, direction.below, direction.above
        step = _STEP * direction.stride * direction.scale * min(1.0, _MANY_PATHS / paths) ** 0.2
        side = 1 if above >= below else -1
        if axis.moves_start:
            # A step down towards a singular matrix is noisy, so there a short one is not worth it.
            if (room := 0.75 * min(below, above)) >= step * (0.6 if len(axis.vector) > 1 else 0.3):
                step = min(step, room)
                return cls(axis, direction.scale, (0.0, step, -step))
            step = side * min(1.6 * step, max(below, above) / 4)
            return cls(axis, direction.scale, (0.0, step, 4 * step))
        if min(below, above) >= min(step / 4, max(below, above) / 6):
            step = min(step, below, above)
            return cls(axis, direction.scale, (0.0, step, -step))
        step = side * min(step * 0.6, max(below, above) / 3)
        # On the edge of its range a parameter may have another sampler than just inside it.
        on_edge = not min(below, above) and axis.key != TIME
        return cls(axis, direction.scale, (_OFF_THE_EDGE * step * on_edge, step, 3 * step))

    @property
    def _share(self) -> float:
        """Of the paths that take the first step, where each path takes only one."""
        return 0.5 if self.points[1] == -self.points[2] else 0.75

    def simulate(
        self, simulator: Simulator, which: BlockId, needs: Needs, draw: Draw
    ) -> tuple[list[Draw], Booleans | None]:
        """The blocks at the points other than 0; or one block, and which paths took the first."""
        shifts = [Shift(self.axis, point) for point in self.points if point]
        if self.axis.moves_start:
            moved, took_first = simulator.from_two_starts(which, needs, shifts, self._share, draw)
            return [moved], took_first
        return [simulator.shifted(which, needs, shift, draw) for shift in shifts], None

    def derivative(
        self, order: int, values: Sequence[Floats], took_first: Booleans | None
    ) -> Floats:
        """Path by path, from the unmoved values and then the moved ones."""
        weights = stencil(self.points, order)[1:]
        if took_first is not None:
            shares = self._share, 1 - self._share
            return np.asarray((values[1] - values[0]) * np.where(took_first, *(weights / shares)))
        return np.asarray(
            weights[0] * (values[-2] - values[-3]) + weights[1] * (values[-1] - values[-3])
        )

    def probed(self, probe: Probe) -> tuple[Floats, Floats]:
        """For each edge: this difference of its value, and the size of that one's bias."""

        def change(step: float) -> Floats:
            return (probe.under(Shift(self.axis, step)) if step else probe.unmoved) - probe.unmoved

        slopes = stencil(self.points, 1) @ np.array([change(point) for point in self.points])
        nudge = _TINY * self.points[1]
        return slopes, np.abs(slopes - change(nudge) / nudge)

    def _unseen(self, observed: Observed, sizes: Sizes, spread: Spread) -> float:
        """The error from paths whose value would jump under the bump, but were not drawn."""
        step, large = abs(self.points[1]), 2 * sum(spread.large)
        usual, counts = (
            observed.unseen(max(spread.usual / step, observed.by_controls)),
            sizes.counts,
        )
        if counts is None:
            return usual
        rate = counts.rate if self.axis.moves_start else counts.mean / self.scale
        if rate * step * observed.whole.count > _MANY_EVENTS:
            return usual
        rare = min(observed.unseen(large / step), rate * large)  # a new count changes everything
        return rare if self.axis.moves_start else max(usual, rare)

    def slope(self, observed: Observed, sizes: Sizes, spread: Spread) -> Reading:
        gain = 1 / abs(self.points[1])
        slope = observed.reading(0, spread.times(gain).large, sizes.rounding * gain)
        return slope.allowing(self._unseen(observed, sizes, spread), sizes.least_error / self.scale)

    def remainder(self, observed: Observed, miss: Miss) -> float:
        """What the difference misses: at the payoff's edges, or else by its third derivative.

        That is taken to be a power's with this curvature, plus what the scale leads one to expect.
        """
        at_edges = miss.error(observed.whole, 0, 1 / abs(self.points[1]))
        if miss.is_whole:
            return at_edges
        size, curvature = abs(observed.whole.mean[0]), observed.reading(1).clear_size(2)
        third = (curvature / 2 + 0.75 * size / self.scale) / self.scale
        if curvature:
            third += 2 * curvature**2 / (size + curvature * abs(self.points[1]))
        cubic = float(stencil(self.points, 1) @ np.array(self.points) ** 3) / 6
        return max(at_edges, abs(cubic * float(third)))


def short_enough(
    direction: Direction, probe: Probe, paths: float, gain: float
) -> tuple[Bump, Miss]:
    """The usual bump, halved until its bias at the payoff's edges is below their noise.

    Conditioning cuts the variance by at most `gain`, and beside a spike by about its root.
    """
    for halvings in range(_MOST_HALVINGS + 1):
        bump = Bump.along(replace(direction, stride=direction.stride / 2**halvings), gain * paths)
        step, reach = abs(bump.points[1]), abs(bump.points[1]) / bump.scale
        slopes, biases = bump.probed(probe)
        # Paths move both ways, so there is noise even where the mean does not change.
        gross = np.maximum(step * np.abs(slopes), probe.at_stake * reach / 2)
        events = probe.events(_PATH_MOVE * probe.deviation * reach)
        noises = noise_of_events(gross, events, paths * gain**0.5)
        if probe.drowns(step * biases, np.maximum(noises, _SMALL_BIAS * gross)):
            break
    return bump, probe.miss(biases)
