"""Broadie and Kaya's exact simulation of the Heston model (the paper's Algorithm 1)."""

from functools import partial

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels.hyp0f1_zonal import zonal_factor
from wmsv_cli.kernels.normals import Source
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.transforms.conditional_heston import BesselTransform
from wmsv_cli.simulation.engines.base import Move, Step
from wmsv_cli.simulation.engines.exact import InvertingEngine
from wmsv_cli.simulation.engines.exact_step.fixed_grid import fixed_quantiles, single_grid
from wmsv_cli.simulation.engines.exact_step.heston_step import VarianceStep
from wmsv_cli.simulation.engines.exact_step.integral_step import IntegralStep
from wmsv_cli.simulation.engines.exact_step.inverter import Inverter, SeriesLaw


class _FixedStep:
    def __init__(self, model: Dynamics, tau: float, tolerance: float, h: float, N: int) -> None:
        if not model.delta:
            raise UnsupportedError("bk with h and N needs kappa * theta > 0; leave h and N out")
        self.route = f"integrated variance, h = {h:g}, N = {N}"
        self._variance = step = VarianceStep(model, tau)
        transform = self._transform = BesselTransform(step.w)
        factor = partial(zonal_factor, 3, 1, 1, model.delta / 2)
        subject = f"bk with h and N cannot take a step of {tau:.6g} years (without them it can)"
        self._inverter = Inverter(transform, factor, tolerance, 1.0, subject)
        self._grid = single_grid(transform, h * step.unit * tau, N)

    def advance(self, rng: Source, state: Floats) -> Move:
        step, start = self._variance, state[0].copy()
        (s, _, _), shift = step.draw(rng, state)
        a, ones = 2 * np.sqrt(start * state[0]) / step.unit, np.ones(len(s))
        features = np.array([s, step.delta / 2 * ones, a, a, ones, a])
        law = SeriesLaw(self._inverter, features, self._transform.centre(features))
        J, terms = fixed_quantiles(law, self._grid, 0.0, rng.random(len(s)), folded=True)
        return step.given_integral(shift, J).draw(rng, terms)


class BroadieKayaEngine(InvertingEngine):
    """Draws X_T, then ∫X dt by inverting its transform, then a normal log-price. For d = 1.

    By default each path's grid meets `tolerance`. With `h` and `N` it is the paper's fixed cosine
    series with the Bessel factor, whose bias is not controlled. It is slower than `exact`, since
    the transform of ∫X dt decays more slowly; choose it as an independent check.
    """

    name = "bk"
    one_factor_only = True
    several_assets = False

    @property
    def caveat(self) -> str | None:
        is_fixed = self.settings.fixed_grid is not None
        return "a fixed h and N have a bias that the interval leaves out" if is_fixed else None

    def prepare_random(self, model: Dynamics, tau: float) -> Step:
        tolerance, grid = self.settings.tolerance, self.settings.fixed_grid
        if grid is None:
            return IntegralStep(model, tau, tolerance, self.variance_of(model), self.name)
        return _FixedStep(model, tau, tolerance, *grid)
