"""A second-order splitting scheme whose own transform is known."""

import functools
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, cast

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.chi_squares import chi_square, to_chi_squares
from wmsv_cli.kernels.normals import Source, is_pseudo_random, standard_normals, uniforms
from wmsv_cli.kernels.simd.streams import new_streams
from wmsv_cli.kernels.split import StepTables, split_step
from wmsv_cli.kernels.split_paths import MOVE_ROWS, Results, Schedule, split_paths
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.split_process import SplitProcess
from wmsv_cli.model.transforms.splitting import SplitStep, basis_ending_with
from wmsv_cli.simulation.engines.base import Block, Move, Settings, Step
from wmsv_cli.simulation.engines.discretised import Interval, OneAssetScheme
from wmsv_cli.simulation.engines.gaussian import GaussianLaw


def _tables_of(step: SplitStep) -> StepTables:
    opening, closing, noises = step.opening, step.closing, step.noises
    bases = [basis_ending_with(noise.s) for noise in noises]
    between, end = (before.T @ after for before, after in pairwise(bases)), bases[-1]
    parts: tuple[Any, ...] = (
        [opening.Psi @ bases[0], *between, end.T @ closing.Psi],
        [
            [opening.mean, opening.variance],
            [end.T @ closing.mean @ end, end.T @ closing.variance @ end],
        ],
        [n.r @ b * np.sqrt(n.span) for n, b in zip(noises, bases, strict=True)],
        [np.linalg.norm(n.s) * np.sqrt(n.span) for n in noises],
        step.shift,
    )
    return StepTables(*(np.array([part]) for part in parts))


@contextmanager
def _as_factor(state: Floats) -> Iterator[Floats]:
    """For d = 1 the state is X itself, and the kernels take its root."""
    factor = np.sqrt(state) if len(state) == 1 else state
    yield factor
    if len(state) == 1:
        np.square(factor, out=state)


class SplitEngine(OneAssetScheme):
    """Solves the drift and each noise exactly, in turn (Ahdida and Alfonsi, 2013). For any model.

    Its bias falls as 1 / `steps`² and is computed from its own transform. Choose it for many
    dates, where a step costs a small part of an exact one, and wherever `exact` refuses.
    """

    name = "split"

    def __init__(self, process: Process, times: Floats, settings: Settings) -> None:
        self._tables = functools.cache(lambda dt: _tables_of(SplitStep(process.dynamics, dt)))
        super().__init__(process, times, settings)

    @classmethod
    def law(cls, process: Process, times: Floats, steps: int) -> Process:
        return SplitProcess.on(process, times, steps)

    @property
    def caveat(self) -> None:
        return None

    def prepare(self, tau: float) -> Step:
        self._tables(tau / self._substeps(tau))  # refuses now, not during the run
        return super().prepare(tau)

    def walk(self, rng: Source, state: Floats, block: Block, keep: Collection[int]) -> None:
        """In one call, unless each number has its own place in a path."""
        if is_pseudo_random(rng):
            self._walk_at_once(new_streams(rng, state.shape[1]), state, block, keep)
        else:
            super().walk(rng, state, block, keep)

    def _walk_at_once(
        self, streams: Floats, state: Floats, block: Block, keep: Collection[int]
    ) -> None:
        d, delta, paths = self.model.d, float(self.model.delta), state.shape[1]
        intervals = cast(list[Interval], self._steps[: len(block.log_price)])
        lengths, kinds = np.unique([each.dt for each in intervals], return_inverse=True)
        by_length = zip(*map(self._tables, lengths.tolist()), strict=True)
        kept, slots = [date for date in keep if date < len(kinds)], np.full(len(kinds), -1)
        slots[kept] = range(len(kept))
        counts = np.array([each.steps for each in intervals])
        moves = np.empty((len(kept), MOVE_ROWS, paths))
        x = state[:0] if block.x is None else block.x.reshape(-1, paths)
        with _as_factor(state) as factor:
            split_paths(
                (0,) * d,
                delta,
                chi_square(delta - d + 2),
                StepTables(*map(np.concatenate, by_length)),
                Schedule(kinds, counts, self.extra_variances(), slots),
                streams,
                factor,
                Results(block.log_price, x, moves.reshape(-1, paths)),
            )
        for date, (log_return, mean, variance) in zip(kept, moves, strict=True):
            block.moves[date] = Move(log_return, GaussianLaw(mean, variance))

    def run(self, rng: Source, dt: float, steps: int, state: Floats, moments: Floats) -> None:
        d, delta, paths = self.model.d, float(self.model.delta), state.shape[1]
        tables, noises = self._tables(dt), 2 * d - 1
        with _as_factor(state) as factor:
            for _ in range(steps):
                chi_squares = uniforms(rng, 2 * noises, paths)
                to_chi_squares(delta - d + 2, chi_squares)
                normals = standard_normals(rng, noises * d, paths)
                split_step((0,) * d, delta, tables, normals, chi_squares, factor, moments)
