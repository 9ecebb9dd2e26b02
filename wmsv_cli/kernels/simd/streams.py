"""A stream of random numbers for each lane: Doty-Humphrey's SFC64, as NumPy has it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.simd.elementary import unit_interval
from wmsv_cli.kernels.simd.lanes import REAL
from wmsv_cli.kernels.simd.vector_ir import RealIR

STREAM_WORDS = 4


def new_streams(rng: np.random.Generator, paths: int) -> Floats:
    """A column of random words for each path, as the bits of doubles so that lanes can hold them.

    The last word counts the draws, so streams that start apart never meet.
    """
    words = np.ones((STREAM_WORDS, paths), np.uint64)
    words[:-1] = rng.integers(2**64, size=(STREAM_WORDS - 1, paths), dtype=np.uint64)
    return words.view(np.float64)


def _draw(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
    slots = [builder.gep(values[0], [ir.IntType(64)(i)]) for i in range(STREAM_WORDS)]
    a, b, c, counter = (RealIR(builder, builder.load(slot, align=8)) for slot in slots)
    word = a.on_bits("add", b).on_bits("add", counter)
    after = (
        b.on_bits("xor", b.on_bits("lshr", 11)),
        c.on_bits("add", c.on_bits("shl", 3)),
        c.on_bits("shl", 24).on_bits("or_", c.on_bits("lshr", 40)).on_bits("add", word),
        counter.on_bits("add", 1),
    )
    for slot, lanes in zip(slots, after, strict=True):
        builder.store(lanes.value, slot, align=8)
    return unit_interval(word).value


next_uniform = extending.intrinsic(lambda typing, stream: (REAL(stream), _draw))
"""A uniform in (0, 1) from a scratch array that holds the streams' words, which move on."""
