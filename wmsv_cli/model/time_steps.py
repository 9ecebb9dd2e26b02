"""How the schemes cut the intervals between dates."""

import functools
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.model.term_structure import Clock


class TimeSteps(NamedTuple):
    """So many equal steps on the model's clock to each calendar time, from the one before."""

    times: tuple[float, ...]
    counts: tuple[int, ...]

    @classmethod
    def to(cls, times: Floats, clock: Clock, steps: int) -> "TimeSteps":
        """The fewest that are no longer than the last of the times over `steps`."""
        years = clock.years(times)
        counts = np.ceil(steps * np.diff(years, prepend=0.0) / years[-1] - 1e-6).clip(1)
        return cls(tuple(times.tolist()), tuple(counts.astype(int).tolist()))

    def kinds(self, clock: Clock) -> tuple[tuple[float, ...], Integers]:
        """The distinct lengths of the steps on a clock, and which of them each time has."""
        return _kinds(self, clock)


@functools.lru_cache(maxsize=256)
def _kinds(steps: TimeSteps, clock: Clock) -> tuple[tuple[float, ...], Integers]:
    return distinct(np.diff(clock.years(steps.times), prepend=0.0) / steps.counts)


def distinct(lengths: Floats) -> tuple[tuple[float, ...], Integers]:
    """The distinct lengths, and which each is. Those that differ by rounding alone count as one."""
    values, kinds = np.unique([float(f"{each:.11e}") for each in lengths], return_inverse=True)
    return tuple(values.tolist()), kinds
