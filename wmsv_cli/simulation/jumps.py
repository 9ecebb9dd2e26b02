"""Jumps in the log-price, drawn by inversion so that nearby models give nearby paths."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.model.volatility import Jumps

_EDGE = 2.0**-53


class Events(NamedTuple):
    """The steps of a block that have jumps: the date, the path and the sum of the jumps."""

    dates: Integers
    paths: Integers
    sizes: Floats

    def by_step(self, shape: tuple[int, ...]) -> Floats:
        """The jumps in each step, for the first `shape[0]` dates."""
        steps, within = np.zeros(shape), self.dates < shape[0]
        steps[self.dates[within], self.paths[within]] = self.sizes[within]
        return steps


def _given_a_jump(mean: float) -> tuple[Floats, Floats]:
    """The possible counts, and their distribution function given that the count is not 0."""
    from scipy.special import gammaln

    reach = 9 * np.sqrt(mean) + 12
    counts = np.arange(max(1, int(mean - reach)), int(mean + reach), dtype=float)
    logs = counts * np.log(max(mean, 1e-300)) - gammaln(counts + 1)
    sums = np.cumsum(np.exp(logs - logs.max()))
    return counts, sums / sums[-1]


class JumpLaw:
    """The law of the jumps in each step. One uniform gives a step's count and its size."""

    def __init__(self, jumps: Jumps, steps: Floats) -> None:
        self._jumps, self.elapsed = jumps, np.cumsum(steps)
        self._chances = -np.expm1(-jumps.intensity * steps)
        lengths, self._kinds = np.unique(steps.round(14), return_inverse=True)
        tables = [_given_a_jump(jumps.intensity * length) for length in lengths]
        # The tables of all step lengths lie end to end: that of length k covers k to k + 1.
        self._counts = np.concatenate([counts for counts, _ in tables])
        self._edges = np.concatenate([[0.0], *(k + sums for k, (_, sums) in enumerate(tables))])

    def chance_by(self, date: int) -> float:
        """That of at least one jump."""
        return float(-np.expm1(-self._jumps.intensity * self.elapsed[date]))

    def _sizes(self, dates: Integers, uniforms: Floats) -> Floats:
        from scipy.special import ndtri

        kinds = self._kinds[dates]
        places = np.minimum(kinds + uniforms, np.nextafter(kinds + 1.0, 0))
        rows = self._edges.searchsorted(places, "right") - 1
        low, high, counts = self._edges[rows], self._edges[rows + 1], self._counts[rows]
        normals = ndtri(np.clip((places - low) / (high - low), _EDGE, 1 - _EDGE))
        return np.asarray(counts * self._jumps.mean + np.sqrt(counts) * self._jumps.stdev * normals)

    def draw(self, rng: np.random.Generator, dates: int, paths: int) -> "JumpDraw":
        for_first, uniforms = rng.random((2, paths)), rng.random((dates, paths))
        when, which = np.nonzero(uniforms < self._chances[:dates, None])
        sizes = self._sizes(when, uniforms[when, which] / self._chances[when])
        return JumpDraw(self, Events(when, which, sizes), for_first)

    def first_jumps(self, date: int, uniforms: Floats) -> Events:
        """Each path's first step with a jump, given that it has one by `date`."""
        rate = self._jumps.intensity
        waits = uniforms[1] * self.elapsed[date]
        if rate:
            waits = -np.log1p(-uniforms[1] * self.chance_by(date)) / rate
        dates = np.minimum(self.elapsed.searchsorted(waits), date)
        return Events(dates, np.arange(len(dates)), self._sizes(dates, uniforms[0]))


@dataclass(frozen=True)
class JumpDraw:
    """A block's jumps."""

    law: JumpLaw
    events: Events
    for_first: Floats

    def given_one_by(self, date: int) -> Events:
        """Jumps from the law given that there is one by `date`. Those after it are as they were."""
        first, events = self.law.first_jumps(date, self.for_first), self.events
        later = events.dates > first.dates[events.paths]
        dates, paths, sizes = (np.append(a, b[later]) for a, b in zip(first, events, strict=True))
        return Events(np.asarray(dates, int), np.asarray(paths, int), np.asarray(sizes, float))
