"""Each expiry's rate and yield: from the flags, else the file, else parity, else the fallback."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from wmsv_cli.arrays import Booleans, Floats
from wmsv_cli.errors import InputError
from wmsv_cli.model import limits
from wmsv_cli.model.market import Market, Rates, accrued
from wmsv_cli.quotes.choices import Choices, Fallback
from wmsv_cli.quotes.columns.stated import Stated
from wmsv_cli.quotes.ledger import Ledger
from wmsv_cli.quotes.parity import Pairs

_SURE_RATE, _USABLE_RATE = 0.004, 0.02
"""Standard errors: under the first an expiry has its own rate, and under the second all share."""
_PARITY = "put-call parity"


@dataclass(frozen=True)
class Curve:
    """Zero rates by expiry, and where they came from."""

    values: Floats
    source: str | None
    """None if nothing gave them, so that they are 0."""
    as_given: Rates | None = None

    def rates(self, times: Floats, used: Booleans) -> Rates:
        if self.as_given is not None:
            return self.as_given
        return tuple(zip(times[used].tolist(), self.values[used].tolist(), strict=True))


@dataclass(frozen=True)
class Curves:
    spot: float
    times: Floats
    rate: Curve
    dividend_yield: Curve

    @property
    def discount(self) -> Floats:
        return np.exp(-self.rate.values * self.times)

    @property
    def forward(self) -> Floats:
        return self.spot * np.exp((self.rate.values - self.dividend_yield.values) * self.times)


def _given(rates: Rates, times: Floats, source: str | None) -> Curve:
    return Curve(accrued(rates, times) / times, source, rates)


def _filled(values: Floats, times: Floats, source: str) -> Curve | None:
    """With the expiries that lack a value taking it from their neighbours."""
    known = np.isfinite(values)
    return Curve(np.interp(times, times[known], values[known]), source) if known.any() else None


def _otherwise(key: str, times: Floats, fallback: Fallback | None) -> Curve:
    if fallback is None:
        return _given(0.0, times, None)
    return _given(getattr(fallback.market, key), times, fallback.name)


def _parity_rates(pairs: dict[int, Pairs], times: Floats, ledger: Ledger) -> Curve | None:
    """Over a few days the slope says almost nothing of the rate, so longer expiries lend theirs."""
    slopes = np.full((len(times), 2), np.nan)
    for place, expiry in pairs.items():
        slopes[place] = expiry.discount()
    discount, error = slopes.T
    measured = np.flatnonzero(error < 0.1 * np.abs(discount))
    if len(measured) and not 0.5 < (first := np.median(discount[measured[:3]])) < 1.5:
        ledger.refuse(
            f"put-call parity gives a discount factor of {first:.3g}, so its prices and strikes "
            "are not in one unit, or its calls are puts; check --spot, --strike-unit, "
            "--price-unit and --column"
        )
    discount = np.where(discount > 0, discount, np.nan)
    rate = -np.log(discount) / times
    error = np.where(np.abs(rate) < 0.5, error / discount / times, np.inf)
    if (error < _SURE_RATE).any():
        return _filled(np.where(error < _SURE_RATE, rate, np.nan), times, _PARITY)
    weights = error**-2
    if weights.sum() < _USABLE_RATE**-2:
        return None
    return Curve(np.full(len(times), np.average(np.nan_to_num(rate), weights=weights)), _PARITY)


def _yields(forward: Floats, spot: float, times: Floats, rate: Curve, source: str) -> Curve | None:
    return _filled(rate.values - np.log(forward / spot) / times, times, source)


def _curves(
    spot: float,
    times: Floats,
    stated: Stated,
    pairs: dict[int, Pairs],
    choices: Choices,
    fallback: Fallback | None,
    ledger: Ledger,
) -> Curves:
    carry = np.log(stated.forward / spot) / times
    rate = (
        (None if choices.rate is None else _given(choices.rate, times, "--rate"))
        or _filled(stated.rates(times), times, stated.rate_source)
        or _filled(carry + stated.dividend_yield, times, "the file")
        or _parity_rates(pairs, times, ledger)
        or _otherwise("rate", times, fallback)
    )
    if choices.dividend_yield is not None:
        return Curves(spot, times, rate, _given(choices.dividend_yield, times, "--dividend-yield"))
    implied = np.full(len(times), np.nan)
    for place, expiry in pairs.items():
        implied[place] = expiry.forward(float(np.exp(-rate.values[place] * times[place])))
    implied[implied <= 0] = np.nan
    futures = stated.underlying if stated.underlying_is_future else np.full(len(times), np.nan)
    forward = np.where(np.isnan(stated.forward), implied, stated.forward)
    source = "the file" if np.isfinite(stated.forward).any() else _PARITY
    dividend_yield = (
        _yields(forward, spot, times, rate, source)
        or _yields(futures, spot, times, rate, "the file's underlying prices")
        or _filled(stated.dividend_yield, times, "the file")
        or _otherwise("dividend_yield", times, fallback)
    )
    return Curves(spot, times, rate, dividend_yield)


def find_curves(
    spot: float,
    times: Floats,
    stated: Stated,
    pairs: dict[int, Pairs],
    raw: bool,
    choices: Choices,
    fallback: Fallback | None,
    ledger: Ledger,
) -> Curves:
    """A plain list keeps the market that it came with, unless its own prices contradict that."""
    curves = _curves(spot, times, stated, pairs, choices, fallback, ledger)
    if pairs and not raw:
        told = _curves(spot, times, stated, {}, choices, fallback, ledger)
        if np.allclose(told.forward, curves.forward, rtol=2e-4, atol=0) and np.allclose(
            told.discount, curves.discount, rtol=1e-3, atol=0
        ):
            curves = told
    carry = (curves.rate.values - curves.dividend_yield.values) * times
    if curves.dividend_yield.as_given is None and abs(carry[0]) > 0.1 + 0.5 * times[0]:
        ledger.refuse(
            f"its first forward, {curves.forward[0]:.6g}, is far from the spot, {spot:.8g}; "
            "check --spot"
        )
    if fallback and fallback.market.dividends and curves.dividend_yield.source == fallback.name:
        raise InputError(
            "market.dividends: quotes need a transform, which cash dividends lack; use a yield"
        )
    return curves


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
        elif curve.as_given is None:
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
            f"{assumed}, which can put long volatilities out by whole points; give {flags}."
        )
    else:
        ledger.notes.append(f"{assumed}, for want of {flags}.")


def market_of(curves: Curves, used: Booleans, ledger: Ledger) -> Market:
    """With a point on each curve for each of the expiries that are `used`."""
    for curve, key in ((curves.rate, "rate"), (curves.dividend_yield, "dividend yield")):
        sizes = np.abs(curve.values[used])
        if sizes.max() > limits.MAX_RATE:
            ledger.refuse(
                f"implies a {key} of {sizes.max():.0%} a year to one expiry; check --spot, or "
                "leave that expiry out with --min-maturity"
            )
        if curve.as_given is None and np.median(sizes) > 0.2 and curves.times[used].max() > 0.1:
            ledger.warnings.append(
                f"The {key} is about {np.median(curve.values[used]):.0%} a year; check the spot "
                "and the units."
            )
    return Market(
        spot=curves.spot,
        rate=curves.rate.rates(curves.times, used),
        dividend_yield=curves.dividend_yield.rates(curves.times, used),
    )
