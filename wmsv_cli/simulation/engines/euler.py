"""The Euler scheme of the paper's section 5.1."""

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.euler import euler_steps
from wmsv_cli.kernels.normals import Source, standard_normals
from wmsv_cli.simulation.engines.discretised import DiscretisedEngine
from wmsv_cli.simulation.engines.readout import Weights, on_triangle


class EulerEngine(DiscretisedEngine):
    """Euler steps on the positive part X⁺ of X, for any valid model.

    With the truncation `absorb`, as the paper prints it, X⁺ replaces X. With `partial` and `full`
    X is carried on, and `full` puts X⁺ in the drift too (Lord, Koekkoek and van Dijk, 2010).
    The bias falls no faster than 1 / `steps`, and is not known. Choose it for comparison.
    """

    name = "euler"
    keeps_roots = True

    def driver_start(self, x0: Floats) -> Floats:
        root = super().driver_start(x0)
        return root if self.settings.truncation == "absorb" else np.append(root, x0)

    def weights(self, index: int) -> Weights:
        driver, dt = self.drivers[index], np.array(self.lengths)[:, None, None]
        noises = driver.R.mT.reshape(len(driver.R), -1) + 0 * dt
        means = np.concatenate([on_triangle(driver.own_variances) * (-dt / 2), noises], 2)
        return Weights(means, on_triangle(driver.unspanned) * dt[..., None])

    def take_steps(
        self, index: int, rng: Source, kind: int, steps: int, state: Floats, sums: Floats
    ) -> None:
        driver, partial = self.drivers[index], self.settings.truncation == "partial"
        shape = (0,) * driver.n, (0,) * driver.R.shape[2]
        parameters = np.array([driver.delta * driver.Q, driver.H, driver.Sigma])
        normals = standard_normals(rng, steps * driver.n**2, state.shape[1])
        euler_steps(*shape, parameters, self.lengths[kind], partial, normals, state, sums)

    def breakdown(self) -> str:
        return "euler overflowed: its steps are too long to be stable on this model; raise steps"
