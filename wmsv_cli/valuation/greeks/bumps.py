"""Vega, theta and the sensitivities to parameters, from the same random numbers simulated again.

A variance that touches zero does not move smoothly with its start, so a tiny step would have
unbounded noise. The steps are a few per cent of a direction's scale, and the differences are of
second order.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wmsv_cli.arrays import Booleans, Floats
from wmsv_cli.model.parameters import TIME, Axis, Direction, Sensitivities
from wmsv_cli.model.shifts import Shift
from wmsv_cli.simulation.blocks import BlockId
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Needs, Simulator
from wmsv_cli.valuation.differences import Stencil, points_within, weights_for
from wmsv_cli.valuation.greeks.replica import Replica
from wmsv_cli.valuation.measures.base import Measure, Moved, Observations, Readings, Rerun
from wmsv_cli.valuation.measures.residual import Residual
from wmsv_cli.valuation.readings import Observed, Reading, Spread, weighted_sum
from wmsv_cli.valuation.sizes import Sizes

_STEP = 0.07
"""As a share of the scale. Past `_MANY_PATHS` it shrinks, so that the bias falls with the noise."""
_MANY_PATHS = 300_000
_WITH_REPLICA = 2.0
"""A close replica takes out most of the truncation error, so the step can be longer and quieter."""
_OFF_THE_EDGE = 1e-3
_MANY_EVENTS = 10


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
        _, near, far = points_within(direction, step)
        # On the edge of its range a parameter may have another sampler than just inside it.
        on_edge = not min(below, above) and axis.key != TIME
        return cls(axis, direction.scale, (_OFF_THE_EDGE * near * on_edge, near, far))

    @property
    def _share(self) -> float:
        """Of the paths that take the first step, where each path takes only one."""
        return 0.5 if self.points[1] == -self.points[2] else 0.75

    @property
    def stencil(self) -> Stencil:
        return Stencil.through(self.axis, self.points, 1, self.scale)

    @property
    def shifts(self) -> list[Shift]:
        return [Shift(self.axis, point) for point in self.points if point]

    def simulate(self, simulator: Simulator, which: BlockId, needs: Needs, draw: Draw) -> Moved:
        """A block at each shift, or for a move of x0 one block that has both."""
        shifts = self.shifts
        if self.axis.moves_start and not simulator.process.is_local:  # whose x0 is in its surface
            moved, took_first = simulator.from_two_starts(which, needs, shifts, self._share, draw)
            return Moved([(moved, None)], took_first)
        return Moved([(simulator.shifted(which, needs, shift, draw), shift) for shift in shifts])

    def derivative(
        self, order: int, values: Sequence[Floats], took_first: Booleans | None
    ) -> Floats:
        """Path by path, from the unmoved values and then the moved ones."""
        weights = weights_for(self.points, order)[1:]
        if took_first is not None:
            shares = self._share, 1 - self._share
            return np.asarray((values[1] - values[0]) * np.where(took_first, *(weights / shares)))
        return np.asarray(
            weights[0] * (values[-2] - values[-3]) + weights[1] * (values[-1] - values[-3])
        )

    def _unseen(self, observed: Observed, sizes: Sizes, spread: Spread) -> float:
        """The error from paths whose value would jump under the bump, but were not drawn."""
        step, large = abs(self.points[1]), 2 * sum(spread.large)
        usual, counts = observed.unseen(spread.usual / step), sizes.counts
        if counts is None:
            return usual
        own = counts[0 if self.axis.factor is None else self.axis.factor + 1]
        rate = own.rate if self.axis.moves_start else own.mean / self.scale
        if rate * step * observed.whole.count > _MANY_EVENTS:
            return usual
        rare = min(observed.unseen(large / step), rate * large)  # a new count changes everything
        return rare if self.axis.moves_start else max(usual, rare)

    def slope(self, observed: Observed, sizes: Sizes, spread: Spread) -> Reading:
        gain = 1 / abs(self.points[1])
        slope = observed.reading(0, spread.times(gain).large, sizes.rounding * gain)
        return slope.allowing(self._unseen(observed, sizes, spread), sizes.least_error / self.scale)

    def truncation_error(self, observed: Observed) -> float:
        """The third derivative is taken as a power's with this curvature, and the scale's."""
        size, curvature = abs(observed.whole.mean[0]), observed.reading(1).clear_size(2)
        third = (curvature / 2 + 0.75 * size / self.scale) / self.scale
        if curvature:
            third += 2 * curvature**2 / (size + curvature * abs(self.points[1]))
        return abs(float(weights_for(self.points, 1) @ np.array(self.points) ** 3 * third)) / 6


def short_enough(direction: Direction, replica: Replica, paths: float) -> tuple[Bump, Reading]:
    """A bump along a direction, and what to add to its difference of the residual."""

    stride = max(direction.stride, _WITH_REPLICA if replica.is_close else 1.0)

    def candidate(share: float) -> tuple[Bump, Stencil]:
        bump = Bump.along(replace(direction, stride=stride * share), paths)
        return bump, bump.stencil

    return replica.short_enough(candidate, paths)


@dataclass(frozen=True)
class ModelGreeks(Measure):
    """Weighted sums of derivatives. The rows of a bump are its first and second differences."""

    residual: Residual
    terms: Mapping[Hashable, Mapping[Bump, float]]
    known: Mapping[Bump, Reading]
    """What to add to each one's difference of the residual."""
    is_whole: bool = False
    """Whether `known` makes up for all that the differences miss."""

    @classmethod
    def of(
        cls, residual: Residual, replica: Replica, sensitivities: Sensitivities, paths: float
    ) -> Self:
        directions = dict.fromkeys(way for terms in sensitivities.values() for way in terms)
        found = {way: short_enough(way, replica, paths) for way in directions}
        terms = {
            name: {found[way][0]: weight for way, weight in each.items()}
            for name, each in sensitivities.items()
        }
        return cls(residual, terms, dict(found.values()), replica.is_perfect)

    def rows(self, draw: Draw) -> dict[Hashable, Floats]:
        return {}

    @property
    def reruns(self) -> list[Bump]:
        return list(self.known)

    def rerun_rows(self, rerun: Rerun, draw: Draw, moved: Moved) -> Floats:
        assert isinstance(rerun, Bump)
        values = [self.residual.unmoved(draw)[0]]
        values += [self.residual.values(other, shift) for other, shift in moved.draws]
        return np.stack([rerun.derivative(n, values, moved.took_first) for n in (1, 2)], axis=1)

    def readings(self, observations: Observations) -> Readings:
        spread, slopes = self.residual.spread(observations), {}
        for bump, known in self.known.items():
            slope = bump.slope(observed := observations[bump], self.residual.sizes, spread)
            error = 0.0 if self.is_whole else bump.truncation_error(observed)
            slopes[bump] = slope.plus(known).allowing(error)
        return {
            name: weighted_sum((weight, slopes[bump]) for bump, weight in terms.items())
            for name, terms in self.terms.items()
        }
