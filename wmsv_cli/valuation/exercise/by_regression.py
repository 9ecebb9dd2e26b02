"""The plan of a trade whose rule is fitted by regression, with allowances for what it loses."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from wmsv_cli.model.market import Market
from wmsv_cli.model.shifts import Shift
from wmsv_cli.products.early_exercise import EarlyExercise
from wmsv_cli.simulation.blocks import Purpose
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Needs
from wmsv_cli.valuation.analytic.directions import Directions
from wmsv_cli.valuation.exercise.any_time import AtAnyTime, lost_between, on_fewer_dates, ruled
from wmsv_cli.valuation.exercise.brief import Brief
from wmsv_cli.valuation.exercise.families import families_of
from wmsv_cli.valuation.exercise.measures import AtOnce, Bound, Instead
from wmsv_cli.valuation.exercise.nested import nested_gap
from wmsv_cli.valuation.exercise.regression import Fitted, fitted
from wmsv_cli.valuation.exercise.rule import RuledPayout
from wmsv_cli.valuation.exercise.ruled_greeks import RuledGreeks
from wmsv_cli.valuation.measures.base import Measure
from wmsv_cli.valuation.measures.cash_flows import CashFlows
from wmsv_cli.valuation.measures.grid_gap import GridGap
from wmsv_cli.valuation.measures.plan import Plan
from wmsv_cli.valuation.measures.residual import Residual
from wmsv_cli.valuation.payout import Payout
from wmsv_cli.valuation.readings import Reading

_CAUTION = 1.5
"""The standard error that stands for each unit of a rule's estimated loss."""
_STALENESS = 0.7
"""A Greek's standard error, as a share of it, for each unit of the chance of a doubtful choice."""
_ON_THE_BOUNDARY = 0.12
"""A further share, for each unit of the chance of exercise on an American's first date, where the
grid shows. It was chosen against the lattice, on puts within 2% of their boundary."""
_OF_THE_ADDITION = 0.25
"""The standard error of what exercise between the dates adds, as a share of it."""
_TRIAL_PATHS = 2048
_NUDGE = 1e-6
_SOME = 0.05
"""The share of the paths whose ending bends a price enough to shorten the Greeks' steps."""


def _account(payout: Payout, market: Market, at_once: bool) -> str:
    """The rule, in words."""
    trade, market = payout.option.trade_in(market)
    if not isinstance(trade, EarlyExercise):
        later = "an upper bound, from a rule for the issuer's call that is fitted by regression"
        return "the issuer does best to call today, so this is what that pays" if at_once else later
    if at_once:
        return "exercise at time 0 is best, so this is the intrinsic value"
    dates = trade.exercise_dates(market)
    if len(payout.times) < len(trade.schedule(market)):
        dates = f"time 0 and {len(payout.times)} dates, plus what the times between them add"
    return f"a lower bound, from a rule by regression for exercise on {dates}"


def _today(
    payout: RuledPayout, trial: Draw, directions: Directions
) -> tuple[dict[Hashable, float], bool]:
    """The deltas of a trade that is ended today; and whether a small move would make it wait."""
    reader, deltas, is_near = payout.rule.reader, dict[Hashable, float](), False
    for move in directions.spot_moves(payout.option):
        axis, spot, load = move.axis, move.spot, move.load
        moved = (trial.scenario_under(Shift(axis, step)) for step in (_NUDGE, -_NUDGE))
        up, down = (reader.choices(trial, each).proceeds[0, 0] for each in moved)
        deltas[f"delta{move.ending}"] = float(f"{(up - down) / (2 * _NUDGE * spot):.7g}")
        for step in (reader.deviations[1] / max(load, 1.0) * side for side in (1, -1)):
            is_near |= bool(payout.followed(trial, Shift(axis, math.expm1(step)))[1].dates.any())
    return deltas, is_near


def _plan(residual: Residual, fit: Fitted, trial: Draw, brief: Brief) -> Plan:
    """`trial` is a block that is not among the run's."""
    simulator, directions, paths, replication, _ = brief
    option, market = residual.payout.option, simulator.config.market
    settings, plain = simulator.config.simulation, fit.rule.reader.payout
    payout = ruled(plain, fit.rule, simulator.scenario)
    waiting = replace(payout, rule=replace(fit.rule, first_choice=1))
    calm = payout.cases(trial)[0]
    dates, values = payout.followed(calm, None)[1]
    at_once, (between, in_rate) = not dates.any(), lost_between(waiting, calm)
    deltas, is_near = _today(payout, calm, directions) if at_once else ({}, True)
    share = _OF_THE_ADDITION * (isinstance(payout, AtAnyTime) and payout.is_refined)
    doubts, grid_gap, gap = (_CAUTION * fit.losses + share * between) * is_near, None, None
    doubts[0] += bool(share) * is_near * between[1:2].sum()  # today may be on the boundary
    if isinstance(payout, AtAnyTime):
        grid_gap = float(between.sum()) * (2 * share or 1) * is_near
    if settings.upper_bound:
        gap = nested_gap(fit.rule, simulator, min(paths, settings.paths), replication)
        # A few outer paths may show none of the rare choices on which the rule loses.
        gap = replace(gap, value=max(gap.value, float(fit.losses.sum())) + (grid_gap or 0.0))
    # The hedge shrinks what a kind of path that was not seen could change.
    unseen = tuple(size / len(payout.times) for size in residual.sizes.unseen)
    residual = replace(residual, payout=waiting, sizes=replace(residual.sizes, unseen=unseen))
    room = (settings.target_error or math.inf) / (2 * abs(option.notional) or 1)
    price = Bound(
        residual,
        account=_account(payout, market, at_once),
        allowance=float(doubts.sum()),
        grid_gap=grid_gap,
        to_upper_bound=gap,
        target_out_of_reach=bool(doubts.sum() > room),
    )
    others, notes = list[Measure](), tuple[str, ...]()
    if directions.names() and is_near:
        staleness = _STALENESS * float(np.linalg.norm(fit.doubtful))
        choices, (dates, _) = waiting.followed(calm, None)
        staleness += bool(share) * _ON_THE_BOUNDARY * float(np.mean(dates == 1))
        reach = float(choices.times[int(np.quantile(dates, _SOME))])
        greeks = RuledGreeks(residual, brief, doubts, staleness, reach)
        others, notes = greeks.measures(trial, 2 * share * in_rate)
    if at_once:
        known = {name: Reading(deltas.get(name, 0.0)) for name in directions.names()}
        today = replace(price, residual=replace(residual, payout=payout), floor=float(values[0]))
        price, others = AtOnce(**vars(today), greeks=known), [Instead(m, known) for m in others]
    if settings.cash_flows:
        others.append(CashFlows(price.residual.payout, scaled_to_price=option.chooser > 0))
    if not at_once:
        others += GridGap.of(residual, market)
    return Plan(price, tuple(others), notes=notes)


def plans_by_regression(residuals: Mapping[int, Residual], brief: Brief) -> dict[int, Plan]:
    """For some trades of one set of paths, by their positions."""
    simulator, plans, payouts = brief.simulator, {}, {n: r.payout for n, r in residuals.items()}
    if brief.is_crowded:
        payouts = {n: on_fewer_dates(p, simulator.config.market) for n, p in payouts.items()}
    which = next(simulator.sampler.blocks(_TRIAL_PATHS, Purpose.HEDGE, brief.replication))
    trial = simulator.draw(which, Needs.of_all(p.needs(simulator.times) for p in payouts.values()))
    for family in families_of(payouts, brief):
        fits = fitted([payouts[n] for n in family], list(family.values()), brief)
        for place, fit in zip(family, fits, strict=True):
            plans[place] = _plan(residuals[place], fit, trial, brief)
    return plans
