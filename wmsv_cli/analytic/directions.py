"""The directions in which an option's Greeks move the model, scaled to suit that option."""

import functools
import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.market import Market
from wmsv_cli.model.parameters import TIME, Axis, Direction, Sensitivities
from wmsv_cli.model.volatility import Model
from wmsv_cli.products.base import Option
from wmsv_cli.transforms.laplace import Process

_LEAST_SPREAD = 1e-3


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

    def __init__(self, model: Model, market: Market, groups: Collection[str]) -> None:
        self._market, self._groups = market, groups
        self._process = process = Process.of(model)
        self._variance = functools.cache(process.integrated_variance)
        self._unit_variance = functools.cache(process.variance_from_start)
        self._vegas_at = functools.cache(model.start_parameters)
        self._parameters_at = functools.cache(model.parameters)

    def deviation(self, time: float) -> float:
        """That of the log-price's diffusion."""
        if not (variance := self._variance(time)) > 0:
            raise UnsupportedError("greeks: the variance is 0 throughout, so they do not exist")
        return math.sqrt(variance)

    def names(self) -> list[str]:
        vegas = self._vegas_at(1.0) if "vega" in self._groups else {}
        parameters = self._parameters_at(1.0, 1.0) if "parameters" in self._groups else {}
        market = [name for name in ("delta", "gamma", "rho") if name in self._groups]
        return [*market, *vegas, *(["theta"] if "theta" in self._groups else []), *parameters]

    def _level(self, time: float) -> float:
        """The x0 that alone would give the same variance until `time`."""
        return self.deviation(time) ** 2 / self._unit_variance(time)

    def _time_to_jump(self, option: Option, first: float, last: float) -> float:
        """How long the log-price takes to come within two deviations of a jump in the payoff."""
        reach = last * (option.hints.distance_to_jump(self._market) / self.deviation(last)) ** 2 / 4
        return min(max(first, reach), last)

    def _clock(self, option: Option, times: Sequence[float]) -> Direction:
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
        axis = Axis(TIME, (_rounded(first / 2, 4),))
        return Direction(axis, _rounded(scale), above=0.0, stride=stride)

    def of(self, option: Option) -> Sensitivities:
        """All but those in spot and the rate."""
        times = option.schedule(self._market)
        first, last = times[0], times[-1]
        sensitivities: Sensitivities = {}
        if "vega" in self._groups:
            horizon = min(sum(times) / len(times), 4 * self._time_to_jump(option, first, last))
            sensitivities |= self._vegas_at(
                _rounded(self._level(first if option.hints.resets else horizon))
            )
        if "theta" in self._groups:
            sensitivities["theta"] = {self._clock(option, times): 1.0}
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
        variance, scale, jumps = (
            self.deviation(time) ** 2 / time,
            direction.scale,
            self._process.jumps,
        )
        spread = self._process.vol_of_vol * math.sqrt(time / variance)
        if jumps and direction.axis.key == "jump_intensity":
            per_jump = max(jumps.mean**2 + jumps.stdev**2, variance / scale)
            scale = variance / per_jump
        return replace(direction, scale=_rounded(scale * min(max(spread, _LEAST_SPREAD), 1.0)))
