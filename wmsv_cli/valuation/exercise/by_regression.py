"""The plan of a trade whose rule is fitted by regression, with allowances for what it loses."""

import functools
import math
from collections import defaultdict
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
from wmsv_cli.valuation.exercise.families import Member, families_of
from wmsv_cli.valuation.exercise.measures import AtOnce, Bound, Instead
from wmsv_cli.valuation.exercise.nested import nested_gap
from wmsv_cli.valuation.exercise.regression import Fitted, fitted
from wmsv_cli.valuation.exercise.rule import RuledPayout, discounts_on
from wmsv_cli.valuation.exercise.ruled_greeks import RuledGreeks
from wmsv_cli.valuation.measures.base import Measure
from wmsv_cli.valuation.measures.cash_flows import CashFlows
from wmsv_cli.valuation.measures.grid_gap import GridGap
from wmsv_cli.valuation.measures.other_spots import at_other_spot, shares_on_same_dates, spot_shift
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
_A_FEW = 0.002
"""An American is near its boundary if this share of the paths would wait on its first date."""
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


class _Trial:
    """What a fitted rule does on a block that is not among the run's, in that block's market."""

    def __init__(self, residual: Residual, fit: Fitted, draw: Draw, brief: Brief) -> None:
        self._fit, self._draw, self._brief = fit, draw, brief
        self._payout = payout = ruled(fit.rule.reader.payout, fit.rule, draw.scenario)
        self._waiting = waiting = replace(payout, rule=replace(fit.rule, first_choice=1))
        self._calm = calm = payout.cases(draw)[0]
        self._at_once = not payout.followed(calm, None)[1].dates.any()
        self._deltas, self._is_near = (
            _today(payout, calm, brief.directions) if self._at_once else ({}, True)
        )
        self._share = _OF_THE_ADDITION * (isinstance(payout, AtAnyTime) and payout.is_refined)
        if self._share:  # today's rule has few pilot paths beyond the boundary, and tomorrow's more
            self._is_near |= bool(np.mean(waiting.followed(calm, None)[1].dates > 1) > _A_FEW)
        self._between, self._in_rate = lost_between(waiting, calm)
        self._doubts = (_CAUTION * fit.losses + self._share * self._between) * self._is_near
        if self._share and self._is_near:  # today may be on the boundary
            self._doubts[0] += self._between[1:2].sum()
        # The hedge shrinks what a kind of path that was not seen could change.
        unseen = tuple(size / len(payout.times) for size in residual.sizes.unseen)
        self._residual = replace(
            residual, payout=waiting, sizes=replace(residual.sizes, unseen=unseen)
        )

    def _known(self) -> dict[Hashable, Reading]:
        """The Greeks of ending the trade today."""
        names = self._brief.directions.names()
        return {name: Reading(self._deltas.get(name, 0.0)) for name in names}

    def _floor(self) -> float:
        """What the holder can have today. A rule's value, with its noise, may fall below it."""
        option, (choices, _) = self._payout.option, self._payout.followed(self._calm, None)
        if option.chooser < 0:
            return -math.inf
        (discount,) = discounts_on(option, choices.times[:1], self._draw.scenario)
        return float(discount * choices.proceeds[0, 0]) if choices.is_open[0, 0] else 0.0

    def price(self) -> Bound:
        payout, scenario, allowance = self._payout, self._draw.scenario, float(self._doubts.sum())
        target = self._brief.simulator.config.simulation.target_error or math.inf
        grid_gap = float(self._between.sum()) * (2 * self._share or 1) * self._is_near
        price = Bound(
            self._residual,
            account=_account(payout, scenario.market, self._at_once),
            allowance=allowance,
            floor=self._floor(),
            grid_gap=grid_gap if isinstance(payout, AtAnyTime) else None,
            target_out_of_reach=allowance > target / (2 * abs(payout.option.notional) or 1),
        )
        if not self._at_once:
            return price
        paid = float(payout.followed(self._calm, None)[1].hedged[0])
        today = replace(price, residual=replace(self._residual, payout=payout), floor=paid)
        return AtOnce(**vars(today), greeks=self._known())

    def _greeks(self) -> tuple[list[Measure], tuple[str, ...]]:
        choices, (dates, _) = self._waiting.followed(self._calm, None)
        staleness = _STALENESS * float(np.linalg.norm(self._fit.doubtful))
        staleness += bool(self._share) * _ON_THE_BOUNDARY * float(np.mean(dates == 1))
        reach = float(choices.times[int(np.quantile(dates, _SOME))])
        greeks = RuledGreeks(self._residual, self._brief, self._doubts, staleness, reach)
        in_rate = 2 * self._share * self._in_rate
        if self._payout.option.chooser < 0:
            # Where a note is nearly a bond the gain is flat, so the calls in doubt all err the same
            # way. Each moves the principal by a step, however little it changes the value.
            moved = float(np.linalg.norm(self._fit.doubtful * np.diff(choices.times)))
            in_rate = self._residual.sizes.scale * moved
        measures, notes = greeks.measures(self._draw, in_rate)
        return [Instead(m, self._known()) if self._at_once else m for m in measures], notes

    def plan(self) -> Plan:
        simulator, directions, paths, replication, *_ = self._brief
        settings, price, fit = simulator.config.simulation, self.price(), self._fit
        if settings.upper_bound:
            gap = nested_gap(fit.rule, simulator, min(paths, settings.paths), replication)
            # A few outer paths may show none of the rare choices on which the rule loses.
            size = max(gap.value, float(fit.losses.sum())) + (price.grid_gap or 0.0)
            price = replace(price, to_upper_bound=replace(gap, value=size))
        others, notes = self._greeks() if directions.names() and self._is_near else ([], ())
        if settings.cash_flows:
            is_held = self._payout.option.chooser > 0
            others.append(CashFlows(price.residual.payout, scaled_to_price=is_held))
        if not self._at_once:
            others += GridGap.of(self._residual, simulator.config.market)
        return Plan(price, tuple(others), notes=notes)


def plans_by_regression(residuals: Mapping[int, Residual], brief: Brief) -> dict[int, Plan]:
    """For some trades of one set of paths, by their positions."""
    simulator, members = brief.simulator, list[Member]()
    market, needs = simulator.config.market, (r.needs(simulator.times) for r in residuals.values())
    for place, payout in ((place, each.payout) for place, each in residuals.items()):
        own = on_fewer_dates(payout, market) if brief.is_crowded else payout
        shares = 0.0, *shares_on_same_dates(payout, simulator, brief.spot_shifts)
        members += (Member(place, own, share) for share in shares)
    which = next(simulator.sampler.blocks(_TRIAL_PATHS, Purpose.HEDGE, brief.replication))
    draw = simulator.draw(which, Needs.of_all(needs))

    @functools.cache
    def at(share: float) -> Draw:
        return replace(draw, scenario=draw.scenario.under(spot_shift(market, share)))

    plans, elsewhere = dict[int, Plan](), defaultdict[int, list[Measure]](list)
    for family in families_of(members, brief):
        for (place, _, share, _), fit in zip(family, fitted(family, brief), strict=True):
            trial = _Trial(residuals[place], fit, at(share) if share else draw, brief)
            if share:
                elsewhere[place] += at_other_spot(trial.price(), simulator, share)
            else:
                plans[place] = trial.plan()
    return {n: plan._replace(others=(*plan.others, *elsewhere[n])) for n, plan in plans.items()}
