"""Jumps in the log-price, drawn by inversion so that nearby models give nearby paths."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.model.transforms.laplace import Process

if TYPE_CHECKING:
    from wmsv_cli.kernels.normals import Source

FIRST_JUMP_ROWS, STEP_ROWS = 3, 2
"""The uniforms that a path takes: once, and then at each date for each kind of jump."""
_SMALLEST = 2.0**-54
_ROOM = 2.0
"""No step of a Greek in the clock raises the chance of a jump by more, after the first date."""


class Events(NamedTuple):
    """A block's jumps, summed for each slot and path that has any.

    A slot is a date's step and a kind of jump, numbered by date and then by kind.
    """

    slots: Integers
    paths: Integers
    sizes: Floats
    """With a row for each asset."""


class _Candidates(NamedTuple):
    """The uniforms of the slots and paths that would have a jump at chances as high as `caps`."""

    caps: Floats
    slots: Integers
    paths: Integers
    for_count: Floats
    for_size: Floats


def _given_a_jump(mean: float) -> tuple[Floats, Floats]:
    """The possible counts, and their distribution function given that the count is not 0."""
    from scipy.special import gammaln

    reach = 9 * np.sqrt(mean) + 12
    counts = np.arange(max(1, int(mean - reach)), int(mean + reach), dtype=float)
    logs = counts * np.log(max(mean, 1e-300)) - gammaln(counts + 1)
    sums = np.cumsum(np.exp(logs - logs.max()))
    return counts, sums / sums[-1]


class JumpLaw:
    """The law of a process's jumps in each slot."""

    def __init__(self, process: Process, times: Floats) -> None:
        self.kinds, years = len(process.jumps), np.diff(process.jump_years(times), prepend=0.0).T
        intensities, means, stdevs = map(np.array, zip(*process.jumps, strict=True))
        self._means, self._stdevs, expected = means.T, stdevs.T, (years * intensities).ravel()
        self._elapsed, self._chances = np.cumsum(expected), -np.expm1(-expected)
        lengths, self._tables = np.unique(expected.round(14), return_inverse=True)
        tables = [_given_a_jump(length) for length in lengths]
        # The tables of all step lengths lie end to end: that of length k covers k to k + 1.
        self._counts = np.concatenate([counts for counts, _ in tables])
        self._edges = np.concatenate([k + sums for k, (_, sums) in enumerate(tables)])

    def _last_slot(self, date: int) -> int:
        return (date + 1) * self.kinds - 1

    def chance_by(self, date: int) -> float:
        """The chance of at least one jump."""
        return float(-np.expm1(-self._elapsed[self._last_slot(date)]))

    def _sizes(self, slots: Integers, for_count: Floats, for_size: Floats) -> Floats:
        from scipy.special import ndtri

        tables, kinds = self._tables[slots], slots % self.kinds
        places = np.minimum(tables + for_count, np.nextafter(tables + 1.0, 0))
        counts = self._counts[self._edges.searchsorted(places, "right")]
        noise = np.sqrt(counts) * ndtri(np.maximum(for_size, _SMALLEST))
        return np.asarray(counts * self._means[:, kinds] + noise * self._stdevs[:, kinds])

    def draw(self, rng: "Source", dates: int, paths: int) -> "JumpDraw":
        from wmsv_cli.kernels.normals import uniforms

        for_first, slots = rng.random((FIRST_JUMP_ROWS, paths)), dates * self.kinds
        for_steps = uniforms(rng, STEP_ROWS * slots, paths)
        for_count, for_size = for_steps[::2], for_steps[1::2]
        caps = _ROOM * self._chances[:slots]
        caps[: self.kinds] = 1.0
        when, which = np.divmod(np.flatnonzero(for_count < caps[:, None]), paths)
        return self._from(
            _Candidates(caps, when, which, for_count[when, which], for_size[when, which]),
            for_first,
            slots,
        )

    def near(self, other: "JumpDraw", dates: int) -> "JumpDraw | None":
        """What `draw` would give from the same uniforms, if another law's draw kept enough."""
        caps, slots = other.candidates.caps, dates * self.kinds
        if slots > len(caps) or (self._chances[:slots] > caps[:slots]).any():
            return None
        return self._from(other.candidates, other.for_first, slots)

    def _from(self, candidates: _Candidates, for_first: Floats, slots: int) -> "JumpDraw":
        _, when, which, for_count, for_size = candidates
        hit = np.flatnonzero((for_count < self._chances[when]) & (when < slots))
        # From the top, so that a greater intensity only ever adds jumps.
        given_one = 1 - for_count[hit] / self._chances[when[hit]]
        sizes = self._sizes(when[hit], given_one, for_size[hit])
        return JumpDraw(self, Events(when[hit], which[hit], sizes), for_first, candidates)

    def first_jumps(self, date: int, uniforms: Floats) -> Events:
        """Each path's first slot with a jump, given that it has one by `date`."""
        last, waits = self._last_slot(date), -np.log1p(-uniforms[1] * self.chance_by(date))
        slots = np.minimum(self._elapsed.searchsorted(waits), last)
        return Events(slots, np.arange(len(slots)), self._sizes(slots, uniforms[0], uniforms[2]))


@dataclass(frozen=True)
class JumpDraw:
    """A block's jumps."""

    law: JumpLaw
    events: Events
    for_first: Floats
    candidates: _Candidates

    def given_one_by(self, date: int) -> Events:
        """Jumps from the law given that there is one by `date`. Those after it are as they were."""
        first, events = self.law.first_jumps(date, self.for_first), self.events
        later = events.slots > first.slots[events.paths]
        pairs = zip(first, events, strict=True)
        return Events._make(np.concatenate([a, b[..., later]], axis=-1) for a, b in pairs)
