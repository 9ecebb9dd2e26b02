"""An American option under a fitted rule, whose dates stand in for all times."""

from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.model.market import Market
from wmsv_cli.model.times import merged
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.early_exercise import American, EarlyExercise
from wmsv_cli.products.payments import Choices
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.valuation.exercise.rule import Rule, RuledPayout, discounts_on
from wmsv_cli.valuation.payout import Payout

_STRIDE = 4
"""In a crowd, each American keeps its first so many dates, and then one in so many."""
_SHORT_LIVES = 1 / 4, 1 / 16
"""In years. Below each the stride doubles, since a grid's loss falls as the square of the noise."""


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


def on_fewer_dates(payout: Payout, market: Market) -> Payout:
    """In a large book an American has few paths, whose noise would hide a fine grid's gain."""
    trade, market = payout.option.trade_in(market)
    if not (isinstance(trade, American) and trade.is_refined(market)):
        return payout
    paid = market.dividend_times(trade.maturity)
    grid = [time for time in payout.times if time not in paid or time == trade.maturity]
    stride = _STRIDE << sum(trade.maturity <= life for life in _SHORT_LIVES)
    return replace(payout, times=merged(*grid[:_STRIDE], *grid[::-stride], *paid))


def ruled(payout: Payout, rule: Rule, base: Scenario) -> RuledPayout:
    plain = RuledPayout(payout.option, payout.times, by_cases=payout.by_cases, rule=rule)
    trade, market = payout.option.trade_in(base.market)
    if not (isinstance(trade, EarlyExercise) and trade.at_time_zero):
        return plain
    base = Scenario(base.market, base.process.of_model())  # a twin's drifts are close to these
    views = rule.reader.views(base)[: len(rule.reader.sight.signs)]
    convexities = [
        [0.0, *(v.log_convexity(PowerProduct.price_at(t)) for t in payout.times)] for v in views
    ]
    return AtAnyTime(
        **vars(plain),
        sign=trade.sign,
        is_refined=trade.is_refined(market),
        convexities=np.transpose(convexities),
    )


def lost_between(payout: RuledPayout, trial: Draw) -> tuple[Floats, float]:
    """What an American's grid loses on each date; and about the slope of all that in the rate."""
    choices, (dates, _) = payout.followed(trial, None)
    if not isinstance(payout, AtAnyTime):
        return np.zeros(len(choices.times) - 1), 0.0
    each = payout.between(choices, dates, trial.scenario)
    lost = np.abs(np.bincount(dates, each, len(choices.times))[:-1]) / trial.count
    waits = np.append(np.diff(choices.times), 0.0)[dates]
    return lost, float(waits.mean()) * payout.rule.reader.sight.size / 4
