"""Jumps in the log-price, drawn by inversion so that nearby models give nearby paths."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.model.volatility import Jumps
from wmsv_cli.model.wasc import CommonJumps

if TYPE_CHECKING:
    from wmsv_cli.kernels.normals import Source

FIRST_JUMP_ROWS, STEP_ROWS = 3, 2
"""The uniforms that a path takes: once, and then at each date."""
_SMALLEST = 2.0**-54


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
    """The law of the jumps in each step. `steps` are in the clock's `jump_years`.

    Where the jumps are common to several assets, their sizes have a row for each.
    """

    def __init__(self, jumps: Jumps | CommonJumps, steps: Floats) -> None:
        self._jumps, self.elapsed = jumps, np.cumsum(steps)
        self._chances = -np.expm1(-jumps.intensity * steps)
        lengths, self._kinds = np.unique(steps.round(14), return_inverse=True)
        tables = [_given_a_jump(jumps.intensity * length) for length in lengths]
        # The tables of all step lengths lie end to end: that of length k covers k to k + 1.
        self._counts = np.concatenate([counts for counts, _ in tables])
        self._edges = np.concatenate([k + sums for k, (_, sums) in enumerate(tables)])

    def chance_by(self, date: int) -> float:
        """That of at least one jump."""
        return float(-np.expm1(-self._jumps.intensity * self.elapsed[date]))

    def _sizes(self, dates: Integers, for_count: Floats, for_size: Floats) -> Floats:
        from scipy.special import ndtri

        kinds = self._kinds[dates]
        places = np.minimum(kinds + for_count, np.nextafter(kinds + 1.0, 0))
        counts = self._counts[self._edges.searchsorted(places, "right")]
        normals = ndtri(np.maximum(for_size, _SMALLEST))
        mean, stdev = np.array([self._jumps.mean, self._jumps.stdev])[..., None]
        return np.asarray(counts * mean + np.sqrt(counts) * stdev * normals)

    def draw(self, rng: "Source", dates: int, paths: int) -> "JumpDraw":
        from wmsv_cli.kernels.normals import uniforms

        for_first = rng.random((FIRST_JUMP_ROWS, paths))
        for_steps = uniforms(rng, STEP_ROWS * dates, paths)
        for_count, for_size = for_steps[::2], for_steps[1::2]
        when, which = np.nonzero(for_count < self._chances[:dates, None])
        # From the top, so that a greater intensity only ever adds jumps.
        given_one = 1 - for_count[when, which] / self._chances[when]
        sizes = self._sizes(when, given_one, for_size[when, which])
        return JumpDraw(self, Events(when, which, sizes), for_first)

    def first_jumps(self, date: int, uniforms: Floats) -> Events:
        """Each path's first step with a jump, given that it has one by `date`."""
        rate = self._jumps.intensity
        waits = uniforms[1] * self.elapsed[date]
        if rate:
            waits = -np.log1p(-uniforms[1] * self.chance_by(date)) / rate
        dates = np.minimum(self.elapsed.searchsorted(waits), date)
        return Events(dates, np.arange(len(dates)), self._sizes(dates, uniforms[0], uniforms[2]))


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
