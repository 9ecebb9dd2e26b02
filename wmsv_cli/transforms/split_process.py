"""The law of the splitting scheme's paths, in the form that every transform price takes."""

import functools
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Complexes, Floats, Integers
from wmsv_cli.model.time_steps import substeps
from wmsv_cli.model.times import locate
from wmsv_cli.transforms.laplace import Process
from wmsv_cli.transforms.riccati import Flow, joined
from wmsv_cli.transforms.splitting import SplitStep
from wmsv_cli.transforms.stacks import identity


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
        return cls(**process.parts(), times=tuple(times.tolist()), counts=tuple(counts))

    @property
    def step_lengths(self) -> Floats:
        """In the model's time, for each of `times`."""
        return np.asarray(np.diff(self.clock.years(self.times), prepend=0.0) / self.counts)

    @functools.cached_property
    def _stretches(self) -> list[tuple[SplitStep, int]]:
        """Each stretch of equal steps, and their number."""
        lengths = (float(f"{dt:.11e}") for dt in self.step_lengths)
        step = functools.cache(functools.partial(SplitStep, self.dynamics))
        stretches = groupby(zip(lengths, self.counts, strict=True), lambda pair: pair[0])
        return [(step(dt), sum(count for _, count in pairs)) for dt, pairs in stretches]

    def _steps_until(self, times: Floats) -> Integers:
        timeline = np.array([0.0, *self.times])
        dates = locate(timeline, times)
        assert np.allclose(timeline[dates], times, rtol=0, atol=1e-8), "a time is not a date"
        return np.asarray(np.cumsum([0, *self.counts])[dates])

    @np.errstate(all="ignore")
    def _wishart_flows(
        self, u: ArrayLike, starts: ArrayLike, ends: ArrayLike, near_zero: bool
    ) -> Flow:
        arguments, *times = np.broadcast_arrays(np.atleast_1d(u).astype(complex), starts, ends)
        first, last = map(self._steps_until, times)
        delta, total, passed = self.dynamics.delta, _standing_still(self.dynamics.d, len(first)), 0
        known: dict[tuple[SplitStep, bytes], Flow] = {}  # a calendar repeats every week

        def stretch(step: SplitStep, values: Complexes, counts: Integers) -> Flow:
            if (key := (step, values.tobytes() + counts.tobytes())) not in known:
                known[key] = _repeated(step.flow(values), counts, delta)
            return known[key]

        for step, count in self._stretches:
            counts = np.minimum(last, passed + count) - np.maximum(first, passed)
            passed += count
            if len(active := np.flatnonzero(counts > 0)):
                flow = stretch(step, arguments[active], counts[active])
                for part, value in zip(total, joined(total.take(active), flow, delta), strict=True):
                    part[..., active] = value
        return total
