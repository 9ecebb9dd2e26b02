"""The directions in which an option's Greeks move the model, scaled to suit that option."""

import functools
import math
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.market import Market
from wmsv_cli.model.parameters import SPOT, TIME, Axis, Direction, Sensitivities
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import PowerProduct
from wmsv_cli.model.volatility import Model
from wmsv_cli.products.base import Option
from wmsv_cli.valuation.analytic.volatility_shifts import POINT, AtTheMoney, nodes_until, reach_of

_LEAST_SPREAD = 1e-3


class Bucket(NamedTuple):
    """The name of the vega of one range of expiries."""

    until: float


class SpotMove(NamedTuple):
    """The axis of one asset's delta and gamma."""

    axis: Axis
    ending: str
    """That of their names."""
    spot: float
    load: float = 1.0
    """The relative move in what the trade reads, for one in this spot."""


def deviation_of(variances: Callable[[tuple[float, ...]], Floats], product: PowerProduct) -> float:
    """About that of the logarithm of a product of prices, given `integrated_variances`."""
    steps = np.diff(variances((0.0, *product.times)))
    return math.sqrt(np.abs(steps) @ np.cumsum(product.weights[::-1])[::-1] ** 2)


def _rounded(scale: float, base: float = 2.0) -> float:
    """To a power of `base`, so that similar options share their simulations."""
    return float(base ** round(math.log(scale, base)))


def stencil(points: Collection[float], derivative: int) -> Floats:
    """The weights that give a derivative at 0 from values at `points`."""
    reach = max(map(abs, points))
    inverse = np.linalg.inv(np.vander(np.array(list(points)) / reach, increasing=True))
    return np.asarray(inverse[derivative] * math.factorial(derivative) / reach**derivative)


class Directions:
    """The sensitivities of a model. Each option's depend on that option alone."""

    def __init__(
        self, model: Model, market: Market, groups: Collection[str], buckets: Sequence[float] = ()
    ) -> None:
        self._market, self._groups, self._buckets = market, groups, buckets
        self._process = process = Process.of(model)
        self._variances = functools.cache(process.integrated_variances)
        self._unit_variance = functools.cache(process.variance_from_start)
        self._vol_axes_until = functools.cache(self._vol_axes)
        self._vegas_at = functools.cache(model.starts)
        self._parameters_at = functools.cache(model.parameters)

    def deviation(self, time: float) -> float:
        """That of the log-price's diffusion."""
        if not (variance := self._variances((time,))[0]) > 0:
            raise UnsupportedError("greeks: the variance is 0 throughout, so they do not exist")
        return math.sqrt(variance)

    def deviation_of(self, product: PowerProduct) -> float:
        return deviation_of(self._variances, product)

    def spot_moves(self, option: Option) -> list[SpotMove]:
        return [SpotMove(Axis(SPOT), "", self._market.spot)]

    def seen_by(self, option: Option) -> "Directions":
        """Those whose deviations are of the price that an option reads."""
        return self

    def _vol_axes(self, horizon: float) -> list[Axis]:
        """For the expiries after today, and then for those after each bucket but the last."""
        tenors = self._buckets[:-1]
        volatilities = AtTheMoney(self._process, nodes_until(self._process, horizon, tenors))
        return [volatilities.axis(after) for after in (0.0, *tenors)]

    def _volatilities(self, last: float) -> Sensitivities:
        """A bucket is the shift of all expiries after its start, less that after its end."""
        axes = self._vol_axes_until(4.0 ** max(math.ceil(math.log(last, 4)), 1))
        within = np.append(0, axes[0].breaks) < last
        scale = _rounded(1 / float(np.mean(np.abs(np.compress(within, axes[0].vector)[-4:]))))
        later: list[dict[Direction, float]] = []
        for axis in axes:
            below, above = (0.5 / max(*(side * v for v in axis.vector), 1e-9) for side in (1, -1))
            is_felt = np.compress(within, axis.vector).any()
            later.append({Direction(axis, scale, below, above): POINT} if is_felt else {})
        buckets = zip(self._buckets, pairwise([*later, {}]), strict=False)
        return {"vega": later[0]} | {
            Bucket(until): start | dict.fromkeys(end, -POINT) for until, (start, end) in buckets
        }

    def names(self) -> list[Hashable]:
        vegas = self._vegas_at(1.0) if "vega" in self._groups else {}
        parameters = self._parameters_at(1.0, 1.0) if "parameters" in self._groups else {}
        market = [name for name in ("delta", "gamma", "rho") if name in self._groups]
        vol = ["vega", *map(Bucket, self._buckets)] if "vol" in self._groups else []
        theta = ["theta"] if "theta" in self._groups else []
        return [*market, *vol, *vegas, *theta, *parameters]

    def _level(self, time: float) -> float:
        """The x0 that alone would give the same variance until `time`."""
        return self.deviation(time) ** 2 / self._unit_variance(time)

    def _time_to_jump(self, option: Option, first: float, last: float) -> float:
        """How long the log-price takes to come within two deviations of a jump in the payoff."""
        reach = last * (option.hints.distance_to_jump(self._market) / self.deviation(last)) ** 2 / 4
        return min(max(first, reach), last)

    def _time(self, option: Option, times: Sequence[float]) -> Direction:
        first, mean = times[0], sum(times) / len(times)
        if option.hints.averaged() and not option.hints.resets:
            scale = mean if option.hints.moves_with_spot(self._market) else first
        elif option.hints.is_continuous() or option.hints.resets:
            scale = first
        else:  # a payoff with jumps needs long steps, and can have them until one is within reach
            scale = self._time_to_jump(option, first, times[-1])
        # A step that is short beside the trade's life is noisy, so more bias is worth its while.
        stride = 1.0 if 2 * scale > mean else 4.0
        first = min([first, *self._market.dividend_times(first)])
        axis = Axis(TIME, breaks=(_rounded(first / 2, 4),))
        return Direction(axis, _rounded(scale), above=0.0, stride=stride)

    def of(self, option: Option) -> Sensitivities:
        """All but those in spot and the rate."""
        times = option.schedule(self._market)
        first, last = times[0], times[-1]
        sensitivities: Sensitivities = {}
        if "vol" in self._groups:
            sensitivities |= self._volatilities(reach_of(option))
        if "vega" in self._groups:
            horizon = min(sum(times) / len(times), 4 * self._time_to_jump(option, first, last))
            sensitivities |= self._vegas_at(
                _rounded(self._level(first if option.hints.resets else horizon))
            )
        if "theta" in self._groups:
            sensitivities["theta"] = {self._time(option, times): 1.0}
        if "parameters" in self._groups:
            variance, pace = self.deviation(last) ** 2 / last, min(1.0, 1 / last)
            sensitivities |= self._parameters_at(_rounded(variance), _rounded(pace))
        if not option.hints.reads_model:
            return sensitivities
        return {
            name: {self._within_spread(direction, last): w for direction, w in terms.items()}
            for name, terms in sensitivities.items()
        }

    def _within_spread(self, direction: Direction, time: float) -> Direction:
        """For a payoff that the model shifts as a whole, and that bends over the spread of X."""
        if direction.axis.key == TIME:
            return direction
        variance, scale = self.deviation(time) ** 2 / time, direction.scale
        spread = self._process.vol_of_vol * math.sqrt(time / variance)
        if direction.axis.key == "intensity":
            _, *place = direction.axis.within
            mean, stdev, _ = self._process.jumps[int(*place)].of_sum(self._process.weights)
            per_jump = max(mean**2 + stdev**2, variance / scale)
            scale = variance / per_jump
        return replace(direction, scale=_rounded(scale * min(max(spread, _LEAST_SPREAD), 1.0)))
