"""Options that differ in their strike alone, and so can share one rule.

An option's value scales with the price and the strike together, if cash dividends do so too. So
each option reads its prices over its own strike, and the rule is told which strike that is.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping

from wmsv_cli.products.early_exercise import EarlyExercise
from wmsv_cli.products.on_basket import OnBasket
from wmsv_cli.valuation.exercise.brief import Brief
from wmsv_cli.valuation.payout import Payout

_WIDEST = 3.0
"""The range of a family's strikes, in deviations until maturity."""


def families_of(payouts: Mapping[int, Payout], brief: Brief) -> Iterator[dict[int, float]]:
    """For each family, its members' positions, and their strikes over the first one's."""
    alike, base = defaultdict[Hashable, list[tuple[float, int]]](list), brief.simulator.scenario
    for place, payout in payouts.items():
        option, (trade, market) = payout.option, payout.option.trade_in(base.market)
        if brief.is_crowded and isinstance(trade, EarlyExercise) and trade.strike > 0:
            terms = (
                trade.right,
                trade.payment_lag,
                trade.funding_spread,
                trade.may_pay_today(market),
            )
            on = option.observable if isinstance(option, OnBasket) else None
            alike[on, payout.times, trade.useful_dates(market), terms].append((trade.strike, place))
        else:
            yield {place: 1.0}
    for members in map(sorted, alike.values()):
        option = payouts[members[0][1]].option
        deviation = math.sqrt(
            option.hints.marginals(base)[-1].process.integrated_variance(option.maturity)
        )
        lowest, span = members[0][0], math.log(members[-1][0] / members[0][0]) + 1e-12
        width, parts = span / math.ceil(span / (_WIDEST * deviation + 1e-12)), defaultdict(list)
        for strike, place in members:
            parts[math.log(strike / lowest) // width].append((strike, place))
        yield from (
            {place: strike / part[0][0] for strike, place in part} for part in parts.values()
        )
