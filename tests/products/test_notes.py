"""Notes, against values from backward induction on a grid and against sums of simpler trades."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import assert_agrees, assert_priced, pair

CASES = json.loads((Path(__file__).parent / "notes.json").read_text())
HESTON = {"type": "heston", "v0": 0.04, "kappa": 2, "theta": 0.05, "sigma": 0.4, "rho": -0.7}
FLAT = HESTON | {"sigma": 0, "theta": 0.04}
TWO = next(case for case in CASES if case["id"].endswith("worst-of-2"))
TODAY = {"valuation_date": "2026-01-05"}
RULE = {"from": "2025-07-02", "every": "3m", "calendar": "NYSE"}


def config_for(case, **settings):
    sections = {key: case[key] for key in ("model", "market", "option")}
    return wmsv.Config(**sections, simulation={"seed": 1, "paths": 20_000} | settings)


def note(model=HESTON, market=(), **terms):
    market = {"rate": 0.04} | ({} if "assets" in market else {"spot": 100}) | dict(market)
    option = {"type": "note", "maturity": 2, "dates": 8} | terms
    return config_for({"model": model, "market": market, "option": option})


def priced(config, **settings):
    return wmsv.price(config, **settings)[0]


@pytest.mark.parametrize(
    "case", [c for c in CASES if "never_called" not in c], ids=lambda case: case["id"]
)
def test_price_and_delta(case):
    result = priced(config_for(case), risk="delta", variance_reduction=True)
    assert_priced(result, case["value"], 2e-4, case["tolerance"])
    assert_agrees(*pair(result.greeks["delta"]), case["delta"], 6e-5, 1e-5)


def test_a_step_down_is_its_list_of_levels():
    terms = {"coupon": 0.02, "call_from": 0.75, "protection_level": 0.6}
    listed = note(autocall_level=[9, 9, 1, 0.95, 0.9, 0.85, 0.8, 0.75], **terms)
    stepped = note(autocall_level=1, step_down="5%", **terms)
    assert priced(stepped, paths=2000).price == pytest.approx(priced(listed, paths=2000).price)


def test_an_autocallable_is_a_note_with_other_defaults():
    terms = {"coupon": 0.02, "protection_level": 0.7, "memory": True}
    general = note(autocall_level=1, coupon_level=1, **terms)
    own = note(type="autocallable", **terms)
    assert priced(own, paths=2000).price == priced(general, paths=2000).price


def test_a_broken_line_with_a_jump_is_a_sum_of_options():
    config = note(dates=1, redemption=[[0.5, 0.5], [0.8, 0.8], [0.8, 1.1]])
    put = wmsv.European(right="put", strike=80, maturity=2, notional=-0.01)
    legs = [
        put,
        put.replace(strike=50, notional=0.01),
        wmsv.Digital(right="put", strike=80, maturity=2, notional=-0.3),
    ]
    value = wmsv.price(config.replace(options=legs), method="fourier").total.price
    assert_priced(priced(config), value + 1.1 * math.exp(-0.08), 0.002)


@pytest.mark.parametrize(
    ("terms", "spot", "repaid"),
    [
        ({"redemption": [[0, 0], [1.1, 1], [1.1, 2]]}, 110, 2),
        ({"buffer": 0.2, "gearing": 2}, 70, 0.8),
        ({"buffer": 0.2, "gearing": 2}, 20, 0),
        ({"buffer": 0.2, "protection_level": 0.6}, 60, 1),
        ({"buffer": 0.2, "protection_level": 0.6}, 59, 0.79),
        ({"gearing": 0, "participation": 2}, 150, 2),
        ({"participation": 2, "cap": 1.3}, 150, 1.3),
        ({"participation": 2, "autocall_level": 1, "call_amount": 1.1, "coupon": 0.02}, 150, 1.12),
        (
            {"type": "autocallable", "coupon": 0, "autocall_level": 9, "protection_level": 2},
            150,
            1.5,
        ),
    ],
)
def test_what_is_repaid_on_the_last_day(terms, spot, repaid):
    market = TODAY | {"spot": spot}
    config = note(market=market, maturity="2026-01-05", dates=1, initial=100, **terms)
    assert priced(config).price == pytest.approx(repaid)


def test_a_yearly_rate_pays_twelfths_on_a_rule_and_days_on_a_list():
    def coupons(**terms):
        config = note(market=TODAY, maturity="2026-10-05", coupon_rate="8%", gearing=0, **terms)
        return [flow.amount for flow in priced(config, paths=16, cash_flows=True).cash_flows]

    rule = {"every": "3m", "from": "2026-01-04"}
    assert coupons(dates=rule, initial=100) == pytest.approx([0.02, 0.02, 0.02, 1.02], abs=1e-4)
    expected = [0.08 * 31 / 365, 1 + 0.08 * 242 / 365]
    assert coupons(dates=["2026-02-05", "2026-10-05"]) == pytest.approx(expected)


def test_cash_flows_tell_the_life_and_the_chance_of_a_loss():
    """With two dates and a constant volatility these are normal probabilities."""
    from scipy import stats

    config = note(FLAT, dates=2, autocall_level=1, protection_level=0.7)
    result = priced(config, cash_flows=True)
    law = stats.multivariate_normal([0.02, 0.04], [[0.04, 0.04], [0.04, 0.08]], seed=1)
    called = stats.norm.cdf(0.1)
    assert result.cash_flows[0].probability == pytest.approx(called, abs=0.014)
    assert_agrees(*pair(result.expected_life), 2 - called, 0.004)
    assert_agrees(*pair(result.loss_probability), law.cdf([0, math.log(0.7)]), 0.003)


@pytest.mark.parametrize("watched", [None, 4, "continuous"])
def test_a_note_struck_later_is_the_same_note_discounted_if_volatility_is_constant(watched):
    terms = {"coupon": 0.02, "coupon_level": 0.8, "autocall_level": 1.05, "protection_level": 0.7}
    terms |= {
        "dates": 4,
        "protection_dates": watched,
        "grid": 8 if watched == "continuous" else None,
    }
    now = priced(note(FLAT, maturity=1, **terms), variance_reduction=True)
    config = note(FLAT, maturity=1.5, start=0.5, **terms)
    later = priced(config, variance_reduction=True, risk="delta")
    error = math.hypot(now.std_error, later.std_error)
    assert_agrees(later.price, error, now.price * math.exp(-0.02), 1e-3)
    assert later.greeks["delta"].value == 0


def test_a_worst_of_reads_each_performance_from_its_start():
    terms = {"coupon": 0.02, "coupon_level": 0.8, "protection_level": 0.7, "dates": 2}
    two, worst = {"model": TWO["model"], "market": TWO["market"]}, {"kind": "worst_of"}
    stated = priced(note(**two, basket=worst | {"initial": {"A": 100, "B": 48}}, **terms))
    assert priced(note(**two, basket=worst, **terms)).price == pytest.approx(stated.price)
    later = priced(note(**two, basket=worst, start=1, maturity=3, **terms), variance_reduction=True)
    error = math.hypot(stated.std_error, later.std_error)
    assert_agrees(later.price, error, stated.price * math.exp(-0.04), 0.002)


def test_a_past_start_is_struck_at_its_fixings():
    closes = {"2025-10-06": 110.0}
    assets = {
        "A": {"spot": 100, "fixings": closes},
        "B": {"spot": 48, "fixings": {"2025-10-06": 50}},
    }
    terms = {"maturity": "2026-10-06", "dates": {"every": "6m"}, "protection_level": 0.7}
    stated = terms | {"dates": ["2026-04-06", "2026-10-06"]}
    for model, market, by_start, by_level in (
        (HESTON, {"fixings": closes}, {}, {"initial": 110}),
        (
            TWO["model"],
            {"assets": assets},
            {"basket": {"kind": "worst_of"}},
            {"basket": {"kind": "worst_of", "initial": {"A": 110, "B": 50}}},
        ),
    ):
        started = note(model, TODAY | market, start="2025-10-06", **terms, **by_start)
        wanted = priced(note(model, TODAY | market, **stated, **by_level), paths=2000).price
        assert priced(started, paths=2000).price == pytest.approx(wanted)


def test_a_seasoned_note_remembers_coupons_and_owes_those_not_yet_paid():
    terms = {"initial": 100, "maturity": "2026-04-02", "dates": RULE, "memory": True}
    terms |= {"coupon": [0.01, 0.02, 0.03, 0.04], "coupon_level": 0.8}
    fixings = {"2025-07-02": 90, "2025-10-02": 70, "2026-01-02": 85}
    market = TODAY | {"fixings": fixings, "rate": 0}
    paid, owed = (priced(note(market=market, payment_lag=lag, **terms)) for lag in (0, "3d"))
    assert owed.price - paid.price == pytest.approx(0.05)
    assert "fixed on 2026-01-02" in owed.notes[0]
    called = note(market=market, payment_lag="3d", autocall_level=[1, 1, 0.8, 1], **terms)
    assert priced(called).price == pytest.approx(1.05)


@pytest.mark.parametrize(
    ("terms", "keys"),
    [
        ({"coupon": [0.01] * 7}, "coupon dates"),
        ({"call_amount": [1] * 9, "autocall_level": 1}, "call_amount dates"),
        ({"redemption": [[0, 1]], "buffer": 0.1}, "redemption buffer"),
        ({"redemption": [[0, 1]], "protection_level": 0.7}, "redemption protection_level"),
        ({"coupon": 0.01, "coupon_rate": 0.04}, "coupon_rate `coupon`"),
        ({"start": 0.1, "initial": 100}, "start initial"),
        ({"start": 1, "dates": [0.5, 2]}, "start dates"),
        ({"start": 2}, "start maturity"),
        ({"step_down": 0.05}, "step_down autocall_level"),
        ({"step_down": 0.05, "autocall_level": [1] * 8}, "step_down autocall_level"),
        ({"step_down": 0.5, "autocall_level": 1}, "step_down autocall_level"),
        ({"call_from": 1}, "call_from issuer_call"),
        ({"call_from": 3, "autocall_level": 1}, "call_from dates"),
        ({"issuer_call": True, "dates": 1}, "issuer_call dates"),
        ({"cap": 1.3}, "cap participation"),
        ({"cap": 0.3, "participation": 1}, "cap 1.3"),
        ({"protection_dates": 4}, "protection_dates protection_level"),
        ({"redemption": [[1, 1], [0.5, 1]]}, "redemption increasing"),
        ({"type": "autocallable", "coupon": 0.01}, "protection_level missing"),
    ],
)
def test_terms_that_contradict_each_other_are_both_named(terms, keys):
    with pytest.raises(wmsv.InputError) as error:
        note(**terms)
    assert all(key in str(error.value) for key in keys.split())


def test_a_note_is_saved_and_read_back_whole(tmp_path):
    terms = {"start": "2026-02-05", "maturity": "2027-02-05", "dates": {"every": "3m"}}
    terms |= {"redemption": [[0, 0], [1, 1]], "coupon_rate": 0.1, "payment_lag": "3d"}
    config = note(market=TODAY, issuer_call=True, call_from="2026-08-05", **terms)
    wmsv.save_config(config, tmp_path / "note.yaml")
    assert wmsv.load_config(tmp_path / "note.yaml") == config
    assert np.allclose([date.coupon for date in config.options[0].observations()], [0.025] * 4)
