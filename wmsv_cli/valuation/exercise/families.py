"""The trades and scenarios that can share one rule.

One trade's rule serves any spot at which its pilot has paths. And an option's value scales with the
price and the strike together, if cash dividends do so too. So in a crowd each option reads its
prices over its own strike, and the rule is told which strike that is.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

from wmsv_cli.products.early_exercise import EarlyExercise
from wmsv_cli.products.on_basket import OnBasket
from wmsv_cli.valuation.exercise.brief import Brief
from wmsv_cli.valuation.payout import Payout

_WIDEST = 3.0
"""The range of a family's moneyness, in deviations until maturity. Within it, puts and calls with
jumps and dividends were as close to the lattice as under a rule each."""
_LARGEST = 64


class Member(NamedTuple):
    """One trade at one spot."""

    place: int
    payout: Payout
    share: float
    """The shift of spot."""
    unit: float = 1.0
    """Its strike over that of its family's first member."""


def _kinship(member: Member, brief: Brief) -> tuple[Hashable, float]:
    """What its family has in common, and its strike. Today's rule does not depend on scenarios."""
    option, times = member.payout.option, member.payout.times
    trade, market = option.trade_in(brief.simulator.config.market)
    if not (brief.is_crowded and isinstance(trade, EarlyExercise) and trade.strike > 0):
        return (bool(member.share), member.place), 1.0
    on = option.observable if isinstance(option, OnBasket) else None
    dates = times, trade.useful_dates(market), trade.may_pay_today(market)
    terms = trade.right, trade.payment_lag, trade.funding_spread
    return (bool(member.share), on, dates, terms), trade.strike


def _moneyness(member: Member) -> float:
    return math.log(member.unit / (1 + member.share))


def families_of(members: Iterable[Member], brief: Brief) -> Iterator[list[Member]]:
    alike = defaultdict[Hashable, list[Member]](list)
    for member in members:
        common, strike = _kinship(member, brief)
        alike[common].append(member._replace(unit=strike))
    for kin in (sorted(each, key=_moneyness) for each in alike.values()):
        option, parts = kin[0].payout.option, defaultdict[float, list[Member]](list)
        process = option.hints.marginals(brief.simulator.scenario)[0].process
        widest = _WIDEST * math.sqrt(process.integrated_variance(option.maturity)) + 1e-12
        span = _moneyness(kin[-1]) - (lowest := _moneyness(kin[0])) + 1e-12
        for member in kin:
            parts[(_moneyness(member) - lowest) // (span / math.ceil(span / widest))].append(member)
        for part in parts.values():
            for family in (part[n : n + _LARGEST] for n in range(0, len(part), _LARGEST)):
                yield [member._replace(unit=member.unit / family[0].unit) for member in family]
