"""Values that are valid, but look like a mistake."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from wmsv_cli.model.days import day_of
from wmsv_cli.model.volatility import Heston
from wmsv_cli.request.config import Config

_MOST_ABOUT_OPTIONS = 3


def likely_slips(config: Config) -> Iterator[str]:
    """Warnings about values that are valid but look like a mistake of units."""
    model, market = config.model, config.market
    for key, rates in (("rate", market.rate), ("dividend_yield", market.dividend_yield)):
        rate = max((r for _, r in rates), key=abs) if isinstance(rates, tuple) else rates
        if abs(rate) >= 0.5:
            remedy = f"for {rate:g}% write {rate / 100:g}"
            yield f"market.{key}: {rate:g} means {rate:.0%} a year; {remedy}"
    if isinstance(model, Heston):
        variances = {"v0": model.v0, "theta": model.theta}
    else:
        variances = {"x0": float(np.trace(model.x0))}
    for key, variance in variances.items():
        if variance >= 4:
            yield f"model.{key}: {variance:g} is a variance: a volatility of {variance**0.5:.0%}"
    longest = max((o.maturity for o in config.options if not day_of(o.maturity)), default=0)
    if longest > 50:
        yield f"maturity: {longest:g} means years; for days write {longest:g}d"
    slips = (slip for option in config.options for slip in option.slips(market))
    yield from islice(dict.fromkeys(slips), _MOST_ABOUT_OPTIONS)
