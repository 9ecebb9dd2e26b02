"""Small books, and Black's formulas as an independent check."""

import math

from scipy.optimize import brentq
from scipy.stats import norm

import wmsv_cli as wmsv

HESTON = {"type": "heston", "v0": 0.04, "kappa": 2, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
LIKE_A_FIT = {
    "type": "wishart",
    "x0": [[0.006, 0.002], [0.002, 0.004]],
    "delta": 1.1,
    "H": [[-0.5, 0.2], [2.2, -2.7]],
    "Sigma": [[0.02, 0.14], [-0.06, -0.25]],
    "R": [[-0.95, -0.18], [-0.19, 0.95]],
    "jumps": {"intensity": 0.3, "mean": -0.1, "stdev": 0.08},
    "term_structure": [
        {"until": 0.1, "speed": 0.6, "extra_variance": 0.01, "jump_scale": 0.5},
        {"until": 0.7, "speed": 1.3, "extra_variance": 0.002},
        {"until": 2, "speed": 0.9, "jump_scale": 1.5},
    ],
}
TODAY = {"spot": 102, "rate": 0.03, "dividend_yield": 0.01, "valuation_date": "2026-01-05"}
EARLIER = {"spot": 100, "rate": 0.035, "dividend_yield": 0.0, "valuation_date": "2025-12-29"}
PUT = {"name": "put", "type": "european", "right": "put", "strike": 100, "maturity": "2026-07-06"}
ASIAN = dict(PUT, name="asian", type="asian", dates=["2026-04-06", "2026-07-06"])


def book(*options, model=HESTON, market=TODAY):
    return wmsv.Config(
        model=model, market=market, options=options, simulation={"seed": 1, "workers": 1}
    )


def almost_black(volatility):
    """A model whose prices are Black's to about 1e-7 of spot."""
    variance = volatility**2
    return {
        "type": "heston",
        "v0": variance,
        "kappa": 1,
        "theta": variance,
        "sigma": 1e-3,
        "rho": 0,
    }


def black_put(spot, strike, years, volatility, rate=0.03, dividend_yield=0.01):
    forward = spot * math.exp((rate - dividend_yield) * years)
    deviation = volatility * math.sqrt(years)
    d1 = math.log(forward / strike) / deviation + deviation / 2
    return math.exp(-rate * years) * (strike * norm.cdf(deviation - d1) - forward * norm.cdf(-d1))


def at_the_forward(years):
    return {
        "type": "european",
        "right": "put",
        "strike": 102 * math.exp(0.02 * years),
        "maturity": years,
    }


def change_for(shift, option, price):
    """That in Black's price of a put, when its implied volatility moves."""
    terms = 102, option["strike"], option["maturity"]
    implied = brentq(lambda volatility: black_put(*terms, volatility) - price, 0.01, 2)
    return black_put(*terms, implied + shift) - price
