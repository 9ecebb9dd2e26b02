"""The plan of a trade whose rule is fitted by regression, with allowances for what it loses."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.model.market import Market
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.times import merged
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.early_exercise import American, EarlyExercise
from wmsv_cli.products.payments import Choices
from wmsv_cli.simulation.blocks import Purpose
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Needs
from wmsv_cli.valuation.analytic.directions import Directions
from wmsv_cli.valuation.exercise.brief import Brief
from wmsv_cli.valuation.exercise.families import families_of
from wmsv_cli.valuation.exercise.measures import AtOnce, Bound, Instead
from wmsv_cli.valuation.exercise.nested import nested_gap
from wmsv_cli.valuation.exercise.regression import Fitted, fitted
from wmsv_cli.valuation.exercise.rule import Rule, RuledPayout, discounts_on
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
_STRIDE = 4
"""In a crowd, each American keeps its first so many dates, and then one in so many."""


@dataclass(frozen=True, kw_only=True)
class AtAnyTime(RuledPayout):
    """An American option, for which the rule's dates stand in for all times.

    A random walk overshoots a boundary with a variance of a quarter of one step's. So a grid loses
    a quarter of what exercise gains over waiting for the next date, wherever the rule exercises.
    """

    sign: int
    is_refined: bool
    """Whether that loss is added to the price. If the trade gives its dates, it is not."""
    convexities: Floats
    """The logarithm of each member's mean over its forward, of shape (dates, members)."""

    def added(self, choices: Choices, dates: Integers, scenario: Scenario) -> Floats | float:
        return self.between(choices, dates, scenario) if self.is_refined else 0.0

    def between(self, choices: Choices, dates: Integers, scenario: Scenario) -> Floats:
        """What the grid loses on each path."""
        reader, times, added = self.rule.reader, choices.times, np.zeros(len(dates))
        paid = np.isin(times, scenario.market.dividend_times(times[-1]))
        is_usual = np.append(~paid[:-1] & ~paid[1:] & (times[:-1] > 0), False)
        paths = np.flatnonzero(is_usual[dates])
        ends, views = dates[paths], reader.views(scenario)[: len(choices.logs)]
        forwards = np.transpose([view.log_forward(times) for view in views]) + self.convexities
        logs = np.array([each[ends, paths] for each in choices.logs])
        now, later = (
            reader.level(logs + drift) for drift in (0, np.diff(forwards, axis=0)[ends].T)
        )
        discounts, proceeds = (
            discounts_on(self.option, times, scenario),
            choices.proceeds[ends, paths],
        )
        waited = discounts[ends + 1] * (proceeds + self.sign * (later - now))
        added[paths] = (discounts[ends] * proceeds - waited) / 4
        return added


def _on_fewer_dates(payout: Payout, market: Market) -> Payout:
    """In a large book an American has few paths, whose noise would hide a fine grid's gain."""
    trade, market = payout.option.trade_in(market)
    if not (isinstance(trade, American) and trade.is_refined(market)):
        return payout
    paid = market.dividend_times(trade.maturity)
    grid = [time for time in payout.times if time not in paid or time == trade.maturity]
    return replace(payout, times=merged(*grid[:_STRIDE], *grid[::-_STRIDE], *paid))


def _ruled(payout: Payout, rule: Rule, base: Scenario) -> RuledPayout:
    ruled = RuledPayout(payout.option, payout.times, by_cases=payout.by_cases, rule=rule)
    trade, market = payout.option.trade_in(base.market)
    if not (isinstance(trade, EarlyExercise) and trade.at_time_zero):
        return ruled
    base = Scenario(base.market, base.process.of_model())  # a twin's drifts are close to these
    views = rule.reader.views(base)[: len(rule.reader.sight.signs)]
    convexities = [
        [0.0, *(v.log_convexity(PowerProduct.price_at(t)) for t in payout.times)] for v in views
    ]
    return AtAnyTime(
        **vars(ruled),
        sign=trade.sign,
        is_refined=trade.is_refined(market),
        convexities=np.transpose(convexities),
    )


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


def _lost_between(payout: RuledPayout, trial: Draw) -> tuple[Floats, float]:
    """What an American's grid loses on each date; and about the slope of all that in the rate."""
    choices, (dates, _) = payout.followed(trial, None)
    if not isinstance(payout, AtAnyTime):
        return np.zeros(len(choices.times) - 1), 0.0
    each = payout.between(choices, dates, trial.scenario)
    lost = np.abs(np.bincount(dates, each, len(choices.times))[:-1]) / trial.count
    waits = np.append(np.diff(choices.times), 0.0)[dates]
    return lost, float(waits.mean()) * payout.rule.reader.sight.size / 4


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
    payout = _ruled(plain, fit.rule, simulator.scenario)
    waiting = replace(payout, rule=replace(fit.rule, first_choice=1))
    calm = payout.cases(trial)[0]
    dates, values = payout.followed(calm, None)[1]
    at_once, (between, in_rate) = not dates.any(), _lost_between(waiting, calm)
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
        payouts = {n: _on_fewer_dates(p, simulator.config.market) for n, p in payouts.items()}
    which = next(simulator.sampler.blocks(_TRIAL_PATHS, Purpose.HEDGE, brief.replication))
    trial = simulator.draw(which, Needs.of_all(p.needs(simulator.times) for p in payouts.values()))
    for family in families_of(payouts, brief):
        fits = fitted([payouts[n] for n in family], list(family.values()), brief)
        for place, fit in zip(family, fits, strict=True):
            plans[place] = _plan(residuals[place], fit, trial, brief)
    return plans
