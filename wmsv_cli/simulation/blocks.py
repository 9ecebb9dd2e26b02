"""What identifies a block of paths."""

from enum import IntEnum
from typing import NamedTuple


class Purpose(IntEnum):
    """Each purpose has its own paths, so nothing is priced on the paths that it was fitted to."""

    PRICING = 0
    EXERCISE = 1
    CONTROLS = 2
    REFERENCE = 3


class BlockId(NamedTuple):
    """All that determines a block's paths besides the seed, and how many of them count."""

    replication: int
    purpose: Purpose
    number: int
    paths: int
