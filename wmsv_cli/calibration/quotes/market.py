"""The market that a file's curves make, where it came from, and whether it is plausible."""

from collections import defaultdict
from datetime import date

import numpy as np

from wmsv_cli.arrays import Booleans
from wmsv_cli.calibration.quotes.curves import Curves
from wmsv_cli.calibration.quotes.dividends import with_forwards
from wmsv_cli.calibration.quotes.ledger import Ledger
from wmsv_cli.model import limits
from wmsv_cli.model.market import Market, Rates

_NEGATIVE_RATES = range(2011, 2025)
"""The years in which a major currency had them. The lowest, the franc's, were about -1%."""
_LOWEST_THEN, _LOWEST_RATE, _HIGHEST_RATE = -0.0125, -0.0025, 0.1
_LARGEST_KINK = 0.015
"""Between an expiry's rate and its neighbours', and some four times the error allowed in one."""
_LEAST_EFFECT = 1e-3
"""On a discount factor. A rate over a few days may be far out and do no harm."""


def _in_words(rates: Rates) -> str:
    return "a curve" if isinstance(rates, tuple) else f"{100 * rates:.4g}%"


def describe(curves: Curves, raw: bool, ledger: Ledger) -> None:
    """Say where the rates and the yields came from."""
    found, unknown = defaultdict[str, list[str]](list), list[str]()
    for curve, what, key in (
        (curves.dividend_yield, "forwards", "dividend yield"),
        (curves.rate, "discount factors", "rate"),
    ):
        if curve.source is None:
            unknown.insert(0, key)
        elif curve.as_given is None or curve.source == "--dividends":
            found[curve.source].append(what)
        else:
            ledger.notes.append(f"The {key}, {_in_words(curve.as_given)}, is from {curve.source}.")
    ledger.notes += [
        f"The {' and '.join(what)} are from {source}." for source, what in found.items()
    ]
    if not unknown:
        return
    flags = " and ".join(f"--{key.replace(' ', '-')}" for key in unknown)
    assumed = f"The {' and the '.join(unknown)} {'are' if len(unknown) > 1 else 'is'} taken as 0"
    if raw and curves.dividend_yield.source is None:
        ledger.warnings.append(
            f"No strike has prices for both a call and a put, so parity gives no forwards. "
            f"{assumed}, which can put long volatilities out by whole points, and prices in the "
            f"money are left out; give {flags}."
        )
    else:
        ledger.notes.append(f"{assumed}, for want of {flags}.")


def _warn_of_odd_rate(curves: Curves, used: Booleans, today: date | None, ledger: Ledger) -> None:
    times, rates = curves.times[used], curves.rate.values[used]
    lowest = _LOWEST_THEN if today and today.year in _NEGATIVE_RATES else _LOWEST_RATE
    usual = rates.copy()
    if len(rates) > 2:
        usual[1:-1] = np.median([rates[:-2], rates[1:-1], rates[2:]], axis=0)
    plausible = np.clip(
        np.clip(rates, usual - _LARGEST_KINK, usual + _LARGEST_KINK), lowest, _HIGHEST_RATE
    )
    effects = np.abs(rates - plausible) * times
    if effects[worst := int(np.argmax(effects))] > _LEAST_EFFECT:
        rate, time = rates[worst], times[worst]
        kind = "out of line with its neighbours"
        if not lowest <= rate <= _HIGHEST_RATE:
            kind = "implausibly low" if rate < 0 else "unusually high"
        ledger.warnings.append(
            f"The rate to {time:.3g} years from {curves.rate.source}, {rate:.2%}, is {kind}: a "
            f"discount factor of {np.exp(-rate * time):.4f}. Stale prices or early exercise can "
            "cause that; give --rate, and check --exercise."
        )


def market_of(curves: Curves, used: Booleans, today: date | None, ledger: Ledger) -> Market:
    """With a point on each curve for each of the expiries that are `used`."""
    if curves.rate.is_implied:
        _warn_of_odd_rate(curves, used, today, ledger)
    for curve, key in ((curves.rate, "rate"), (curves.dividend_yield, "dividend yield")):
        sizes = np.abs(curve.values[used])
        if sizes.max() > limits.MAX_RATE:
            ledger.refuse(
                f"implies a {key} of {sizes.max():.0%} a year to one expiry; check --spot, or "
                "leave that expiry out with --min-maturity"
            )
        is_unchecked = curve.as_given is None and not (curve is curves.rate and curve.is_implied)
        if is_unchecked and np.median(sizes) > 0.2 and curves.times[used].max() > 0.1:
            ledger.warnings.append(
                f"The {key} is about {np.median(curve.values[used]):.0%} a year; check the spot "
                "and the units."
            )
    market = Market(
        spot=curves.spot,
        valuation_date=today,
        rate=curves.rate.rates(curves.times, used),
        dividend_yield=curves.dividend_yield.rates(curves.times, used),
        dividends=curves.dividends,
    )
    if curves.dividends and curves.dividend_yield.as_given is None:
        # Without the unused points, a dividend between two expiries is carried differently.
        return with_forwards(market, curves.times[used], curves.forward[used])
    return market
