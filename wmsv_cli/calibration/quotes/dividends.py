"""Forwards of an underlying that pays cash dividends."""

from datetime import date

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.quotes.choices import Choices, Fallback
from wmsv_cli.calibration.quotes.ledger import Ledger
from wmsv_cli.model.market import Dividend, Market
from wmsv_cli.model.record import InvalidRecord
from wmsv_cli.model.times import SAME_TIME

_ROUNDS = 100
"""Each shrinks the error by about the dividends' share of the spot."""


def share_paid_out(market: Market, times: Floats) -> Floats:
    """The share of the forward that the cash dividends up to each time take away."""
    share = np.zeros(np.shape(times))
    for time, amount in market.dividends_due():
        share += (times >= time - SAME_TIME) * amount / np.exp(market.log_forward(time))
    return share


def net_forward(market: Market, times: Floats) -> Floats:
    """The forward price at each time, after the yield and the cash dividends."""
    return np.asarray(np.exp(market.log_forward(times)) * (1 - share_paid_out(market, times)))


def with_forwards(market: Market, times: Floats, forwards: Floats) -> Market:
    """With the yield that, beside the cash dividends, gives these forwards at increasing times."""
    gross = forwards
    for _ in range(_ROUNDS):
        yields = -np.log(gross / market.spot * market.discount(times)) / times
        curve = tuple(zip(times.tolist(), yields.tolist(), strict=True))
        market = market.model_copy(update={"dividend_yield": curve})
        gross, last = forwards + gross * share_paid_out(market, times), gross
        if np.allclose(gross, last, rtol=1e-14, atol=0):
            break
    return market


def as_yields(market: Market, times: Floats) -> Market:
    """A market with no cash dividends, and the same forwards at these increasing times."""
    if not market.dividends_due():
        return market
    return with_forwards(market.replace(dividends=()), times, net_forward(market, times))


def known_dividends(
    spot: float, today: date | None, choices: Choices, fallback: Fallback | None, ledger: Ledger
) -> tuple[Dividend, ...]:
    """Those still to be paid, of --dividends, or else of the fallback unless a yield is typed."""
    if choices.dividends is not None:
        given, source = choices.dividends, "--dividends"
    elif fallback is not None and choices.dividend_yield is None:
        given, source = fallback.market.dividends, fallback.name
        if today is None:
            given = tuple(d.model_copy(update={"time": float(d.time)}) for d in given)
    else:
        return ()
    try:
        placed = Market(spot=spot, valuation_date=today, dividends=given).dividends
    except InvalidRecord:
        ledger.refuse(f"needs --valuation-date YYYY-MM-DD to place the dates of {source}")
    due = tuple(dividend for dividend in placed if dividend.amount and dividend.time > 0)
    if due:
        total = sum(dividend.amount for dividend in due)
        ledger.notes.append(
            f"The cash dividends, {total:.6g} in all, are from {source}; the yield holds the rest."
        )
    return due
