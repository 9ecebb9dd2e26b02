"""The law of the splitting scheme's paths, in the form that every transform price takes."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import accumulate, groupby
from typing import TypeAlias

import numpy as np

from wmsv_cli.arrays import Array, Complexes, Floats, Integers
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.time_steps import TimeSteps
from wmsv_cli.model.times import locate
from wmsv_cli.model.transforms.driver_law import DriverLaw
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.riccati import Flow, joined
from wmsv_cli.model.transforms.splitting import SplitSteps, split_steps
from wmsv_cli.model.transforms.stacks import identity

_Stretches: TypeAlias = tuple[tuple[int, int], ...]
"""Steps in turn. Each stretch of equal ones is their kind and their number."""
_ENTRIES_AT_ONCE = 8192
_MOST_KEPT = 256
"""Flows that wait to be used again. On unequal dates none is, and there would be two a date."""


def _standing_still(d: int, count: int) -> Flow:
    zero = np.zeros((d, d, count), dtype=complex)
    return Flow(zero, zero + identity(d), zero.copy(), np.zeros(count, dtype=complex))


class _Composer:
    """Flows over stretches of steps, for one set of arguments.

    Each is joined from two shorter ones, which are kept for a while. So equal steps take the
    logarithm of their number in joins, and a calendar's weeks take little more.
    """

    def __init__(self, steps: SplitSteps, arguments: Array) -> None:
        self.arguments, self._steps = arguments, steps
        self._known, self._batches = dict[_Stretches, Flow](), dict[int, Flow]()

    def over(self, stretches: _Stretches) -> Flow:
        flow = self._known.pop(stretches, None) or self._computed(stretches)
        self._known[stretches] = flow
        if len(self._known) > _MOST_KEPT:
            del self._known[next(iter(self._known))]  # the one that was used longest ago
        return flow

    def _single(self, kind: int) -> Flow:
        """Neighbouring kinds are computed together, as many as stay in the processor's cache."""
        count, steps = self.arguments.shape[1], self._steps
        size = max(_ENTRIES_AT_ONCE // (count * steps.driver.n**2), 1)
        batch, place = divmod(kind, size)
        if batch not in self._batches:
            self._batches = dict(list(self._batches.items())[-_MOST_KEPT // size or -1 :])
            kinds = np.arange(batch * size, min((batch + 1) * size, len(steps.lengths)))
            self._batches[batch] = steps.flows(kinds, self.arguments)
        return self._batches[batch].take(slice(place * count, (place + 1) * count))

    def _computed(self, stretches: _Stretches) -> Flow:
        (kind, count), is_one = stretches[0], len(stretches) == 1
        if is_one and count == 1:
            return self._single(kind)
        size = count if is_one else len(stretches)
        cut = size & (size - 1) or size // 2  # the second part is a power of two
        first = ((kind, cut),) if is_one else stretches[:cut]
        second = ((kind, count - cut),) if is_one else stretches[cut:]
        return joined(self.over(first), self.over(second), self._steps.driver.delta)


@dataclass(frozen=True, eq=False)
class _SplitLaw(DriverLaw):
    steps: TimeSteps

    @cached_property
    def _steps(self) -> SplitSteps:
        return split_steps(self.driver.from_zero, self.steps.kinds(self.clock)[0])

    @cached_property
    def _stretches(self) -> _Stretches:
        kinds = self.steps.kinds(self.clock)[1].tolist()
        stretches = groupby(zip(kinds, self.steps.counts, strict=True), lambda pair: pair[0])
        return tuple((kind, sum(count for _, count in pairs)) for kind, pairs in stretches)

    @cached_property
    def _edges(self) -> list[int]:
        return list(accumulate((count for _, count in self._stretches), initial=0))

    def _between(self, first: int, last: int) -> _Stretches:
        """The steps between two counts of them from the start."""
        edges = self._edges
        begin, end = bisect_right(edges, first) - 1, bisect_left(edges, last)
        stretches = list(self._stretches[begin:end])
        for index in (begin, end - 1):
            count = min(edges[index + 1], last) - max(edges[index], first)
            stretches[index - begin] = self._stretches[index][0], count
        return tuple(stretches)

    def _steps_until(self, times: Floats) -> Integers:
        timeline = np.array([0.0, *self.steps.times])
        dates = locate(timeline, times)
        assert np.allclose(timeline[dates], times, rtol=0, atol=1e-8), "a time is not a date"
        return np.asarray(np.cumsum([0, *self.steps.counts])[dates])

    def _flows(self, s: Complexes, starts: Floats, ends: Floats, near_zero: bool) -> Flow:
        return self.joint_flows(self.weights[:, None] * s, starts, ends)

    @np.errstate(all="ignore")
    def joint_flows(self, z: Complexes, starts: Floats, ends: Floats) -> Flow:
        first, last = self._steps_until(starts), self._steps_until(ends)
        order = np.lexsort((last, first))
        changes = np.flatnonzero(np.diff(first[order]) | np.diff(last[order])) + 1
        alike = defaultdict[_Stretches, list[Integers]](list)
        for entries in np.split(order, changes):
            if (begin := int(first[entries[0]])) < (end := int(last[entries[0]])):
                alike[self._between(begin, end)].append(entries)
        total, composer = _standing_still(self.driver.n, len(first)), None
        for stretches, parts in alike.items():
            values = z[..., entries := np.concatenate(parts)]
            if composer is None or not np.array_equal(composer.arguments, values):
                composer = _Composer(self._steps, values)
            for part, value in zip(total, composer.over(stretches), strict=True):
                part[..., entries] = value
        return total


@dataclass(frozen=True, kw_only=True)
class SplitProcess(Process):
    """Its transforms are the scheme's, and are defined on the times of its `steps` alone."""

    steps: TimeSteps

    @classmethod
    def of_steps(cls, process: Process, steps: TimeSteps) -> "SplitProcess":
        parts = {part.name: getattr(process, part.name) for part in fields(Process)}
        return cls(**parts, steps=steps).interned()

    @classmethod
    def on(cls, process: Process, times: Floats, steps: int) -> "SplitProcess":
        """The scheme for a process, with at least `steps` to the last of the times."""
        return cls.of_steps(process, TimeSteps.to(times, process.clock, steps))

    def _law_of(self, driver: Driver, assets: tuple[bool, ...]) -> DriverLaw:
        return _SplitLaw(driver, self.weights, self.clock, self.is_compiled, self.steps)
