"""Several assets' chains as one market."""

import logging
from collections.abc import Mapping

import numpy as np

from wmsv_cli.calibration.pieces import valuation_date_of
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.errors import InputError
from wmsv_cli.model.by_asset import asset_name
from wmsv_cli.model.limits import MAX_DIMENSION
from wmsv_cli.model.market import Market, combined

_log = logging.getLogger(__name__)

_OTHER_CURRENCY = 0.01
"""Rates that parity gives for two chains of one currency seldom differ by this much."""


def checked(chains: Mapping[str, Quotes]) -> dict[str, Quotes]:
    """Under their tidied names. They must be of one day."""
    try:
        named = {asset_name(name): quotes for name, quotes in chains.items()}
    except ValueError as error:
        raise InputError(f"quotes: each key {error}") from None
    if not 2 <= len(named) <= MAX_DIMENSION or len(named) < len(chains):
        raise InputError(
            f"quotes: a fit of several assets takes 2 to {MAX_DIMENSION} chains, each with a name "
            f"of its own (got {', '.join(map(str, chains)) or 'none'})"
        )
    if odd := [name for name, quotes in named.items() if not isinstance(quotes, Quotes)]:
        raise InputError(f"quotes: {odd[0]} must be Quotes; read_quotes reads a file or a frame")
    days = {day: name for name, quotes in named.items() if (day := valuation_date_of(quotes))}
    if len(days) > 1:
        each = " and ".join(f"{name} is of {day}" for day, name in days.items())
        raise InputError(f"quotes: the chains are of different days: {each}; use those of one day")
    return named


def one_market(chains: Mapping[str, Quotes]) -> Market:
    """The rates are the first chain's. Each asset's yield keeps its own chain's forwards."""
    (first, lead), assets = next(iter(chains.items())), {}
    for name, quotes in chains.items():
        market, end = quotes.market, min(quotes.maturity.max(), lead.maturity.max())
        if (
            abs(gap := np.log(lead.market.discount(end) / market.discount(end)) / end)
            > _OTHER_CURRENCY
        ):
            _log.warning(
                "the rate of %s is %+.2f points from that of %s, which all the assets take; "
                "they must be in one currency, and --rate sets it",
                *(name, 100 * gap, first),
            )
        own = {"spot": market.spot, "dividends": market.dividends, "fixings": market.fixings}
        terms = (1, market.dividend_yield), (1, lead.market.rate), (-1, market.rate)
        same = market.rate == lead.market.rate
        own["dividend_yield"] = market.dividend_yield if same else combined(terms)
        own["net_yield_until"] = max((time for time, _ in market.dividends_due()), default=None)
        assets[name] = own
    day = next(filter(None, map(valuation_date_of, chains.values())), None)
    return Market(valuation_date=day, rate=lead.market.rate, assets=assets)
