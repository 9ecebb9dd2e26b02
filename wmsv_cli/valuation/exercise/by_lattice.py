"""The plan of an American option under one Heston variance, whose rule a lattice finds.

There the lattice solves the model itself, and its derivatives are a closer hedge than a fitted one.
"""

import functools
import math
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.transforms.projection import is_exact
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.base import Option
from wmsv_cli.products.early_exercise import American, EarlyExercise
from wmsv_cli.products.european import as_european
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.analytic.directions import Directions
from wmsv_cli.valuation.exercise.between import Between
from wmsv_cli.valuation.exercise.brief import Brief
from wmsv_cli.valuation.exercise.dual import value_of_foresight
from wmsv_cli.valuation.exercise.measures import Allowing, AtOnce, Bound
from wmsv_cli.valuation.exercise.moves import Moves, widened
from wmsv_cli.valuation.exercise.payouts import HedgedPayout, PaidToday
from wmsv_cli.valuation.exercise.policy import Policy
from wmsv_cli.valuation.greeks.bumps import Bump, ModelGreeks
from wmsv_cli.valuation.greeks.replica import NO_EXACT_LEGS, Replica, own_portfolio
from wmsv_cli.valuation.hedging.portfolio import Portfolio
from wmsv_cli.valuation.measures.base import Measure
from wmsv_cli.valuation.measures.cash_flows import CashFlows
from wmsv_cli.valuation.measures.plan import Plan
from wmsv_cli.valuation.measures.residual import Residual
from wmsv_cli.valuation.readings import Reading, weighted_sum


def solution_for(option: Option, simulator: Simulator) -> Between | None:
    """The option on its lattices, if they find the best rule for exercise at any time."""
    config, base = simulator.config, replace(simulator.scenario, scheme=None)
    if not isinstance(option, American) or option.payment_lag or option.funding_spread:
        return None
    if base.process.is_local or not (
        option.carry_can_pay(config.market) and is_exact(base.process)
    ):
        return None
    between = Between(option, config.model, base)
    return between if between.has_best_rule else None


def _european(
    option: EarlyExercise, base: Scenario, under: Callable[[Shift], Scenario]
) -> Replica | None:
    """The transform values it however sharp the density is, and so checks the lattice's steps."""
    portfolio = own_portfolio(as_european(option), base)
    assert portfolio is not None
    try:
        spread = float(portfolio.prices([base]).sum())
    except UnsupportedError:
        return None
    return Replica(
        under, lambda s: portfolio.prices(s).sum(axis=1, keepdims=True), 1.0, None, spread
    )


class _Greeks:
    """The Greeks of one option. Each has a part that paths give, and one that the lattice gives."""

    def __init__(
        self,
        residual: Residual,
        policy: Policy,
        between: Between,
        directions: Directions,
        paths: float,
    ) -> None:
        self._between, option = between, policy.option
        base = between.scenario
        self._under = functools.cache(between.scenario_under)
        european = _european(option, base, self._under)
        self.notes = () if european else (NO_EXACT_LEGS,)
        self._european = european or Replica(self._under, Portfolio(option).prices, 1.0, None)
        self._moves = Moves.of(policy, directions.names(), self._european, base)
        self._terms = ModelGreeks.of(residual, self._european, directions.of(option), paths).terms

    def beyond_paths(self) -> dict[Hashable, Reading]:
        between = self._between
        along = functools.cache(lambda bump: between.along(bump, widened(bump, between.lattice)))
        readings: dict[Hashable, Reading] = dict(self._moves.beyond_paths(between))
        for name, terms in self._terms.items():
            readings[name] = weighted_sum((weight, along(bump)) for bump, weight in terms.items())
        return readings

    def _bumps(self) -> dict[Bump, Bump]:
        """Each as the paths take it."""
        bumps = (bump for terms in self._terms.values() for bump in terms)
        return {bump: widened(bump, self._between.lattice) for bump in bumps}

    def measures(self, residual: Residual) -> list[Measure]:
        taken = self._bumps()
        terms = {n: {taken[b]: w for b, w in each.items()} for n, each in self._terms.items()}
        known = {
            bump: Reading(0.0, allowance=abs(self._european.truncation(bump.stencil)[1].item()))
            for bump in taken.values()
        }
        return [self._moves.measure(residual), ModelGreeks(residual, terms, known)]


def _at_once(price: Bound, added: Reading, beyond: dict[Hashable, Reading]) -> AtOnce:
    option, times = price.residual.payout.option, price.residual.payout.times
    assert isinstance(option, EarlyExercise)
    greeks = {
        name: Reading(1.0 * option.sign * (name == "delta"), allowance=abs(r.value) + r.error)
        for name, r in beyond.items()
    }
    today = replace(price.residual, payout=PaidToday(option, times[:1], amount=price.floor))
    account = "exercise at time 0 is best, so this is the intrinsic value"
    price = replace(
        price, residual=today, account=account, allowance=abs(added.value) + added.error
    )
    return AtOnce(**vars(price), greeks=greeks)


def plan_by_lattice(between: Between, residual: Residual, brief: Brief) -> Plan:
    simulator, directions, paths, replication, *_ = brief
    payout, option = residual.payout, between.option
    market, settings = simulator.config.market, simulator.config.simulation
    policy = Policy.solved(option, between.lattice, between.scenario, np.array(payout.times))
    grid_gap, gap, added = between.grid_gap(), None, between.price()
    if settings.upper_bound:
        gap = value_of_foresight(policy, payout.by_cases, simulator, replication)
        gap = replace(gap, value=gap.value + grid_gap)
    room = (settings.target_error or math.inf) / (2 * abs(option.notional) or 1)
    out_of_reach = added.allowance > room  # more paths would not lower it
    price = Bound(
        residual,
        account=f"a lower bound, from a rule for exercise on {option.exercise_dates(market)}",
        allowance=added.allowance,
        floor=float(option.intrinsic(np.array(market.spot))) * option.may_pay_today(market),
        grid_gap=grid_gap,
        to_upper_bound=gap,
        target_out_of_reach=out_of_reach,
    )
    greeks = _Greeks(residual, policy, between, directions, paths) if directions.names() else None
    beyond, others = greeks.beyond_paths() if greeks else {}, list[Measure]()
    if between.at_once:
        price = _at_once(price, added, beyond)
    else:
        hedged = HedgedPayout(
            option,
            payout.times,
            by_cases=payout.by_cases,
            policy=policy,
            added=added.value,
        )
        # The hedge shrinks what a kind of path that was not seen could change.
        unseen = tuple(size / len(payout.times) for size in residual.sizes.unseen)
        residual = replace(residual, payout=hedged, sizes=replace(residual.sizes, unseen=unseen))
        price = replace(price, residual=residual)
        others += [Allowing(each, beyond) for each in greeks.measures(residual)] if greeks else []
    others += (
        [CashFlows(price.residual.payout, scaled_to_price=True)] if settings.cash_flows else []
    )
    return Plan(price, tuple(others), notes=greeks.notes if greeks else ())
