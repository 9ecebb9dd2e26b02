"""Forwards of an underlying that pays cash dividends."""

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.market import Market
from wmsv_cli.model.times import SAME_TIME


def share_paid_out(market: Market, times: Floats) -> Floats:
    """The share of the forward that the cash dividends up to each time take away."""
    share = np.zeros(np.shape(times))
    for time, amount in market.dividends_due():
        share += (times >= time - SAME_TIME) * amount / np.exp(market.log_forward(time))
    return share


def net_forward(market: Market, times: Floats) -> Floats:
    """The forward price at each time, after the yield and the cash dividends."""
    return np.asarray(np.exp(market.log_forward(times)) * (1 - share_paid_out(market, times)))


def as_yields(market: Market, times: Floats) -> Market:
    """A market with no cash dividends, and the same forwards at these increasing times."""
    if not market.dividends_due():
        return market
    growth = net_forward(market, times) / market.spot
    yields = -np.log(growth * market.discount(times)) / times
    curve = tuple(zip(times.tolist(), yields.tolist(), strict=True))
    return market.replace(dividend_yield=curve, dividends=())
