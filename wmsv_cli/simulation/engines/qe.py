"""Andersen's quadratic-exponential scheme for the Heston model."""

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.normals import Source, standard_normals
from wmsv_cli.kernels.qe import qe_steps
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.simulation.engines.discretised import OneAssetScheme


class QeEngine(OneAssetScheme):
    """Moment-matched variance steps with the martingale correction (Andersen, 2008). For d = 1.

    Its bias is far below Euler's at the same cost, but the standard error leaves it out. It is the
    usual choice of practitioners, and so the fair rival of `exact`.
    """

    name = "qe"
    one_factor_only = True

    def run(
        self, model: Dynamics, rng: Source, dt: float, steps: int, state: Floats, moments: Floats
    ) -> None:
        normals = standard_normals(rng, steps, state.shape[1])
        kappa, level, sigma, rho = model.one_factor
        qe_steps((kappa, level, sigma, rho), dt, normals, rng.random(normals.shape), state, moments)

    def breakdown(self) -> str:
        return "qe's martingale correction does not exist at this step length; raise steps"
