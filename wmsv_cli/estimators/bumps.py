"""Vega, theta and the sensitivities to parameters, from the same random numbers simulated again.

A variance that touches zero does not move smoothly with its start, so a tiny step would have
unbounded noise. The steps are a few per cent of a direction's scale and the differences of second
order, and the error includes what they are estimated to miss.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wmsv_cli.analytic.directions import Direction, stencil
from wmsv_cli.arrays import Floats
from wmsv_cli.estimators.readings import Observed, Reading
from wmsv_cli.estimators.sizes import Sizes
from wmsv_cli.model.shifts import CLOCK, Axis, Shift
from wmsv_cli.simulation.blocks import BlockId
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Needs, Simulator

_STEP = 0.07
"""As a share of the scale. Past `_MANY_PATHS` it shrinks, so that the bias falls with the noise."""
_MANY_PATHS = 10**6
_OFF_THE_EDGE = 1e-3


@dataclass(frozen=True)
class Bump:
    """The steps at which a derivative along an axis is taken. Options with equal ones share it."""

    axis: Axis
    scale: float
    points: tuple[float, float, float]

    @classmethod
    def along(cls, direction: Direction, paths: int) -> "Bump":
        axis, below, above = direction.axis, direction.below, direction.above
        step = _STEP * direction.scale * min(1.0, _MANY_PATHS / paths) ** 0.2
        if min(below, above) >= min(step / 4, max(below, above) / 6):
            step = min(step, below, above)
            return cls(axis, direction.scale, (0.0, step, -step))
        step = min(step * 0.6, max(below, above) / 3) * (1 if above >= below else -1)
        # On the edge of its range a parameter may have another sampler than just inside it.
        on_edge = not min(below, above) and not axis.moves_start and axis.key != CLOCK
        return cls(axis, direction.scale, (_OFF_THE_EDGE * step * on_edge, step, 3 * step))

    def simulate(
        self, simulator: Simulator, which: BlockId, needs: Needs, draw: Draw
    ) -> tuple[list[Draw], Floats | None]:
        """The blocks at the points other than 0, or one block with each path's sign."""
        if self.axis.moves_start and self.points[1] == -self.points[2]:
            moved, signs = simulator.both_ways(which, needs, Shift(self.axis, self.points[1]), draw)
            return [moved], signs
        shifts = (Shift(self.axis, point) for point in self.points if point)
        return [simulator.shifted(which, needs, shift, draw) for shift in shifts], None

    def rows(self, values: Sequence[Floats], signs: Floats | None) -> Floats:
        """The first and second derivatives, from the unmoved values and then the moved ones."""
        if signs is not None:
            change, step = values[1] - values[0], self.points[1]
            return np.stack([change * (signs / step), change * (2 / step**2)], axis=1)
        first, second, third = values[-3:]
        near, far = second - first, third - first
        weights = (stencil(self.points, derivative) for derivative in (1, 2))
        return np.stack([w[1] * near + w[2] * far for w in weights], axis=1)

    def reading(self, observed: Observed, sizes: Sizes, spread: float) -> Reading:
        """`spread` is the standard deviation of one path's value."""
        gain = 1 / abs(self.points[1])
        slope = observed.reading(0, [size * gain for size in sizes.unseen], sizes.rounding * gain)
        size, curvature = abs(slope.value), observed.reading(1).clear_size(2)
        # The third derivative is that of an exponential, plus what the scale leads one to expect.
        third = (curvature + size / 2 / self.scale) / self.scale
        if curvature:
            third += curvature**2 / (size + curvature / gain)
        missed = abs(float(stencil(self.points, 1) @ np.array(self.points) ** 3)) / 6 * third
        series = sizes.least_error / self.scale
        return slope.allowing(observed.unseen(spread * gain), missed / 2, series)
