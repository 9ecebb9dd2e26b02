"""Payoffs on known paths, and path-dependent prices against independent values."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import ENTRIES, HESTON, PAPER, assert_mean, assert_priced, config_of

PRICES = np.array([[110.0, 88.0, 99.0], [90.0, 135.0, 108.0]])
PATHS = wmsv.Paths(np.array([1.0, 2.0, 3.0]), 100.0, np.log(PRICES), np.log(PRICES), np.empty(0))
CALL, PUT = ({"right": right, "strike": 100, "maturity": 3} for right in ("call", "put"))
CURVED = wmsv.Market(spot=100, rate={0.25: 0.01, 1: 0.06}, dividend_yield={0.5: 0.03, 2: 0.01})
JUMPY = PAPER.replace(jumps={"intensity": 1.5, "mean": -0.1, "stdev": 0.15})


@pytest.mark.parametrize(
    ("option", "expected"),
    [
        (wmsv.European(**CALL), [0, 8]),
        (wmsv.Digital(**PUT), [1, 0]),
        (wmsv.ForwardStart(right="put", strike=1, start=2, maturity=3), [0, 0.2]),
        (wmsv.Asian(dates=3, **CALL), [0, 11]),
        (wmsv.Asian(dates=3, average="geometric", **PUT), [100 - 958320 ** (1 / 3), 0]),
        (wmsv.Barrier(dates=3, barrier=135, kind="up_out", **CALL), [0, 0]),
        (wmsv.Barrier(dates=3, barrier=135, kind="up_in", **CALL), [0, 8]),
        (wmsv.Barrier(dates=3, barrier=89, kind="down_in", **PUT), [1, 0]),
        (wmsv.Barrier(dates=[1, 2], barrier=89, kind="down_out", **CALL), [0, 8]),
        (wmsv.Lookback(dates=3, **CALL), [10, 35]),
        (wmsv.Lookback(dates=3, **PUT), [12, 10]),
        (wmsv.Lookback(dates=3, right="call", maturity=3), [11, 18]),
        (wmsv.Lookback(dates=3, right="put", maturity=3), [11, 27]),
        (
            wmsv.Cliquet(dates=3, maturity=3, local_floor=-0.15, local_cap=0.12, global_floor=0),
            [0.07, 0],
        ),
        (wmsv.Cliquet(dates=3, maturity=3, global_cap=0.1), [0.025, 0.1]),
        (
            wmsv.VarianceSwap(dates=3, maturity=3, strike=0.01),
            (np.log([[1.1, 0.8, 1.125], [0.9, 1.5, 0.8]]) ** 2).sum(axis=1) / 3 - 0.01,
        ),
    ],
)
def test_payoffs_on_known_paths(option, expected):
    np.testing.assert_allclose(option.payoff(PATHS), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "paths", "largest_error"),
    [
        ("paper-forward-start", 300_000, 3e-4),
        ("paper-geometric-asian-12", 200_000, 3e-4),
        ("paper-geometric-asian-252", 20_000, 7e-4),
        ("ballestra-arithmetic", 200_000, 0.04),
    ],
)
def test_path_dependent_reference_prices(name, paths, largest_error):
    (result,) = wmsv.price(config_of(name), seed=1, paths=paths)
    assert_priced(result, ENTRIES[name]["value"], largest_error, ENTRIES[name]["tolerance"])


@pytest.mark.parametrize("variance_reduction", [False, True])
@pytest.mark.parametrize(
    ("model", "method"),
    [(JUMPY, "exact"), *((HESTON.replace(jumps=JUMPY.jumps), m) for m in ("exact", "bk", "qe"))],
)
def test_every_transform_price_with_curves_and_jumps(model, method, variance_reduction):
    options = [
        wmsv.European(right="put", strike=95, maturity=0.6),
        wmsv.Digital(right="call", strike=105, maturity=1.5),
        wmsv.Digital(right="put", strike=90, maturity=0.2),
        wmsv.ForwardStart(right="call", strike=1.05, start=0.6, maturity=1.5),
        wmsv.ForwardStart(right="put", strike=1, start=0, maturity=0.6),
        wmsv.Asian(right="call", strike=98, dates=[0.2, 0.6, 1], average="geometric", maturity=1.5),
        wmsv.VarianceSwap(strike=0, dates=[0.2, 0.6, 1.5], maturity=1.5),
    ]
    config = wmsv.Config(model=model, market=CURVED, options=options)
    for result in wmsv.price(
        config,
        method=method,
        steps=150,
        seed=1,
        paths=200_000,
        variance_reduction=variance_reduction,
    ):
        assert_priced(result, result.reference, 0.008 * result.reference)


def test_a_european_through_fifty_dates_and_in_plus_out():
    terms = {"right": "call", "strike": 1, "maturity": 1}
    barriers = [
        wmsv.Barrier(kind=kind, barrier=0.85, dates=50, **terms) for kind in ("down_in", "down_out")
    ]
    config = config_of("paper-delta-1.1", options=[wmsv.European(**terms), *barriers])
    european, knocked_in, knocked_out = wmsv.price(config, seed=1, paths=60_000)
    assert_priced(european, ENTRIES["paper-delta-1.1"]["value"], 8e-4)
    assert 0 < knocked_in.price < knocked_out.price
    assert knocked_in.price + knocked_out.price == pytest.approx(european.price, rel=1e-12)


def test_curves_have_flat_forwards_between_their_points():
    accrued = -np.log(CURVED.discount([0.1, 0.25, 0.625, 1, 3]))
    np.testing.assert_allclose(accrued, [0.001, 0.0025, (0.0025 + 0.06) / 2, 0.06, 0.18])


def test_cash_dividends_drop_the_price_and_stop_at_zero():
    market = wmsv.Market(
        spot=100, rate=0.05, dividends=[{"time": 0.5, "amount": 4}, {"time": 0.3, "amount": 2}]
    )
    config = wmsv.Config(model=HESTON, market=market)
    prices = np.exp(wmsv.sample(config, [0.5, 1], seed=1, paths=400_000).log_price)
    at_half = 100 * np.exp(0.025) - 2 * np.exp(0.01) - 4
    assert_mean(prices[:, 0], at_half, 0.02)
    assert_mean(prices[:, 1], at_half * np.exp(0.025), 0.03)
    ruined = config.replace(market=market.replace(dividends=[{"time": 0.5, "amount": 1e4}]))
    assert np.isneginf(wmsv.sample(ruined, [1.0], seed=1, paths=100).log_price).all()


def test_an_american_call_needs_only_the_instants_before_dividends():
    """With one dividend, at maturity, it is the European call without that dividend."""
    market = wmsv.Market(spot=100, rate=0.0319, dividends=[{"time": 1, "amount": 5}])
    american = wmsv.American(right="call", strike=100, maturity=1)
    (result,) = wmsv.price(
        wmsv.Config(model=HESTON, market=market, option=american), seed=1, paths=400_000
    )
    assert american.schedule(market) == (1.0,)
    assert_priced(result, ENTRIES["paper-heston-T-1"]["value"], 0.013)
    assert len(american.schedule(market.replace(dividend_yield=0.01))) == 64
    assert len(american.schedule(market.replace(rate={0.5: 0.03, 1: 0.01}))) == 64


@pytest.mark.parametrize("method", ["exact", "split"])
@pytest.mark.parametrize("reduced", [False, True])
def test_a_deep_american_put_is_exercised_at_once(method, reduced):
    config = config_of("ikonen-toivanen-9", market={"spot": 5, "rate": 0.5})
    (result,) = wmsv.price(config, seed=1, paths=20_000, method=method, variance_reduction=reduced)
    assert result.price == 5
    assert result.notes == ("exercise at time 0 is best, so this is the intrinsic value",)
    assert not result.scheme_bias


def test_a_users_own_payoff_sees_prices_and_variances():
    options = [
        wmsv.Asian(right="call", strike=100, dates=4, maturity=1),
        wmsv.Custom(
            function=lambda p: np.maximum(p.price.mean(axis=1) - 100, 0), dates=4, maturity=1
        ),
        wmsv.Custom(function=lambda p: p.x[:, -1, 0, 0], maturity=1),
    ]
    config = wmsv.Config(model=HESTON, market={"spot": 100}, options=options)
    built_in, own, variance = wmsv.price(config, seed=1)
    assert own.price == built_in.price
    assert_priced(variance, HESTON.theta + (HESTON.v0 - HESTON.theta) * np.exp(-HESTON.kappa), 1e-4)
    with pytest.raises(wmsv.InputError, match="one number for each path"):
        wmsv.price(
            config.replace(options=wmsv.Custom(function=lambda p: p.price, dates=2, maturity=1))
        )
