"""Buckets, parameters and the delta of least variance, in models of several assets."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.assets.cases import THREE, TIMED
from tests.cases import HESTON, assert_agrees, pair

PUT = wmsv.European(right="put", strike=100, maturity=1.5, asset="B")


def test_buckets_raise_the_mean_of_the_assets_volatilities_by_a_point():
    market = TIMED.market
    puts = [
        wmsv.European(right="put", strike=np.exp(own.log_forward(1.5)), maturity=1.5, asset=name)
        for name, own in market.assets.items()
    ]
    config = TIMED.replace(options=puts).with_settings(method="fourier")
    points = []
    for put, result in zip(puts, wmsv.risk(config, buckets="1y,2y,3y"), strict=True):
        early, own, late = (bucket.value for bucket in result.vega_buckets)
        assert (abs(early) < 0.01 * own, late) == (True, 0)
        assert early + own == pytest.approx(result.greeks["vega"].value)
        deviation = result.implied_vol * 1.5**0.5
        black = (
            put.strike * market.discount(1.5) * np.exp(-(deviation**2) / 8) * (0.75 / np.pi) ** 0.5
        )
        points.append(100 * result.greeks["vega"].value / black)
    assert np.mean(points) == pytest.approx(1, abs=0.005)


def changed(model, way, step):
    fields = place = model.plain()
    for key in way[:-1]:
        place = place[key]
    place[way[-1]] += step
    return wmsv.Wasc(**fields)


@pytest.mark.slow
def test_parameters_are_differences_of_prices_and_simulated_ones_agree():
    config = THREE.replace(options=PUT)
    exact = wmsv.price(config, method="fourier", risk="parameters")[0].greeks
    how = {"method": "split", "steps": 12, "paths": 4096, "seed": 1, "variance_reduction": True}
    simulated = wmsv.price(config, risk="parameters", **how)[0].greeks
    ways = {
        "d_H_2_1": ("H", 1, 0),
        "d_Sigma_2_2": ("Sigma", 1, 1),
        "d_rho_2": ("rho", 1),
        "d_x0_2_2": ("x0", 1, 1),
        "d_factor_1_v0": ("factors", 0, "v0"),
        "d_factor_1_loadings_2": ("factors", 0, "loadings", 1),
        "d_jump_1_mean_2": ("jumps", 0, "mean", 1),
    }
    for name, way in ways.items():
        models = (changed(THREE.model, way, step) for step in (1e-4, -1e-4))
        up, down = (wmsv.price(config.replace(model=m), method="fourier")[0].price for m in models)
        assert exact[name].value == pytest.approx((up - down) / 2e-4, rel=1e-4)
        assert_agrees(
            *pair(simulated[name]), exact[name].value, 0.2 * abs(exact[name].value) + 0.25
        )


def test_the_delta_of_least_variance_is_hestons_closed_form():
    config = wmsv.Config(model=HESTON, market={"spot": 90}, options=PUT.replace(asset=None))
    greeks = wmsv.price(config, method="fourier", risk="vega,hedge")[0].greeks
    lean = HESTON.rho * HESTON.sigma / 90 * greeks["vega_v0"].value
    assert greeks["min_variance_delta"].value == pytest.approx(greeks["delta"].value + lean)


@pytest.mark.parametrize("names", ["A", "ABC"])
def test_it_is_the_regression_of_a_short_steps_profit_on_the_prices(names):
    """The profit is taken to first order, from the Greeks in spot and in x0."""
    if names == "A":
        model = wmsv.load_config(wmsv.example_path("wishart")).model
        config = wmsv.Config(model=model, market={"spot": 90}, options=PUT.replace(asset=None))
    else:
        config = THREE.replace(model=THREE.model.replace(jumps=[], factors=[]), options=PUT)
    greeks = wmsv.price(config, method="fourier", risk="vega,parameters,hedge")[0].greeks
    value, ends = (lambda name: greeks[name].value), [f"_{n}" * (names != "A") for n in names]
    paths = wmsv.sample(config, [1e-4], method="split", steps=1, paths=100_000, seed=1)
    prices = np.exp(paths.log_price).reshape(100_000, -1)
    profit, stem = prices @ [value("delta" + end) for end in ends], "d" if ends[0] else "vega"
    for i, j in zip(*np.triu_indices(paths.x.shape[-1]), strict=True):
        profit += value(f"{stem}_x0_{i + 1}_{j + 1}") * paths.x[:, 0, i, j]
    prices, profit = prices - prices.mean(axis=0), profit - profit.mean()
    held = [value("min_variance_delta" + end) for end in ends]
    np.testing.assert_allclose(held, np.linalg.lstsq(prices, profit)[0], atol=0.004)
    plain = [value("delta" + end) for end in ends]
    assert np.var(profit - prices @ held) < 0.9 * np.var(profit - prices @ plain)
