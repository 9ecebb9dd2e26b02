"""Vega for a point, in all and by bucket."""

import pytest

import wmsv_cli as wmsv
from tests.cases import assert_agrees, pair
from tests.desk.books import ASIAN, HESTON, LIKE_A_FIT, at_the_forward, book, change_for

MODELS = pytest.mark.parametrize("model", [HESTON, LIKE_A_FIT], ids=["heston", "like a fit"])


@MODELS
def test_at_the_money_it_is_blacks_and_lies_in_its_own_bucket(model):
    own = {0.02: 0, 0.25: 0, 0.5: 1, 1.0: 1, 1.5: 2, 3.0: 2}
    options = list(map(at_the_forward, own))
    results = wmsv.risk(book(*options, model=model), buckets="3m,1y,2y")
    for option, result, place in zip(options, results, own.values(), strict=True):
        blacks = 100 * change_for(1e-4, option, result.price)
        assert result.greeks["vega"].value == pytest.approx(blacks, rel=0.01)
        assert [bucket.until for bucket in result.vega_buckets] == [0.25, 1, 2]
        expected = [blacks * (index == place) for index in range(3)]
        assert [b.value for b in result.vega_buckets] == pytest.approx(expected, abs=0.01 * blacks)


def test_simulated_buckets_are_the_transforms_and_add_up():
    config = book(dict(ASIAN, average="geometric", notional=-50), at_the_forward(1.0))
    exact = wmsv.risk(config, buckets="4m,1y", method="fourier")
    simulated = wmsv.risk(config, buckets="4m,1y", method="exact", paths=32768)
    for found, right in zip(simulated[0].vega_buckets, exact[0].vega_buckets, strict=True):
        assert_agrees(*pair(found), right.value, 0.05 * abs(right.value))
    for each in (*simulated, simulated.total):
        whole = sum(bucket.value for bucket in each.vega_buckets)
        assert whole == pytest.approx(each.greeks["vega"].value, rel=1e-9)


@MODELS
def test_a_scenario_moves_at_the_money_volatilities_by_its_points(model):
    options = [at_the_forward(years) for years in (0.05, 0.6, 2.5)]
    results = wmsv.risk(book(*options, model=model), vol_shifts=[-4, 15], greeks=False)
    for option, result in zip(options, results, strict=True):
        expected = [change_for(shift, option, result.price) for shift in (-0.04, 0.15)]
        assert [change.value for change in result.scenarios] == pytest.approx(expected, rel=0.01)


def test_greeks_add_to_the_usual_ones():
    (result,) = wmsv.risk(book(at_the_forward(1.0)), greeks=True)
    assert set(result.greeks) == {"delta", "gamma", "vega", "theta", "rho", "vega_v0"}
