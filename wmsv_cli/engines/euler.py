"""The Euler scheme of the paper's section 5.1."""

from functools import cached_property

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.engines.discretised import DiscretisedEngine
from wmsv_cli.kernels.euler import euler_steps
from wmsv_cli.kernels.normals import standard_normals


class EulerEngine(DiscretisedEngine):
    """Euler steps that replace X by its positive part, for any valid model.

    Its cost grows with `steps` and its bias falls no faster than 1 / `steps`; the standard error
    leaves that bias out. Choose it for comparison, or where `exact` refuses.
    """

    name = "euler"

    @cached_property
    def _parameters(self) -> Floats:
        m = self.model
        return np.array([m.delta * m.Q, m.H, m.Sigma, m.R, np.eye(m.d) - m.R @ m.R.T])

    def run(
        self, rng: np.random.Generator, dt: float, steps: int, state: Floats, moments: Floats
    ) -> None:
        d = self.model.d
        normals = standard_normals(rng, steps * d * d, state.shape[1])
        root = np.sqrt(state) if d == 1 else state
        euler_steps((0,) * d, self._parameters, dt, normals, root, moments)
        if d == 1:
            np.square(root, out=state)

    def breakdown(self) -> str:
        return "euler overflowed: its steps are too long to be stable on this model; raise steps"
