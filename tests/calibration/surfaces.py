"""Surfaces that known models generate."""

from dataclasses import replace
from datetime import date

import numpy as np
from scipy.special import ndtr

import wmsv_cli as wmsv
from tests.cases import PAPER

MARKET = wmsv.Market(spot=100, rate={0.25: 0.02, 2: 0.03}, dividend_yield=0.01)
STRIKES, MATURITIES = [85, 92, 100, 108, 115], [0.25, 1, 2]
JUMPS = {"intensity": 0.3, "mean": -0.15, "stdev": 0.1}
SKEWED = PAPER.replace(
    x0=[[0.02, 0.008], [0.008, 0.015]],
    H=[[-2.0, 0.8], [0.1, -0.7]],
    Sigma=[[0.2, -0.15], [0.04, 0.1]],
    R=[[-0.7, 0.3], [0.1, -0.5]],
)
"""No two of its matrices commute, and only x0 is symmetric."""


PIECES = [
    {"until": 0.05, "speed": 1.4, "extra_variance": 0.01, "jump_scale": 0.5},
    {"until": 0.6, "speed": 0.7, "extra_variance": 0.002, "jump_scale": 2},
    {"until": 1.5, "speed": 1.1, "extra_variance": 0.004},
]
RICH = wmsv.Heston(
    v0=0.008,
    kappa=0.6,
    theta=0.025,
    sigma=0.33,
    rho=-0.7,
    factors=[{"v0": 0.004, "kappa": 2, "theta": 0.03, "sigma": 2.4, "rho": -0.85}],
    jumps=[
        {"intensity": 0.06, "mean": -0.25, "stdev": 0.1},
        {"intensity": 0.3, "mean": -0.04, "stdev": 0.05},
    ],
)
"""Much like a tight fit to SPX."""
TODAY = date(2026, 1, 5)


def quotes_of(model, strikes=STRIKES, maturities=MATURITIES, market=MARKET):
    points = wmsv.smile(wmsv.Config(model=model, market=market), strikes, maturities).points
    columns = np.array([(p.maturity, p.strike, p.implied_vol, 1.0) for p in points], float).T
    return wmsv.Quotes(market, *columns)


def dated(model, expiries, today=TODAY, strikes=STRIKES):
    """Quotes that know their expiries as dates."""
    quotes = quotes_of(model, strikes, expiries, MARKET.replace(valuation_date=today))
    days = np.repeat(np.array(expiries, dtype="datetime64[D]"), len(strikes))
    return replace(quotes, expiry=days, valuation_date=today)


def with_spreads(quotes, half=4e-4):
    """Wider far from the money."""
    half = half * (1 + 3 * np.abs(np.log(quotes.strike / quotes.forward)))
    return replace(quotes, bid_vol=quotes.implied_vol - half, ask_vol=quotes.implied_vol + half)


def chain_of(model, maturities, lowest=20):
    """Quotes above 5 delta, with the rest as their wings."""
    quotes = quotes_of(model, np.geomspace(lowest, 170, 45), maturities)
    quotes = quotes.take(np.isfinite(quotes.implied_vol))
    k = np.log(quotes.strike / quotes.forward)
    near = ndtr(-np.abs(k) / (quotes.implied_vol * np.sqrt(quotes.maturity))) > 0.05
    return replace(quotes.take(near), wings=quotes.take(~near))
