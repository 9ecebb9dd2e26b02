"""Exact steps for d = 1. The notation is that of `transforms.conditional_heston`."""

import math
from dataclasses import dataclass

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels import talbot
from wmsv_cli.kernels.fourier_series import NO_ROOT, invert_series
from wmsv_cli.kernels.heston_draw import draw_heston
from wmsv_cli.kernels.normals import Source, continue_stream, uniforms
from wmsv_cli.kernels.simd.jit import expect
from wmsv_cli.kernels.simd.memory import aligned
from wmsv_cli.kernels.tails import plan_grids
from wmsv_cli.kernels.transform import NoFactor
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.transforms.conditional_heston import HestonTransform
from wmsv_cli.simulation.engines.base import Move, Settings, StepLaw, padded
from wmsv_cli.simulation.engines.exact_step.fixed_grid import on_paper_grid
from wmsv_cli.simulation.engines.exact_step.inverter import Inverter, SeriesLaw
from wmsv_cli.simulation.engines.gaussian import GaussianLaw

_CONTOUR_COSTS = 256
"""A path whose Fourier series would be longer than this is cheaper on Talbot's contour."""
_CONTOUR_SHARE = 0.25
"""Of the tolerance: this much for the contour's quadrature, and as much for the root."""
_WORTH_A_TABLE = 4096
"""So many paths on the contour in one block repay a table of first guesses."""
_MAX_GROWTH = 300.0
_LARGEST_UNIFORM = 1 - 2.0**-53


def decay_and_span(kappa: float, tau: float) -> tuple[float, float]:
    """exp(−κτ) and its integral (1 − exp(−κτ)) / κ."""
    if -kappa * tau > _MAX_GROWTH:
        raise UnsupportedError("H: the variance overflows within one step; make H mean-reverting")
    return math.exp(-kappa * tau), -math.expm1(-kappa * tau) / kappa if kappa else tau


class VarianceStep:
    """Draws X_T. Given J, the log-return is shift + slope·J + √(spread·J)·N(0, 1)."""

    def __init__(self, model: Dynamics, tau: float) -> None:
        expect(continue_stream, draw_heston, plan_grids, invert_series)
        kappa, level, sigma, rho = model.one_factor
        self.delta, self.w = model.delta, (kappa * tau / 2) ** 2
        self.unit = sigma**2 * tau / 2
        self.slope = (rho * kappa / sigma - 0.5) * self.unit * tau
        self.spread = (1 - rho**2) * self.unit * tau
        self._decay, span = decay_and_span(kappa, tau)
        self._scale, self._inflow, self._leverage = sigma**2 * span / 4, level * tau, rho / sigma

    def draw(self, rng: Source, state: Floats) -> tuple[Floats, Floats]:
        """Advance X in place, and return the features and the shift."""
        before, features = state[0] + self._inflow, aligned(3, state.shape[1])
        draws = uniforms(rng, 2, state.shape[1])
        draw_heston(self.delta, self._decay, self._scale, self.unit, draws, state, features)
        return features, (state[0] - before) * self._leverage

    def given_integral(self, shift: Floats, J: Floats) -> GaussianLaw:
        return GaussianLaw(shift + self.slope * J, self.spread * J)


class ScalarInverter(Inverter):
    """An inverter that hands paths with long Fourier series to Talbot's contour."""

    def __init__(
        self, transform: HestonTransform, tolerance: float, variance: float, subject: str
    ) -> None:
        super().__init__(transform, lambda accuracy: NoFactor(2), tolerance, variance, subject)
        self._heston, self._contour = transform, talbot.contour(_CONTOUR_SHARE * tolerance)
        self._guesses: talbot.Guesses | None = None
        self.contour_nodes = self._contour.shape[1]
        # The range of a path near zero is set by the strip alone, and so is its spacing.
        low, high = transform.strip()
        spacing = 2 * math.pi / (-math.log(tolerance) * (1 / high - 1 / low))
        self._decay = transform.rows(np.array([-1j * _CONTOUR_COSTS * spacing]))[0, 1:].real

    def divide(self, features: Floats) -> tuple[Integers, Integers]:
        """The paths for the series and those for the contour, each padded by repeating one."""
        near_zero = np.flatnonzero(features[2] < talbot.reach(self._heston.w))
        s, n = features[:2].take(near_zero, axis=1)
        slow = near_zero[self._decay[0] * s + self._decay[1] * n > math.log(30 * self.tolerance)]
        if not len(slow):
            return np.arange(features.shape[1]), slow
        is_quick = np.ones(features.shape[1], bool)
        is_quick[slow] = False
        return _pad(np.flatnonzero(is_quick)), _pad(slow)

    def law(self, features: Floats, shift: Floats | float = 0.0) -> SeriesLaw:
        """The law of the transform's variable, with its mean put back and `shift` added."""
        return SeriesLaw(self, features, shift + self._heston.centre(features))

    def on_contour(self, features: Floats, targets: Floats) -> Floats:
        """The quantiles of J."""
        if len(targets) < _WORTH_A_TABLE:
            return self._invert(talbot.NO_GUESSES, features, targets)
        if self._guesses is None:  # within the contour's reach the count is 0, so n is always δ/2
            self._guesses = self._tabulate(float(features[1, 0]))
        return self._invert(self._guesses, features, targets)

    def _tabulate(self, n: float) -> talbot.Guesses:
        sizes, targets = talbot.guess_grid(self._heston.w, n)
        entries, capped = _pad(np.arange(len(sizes))), np.minimum(sizes, n)
        features = np.array([sizes - capped, capped]).take(entries, axis=1)
        J = self._invert(talbot.NO_GUESSES, features, targets[entries])[: len(sizes)]
        return talbot.Guesses(math.log(sizes[0]), np.log(J / sizes**2)[None])

    def _invert(self, guesses: talbot.Guesses, features: Floats, targets: Floats) -> Floats:
        heston, out = self._heston, np.empty((1, len(targets)))
        constants = self._contour, heston.w, heston.at_origin.copy(), heston.mean
        residual = _CONTOUR_SHARE * self.tolerance
        if not talbot.invert_on_contour(
            *constants, residual, guesses, features, targets[None], out
        ):
            raise self.refusal(NO_ROOT)
        return np.asarray(out[0])


def _pad(paths: Integers) -> Integers:
    return np.concatenate([paths, paths[-1:].repeat(padded(len(paths)) - len(paths))])


@dataclass(frozen=True)
class _DividedLaw:
    paths: int
    parts: list[tuple[Integers, StepLaw]]

    def below(self, k: Floats) -> tuple[Floats, Floats]:
        probability, asset = np.empty((2, self.paths))
        for index, law in self.parts:
            probability[index], asset[index] = law.below(k[index])
        return probability, asset

    def growth(self) -> Floats:
        growth = np.empty(self.paths)
        for index, law in self.parts:
            growth[index] = law.growth()
        return growth


class HestonStep:
    """Kang and Kang's step: inverts the log-return's own transform."""

    route = "Poisson mixture"

    def __init__(self, model: Dynamics, tau: float, settings: Settings, variance: float) -> None:
        self._settings, self._correlation = settings, abs(model.one_factor.rho)
        self._variance = step = VarianceStep(model, tau)
        self._inverter = None
        if step.slope or step.spread:  # with ρ = 1 and κ = σ/2, X_T alone fixes the price
            transform = HestonTransform(step.w, step.slope, step.spread)
            subject = f"exact cannot take a step of {tau:.6g} years"
            self._inverter = ScalarInverter(transform, settings.tolerance, variance, subject)

    def advance(self, rng: Source, state: Floats) -> Move:
        features, shift = self._variance.draw(rng, state)
        inverter, paths = self._inverter, len(shift)
        if inverter is None:
            return Move(shift, GaussianLaw(shift, np.zeros(paths)))
        # Both uniforms are drawn for every path, so the stream does not depend on the routes.
        targets, for_noise = uniforms(rng, 2, paths)
        if self._settings.paper_grid:
            law = inverter.law(features, shift)
            return on_paper_grid(law, targets, self._settings.log_level, self._correlation)
        quick, slow = inverter.divide(features)
        if not len(slow):
            return inverter.law(features, shift).draw(targets)
        # As on the series, a larger target means a larger log-return.
        ranks = targets[slow] if self._variance.slope > 0 else _LARGEST_UNIFORM - targets[slow]
        J = inverter.on_contour(features[:2].take(slow, axis=1), ranks)
        normal = self._variance.given_integral(shift[slow], J)
        values, log_return = normal.mean.copy(), np.empty(paths)
        talbot.add_noise(for_noise[slow][None], normal.variance[None], values[None])
        log_return[slow], terms = values, inverter.contour_nodes * len(slow)
        parts: list[tuple[Integers, StepLaw]] = [(slow, normal)]
        if len(quick):
            law = inverter.law(features.take(quick, axis=1), shift[quick])
            move = law.draw(targets[quick])
            log_return[quick], terms = move.log_return, terms + move.terms
            parts.append((quick, law))
        return Move(log_return, _DividedLaw(paths, parts), terms)
