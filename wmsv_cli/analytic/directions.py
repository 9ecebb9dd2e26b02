"""The directions in which Greeks move the model, how far they can, and over what scale."""

import functools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product
from typing import TypeAlias

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.market import Market
from wmsv_cli.model.shifts import CLOCK, Axis
from wmsv_cli.model.volatility import Heston, Jumps, Model, Wishart
from wmsv_cli.products.base import Option
from wmsv_cli.transforms.laplace import integrated_variance

_AMPLE = 0.05
"""Room for this share of the scale, on one side, is enough for a difference."""
_LEAST_SPREAD = 1e-3


@dataclass(frozen=True)
class Direction:
    """An axis, the distance over which a price's slope changes, and the room on each side."""

    axis: Axis
    scale: float
    below: float = math.inf
    above: float = math.inf
    linear: bool = False
    """Whether the logarithm of every transform is linear along it."""
    stride: float = 1.0
    """How many times the usual share of the scale a simulated step should be."""


Sensitivities: TypeAlias = dict[str, dict[Direction, float]]
"""Each Greek as a weighted sum of derivatives."""


def _rounded(scale: float, base: float = 2.0) -> float:
    """To a power of `base`, so that similar options share their simulations."""
    return float(base ** round(math.log(scale, base)))


def _room(valid: Callable[[float], bool], scale: float) -> tuple[float, float]:
    """How far down and up, to within a fifth, an interval of valid steps extends."""
    steps = scale * 0.8 ** np.arange(40)
    below, above = (next((float(s) for s in steps if valid(sign * s)), 0.0) for sign in (-1, 1))
    return below, above


def _axis(key: str, matrix: Floats) -> Axis:
    return Axis(key, tuple(matrix.ravel().tolist()))


def _unit(d: int, i: int, j: int) -> Floats:
    return np.outer(np.eye(d)[i], np.eye(d)[j])


def stencil(points: Collection[float], derivative: int) -> Floats:
    """The weights that give a derivative at 0 from values at `points`."""
    reach = max(map(abs, points))
    inverse = np.linalg.inv(np.vander(np.array(list(points)) / reach, increasing=True))
    return np.asarray(inverse[derivative] * math.factorial(derivative) / reach**derivative)


class Directions:
    """The sensitivities of a model. Each option's depend on that option alone."""

    def __init__(self, model: Model, market: Market, groups: Collection[str]) -> None:
        self._model, self._market, self._groups = model, market, groups
        self._dynamics = dynamics = model.dynamics()
        unit = replace(dynamics, x0=np.eye(dynamics.d) / dynamics.d, delta=0.0)
        self._variance = functools.cache(functools.partial(integrated_variance, dynamics))
        self._unit_variance = functools.cache(functools.partial(integrated_variance, unit))
        self._vegas_at = functools.cache(functools.partial(_vegas, model, dynamics))
        self._parameters_at = functools.cache(functools.partial(_parameters, model, dynamics))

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
        axis = Axis(CLOCK, (_rounded(first / 2, 4),))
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
        if direction.axis.key == CLOCK:
            return direction
        variance, scale, jumps = (
            self.deviation(time) ** 2 / time,
            direction.scale,
            self._model.jumps,
        )
        spread = 2 * float(np.linalg.norm(self._dynamics.Sigma, 2)) * math.sqrt(time / variance)
        if jumps and direction.axis.key == "jump_intensity":
            per_jump = max(jumps.mean**2 + jumps.stdev**2, variance / scale)
            scale = variance / per_jump
        return replace(direction, scale=_rounded(scale * min(max(spread, _LEAST_SPREAD), 1.0)))


def _vegas(model: Model, dynamics: Dynamics, scale: float) -> Sensitivities:
    x0, d = dynamics.x0, dynamics.d
    if isinstance(model, Heston):
        return {"vega_v0": {Direction(Axis("v0"), scale, model.v0, linear=True): 1.0}}

    def along(matrix: Floats) -> Direction:
        slack = -1e-12 * np.abs(x0).max()
        room = _room(lambda step: np.linalg.eigvalsh(x0 + step * matrix)[0] >= slack, scale)
        return Direction(_axis("x0", matrix), scale, *room, linear=True)

    vegas: Sensitivities = {}
    for i, j in combinations_with_replacement(range(d), 2):
        entry = np.maximum(_unit(d, i, j), _unit(d, j, i))
        terms = {(direction := along(entry)): 1.0}
        if i != j and min(direction.below, direction.above) < 2 * _AMPLE * scale:
            # x0 is too near singular, so take directions in which it can only grow.
            one, other = _unit(d, i, i), _unit(d, j, j)
            terms = {along((entry + one + other) / 2): 2.0, along(one): -1.0, along(other): -1.0}
        vegas[f"vega_x0_{i + 1}_{j + 1}"] = terms
    return vegas


def _of_heston(model: Heston, variance: float, pace: float) -> list[Direction]:
    sigma = max(model.sigma, math.sqrt(variance * pace))
    return [
        Direction(Axis("kappa"), max(model.kappa, pace), model.kappa),
        Direction(Axis("theta"), variance, model.theta, linear=True),
        Direction(Axis("sigma"), sigma, model.sigma / 2),
        Direction(Axis("rho"), 0.5, (1 + model.rho) / 2, (1 - model.rho) / 2),
    ]


def _of_jumps(jumps: Jumps, variance: float, pace: float) -> list[Direction]:
    size = min(max(jumps.stdev, math.sqrt(variance) / 4), 1.0)
    return [
        Direction(Axis("jump_intensity"), max(jumps.intensity, pace), jumps.intensity, linear=True),
        Direction(Axis("jump_mean"), size),
        Direction(Axis("jump_stdev"), size, jumps.stdev / 2),
    ]


def _degrees(model: Wishart, d: int) -> Direction:
    """The exact sampler changes its route at whole numbers up to 2d − 1, so steps stop short."""
    delta, last_change = model.delta, 2 * d - 1 if d > 1 else 0
    below = delta - min(math.floor(delta), last_change)
    above = math.floor(delta) + 1 - delta if delta < last_change else math.inf
    return Direction(Axis("delta"), max(delta, 1.0), 0.9 * below, 0.9 * above, linear=True)


def _correlations(R: Floats) -> Sensitivities:
    def along(matrix: Floats) -> Direction:
        below, above = _room(lambda step: bool(np.linalg.norm(R + step * matrix, 2) <= 1), 1.0)
        return Direction(_axis("R", matrix), 0.5, below / 2, above / 2)

    sensitivities: Sensitivities = {}
    for i, j in product(range(len(R)), repeat=2):
        terms = {(direction := along(entry := _unit(len(R), i, j))): 1.0}
        if max(direction.below, direction.above) < _AMPLE:  # R is at its bound: lean inwards
            terms = {along(entry - 2 * R): 1.0, along(-R): -2.0}
        sensitivities[f"d_R_{i + 1}_{j + 1}"] = terms
    return sensitivities


def _of_wishart(model: Wishart, dynamics: Dynamics, variance: float, pace: float) -> Sensitivities:
    d, singular = dynamics.d, np.linalg.svd(dynamics.Sigma, compute_uv=False)
    # A step must not take an invertible Σ near a singular one, which `exact` refuses.
    room = float(singular[-1]) / 2 if singular[-1] > 1e-3 * singular[0] else math.inf
    noise = max(float(singular[0]), math.sqrt(variance * pace / max(model.delta, 1.0)) / 2)
    sizes = {
        "H": (max(float(np.abs(dynamics.H).max()), pace) / 2, math.inf),
        "Sigma": (noise, room),
    }
    sensitivities: Sensitivities = {"d_delta": {_degrees(model, d): 1.0}}
    for (key, (scale, room)), i, j in product(sizes.items(), range(d), range(d)):
        direction = Direction(_axis(key, _unit(d, i, j)), scale, room, room)
        sensitivities[f"d_{key}_{i + 1}_{j + 1}"] = {direction: 1.0}
    return sensitivities | _correlations(dynamics.R)


def _parameters(model: Model, dynamics: Dynamics, variance: float, pace: float) -> Sensitivities:
    """`variance` is the mean one, and `pace` a rate of change that matters over the maturity."""
    plain = _of_jumps(model.jumps, variance, pace) if model.jumps else []
    matrices: Sensitivities = {}
    if isinstance(model, Heston):
        plain = _of_heston(model, variance, pace) + plain
    else:
        matrices = _of_wishart(model, dynamics, variance, pace)
    return matrices | {f"d_{direction.axis.key}": {direction: 1.0} for direction in plain}
