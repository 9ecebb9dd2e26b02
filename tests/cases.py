"""Shared models and assertions. Each entry of reference_prices.json names its source."""

import json
from pathlib import Path

import numpy as np

import wmsv_cli as wmsv

ROOT = Path(__file__).parent.parent
ENTRIES = {e["id"]: e for e in json.loads((ROOT / "tests/reference_prices.json").read_text())}


def config_of(name, **changes):
    entry = ENTRIES[name]
    sections = {"model": entry["model"], "market": entry["market"], "options": entry["option"]}
    return wmsv.Config(**sections | changes)


def model_of(name, **changes):
    return config_of(name).model.replace(**changes)


PAPER = model_of("paper-delta-1.1")
HESTON = model_of("paper-heston-T-1")
THREE = model_of("d3-delta-2.5-T-1")


def generator(seed=1):
    return np.random.default_rng(seed)


def assert_agrees(estimate, error, expected, largest_error, slack=0.0):
    """Within four standard errors, which must themselves be small enough to mean something."""
    assert 0 < error < largest_error
    assert abs(estimate - expected) < 4 * error + slack


def pair(estimate):
    return estimate.value, estimate.std_error


def assert_priced(result, expected, largest_error, slack=0.0):
    assert_agrees(result.price, result.std_error, expected, largest_error, slack)


def assert_mean(values, expected, largest_error):
    assert_agrees(values.mean(), values.std() / np.sqrt(len(values)), expected, largest_error)


# The example of the NAG Library's s30ndf.
NAG_CONFIG = wmsv.Config(
    model=wmsv.Heston(v0=0.0175, kappa=1.5768, theta=0.0398, sigma=0.5751, rho=-0.5711),
    market=wmsv.Market(spot=100, rate=0.025, dividend_yield=0.01),
    options=wmsv.European(right="call", strike=100, maturity=1),
)
NAG_RISK = {"delta": 0.6616, "gamma": 0.027, "rho": 59.5669, "vega_v0": 53.0023, "theta": -4.2941}
NAG_RISK |= {"d_kappa": 0.8097, "d_theta": 60.3297, "d_sigma": -1.9804, "d_rho": 0.3217}

# Rounded from a fit to S&P 500 options: δ and R are all but at their bounds, and jumps are rare.
INDEX_FIT = wmsv.Wishart(
    x0=[[0.0042, 0.0031], [0.0031, 0.0063]],
    delta=1.065,
    H=[[-2.0, 0.835], [2.735, -1.71]],
    Sigma=[[0.053, -0.299], [0.021, -0.031]],
    R=[[-0.242, 0.969], [0.969, 0.242]],
    jumps={"intensity": 0.009, "mean": -1.22, "stdev": 0.97},
)
