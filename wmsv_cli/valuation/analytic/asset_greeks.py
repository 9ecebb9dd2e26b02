"""The Greeks of several assets by transform: differences of prices."""

import functools
from collections.abc import Hashable, Sequence

import numpy as np

from wmsv_cli.model.parameters import RATE, Axis, Direction
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.base import Option
from wmsv_cli.valuation.analytic.directions import stencil
from wmsv_cli.valuation.analytic.greeks import TransformGreeks
from wmsv_cli.valuation.analytic.prices import transform_prices

_STEP = 0.02
"""As a share of the distance over which a price bends. A price of two assets is good to 1e-8 of
its size, which a shorter step would magnify. With this one the Greeks have about four digits."""


def _points(direction: Direction) -> list[float]:
    step = _STEP * direction.scale / 2
    if min(direction.below, direction.above) >= step:
        return [step, -step]
    step = min(step, max(direction.below, direction.above) / 2)
    return [n * (step if direction.above >= direction.below else -step) for n in (0, 1, 2)]


class AssetGreeks(TransformGreeks):
    """A claim on a basket is among the other options of `sort_options`."""

    def _of_other(self, option: Option) -> dict[Hashable, float]:
        @functools.cache
        def price(axis: Axis, step: float) -> float:
            shift = Shift(axis, step)
            moved = Scenario.shifted(self._market, self._model, shift) if step else self._base
            return float(transform_prices([option], moved)[0])

        def difference(axis: Axis, points: Sequence[float], order: int = 1) -> float:
            prices = np.array([price(axis, point) for point in points])
            return float(stencil(points, order) @ (prices - prices[0]))

        greeks: dict[Hashable, float] = {
            name: sum(weight * difference(way.axis, _points(way)) for way, weight in terms.items())
            for name, terms in self._directions.of(option).items()
        }
        views, first = option.hints.marginals(self._base), option.schedule(self._market)[0]
        width = min(view.process.integrated_variance(option.maturity) for view in views) ** 0.5
        width = min(max(width * (first / option.maturity) ** 0.25, 1e-4), 1.0)
        if "rho" in self._groups:
            step = _STEP * width / option.maturity / 2
            greeks["rho"] = difference(Axis(RATE), [step, -step])
        in_spot = {"delta", "gamma"} & set(self._groups) and option.hints.moves_with_spot(
            self._market
        )
        for axis, ending, spot, load in self._directions.spot_moves(option) if in_spot else ():
            points = [n * _STEP * width / max(load, 1.0) for n in (0, -2, -1, 1, 2)]
            greeks[f"delta{ending}"] = difference(axis, points) / spot
            greeks[f"gamma{ending}"] = difference(axis, points, 2) / spot**2
        return greeks
