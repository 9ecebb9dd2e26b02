"""Choosing each option's hedge and measures. Nothing in the choice depends on the other options."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from wmsv_cli.config.request.config import Config
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.base import Option
from wmsv_cli.simulation.blocks import Purpose
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Needs, Simulator
from wmsv_cli.valuation.analytic.directions import Directions
from wmsv_cli.valuation.analytic.nearby import ACCURACY, near_edges
from wmsv_cli.valuation.analytic.prices import check_meaning
from wmsv_cli.valuation.exercise.brief import Brief
from wmsv_cli.valuation.exercise.planning import may_pay_early, plan_holding, plans_of_exercise
from wmsv_cli.valuation.greeks.bumps import ModelGreeks
from wmsv_cli.valuation.greeks.market import market_greeks
from wmsv_cli.valuation.greeks.replica import NO_EXACT_LEGS, Replica
from wmsv_cli.valuation.hedging.basket_legs import basket_offer
from wmsv_cli.valuation.hedging.hedge import Hedge, Offer, offer_for
from wmsv_cli.valuation.hedging.portfolio import Portfolio
from wmsv_cli.valuation.measures.base import Measure
from wmsv_cli.valuation.measures.cash_flows import CashFlows
from wmsv_cli.valuation.measures.grid_gap import GridGap
from wmsv_cli.valuation.measures.other_spots import at_other_spot, shares_on_same_dates
from wmsv_cli.valuation.measures.plan import Plan
from wmsv_cli.valuation.measures.price import Price
from wmsv_cli.valuation.measures.residual import Residual
from wmsv_cli.valuation.payout import (
    Payout,
    Tail,
    can_condition,
    has_parity,
    has_rare_jumps,
    tail_of,
)
from wmsv_cli.valuation.readings import Reading
from wmsv_cli.valuation.sizes import Sizes
from wmsv_cli.workers.executors import on_threads

_PATHS_TO_A_TARGET = 10**7
"""Stands in for a run's length where that is not known beforehand."""
_FEW_PATHS = 20_000
"""With no more, many trades with early exercise are a crowd, whoever chose the paths."""
_PILOT_PATHS, _MOST_PILOT_NUMBERS = 8_000, 2**23
"""With 50 instruments, the noise of their fit adds under 1% to the residual's variance."""
_CHEAP_PILOT_DATES = 2**19
"""Over all its paths, which takes about 10 ms. A costlier pilot is no longer than the run."""


class Planner:
    """Makes the plans of a config's options."""

    def __init__(
        self, config: Config, spot_shifts: Sequence[float] = (), is_rerun: bool = False
    ) -> None:
        settings, market = self._settings, self._market = config.simulation, config.market
        self.scenario = Scenario(market, Process.of(config.model))
        self._directions = Directions(
            config.model, market, settings.greek_groups, settings.buckets or ()
        )
        self._spot_shifts, self.chooses_paths = tuple(spot_shifts), settings.chooses_paths
        self.greeks, self.is_rerun = self._directions.names(), is_rerun
        # With Greeks a book's sets get few paths each, and its scenarios take the same.
        has_few_paths = self.chooses_paths and (self.greeks or is_rerun)
        is_short = self._paths() <= _FEW_PATHS
        exercised = sum(option.exercisable for option in config.options) if is_short else 0
        self.crowd = len(config.options) if has_few_paths else max(exercised, 1)

    def tail(self, option: Option) -> Tail:
        views = option.hints.marginals(self.scenario)
        return max((tail_of(option.hints.grows_with(), v) for v in views), key=list(Tail).index)

    def conditions(self, option: Option) -> bool:
        is_wanted = self._settings.variance_reduction and not self.scenario.process.is_local
        return is_wanted and can_condition(option, self._market)

    def residual(self, option: Option, payoff: float, simulator: Simulator) -> Residual:
        """Without a hedge yet. `payoff` is the option's `large_payoff`."""
        check_meaning(option, self.scenario)
        settings, times = simulator.config.simulation, option.schedule(self._market)
        has_means = all(self.scenario.process.knows(on.times) for on in option.hints.averaged())
        has_means = has_means and has_parity(option, self._market)
        payout = Payout(
            option,
            times,
            by_parity=self.tail(option) is not Tail.LIGHT and has_means,
            conditioned=self.conditions(option),
            by_cases=has_rare_jumps(self.scenario.process, times[-1]),
        )
        tolerance = 0.0 if settings.traits.has_time_steps else settings.tolerance
        sizes = Sizes.of(payout, self.scenario, tolerance, payoff)
        least, target = abs(option.notional) * sizes.least_error, settings.target_error
        if target is not None and target < least:
            limit, remedy = "the tolerance allows", "lower the tolerance or "
            if not tolerance:
                limit, remedy = "a local twin's tables allow", ""
            raise InputError(
                f"target_error: {target:g} is below the {least:.1e} that {limit} for "
                f"{option.label}; {remedy}raise the target"
            )
        return Residual(payout, sizes, Portfolio(option))

    def _paths(self) -> float:
        return _PATHS_TO_A_TARGET if self._settings.target_error else self._settings.paths

    def _greeks(self, residual: Residual, hedge: Hedge, simulator: Simulator) -> Iterator[Measure]:
        option, base, directions = residual.payout.option, simulator.scenario, self._directions
        replica = Replica.of(option, hedge, base, simulator.scenario_under)
        edges = near_edges(option.hints.edges(base.market) or (), option.hints.marginals(base)[0])
        yield ModelGreeks.of(residual, replica, directions.of(option), self._paths())
        if residual.payout.conditioned:  # its hedge follows X, which no move of the market does
            nothing = Portfolio(option)
            residual, replica = residual.holding(nothing), replace(replica, hedge=nothing)
        yield from market_greeks(residual, replica, edges, base, directions, self._paths())

    def _hedged(self, plain: Residual, hedge: Hedge | None, simulator: Simulator) -> Plan:
        price, greeks, notes = Price(plain), list[Measure](), tuple[str, ...]()
        if hedge is None:
            return Plan(price)
        residual = plain.holding(hedge.for_greeks)
        if self._settings.variance_reduction and (fit := hedge.for_price).portfolio:
            worth = float(fit.portfolio.prices([simulator.scenario]).sum())
            accuracy = 0.0 if plain.payout.conditioned else ACCURACY * plain.sizes.scale
            known = Reading(worth, allowance=accuracy)
            price = Price(residual.holding(fit.portfolio), known, fit.spread)
        if self.greeks:
            try:
                greeks = list(self._greeks(residual, hedge, simulator))
            except UnsupportedError:
                hedge = hedge.without_exact_legs()
                greeks = list(self._greeks(plain, hedge, simulator))
            notes = () if hedge.has_exact_legs else (NO_EXACT_LEGS,)
        return Plan(price, tuple(greeks), bool(greeks) and hedge.for_greeks.needs_x, notes)

    def _offer(self, residual: Residual, simulator: Simulator) -> Offer | None:
        payout, settings = residual.payout, self._settings
        if not (settings.variance_reduction or self.greeks) or may_pay_early(
            payout.option, self._market
        ):
            return None
        if self._market.assets:
            return basket_offer(payout, simulator.scenario)
        return offer_for(payout, simulator.scenario)

    def _pilot(self, offers: Sequence[Offer], simulator: Simulator, replication: int) -> list[Draw]:
        if not offers:
            return []
        needs = Needs.of_all(offer.payout.needs(simulator.times) for offer in offers)
        needs = needs._replace(x=needs.x or any(offer.needs_x for offer in offers))
        numbers = (needs.dates or 1) * (1 + needs.x * simulator.process.factors**2)
        worthwhile = max(int(self._paths()), _CHEAP_PILOT_DATES // (needs.dates or 1))
        is_short_run = self.chooses_paths and self.greeks
        most = _PILOT_PATHS // (2 if is_short_run else 1)
        paths = max(min(most, worthwhile, _MOST_PILOT_NUMBERS // numbers), 500)
        blocks = simulator.sampler.blocks(paths, Purpose.HEDGE, replication)
        draw = functools.partial(simulator.draw, needs=needs)
        return list(on_threads(draw, blocks, self._settings.workers))

    def plans(
        self,
        residuals: Sequence[Residual],
        simulator: Simulator,
        replication: int,
    ) -> Iterator[Plan]:
        """For options that share paths. What has to be fitted is fitted on other paths."""
        offers = [self._offer(residual, simulator) for residual in residuals]
        pilot = self._pilot([offer for offer in offers if offer], simulator, replication)
        brief = Brief(
            simulator, self._directions, self._paths(), replication, self.crowd, self._spot_shifts
        )
        ruled = plans_of_exercise(residuals, brief)
        for place, (residual, offer) in enumerate(zip(residuals, offers, strict=True)):
            payout = residual.payout
            if place in ruled:
                yield ruled[place]
                continue
            plan = self._hedged(residual, offer.fitted(pilot) if offer else None, simulator)
            others = GridGap.of(plan.price.residual, self._market)
            others += [CashFlows(payout)] if self._settings.cash_flows else []
            for share in shares_on_same_dates(payout, simulator, self._spot_shifts):
                others += at_other_spot(plan.price, simulator, share)
            plan = plan._replace(others=(*plan.others, *others))
            yield plan_holding(plan, self._settings) if payout.option.exercisable else plan
