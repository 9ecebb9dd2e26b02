"""Configs on which plain Monte Carlo or wide differences give a confident, wrong number."""

import json
from pathlib import Path

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import HESTON, assert_agrees, assert_priced, config_of, pair

CASES = json.loads((Path(__file__).parent / "hard_cases.json").read_text())
RARE = HESTON.replace(jumps={"intensity": 0.1, "mean": -0.3, "stdev": 0.1})
HOUR = 1 / 8760


def on(model, *options, **market):
    return wmsv.Config(model=model, market={"spot": 100, "rate": 0.03} | market, options=options)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_the_error_covers_the_truth_and_says_something(case):
    sections = {key: case[key] for key in ("model", "market", "option")}
    (result,) = wmsv.price(
        wmsv.Config(**sections, simulation={"seed": 1} | case.get("simulation", {}))
    )
    estimates = {"price": wmsv.Estimate(result.price, result.std_error), **(result.greeks or {})}
    for name, right in case["right"].items():
        error = estimates[name].std_error or 0.0
        assert abs(estimates[name].value - right["value"]) <= 4 * error + right["tolerance"]
        assert error <= right.get("max_std_error", np.inf)
    for name, estimate in estimates.items():
        if case["id"] == "no-path-pays":
            assert estimate.std_error > 0, name
        elif estimate.std_error is not None:
            assert estimate.std_error <= 0.2 * abs(estimate.value), name


@pytest.mark.parametrize("variance_reduction", [False, True])
def test_a_put_that_only_a_rare_jump_can_reach(variance_reduction):
    """One path in 100,000 has a jump, and the run has 20,000."""
    config = on(RARE, wmsv.European(right="put", strike=90, maturity=HOUR))
    config = config.with_settings(risk="delta,theta,parameters", seed=1, paths=20_000)
    (true,) = wmsv.price(config, method="fourier")
    (result,) = wmsv.price(config, variance_reduction=variance_reduction)
    assert_priced(result, true.price, 0.3 * true.price)
    assert result.price == pytest.approx(true.price, rel=0.02)
    for name in ("delta", "theta", "d_jump_intensity", "d_jump_mean"):
        greek, expected = result.greeks[name], true.greeks[name].value
        assert abs(greek.value - expected) < 4 * greek.std_error
        assert greek.value == pytest.approx(expected, rel=0.03)


def test_rare_jumps_on_several_horizons_and_dates():
    options = [
        wmsv.VarianceSwap(strike=0, maturity="1w", dates=5),
        wmsv.Asian(right="put", strike=90, maturity=1, dates=4, average="geometric"),
        wmsv.ForwardStart(right="put", strike=0.85, start="1m", maturity="2m"),
    ]
    for result in wmsv.price(on(RARE, *options), seed=1, paths=40_000):
        assert_priced(result, result.reference, 0.025 * result.reference)


@pytest.mark.parametrize("intensity", [0.0, 3.0, 400.0])
def test_jumps_of_any_intensity(intensity):
    model = HESTON.replace(jumps={"intensity": intensity, "mean": -0.01, "stdev": 0.02})
    option = wmsv.Asian(
        right="call", strike=100, maturity=1, dates=[0.01, 0.3, 1], average="geometric"
    )
    (result,) = wmsv.price(on(model, option), seed=1, paths=50_000, variance_reduction=True)
    assert_priced(result, result.reference, 0.004 * result.reference)


@pytest.mark.parametrize("gap", [-1e-10, 0.0, 1e-10])
def test_a_dividend_at_maturity_lowers_the_price_however_it_is_priced(gap):
    """The call is then one with a higher strike and no dividend."""
    call = wmsv.European(right="call", strike=100, maturity=0.5)
    config = on(HESTON, call, dividends=[{"time": 0.5 + gap, "amount": 5}])
    (expected,) = wmsv.price(on(HESTON, call.replace(strike=105)), method="fourier")
    (result,) = wmsv.price(config, seed=1, paths=20_000, variance_reduction=True)
    assert result.reference is None
    assert_priced(result, expected.price, 0.03)


def test_a_control_that_merged_paths_do_not_move_is_left_out():
    model = wmsv.Heston(v0=0.047, kappa=3.5, theta=0.14, sigma=1.9, rho=-0.23)
    config = on(model, wmsv.ForwardStart(right="call", strike=1.5, start=1.4, maturity=4.4))
    expected = wmsv.price(config, risk="vega", method="fourier")[0].greeks["vega_v0"].value
    for seed in range(8):
        (result,) = wmsv.price(config, risk="vega", variance_reduction=True, paths=5000, seed=seed)
        assert_agrees(*pair(result.greeks["vega_v0"]), expected, 0.01)


def test_controls_that_fit_all_but_a_rare_kind_of_path():
    """One path in 1,400 has a Poisson count of 1, and some pilots and runs both have none."""
    call = wmsv.European(right="call", strike=100, maturity=1)
    config = on(HESTON, call, call.replace(maturity=0.5))
    config = config.with_settings(variance_reduction=True, paths=2000)
    for seed in range(25, 35):
        result = wmsv.price(config, seed=seed)[0]
        assert_priced(result, result.reference, 0.03)


def test_three_factors_with_maturities_a_few_hours_apart():
    calls = [wmsv.European(right="call", strike=1, maturity=time) for time in ("1m", "30d")]
    for result in wmsv.price(config_of("d3-delta-2.5-T-1", options=calls), seed=1, paths=20_000):
        assert_priced(result, result.reference, 0.02 * result.reference)


def test_vega_on_so_few_paths_that_no_poisson_count_changes():
    """Such changes carry 2% of this vega, on one path in 6,000."""
    config = wmsv.load_config(wmsv.example_path("heston")).with_settings(risk="vega")
    true = wmsv.price(config, method="fourier")[0].greeks["vega_v0"].value
    runs = (wmsv.price(config, paths=4096, variance_reduction=True, seed=s) for s in range(20))
    for (result,) in runs:
        vega = result.greeks["vega_v0"]
        assert abs(vega.value - true) < 3 * vega.std_error < 0.15 * true
