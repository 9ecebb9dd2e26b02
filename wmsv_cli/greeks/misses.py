"""What a finite difference misses, measured without noise at the edges of the payoff.

A sample cannot tell: a step too wide for a spike in the density looks no worse than a narrow one
that is noisy. So the same difference is taken of transform values, of a digital for each jump in
the payoff and of a call for each kink. That sets the steps and enters the error, never the value.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from wmsv_cli.analytic.nearby import Nearby
from wmsv_cli.arrays import Booleans, Floats
from wmsv_cli.model.shifts import Shift
from wmsv_cli.products.base import Option
from wmsv_cli.products.edges import Edge
from wmsv_cli.products.hints import Claim
from wmsv_cli.statistics.moments import Moments
from wmsv_cli.transforms.scenario import PowerProduct, Scenario

_MOST_DATES = 6
_FAR = 10.0
"""A log-distance from the forward past which an edge is left out."""
_STILL = np.zeros(1)


class Miss(NamedTuple):
    """The bias of one difference."""

    known: float = 0.0
    per_jump: float = 0.0
    """For each unit of the jumps in the payoff, whose size only the paths can show."""
    is_whole: bool = False
    """Whether the difference has no other bias."""

    def error(self, moments: Moments, row: int, gain: float) -> float:
        """`gain` turns a jump in one path's value into one in the row."""
        jump = moments.large_deviation(row) / gain
        return self.known + self.per_jump * jump


def _thinned(on: PowerProduct) -> PowerProduct:
    """Neighbouring dates merged at their mean, which keeps a steady drift's part exactly."""
    if len(on.times) <= _MOST_DATES:
        return on
    times, weights = np.array(on.times), np.array(on.weights)
    inner = np.linspace(1, len(times) - 1, _MOST_DATES - 2, endpoint=False).astype(int)
    starts = [0, *inner, len(times) - 1]
    loads = np.add.reduceat(weights, starts)
    means = np.add.reduceat(weights * times, starts) / loads
    return PowerProduct(tuple(means.tolist()), tuple(loads.tolist()), on.log_factor)


def less_dividends(on: PowerProduct, scenario: Scenario) -> PowerProduct:
    """With each cash dividend as the share that it is of the forward."""
    times, amounts = np.array(scenario.market.dividends_due()).reshape(-1, 2).T
    shares = np.cumsum([0.0, *(amounts / np.exp(scenario.log_forward(times)))])
    latest = [max(scenario.market.dividend_times(time), default=0.0) for time in on.times]
    left = np.maximum(1 - shares[times.searchsorted(latest, "right")], math.exp(-_FAR))
    return on._replace(log_factor=on.log_factor + float(np.log(left) @ on.weights))


def _log_moves(on: PowerProduct, log_spots: Floats, rates: Floats) -> Floats:
    return np.asarray(sum(on.weights) * log_spots + np.dot(on.weights, on.times) * rates)


@dataclass(frozen=True)
class Probe:
    """An option's edges, and their values by transform. Arrays have the edges on the last axis."""

    nearby: Nearby
    deviation: float
    """Of the log-price at the option's last date."""
    edges: tuple[Edge, ...] = ()
    discount: float = 1.0

    is_exact: ClassVar[bool] = False
    """Whether the values are the option's own price, so that the whole bias is known."""

    @classmethod
    def of(cls, option: Option, nearby: Nearby, deviation: float) -> "Probe":
        scenario, market = nearby.base, nearby.base.market
        if option.hints.reads_model:
            edge = Edge(PowerProduct((), ()), option.hints.transform_price(scenario) / deviation)
            return _OfOwnPrice(nearby, deviation, (edge,), option=option)
        if (given := option.hints.edges(market)) is None:
            last = option.schedule(market)[-1]
            on = PowerProduct.price_at(last)
            edges = [Edge(on, level, True) for level in nearby.around_the_peak(last).tolist()]
        else:
            edges = [e._replace(on=less_dividends(_thinned(e.on), scenario)) for e in given]
        near = tuple(
            edge
            for edge in edges
            if edge.level > 0 and abs(math.log(edge.level) - scenario.log_level(edge.on)) < _FAR
        )
        if near == given and option.hints.has_transform(market) and (claim := option.hints.claim()):
            return _OfClaim(nearby, deviation, near, claim=claim, maturity=option.maturity)
        return cls(nearby, deviation, near, float(scenario.discount(option.maturity)))

    @property
    def _jumps(self) -> Booleans:
        return np.array([edge.is_jump for edge in self.edges], dtype=bool)

    @property
    def _sizes(self) -> Floats:
        return np.array([edge.size for edge in self.edges])

    @cached_property
    def unmoved(self) -> Floats:
        return self.under(None)

    def under(self, shift: Shift | None) -> Floats:
        return np.array([self.nearby.values(edge, _STILL, shift)[0] for edge in self.edges])

    def in_markets(self, log_spots: Floats, rates: Floats) -> Floats:
        """After each move in the logarithm of spot and in the rates."""
        values = np.empty((len(rates), len(self.edges)))
        for column, edge in zip(values.T, self.edges, strict=True):
            column[:] = self.nearby.values(edge, _log_moves(edge.on, log_spots, rates))
        return values

    def events(self, log_moves: Floats | float) -> Floats:
        """What a path near each edge gains or loses when its prices move so far."""
        levels = [edge.level for edge in self.edges]
        return np.where(self._jumps, 1.0, np.multiply.outer(log_moves, levels))

    @cached_property
    def at_stake(self) -> Floats:
        """The values of the edges' sides that are out of the money."""
        return np.array([self.nearby.out_of_the_money(edge) for edge in self.edges])

    def drowns(self, biases: Floats, noises: Floats) -> Booleans:
        """Whether the largest noise exceeds the largest bias, among jumps and among kinks."""
        verdicts = [
            np.max(biases * sizes, axis=-1, initial=0) <= np.max(noises * sizes, axis=-1, initial=0)
            for sizes in (self._sizes * self._jumps, self._sizes * ~self._jumps)
        ]
        return np.asarray(np.logical_and(*verdicts))

    def miss(self, biases: Floats) -> Miss:
        """From the size of each edge's bias."""
        sized, unknown = biases * self._sizes, self._jumps & (not self.is_exact)
        known = self.discount * float(sized[~unknown].sum())
        return Miss(known, float(sized[unknown].max(initial=0)), self.is_exact)


@dataclass(frozen=True, kw_only=True)
class _OfClaim(Probe):
    """For an option that is its one edge. Its discount and its forward bend too."""

    claim: Claim
    maturity: float

    is_exact = True

    def _prices(self, at_edge: Floats, scenario: Scenario, log_moves: Floats) -> Floats:
        claim, discount = self.claim, scenario.discount(self.maturity)
        if claim.digital:
            return np.asarray(discount * (at_edge if claim.sign > 0 else 1 - at_edge))
        most = scenario.mean(claim.on) * np.exp(log_moves) if claim.sign > 0 else claim.strike
        return np.asarray(discount * (most - at_edge))

    def under(self, shift: Shift | None) -> Floats:
        return self._prices(super().under(shift), self.nearby.scenario_under(shift), _STILL)

    def in_markets(self, log_spots: Floats, rates: Floats) -> Floats:
        moves = _log_moves(self.claim.on, log_spots, rates)
        prices = self._prices(super().in_markets(log_spots, rates)[:, 0], self.nearby.base, moves)
        return np.asarray(prices * np.exp(-rates * self.maturity))[:, None]


@dataclass(frozen=True, kw_only=True)
class _OfOwnPrice(Probe):
    """For a payoff on the final X. Its one edge only tells how far a path's value strays."""

    option: Option

    is_exact = True

    def under(self, shift: Shift | None) -> Floats:
        return np.array([self.option.hints.transform_price(self.nearby.scenario_under(shift))])

    def in_markets(self, log_spots: Floats, rates: Floats) -> Floats:
        return np.zeros((len(rates), 1))

    @cached_property
    def at_stake(self) -> Floats:
        return self.unmoved


def noise_of_events(change: Floats, events: Floats, paths: float) -> Floats:
    """The standard error of a mean `change` that comes from `events` of these sizes."""
    return np.asarray(np.sqrt((np.abs(change) + events / paths) * events / paths))
