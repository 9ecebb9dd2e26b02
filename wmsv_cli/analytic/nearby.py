"""Many values of one payoff in nearby markets and models, from one set of Fourier nodes.

Shared nodes make the quadrature's error smooth, so that it cancels in a difference.
"""

import functools
from dataclasses import replace

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.market import Market
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.volatility import Model
from wmsv_cli.products.edges import Edge
from wmsv_cli.transforms.laplace import Process
from wmsv_cli.transforms.quadrature import ORDER, Panels, cover
from wmsv_cli.transforms.scenario import PowerProduct, Scenario

ACCURACY = 1e-8
"""Of a probability. The quadrature aims below it."""
_MOST_PANELS = 1000
_KEPT = 256
_FAINT = 1e-3
"""Detail with less mass than this is no peak."""


class Nearby:
    """Undiscounted values at an edge: P(A > level) for a jump, and otherwise E[min(A, level)]."""

    def __init__(self, model: Model, market: Market) -> None:
        self.base = Scenario(market, Process.of(model))
        self._panels = functools.lru_cache(_KEPT)(self._cover)
        self._logs = functools.lru_cache(_KEPT)(self._logs_under)
        self._shifted = functools.lru_cache(_KEPT)(
            functools.partial(Scenario.shifted, market, model)
        )

    def scenario_under(self, shift: Shift | None) -> Scenario:
        return self.base if shift is None else self._shifted(shift)

    def _cover(self, on: PowerProduct) -> Panels | None:
        def log_amplitude(frequency: Floats) -> Complexes:
            s = 0.5 + 1j * frequency
            return np.asarray(self.base.log_mgf(s, on) - np.log(np.pi * s))

        try:
            return cover(log_amplitude, None, 0.5, ACCURACY / 10, _MOST_PANELS)
        except UnsupportedError:
            return None

    def _logs_under(self, on: PowerProduct, shift: Shift | None) -> Panels:
        if (panels := self._panels(on)) is None:
            raise UnsupportedError("the transform cannot be inverted")
        if shift is None:
            return panels
        if shift.axis.moves_start and shift.step != 1:  # the logarithm is linear in x0
            slope = self._logs(on, shift._replace(step=1.0)).logs - panels.logs
            return replace(panels, logs=panels.logs + shift.step * slope)
        s = 0.5 + 1j * panels.nodes
        logs = self.scenario_under(shift).log_mgf(s, on) - np.log(np.pi * s)
        return replace(panels, logs=logs.reshape(-1, ORDER))

    @np.errstate(all="ignore")
    def values(self, edge: Edge, log_moves: Floats, shift: Shift | None = None) -> Floats:
        """One for each move in the logarithm of the edge's product."""
        panels = self._logs(edge.on._replace(log_factor=0.0), shift)
        k = np.log(edge.level) - self.scenario_under(shift).log_level(edge.on) - log_moves
        if not edge.is_jump:
            rest = np.log(0.5 - 1j * panels.nodes).reshape(-1, ORDER)
            panels = replace(panels, logs=panels.logs - rest)
        values = np.exp(-k / 2) * panels.integrals(k) * (1.0 if edge.is_jump else edge.level)
        if not np.isfinite(values).all():
            raise UnsupportedError("the transform overflows")
        return np.asarray(values)

    def out_of_the_money(self, edge: Edge) -> float:
        """About the value of the cheaper of an edge's call and its put."""
        value = float(self.values(edge, np.zeros(1))[0])
        if edge.is_jump:
            return min(value, 1 - value)
        return abs(min(edge.level, float(np.exp(self.base.log_level(edge.on)))) - value)

    def around_the_peak(self, time: float) -> Floats:
        """Prices at which the density at `time` has detail, at each of its scales.

        The detail of one frequency lies where the transform's phase has its slope.
        """
        panels = self._logs(on := PowerProduct.price_at(time), None)
        masses = np.pi * panels.centre * np.exp(panels.logs.real).mean(axis=1)
        octaves = np.unique(np.log2(panels.centre).round(), return_index=True)[1]
        sharpest = octaves[masses[octaves] > _FAINT]
        offsets = np.outer([-2, 0, 2], 1 / panels.centre[sharpest])
        logs = (panels.turning[sharpest] + offsets).ravel()
        return np.asarray(np.exp(self.base.log_level(on) + logs[np.abs(logs) < 1]))
