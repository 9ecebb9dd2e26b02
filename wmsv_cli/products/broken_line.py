"""An amount that is a broken line in a performance, as a note's principal is."""

from itertools import groupby, pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from wmsv_cli.arrays import Floats
from wmsv_cli.model.limits import MAX_PARAMETER
from wmsv_cli.model.values import is_list, number, within

ROUNDING = 1e-12
"""A price of 110 reaches 110% of 100, although 1.1 × 100 rounds to a little more."""
_MOST_POINTS = 100

Point = tuple[float, float]


def _points(value: Any) -> tuple[Point, ...]:
    if not (is_list(value) and len(value) and all(is_list(p) and len(p) == 2 for p in value)):
        raise ValueError("must list points [performance, amount], such as [[0, 0], [70%, 1]]")
    if len(value) > _MOST_POINTS:
        raise ValueError(f"has more points than the limit of {_MOST_POINTS}")
    share = within(number, 0, MAX_PARAMETER)
    try:
        points = tuple((share(performance), share(amount)) for performance, amount in value)
    except ValueError as error:
        raise ValueError(f"each entry {error}") from None
    if any(later < earlier for (earlier, _), (later, _) in pairwise(points)):
        raise ValueError("must be in increasing order of performance")
    if any(a[0] == c[0] for a, c in zip(points, points[2:], strict=False)):
        raise ValueError("has a performance three times; twice is a jump, so leave one out")
    return points


Points = Annotated[
    tuple[Point, ...],
    PlainValidator(_points),
    PlainSerializer(lambda points: [list(point) for point in points]),
    WithJsonSchema({"type": "array", "items": {"type": "array"}}),
]


class Break(NamedTuple):
    """What a line's amount and its slope gain at a performance."""

    at: float
    jump: float
    bend: float


class BrokenLine(NamedTuple):
    """Flat before its first point. At a repeated performance it takes the later amount."""

    points: tuple[Point, ...]
    last_slope: float = 0.0

    def breaks(self) -> list[Break]:
        groups = [(p, [a for _, a in same]) for p, same in groupby(self.points, lambda x: x[0])]
        slopes = [(b[0] - a[-1]) / (q - p) for (p, a), (q, b) in pairwise(groups)]
        bends = np.diff([0.0, *slopes, self.last_slope]).tolist()
        found = (Break(p, a[-1] - a[0], bend) for (p, a), bend in zip(groups, bends, strict=True))
        return [each for each in found if max(abs(each.jump), abs(each.bend)) > ROUNDING]

    def __call__(self, performance: Floats) -> Floats:
        places, amounts = np.array(self.points).T
        at_jumps = np.isin(places, places[1:][np.diff(places) == 0])
        line = np.interp(performance, places * (1 - ROUNDING * at_jumps), amounts)
        if self.last_slope:
            line += self.last_slope * np.maximum(performance - places[-1], 0.0)
        return np.asarray(line)

    def until(self, performance: float, other: "BrokenLine") -> "BrokenLine":
        """This line below a performance, and the other from there on."""
        ours, theirs = (float(line(np.array([performance]))[0]) for line in (self, other))
        below = (point for point in self.points if point[0] < performance)
        above = (point for point in other.points if point[0] > performance)
        return other._replace(points=(*below, (performance, ours), (performance, theirs), *above))
