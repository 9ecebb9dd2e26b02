"""Each expiry's rate and yield: from the flags, else the file, else parity, else the fallback."""

from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Booleans, Floats
from wmsv_cli.calibration.quotes.choices import Choices, Fallback
from wmsv_cli.calibration.quotes.columns.stated import Stated
from wmsv_cli.calibration.quotes.columns.values import two_readings
from wmsv_cli.calibration.quotes.dividends import share_paid_out, with_forwards
from wmsv_cli.calibration.quotes.ledger import Ledger
from wmsv_cli.calibration.quotes.parity import Pairs
from wmsv_cli.model.market import Dividend, Market, Rates, accrued

_SURE_RATE, _USABLE_RATE = 0.004, 0.02
"""Standard errors: under the first an expiry has its own rate, and under the second all share."""
_PREMIUM_ERROR = 0.0015
"""Of a discount factor from American prices. A fund's chain gave its European twin's to about
this, however small the scatter of its pairs."""
_USABLE_TREND = 0.01
"""The largest standard error of a rate that the premiums for early exercise may rest on."""
_USUAL_BEND = 0.02
"""The usual size of the trend's slope and curvature. Larger ones need evidence."""
_MOST_SCATTER = 9
"""Expiries that miss the trend by three standard errors on average contradict each other."""
_PARITY, _CARRY = "put-call parity", "the file's forwards and yields"


@dataclass(frozen=True)
class Curve:
    """Zero rates by expiry, and where they came from."""

    values: Floats
    source: str | None
    """None if nothing gave them, so that they are 0."""
    as_given: Rates | None = None

    @property
    def is_from_parity(self) -> bool:
        return self.source == _PARITY

    @property
    def is_implied(self) -> bool:
        """Whether prices gave the rates, and nobody stated them."""
        return self.source in (_PARITY, _CARRY)

    def rates(self, times: Floats, used: Booleans | slice = slice(None)) -> Rates:
        if self.as_given is not None:
            return self.as_given
        return tuple(zip(times[used].tolist(), self.values[used].tolist(), strict=True))


@dataclass(frozen=True)
class Curves:
    spot: float
    times: Floats
    rate: Curve
    dividend_yield: Curve
    """What is paid beside the cash dividends."""
    dividends: tuple[Dividend, ...]
    on_futures: bool = False
    """Whether each expiry is written on a future of its own."""

    @property
    def market(self) -> Market:
        """Unchecked, since an expiry that will be dropped may imply any yield."""
        return Market.model_construct(
            spot=self.spot,
            rate=self.rate.rates(self.times),
            dividend_yield=self.dividend_yield.rates(self.times),
            dividends=self.dividends,
        )

    def underlyings(self) -> list[Market]:
        """For each expiry, the market of what its options deliver. A future has no carry."""
        market = self.market
        if not self.on_futures:
            return [market] * len(self.times)
        future = {"dividend_yield": market.rate, "dividends": ()}
        return [market.model_copy(update={"spot": price, **future}) for price in self.forward]

    @property
    def discount(self) -> Floats:
        return np.exp(-self.rate.values * self.times)

    @property
    def forward(self) -> Floats:
        gross = self.spot * np.exp((self.rate.values - self.dividend_yield.values) * self.times)
        return gross * (1 - share_paid_out(self.market, self.times))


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


def _rate_trend(rate: Floats, error: Floats, times: Floats) -> Curve | None:
    """A parabola in the root of time, since any kink would feed back through the premiums."""
    if not (measured := np.isfinite(error)).any():
        return None
    rate, error = rate[measured], error[measured]
    x = np.sqrt(np.minimum(times, times[measured][-1]))
    powers = np.vander(x - np.average(x[measured], weights=error**-2), 3)
    system = np.vstack([powers[measured] / error[:, None], np.eye(2, 3) / _USUAL_BEND])
    trend = powers @ np.linalg.lstsq(system, np.append(rate / error, [0, 0]))[0]
    scatter = max(np.mean(((rate - trend[measured]) / error) ** 2), 1)
    is_usable = scatter < _MOST_SCATTER and np.sum(error**-2) / scatter > _USABLE_TREND**-2
    return Curve(trend, _PARITY) if is_usable else None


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
    if any(expiry.is_corrected for expiry in pairs.values()):
        return _rate_trend(np.nan_to_num(rate), np.hypot(error, _PREMIUM_ERROR / times), times)
    if (error < _SURE_RATE).any():
        return _filled(np.where(error < _SURE_RATE, rate, np.nan), times, _PARITY)
    weights = error**-2
    if weights.sum() < _USABLE_RATE**-2:
        return None
    return Curve(np.full(len(times), np.average(np.nan_to_num(rate), weights=weights)), _PARITY)


@dataclass(frozen=True)
class Sources:
    """All that bears on the curves, but for put–call parity."""

    spot: float
    times: Floats
    stated: Stated
    dividends: tuple[Dividend, ...]
    choices: Choices
    fallback: Fallback | None
    ledger: Ledger

    def at_rate(self, rate: float) -> "Sources":
        return replace(self, choices=self.choices.model_copy(update={"rate": rate}))

    def _rate(self, pairs: dict[int, Pairs]) -> Curve:
        times, stated, typed = self.times, self.stated, self.choices.rate
        carry = np.log(stated.forward / self.spot) / times
        return (
            (None if typed is None else _given(typed, times, "--rate"))
            or _filled(stated.rates(times), times, stated.rate_source)
            or _filled(carry + stated.dividend_yield, times, _CARRY)
            or _parity_rates(pairs, times, self.ledger)
            or _otherwise("rate", times, self.fallback)
        )

    def _yields(self, forward: Floats, rate: Curve, source: str) -> Curve | None:
        """Those that give these forwards, beside the cash dividends."""
        times, known = self.times, np.isfinite(forward)
        values = rate.values - np.log(forward / self.spot) / times
        if self.dividends and known.any():
            market = Curves(self.spot, times, rate, rate, self.dividends).market
            left = with_forwards(market, times[known], forward[known]).dividend_yield
            return Curve(accrued(left, times) / times, source)
        return _filled(values, times, source)

    def _unquoted_yields(self, rate: Curve) -> Curve:
        """With no forwards to go by. A yield that stands for all dividends gives up the cash."""
        times, fallback = self.times, self.fallback
        whole = _filled(self.stated.dividend_yield, times, "the file")
        if whole is None:
            if fallback is None and self.dividends:
                return _given(0.0, times, "--dividends")
            whole = _otherwise("dividend_yield", times, fallback)
            if fallback and (fallback.market.dividends or not whole.values.any()):
                return whole
        if not self.dividends:
            return whole
        forward = Curves(self.spot, times, rate, whole, ()).forward
        return self._yields(forward, rate, str(whole.source)) or whole

    def curves(self, pairs: dict[int, Pairs]) -> Curves:
        """Given the pairs' prices as European options."""
        times, stated, rate = self.times, self.stated, self._rate(pairs)
        if (typed := self.choices.dividend_yield) is not None:
            dividend_yield = _given(typed, times, "--dividend-yield")
        else:
            implied = np.full(len(times), np.nan)
            for place, expiry in pairs.items():
                implied[place] = expiry.forward(float(np.exp(-rate.values[place] * times[place])))
            implied[implied <= 0] = np.nan
            futures = np.where(stated.underlying_is_future, stated.underlying, np.nan)
            forward = np.where(np.isnan(stated.forward), implied, stated.forward)
            source = "the file" if np.isfinite(stated.forward).any() else _PARITY
            dividend_yield = (
                self._yields(forward, rate, source)
                or self._yields(futures, rate, "the file's underlying prices")
                or self._unquoted_yields(rate)
            )
        curves = Curves(
            self.spot, times, rate, dividend_yield, self.dividends, stated.underlying_is_future
        )
        if self.dividends and (curves.forward <= 0).any():
            self.ledger.refuse(
                f"its cash dividends exceed the spot, {self.spot:.8g}; check their units"
            )
        return curves


def _ask_if_in_percent(sources: Sources, pairs: dict[int, Pairs]) -> None:
    """A bare 0.05 is 5%, unless parity sides with 0.05%."""
    stated, choices = sources.stated, sources.choices
    rates = np.where(np.isnan(stated.discount), stated.rate, np.nan)
    if stated.is_rate_bare and choices.rate is None and choices.rate_unit is None:
        is_telling = np.abs(rates) > _USABLE_RATE
        implied = _parity_rates(pairs, sources.times, sources.ledger) if is_telling.any() else None
        if implied and (np.abs(implied.values / np.where(is_telling, rates, np.inf)) < 0.2).all():
            question = two_readings("rate", rates[is_telling][0])
            sources.ledger.refuse(f"{question}, since put-call parity implies almost no interest")


def find_curves(sources: Sources, pairs: dict[int, Pairs], raw: bool) -> Curves:
    """A plain list keeps the market that it came with, unless its own prices contradict that."""
    _ask_if_in_percent(sources, pairs)
    curves, first = sources.curves(pairs), sources.times[0]
    if pairs and not raw:
        told = sources.curves({})
        if np.allclose(told.forward, curves.forward, rtol=2e-4, atol=0) and np.allclose(
            told.discount, curves.discount, rtol=1e-3, atol=0
        ):
            curves = told
    carry = (curves.rate.values[0] - curves.dividend_yield.values[0]) * first
    if curves.dividend_yield.as_given is None and abs(carry) > 0.1 + 0.5 * first:
        sources.ledger.refuse(
            f"its first forward, {curves.forward[0]:.6g}, is far from the spot, {curves.spot:.8g}; "
            "check --spot"
        )
    return curves
