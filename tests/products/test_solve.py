"""Solving for a key, against values that follow from linearity or from the transform."""

import math

import pytest

import wmsv_cli as wmsv
from tests.cases import assert_agrees, pair
from tests.products.test_notes import CASES, config_for, note
from wmsv_cli.pricing import solve as solving
from wmsv_cli.pricing.solve import solve

BY_ID = {case["id"]: case for case in CASES}


@pytest.mark.parametrize(
    ("name", "key", "start", "largest"),
    [
        ("step-down-with-lag", "coupon", 0.0, 3e-4),
        ("snowball", "protection_level", 0.5, 0.01),
        ("buffered-geared-autocall", "buffer", 0.0, 0.005),
        ("capped-buffered", "cap", 2.0, 0.01),
    ],
)
def test_a_known_price_gives_back_the_term(name, key, start, largest):
    case = BY_ID[name]
    config = config_for(case | {"option": case["option"] | {key: start, "notional": -50}})
    (result,) = solve(config, key, case["value"], variance_reduction=key == "protection_level")
    assert result.solved.key == key
    assert_agrees(*pair(result.solved), case["option"][key], largest)
    assert result.price == pytest.approx(-50 * case["value"], abs=result.std_error)


def test_the_error_is_that_of_the_price_over_its_slope_and_few_runs_are_needed(monkeypatch):
    config, paths = note(protection_level=0.7).with_settings(paths=100_000), []

    def counted(config, **how):
        paths.append(config.simulation.paths)
        return wmsv.price(config, **how)

    monkeypatch.setattr(solving, "priced", counted)
    (result,) = solve(config, "coupon")
    annuity = sum(math.exp(-0.01 * n) for n in range(1, 9))
    assert result.solved.std_error == pytest.approx(result.std_error / annuity)
    assert sum(paths) < 4 * 100_000


def test_fair_strikes_by_transform():
    trades = [wmsv.Forward(maturity=2), wmsv.VarianceSwap(maturity=2, dates=4, vol_strike=0.1)]
    config = note().replace(options=trades)
    forward, swap = solve(config, "strike", method="fourier")
    assert (forward.solved.value, forward.solved.std_error) == (pytest.approx(108.328707), None)
    (plain,) = wmsv.price(config.replace(options=trades[1].replace(vol_strike=0)), method="fourier")
    assert swap.solved.value == pytest.approx(plain.price * math.exp(0.08))


@pytest.mark.parametrize(
    ("key", "price", "message"),
    [
        ("coupon", 0.5, "no coupon from 0 to"),
        ("protection_level", 1.5, "no protection_level from 0 to"),
        ("cupon", None, "did you mean coupon"),
        ("notional", None, "has no term notional"),
        ("coupon_level", None, "is a list"),
        ("coupon", "par", "--price: must be a number"),
    ],
)
def test_it_says_when_there_is_no_answer(key, price, message):
    config = note(protection_level=0.7, coupon_level=[0.7] * 8).with_settings(paths=2000)
    with pytest.raises(wmsv.InputError, match=message):
        solve(config, key, price)


def test_an_option_has_no_usual_price():
    config = note().replace(options=wmsv.European(right="put", strike=90, maturity=1))
    with pytest.raises(wmsv.InputError, match="--price: is missing"):
        solve(config, "strike")
    (result,) = solve(config, "strike", 5, method="fourier", greeks=True)
    assert result.price == pytest.approx(5)
    assert result.greeks["delta"].value < 0
