"""The directions of the Greeks of several assets."""

import copy
import functools
import math
from collections.abc import Collection, Hashable, Sequence

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.model.asset_shifts import scaled
from wmsv_cli.model.market import Market
from wmsv_cli.model.parameters import SCALE, SPOT, Axis, Direction, Sensitivities
from wmsv_cli.model.transforms.correlation_shift import CorrelationShift
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.volatility import Model
from wmsv_cli.model.wasc import Wasc
from wmsv_cli.products.base import Option
from wmsv_cli.valuation.analytic.directions import Directions, SpotMove
from wmsv_cli.valuation.analytic.volatility_shifts import POINT, AtTheMoney, reach_of

_NUDGE = 1e-4
_LEAST_LOAD = 0.05


def at_the_money(model: Wasc, asset: int, time: float) -> float:
    """One asset's implied volatility at its forward."""
    process = Process.of(model).marginal(np.eye(model.asset_count)[asset])
    return float(AtTheMoney(process, np.array([time])).volatilities[0])


def volatility_slope(model: Wasc, asset: int, time: float) -> float:
    """That of `at_the_money`, as the asset's diffusion is scaled."""
    nudges = _NUDGE * np.eye(model.asset_count)[asset]
    up, down = (at_the_money(scaled(model, 1 + each), asset, time) for each in (nudges, -nudges))
    return (up - down) / (2 * _NUDGE)


class AssetDirections(Directions):
    """A Greek in an asset that a trade does not read is 0, as is one asset's in correlation."""

    def __init__(
        self, model: Wasc, market: Market, groups: Collection[str], buckets: Sequence[float] = ()
    ) -> None:
        if buckets:
            raise InputError(
                "buckets: the vegas of several assets are not split by tenor; leave it out"
            )
        if "parameters" in groups:
            raise InputError(
                "risk: parameters are for one asset; use delta, gamma, rho, vega or theta"
            )
        super().__init__(model, market, groups)
        self._names, self._has_vega = list(market.assets or ()), bool({"vega", "vol"} & set(groups))
        self._slope = functools.cache(functools.partial(volatility_slope, model))
        self._correlation = functools.cache(functools.partial(CorrelationShift, model))

    def names(self) -> list[Hashable]:
        each = [group for group in ("delta", "gamma") if group in self._groups]
        names = [
            f"{greek}_{name}" for greek in each + ["vega"] * self._has_vega for name in self._names
        ]
        names += ["correlation"] * (self._has_vega and len(self._names) > 1)
        return [*names, *(group for group in ("rho", "theta") if group in self._groups)]

    def _members(self, option: Option) -> list[int]:
        return option.hints.underlyings(self._market)[0].members

    def _unit(self, asset: int) -> tuple[float, ...]:
        return tuple(np.eye(len(self._names))[asset].tolist())

    def seen_by(self, option: Option) -> Directions:
        nearest, seen = option.hints.underlyings(self._market)[0], copy.copy(self)
        seen._variances = functools.cache(
            self._process.marginal(nearest.weights).integrated_variances
        )
        return seen

    def spot_moves(self, option: Option) -> list[SpotMove]:
        loads: Floats = option.hints.loads(self._market)
        return [
            SpotMove(
                Axis(SPOT, self._unit(i)),
                f"_{self._names[i]}",
                self._market.each[i].spot,
                max(loads[i], _LEAST_LOAD),
            )
            for i in self._members(option)
        ]

    def of(self, option: Option) -> Sensitivities:
        sensitivities: Sensitivities = {}
        members, last = self._members(option), reach_of(option)
        for asset in members if self._has_vega else ():
            slope, direction = (
                self._slope(asset, last),
                Direction(Axis(SCALE, self._unit(asset)), 0.5, 0.5),
            )
            if not slope > 0:
                raise UnsupportedError(
                    f"vega: {self._names[asset]} has no diffusion to scale; leave vega out of risk"
                )
            sensitivities[f"vega_{self._names[asset]}"] = {direction: POINT / slope}
        if self._has_vega and len(members) > 1:
            shift = self._correlation(2.0 ** round(math.log2(last)))  # shared by similar trades
            sensitivities["correlation"] = {shift.direction(): POINT / shift.rate(last)}
        if "theta" in self._groups:
            sensitivities["theta"] = {
                self.seen_by(option)._time(option, option.schedule(self._market)): 1.0
            }
        return sensitivities


def directions_of(
    model: Model, market: Market, groups: Collection[str], buckets: Sequence[float] = ()
) -> Directions:
    if isinstance(model, Wasc):
        return AssetDirections(model, market, groups, buckets)
    return Directions(model, market, groups, buckets)
