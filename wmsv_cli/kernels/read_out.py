"""From sums along the drivers' paths to the assets' log-prices.

Given the path of X the log-returns are normal, with a mean and a covariance that are linear in a
few sums along that path. So the drivers' steps keep only those sums, and do not know the assets.
"""

from typing import NamedTuple

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.kernels.simd.jit import inlined, kernel
from wmsv_cli.kernels.simd.lanes import Real, fill, maximum, sqrt, where
from wmsv_cli.kernels.simd.memory import MATRIX, STRIDE, Scratch, load, reals, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH

MOST_SUMS = 3 * MATRIX
"""Room for the sums of the largest matrix and of the most factors, and a normal for each asset."""
MOVE_ROWS = 3
"""A kept move of one asset is the log-return, and its mean and variance given the path of X."""
_LEAST_PIVOT = 1e-13
"""As a share of an asset's variance. Below this, what earlier assets leave of it is rounding."""


class Readout(NamedTuple):
    """For each kind of step, a sparse matrix by rows from the sums to the log-returns' moments.

    The moments are the assets' means, and then their covariance's lower triangle by rows.
    """

    starts: Integers
    columns: Integers
    values: Floats
    """A row for each kind."""
    shifts: Floats
    """What a step of each kind adds to each asset's mean."""


class Schedule(NamedTuple):
    """An entry for each date."""

    kinds: Integers
    counts: Integers
    """The number of steps since the date before."""
    extras: Floats
    """The variance that the clock adds to each log-return."""
    slots: Integers
    """The move's place among those that are kept, or −1."""


@inlined
def _moment(readout: Readout, kind: int, row: int, sums: Scratch) -> Real:
    total = fill(0.0)
    for entry in range(readout.starts[row], readout.starts[row + 1]):
        total += sums[readout.columns[entry]] * readout.values[kind, entry]
    return total


@inlined
def add_returns(
    assets: int,
    readout: Readout,
    schedule: Schedule,
    date: int,
    sums: Scratch,
    normals: Scratch,
    start: int,
    log_prices: Scratch,
    moves: Floats,
) -> None:
    """Add the log-returns to one date, by Cholesky's factor. The covariance may be singular."""
    kind, extra, row = schedule.kinds[date], schedule.extras[date], assets
    L, scales, slot = reals(MATRIX), reals(STRIDE), MOVE_ROWS * schedule.slots[date]
    for i in range(assets):
        shift = schedule.counts[date] * readout.shifts[kind, i] - 0.5 * extra
        mean = _moment(readout, kind, i, sums) + shift
        log_return, entry = mean, fill(0.0)
        for j in range(i + 1):
            entry = rest = _moment(readout, kind, row, sums) + (extra if j == i else 0.0)
            for k in range(j):
                rest -= L[i, k] * L[j, k]
            if j < i:
                L[i, j] = rest * scales[j]
            else:  # a NaN must pass, so that an overflow is seen
                is_rounding = rest <= _LEAST_PIVOT * abs(entry)
                L[i, i] = where(is_rounding, 0.0, sqrt(rest))
                if i < assets - 1:
                    scales[i] = where(is_rounding, 0.0, 1.0 / L[i, i])
            log_return += L[i, j] * normals[j]
            row += 1
        log_prices[i] += log_return
        if assets == 1 and slot >= 0:
            store(moves, slot, start, log_return)
            store(moves, slot + 1, start, mean)
            store(moves, slot + 2, start, maximum(entry, 0.0))


@kernel
def read_out(
    assets: tuple[int, ...],
    readout: Readout,
    schedule: Schedule,
    noise: Floats,
    log_price: Floats,
    moves: Floats,
) -> None:
    """Fill in a row of `log_price` for each date and asset, from 0 at the start.

    For each date `noise` has the sums, and then a normal for each asset. Only the length of
    `assets` matters: it makes their number a constant, so that the loops unroll.
    """
    count, dates = len(assets), len(schedule.kinds)
    rows = len(noise) // dates
    sums, normals, totals = reals(MOST_SUMS), reals(STRIDE), reals(STRIDE)
    for start in range(0, noise.shape[1], WIDTH):
        for i in range(count):
            totals[i] = 0.0
        for date in range(dates):
            for i in range(rows - count):
                sums[i] = load(noise, date * rows + i, start)
            for i in range(count):
                normals[i] = load(noise, (date + 1) * rows - count + i, start)
            add_returns(count, readout, schedule, date, sums, normals, start, totals, moves)
            for i in range(count):
                store(log_price, date * count + i, start, totals[i])
