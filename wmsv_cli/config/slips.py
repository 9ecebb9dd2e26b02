"""Values that are valid, but look like a mistake."""

from collections.abc import Iterator

import numpy as np

from wmsv_cli.model.volatility import Heston
from wmsv_cli.request.config import Config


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
    if config.horizon > 50:
        yield f"maturity: {config.horizon:g} means years; for days write {config.horizon:g}d"
    for option in config.options:
        strike = dict(option).get("strike")
        if option.type == "variance_swap":
            if strike and strike >= 4:
                yield f"strike: {strike:g} is a variance; for a volatility of 20% write 0.04"
        elif (
            strike
            and not 0.02 < strike / (1 if option.type == "forward_start" else market.spot) < 50
        ):
            unit = (
                "a share of the price at the start" if option.type == "forward_start" else "a price"
            )
            yield f"strike: {strike:g} is {unit}, and is very far from the money"
            return
