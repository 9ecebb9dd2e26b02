"""One step length's tables, which grow on demand within a budget of memory.

An entry depends only on its place, never on when it was computed or whether it was kept, so results
do not depend on the workers or on the order of use.
"""

import math
import threading
from collections.abc import Sequence
from typing import ClassVar, Protocol

import numpy as np

from wmsv_cli.arrays import Array, Complexes, Floats
from wmsv_cli.kernels.fourier_series import MIDPOINT, Grids
from wmsv_cli.kernels.tails import LEVELS

BUDGET = 192 * 2**20
"""Bytes of tables that a process keeps. Past this they are computed anew for each block."""

_FIRST_TERMS = 32
_MAX_TABLE_ENTRIES = 2**19
_PROBES = np.arange(1, 4)
_DEVIATIONS_IN_PERIOD = 8.0
"""About what the midpoint rule takes for a normal law."""
_EDGE_MARGIN = 1.2


class Transform(Protocol):
    """The path-independent part of a conditional transform."""

    linear_features: int

    def rows(self, u: Array) -> Complexes: ...
    def rounding(self, u: Array) -> Floats: ...
    def strip(self) -> tuple[float, float]: ...


class _Claim:
    """A part of the budget, which is given back with its owner.

    The first to come are served: a block visits every date in turn, so evicting the least recently
    used table would evict each one just before it is needed.
    """

    _total: ClassVar[int] = 0
    _lock: ClassVar[threading.RLock] = threading.RLock()

    def __init__(self) -> None:
        self._size = 0

    def resize(self, size: int) -> bool:
        """Claim `size` bytes in all, if there is room."""
        with self._lock:
            if fits := size <= self._size or self._total + size - self._size <= BUDGET:
                type(self)._total += size - self._size
                self._size = size
            return fits

    def __del__(self) -> None:
        self.resize(0)


def _chernoff_nodes(edges: Floats, variance: float) -> Floats:
    """|u| from just inside each edge of the strip down to what a very wide law would need."""
    lowest = 0.05 / math.sqrt(max(variance, 1e-30))
    count = int(np.clip(math.log2(edges.max() / lowest), 8, 100))
    return np.outer(edges, [0.93, 0.84, 0.7, *(0.5 * 0.5 ** np.arange(count))])


class Ladder:
    """A transform's rows at real arguments, and on the grid of each level that paths have needed.

    `variance` is the order of the largest conditional variance that paths will have.
    """

    def __init__(self, transform: Transform, variance: float) -> None:
        self._transform, edges = transform, np.abs(transform.strip())
        self.nodes = _chernoff_nodes(edges, variance)
        self.origin_and_growth = transform.rows(np.array([0.0, -1.0]))
        empty = Grids(
            lag=0.0,
            first_level=0,
            spacings=np.empty(0),
            starts=np.zeros(1, np.int64),
            rows=self.origin_and_growth[:0],
            rounding=np.empty((0, transform.linear_features + 1)),
            origin=self.origin_and_growth[0],
            edge=_EDGE_MARGIN * float(edges.min()),
            longest=0,
        )
        self.grids = {lag: empty._replace(lag=lag) for lag in (0.0, MIDPOINT)}
        self._tail_rows: Complexes | None = None
        self._for_tails, self._for_grids = _Claim(), {lag: _Claim() for lag in self.grids}

    def tail_rows(self) -> Complexes:
        """The rows at `nodes`: first for the upper tail, then for the lower."""
        if (rows := self._tail_rows) is None:
            rows = self._transform.rows((self.nodes * [[-1], [1]]).ravel())
            rows = rows.reshape(*self.nodes.shape, -1)
            if self._for_tails.resize(rows.nbytes):
                self._tail_rows = rows
        return rows

    def extended(self, grids: Grids, levels: Sequence[int]) -> Grids | None:
        """`grids` with longer tables for these levels, or None if one cannot be longer."""
        tables = _by_level(grids)
        lengths = [len(tables[level][0]) if level in tables else 0 for level in levels]
        if max(lengths) * grids.rows.shape[1] >= _MAX_TABLE_ENTRIES:
            return None
        spacings = _spacings(np.array(levels))
        numbers = [np.arange(length, max(2 * length, _FIRST_TERMS)) + 1 for length in lengths]
        frequencies = [
            spacing * (n - grids.lag) for spacing, n in zip(spacings, numbers, strict=True)
        ]
        rows = self._transform.rows(-1j * np.concatenate(frequencies))
        rounding = iter(self._rounding(grids, spacings[np.equal(lengths, 0)]))
        parts = np.split(rows, np.cumsum([len(n) for n in numbers[:-1]]))
        for level, part in zip(levels, parts, strict=True):
            old, errors = tables.get(level) or (rows[:0], next(rounding))
            tables[level] = np.concatenate([old, part]), errors
        grids = _from_levels(grids, tables)
        kept, claim = self.grids[grids.lag], self._for_grids[grids.lag]
        if len(grids.rows) > len(kept.rows) and claim.resize(grids.rows.nbytes):
            self.grids[grids.lag] = grids
        return grids

    def _rounding(self, like: Grids, spacings: Floats) -> Floats:
        """The rounding error in F on each grid, from its first few terms."""
        if not len(spacings):
            return np.empty(0)
        probes = _PROBES - like.lag
        errors = self._transform.rounding(-1j * np.outer(spacings, probes).ravel())
        sizes = 1 / (np.pi * probes)
        if like.lag:  # on this shorter period the transform has already fallen at the probes
            sizes *= np.exp(-0.5 * (2 * np.pi * probes / _DEVIATIONS_IN_PERIOD) ** 2)
        errors = errors.reshape(len(spacings), len(probes), -1) * sizes[:, None]
        return np.asarray(errors.sum(axis=1)[:, : like.rounding.shape[1]])


def _spacings(levels: Array) -> Floats:
    octaves, parts = np.divmod(levels, LEVELS)
    return np.ldexp((2 * np.pi / 2 ** (np.arange(LEVELS) / LEVELS))[parts], -octaves)


def _by_level(grids: Grids) -> dict[int, tuple[Complexes, Floats]]:
    starts = grids.starts.tolist()
    return {
        grids.first_level + i: (grids.rows[starts[i] : starts[i + 1]], grids.rounding[i])
        for i in range(len(starts) - 1)
        if starts[i] < starts[i + 1]
    }


def _from_levels(like: Grids, tables: dict[int, tuple[Complexes, Floats]]) -> Grids:
    levels, absent = (
        range(min(tables), max(tables) + 1),
        (like.rows[:0], np.zeros(like.rounding.shape[1])),
    )
    rows, rounding = zip(*(tables.get(level, absent) for level in levels), strict=True)
    return like._replace(
        first_level=levels.start,
        spacings=_spacings(np.array(levels)),
        starts=np.cumsum([0, *map(len, rows)]),
        rows=np.concatenate(rows),
        rounding=np.array(rounding),
        longest=max(map(len, rows)),
    )
