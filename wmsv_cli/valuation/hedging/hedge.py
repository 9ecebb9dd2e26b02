"""Choosing an option's hedge: which instruments suit it, and which of them it may hold."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.edges import Edge
from wmsv_cli.products.realised import OnVariance
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.valuation.analytic.deviations import Deviations
from wmsv_cli.valuation.analytic.nearby import Nearby, near_edges
from wmsv_cli.valuation.analytic.prices import has_transform
from wmsv_cli.valuation.hedging.instruments import (
    Average,
    Claims,
    ConditionalForward,
    FinalVariance,
    Forward,
    Instruments,
    LogContracts,
    Proxy,
)
from wmsv_cli.valuation.hedging.period_legs import PeriodLegs
from wmsv_cli.valuation.hedging.portfolio import Fit, Pilot, Portfolio
from wmsv_cli.valuation.hedging.sold_legs import SmoothLegs, SoldLegs
from wmsv_cli.valuation.payout import Payout, Tail, tail_of

_FEW_DATES = 12
_NEIGHBOURS = 0.6
"""How far the puts beside an edge are struck, in deviations. From 0.4 to 0.8 it matters little."""


def edges_of(payout: Payout, nearby: Nearby) -> list[Edge]:
    """The option's, or if it may jump anywhere, where its first and last prices are densest."""
    base, ends = nearby.base, dict.fromkeys([payout.times[0], payout.times[-1]])
    if (edges := payout.option.hints.edges(base.market)) is None:
        with contextlib.suppress(UnsupportedError):
            peaks = ((t, level) for t in ends for level in nearby.around_the_peak(t).tolist())
            return [Edge(PowerProduct.price_at(time), level, True) for time, level in peaks]
    return near_edges([edge for edge in edges or () if base.process.knows(edge.on.times)], base)


class Hedge(NamedTuple):
    """What was fitted to an option."""

    for_price: Fit
    for_greeks: Portfolio
    replica: Fit
    """The closest copy of the payoff. A perfect one would leave nothing to simulate, so it is not
    held: it only tells what a finite difference misses."""
    payoff_spread: float
    has_exact_legs: bool = True
    """False where the transform could not value the legs at the payoff's edges."""

    def without_exact_legs(self) -> "Hedge":
        """With nothing held for the Greeks."""
        nothing = Portfolio(self.for_greeks.option)
        return Hedge(self.for_price, nothing, Fit(nothing, 1.0, 0.0), self.payoff_spread, False)


@dataclass(frozen=True)
class Offer:
    """The instruments that suit an option."""

    payout: Payout
    base: Scenario
    forwards: tuple[Instruments, ...]
    at_edges: tuple[Instruments, ...] = ()
    """Those that may add up to the option itself."""
    beside_edges: tuple[Instruments, ...] = ()
    dynamic: tuple[Instruments, ...] = ()

    @property
    def needs_x(self) -> bool:
        return any(each.needs_x for each in self.dynamic)

    @np.errstate(over="ignore", invalid="ignore")
    def fitted(self, draws: Sequence[Draw]) -> Hedge:
        payout, base, nothing = self.payout, self.base, Portfolio(self.payout.option)

        def on_pilot(function: Callable[[Draw], Floats]) -> Floats:
            return np.hstack([payout.weighted(draw, function).sum(axis=0) for draw in draws])

        offered = (*self.forwards, *self.at_edges, *self.beside_edges, *self.dynamic)
        values = {each: on_pilot(lambda draw, i=each: i.values(draw, base)) for each in offered}  # type: ignore[misc]
        payoffs = on_pilot(payout.values)
        pilot, spread = (
            Pilot(payout.option, payoffs / nothing.discount(base), values),
            payoffs.std(),
        )

        def without_itself(offered: Sequence[Instruments]) -> Fit:
            fit = pilot.fit(offered, ridge=0.0)
            return Fit(nothing, 1.0, 0.0) if fit.is_perfect else fit

        if payout.conditioned:
            fit = without_itself(self.forwards)
            return Hedge(fit, fit.portfolio, Fit(nothing, 1.0, 0.0), spread)
        try:
            # Beside a spike few paths move any leg, and there the replica is needed most.
            replica = pilot.fit([*self.forwards, *self.at_edges], ridge=0.0, few=0.0)
            is_one = payout.option.hints.is_one_transform(base.market)
            if replica.is_perfect or (is_one and has_transform(payout.option, base)):
                others = without_itself([*self.forwards, *self.beside_edges]).portfolio
                own = without_itself(self.forwards)
                if payout.option.hints.is_structured:
                    own = pilot.fit([*self.forwards, *self.beside_edges, *self.dynamic])
                hedge = Hedge(own, others, replica, spread)
            else:
                fit = pilot.fit(offered)
                is_closer = replica.unexplained < fit.unexplained / 2
                hedge = Hedge(fit, fit.portfolio, replica if is_closer else fit, spread)
            hedge.for_greeks.prices([base])
        except UnsupportedError:
            fit = without_itself(self.forwards)
            return Hedge(fit, fit.portfolio, fit, spread, has_exact_legs=False)
        return hedge


def _with_puts(edges: Sequence[Edge]) -> list[Edge]:
    """A payoff that jumps mostly bends there too."""
    legs = (leg for edge in edges for leg in (edge, edge._replace(is_jump=False)))
    return sorted(set(legs))


def _beside(edges: Sequence[Edge], deviation: Callable[[PowerProduct], float]) -> list[Edge]:
    def of(edge: Edge) -> Iterator[Edge]:
        for side in (-_NEIGHBOURS, _NEIGHBOURS):
            yield Edge(edge.on, edge.level * math.exp(side * min(deviation(edge.on), 1.0)))

    return sorted({leg for edge in edges for leg in of(edge)})


def offer_for(
    payout: Payout,
    base: Scenario,
) -> Offer:
    deviation = Deviations(base.process, base.market).deviation_of
    hints, last, nearby = payout.option.hints, payout.times[-1], Nearby(base)
    if payout.conditioned and (claim := hints.claim()):
        level = float(np.trace(base.process.mean_matrix(last)))
        state: list[Instruments] = [FinalVariance(last, level)] if level > 0 else []
        if tail_of(claim.on, base) is Tail.LIGHT:
            state.append(ConditionalForward(payout, claim.on))
        return Offer(payout, base, tuple(state))
    edges, final = edges_of(payout, nearby), PowerProduct.price_at(last)
    products = [on for on in dict.fromkeys(e.on for e in edges) if len(on.times) > 1][-2:]
    is_known = has_transform(payout.option, base)
    proxies = (Payout.of(each, base.market) for each in hints.proxies())
    forwards: list[Instruments] = [
        Proxy(proxy, is_known) for proxy in proxies if base.process.knows(proxy.times)
    ]
    is_unknown = base.process.is_martingale and not base.process.knows(payout.times)
    if is_unknown and isinstance(payout.option, OnVariance):
        forwards.append(LogContracts(payout.times, hints.has_transform(base.market)))
    own: list[Instruments] = []
    if tail_of(final, base) is Tail.LIGHT:
        forwards.append(Forward(final))
        own += [Forward(on) for on in products if tail_of(on, base) is Tail.LIGHT]
        if len(averaged := hints.averaged()) > 1:
            coming = tuple(time for on in averaged for time in on.times if time > 0)
            own += [Average(coming)] if coming else []
    dynamic: list[Instruments] = []
    exact, near = edges, _beside(edges if hints.edges(base.market) else [], deviation)
    lives = [(life, near_edges(life.edges, base)) for life in hints.lives(base.market)]
    for life, held in (pair for pair in lives if pair[1]):
        dynamic.append(
            SoldLegs.of_trade(_with_puts(held) + _beside(held, deviation), base, payout, life)
        )
    if dynamic:
        ends = payout.times[0], payout.times[-1]
        exact = [e for e in edges if len(payout.times) <= _FEW_DATES or e.on.times[0] in ends]
        if later := [edge for edge in exact if edge.on.times[0] > ends[0]]:
            dynamic.append(SmoothLegs.of(_with_puts(later), base))
        near = _beside([edge for edge in exact if edge.on.times[0] == ends[1]], deviation)
    if (periods := hints.periods()) and not base.process.is_local:
        dynamic.append(PeriodLegs.of(periods, base))
    own += [Claims(tuple(_with_puts(exact)), nearby)] if exact else []
    beside = (Claims(tuple(near), nearby),) if near else ()
    return Offer(payout, base, tuple(forwards), tuple(own), beside, tuple(dynamic))
