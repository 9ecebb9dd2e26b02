"""A rebate is paid at the touch, which beside the barrier is long before the first grid date."""

import numpy as np
from scipy.special import ndtr

import wmsv_cli as wmsv
from tests.cases import assert_agrees, assert_priced, pair

SPOT, BARRIER, YIELD, VARIANCE = 1.1498, 1.15, 0.02, 0.01


def paid_at_touch(rate=0.08, years=1.0):
    """By Reiner and Rubinstein's formula."""
    mu, distance = (rate - YIELD) / VARIANCE - 0.5, np.log(BARRIER / SPOT)
    roots = np.sqrt(mu**2 + 2 * rate / VARIANCE) * np.array([1, -1])
    deviation = np.sqrt(VARIANCE * years)
    return np.exp((mu + roots) * distance) @ ndtr(-distance / deviation - roots * deviation)


def test_its_price_rho_and_theta():
    terms = {"right": "call", "strike": BARRIER, "maturity": 1, "dates": "continuous"}
    config = wmsv.Config(
        model=wmsv.Heston(v0=VARIANCE, kappa=1, theta=VARIANCE, sigma=0, rho=0),
        market={"spot": SPOT, "rate": 0.08, "dividend_yield": YIELD},
        options=wmsv.Barrier(kind="up_out", barrier=BARRIER, rebate=1, **terms),
    )
    (result,) = wmsv.price(config, seed=1, paths=20_000, risk="rho,theta")
    rho = (paid_at_touch(rate=0.081) - paid_at_touch(rate=0.079)) / 0.002
    theta = (paid_at_touch(years=0.99) - paid_at_touch(years=1.01)) / 0.02
    assert_priced(result, paid_at_touch(), 6e-5)
    assert_agrees(*pair(result.greeks["rho"]), rho, 0.01)
    assert_agrees(*pair(result.greeks["theta"]), theta, 0.015)
