"""The law of the splitting scheme's paths, in the form that every transform price takes."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Array, Complexes, Floats, Integers
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.time_steps import substeps
from wmsv_cli.model.times import locate
from wmsv_cli.transforms.joint import JointProcess
from wmsv_cli.transforms.joint_splitting import DriverStep, driver_step
from wmsv_cli.transforms.laplace import Process
from wmsv_cli.transforms.riccati import Flow, joined
from wmsv_cli.transforms.splitting import SplitStep
from wmsv_cli.transforms.stacks import identity


class _Step(Protocol):
    def flow(self, arguments: Complexes, /) -> Flow: ...


def _standing_still(d: int, count: int) -> Flow:
    zero = np.zeros((d, d, count), dtype=complex)
    return Flow(zero, zero + identity(d), zero.copy(), np.zeros(count, dtype=complex))


def _repeated(flow: Flow, counts: Integers, delta: float) -> Flow:
    """Each entry's flow over so many such steps, by doubling."""
    total = _standing_still(len(flow.psi), len(counts))
    for bit in range(int(counts.max()).bit_length()):
        flow = joined(flow, flow, delta) if bit else flow
        if (taken := counts >> bit & 1).any():
            pairs = zip(joined(total, flow, delta), total, strict=True)
            total = Flow(*(np.where(taken, longer, same) for longer, same in pairs))
    return total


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
    def _stretches(self) -> list[tuple[float, int]]:
        """Each stretch of equal steps: their length and their number."""
        lengths = (float(f"{dt:.11e}") for dt in self.step_lengths)
        stretches = groupby(zip(lengths, self.counts, strict=True), lambda pair: pair[0])
        return [(dt, sum(count for _, count in pairs)) for dt, pairs in stretches]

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
        total, passed = _standing_still(d, len(first)), 0
        known: dict[tuple[float, bytes], Flow] = {}  # a calendar repeats every week

        def stretch(dt: float, values: Complexes, counts: Integers) -> Flow:
            if (key := (dt, values.tobytes() + counts.tobytes())) not in known:
                known[key] = _repeated(steps[dt].flow(values), counts, delta)
            return known[key]

        for dt, count in self._stretches:
            counts = np.minimum(last, passed + count) - np.maximum(first, passed)
            passed += count
            if len(active := np.flatnonzero(counts > 0)):
                flow = stretch(dt, arguments[..., active], counts[active])
                for part, value in zip(total, joined(total.take(active), flow, delta), strict=True):
                    part[..., active] = value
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
