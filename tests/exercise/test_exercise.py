"""American and Bermudan options, against outside numbers and against what must hold."""

import json
import math
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import ENTRIES, PAPER, THREE, assert_agrees, assert_priced, config_of, pair
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.projection import Blocks, Transition
from wmsv_cli.model.transforms.riccati import solve
from wmsv_cli.pricing import grouping, run
from wmsv_cli.products.carry import worthwhile

CASES = json.loads((Path(__file__).parent / "exercise_cases.json").read_text())
BY_ID = {case["id"]: case for case in CASES}
MODEL = wmsv.Heston(v0=0.04, kappa=2, theta=0.05, sigma=0.4, rho=-0.6)
CERTAIN = wmsv.Heston(v0=0.04, kappa=1, theta=0.04, sigma=0, rho=0)
FAST_AND_SLOW = wmsv.Wishart(
    delta=1.5,
    x0=np.diag([0.02, 0.02]),
    H=np.diag([-4, -0.1]),
    Sigma=np.diag([0.4, 0.1]),
    R=np.diag([-0.9, 0.3]),
)
AMERICAN = wmsv.American(right="put", strike=100, maturity=1)
QUARTERLY = wmsv.Bermudan(right="put", strike=100, maturity=1, dates=4)
EUROPEAN = wmsv.European(right="put", strike=100, maturity=1)
LARGEST_SHARES = {"price": 0.003, "delta": 0.01, "gamma": 0.06, "rho": 0.01, "d_rho": 0.4}


def on(model, *options, **market):
    return wmsv.Config(
        model=model,
        market={"spot": 100, "rate": 0.06} | market,
        options=options,
        simulation={"seed": 1, "paths": 4000},
    )


def config_for(case):
    sections = {key: case[key] for key in ("model", "market", "option")}
    return wmsv.Config(**sections, simulation={"seed": 1} | case["simulation"])


def priced(config, **settings):
    return wmsv.price(config, **settings)[0]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_prices_and_greeks_with_dividends_curves_and_jumps(case):
    groups = {"vega_v0": "vega", "d_kappa": "parameters", "rho": "rho"}
    risk = ["delta", "gamma", *(groups[name] for name in case["right"] if name in groups)]
    result = priced(config_for(case), risk=risk)
    estimates = {"price": wmsv.Estimate(result.price, result.std_error), **result.greeks}
    for name, right in case["right"].items():
        largest, estimate = LARGEST_SHARES.get(name, 0.1) * abs(right["value"]), estimates[name]
        assert_agrees(*pair(estimate), right["value"], largest, right["tolerance"])


@pytest.mark.parametrize(
    ("method", "sampler"), [("split", "random"), ("qe", "random"), ("exact", "sobol")]
)
def test_other_methods_and_samplers(method, sampler):
    case = BY_ID["put-parameters"]
    result = priced(config_for(case), method=method, sampler=sampler, upper_bound=True)
    assert_priced(result, case["right"]["price"]["value"], 0.02)
    assert result.price < result.upper.value < 1.002 * result.price


@pytest.mark.parametrize("name", ["ikonen-toivanen-9", "ikonen-toivanen-10"])
def test_the_puts_of_ikonen_and_toivanen_lie_between_close_bounds(name):
    result = priced(config_of(name), seed=1, paths=10_000, upper_bound=True)
    value, upper = ENTRIES[name]["value"], result.upper
    assert_priced(result, value, 5e-4 * value)
    assert result.price < upper.value < 1.003 * result.price
    assert value < upper.value + 2 * upper.std_error
    assert result.lower_bound
    assert "64 equally spaced dates" in result.notes[0]


def test_ten_factors():
    """The model equals Heston's (0.04, 2, 0.04, 0.04, -0.5), for which QuantLib gives 9.783."""
    unit = np.eye(10)
    model = wmsv.Wishart(delta=20, x0=0.004 * unit, H=-unit, Sigma=0.02 * unit, R=-0.5 * unit)
    result = priced(on(model, AMERICAN.replace(maturity=8)), paths=300)
    assert_priced(result, 9.783, 0.02, slack=0.01)


def test_transitions_equal_those_of_the_riccati_equations():
    spans = np.array([0.75, 0.0, 0.25, 2.0, 0.5, 0.25])
    ours, flow = (
        Transition.of(Blocks.of(Process.of(THREE)), spans),
        solve(THREE.dynamics(), 0, spans),
    )
    np.testing.assert_allclose(
        ours, np.moveaxis([flow.Psi.real, flow.V.real], -1, 1), rtol=1e-10, atol=1e-14
    )


def test_two_factors_that_equal_one_with_the_same_vega_in_each():
    unit, case = np.eye(2), BY_ID["put-parameters"]
    x0 = [[0.03, 0.01], [0.01, 0.01]]
    model = wmsv.Wishart(delta=1.25, x0=x0, H=-unit, Sigma=0.2 * unit, R=-0.6 * unit)
    result, right = priced(config_for(case).replace(model=model), risk="vega"), case["right"]
    assert_priced(result, right["price"]["value"], 0.02)
    vega = right["vega_v0"]["value"]
    for entry, expected in (("1_1", vega), ("1_2", 0), ("2_2", vega)):
        assert_agrees(*pair(result.greeks[f"vega_x0_{entry}"]), expected, 4)


@pytest.mark.slow
def test_an_american_under_a_fast_and_a_slow_variance_lies_between_close_bounds():
    result = priced(on(FAST_AND_SLOW, AMERICAN), upper_bound=True)
    assert result.price < result.upper.value < 1.005 * result.price
    assert 0 < result.grid_gap < 0.01


def test_a_target_that_the_grid_cannot_meet_does_not_narrow_the_error():
    result = priced(on(CERTAIN, AMERICAN.replace(strike=112)), target_error=0.00025)
    assert result.std_error > 0.00025
    assert "holds for the sampling alone" in result.notes[1]


def test_a_put_settles_after_a_dividend_and_a_call_before():
    """Each then equals a European option: with the dividend in its strike, and without it."""
    market = {"rate": 0, "dividends": [{"time": 1, "amount": 5}]}
    for right, strike in (("put", 105), ("call", 100)):
        twin = on(MODEL, EUROPEAN.replace(right=right, strike=strike), rate=0)
        result = priced(on(MODEL, QUARTERLY.replace(right=right), **market), paths=20_000)
        assert_priced(result, priced(twin, method="fourier").price, 0.1)


def test_a_deep_put_waits_for_the_dividend_and_no_longer():
    result = priced(on(MODEL, QUARTERLY, spot=40, dividends=[{"time": 0.5, "amount": 5}]))
    assert_priced(result, 105 * math.exp(-0.03) - 40, 0.02)


@pytest.mark.parametrize("spot", [70, 80, 83, 130])
def test_never_below_the_european_or_the_intrinsic_value(spot):
    result = priced(on(MODEL, AMERICAN, spot=spot), paths=1000)
    assert result.price >= 100 - spot
    assert result.price > priced(on(MODEL, EUROPEAN, spot=spot), method="fourier").price
    assert result.std_error < 0.015


def test_a_tiny_rate_adds_next_to_nothing_to_the_european_value_under_two_factors():
    european = priced(on(PAPER, EUROPEAN, rate=1e-6), method="fourier").price
    assert_priced(priced(on(PAPER, AMERICAN, rate=1e-6)), european, 0.02)


@pytest.mark.parametrize("sigma", [0, 1e-7, 1e-3])
def test_a_variance_that_barely_moves(sigma):
    """Longstaff and Schwartz's first put. The value is from QuantLib's QdFp engine."""
    config = on(CERTAIN.replace(sigma=sigma), AMERICAN.replace(strike=40), spot=36)
    assert_priced(priced(config, paths=2000), 4.486674, 0.002)


def test_the_grid_gap_is_what_given_dates_leave_out():
    config = on(CERTAIN, AMERICAN.replace(strike=40, dates=6), spot=36)
    result = priced(config, paths=50_000)
    assert result.grid_gap > 10 * result.std_error
    assert_agrees(result.price + result.grid_gap, result.std_error, 4.486674, 0.003)


def test_theta_satisfies_the_pricing_equation():
    result = priced(on(CERTAIN, AMERICAN), risk="delta,gamma,theta", paths=10_000)
    delta, gamma, theta = (result.greeks[name] for name in ("delta", "gamma", "theta"))
    expected = 0.06 * (result.price - 100 * delta.value) - 200 * gamma.value
    assert_agrees(theta.value, math.hypot(theta.std_error, 200 * gamma.std_error), expected, 0.2)


def test_cash_flows_are_worth_the_price_and_fall_when_exercise_is_certain():
    config = on(MODEL, QUARTERLY, dividends=[{"time": 0.5, "amount": 5}])
    result = priced(config, cash_flows=True)
    worth = sum(flow.amount * math.exp(-0.06 * flow.time) for flow in result.cash_flows)
    assert worth == pytest.approx(result.price)
    deep = priced(config.replace(market=config.market.replace(spot=40)), cash_flows=True)
    assert [flow.probability for flow in deep.cash_flows] == pytest.approx([0, 1, 0, 0], abs=0.01)


def test_dated_trades():
    market = {"valuation_date": "2026-01-05", "spot": 70}
    expiring = priced(on(MODEL, AMERICAN.replace(maturity="2026-01-05"), **market))
    assert expiring.price == 30
    seasoned = QUARTERLY.replace(maturity="2027-01-05", dates=["2025-10-06", "2026-03-19"])
    fresh = QUARTERLY.replace(dates=[0.2])
    assert priced(on(MODEL, seasoned, **market)).price == priced(on(MODEL, fresh, spot=70)).price
    today = seasoned.replace(dates=["2026-01-05", "2026-03-19"])
    assert priced(on(MODEL, seasoned, **market)).price < priced(on(MODEL, today, **market)).price
    assert priced(on(MODEL, today, **market)).price == 30


def test_an_american_is_not_exercised_before_its_first_date():
    """The value is from QuantLib's finite differences, with exercise at any time from July."""
    market = {"valuation_date": "2026-01-05", "spot": 80}
    put = AMERICAN.replace(maturity="2027-01-05", dates={"every": "1d", "from": "2026-07-06"})
    result = priced(on(CERTAIN, put, **market), cash_flows=True, method="auto")
    assert_priced(result, 18.069, 0.02, slack=result.grid_gap)
    assert 0 < result.grid_gap < 0.01
    assert result.cash_flows[0].date == "2026-07-06"
    paid = [{"time": "2026-03-02", "amount": 20}]
    call, held = (each.replace(right="call", strike=60) for each in (put, EUROPEAN))
    late, never = (priced(on(CERTAIN, each, dividends=paid, **market)) for each in (call, held))
    assert late.price == pytest.approx(never.price, abs=4 * never.std_error)


def test_an_american_leaves_the_other_options_as_they_were():
    asian = wmsv.Asian(right="call", strike=100, maturity=1, dates=3)
    alone = priced(on(MODEL, asian), greeks=True)
    beside = wmsv.price(on(MODEL, AMERICAN, asian), greeks=True)[1]
    assert (beside.price, beside.greeks) == (alone.price, alone.greeks)


def test_memory_does_not_grow_with_the_strikes(monkeypatch):
    monkeypatch.setattr(grouping, "_MOST_EXERCISE_DATES", 64)
    monkeypatch.setattr(run, "_SETS_AT_ONCE", 1)

    def peak(count):
        puts = [AMERICAN.replace(strike=90 + n, dates=64) for n in range(count)]
        tracemalloc.start()
        wmsv.price(on(MODEL, *puts), paths=2, method="euler")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    priced(on(MODEL, AMERICAN), paths=2, method="euler")  # loads the kernels
    assert min(peak(3), peak(3)) < 1.3 * peak(1)  # a table of the process may grow in one run


def test_rho_at_a_rate_just_above_the_one_from_which_exercise_pays():
    """The value is a difference of QuantLib 1.44's QdFp prices, with a step of 1e-6."""
    config = on(CERTAIN.replace(v0=0.25, theta=0.25), AMERICAN, spot=60, rate=1e-5)
    rho = priced(config, risk="rho", paths=200_000).greeks["rho"]
    assert_agrees(rho.value, rho.std_error, -77.684, 0.06)


@pytest.mark.parametrize("method", ["auto", "fourier"])
def test_a_call_that_is_best_held_is_priced_by_transform(method):
    market = {"spot": 100, "rate": 0.04, "dividends": [{"time": 0.6, "amount": 2}]}
    terms = {"right": "call", "strike": 95, "maturity": 0.5, "notional": -2}
    options = [wmsv.American(**terms), wmsv.Bermudan(dates=3, **terms), wmsv.European(**terms)]
    config = wmsv.Config(model=PAPER, market=market, options=options)
    *held, european = wmsv.price(config, method=method, greeks=True, upper_bound=True)
    for result in held:
        assert (result.method, result.greeks) == ("fourier", european.greeks)
        assert result.price == result.upper.value == european.price
        assert "is held until then" in result.notes[0]
    later = config.replace(options=options[0].replace(maturity=0.7))
    assert wmsv.price(later, method="auto", paths=2000)[0].method == "exact"


@pytest.mark.parametrize("when", [0.25, 0.3])
@pytest.mark.parametrize(
    ("right", "rate", "dividend_yield", "paid"),
    [
        ("put", 0.05, 0, 0.9),
        ("put", -0.01, -0.05, 0),
        ("call", 0.04, 0.03, 2),
        ("call", -0.03, 0, 0),
    ],
)
def test_exercise_is_ruled_out_only_where_a_certain_price_does_better_later(
    right, rate, dividend_yield, paid, when
):
    """Without volatility, it is best today just where it beats each later date."""
    market = {"rate": rate, "dividend_yield": dividend_yield}
    market["dividends"] = [{"time": when, "amount": paid}]
    option, times = wmsv.American(right=right, strike=100, maturity=1), np.arange(9) / 8
    low, high = worthwhile(option.sign, 100, 0, tuple(times), wmsv.Market(spot=100, **market))
    spots = 100 * np.exp(option.sign * np.geomspace(0.01, 2, 200))[:, None]
    for date, time in enumerate(times[:-1]):
        later, carry = times[date + 1 :], rate - dividend_yield
        is_gone = (
            (time <= when) & (later > when) if right == "call" else (time < when) & (later >= when)
        )
        prices = spots * np.exp(carry * (later - time)) - is_gone * paid * np.exp(
            carry * (later - when)
        )
        waiting = np.exp(-rate * (later - time)) * option.sign * (prices - 100)
        is_best = (option.sign * (spots - 100) > waiting).all(axis=1)
        is_open = (low[date] < spots[:, 0]) & (spots[:, 0] < high[date])
        assert not (is_best & ~is_open).any()
        assert np.count_nonzero(is_open & ~is_best) <= 2


def test_a_put_on_a_share_that_its_dividend_will_wipe_out_is_exercised_first():
    put = wmsv.Bermudan(right="put", strike=100, maturity=1, dates=4)
    result = priced(on(MODEL, put, spot=0.5, dividends=[{"time": 0.5, "amount": 5}]), paths=1000)
    assert result.price == pytest.approx(100 * math.exp(-0.015) - 0.5, abs=0.01)
