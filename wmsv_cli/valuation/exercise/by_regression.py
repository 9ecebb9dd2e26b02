"""The plan of a trade whose rule is fitted by regression, with allowances for what it loses."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Progress
from wmsv_cli.model.market import Market
from wmsv_cli.model.times import merged
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.early_exercise import American, EarlyExercise
from wmsv_cli.products.payments import Choices
from wmsv_cli.simulation.blocks import Purpose
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.analytic.directions import Directions
from wmsv_cli.valuation.exercise.measures import Bound, Decided
from wmsv_cli.valuation.exercise.nested import nested_gap
from wmsv_cli.valuation.exercise.regression import Fitted, crowd_of, fitted
from wmsv_cli.valuation.exercise.rule import RuledPayout, discounts_on
from wmsv_cli.valuation.exercise.ruled_greeks import RuledGreeks
from wmsv_cli.valuation.measures.base import Measure
from wmsv_cli.valuation.measures.cash_flows import CashFlows
from wmsv_cli.valuation.measures.grid_gap import GridGap
from wmsv_cli.valuation.measures.plan import Plan
from wmsv_cli.valuation.measures.residual import Residual
from wmsv_cli.valuation.payout import Payout

_CAUTION = 1.5
"""The standard error that stands for each unit of a rule's estimated loss."""
_STALENESS = 0.5
_OF_THE_ADDITION = 0.25
"""The standard error of what exercise between the dates adds, as a share of it."""
_TRIAL_PATHS = 2048
CROWDED, _STRIDE = 16, 4
"""Among so many rules, each American keeps one in so many of its dates."""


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
            reader.sight.level(logs + drift) for drift in (0, np.diff(forwards, axis=0)[ends].T)
        )
        discounts, proceeds = (
            discounts_on(self.option, times, scenario),
            choices.proceeds[ends, paths],
        )
        waited = discounts[ends + 1] * (proceeds + self.sign * (later - now))
        added[paths] = (discounts[ends] * proceeds - waited) / 4
        return added


def _on_fewer_dates(payout: Payout, config: Config) -> Payout:
    """In a large book an American has few paths, whose noise would hide a fine grid's gain."""
    trade, market = payout.option.trade_in(config.market)
    if not (
        crowd_of(config) >= CROWDED and isinstance(trade, American) and trade.is_refined(market)
    ):
        return payout
    paid = market.dividend_times(trade.maturity)
    grid = [time for time in payout.times if time not in paid or time == trade.maturity]
    return replace(payout, times=merged(*grid[::-_STRIDE], *paid))


def _ruled(residual: Residual, fit: Fitted, base: Scenario) -> RuledPayout:
    payout, rule = residual.payout, fit.rule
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


def plan_by_regression(
    residual: Residual,
    simulator: Simulator,
    directions: Directions,
    paths: float,
    replication: int,
    progress: Progress,
) -> Plan:
    option, settings = residual.payout.option, simulator.config.simulation
    residual = replace(residual, payout=_on_fewer_dates(residual.payout, simulator.config))
    fit = fitted(residual.payout, simulator, replication, progress)
    payout = _ruled(residual, fit, simulator.scenario)
    blocks = simulator.sampler.blocks(_TRIAL_PATHS, Purpose.HEDGE, replication)
    trial = simulator.draw(next(blocks), payout.needs(simulator.times))
    choices, (dates, _) = payout.followed(payout.cases(trial)[0], None)
    at_once, between = not dates.any(), np.zeros(len(fit.losses))
    if isinstance(payout, AtAnyTime):
        each = payout.between(choices, dates, trial.scenario)
        between = np.abs(np.bincount(dates, each, len(choices.times))[:-1]) / trial.count
    is_added = isinstance(payout, AtAnyTime) and payout.is_refined
    doubts = _CAUTION * fit.losses + is_added * _OF_THE_ADDITION * between
    # The hedge shrinks what a kind of path that was not seen could change.
    unseen = tuple(size / len(payout.times) * (not at_once) for size in residual.sizes.unseen)
    doubts[1:] *= not at_once
    residual = replace(residual, payout=payout, sizes=replace(residual.sizes, unseen=unseen))
    room = (settings.target_error or math.inf) / (2 * abs(option.notional) or 1)
    grid_gap, gap = None, None
    if isinstance(payout, AtAnyTime):
        grid_gap = float(between.sum()) * (2 * _OF_THE_ADDITION if is_added else 1)
    if settings.upper_bound:
        gap = nested_gap(fit.rule, simulator, min(paths, settings.paths), replication, progress)
        # A few outer paths may show none of the rare choices on which the rule loses.
        gap = replace(gap, value=max(gap.value, float(fit.losses.sum())) + (grid_gap or 0.0))
    price = (Decided if at_once else Bound)(
        residual,
        account=_account(payout, simulator.config.market, at_once),
        allowance=float(doubts.sum()),
        grid_gap=grid_gap,
        to_upper_bound=gap,
        target_out_of_reach=bool(doubts.sum() > room),
    )
    others, notes = list[Measure](), tuple[str, ...]()
    if directions.names():
        staleness = _STALENESS * float(np.linalg.norm(fit.doubtful))
        others, notes = RuledGreeks(
            residual, simulator, directions, paths, doubts, staleness
        ).measures(trial)
    others += [CashFlows(payout, scaled_to_price=option.chooser > 0)] if settings.cash_flows else []
    others += GridGap.of(residual, simulator.scenario.market) if grid_gap is None else []
    return Plan(price, tuple(others), notes=notes)
