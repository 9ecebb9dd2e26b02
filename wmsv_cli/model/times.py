"""The one place that decides whether two times are the same, and which comes first."""

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Floats, Integers

SAME_TIME = 1e-9
"""Times closer than this many years (a thirtieth of a second) are one time."""


def before(time: float, other: float) -> bool:
    return other - time > SAME_TIME


def locate(timeline: Floats, times: ArrayLike) -> Integers:
    """The position of each time, or of the first one after it, on a `merged` timeline."""
    return np.asarray(timeline.searchsorted(np.subtract(times, SAME_TIME)))


def merged(*times: float) -> tuple[float, ...]:
    """The distinct times, in order."""
    kept: list[float] = []
    for time in sorted(times):
        if not kept or before(kept[-1], time):
            kept.append(time)
    return tuple(kept)
