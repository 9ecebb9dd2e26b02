"""A model's implied volatilities at the quotes, and their derivatives, fast enough to optimise.

Quadrature weights cost more than the transform. So they are kept from one model to the next, for as
long as their panels pass the check of accuracy, and prices are then one matrix product.
"""

from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Booleans, Complexes, Floats, Integers
from wmsv_cli.calibration.exponent import Exponent
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.strips import ALL_STRIKES, Strips, strip_variance, strip_weights
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.market import Market
from wmsv_cli.model.times import SAME_TIME
from wmsv_cli.model.transforms import black
from wmsv_cli.model.transforms.cash_dividends import time_values
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.quadrature import ORDER, Gauge, cover
from wmsv_cli.model.volatility import Model

_LEAST_TOLERANCE = 1e-11
_MARGIN = 30
"""Panels are made this much better than they need to be, so that they serve nearby models too."""
_MOST_PANELS = 400
_FRESH_EVERY = 50
"""Panels are made anew this often, in case fewer would do."""
_MOST_PAID = 0.5
"""With this share of the forward paid out in cash, volatilities are out by about a point."""


def log_moneyness(quotes: Quotes) -> Floats:
    return np.asarray(np.log(quotes.strike / quotes.forward))


def _quoted_values(quotes: Quotes) -> Floats:
    return black.time_value(log_moneyness(quotes), quotes.implied_vol * np.sqrt(quotes.maturity))


def resolved(quotes: Quotes) -> Booleans:
    """Which quotes are worth enough for a transform price to imply their volatility."""
    return _quoted_values(quotes) >= black.least_time_value(log_moneyness(quotes))


def by_maturity(quotes: Quotes) -> tuple[Floats, list[Integers]]:
    """The maturities, and the places of each one's quotes in order of strike."""
    order = np.lexsort((quotes.strike, quotes.maturity))
    maturities, firsts = np.unique(quotes.maturity[order], return_index=True)
    return maturities, np.split(order, firsts[1:])


def dividends_until(market: Market, T: float) -> tuple[Floats, Floats]:
    """The times of the cash dividends up to a maturity, and their shares of the forward."""
    times, amounts = np.reshape(market.dividends_due(), (-1, 2)).T
    paid = times <= T + SAME_TIME
    shares = amounts[paid] / np.exp(market.log_forward(times[paid]))
    if shares.sum() > _MOST_PAID:
        raise UnsupportedError(
            f"market.dividends: take {shares.sum():.0%} of the forward, and a transform serves up "
            f"to {_MOST_PAID:.0%}; use shorter maturities, or a dividend_yield for the later ones"
        )
    return np.minimum(times[paid], T), shares


def black_volatilities(values: Floats, quotes: Quotes) -> Floats:
    """From out-of-the-money values in units of the forward; NaN where one is too small."""
    k = log_moneyness(quotes)
    values = np.where(values < black.least_time_value(k), np.nan, values)
    return np.asarray(black.implied_deviation(k, values) / np.sqrt(quotes.maturity))


def model_volatilities(model: Model, quotes: Quotes) -> Floats:
    """The volatilities of `fourier`'s prices; NaN where a price is too small to imply one.

    Cash dividends, which `fourier` refuses, count to first order in what they add.
    """
    process, k, value = Process.of(model), log_moneyness(quotes), np.empty(len(quotes.strike))
    for T, group in zip(*by_maturity(quotes), strict=True):
        value[group] = time_values(process, T, *dividends_until(quotes.market, T), k[group])
    return black_volatilities(value, quotes)


def completed(volatilities: Floats, quotes: Quotes) -> Floats:
    """With each NaN replaced by the nearest volatility to the quote that so low a price allows."""
    k = log_moneyness(quotes)
    highest = black.implied_deviation(k, black.least_time_value(k)) / np.sqrt(quotes.maturity)
    return np.where(np.isnan(volatilities), np.minimum(highest, quotes.implied_vol), volatilities)


def _lewis(frequencies: Floats) -> Floats:
    return 1 / (np.pi * (0.25 + frequencies**2))


class _Rule(NamedTuple):
    """The quadrature of one maturity."""

    nodes: Floats
    weights: Floats
    """They apply to the amplitudes' real and imaginary parts, in turn."""
    gauge: Gauge


class Surface:
    """Evaluates one model after another at the same quotes, which the strips follow.

    Each maturity's prices are good to `accuracy` times its cheapest quote.
    """

    def __init__(self, quotes: Quotes, accuracy: float, strips: Strips) -> None:
        self.maturities, self._groups = by_maturity(quotes)
        count = len(strips.vol)
        self._ends = np.vstack([strips.ends, np.tile(ALL_STRIKES, (count, 1))])
        self._strip_times = np.tile(strips.maturity, 2)
        self._strips = [np.flatnonzero(self._strip_times == time) for time in self.maturities]
        pairs = zip(self._groups, self._strips, strict=True)
        self._rows = [np.append(group, len(quotes.strike) + rows) for group, rows in pairs]
        self._k, self._root_time = log_moneyness(quotes), np.sqrt(quotes.maturity)
        self._deviation = quotes.implied_vol * self._root_time
        value, least = _quoted_values(quotes), black.least_time_value(self._k)
        cheapest = np.array([value[group].min() for group in self._groups])
        self._tolerances = np.maximum(accuracy * cheapest, _LEAST_TOLERANCE)
        which = np.searchsorted(self.maturities, quotes.maturity)
        self._floor = np.maximum(10 * accuracy * cheapest[which], least)
        self._rules: dict[int, _Rule] = {}
        self._evaluations = 0

    def _new_rule(self, exponent: Exponent, index: int) -> _Rule:
        def log_amplitude(frequencies: Floats) -> Complexes:
            logs = exponent.at(frequencies, np.full(len(frequencies), index)).logs
            return logs + np.log(_lewis(frequencies))

        k, tolerance = self._k[self._groups[index]], self._tolerances[index] / _MARGIN
        ends = self._ends[self._strips[index]]
        panels = cover(log_amplitude, np.append(k, ends), 0.5, tolerance, _MOST_PANELS)
        gauge = panels.gauge(np.append(k, ends))
        gauge.reach[panels.centre < panels.centre.max()] = 0
        weights = panels.weights(k) * np.exp(k / 2)[:, None]
        strips = (strip_weights(panels, pair) for pair in ends)
        return _Rule(panels.nodes, np.vstack([weights, *strips]).conj().view(float), gauge)

    def _renew(self, exponent: Exponent, indices: list[int]) -> None:
        self._rules |= {index: self._new_rule(exponent, index) for index in indices}
        nodes, self._weights, gauges = zip(*self._rules.values(), strict=True)
        counts = [len(part) for part in nodes]
        self._nodes, self._which = np.concatenate(nodes), np.arange(len(counts)).repeat(counts)
        self._gauge = Gauge(*map(np.concatenate, zip(*gauges, strict=True)))
        self._firsts = np.cumsum([0, *counts[:-1]])

    def _take(self, exponent: Exponent) -> None:
        self._exponent, self._term = exponent, exponent.at(self._nodes, self._which)
        self._amplitude = np.asarray(np.exp(self._term.logs) * _lewis(self._nodes), complex)

    def _stale(self, exponent: Exponent) -> list[int]:
        if not self._rules or not self._evaluations % _FRESH_EVERY:
            return list(range(len(self.maturities)))
        self._take(exponent)
        errors = np.maximum(*self._gauge.errors(self._amplitude.reshape(-1, ORDER)))
        served = np.maximum.reduceat(errors, self._firsts // ORDER) <= self._tolerances
        return np.flatnonzero(~served).tolist()

    def _integrals(self, amplitudes: Complexes) -> Floats:
        """The nodes are along the last axis of the amplitudes."""
        parts = amplitudes.view(float).T
        integrals = np.empty((len(self._k) + len(self._ends), *parts.shape[1:]))
        for rows, weights, first in zip(self._rows, self._weights, 2 * self._firsts, strict=True):
            integrals[rows] = weights @ parts[first : first + weights.shape[1]]
        return integrals

    @np.errstate(all="ignore")
    def volatilities(self, exponent: Exponent) -> Floats:
        """Where a price is too small to imply a volatility, that of the smallest price that can."""
        self._evaluations += 1
        if stale := self._stale(exponent):
            self._renew(exponent, stale)
            self._take(exponent)
        of_quotes, of_strips = np.split(self._integrals(self._amplitude), [len(self._k)])
        value = np.exp(np.minimum(self._k, 0)) - of_quotes
        deviation = black.implied_deviation(
            self._k, np.maximum(value, self._floor), self._deviation
        )
        vega = black.vega(self._k, deviation) * self._root_time
        strip_vol = np.sqrt(strip_variance(self._ends, of_strips, self._strip_times))
        self._by_integral = np.append(
            np.where(value > self._floor, -1 / vega, 0.0), -1 / (strip_vol * self._strip_times)
        )
        return np.append(deviation / self._root_time, strip_vol)

    @np.errstate(all="ignore")
    def slopes(self, factors: Floats) -> Floats:
        """The derivatives in the coordinates of the latest volatilities, each times its factor."""
        amplitudes = np.array(self._term.slopes(), complex)
        amplitudes *= self._amplitude
        integrals = (factors * self._by_integral)[:, None] * self._integrals(amplitudes)
        chains = self._exponent.chain
        slopes = np.empty((len(integrals), chains.shape[2]))
        for rows, chain in zip(self._rows, chains, strict=True):
            slopes[rows] = integrals[rows] @ chain
        return slopes
