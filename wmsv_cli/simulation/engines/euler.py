"""The Euler scheme of the paper's section 5.1."""

from functools import cached_property

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.euler import euler_steps
from wmsv_cli.kernels.normals import Source, standard_normals
from wmsv_cli.simulation.engines.discretised import OneAssetScheme

UNSTABLE = "euler overflowed: its steps are too long to be stable on this model; raise steps"


class EulerEngine(OneAssetScheme):
    """Euler steps on the positive part X⁺ of X, for any valid model.

    With the truncation `absorb`, as the paper prints it, X⁺ replaces X. With `partial` and `full`
    X is carried on, and `full` puts X⁺ in the drift too (Lord, Koekkoek and van Dijk, 2010).
    The bias falls no faster than 1 / `steps`, and is not known. Choose it for comparison.
    """

    name = "euler"

    @cached_property
    def _parameters(self) -> Floats:
        m = self.model
        return np.array([m.delta * m.Q, m.H, m.Sigma, m.R, np.eye(m.d) - m.R @ m.R.T])

    def start(self, paths: int, x0: Floats | None = None) -> Floats:
        state, x0 = super().start(paths, x0), self.model.x0 if x0 is None else x0
        if self.settings.truncation == "absorb":
            return state
        return np.concatenate([state, x0.reshape(-1, 1) * np.ones(paths)])

    def run(self, rng: Source, dt: float, steps: int, state: Floats, moments: Floats) -> None:
        d = self.model.d
        normals = standard_normals(rng, steps * d * d, state.shape[1])
        partial = self.settings.truncation == "partial"
        if d == 1:
            np.sqrt(state[0], out=state[0])
        euler_steps((0,) * d, self._parameters, dt, partial, normals, state, moments)
        if d == 1:
            np.square(state[0], out=state[0])

    def breakdown(self) -> str:
        return UNSTABLE
