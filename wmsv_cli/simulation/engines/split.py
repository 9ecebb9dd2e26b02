"""A second-order splitting scheme whose own transform is known."""

from collections.abc import Collection
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.chi_squares import chi_square, to_chi_squares
from wmsv_cli.kernels.normals import Source, is_pseudo_random, standard_normals, uniforms
from wmsv_cli.kernels.simd.streams import new_streams
from wmsv_cli.kernels.split import StepTables, split_step
from wmsv_cli.kernels.split_paths import Drivers, Results, split_paths
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.dynamics import basis_ending_with
from wmsv_cli.model.transforms.splitting import noises_of, split_steps
from wmsv_cli.simulation.engines.base import Block
from wmsv_cli.simulation.engines.discretised import DiscretisedEngine
from wmsv_cli.simulation.engines.readout import Weights, on_triangle


class DriverSteps:
    """A driver's `SplitSteps` in the form that the kernels take. Without noise they are exact."""

    def __init__(self, driver: Driver, lengths: tuple[float, ...]) -> None:
        steps, noises, priced = split_steps(driver, lengths), noises_of(driver), driver.R.shape[2]
        bases = [basis_ending_with(driver.Sigma[noise.column]) for noise in noises]
        between, end = (before.T @ after for before, after in pairwise(bases)), bases[-1]
        maps = np.broadcast_arrays(steps.Psi @ bases[0], *between, end.T @ steps.Psi)
        roots = np.sqrt(np.outer(lengths, [noise.share for noise in noises]))
        sizes = roots * np.linalg.norm(driver.Sigma, axis=1)[[noise.column for noise in noises]]
        self.tables = StepTables(np.ascontiguousarray(np.stack(maps, axis=1)), sizes)
        self.delta, self.shape = float(driver.delta), ((0,) * driver.n, (0,) * priced)
        self.degrees = self.delta - driver.n + 2
        means = on_triangle(steps.opening_means), on_triangle(end.T @ steps.means @ end)
        of_noises = (driver.R[..., q] @ bases[q] * roots[:, q, None, None] for q in range(priced))
        covariances = on_triangle(steps.covariances), on_triangle(end.T @ steps.covariances @ end)
        self.weights = Weights(
            np.concatenate([*means, *of_noises], -1), np.concatenate(covariances, -1), steps.shifts
        )

    def take(self, rng: Source, kind: int, state: Floats, sums: Floats) -> None:
        """One step, with its variates in arrays."""
        noises, paths = self.tables.sizes.shape[1], state.shape[1]
        chi_squares = uniforms(rng, 2 * noises, paths)
        to_chi_squares(self.degrees, chi_squares)
        normals = standard_normals(rng, noises * len(self.shape[0]), paths)
        split_step(*self.shape, self.delta, self.tables, kind, normals, chi_squares, state, sums)


_driver_steps = lru_cache(maxsize=128)(DriverSteps)


class SplitEngine(DiscretisedEngine):
    """Solves the drift and each noise exactly, in turn (Ahdida and Alfonsi, 2013). For any model.

    Its bias falls as 1 / `steps`² and is computed from its own transform. Choose it for many
    dates, where a step costs a small part of an exact one, and wherever `exact` refuses.
    """

    name = "split"
    keeps_roots = True

    @property
    def caveat(self) -> None:
        return None

    @cached_property
    def _each(self) -> list[DriverSteps]:
        return [_driver_steps(driver.from_zero, self.lengths) for driver in self.drivers]

    def weights(self, index: int) -> Weights:
        return self._each[index].weights

    def take_steps(
        self, index: int, rng: Source, kind: int, steps: int, state: Floats, sums: Floats
    ) -> None:
        for _ in range(steps):
            self._each[index].take(rng, kind, state, sums)

    @cached_property
    def _together(self) -> Drivers:
        first, *factors = each = self._each
        shapes, fits, scales = zip(*(chi_square(own.degrees) for own in each), strict=True)
        lengths = np.array([len(fit) for fit in fits])
        table = np.array([np.pad(fit, (0, lengths.max() + 1 - len(fit))) for fit in fits])
        parts = zip(*(own.tables for own in factors or [first]), strict=True)
        laws = np.array(shapes), table, np.array(scales), lengths
        tables = first.tables, StepTables(*map(np.concatenate, parts))
        return Drivers(np.array([own.delta for own in each]), *laws, *tables)

    def walk(self, rng: Source, state: Floats, block: Block, keep: Collection[int]) -> None:
        """In one call, unless each number has its own place in a path."""
        if not is_pseudo_random(rng):
            super().walk(rng, state, block, keep)
            return
        (schedule, moves), paths = self.schedule(block, keep), state.shape[1]
        log_price, x, noise = (
            state[:0] if rows is None else rows.reshape(-1, paths)
            for rows in (block.log_price, block.x, block.noise)
        )
        split_paths(
            *self._each[0].shape,
            (0,) * self.process.assets,
            self._together,
            self.readout,
            schedule,
            new_streams(rng, paths),
            state,
            Results(log_price, x, moves, noise),
        )
