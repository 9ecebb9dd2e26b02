"""One rule for many strikes, and for many spots. The lattice prices each of them alone."""

import math

import pytest

import wmsv_cli as wmsv
from tests.cases import INDEX_FIT, assert_agrees, pair
from tests.exercise.test_regression import CALLABLE, two_assets
from tests.products.test_notes import FLAT, HESTON, config_for
from wmsv_cli.valuation.exercise import by_regression

STRIKES = range(85, 125, 5)


@pytest.fixture
def families(monkeypatch):
    """The size of each that is fitted."""
    sizes, fit = [], by_regression.fitted
    monkeypatch.setattr(by_regression, "fitted", lambda f, b: sizes.append(len(f)) or fit(f, b))
    return sizes


def assert_same(found, right, largest_error):
    (value, error), (expected, doubt) = found, right
    assert_agrees(value, math.hypot(error, doubt) + 1e-9, expected, largest_error)


def listed(right, strikes=STRIKES, **terms):
    return [wmsv.American(right=right, strike=each, maturity=0.5, **terms) for each in strikes]


@pytest.mark.slow
def test_a_crowd_with_a_large_dividend_has_each_options_own_value_and_greeks(families):
    market = {"spot": 100, "rate": 0.06, "dividend_yield": 0.001}
    market["dividends"] = [{"time": 0.3, "amount": 4}]
    config = wmsv.Config(model=HESTON, market=market, options=listed("put") + listed("call"))
    results = wmsv.risk(config, seed=1, risk="delta,gamma", upper_bound=True)
    assert families == [8, 8]
    for option, found in list(zip(config.options, results, strict=True))[1::3]:
        (alone,) = wmsv.risk(config.replace(options=option), seed=2, risk="delta,gamma", paths=3000)
        assert_same((found.price, found.std_error), (alone.price, alone.std_error), 0.015)
        for name, largest in (("delta", 0.006), ("gamma", 0.003)):
            assert_same(pair(found.greeks[name]), pair(alone.greeks[name]), largest)
        assert 0 <= found.upper.value - found.price < 0.05


def test_distant_strikes_and_other_terms_get_rules_of_their_own(families):
    options = listed("put", [*STRIKES, 40, 41]) + listed("put", [100] * 6, funding_spread=0.05)
    config = wmsv.Config(model=FLAT, market={"spot": 100, "rate": 0.06}, options=options)
    results = wmsv.risk(config, seed=1, risk="delta")
    assert sorted(families) == [2, 6, 8]
    assert 0 <= results[8].price < 1e-6


def test_no_price_is_below_what_exercise_today_pays():
    options = listed("put", range(50, 150, 4))
    config = wmsv.Config(model=HESTON, market={"spot": 100, "rate": 0.005}, options=options)
    for option, result in zip(options, wmsv.price(config, seed=1, paths=16), strict=True):
        assert result.price >= max(option.strike - 100, 0) - 1e-12


def test_options_on_one_of_several_assets_share_a_rule_too(families):
    """The second is Longstaff and Schwartz's first put."""
    puts = {"type": "american", "right": "put", "maturity": 1, "strike": [34, 40, 42, 37] * 2}
    config = two_assets([puts | {"asset": name} for name in "AB"], (36, 38), (0, 0), rate=0.06)
    result = wmsv.price(config, seed=1, paths=4000, risk="delta")[1]
    assert families == [8, 8]
    assert_agrees(result.price, result.std_error, 4.486674, 0.008)


def test_an_americans_scenarios_share_rules_and_leave_todays_price_as_it_is(families):
    def put(spot, **terms):
        market = {"spot": spot, "rate": 0.06, "dividends": [{"time": 0.3, "amount": 2}]}
        return wmsv.Config(model=HESTON, market=market, options=listed("put", [100], **terms))

    config, shifts = put(100, funding_spread=1e-12), [-0.3, -0.1, -0.05, 0.05, 0.1]
    (result,) = wmsv.risk(config, spot_shifts=shifts, seed=1, greeks=False, paths=4000)
    assert sum(families) == 6
    assert len(families) <= 3
    assert result.price == wmsv.risk(config, seed=1, greeks=False, paths=4000)[0].price
    for change in result.scenarios[::2]:
        (alone,) = wmsv.price(put(100 * (1 + change.spot_shift)), seed=2, paths=2000)
        found = result.price + change.value, result.std_error + change.std_error
        assert_same(found, (alone.price, alone.std_error), 0.025)


def test_a_callable_notes_scenarios_give_its_delta(families):
    config = config_for(case := CALLABLE[0])
    (result,) = wmsv.risk(config, spot_shifts=[-0.02, 0.02], seed=1, greeks=False, paths=20_000)
    (down, up), move = result.scenarios, 0.04 * config.market.spot
    assert families == [1, 2]
    error = math.hypot(up.std_error, down.std_error) / move
    assert_agrees((up.value - down.value) / move, error, case["delta"], 7e-5)


def test_a_yield_far_below_the_rate_leaves_no_doubt_about_a_call_deep_in_the_money():
    """Exercise could pay only above eight times the strike."""
    market = {"spot": 100, "rate": 0.04, "dividend_yield": 0.005}
    calls = [call.replace(maturity=0.03) for call in listed("call", range(82, 98))]
    config = wmsv.Config(model=INDEX_FIT, market=market, options=calls)
    held = config.replace(options=[wmsv.European(right="call", strike=90, maturity=0.03)])
    found, (right,) = wmsv.risk(config, seed=1, cash_flows=True)[8], wmsv.risk(held)
    assert_agrees(*pair(found.greeks["delta"]), right.greeks["delta"].value, 0.003)
    assert sum(flow.probability for flow in found.cash_flows[:-1]) < 1e-5


@pytest.mark.parametrize("seed", [4, 5])
def test_at_the_edge_of_a_family_exercise_today_is_not_taken_for_certain(seed):
    """The boundary is just below spot, and the lattice gives a gamma of 0.019."""
    jumps = {"intensity": 0.3, "mean": -0.08, "stdev": 0.1}
    model = wmsv.Heston(v0=0.06, kappa=2, theta=0.07, sigma=0.7, rho=-0.6, jumps=jumps)
    puts = [put.replace(maturity=0.03) for put in listed("put", range(76, 140, 4))]
    config = wmsv.Config(model=model, market={"spot": 100, "rate": 0.04}, options=puts)
    result = wmsv.risk(config, seed=seed, risk="delta,gamma")[8]
    assert_agrees(*pair(result.greeks["gamma"]), 0.019, 0.05)
