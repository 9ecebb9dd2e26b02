"""Paths of a model's local-volatility twin."""

import functools
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels.local_steps import local_steps, read_table
from wmsv_cli.kernels.normals import Source, standard_normals
from wmsv_cli.model.dynamics import square_root
from wmsv_cli.model.term_structure import Clock
from wmsv_cli.model.transforms.laplace import LOCAL_HORIZON, Process
from wmsv_cli.simulation.engines.base import Block, Engine, Settings
from wmsv_cli.simulation.engines.local_tables import Walk
from wmsv_cli.simulation.step_choice import MOST_LOCAL_STEPS

_GRADING = 2 / 3
"""Steps are even in this power of time, since the surface changes fastest at first."""
_NORMALS_AT_ONCE = 2**16
"""Few enough to stay in the processor's cache between their draw and their use."""

_walk = functools.lru_cache(maxsize=48)(Walk.of)


def _step_times(dates: Floats, clock: Clock, steps: int) -> tuple[Floats, Integers]:
    """The end of each step, and how many there are to each date: an even number, on any clock."""
    edges = np.append(0.0, dates)
    counts = 2 * np.ceil(steps / 2 * np.diff((edges / edges[-1]) ** _GRADING) - 1e-6).clip(1)
    ends, graded = np.append(0, np.cumsum(counts)).astype(int), clock.years(edges) ** _GRADING
    years = np.interp(np.arange(1, ends[-1] + 1), ends, graded) ** (1 / _GRADING)
    knots = np.union1d(edges, clock.breaks)
    times = np.interp(years, clock.years(knots), knots)
    times[ends[1:] - 1] = dates
    return times, ends


@dataclass(kw_only=True)
class LocalBlock(Block):
    """A twin's block, whose X is the local covariance. With X it keeps how each path moved."""

    engine: "LocalEngine"
    places: Floats
    motions: Floats
    """The Brownian motions, on the model's clock. Both have the shape (dates, assets, paths)."""

    def normals(self, weights: Floats, dates: Integers) -> Floats:
        """The standard normals that drive a sum of log-prices from each date to the next."""
        moves = np.diff(np.einsum("i,tip->tp", weights, self.motions[dates]), axis=0, prepend=0.0)
        years = np.diff(self.engine.times[dates], prepend=0.0)
        size = max(float(weights @ self.engine.correlations @ weights), 1e-300)
        return np.asarray(moves / np.sqrt(years * size)[:, None])

    def step_variances(self, weights: Floats, dates: Integers) -> tuple[Floats, Floats]:
        """The variances of such a sum, in the middle of each move; and their slopes in it."""
        z, members = (
            self.log_price.reshape(len(self.log_price), len(weights), -1),
            weights.nonzero()[0],
        )
        deviations, slopes = np.empty((2, len(members), len(dates), z.shape[-1]))
        for row, asset in enumerate(members):
            middles = z[dates, asset] - np.diff(z[dates, asset], axis=0, prepend=0.0) / 2
            variances, slopes[row] = self.engine.walks[asset].variances_at(dates, middles)
            deviations[row] = np.sqrt(np.maximum(variances, 1e-30))
        loads = weights[members, None, None]
        correlations = self.engine.correlations[np.ix_(members, members)]
        shared = np.tensordot(correlations, loads * deviations, 1)
        total = np.maximum((loads * deviations * shared).sum(axis=0), 1e-30)
        return total, (loads * slopes * shared**2).sum(axis=0) / total


class LocalEngine(Engine):
    """What `split` is under `local: true`: a `Walk` for each asset, with correlated normals.

    Each price has the model's law on every date. The steps leave a bias only in how the prices
    move together, and that falls as 1 / `steps`². With a `stride` of 2 it takes them in pairs.
    """

    name = "split"
    route = "local volatility, by steps that keep each date's law"

    def __init__(
        self, process: Process, times: Floats, settings: Settings, stride: int = 1
    ) -> None:
        super().__init__(process, times, settings)
        if settings.steps > MOST_LOCAL_STEPS:
            raise UnsupportedError(
                f"steps: local takes at most {MOST_LOCAL_STEPS:,} (got {settings.steps:,}); lower "
                "it, or leave it out"
            )
        ends, self._firsts = _step_times(times, process.clock, settings.steps)
        self._stride, self._roots = stride, np.diff(process.clock.years(ends), prepend=0.0) ** 0.5
        steps = tuple(ends[stride - 1 :: stride].tolist()), tuple(self._firsts[1:] // stride - 1)
        each = map(process.marginal, np.eye(process.assets)) if process.assets > 1 else [process]
        self.walks = [_walk(own.alone, *steps) for own in each]
        self.correlations = np.nan_to_num(process.correlations(LOCAL_HORIZON))
        np.fill_diagonal(self.correlations, 1.0)
        self._mixing = square_root(self.correlations).T

    @property
    def time_steps(self) -> int:
        return int(self._firsts[-1]) // self._stride

    def halved(self) -> "LocalEngine":
        """With half the steps, along the same Brownian motions."""
        return LocalEngine(self.process, self.dates, self.settings, 2)

    def start(self, paths: int, x0: Floats | None = None) -> Floats:
        return np.zeros((self.process.assets, paths))

    def new_block(self, paths: int, dates: int, with_x: bool) -> LocalBlock:
        assets, z = self.process.assets, super().new_block(paths, dates, False).log_price
        places, motions = np.empty((2, dates * with_x, assets, paths))
        x = np.empty((dates, assets, assets, paths)) if with_x else None
        return LocalBlock(z, x, engine=self, places=places, motions=motions)

    def _stretches(self, rng: Source, date: int, paths: int) -> Iterator[tuple[int, int, Floats]]:
        """From a date's first step on: stretches that cross no date, with each asset's normals."""
        assets, firsts = self.process.assets, self._firsts.tolist()
        chunk = 2 * max(_NORMALS_AT_ONCE // (2 * assets * paths), 1)
        for first in range(firsts[date], firsts[-1], chunk):
            end = min(first + chunk, firsts[-1])
            normals = standard_normals(rng, (end - first) * assets, paths).reshape(
                -1, assets, paths
            )
            if assets > 1:
                normals = np.einsum("ij,sjp->isp", self._mixing, normals, order="C")
            normals = normals.reshape(assets, -1, paths)
            cuts = firsts[bisect_right(firsts, first) : bisect_left(firsts, end)]
            for start, stop in pairwise([first, *cuts, end]):
                yield start, stop, normals[:, start - first : stop - first]

    def _take_steps(self, first: int, end: int, normals: Floats, state: Floats) -> None:
        if self._stride == 2:
            roots = self._roots[first:end].reshape(-1, 2)
            pairs = normals.reshape(len(state), len(roots), 2, -1)
            shares = roots / np.hypot(*roots.T)[:, None]
            normals = np.einsum("sk,iskp->isp", shares, pairs, order="C")
        steps = slice(first // self._stride, end // self._stride)
        for walk, own, places in zip(self.walks, normals, state[:, None], strict=True):
            local_steps(walk.maps[steps], walk.noises[steps], own, places)

    def _record(self, date: int, state: Floats, motions: Floats, block: LocalBlock) -> None:
        z, volatilities = block.log_price[date].reshape(state.shape), np.empty_like(state)
        for asset, (walk, places) in enumerate(zip(self.walks, state[:, None], strict=True)):
            read_table(walk.logs, date, places, z[asset, None])
            if block.x is not None:
                read_table(walk.volatilities, date, places, volatilities[asset, None])
        if block.x is not None:
            block.places[date], block.motions[date] = state, motions
            np.multiply(volatilities[:, None], volatilities, out=block.x[date])
            block.x[date] *= self.correlations[..., None]

    def _walk_from(self, date: int, rng: Source, state: Floats, block: LocalBlock) -> None:
        motions = block.motions[date - 1].copy() if date else np.zeros_like(state)
        for first, end, normals in self._stretches(rng, date, state.shape[1]):
            self._take_steps(first, end, normals, state)
            if block.x is not None:
                motions += np.einsum("s,isp->ip", self._roots[first:end], normals)
            if end == self._firsts[date + 1]:
                self._record(date, state, motions, block)
                if (date := date + 1) == len(block.log_price):
                    return

    def walk(self, rng: Source, state: Floats, block: Block, keep: Collection[int]) -> None:
        assert isinstance(block, LocalBlock)
        self._walk_from(0, rng, state, block)

    def branched(self, rng: Source, outer: LocalBlock, parents: Integers, shared: int) -> Block:
        """Paths that follow some of a block's for so many dates, and then go their own ways."""
        assert outer.x is not None
        names = "log_price", "x", "places", "motions"
        block = replace(outer, **{name: getattr(outer, name).take(parents, -1) for name in names})
        state = block.places[shared - 1].copy() if shared else self.start(len(parents))
        self._walk_from(shared, rng, state, block)
        return block
