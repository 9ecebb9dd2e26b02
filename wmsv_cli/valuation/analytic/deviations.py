"""How far one price strays, which sets the size of each step that a Greek takes in the model."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.market import Market
from wmsv_cli.model.parameters import TIME, Axis, Direction
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import PowerProduct
from wmsv_cli.products.base import Option

_LEAST_SPREAD = 1e-3


def rounded(scale: float, base: float = 2.0) -> float:
    """To a power of `base`, so that similar options share their simulations."""
    return float(base ** round(math.log(scale, base)))


_variances = functools.lru_cache(maxsize=4096)(Process.integrated_variances)
_unit_variance = functools.lru_cache(maxsize=1024)(Process.variance_from_start)


class Deviations:
    """The standard deviations of the diffusion of a process's Z."""

    def __init__(self, process: Process, market: Market) -> None:
        self._process, self._market = process, market

    def deviation(self, time: float) -> float:
        if not (variance := _variances(self._process, (time,))[0]) > 0:
            raise UnsupportedError("greeks: the variance is 0 throughout, so they do not exist")
        return math.sqrt(variance)

    def deviation_of(self, product: PowerProduct) -> float:
        """About that of the logarithm of a product of prices."""
        steps = np.diff(_variances(self._process, (0.0, *product.times)))
        return math.sqrt(np.abs(steps) @ np.cumsum(product.weights[::-1])[::-1] ** 2)

    def start_scale(self, option: Option, times: Sequence[float]) -> float:
        """The x0 that alone would give the variance over the time that matters to an option."""
        horizon = min(sum(times) / len(times), 4 * self._time_to_jump(option, times[0], times[-1]))
        time = times[0] if option.hints.resets else horizon
        return rounded(self.deviation(time) ** 2 / _unit_variance(self._process, time))

    def _time_to_jump(self, option: Option, first: float, last: float) -> float:
        """How long the log-price takes to come within two deviations of a jump in the payoff."""
        reach = last * (option.hints.distance_to_jump(self._market) / self.deviation(last)) ** 2 / 4
        return min(max(first, reach), last)

    def in_time(self, option: Option, times: Sequence[float]) -> Direction:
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
        axis = Axis(TIME, breaks=(rounded(first / 2, 4),))
        return Direction(axis, rounded(scale), above=0.0, stride=stride)

    def within_spread(self, direction: Direction, time: float) -> Direction:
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
        return replace(direction, scale=rounded(scale * min(max(spread, _LEAST_SPREAD), 1.0)))
