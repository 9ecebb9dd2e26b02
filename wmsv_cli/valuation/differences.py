"""Finite differences: their stencil, the rule that keeps steps in range, and their halving."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from wmsv_cli.arrays import Array, Floats
from wmsv_cli.model.parameters import Axis, Direction

T = TypeVar("T")


def weights_for(points: Collection[float], order: int) -> Floats:
    """The weights that give a derivative at 0 from values at `points`."""
    reach = max(map(abs, points))
    inverse = np.linalg.inv(np.vander(np.array(list(points)) / reach, increasing=True))
    return np.asarray(inverse[order] * math.factorial(order) / reach**order)


class Stencil(NamedTuple):
    """A finite difference along an axis."""

    axis: Axis
    points: tuple[float, ...]
    weights: Floats
    order: int
    scale: float
    """The distance along the axis over which the price bends."""

    @classmethod
    def through(
        cls, axis: Axis, points: Sequence[float], order: int = 1, scale: float = 1.0
    ) -> "Stencil":
        return cls(axis, tuple(points), weights_for(points, order), order, scale)

    @classmethod
    def central(
        cls, axis: Axis, order: int, step: float, removed: Sequence[int], scale: float = 1.0
    ) -> "Stencil":
        """At `step` and its doublings, with the powers `removed` taken out of the error."""
        steps = step * 2.0 ** np.arange(len(removed) + 1)
        shares = np.linalg.inv((steps / step) ** np.array([0, *removed])[:, None])[:, 0]
        up = shares / (2 * steps if order == 1 else steps**2)
        weights = [*up, *(-up if order == 1 else up), 0.0 if order == 1 else -2 * up.sum()]
        return cls(
            axis, (*steps.tolist(), *(-steps).tolist(), 0.0), np.array(weights), order, scale
        )

    def narrowed(self, share: float) -> "Stencil":
        points = tuple(share * point for point in self.points)
        return self._replace(points=points, weights=self.weights / share**self.order)

    def of(self, value_at: Callable[[float], Array | float]) -> Array:
        """The difference of a function of the step, which is not called where it has no weight."""
        least = 1e-12 * np.abs(self.weights).max()
        used = [(p, w) for p, w in zip(self.points, self.weights, strict=True) if abs(w) > least]
        first, *others = (value_at(point) for point, _ in used)
        pairs = zip(used[1:], others, strict=True)
        return np.asarray(sum(weight * (value - first) for (_, weight), value in pairs))


def points_within(direction: Direction, step: float) -> tuple[float, float, float]:
    """The points of a second-order difference: central, or else on the side that has room."""
    below, above = direction.below, direction.above
    if min(below, above) >= min(step / 4, max(below, above) / 6):
        step = min(step, below, above)
        return 0.0, step, -step
    step = math.copysign(min(step * 0.6, max(below, above) / 3), above - below)
    return 0.0, step, 3 * step


def halved(candidate: Callable[[float], T], is_good: Callable[[T], bool], most: int) -> T:
    """The first good `candidate` at 1, ½, ¼ … of its step, or the one after `most` halvings."""
    shares = (0.5**halvings for halvings in range(most))
    return next(filter(is_good, map(candidate, shares)), None) or candidate(0.5**most)
