"""Values that are valid, but look like a mistake."""

from collections.abc import Iterable, Iterator
from itertools import islice, pairwise

import numpy as np

from wmsv_cli.config.request.config import Config
from wmsv_cli.model.days import day_of, in_years, shown
from wmsv_cli.model.heston import Heston
from wmsv_cli.model.market import Market, Rates, accrued
from wmsv_cli.model.times import before
from wmsv_cli.model.wasc import Wasc

_MOST_ABOUT_OPTIONS = 3
_HELD_SHARE = 1 / 3
"""A yield that takes this share of what the cash dividends take is no mere cost of borrowing."""
_SPLIT = 1.8
"""A ratio of two closes, within about a quarter, that is more likely a split or a slip."""


def _breaks_in_history(market: Market) -> Iterator[str]:
    if not market.fixings or (today := market.valuation_date) is None:
        return
    closes = [(day, f"on {day}", close) for day, close in market.fixings.items() if day <= today]
    for (day, when, old), (later, then, new) in pairwise(
        [*closes, (today, "at spot", market.spot)]
    ):
        if (later - day).days < 100 and not 1 / _SPLIT < new / old < _SPLIT:
            yield (
                f"market.fixings: the price goes from {old:g} {when} to {new:g} {then}; "
                "check for a split, another asset or a slip of the decimal mark"
            )


def _of_asset(name: str, warnings: Iterable[str]) -> Iterator[str]:
    return (warning.replace("market.", f"market.assets.{name}.", 1) for warning in warnings)


def _large_rate(key: str, rates: Rates) -> Iterator[str]:
    rate = max((r for _, r in rates), key=abs) if isinstance(rates, tuple) else rates
    if abs(rate) >= 0.5:
        yield f"market.{key}: {rate:g} means {rate:.0%} a year; for {rate:g}% write {rate / 100:g}"


def double_counts(market: Market) -> Iterator[str]:
    """A warning if a curve of yields seems to hold the cash dividends that are listed beside it.

    A fit to quotes puts all that is paid out into that curve, unless it is told of the dividends.
    """
    for name, asset in (market.assets or {}).items():
        yield from _of_asset(name, double_counts(asset))
    curve, net_until = market.dividend_yield, market.net_yield_until or 0.0
    if day_of(net_until) and market.valuation_date is None:
        net_until = 0.0
    known = in_years(net_until, market.valuation_date)
    due = [(time, amount) for time, amount in market.dividends_due() if before(known, time)]
    if not due or not isinstance(curve, tuple):
        return
    times, amounts = np.transpose(due)
    # The curve spreads a dividend between its two nearest points, or if smooth over a quarter.
    end = min((time for time, _ in curve if not before(time, times[-1])), default=times[-1])
    start = max([0.0, *(time for time, _ in curve if before(time, times[0]))])
    start = max(min(start, times[0] - 0.25), 0.0)
    held = float(np.diff(accrued(curve, [start, end]))[0])
    cash = float(np.sum(amounts / np.exp(market.log_forward(times))))
    if held > _HELD_SHARE * cash:
        yield (
            f"market.dividends: they seem to count twice. They take {cash:.2%} of the price, and "
            f"the curve in dividend_yield takes {held:.2%} over the same time; a fitted curve "
            "already holds them. Give them to `wmsv calibrate --dividends`, or if the curve "
            f"does leave them out, add `net_yield_until: {shown(due[-1][0], 10)}` to the market"
        )


def likely_slips(config: Config) -> Iterator[str]:
    """Warnings about values that are valid but look like a mistake of units."""
    model, market = config.model, config.market
    yield from _large_rate("rate", market.rate)
    yield from _large_rate("dividend_yield", market.dividend_yield)
    for name, asset in (market.assets or {}).items():
        yield from _of_asset(name, _large_rate("dividend_yield", asset.dividend_yield))
        yield from _of_asset(name, islice(_breaks_in_history(asset), 1))
    if isinstance(model, Heston):
        variances = {"v0": model.v0, "theta": model.theta}
    elif isinstance(model, Wasc):
        variances = {"x0": float(np.max(model.x0 or 0.0))}
    else:
        variances = {"x0": float(np.trace(model.dynamics().x0))}
    for key, variance in variances.items():
        if variance >= 4:
            yield f"model.{key}: {variance:g} is a variance: a volatility of {variance**0.5:.0%}"
    longest = max((o.maturity for o in config.options if not day_of(o.maturity)), default=0)
    if longest > 50:
        yield f"maturity: {longest:g} means years; for days write {longest:g}d"
    yield from double_counts(market)
    yield from islice(_breaks_in_history(market), 1)
    slips = (slip for option in config.options for slip in option.slips(market))
    yield from islice(dict.fromkeys(slips), _MOST_ABOUT_OPTIONS)
