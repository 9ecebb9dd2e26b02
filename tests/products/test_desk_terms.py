"""Futures, windows, watched protection, and the terms of a trade on variance."""

import datetime
import pickle

import numpy as np
import pytest
from scipy import stats

import wmsv_cli as wmsv
from tests.cases import HESTON, assert_agrees, assert_priced
from tests.products.test_contracts import BLACK, priced

RATES = {"spot": 100, "rate": 0.05, "dividend_yield": 0.01}
CALL = {"right": "call", "strike": 90, "maturity": 1}
NOTE = {"type": "autocallable", "coupon": 0, "autocall_level": 9, "protection_level": 0.8}
FIXINGS = {"2025-12-30": 78, "2025-12-31": 85, "2026-01-02": 95}
SEASONED = {"spot": 100, "valuation_date": "2026-01-05", "fixings": FIXINGS}


def window(start=None, end=None):
    return {"every": "continuous", "from": start, "to": end}


def test_a_future_is_not_discounted_and_a_forward_is():
    market = RATES | {"dividends": [{"time": 0.5, "amount": 2}, {"time": 3, "amount": 2}]}
    trades = wmsv.Future(strike=95, maturity=2), wmsv.Forward(strike=95, maturity=2)
    future, forward = priced(HESTON, *trades, market=market, method="fourier", greeks=True)
    gain = 100 * np.exp(0.08) - 2 * np.exp(0.06) - 95
    assert (future.price, forward.price) == pytest.approx((gain, gain * np.exp(-0.1)))
    greeks = {name: greek.value for name, greek in future.greeks.items()}
    rho = 200 * np.exp(0.08) - 3 * np.exp(0.06)
    expected = {"delta": np.exp(0.08), "gamma": 0, "rho": rho, "vega_v0": 0}
    assert greeks == pytest.approx(expected, rel=1e-5, abs=1e-6)
    (simulated,) = priced(HESTON, trades[0], market=market, greeks=True, paths=20_000)
    for name in ("delta", "rho"):
        greek = simulated.greeks[name]
        assert_agrees(greek.value, greek.std_error, expected[name], 0.005 * expected[name])


def test_a_forward_has_no_transform_price_if_a_dividend_may_take_all_of_the_price():
    market = {"spot": 100, "dividends": [{"time": 0.5, "amount": 80}]}
    forward, call = wmsv.Forward(maturity=1), wmsv.European(right="call", strike=80, maturity=0.5)
    with pytest.raises(wmsv.UnsupportedError, match="to 0; use exact"):
        priced(HESTON, forward, market=market, method="fourier")
    (result,) = priced(HESTON, forward, market=market)
    assert_priced(result, priced(HESTON, call, method="fourier")[0].price, 0.04)


@pytest.mark.parametrize(
    ("kind", "barrier", "dates", "value", "delta"),
    [
        ("down and out", 92, window(end=0.4), 11.4206, 1.2976),
        ("Up-And-Out", 115, window(end=0.4), 7.9216, -0.2032),
        ("down_out", 102, window(0.4), 7.7697, 0.7852),
        ("up_out", 125, window(0.4), 5.5668, -0.0063),
    ],
)
def test_window_barriers(kind, barrier, dates, value, delta):
    """From QuantLib 1.44's AnalyticPartialTimeBarrierOptionEngine: types Start and EndB2."""
    option = wmsv.Barrier(kind=kind, barrier=barrier, dates=dates, grid=4, **CALL)
    (result,) = priced(BLACK, option, market=RATES, risk="delta")
    assert_priced(result, value, 0.06)
    assert_agrees(result.greeks["delta"].value, result.greeks["delta"].std_error, delta, 0.02)


def test_a_window_takes_its_past_from_the_closes_within_it():
    def result(*ends, **terms):
        option = {"type": "barrier", "kind": "down_out", "barrier": 80, "dates": window(*ends)}
        return priced(BLACK, option | CALL | terms, market=SEASONED, paths=1000)[0]

    touched, later = result("2025-12-01"), result("2025-12-31")
    assert (touched.price, touched.notes) == (0, ("knocked out on 2025-12-30, so it is worth 0",))
    assert (later.price, "taken as untouched" in later.notes[0]) == (result(0).price, True)
    over = result("2025-12-31", "2026-01-02", touched=False)
    assert over.reference == priced(BLACK, wmsv.European(**CALL), method="fourier")[0].price


@pytest.mark.parametrize("dates", [12, "continuous", window(0.25, 0.75)])
def test_watched_protection_is_a_bond_less_a_knock_in_put(dates):
    put = wmsv.Barrier(kind="down_in", barrier=80, right="put", strike=100, maturity=1, dates=dates)
    note = NOTE | {"dates": 1, "maturity": 1, "protection_dates": dates}
    note, put = priced(HESTON, note, put, market=RATES, paths=5000)
    assert put.price > 0.3
    assert note.price == pytest.approx(np.exp(-0.05) - put.price / 100)
    assert (note.grid_gap or 0) == pytest.approx((put.grid_gap or 0) / 100)


def test_protection_once_lost_stays_lost():
    def result(dates, **terms):
        note = NOTE | {"dates": {"every": "6m", "calendar": "NYSE"}, "maturity": 1, "initial": 99}
        return priced(BLACK, note | {"protection_dates": dates} | terms, market=SEASONED)[0]

    daily = {"every": "1d", "calendar": "NYSE", "from": "2025-12-30", "to": "2026-02-02"}
    (put,) = priced(BLACK, wmsv.European(right="put", strike=99, maturity=1), method="fourier")
    lost = result(daily)
    assert lost.notes == ("lost its protection on 2025-12-30",)
    assert_priced(lost, 1 - put.price / 99, 4e-4)
    assert result("continuous", touched=True).price == lost.price
    assert result(daily | {"from": "2025-12-31"}).price > 0.999
    with pytest.raises(wmsv.InputError, match="no close for 2025-12-29"):
        result(daily | {"from": "2025-12-29"})
    unknown = result("daily", maturity="2026-01-21")
    assert "n=11," in unknown.option, "the days of NYSE, which is closed on 19 January"
    assert "taken as intact" in unknown.notes[0]


def test_corridors_add_up_and_a_cap_is_a_call_given_away():
    swap = wmsv.VarianceSwap(strike=0, dates=12, maturity=1)
    corridors = [swap.replace(lower=a, upper=b) for a, b in ((0, 99), (99, 103), (103, None))]
    whole, *parts = (r.price for r in priced(HESTON, swap, *corridors, paths=5000))
    assert (sum(parts), min(parts) > 0.05 * whole) == (pytest.approx(whole), True)
    swap = swap.replace(strike=0.01)
    call = wmsv.VarianceOption(right="call", vol_strike=0.15, dates=12, maturity=1)
    plain, capped, excess = priced(HESTON, swap, swap.replace(cap=1.5), call, paths=5000)
    assert (capped.price, capped.reference) == (pytest.approx(plain.price - excess.price), None)
    assert excess.price > 0.1 * plain.price


def test_a_new_corridor_under_constant_variance():
    """Each return is independent of its start. The first starts at today's price, bumped or not."""

    def value(spot):
        times = np.array([0.25, 0.5, 0.75])
        inside = stats.norm.sf(np.log(100 / spot), -0.02 * times, 0.2 * times**0.5)
        return (1 + inside.sum()) * (0.01 + 0.005**2)

    swap = wmsv.VarianceSwap(strike=0, lower=100, dates=4, maturity=1)
    (result,) = priced(BLACK, swap, risk="delta")
    assert_priced(result, value(100), 1e-4)
    delta = result.greeks["delta"]
    assert_agrees(delta.value, delta.std_error, (value(100.01) - value(99.99)) / 0.02, 2e-5)


@pytest.mark.parametrize("kind", [wmsv.VarianceSwap, wmsv.VolatilitySwap])
def test_a_vega_notional_is_the_gain_for_a_point_of_volatility(kind, tmp_path):
    swap = kind(vol_strike="18.5%", vega_notional=-100_000, dates=1, maturity=1)
    moves = np.log(100) + np.array([[0.19], [0.18]])
    higher, lower = swap.notional * swap.payoff(wmsv.Paths(np.ones(1), 100, moves, moves, None))
    assert higher - lower == pytest.approx(-100_000)
    assert swap.replace(notional=3).vega_notional is None
    assert swap.replace(notional=3).replace(vega_notional=-100_000) == swap
    dated = swap.replace(maturity=datetime.date(2027, 1, 5))
    config = wmsv.Config(model=BLACK, market=SEASONED, option=dated)
    wmsv.save_config(config, tmp_path / "c.yaml")
    assert wmsv.load_config(tmp_path / "c.yaml") == config == pickle.loads(pickle.dumps(config))
    assert config.options[0].notional == swap.notional


@pytest.mark.parametrize(("amount", "expected"), [(60, np.log(0.6) ** 2), (1e4, 0)])
def test_the_return_that_ends_at_zero_is_adjusted_for_its_dividends(amount, expected):
    still = BLACK.replace(v0=0, theta=0)
    market = {"spot": 100, "dividend_yield": 2, "dividends": [{"time": 0.4, "amount": amount}]}
    (result,) = priced(still, wmsv.VarianceSwap(strike=0, dates=2, maturity=1), market=market)
    assert result.price == pytest.approx(expected)


SPX_FIT = wmsv.Wishart(
    delta=1.065462,
    x0=[[0.004238, 0.003138], [0.003138, 0.006254]],
    H=[[-1.999523, 0.835265], [2.734531, -1.709541]],
    Sigma=[[0.052844, -0.298518], [0.02115, -0.030794]],
    R=[[-0.242098, 0.969137], [0.969221, 0.242082]],
    jumps={"intensity": 0.008934, "mean": -1.221844, "stdev": 0.973186},
)


def test_a_rare_path_to_zero_refuses_no_trade():
    """A fit to real quotes, whose jumps now and then leave less than a dividend."""
    model = SPX_FIT
    market = {"spot": 4697.24, "rate": 0.05}
    swap = wmsv.VarianceSwap(vol_strike=0.2, dates=4, maturity=1)
    (without,) = priced(model, swap, market=market, method="fourier")
    market["dividends"] = [{"time": time, "amount": 15} for time in (0.2, 0.45, 0.7, 0.95)]
    put = wmsv.European(right="put", strike=4700, maturity=1)
    ruin = wmsv.Digital(right="put", strike=1e-9, maturity=1)
    result, put, ruin = priced(model, swap, put, ruin, market=market)
    assert min(put.price, ruin.price) > 0
    assert_priced(result, without.price, 0.003)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"vega_notional": 1, "notional": 1}, "vega_notional: sets the notional"),
        ({"vega_notional": 1, "strike": 0}, "vega_notional: needs a strike well above 0"),
        ({"cap": "50%"}, "cap: is a multiple of the strike"),
        ({"lower": 110, "upper": 90}, "upper: must be above lower"),
        ({"dates": window(0.5)}, "continuous only for a barrier"),
        ({"type": "lookback", "right": "put", "dates": window(0.5)}, "continuous for all its life"),
    ],
)
def test_terms_that_do_not_fit(terms, message):
    with pytest.raises(wmsv.InputError, match=message):
        priced(BLACK, {"type": "variance_swap", "strike": 0.04, "dates": 2, "maturity": 1} | terms)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"touched": False}, "touched: applies only with protection_dates"),
        ({"protection_dates": 4, "grid": 8}, "grid: applies only with continuous"),
        ({"protection_dates": window("2025-12-30")}, "initial: is missing"),
        ({"protection_dates": window(0.5, 0.25)}, "from: must come before"),
        ({"protection_dates": window(end="2027-06-01")}, "to: must not be after the maturity"),
    ],
)
def test_protection_that_does_not_fit(terms, message):
    with pytest.raises(wmsv.InputError, match=message):
        priced(BLACK, NOTE | {"dates": 2, "maturity": 1} | terms, market=SEASONED)
