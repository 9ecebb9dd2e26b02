"""Arrays of uniforms and of standard normals, several times faster than drawing them one by one."""

import math
from typing import Protocol, TypeGuard

import numpy as np
from numpy.typing import NDArray

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.simd.jit import kernel
from wmsv_cli.kernels.simd.memory import aligned, load, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.variates import normal_pair

_WORTH_A_KERNEL = 4096
"""Handing over a generator's state takes about as long as the kernel saves on so many uniforms."""


class Source(Protocol):
    """A block's random numbers, as new arrays of shape (rows, paths) or (paths,).

    Draw as many rows at each date, or at each time step, and ask for the shape (paths,) only once
    the variance has moved to a date. Sobol points are arranged by that pattern.
    """

    def random(self, size: int | tuple[int, ...], /) -> Floats: ...
    def standard_normal(self, size: int | tuple[int, ...], /) -> Floats: ...


@kernel
def _transform(values: Floats) -> None:
    for start in range(0, values.shape[1], WIDTH):
        first, second = normal_pair(load(values, 0, start), load(values, 1, start))
        store(values, 0, start, first)
        store(values, 1, start, second)


def is_pseudo_random(rng: Source) -> TypeGuard[np.random.Generator]:
    """If not, each number has its own place in a path, and how it is used matters."""
    return isinstance(rng, np.random.Generator)


@kernel
def continue_stream(state: NDArray[np.uint64], out: Floats) -> None:
    """Doty-Humphrey's SFC64, with its state in registers."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for i in range(len(out)):
        word, counter = a + b + counter, counter + np.uint64(1)
        a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
        c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
        out[i] = np.int64(word >> np.uint64(11)) * 2.0**-53
    state[0], state[1], state[2], state[3] = a, b, c, counter


def uniforms(rng: Source, rows: int, paths: int) -> Floats:
    """The very numbers of `rng.random((rows, paths))`, without NumPy's function call for each."""
    bits = getattr(rng, "bit_generator", None)
    if rows * paths < _WORTH_A_KERNEL or not isinstance(bits, np.random.SFC64):
        return rng.random((rows, paths))
    values, state = aligned(rows, paths), bits.state
    continue_stream(state["state"]["state"], values.ravel())
    bits.state = state
    return values


def standard_normals(rng: Source, *shape: int) -> Floats:
    """An array of shape (rows, paths) or (paths,)."""
    if not is_pseudo_random(rng):  # its numbers cannot be mixed between paths
        return rng.standard_normal(shape)
    count = math.prod(shape)
    values = uniforms(rng, 2, -(-count // (2 * WIDTH)) * WIDTH)
    _transform(values)
    return values.ravel()[:count].reshape(shape)
