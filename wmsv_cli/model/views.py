"""The market of one price that a basket of a market's assets has."""

import datetime
import functools

import numpy as np

from wmsv_cli.model.basket import Observable
from wmsv_cli.model.fixings import Closes
from wmsv_cli.model.market import Market, Rates, combined


def _yield(market: Market, powers: tuple[float, ...]) -> Rates:
    """The one that makes the forward the product of the assets' forwards to their powers."""
    terms = [(w, a.dividend_yield) for w, a in zip(powers, market.each, strict=True) if w]
    return combined([*terms, (1 - sum(powers), market.rate)])


def _fixings(market: Market, observable: Observable) -> Closes:
    """On the days on which every member has a close. Today spot stands in for a missing one."""
    assets, today = market.each, market.valuation_date
    known = [set(assets[index].fixings or ()) for index in observable.members]
    days: list[datetime.date] = list(set.intersection(*known) | set.union(*known) & {today})
    prices = [[(asset.fixings or {}).get(day, asset.spot) for asset in assets] for day in days]
    levels = observable.level(np.reshape(prices, (len(days), len(assets))).T)
    return Closes(dict(zip(days, levels.tolist(), strict=True)))


@functools.lru_cache(maxsize=4096)
def market_of(observable: Observable, market: Market) -> Market:
    """Its spot and fixings are the basket's levels, and its dividends fall on its members' dates.

    The forwards are those of the nearest geometric basket, without its convexity. The amounts of
    the dividends are exact only for one asset.
    """
    members, spot = [market.each[i] for i in observable.members], observable.level(market.spots)
    if observable.is_asset and not observable.log_factor:
        return members[0]
    dividends = tuple(
        dividend.model_copy(update={"amount": dividend.amount * (abs(spot) / asset.spot or 1.0)})
        for asset in members
        for dividend in asset.dividends
    )
    fields = {
        "spot": float(spot),
        "dividend_yield": _yield(market, observable.nearest_geometric(market.spots).weights),
        "dividends": dividends,
        "fixings": _fixings(market, observable) or None,
    }
    return members[0].model_copy(update=fields)
