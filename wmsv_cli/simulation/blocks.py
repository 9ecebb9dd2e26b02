"""What identifies a block of paths."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats, Integers


class Purpose(IntEnum):
    """Each purpose has its own paths, so nothing is priced on the paths that it was fitted to."""

    PRICING = 0
    EXERCISE = 1
    HEDGE = 2
    REFERENCE = 3
    FORECAST = 4


class BlockId(NamedTuple):
    """All that determines a block's paths besides the seed, and how many of them count."""

    replication: int
    purpose: Purpose
    number: int
    paths: int
    jump_stride: int = 1
    """The case with a rare jump is valued on one path in so many."""


class Part(IntEnum):
    """Each part of a path has its own random numbers, so that a change to one moves no other."""

    DIFFUSION = 0
    JUMPS = 1
    SPARE = 2
    SIDES = 3
    SCRAMBLES = 4
    THINNING = 5


class Batches(NamedTuple):
    """A block's paths, cut into stretches that each belong to one of the run's batches.

    Batches are independent and alike, so their scatter gives the error of any sum of estimates.
    """

    starts: Integers
    """The first path of each stretch, from 0 upwards. No stretch is empty."""
    labels: Integers
    """The batch of each stretch. None is repeated."""
    total: int
    """The number of batches in the run."""

    def sizes(self, paths: int) -> Integers:
        return np.diff(self.starts, append=paths)

    def sums(self, values: Floats) -> Floats:
        """From shape (quantities, paths) to (quantities, the run's batches)."""
        sums = np.zeros((len(values), self.total))
        sums[:, self.labels] = np.add.reduceat(values, self.starts, axis=1)
        return sums
