"""The Greeks of a trade under a fitted rule, which stays as it is under each shift."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels.rule_inputs import ONE_PRICE
from wmsv_cli.model.parameters import Sensitivities
from wmsv_cli.model.transforms.scenario import PowerProduct
from wmsv_cli.products.edges import Edge
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.valuation.analytic.nearby import Nearby, near_edges
from wmsv_cli.valuation.exercise.brief import Brief
from wmsv_cli.valuation.exercise.measures import Allowing
from wmsv_cli.valuation.exercise.rule import RuledPayout
from wmsv_cli.valuation.greeks.bumps import ModelGreeks
from wmsv_cli.valuation.greeks.market import market_greeks
from wmsv_cli.valuation.greeks.replica import NO_EXACT_LEGS, Replica
from wmsv_cli.valuation.hedging.basket_legs import OnMarginal, basket_offer
from wmsv_cli.valuation.hedging.hedge import Hedge, offer_for
from wmsv_cli.valuation.hedging.instruments import Claims, Instruments
from wmsv_cli.valuation.hedging.portfolio import Fit
from wmsv_cli.valuation.measures.base import Measure
from wmsv_cli.valuation.measures.residual import Residual
from wmsv_cli.valuation.readings import Reading

_NUDGE = 0.02
"""The move in the log of spot that shows the slope of a rule's gain, in deviations."""
_KINKED_DATES, _KINKS = 3, (0.15, 0.5, 0.85)
"""The replica has kinks on so many dates, at these quantiles of the boundary's levels."""


def _kinks(payout: RuledPayout, draw: Draw) -> Iterator[tuple[Edge, float]]:
    """Where the value on a date bends, since the choice changes there; and its gain in slope."""
    rule, reader, base = payout.rule, payout.rule.reader, draw.scenario
    later = rule.open_dates
    places = np.unique(np.geomspace(1, max(len(later), 1), _KINKED_DATES).round().astype(int))
    deviations, (_, outcome) = reader.deviations, payout.followed(draw, None)
    nudged = replace(base, market=base.market.shifted(log_spot=_NUDGE * deviations[1]))
    courses = [reader.course(draw, each, reader.choices(draw, each)) for each in (base, nudged)]
    for date in (later[place - 1] for place in places[: len(later)]):
        paths = np.flatnonzero(courses[0].is_open[date] & (outcome.dates >= date))
        if not len(paths):
            continue
        (gain, moved), (level, higher) = zip(
            *((rule.gain(course, date, paths), course.level[date, paths]) for course in courses),
            strict=True,
        )
        with np.errstate(all="ignore"):
            slopes = (moved - gain) / (higher - level)
            distances = np.abs(gain / slopes)
        is_near = distances < 0.3 * deviations[date] * level
        if is_near.sum() >= 2 * len(_KINKS):
            boundary = np.quantile(level[is_near] - gain[is_near] / slopes[is_near], _KINKS)
            bend = float(np.median(np.abs(slopes[is_near])) * np.mean(outcome.dates >= date))
            on = PowerProduct.price_at(float(reader.times[date]))
            yield from (
                (Edge(on, at * reader.unit), payout.option.chooser * bend / len(_KINKS))
                for at in boundary.tolist()
            )


@dataclass(frozen=True)
class RuledGreeks:
    """Makes their measures."""

    residual: Residual
    brief: Brief
    doubts: Floats
    """For each date, a standard error in the price for what is lost on it."""
    staleness: float
    """The share of a Greek that may come from the rule's not following a shift."""
    reach: float
    """About the time until the trade may be ended on many paths. The price is smooth within it."""

    @property
    def _payout(self) -> RuledPayout:
        assert isinstance(self.residual.payout, RuledPayout)
        return self.residual.payout

    def _hedge(self, draw: Draw) -> Hedge:
        """Nothing is held. The replica tells how long the steps may be, and what they miss."""
        payout, base = replace(self._payout, is_hedged=False), self.brief.simulator.scenario
        reader = payout.rule.reader
        offer = basket_offer(payout, base) if base.market.assets else offer_for(payout, base)
        hedge = replace(offer, beside_edges=(), dynamic=()).fitted([draw])
        copy = hedge.replica.portfolio
        is_one_price = reader.sight.kind == ONE_PRICE and payout.option.hints.moves_with_spot(
            base.market
        )
        is_one_price = is_one_price and reader.laws[0].knows(reader.times[-1:])
        if is_one_price and (kinks := list(_kinks(payout, payout.cases(draw)[0]))):
            edges, bends = zip(*kinks, strict=True)
            legs: Instruments = Claims(edges, Nearby(reader.views(base)[0]))
            legs = OnMarginal(legs, reader.underlyings[0], payout) if reader.underlyings else legs
            copy = replace(copy, holdings=(*copy.holdings, (legs, -np.array(bends))))
        nothing = hedge.without_exact_legs().for_greeks
        return hedge._replace(for_greeks=nothing, replica=Fit(copy, 1.0, 0.0))

    def _sensitivities(self) -> Sensitivities:
        """Time put in before today leaves the rule as good as it was, so its step can be long."""
        option = self.residual.payout.option
        sensitivities = self.brief.directions.of(option)
        if "theta" in sensitivities and option.hints.is_continuous():
            ((time, weight),), scale = (
                sensitivities["theta"].items(),
                2 ** math.floor(math.log2(self.reach / 2)),
            )
            sensitivities["theta"] = {replace(time, scale=max(time.scale, scale)): weight}
        return sensitivities

    def _measures(self, hedge: Hedge, in_rate: float) -> Iterator[Measure]:
        """What is lost on a date changes with spot over about half the deviation until then."""
        residual, directions, doubts = self.residual, self.brief.directions, self.doubts
        option, rule, base = (
            residual.payout.option,
            self._payout.rule,
            self.brief.simulator.scenario,
        )
        replica = Replica.of(option, hedge, base, self.brief.simulator.scenario_under)
        model = ModelGreeks.of(residual, replica, self._sensitivities(), self.brief.paths)
        errors: dict[Hashable, float] = {
            name: doubts.sum() * sum(abs(weight) / bump.scale for bump, weight in terms.items())
            for name, terms in model.terms.items()
        }
        times, deviations = rule.reader.times, rule.reader.deviations
        deviations = np.maximum(deviations[:-1], deviations[1])
        errors["rho"] = doubts @ (times[1:] / deviations) + in_rate
        for move in directions.spot_moves(option):
            gains = 2 * move.load / (move.spot * deviations)
            errors |= {
                f"delta{move.ending}": doubts @ gains,
                f"gamma{move.ending}": doubts @ gains**2,
            }
        beyond = {name: Reading(0.0, allowance=float(error)) for name, error in errors.items()}
        yield Allowing(model, beyond, self.staleness)
        view = option.hints.marginals(base)[0]
        choice = PowerProduct.price_at(math.sqrt(self.reach * times[-1]))
        edges = near_edges(option.hints.edges(base.market) or (), view)
        edges.append(Edge(choice, math.exp(view.net_log_level(choice))))
        for measure in market_greeks(residual, replica, edges, base, directions, self.brief.paths):
            yield Allowing(measure, beyond, self.staleness * ("rho" in measure.differences))

    def measures(self, draw: Draw, in_rate: float) -> tuple[list[Measure], tuple[str, ...]]:
        """With any note. `draw` is not among the run's, and `in_rate` is a further error in rho."""
        hedge = self._hedge(draw)
        try:
            measures = list(self._measures(hedge, in_rate))
        except UnsupportedError:
            measures = list(self._measures(hedge := hedge.without_exact_legs(), in_rate))
        return measures, () if hedge.has_exact_legs else (NO_EXACT_LEGS,)
