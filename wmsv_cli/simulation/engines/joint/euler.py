"""The Euler scheme for several assets."""

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.drivers import euler_driver
from wmsv_cli.kernels.normals import Source, standard_normals
from wmsv_cli.model.drivers import Driver
from wmsv_cli.simulation.engines.euler import UNSTABLE
from wmsv_cli.simulation.engines.joint.base import JointScheme, on_triangle, readout


class _EulerScheme:
    def __init__(self, driver: Driver, dt: float, partial: bool) -> None:
        self._driver, self._dt, self._partial = driver, dt, partial
        self._parameters = np.array([driver.delta * driver.Q, driver.H, driver.Sigma])
        means = np.hstack([on_triangle(driver.own_variances) * (-dt / 2), driver.loads])
        self.readout = readout(means, on_triangle(driver.unspanned) * dt)
        self.shifts = np.zeros(len(means))

    def run(self, rng: Source, state: Floats, sums: Floats) -> None:
        n, rho = self._driver.n, self._driver.rho
        normals = standard_normals(rng, n * n, state.shape[1])
        euler_driver((0,) * n, self._parameters, rho, self._dt, self._partial, normals, state, sums)


class JointEulerEngine(JointScheme):
    """As `EulerEngine`, with its truncations. Choose it for comparison."""

    name = "euler"

    def driver_start(self, x0: Floats) -> Floats:
        root = super().driver_start(x0)
        return root if self.settings.truncation == "absorb" else np.append(root, x0)

    def scheme(self, driver: Driver, dt: float) -> _EulerScheme:
        return _EulerScheme(driver, dt, self.settings.truncation == "partial")

    def breakdown(self) -> str:
        return UNSTABLE
