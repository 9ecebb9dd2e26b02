"""The splitting scheme for several assets. See `transforms.joint_splitting`."""

import functools
from itertools import pairwise

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.chi_squares import to_chi_squares
from wmsv_cli.kernels.drivers import split_driver
from wmsv_cli.kernels.normals import Source, standard_normals, uniforms
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.transforms.joint_splitting import driver_step
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.split_process import SplitProcess
from wmsv_cli.model.transforms.splitting import basis_ending_with
from wmsv_cli.model.volatility import ZERO_SIGMA
from wmsv_cli.simulation.engines.joint.base import JointScheme, on_triangle, readout


class SplitScheme:
    """A `DriverStep` in the form that `split_driver` takes. Without noise in X it is exact."""

    def __init__(self, driver: Driver, dt: float) -> None:
        step, self._driver = driver_step(driver, dt), driver
        span = dt if driver.n == 1 else dt / 2
        noises = [(step.first, span), *((s, dt) for s in step.others), (step.first, span)]
        noises = noises[: 1 if driver.n == 1 else None]
        if np.abs(driver.Sigma).max() < ZERO_SIGMA and not step.loads.any():
            noises = []
        bases = [basis_ending_with(s) for s, _ in noises] or [np.eye(driver.n)]
        between, end = (before.T @ after for before, after in pairwise(bases)), bases[-1]
        self._maps = np.array([step.Psi @ bases[0], *between, end.T @ step.Psi])
        self._sizes = np.array([np.linalg.norm(s) * np.sqrt(years) for s, years in noises])
        means = on_triangle(step.opening_means), on_triangle(end.T @ step.means @ end)
        covariances = on_triangle(step.covariances), on_triangle(end.T @ step.covariances @ end)
        noise = step.loads @ end * np.sqrt(span)
        self.readout = readout(np.hstack([*means, noise]), np.concatenate(covariances, axis=-1))
        self.shifts = step.shifts

    def run(self, rng: Source, state: Floats, sums: Floats) -> None:
        n, delta, noises = self._driver.n, float(self._driver.delta), len(self._sizes)
        normals = chi_squares = state[:0]
        if noises:
            chi_squares = uniforms(rng, 2 * noises, state.shape[1])
            to_chi_squares(delta - n + 2, chi_squares)
            normals = standard_normals(rng, noises * n, state.shape[1])
        split_driver((0,) * n, delta, self._maps, self._sizes, normals, chi_squares, state, sums)


_scheme = functools.lru_cache(maxsize=256)(SplitScheme)


class JointSplitEngine(JointScheme):
    """As `SplitEngine`: for any model, with each price a martingale and a bias that is known."""

    name = "split"

    @classmethod
    def law(cls, process: Process, times: Floats, steps: int) -> Process:
        return SplitProcess.on(process, times, steps)

    @property
    def caveat(self) -> None:
        return None

    def scheme(self, driver: Driver, dt: float) -> SplitScheme:
        return _scheme(driver, dt)
