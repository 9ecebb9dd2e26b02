"""Whole paths of the splitting scheme in one call, each from its own stream of random numbers.

Sixteen paths stay in the processor from the first date to the last, and nothing but the results
goes to memory. A path does not depend on how many dates or other paths are simulated.
"""

from typing import NamedTuple

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.kernels.chi_squares import ChiSquare, less_its_mean, with_two_degrees
from wmsv_cli.kernels.read_out import MOST_SUMS, Readout, Schedule, add_returns
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.lanes import fill
from wmsv_cli.kernels.simd.matrices import column_product, load_matrix, store_matrix
from wmsv_cli.kernels.simd.memory import MATRIX, STRIDE, Scratch, load, reals, store
from wmsv_cli.kernels.simd.streams import STREAM_WORDS, next_uniform
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.split import (
    MOST_CHI_SQUARES,
    MOST_NORMALS,
    StepTables,
    noises_of,
    sums_of,
    take_step,
)
from wmsv_cli.kernels.variates import normal_pair

_MOST_FACTORS = 2 * STRIDE


class Drivers(NamedTuple):
    """A first driver of any size, and then factors. Each array has an entry for each."""

    deltas: Floats
    shapes: Floats
    fits: Floats
    scales: Floats
    """With `shapes` and `fits`, the `ChiSquare` of each."""
    fit_lengths: Integers
    first: StepTables
    factors: StepTables
    """The kinds of step of the first factor, then those of the next, and so on."""


class Results(NamedTuple):
    """With a column for each path, and rows for each date."""

    log_price: Floats
    x: Floats
    """The whole block-diagonal X, or no rows. What lies outside the blocks is left as it is."""
    moves: Floats
    noise: Floats
    """As `read_out` takes it, or no rows."""


@inlined
def _draw_normals(stream: Scratch, first: int, end: int, z: Scratch) -> None:
    """Fill in z from `first` to `end`, and one more if they are an odd number."""
    for i in range(first, end, 2):
        z[i], z[i + 1] = normal_pair(next_uniform(stream), next_uniform(stream))


@inlined
def _draw_chi_squares(
    drivers: Drivers, which: int, noises: int, stream: Scratch, chi: Scratch
) -> None:
    fit = drivers.fits[which, : drivers.fit_lengths[which]]
    law = ChiSquare(drivers.shapes[which], fit, drivers.scales[which])
    for q in range(noises):
        chi[2 * q] = with_two_degrees(next_uniform(stream))
        chi[2 * q + 1] = less_its_mean(law, next_uniform(stream))


@inlined
def _store_x(
    d: int, count: int, N: Scratch, roots: Scratch, date: int, start: int, x: Floats
) -> None:
    size = d + count
    for i in range(d):
        for j in range(d):
            store(x, (date * size + i) * size + j, start, column_product(N, i, N, j, d))
    for f in range(count):
        store(x, (date * size + d + f) * size + d + f, start, roots[f] * roots[f])


@kernel
def split_paths(
    rows: tuple[int, ...],
    columns: tuple[int, ...],
    assets: tuple[int, ...],
    drivers: Drivers,
    readout: Readout,
    schedule: Schedule,
    streams: Floats,
    state: Floats,
    out: Results,
) -> None:
    """Move `state` through the dates. The tuples are as for `split_step` and `read_out`."""
    d, priced, count = len(rows), len(columns), len(assets)
    factors, kinds = len(drivers.deltas) - 1, len(drivers.first.sizes)
    noises, own_sums = noises_of(d, priced), sums_of(d, priced)
    taken, all_sums = noises * d + factors, own_sums + factors * sums_of(1, 1)
    N, root, roots = reals(MATRIX), reals(1), reals(_MOST_FACTORS)
    z, one, chi = reals(MOST_NORMALS), reals(1), reals(MOST_CHI_SQUARES)
    sums, normals, totals = reals(MOST_SUMS), reals(_MOST_FACTORS), reals(STRIDE)
    stream = reals(STREAM_WORDS)
    for start in range(0, state.shape[1], WIDTH):
        load_matrix(state, start, d, N)
        for f in range(factors):
            roots[f] = load(state, d * d + f, start)
        for word in range(STREAM_WORDS):
            stream[word] = load(streams, word, start)
        for i in range(count):
            totals[i] = 0.0
        for date in range(len(schedule.kinds)):
            kind = schedule.kinds[date]
            for i in range(all_sums):
                sums[i] = fill(0.0)
            for _ in range(schedule.counts[date]):
                _draw_normals(stream, 0, taken, z)
                _draw_chi_squares(drivers, 0, noises, stream, chi)
                take_step(d, priced, drivers.deltas[0], drivers.first, kind, z, chi, N, sums, 0)
                for f in range(factors):
                    _draw_chi_squares(drivers, f + 1, 1, stream, chi)
                    root[0], one[0], delta = roots[f], z[noises * d + f], drivers.deltas[f + 1]
                    own, place = f * kinds + kind, own_sums + f * sums_of(1, 1)
                    take_step(1, 1, delta, drivers.factors, own, one, chi, root, sums, place)
                    roots[f] = root[0]
            normals[0] = z[taken]  # the last step's spare one, if it has one
            _draw_normals(stream, taken % 2, count, normals)
            add_returns(count, readout, schedule, date, sums, normals, start, totals, out.moves)
            for i in range(count):
                store(out.log_price, date * count + i, start, totals[i])
            if len(out.x):
                _store_x(d, factors, N, roots, date, start, out.x)
            for i in range(all_sums + count if len(out.noise) else 0):
                value = sums[i] if i < all_sums else normals[i - all_sums]
                store(out.noise, date * (all_sums + count) + i, start, value)
        store_matrix(state, 0, start, N, 0, d, d)
        for f in range(factors):
            store(state, d * d + f, start, roots[f])
