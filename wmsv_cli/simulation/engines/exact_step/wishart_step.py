"""An exact step for d ≥ 2, and the choice of its route."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.chi_squares import chi_square
from wmsv_cli.kernels.fourier_series import invert_series
from wmsv_cli.kernels.hyp0f1_pair import pair_factor
from wmsv_cli.kernels.hyp0f1_wide import wide_factor
from wmsv_cli.kernels.hyp0f1_zonal import zonal_factor
from wmsv_cli.kernels.normals import Source, continue_stream, is_pseudo_random, uniforms
from wmsv_cli.kernels.pair_draw import Mixture, Shifted, draw_pair
from wmsv_cli.kernels.simd.jit import expect
from wmsv_cli.kernels.simd.memory import aligned
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.tails import plan_grids
from wmsv_cli.kernels.transform import Factor, NoFactor
from wmsv_cli.kernels.wishart_draw import Split, draw_wishart
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.transforms.conditional_matrix import MatrixTransform
from wmsv_cli.model.transforms.riccati import System
from wmsv_cli.simulation.engines.base import Move, Settings
from wmsv_cli.simulation.engines.exact_step.fixed_grid import on_paper_grid
from wmsv_cli.simulation.engines.exact_step.inverter import Inverter, SeriesLaw


def choose_split(d: int, delta: float) -> Split:
    """Take as many Gaussian rows as leave a valid Wishart remainder.

    Each one lowers the rank of the ₀F₁ argument, and d of them remove the factor. For d = 2 the
    factor is cheap at any size, so it is all or nothing.
    """
    if delta >= 2 * d - 1 or (delta >= d and delta.is_integer()):
        return Split(d, d, delta - d)
    # The factor's pole at δ = d − 1 cancels in k(u)/k(0), so the next double gives the limit.
    delta = max(delta, math.nextafter(d - 1, math.inf))
    rows = 0 if d == 2 else math.floor(delta - (d - 1))
    return Split(d, rows, delta - rows)


def _factor(split: Split, linear: int) -> tuple[Callable[[float], Factor], str]:
    if not split.rank:
        return lambda accuracy: NoFactor(linear), "Gaussian split"
    if split.d == 2:
        return partial(pair_factor, linear, split.degrees / 2), "2 x 2 0F1"
    if split.rank == 2:
        return partial(wide_factor, linear, split.d, split.degrees / 2), "2 x 2 0F1"
    factor = partial(zonal_factor, linear, split.d, split.rank, split.degrees / 2)
    return factor, f"zonal series of rank {split.rank}"


class WishartStep:
    """Draws X_T, then inverts the log-return's transform. `variance` is as for `Inverter`.

    `system` is as for `MatrixTransform`.
    """

    def __init__(
        self,
        model: Dynamics,
        tau: float,
        settings: Settings,
        variance: float,
        split: Split,
        system: System | None = None,
    ) -> None:
        self._settings, self._split = settings, split
        self._correlation = float(np.linalg.norm(model.R))
        self._is_pair = split.d == split.rank == 2
        draw = draw_pair if self._is_pair else draw_wishart
        expect(continue_stream, draw, plan_grids, invert_series)
        transform = MatrixTransform(model, tau, system)
        self._maps = np.array([transform.to_white, transform.mean_map, transform.from_white])
        factor, self.route = _factor(split, transform.linear_features)
        subject = (
            f"exact cannot take a step of {tau:.6g} years at d = {model.d}, delta = {model.delta:g}"
        )
        self._inverter = Inverter(transform, factor, settings.tolerance, variance, subject)

    def draw_features(self, rng: Source, state: Floats) -> Floats:
        """Advance X in place, and return what the log-return's law depends on."""
        split, paths = self._split, state.shape[1]
        features = aligned(self._inverter.factor.linear + split.extra_features, paths)
        if self._is_pair:
            delta, is_sobol = split.degrees, not is_pseudo_random(rng)
            way = Mixture(delta - 1) if is_sobol else Shifted(delta - 1, chi_square(delta))
            draw_pair(way, is_sobol, self._maps, uniforms(rng, way.rows, paths), state, features)
        else:
            normals, rows = split.draws
            draw_wishart(split, normals, self._maps, uniforms(rng, rows, paths), state, features)
        return features

    def law(self, features: Floats) -> SeriesLaw:
        return SeriesLaw(self._inverter, features)

    def advance(self, rng: Source, state: Floats) -> Move:
        law, targets = self.law(self.draw_features(rng, state)), rng.random(len(state[0]))
        if self._settings.paper_grid:
            return on_paper_grid(law, targets, self._settings.log_level, self._correlation)
        return law.draw(targets)


def rehearse(steps: Sequence[WishartStep], state: Floats) -> None:
    """Refuse now if the zonal series would run out of reach later in the run.

    X alone is cheap to simulate, so this draws many paths of it and tries only the hardest: those
    with the largest determinant or norm of the argument, which are the last two features.
    """
    rng, hardest = np.random.default_rng(0), dict[WishartStep, Floats]()
    for step in steps:
        features = step.draw_features(rng, state)
        features = np.hstack([features, hardest.get(step, features[:, :0])])
        hardest[step] = features.take(np.argsort(features[-2:])[:, -WIDTH // 2 :].ravel(), axis=1)
    for step, features in hardest.items():
        step.law(features).draw(np.full(WIDTH, 0.5))
