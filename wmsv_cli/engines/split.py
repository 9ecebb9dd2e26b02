"""A second-order splitting scheme whose own transform is known."""

import functools
from itertools import pairwise
from typing import Any

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.engines.base import Settings, Step
from wmsv_cli.engines.discretised import OneAssetScheme
from wmsv_cli.kernels.chi_squares import to_chi_squares
from wmsv_cli.kernels.normals import Source, standard_normals, uniforms
from wmsv_cli.kernels.split import StepTables, split_step
from wmsv_cli.transforms.laplace import Process
from wmsv_cli.transforms.split_process import SplitProcess
from wmsv_cli.transforms.splitting import SplitStep, basis_ending_with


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

    def run(self, rng: Source, dt: float, steps: int, state: Floats, moments: Floats) -> None:
        d, delta, paths = self.model.d, float(self.model.delta), state.shape[1]
        tables, noises = self._tables(dt), 2 * d - 1
        root = np.sqrt(state) if d == 1 else state
        for _ in range(steps):
            chi_squares = uniforms(rng, 2 * noises, paths)
            to_chi_squares(delta - d + 2, chi_squares)
            normals = standard_normals(rng, noises * d, paths)
            split_step((0,) * d, delta, tables, normals, chi_squares, root, moments)
        if d == 1:
            np.square(root, out=state)
