"""Trades with one early date under index fits, against a value that uses no rule."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from scripts.validate.early_exercise import FITS, held_to_maturity, with_one_early_date
from tests.cases import assert_agrees, pair
from tests.products.test_desk_terms import SPX_FIT

LARGEST_SHARES = {"price": 0.002, "delta": 0.03, "rho": 0.02}
PUT = {"type": "bermudan", "right": "put", "strike": 107, "dates": [20 / 365, 1]}
NOTE = {"type": "note", "initial": 100, "issuer_call": True, "dates": [0.4, 1]}
NOTE |= {"coupon": 0.04, "coupon_level": 0.9, "protection_level": 0.85}


@pytest.mark.slow
@pytest.mark.parametrize(("model", "terms"), [(FITS[0], PUT), (FITS[1], NOTE)])
def test_the_price_and_every_greek(model, terms):
    config = wmsv.Config(
        model=model, market={"spot": 100, "rate": 0.05}, options=terms | {"maturity": 1}
    )
    (found,) = wmsv.price(config, seed=2, paths=100_000, risk="delta,gamma,rho,vega,theta")
    estimates = {"price": (found.price, found.std_error)} | {
        k: pair(g) for k, g in found.greeks.items()
    }
    (truth,) = with_one_early_date(model, 0.05, terms, [100], paths=40_000)
    for name, (right, doubt) in truth.items():
        value, error = estimates[name]
        assert_agrees(
            value, np.hypot(error, doubt), right, LARGEST_SHARES.get(name, 0.15) * abs(right)
        )


def test_a_call_that_gains_next_to_nothing_is_still_not_made_where_it_loses():
    """Most gains lie near 0, and a fit that weighed them alone once called at low prices."""
    terms = NOTE | {"dates": [0.2915, 1.2415], "maturity": 1.2415, "coupon": 0.041}
    terms |= {"coupon_level": 0.8, "protection_level": 0.636}
    config = wmsv.Config(model=FITS[1], market={"spot": 110, "rate": 0.036}, options=terms)
    held = wmsv.price(config.replace(options=held_to_maturity(terms)), method="fourier").total.price
    for seed in (862759915, 1, 2):
        (found,) = wmsv.price(config, seed=seed, paths=9351)
        assert_agrees(found.price, found.std_error, held, 6e-4, 1e-4)


@pytest.mark.slow
def test_delta_with_spot_near_the_boundary():
    """The value is from two simulations to the early date, with waiting valued by transform."""
    market = {"spot": 100, "valuation_date": "2026-01-09"}
    market |= {"rate": {"2026-03-10": 0.07, "2026-07-08": 0.06, "2027-02-13": 0.055}}
    market |= {"dividends": [{"time": "2026-06-08", "amount": 3.0}]}
    put = wmsv.Bermudan(right="put", strike=108, maturity="2027-01-09", dates=["2026-06-08"])
    config = wmsv.Config(model=SPX_FIT, market=market, options=put)
    delta = wmsv.price(config, seed=5, paths=200_000, risk="delta")[0].greeks["delta"]
    assert delta.value == pytest.approx(-0.681, abs=0.002)
    assert delta.std_error < 0.002
