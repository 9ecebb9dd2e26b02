"""The way from an earlier day's market and model to today's, one cause at a time."""

import datetime
from collections.abc import Iterator

from wmsv_cli.config.request.config import Config
from wmsv_cli.errors import InputError
from wmsv_cli.model.days import day_of
from wmsv_cli.model.market import Market
from wmsv_cli.products.base import Option
from wmsv_cli.products.dates import rule_of

CAUSES = ("time", "spot", "curves", "model")


def _check_dates(today: datetime.date | None, earlier: datetime.date | None) -> None:
    if (today is None) != (earlier is None):
        raise InputError("since: only one of the two markets has a valuation_date; give both one")
    if today and earlier and earlier > today:
        raise InputError(
            f"since: is dated {earlier}, after the valuation date, {today}; name the earlier file"
        )


def _markets(today: Market, earlier: Market) -> Iterator[Market]:
    """The earlier one, and that after each of time and spot."""
    if list(today.assets or ()) != list(earlier.assets or ()):
        raise InputError(
            "since: its market must have the same assets as today's, in the same order"
        )
    if today.assets:
        for each in zip(*map(_markets, today.each, earlier.each), strict=True):
            assets = dict(zip(today.assets, each, strict=True))
            yield earlier.replace(valuation_date=each[0].valuation_date, assets=assets)
        return
    day, first = today.valuation_date, earlier.valuation_date
    closes = {**(earlier.fixings or {}), **(today.fixings or {})}
    known = {when: close for when, close in closes.items() if first and when <= first}
    yield earlier.replace(fixings=known or None)
    days = range((day - first).days if day and first else 0)
    unmoved = {first + datetime.timedelta(days=n): earlier.spot for n in days if first}
    yield earlier.replace(valuation_date=day, fixings=unmoved | known or None)
    yield earlier.replace(valuation_date=day, spot=today.spot, fixings=today.fixings)


def steps_since(config: Config, earlier: Config) -> list[Config]:
    """Today's trades before each of `CAUSES` in turn. After the last they are `config`."""
    _check_dates(config.market.valuation_date, earlier.market.valuation_date)
    markets = [*_markets(config.market, earlier.market), config.market]
    try:
        return [config.replace(model=earlier.model, market=market) for market in markets]
    except InputError as error:
        raise InputError("\n".join(f"since: {line}" for line in str(error).splitlines())) from None


def _move_with_today(dates: object) -> bool:
    if rule := rule_of(dates):
        return rule.first is None
    return isinstance(dates, int) or (isinstance(dates, tuple) and not all(map(day_of, dates)))


def doubts_since(option: Option, today: Market, earlier: Market) -> Iterator[str]:
    """Why a trade's change may not be the profit or loss of holding it."""
    if not (first := earlier.valuation_date) or first == today.valuation_date:
        return
    if not (last := day_of(option.maturity)):
        yield "its maturity is in years from each day, so no time passes for it; give a date"
    elif option.maturity < 0 and last >= first:
        yield "its change is the loss of all its value, without what it paid at expiry"
    elif option.maturity > 0 and _move_with_today(
        dict(getattr(option, "trade", option)).get("dates")
    ):
        yield "its dates count from each day, so they differ; list them, or give `from`"
