"""The law of the splitting scheme's paths, in the form that every transform price takes."""

import functools
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, groupby
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Array, Complexes, Floats, Integers
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.time_steps import substeps
from wmsv_cli.model.times import locate
from wmsv_cli.model.transforms.joint import JointProcess
from wmsv_cli.model.transforms.joint_splitting import DriverStep, driver_step
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.riccati import Flow, joined
from wmsv_cli.model.transforms.splitting import SplitStep
from wmsv_cli.model.transforms.stacks import identity

_Stretches: TypeAlias = tuple[tuple[float, int], ...]
"""Steps in turn. Each stretch of equal ones is their length and their number."""
_MOST_KEPT = 256
"""Flows that wait to be used again. On unequal dates none is, and there would be two a date."""


class _Step(Protocol):
    def flow(self, arguments: Complexes, /) -> Flow: ...


def _standing_still(d: int, count: int) -> Flow:
    zero = np.zeros((d, d, count), dtype=complex)
    return Flow(zero, zero + identity(d), zero.copy(), np.zeros(count, dtype=complex))


class _Composer:
    """Flows over stretches of steps, for one set of arguments.

    Each is joined from two shorter ones, which are kept for a while. So equal steps take the
    logarithm of their number in joins, and a calendar's weeks take little more.
    """

    def __init__(self, steps: Mapping[float, _Step], delta: float, arguments: Array) -> None:
        self.arguments, self._steps, self._delta = arguments, steps, delta
        self._known: dict[_Stretches, Flow] = {}

    def over(self, stretches: _Stretches) -> Flow:
        flow = self._known.pop(stretches, None) or self._computed(stretches)
        self._known[stretches] = flow
        if len(self._known) > _MOST_KEPT:
            del self._known[next(iter(self._known))]  # the one that was used longest ago
        return flow

    def _computed(self, stretches: _Stretches) -> Flow:
        (dt, count), is_one = stretches[0], len(stretches) == 1
        if is_one and count == 1:
            return self._steps[dt].flow(self.arguments)
        size = count if is_one else len(stretches)
        cut = size & (size - 1) or size // 2  # the second part is a power of two
        first = ((dt, cut),) if is_one else stretches[:cut]
        second = ((dt, count - cut),) if is_one else stretches[cut:]
        return joined(self.over(first), self.over(second), self._delta)


@dataclass(frozen=True)
class SplitProcess(Process):
    """Takes `counts` equal steps to each of `times`, and is defined on those times alone."""

    times: tuple[float, ...] = ()
    counts: tuple[int, ...] = ()

    @classmethod
    def on(cls, process: Process, times: Floats, steps: int) -> "SplitProcess":
        """The scheme for a process, with at least `steps` to the last of the times."""
        years = process.clock.years(times)
        counts = (substeps(tau, years[-1], steps) for tau in np.diff(years, prepend=0.0))
        fields = process.parts()
        fields.update(times=tuple(times.tolist()), counts=tuple(counts))
        if isinstance(process, JointProcess):
            return JointSplitProcess(**fields, powers=process.powers)
        return cls(**fields)

    @property
    def step_lengths(self) -> Floats:
        """In the model's time, for each of `times`."""
        return np.asarray(np.diff(self.clock.years(self.times), prepend=0.0) / self.counts)

    @functools.cached_property
    def _stretches(self) -> _Stretches:
        lengths = (float(f"{dt:.11e}") for dt in self.step_lengths)
        stretches = groupby(zip(lengths, self.counts, strict=True), lambda pair: pair[0])
        return tuple((dt, sum(count for _, count in pairs)) for dt, pairs in stretches)

    @functools.cached_property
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

    @functools.cached_property
    def _steps(self) -> dict[float, SplitStep]:
        return {dt: SplitStep(self.dynamics, dt) for dt in dict(self._stretches)}

    def _steps_until(self, times: Floats) -> Integers:
        timeline = np.array([0.0, *self.times])
        dates = locate(timeline, times)
        assert np.allclose(timeline[dates], times, rtol=0, atol=1e-8), "a time is not a date"
        return np.asarray(np.cumsum([0, *self.counts])[dates])

    def _wishart_flows(
        self, u: ArrayLike, starts: ArrayLike, ends: ArrayLike, near_zero: bool
    ) -> Flow:
        arguments, *times = np.broadcast_arrays(np.atleast_1d(u).astype(complex), starts, ends)
        return self._stepped(self._steps, self.dynamics.d, self.dynamics.delta, arguments, *times)

    @np.errstate(all="ignore")
    def _stepped(
        self, steps: Mapping[float, _Step], d: int, delta: float, arguments: Array, *times: Floats
    ) -> Flow:
        """The flows between two arrays of times, with the arguments along their last axis."""
        first, last = map(self._steps_until, times)
        order = np.lexsort((last, first))
        changes = np.flatnonzero(np.diff(first[order]) | np.diff(last[order])) + 1
        alike = defaultdict[_Stretches, list[Integers]](list)
        for entries in np.split(order, changes):
            if (begin := int(first[entries[0]])) < (end := int(last[entries[0]])):
                alike[self._between(begin, end)].append(entries)
        total, composer = _standing_still(d, len(first)), None
        for stretches, parts in alike.items():
            values = arguments[..., entries := np.concatenate(parts)]
            if composer is None or not np.array_equal(composer.arguments, values):
                composer = _Composer(steps, delta, values)
            for part, value in zip(total, composer.over(stretches), strict=True):
                part[..., entries] = value
        return total


@dataclass(frozen=True)
class JointSplitProcess(JointProcess, SplitProcess):
    """The same for several assets. Each driver takes its own steps."""

    @functools.cached_property
    def _driver_steps(self) -> list[dict[float, DriverStep]]:
        return [{dt: driver_step(d, dt) for dt in dict(self._stretches)} for d in self.drivers]

    def _driver_flows(
        self, z: Complexes, starts: Floats, ends: Floats, near_zero: bool
    ) -> Iterator[tuple[Driver, Flow]]:
        for driver, steps in zip(self.drivers, self._driver_steps, strict=True):
            yield driver, self._stepped(steps, driver.n, driver.delta, z, starts, ends)
