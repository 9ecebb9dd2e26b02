"""What a trade has paid its holder since an earlier day.

A day's value holds what is paid on that day. So the cash is what the trade pays at once when it
is booked on each day from the earlier one up to yesterday, with that day's close as spot.
"""

import datetime

from wmsv_cli.config.request.config import Config
from wmsv_cli.model.days import day_of
from wmsv_cli.model.limits import MIN_PRICE
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import InvalidRecord
from wmsv_cli.model.times import SAME_TIME
from wmsv_cli.products.base import Option
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.payments import Payments
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.payout import Payout


class UnknownCash(Exception):
    """The files lack a price on which a payment depends."""


def _dividends(
    market: Market, after: datetime.date, until: datetime.date
) -> dict[datetime.date, float]:
    """One asset's, by ex-date. One that is given in years never comes nearer."""
    paid: dict[datetime.date, float] = {}
    for dividend in market.dividends:
        if (day := day_of(dividend.time)) and after < day <= until:
            paid[day] = paid.get(day, 0.0) + dividend.amount
    return paid


def ex_dividend(market: Market, day: datetime.date) -> float:
    """One asset's spot, less the cash dividends that it goes without by a later day."""
    paid = _dividends(market, market.valuation_date or day, day)
    return max(market.spot - sum(paid.values()), MIN_PRICE)


def _closes(today: Market, earlier: Market) -> dict[datetime.date, float]:
    """All that the two files know of one asset."""
    spot = {earlier.valuation_date: earlier.spot} if earlier.valuation_date else {}
    return {**spot, **(earlier.fixings or {}), **(today.fixings or {})}


def _market_on(day: datetime.date, today: Market, earlier: Market) -> Market:
    """Spot is the day's close. Without one it is the earlier spot, and the day has no fixing."""
    if today.assets:
        each = (_market_on(day, *pair) for pair in zip(today.each, earlier.each, strict=True))
        return earlier.replace(
            valuation_date=day, assets=dict(zip(today.assets, each, strict=True))
        )
    closes = {when: close for when, close in _closes(today, earlier).items() if when <= day}
    return earlier.replace(valuation_date=day, spot=closes.get(day, earlier.spot), fixings=closes)


def _payments(config: Config) -> Payments:
    """Its one trade's payments on a few paths, which agree on the dates and on today's amount."""
    (option,), market = config.options, config.market
    if (settled := option.settlement(market)) is not None:
        return settled
    payout = Payout.of(option, market)
    how = {"method": "split", "steps": 1, "sampler": "random", "greeks": False}
    simulator = Simulator(config.with_settings(**how), payout.times)
    draw = simulator.specimen(payout.needs(simulator.times))
    return payout.payments(draw, draw.scenario)


def _to_a_shareholder(
    option: Option, today: Market, earlier: Market, first: datetime.date
) -> float:
    """What the dividends take from the shares' value. Today's file overrules the earlier one."""
    before = dict(zip(today.assets or [""], earlier.each, strict=True))

    def with_dividends(name: str, asset: Market) -> Market:
        last = asset.valuation_date or first
        paid = _dividends(before[name], first, last) | _dividends(asset, first, last)
        return asset.model_copy(update={"spot": asset.spot + sum(paid.values())})

    cum, ex = (option.payoff(Paths.today(m)) for m in (today.with_each(with_dividends), today))
    return float(cum[0] - ex[0])


def paid_since(option: Option, config: Config, earlier: Config) -> float:
    """For the whole position, from the earlier day or the trade's date, whichever is later."""
    today, first = config.market.valuation_date, earlier.market.valuation_date
    if today is None or first is None or first == today:
        return 0.0
    held_from = max(first, option.trade_date or first)
    if option.type == "stock":
        return option.notional * _to_a_shareholder(option, config.market, earlier.market, held_from)
    if (option.maturity >= 0 and option.hints.claim() is not None) or not day_of(option.maturity):
        return 0.0  # it pays only at a maturity that has not passed, or no time passes for it

    def booked_on(day: datetime.date) -> Config:
        market = _market_on(day, config.market, earlier.market)
        try:
            return config.replace(model=earlier.model, market=market, options=[option])
        except InvalidRecord as error:
            raise UnknownCash("; ".join(problem.message for problem in error.problems)) from None

    start, paid = booked_on(first), 0.0
    days = {start.market.date_of(time) for time in _payments(start).times.tolist()}
    observed = set(map(start.market.date_of, start.options[0].schedule(start.market)))
    for day in sorted(day for day in days if day and held_from <= day < today):
        then = start if day == first else booked_on(day)
        if day in observed:
            _check_closes(option, then.market, day)
        due = _payments(then)
        paid += float(due.amounts[abs(due.times) <= SAME_TIME, 0].sum())
    return option.notional * paid


def _check_closes(option: Option, market: Market, day: datetime.date) -> None:
    """A day's payment needs the closes of the assets that the trade reads."""
    if option.hints.reads_model:
        raise UnknownCash(f"it settled on the index of {day}; take --since from that day")
    members = option.hints.underlyings(market)[0].members if market.assets else [0]
    for index in members:
        if day not in (market.each[index].fixings or ()):
            key = f"assets.{list(market.assets)[index]}." if market.assets else ""
            raise UnknownCash(f"market.{key}fixings has no close for {day}; add it")
