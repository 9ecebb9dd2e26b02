"""Which of a path's random numbers get the Sobol dimensions, and in what order."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.simulation.blocks import Part
from wmsv_cli.simulation.engines.base import Engine
from wmsv_cli.simulation.jumps import FIRST_JUMP_ROWS, STEP_ROWS
from wmsv_cli.simulation.sobol_bridge import SUM, Span, halvings
from wmsv_cli.simulation.sobol_points import DIMENSIONS


class Kind(NamedTuple):
    """What tells apart the requests that are made of a source."""

    normal: bool
    for_price: bool
    """Whether the shape is (paths,), as `Source` describes."""

    @classmethod
    def of(cls, normal: bool, size: int | tuple[int, ...]) -> "tuple[Kind, int]":
        """With the number of rows."""
        rows = () if isinstance(size, int) else size[:-1]
        return cls(normal, not rows), math.prod(rows)


@dataclass(frozen=True)
class Track:
    """Random numbers of one kind, of which a path takes `rows` in each period."""

    part: Part
    kind: Kind
    rows: int
    edges: Floats
    """Of the periods, from 0 to 1."""
    cuts: dict[Span, int] | None = None
    """Those of its bridge, if it has one."""
    dimensions: dict[Span, Integers] = field(default_factory=dict)
    """For each row. A span that is not here gets pseudo-random numbers."""

    @property
    def periods(self) -> list[Span]:
        return [(period, period + 1) for period in range(len(self.edges) - 1)]

    def weights(self) -> dict[Span, float]:
        """Each draw's share of the time, which stands in for its share of the variance."""
        spans = self.periods if self.cuts is None else self.cuts
        shares = {(a, b): round(self.edges[b] - self.edges[a], 9) for a, b in spans}
        return shares if self.cuts is None else {SUM: 2.0, **shares}


class _Counter:
    """A source that counts the rows that are taken from it."""

    def __init__(self) -> None:
        self.rows, self._rng = Counter[Kind](), np.random.default_rng(0)

    def random(self, size: int | tuple[int, ...]) -> Floats:
        kind, rows = Kind.of(False, size)
        self.rows[kind] += rows
        return self._rng.random(size)

    def standard_normal(self, size: int | tuple[int, ...]) -> Floats:
        kind, rows = Kind.of(True, size)
        self.rows[kind] += rows
        return self._rng.standard_normal(size)


def _diffusion(engine: Engine, dates: Floats) -> list[Track]:
    """The price's own noise, then the variance's. A few paths show what the engine takes."""
    counter, tracks = _Counter(), []
    engine.simulate(counter, 1)
    for kind in sorted(counter.rows, key=lambda kind: (not kind.for_price, not kind.normal)):
        steps = None if kind.for_price else engine.time_steps
        edges = np.linspace(0, 1, steps + 1) if steps else dates
        bridge = len(edges) > 2 and (kind.normal or kind.for_price)
        rows = -(-counter.rows[kind] // (len(edges) - 1))
        tracks.append(Track(Part.DIFFUSION, kind, rows, edges, halvings(edges) if bridge else None))
    return tracks


def lay_out(engine: Engine, jumps: int) -> list[Track]:
    """A path's tracks, with the dimensions dealt out to the draws that span the most time."""
    dates = np.append(0.0, engine.times / engine.times[-1])
    tracks, uniform = _diffusion(engine, dates), Kind(normal=False, for_price=False)
    if jumps:
        tracks.append(Track(Part.JUMPS, uniform, FIRST_JUMP_ROWS, np.array([0.0, 1.0])))
        tracks.append(Track(Part.JUMPS, uniform, STEP_ROWS * jumps, dates))
    draws = [
        (-weight, span[0], number, span)
        for number, track in enumerate(tracks)
        for span, weight in track.weights().items()
    ]
    used = 0
    for _, _, number, span in sorted(draws):
        track = tracks[number]
        if used + track.rows <= DIMENSIONS:
            track.dimensions[span] = np.arange(used, used + track.rows)
            used += track.rows
    return tracks
