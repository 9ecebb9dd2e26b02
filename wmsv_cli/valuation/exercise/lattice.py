"""The nodes in time, price and variance on which an option is solved."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from wmsv_cli.arrays import Booleans, Floats, Integers
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.market import Market
from wmsv_cli.model.times import before, locate, merged
from wmsv_cli.model.transforms.projection import Projection
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.early_exercise import EarlyExercise

_STEPS = 128
_PRICE_STEP, _MOST_PRICES = 0.06, 160
_LEVEL_STEP, _LEVELS = 0.14, (5, 20)
"""These are for a fineness of 1."""
_CERTAIN = 1e-6
"""A spread of the level below which it needs one node, and the others can be closer."""
_WIDEST = 20.0
"""In the logarithm of the price."""


@dataclass(frozen=True)
class Stretch:
    """The points width × sinh(offset + n × step), for n from −below to above."""

    width: float
    offset: float
    step: float
    below: int
    above: int

    @property
    def points(self) -> Floats:
        places = self.offset + self.step * np.arange(-self.below, self.above + 1)
        return np.asarray(self.width * np.sinh(places))

    def nearest(self, points: Floats) -> Integers:
        places = np.arcsinh(points * (1 / self.width))
        places *= 1 / self.step
        places += self.below + 0.5 - self.offset / self.step
        return np.fmin(np.fmax(places, 0), self.below + self.above).astype(np.int64)


def _with_weights(nodes: Floats) -> Floats:
    """An axis as the kernels take it. At its ends a function is straight."""
    axis, gaps = np.zeros((5, len(nodes))), np.diff(nodes)
    axis[0] = nodes
    if len(gaps):
        lower, upper = gaps[:-1], gaps[1:]
        weights = np.array([-upper / lower, lower / upper, 2 / lower, 2 / upper])
        axis[1:, 1:-1] = weights / (lower + upper)
        axis[2, 0], axis[1, -1] = 1 / gaps[0], -1 / gaps[-1]
    return axis


@dataclass(frozen=True, eq=False)
class Timeline:
    """Today, the option's dates and the dividends', and equal steps between them."""

    times: Floats
    exercisable: Booleans
    """On the option's dates after today."""
    dividends: Floats
    first_date: float

    @classmethod
    def of(cls, option: EarlyExercise, market: Market, fineness: int) -> Self:
        dates = option.schedule(market)
        marks = np.array(merged(0.0, *dates, *market.dividend_times(dates[-1])))
        counts = fineness * np.ceil(_STEPS * np.diff(marks) / marks[-1] - 1e-6).clip(1).astype(int)
        times = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), marks)
        exercisable, dividends = np.zeros(len(times), bool), np.zeros(len(times) + 1)
        exercisable[locate(times, dates)] = True
        for time, amount in market.dividends_due():
            dividends[locate(times, time)] += amount
        return cls(times, exercisable, dividends[:-1], float(marks[1]))

    def under(self, scenario: Scenario) -> tuple[Floats, Floats, Floats]:
        """The years, log discount and log forward. Elapsed time is spread to the first date."""
        times, market = self.times, scenario.market
        plain = np.array([np.log(market.discount(times)), market.log_forward(times)])
        shifted = np.array([np.log(scenario.discount(times)), scenario.log_forward(times)])
        shares = np.minimum(times / self.first_date, 1)
        log_discounts, log_forwards = plain + (shifted - plain) * shares
        return times - scenario.elapsed * shares, log_discounts, log_forwards


def _levels(spread: float, fineness: int) -> Stretch:
    """In √u, with a node at 1, and one at 0 unless the variance stays far from it."""
    reach, one = max(4.5 * spread, 0.1), math.asinh(1.0)
    down = one - math.asinh(1 - reach) if reach < 0.9 else one
    up = math.asinh(min(1 + reach, 100.0)) - one
    step = (down + up) / np.clip((down + up) / _LEVEL_STEP, *_LEVELS)
    below = math.ceil(down / step)
    step, above = down / below, math.ceil(up * below / down)
    count = 0 if spread < _CERTAIN else fineness
    return Stretch(1.0, one, step / fineness, below * count, above * count)


def _log_prices(scenario: Scenario, times: Floats, variance: float, spread: float) -> Stretch:
    """In log(S / spot), for a fineness of 1. `variance` is the diffusion's until maturity."""
    market, process, maturity = scenario.market, scenario.process, float(times[-1])
    drifts, deviation = market.log_forward(times) - math.log(market.spot), math.sqrt(variance)
    reach, drift = deviation * (5 + 5 * min(spread, 4)) + variance / 2, float(np.abs(drifts).max())
    for kind, years in zip(process.jumps, process.jump_years(maturity), strict=True):
        mean, stdev, compensator = kind.of_sum(process.weights)
        if expected := kind.intensity * years:
            reach += (abs(mean) + 3 * stdev) * (1 + math.sqrt(expected))
            reach += abs(compensator * years - mean * expected)
    paid = sum(a for time, a in market.dividends_due() if not before(maturity, time)) / market.spot
    lowest = max(math.exp(drifts.min() - min(reach, _WIDEST)) - paid, 1e-2 * math.exp(-reach))
    down, up = -math.log(max(lowest, math.exp(-_WIDEST))), min(drifts.max() + reach, _WIDEST)
    # Against a strong drift, the value has its shape within this layer at the boundary.
    layer = variance / (2 * drift) if drift else math.inf
    width = max(min(0.4 * deviation, 2 * layer), 0.005 * (drift + paid), 1e-5)
    down, up = (math.asinh(max(side / width, 5.0)) for side in (down, up))
    step = max(_PRICE_STEP, (down + up) / _MOST_PRICES)
    return Stretch(width, 0.0, step, math.ceil(down / step), math.ceil(up / step))


@dataclass(frozen=True, eq=False)
class Lattice:
    """Today's state is a node, and the nodes of a fineness of 1 are among those of any other."""

    timeline: Timeline
    spot: float
    log_prices: Stretch
    roots: Stretch
    """The square roots of the levels."""
    deviation: float
    """The deviation of the log-price's diffusion until maturity."""

    @classmethod
    def of(cls, option: EarlyExercise, scenario: Scenario, fineness: int) -> Self:
        market, process = scenario.market, scenario.process
        times = Timeline.of(option, market, 1).times
        with np.errstate(all="ignore"):
            middle = Projection.at(process, (times[1:] + times[:-1]) / 2, times[-1])
            clock, spread = process.clock, middle.spreads.max()
            variance = float(middle.variances @ np.diff(clock.years(times)))
            variance += float(clock.extra_variance(times[-1]))
        if not np.isfinite([variance, spread]).all():
            raise UnsupportedError(
                f"{option.label}: the variance explodes; shorten the maturity or make H "
                "mean-reverting"
            )
        levels, rough = _levels(spread, fineness), _log_prices(scenario, times, variance, spread)
        spare = 1 if levels.above else 2
        closer = fineness * spare * (1 if process.jumps else spare)
        prices = Stretch(
            rough.width, 0.0, rough.step / closer, rough.below * closer, rough.above * closer
        )
        timeline = Timeline.of(option, market, fineness * spare)
        return cls(timeline, market.spot, prices, levels, math.sqrt(variance))

    @cached_property
    def prices(self) -> Floats:
        return _with_weights(self.spot * np.exp(self.log_prices.points))

    @cached_property
    def levels(self) -> Floats:
        return _with_weights(self.roots.points**2)

    def derivatives(self, values: Floats) -> tuple[Floats, Floats]:
        """The first and the second in the price, of values at the nodes of the last axis."""
        steps, axis = np.diff(values), self.prices
        falls, rises = -np.insert(steps, 0, 0.0, -1), np.insert(steps, steps.shape[-1], 0.0, -1)
        return axis[1] * falls + axis[2] * rises, axis[3] * falls + axis[4] * rises

    def interpolated(self, values: Floats, prices: Floats) -> Floats:
        """By the parabola about the nearest node, as along paths."""
        with np.errstate(divide="ignore"):
            nodes = self.log_prices.nearest(np.log(prices / self.spot))
        offsets, (slopes, bends) = prices - self.prices[0, nodes], self.derivatives(values)
        change = slopes[..., nodes] + offsets * bends[..., nodes] / 2
        return np.asarray(values[..., nodes] + offsets * change)
