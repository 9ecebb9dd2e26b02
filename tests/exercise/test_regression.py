"""The rule by regression: an issuer's call, and exercise on baskets."""

import math

import numpy as np
import pytest

import wmsv_cli as wmsv
from scripts.validate import induction
from scripts.validate.early_exercise import exercise_case
from tests.cases import assert_agrees, assert_priced, pair
from tests.products.test_notes import CASES, FLAT, HESTON, TODAY, config_for, note, priced
from wmsv_cli.valuation.exercise import regression

CALLABLE = [case for case in CASES if "never_called" in case]
TERMS = {"coupon": 0.025, "coupon_level": 0.7, "protection_level": 0.7, "issuer_call": True}


def two_assets(option, spots=(100, 100), yields=(0.1, 0.1), correlation=0, rate=0.05, **first):
    factor = {"v0": 1, "kappa": 0, "theta": 1, "sigma": 0, "rho": [0, 0], "loadings": [0.2, 0.2]}
    model = wmsv.Wasc(factors=[factor | {"correlation": [[1, correlation], [correlation, 1]]}])
    a, b = ({"spot": s, "dividend_yield": q} for s, q in zip(spots, yields, strict=True))
    market = {"rate": rate, "assets": {"A": a | first, "B": b}}
    return config_for({"model": model, "market": market, "option": option})


@pytest.mark.slow
@pytest.mark.parametrize("case", CALLABLE, ids=lambda case: case["id"])
def test_a_callable_note_and_its_delta(case):
    result = priced(config_for(case), risk="delta")
    assert_priced(result, case["value"], 3e-4, case["tolerance"])
    assert_agrees(*pair(next(iter(result.greeks.values()))), case["delta"], 7e-5, 1e-5)
    assert (result.upper_bound, result.lower_bound) == (True, False)
    assert "an upper bound" in result.notes[0]


def test_the_other_bound_is_close_below_and_shows_what_a_poor_rule_loses(monkeypatch):
    case = CALLABLE[1]
    config = config_for(case, upper_bound=True)
    result = priced(config)
    assert 0 < result.price - result.upper.value < 5e-4
    fit = regression.fitted_gain

    def late(terms, gains, *rest):
        return fit(terms, gains - 0.02, *rest)

    monkeypatch.setattr(regression, "fitted_gain", late)
    poor = priced(config)
    assert poor.price > case["value"] + 0.002
    assert case["value"] - 0.004 < poor.upper.value < case["value"] + 3 * poor.upper.std_error


def test_the_bound_follows_jumps_a_term_structure_and_a_dividend():
    jumps = {"intensity": 1, "mean": -0.15, "stdev": 0.1}
    pieces = [{"until": 0.4, "speed": 3, "jump_scale": 2}, {"until": 1, "speed": 0.4}]
    model = HESTON | {"jumps": jumps, "term_structure": pieces}
    put = {"type": "bermudan", "right": "put", "strike": 105, "maturity": 1, "dates": 4}
    config = note(model, {"rate": 0.1, "dividends": [{"time": 0.3, "amount": 3}]}, **put)
    result = priced(config, upper_bound=True)
    assert 0 < result.upper.value - result.price < 0.001 * result.price


def test_the_call_on_the_best_of_two_of_andersen_and_broadie():
    call = {"type": "bermudan", "right": "call", "strike": 100, "maturity": 3, "dates": 9}
    result = priced(two_assets(call | {"basket": {"kind": "best_of"}}), upper_bound=True)
    assert_priced(result, 13.902, 0.011)
    assert result.price < result.upper.value < result.price + 0.02


def test_the_grid_gives_that_published_value_too():
    call = {"type": "bermudan", "right": "call", "strike": 100, "maturity": 3, "dates": 9}
    terms = call | {"basket": {"kind": "best_of"}}
    values = induction.on_two_assets([0.2, 0.2], 0, 0.05, [0.1, 0.1], terms, [[100, 100]], 250)
    assert values["price"][0] == pytest.approx(13.902, abs=0.005)


@pytest.mark.parametrize(
    ("subject", "spots", "terms"),
    [
        ({"asset": "A"}, (36, 50), {"yields": (0, 0.03)}),
        ({"basket": {"kind": "geometric"}}, (36, 36), {"yields": (0, 0), "correlation": 1}),
        ({"basket": {"kind": "worst_of"}}, (36, 360), {"yields": (0, 0)}),
        (
            {"basket": {"kind": "sum", "weights": {"A": 1, "B": -1}}},
            (36, 1e-4),
            {"yields": (0, 0)},
        ),
    ],
)
def test_an_american_put_on_what_is_in_effect_one_asset(subject, spots, terms):
    """Longstaff and Schwartz's first put. The value is from QuantLib's QdFp engine."""
    put = {"type": "american", "right": "put", "strike": 40, "maturity": 1} | subject
    assert_priced(priced(two_assets(put, spots, rate=0.06, **terms), paths=4000), 4.486674, 0.004)


def test_an_option_to_exchange_two_assets_is_a_call_on_their_ratio():
    """With B as the unit of account, its yield is the rate (Margrabe)."""
    spread = {"basket": {"kind": "sum", "weights": {"A": 1, "B": -1}}, "strike": 0}
    call = {"type": "bermudan", "right": "call", "maturity": 2, "dates": 6}
    found = priced(two_assets(call | spread, yields=(0.1, 0.02), correlation=0.5))
    alone = priced(note(FLAT, {"rate": 0.02, "dividend_yield": 0.1}, strike=100, **call))
    assert_agrees(found.price, math.hypot(found.std_error, alone.std_error), alone.price, 0.02)


def test_a_call_on_a_spread_settles_before_a_dividend_even_below_zero():
    spread = {"basket": {"kind": "sum", "weights": {"A": 1, "B": -1}}, "strike": -250}
    call = {"type": "bermudan", "right": "call", "maturity": 0.2, "dates": 2} | spread
    paid = {"dividends": [{"time": 0.1, "amount": 30}]}
    result = priced(two_assets(call, (100, 150), (0, 0), rate=0, **paid), paths=2000)
    assert result.price == pytest.approx(200, abs=0.05)


def test_a_spread_and_a_lag_discount_an_american_as_a_rate_and_a_yield_would():
    put = {"type": "american", "right": "put", "strike": 105, "maturity": 1, "dates": None}
    late = priced(note(funding_spread=0.03, payment_lag=0.5, **put), paths=4000)
    same = priced(note(market={"rate": 0.07, "dividend_yield": 0.03}, **put), paths=4000)
    assert_priced(late, same.price * math.exp(-0.035), 0.015, 2 * same.std_error)


@pytest.mark.parametrize("seed", [5, 81])
def test_vega_where_the_pilot_saw_only_one_variance(seed):
    """The value is from QuantLib's finite differences."""
    model = FLAT | {"v0": 0.35**2, "kappa": 0, "theta": 0}
    paid = [{"time": 0.3, "amount": 2}, {"time": 0.8, "amount": 3}]
    call = {"type": "bermudan", "right": "call", "strike": 100, "maturity": 1, "dates": 4}
    config = note(model, {"spot": 88, "rate": -0.03, "dividends": paid}, **call)
    vega = priced(config, seed=seed, paths=10_000, risk="vega").greeks["vega_v0"]
    assert_agrees(*pair(vega), 45.232, 0.3)


def test_deep_in_the_money_a_basket_is_exercised_at_once():
    put = {"type": "american", "right": "put", "strike": 100, "maturity": 1}
    config = two_assets(put | {"basket": {"kind": "worst_of"}}, (40, 90), (0, 0))
    result = priced(config, paths=2000, risk="delta", cash_flows=True)
    assert (result.price, result.cash_flows[0].probability) == (pytest.approx(60), 1)
    assert result.greeks["delta_A"].value == pytest.approx(-1)
    assert result.std_error < 1e-3


@pytest.mark.parametrize("strike", [110, 111, 113])
def test_beside_the_boundary_the_errors_reach_the_lattice(strike):
    put = {"type": "american", "right": "put", "strike": strike, "maturity": 0.25, "dates": None}
    fitted, solved = (
        priced(
            note(market={"rate": 0.055}, funding_spread=spread, **put), risk="delta,rho", paths=4000
        )
        for spread in (1e-12, 0)  # any spread rules out the lattice
    )
    assert "by regression" in fitted.notes[0] or fitted.price == strike - 100
    for name, largest in (("delta", 0.05), ("rho", 2.5)):
        (found, error), (right, doubt) = pair(fitted.greeks[name]), pair(solved.greeks[name])
        assert error < largest
        assert found == pytest.approx(right, abs=3 * math.hypot(error, doubt) + 1e-9)


def test_the_issuer_may_call_today_and_still_pays_the_coupon():
    terms = TERMS | {"initial": 100, "maturity": "2027-01-05", "coupon": 0.05}
    terms |= {"dates": {"from": "2025-07-05", "every": "6m"}, "call_amount": 1.01}
    market = TODAY | {"fixings": {"2025-07-07": 100}}
    high, low = (priced(note(market=market | {"spot": s}, **terms), paths=2000) for s in (130, 60))
    assert high.price == pytest.approx(1.06)
    assert "call today" in high.notes[0]
    assert low.price < 0.8
    assert any("still uncalled" in remark for remark in low.notes)


@pytest.mark.parametrize(
    "terms",
    [
        {"autocall_level": 1.1, "memory": True},
        {"protection_dates": 24},
        {"protection_dates": "continuous", "grid": 16},
        {"start": 0.5},
    ],
)
def test_a_call_that_never_pays_changes_nothing_and_one_that_does_lowers_the_price(terms):
    def with_(**changes):
        return priced(note(**TERMS | {"dates": 4, "coupon": 0.05} | terms | changes), paths=8000)

    costly = {"call_amount": [9, 9, 9, 1], "autocall_level": None}
    never, held = with_(**costly), with_(issuer_call=False, autocall_level=None)
    assert_agrees(never.price, math.hypot(never.std_error, held.std_error), held.price, 0.003)
    assert with_().price < with_(issuer_call=False).price - 0.005


def test_the_cash_flows_of_a_callable_note_are_worth_its_price():
    result = priced(config_for(CALLABLE[0]), cash_flows=True)
    times, chances, amounts = np.transpose(
        [(f.time, f.probability, f.amount) for f in result.cash_flows]
    )
    assert (chances[0], chances.sum()) == (0, pytest.approx(1))
    assert result.expected_life.value == pytest.approx(times @ chances)
    assert amounts @ np.exp(-0.04 * times) == pytest.approx(result.price, abs=0.004)
    assert 0 < result.loss_probability.value < chances[-1]


@pytest.mark.slow
def test_a_large_book_of_americans_has_a_coarser_grid_and_errors_that_allow_for_it():
    """Half of them are Longstaff and Schwartz's first put. QuantLib's QdFp engine values it."""
    puts = [wmsv.American(right="put", strike=strike, maturity=1) for strike in (40, 60) * 8]
    config = wmsv.Config(model=FLAT, market={"spot": 36, "rate": 0.06}, options=puts)
    near, deep = wmsv.price(config, seed=1, method="auto", risk="delta")[:2]
    assert "19 dates" in near.notes[0]
    assert_priced(near, 4.486674, 0.008)
    assert_agrees(*pair(near.greeks["delta"]), -0.6968, 0.008)
    assert (deep.price, deep.greeks["delta"].value) == pytest.approx((24, -1))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_member_that_seldom_matters_adds_no_noise(seed):
    call = {"type": "american", "right": "call", "strike": 100, "maturity": 1}
    best, alone = (
        priced(two_assets(call | on, (190, 90), (0.01, 0.01)), seed=seed, paths=8000)
        for on in ({"basket": {"kind": "best_of"}}, {"asset": "A"})
    )
    assert best.std_error < 0.015
    assert 0 < best.price - alone.price < 0.1


@pytest.mark.slow
def test_rho_where_a_call_and_waiting_are_worth_the_same_over_a_wide_range():
    """The truth is from the transform on the one early date."""
    config, truths = exercise_case(1, 361)
    found = np.array(
        [pair(wmsv.price(config, seed=n, risk="rho")[0].greeks["rho"]) for n in range(20)]
    )
    assert found[:, 1].mean() < 0.08
    assert np.mean(((found[:, 0] - truths["rho"][0]) / found[:, 1]) ** 2) < 2**2
