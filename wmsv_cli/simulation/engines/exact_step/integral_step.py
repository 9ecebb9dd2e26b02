"""Broadie and Kaya's step for a Heston variance."""

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.normals import Source
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.transforms.conditional_heston import HestonTransform
from wmsv_cli.simulation.engines.base import Move
from wmsv_cli.simulation.engines.exact_step.heston_step import ScalarInverter, VarianceStep


class IntegralStep:
    """Draws X_T and then ∫X dt, on a grid that meets the tolerance."""

    route = "integrated variance, automatic grid"

    def __init__(
        self, model: Dynamics, tau: float, tolerance: float, variance: float, method: str
    ) -> None:
        self._variance = step = VarianceStep(model, tau)
        self._unit = step.unit * tau
        transform = HestonTransform(step.w, slope=1.0, spread=0.0)
        scale = 1 + variance / (step.unit * tau)  # the variance of J is of the order of its mean
        subject = f"{method} cannot take a step of {tau:.6g} years"
        self._inverter = ScalarInverter(transform, tolerance, scale, subject)

    def _draw(self, rng: Source, state: Floats) -> tuple[Floats, Floats, int]:
        features, shift = self._variance.draw(rng, state)
        targets, J, inverter = rng.random(len(shift)), np.empty(len(shift)), self._inverter
        quick, slow = inverter.divide(features)
        terms = inverter.contour_nodes * len(slow)
        if len(slow):
            J[slow] = inverter.on_contour(features.take(slow, axis=1), targets[slow])
        if len(quick):
            chosen = features.take(quick, axis=1)
            move = inverter.law(chosen).draw(targets[quick])
            J[quick], terms = move.log_return, terms + move.terms
        # A grid may start below 0, where the series is within the tolerance of the true 0.
        return shift, np.maximum(J, 0), terms

    def integral(self, rng: Source, state: Floats) -> tuple[Floats, int]:
        """Advance X in place, and return ∫X dt and the number of series terms."""
        _, J, terms = self._draw(rng, state)
        return J * self._unit, terms

    def advance(self, rng: Source, state: Floats) -> Move:
        shift, J, terms = self._draw(rng, state)
        return self._variance.given_integral(shift, J).draw(rng, terms)
