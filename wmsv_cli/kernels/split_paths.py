"""Whole paths of the splitting scheme in one call, each from its own stream of random numbers.

Sixteen paths stay in the processor from the first date to the last, and nothing but the results
goes to memory. A path does not depend on how many dates or other paths are simulated.
"""

from typing import NamedTuple

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.kernels.chi_squares import ChiSquare, less_its_mean, with_two_degrees
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.lanes import fill, maximum, sqrt
from wmsv_cli.kernels.simd.matrices import column_product, load_matrix, store_matrix
from wmsv_cli.kernels.simd.memory import MATRIX, Scratch, load, reals, store
from wmsv_cli.kernels.simd.streams import STREAM_WORDS, next_uniform
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.split import (
    MOST_CHI_SQUARES,
    MOST_NORMALS,
    StepTables,
    noises_of,
    take_step,
)
from wmsv_cli.kernels.variates import normal_pair

MOVE_ROWS = 3
"""A kept move is the log-return, and its mean and variance given the path of X."""


class Schedule(NamedTuple):
    """An entry for each date."""

    kinds: Integers
    counts: Integers
    """The number of steps since the date before."""
    extras: Floats
    """The variance that the clock adds to the log-return."""
    slots: Integers
    """The move's place among those that are kept, or −1."""


class Results(NamedTuple):
    """With a column for each path."""

    log_price: Floats
    x: Floats
    """d² rows for each date, or none."""
    moves: Floats


@inlined
def _draw_variates(d: int, law: ChiSquare, stream: Scratch, z: Scratch, chi: Scratch) -> None:
    """Those of one step, and one normal more."""
    for i in range(0, noises_of(d) * d + 1, 2):
        z[i], z[i + 1] = normal_pair(next_uniform(stream), next_uniform(stream))
    for q in range(noises_of(d)):
        chi[2 * q] = with_two_degrees(next_uniform(stream))
        chi[2 * q + 1] = less_its_mean(law, next_uniform(stream))


@kernel
def split_paths(
    factors: tuple[int, ...],
    delta: float,
    law: ChiSquare,
    tables: StepTables,
    schedule: Schedule,
    streams: Floats,
    state: Floats,
    out: Results,
) -> None:
    """Move `state` through the dates. `factors` is as for `split_step`."""
    d, N, stream = len(factors), reals(MATRIX), reals(STREAM_WORDS)
    z, chi = reals(MOST_NORMALS), reals(MOST_CHI_SQUARES)
    for start in range(0, state.shape[1], WIDTH):
        load_matrix(state, start, d, N)
        for word in range(STREAM_WORDS):
            stream[word] = load(streams, word, start)
        log_price = fill(0.0)
        for date in range(len(out.log_price)):
            mean, variance = fill(-0.5 * schedule.extras[date]), fill(schedule.extras[date])
            for _ in range(schedule.counts[date]):
                _draw_variates(d, law, stream, z, chi)
                gains = take_step(d, delta, tables, schedule.kinds[date], z, chi, N)
                mean, variance = mean + gains[0], variance + gains[1]
            # Rounding can leave a variance of −1e-18 where R has a singular value of 1.
            variance = maximum(variance, 0.0)
            log_return = mean + sqrt(variance) * z[noises_of(d) * d]
            log_price += log_return
            store(out.log_price, date, start, log_price)
            row = MOVE_ROWS * schedule.slots[date]
            if row >= 0:
                store(out.moves, row, start, log_return)
                store(out.moves, row + 1, start, mean)
                store(out.moves, row + 2, start, variance)
            for i in range(d if len(out.x) else 0):
                for j in range(d):
                    store(out.x, (date * d + i) * d + j, start, column_product(N, i, N, j, d))
        store_matrix(state, 0, start, N, 0, d, d)
