"""Sobol points under Matoušek's linear scramble and a digital shift.

The points are SciPy's. They are made here because its generator holds the GIL, takes as long to
reach a block as to make all the points before it, and gives columns where the kernels want rows.
"""

import functools

import numpy as np
from numba import extending

from wmsv_cli.arrays import Array, Floats, Integers
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.memory import integers

DIMENSIONS = 256
DIGITS = 20
"""A sequence has 2 ** DIGITS points."""
_BITS = 52
_BITS_OF_ONE = 0x3FF << _BITS


@functools.cache
def _directions() -> Integers:
    """Joe and Kuo's direction numbers, as SciPy has them, of shape (DIMENSIONS, DIGITS)."""
    from scipy.stats import qmc

    sequence, points = qmc.Sobol(DIMENSIONS, scramble=False), []
    for digit in range(DIGITS):  # SciPy's order is that of the Gray code
        sequence.fast_forward(2 ** (digit + 1) - 1 - sequence.num_generated)
        points.append(sequence.random(1)[0])
    return np.ascontiguousarray(np.transpose(points) * 2**DIGITS, np.int64)


def _direction(dimension: int, digit: int) -> int:
    return int(_directions()[dimension, digit])


@extending.overload(_direction)
def _direction_compiled_in(dimension, digit):  # type: ignore[no-untyped-def]
    """A cached kernel holds the table, which saves each run the half second of SciPy's import."""
    table = _directions()
    return lambda dimension, digit: table[dimension, digit]


@inlined
def _random_bits(key: int, counter: int) -> int:
    """One word of the SplitMix64 sequence from `key`, cut to `_BITS`."""
    x = np.uint64(key) + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(64 - _BITS))  # type: ignore[return-value]


@inlined
def _fill_stretch(dimension: int, key: int, first: int, words: Array) -> None:
    """The bits of 1 + each point. A point is the XOR of a step for each set digit of its number."""
    columns, steps = integers(DIGITS), integers(DIGITS)
    counter, digits, filled = dimension * (DIGITS + 1), 0, 1
    shift = _BITS_OF_ONE | _random_bits(key, counter + DIGITS)
    while (first + len(words) - 1) >> digits:
        columns[digits] = (_random_bits(key, counter + digits) | 1 << (_BITS - 1)) >> digits
        direction, step = _direction(dimension, digits), 0
        for j in range(digits + 1):
            step ^= columns[j] * (direction >> (DIGITS - 1 - j) & 1)
        steps[digits] = step
        shift ^= step * (first >> digits & 1)
        digits += 1
    words[0] = shift
    for digit in range(digits):
        step, known, new = steps[digit], words[:filled], words[filled : 2 * filled]
        for i in range(len(new)):
            new[i] = known[i] ^ step
        filled += len(new)


@kernel
def _fill(
    dimensions: Integers, keys: Array, first: int, length: int, words: Array, out: Floats
) -> None:
    used = len(keys) * length
    for row in range(len(out)):
        values = out[row]
        for stretch in range(len(keys)):
            start = stretch * length
            _fill_stretch(dimensions[row], keys[stretch], first, words[row, start : start + length])
            shifted = values[start : start + length]
            for i in range(length):
                shifted[i] -= 1.0
        for i in range(used, len(values)):
            values[i] = values[i - used]


def points(dimensions: Integers, keys: Array, first: int, length: int, paths: int) -> Floats:
    """A row for each dimension: `length` points of each key's scramble, end to end.

    `length` is a power of two that divides `first`, the number of the first point. Any further
    `paths` are padding, and repeat the points.
    """
    if not (len(keys) * length <= paths and first + length <= 2**DIGITS):
        raise ValueError("the points do not fit the block or the sequence")
    out = np.empty((len(dimensions), paths))
    _fill(dimensions, keys, first, length, out.view(np.int64), out)
    return out
