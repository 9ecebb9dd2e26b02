"""`payment_lag` and `funding_spread`, on every kind of trade and by every route."""

import math

import pytest

import wmsv_cli as wmsv

MODEL = wmsv.Heston(v0=0.04, kappa=2, theta=0.05, sigma=0.4, rho=-0.7)
CALL = {"right": "call", "strike": 95}
DAYS = ["2025-12-22", "2025-12-29", "2026-01-02"]
FIXINGS = dict(zip(DAYS, [98.0, 107.0, 103.0], strict=True))
AT_MATURITY = {
    "european": CALL,
    "digital": CALL,
    "forward": {"strike": 90},
    "forward_start": {"right": "call", "strike": 1, "start": 0.5},
    "asian": CALL | {"dates": 3},
    "barrier": CALL | {"dates": 3, "barrier": 105, "kind": "up_in"},
    "lookback": CALL | {"dates": 3},
    "cliquet": {"dates": 3, "local_floor": 0},
    "variance_swap": {"dates": 3, "strike": 0.01},
    "volatility_swap": {"dates": 3, "strike": 0.1},
    "vix_option": {"right": "call", "strike": 15},
    "note": {"dates": 1, "coupon": 0.1},
}


def priced(option, market=(), **settings):
    market = {"spot": 100, "rate": 0.05} | dict(market)
    config = wmsv.Config(model=MODEL, market=market, option=option)
    return wmsv.price(config, **{"seed": 1, "paths": 500} | settings)[0]


@pytest.mark.parametrize("kind", AT_MATURITY)
@pytest.mark.parametrize("method", ["exact", "auto"])
def test_they_change_only_the_discount(kind, method):
    option = {"type": kind, "maturity": 1, **AT_MATURITY[kind]}
    settings = {"method": method, "variance_reduction": True, "cash_flows": True}
    plain = priced(option, **settings)
    late = priced(option | {"payment_lag": 0.25, "funding_spread": "2%"}, **settings)
    assert late.price == pytest.approx(plain.price * math.exp(0.05 - 0.07 * 1.25))
    assert late.implied_vol == pytest.approx(plain.implied_vol)
    assert late.cash_flows[-1].time == 1.25
    assert late.cash_flows[-1].amount == pytest.approx(plain.cash_flows[-1].amount)


@pytest.mark.parametrize("method", ["fourier", "exact"])
@pytest.mark.parametrize("kind", ["european", "forward"])
def test_rho_and_theta_allow_for_them(kind, method):
    option = {"type": kind, "maturity": 1, **AT_MATURITY[kind]}
    plain = priced(option, method="fourier", risk="rho,theta")
    terms = {"payment_lag": 0.5, "funding_spread": "20%"}
    late, share = (
        priced(option | terms, method=method, risk="rho,theta", paths=200_000),
        math.exp(-0.325),
    )
    for name, added in (("rho", -0.5), ("theta", 0.2)):
        found, wanted = late.greeks[name], share * (plain.greeks[name].value + added * plain.price)
        assert (found.std_error or 0) < 0.1 * abs(added) * plain.price
        assert found.value == pytest.approx(wanted, abs=4 * (found.std_error or 1e-6))


@pytest.mark.parametrize("kind", sorted({*AT_MATURITY, "american"} - {"vix_option"}))
def test_a_payment_that_is_fixed_is_in_the_price_until_it_is_made(kind):
    option = {"type": kind, "maturity": DAYS[-1], **AT_MATURITY.get(kind, CALL)}
    option |= {"dates": DAYS} if "dates" in option else {}
    option |= {"forward_start": {"start": DAYS[0]}, "note": {"initial": 110}}.get(kind, {})

    def on(day, spot, lag):
        market = {"valuation_date": day, "spot": spot, "fixings": FIXINGS}
        return priced(option | {"payment_lag": lag}, market).price

    payoff = on(DAYS[-1], 103, 0)
    assert payoff > 0
    assert on("2026-01-05", 120, "3d") == pytest.approx(payoff * math.exp(-0.05 * 2 / 365))
    assert on("2026-01-07", 120, "3d") == pytest.approx(payoff)
    assert on("2026-01-08", 120, "3d") == 0


def test_a_fixed_payment_needs_its_fixing():
    option = {"type": "european", "maturity": "2026-01-02", "payment_lag": "2d", **CALL}
    with pytest.raises(wmsv.InputError, match="no close for 2026-01-02"):
        priced(option, {"valuation_date": "2026-01-05"})


def test_business_days_are_those_of_the_calendar_of_the_dates():
    dates = {"from": "2026-01-16", "every": "1m", "calendar": "NYSE"}
    option = {"type": "note", "maturity": "2026-02-17", "dates": dates, "payment_lag": "2d"}
    result = priced(option | {"coupon": 0.01}, {"valuation_date": "2026-01-05"}, cash_flows=True)
    assert [flow.date for flow in result.cash_flows] == ["2026-01-21", "2026-02-19"]


def test_a_rebate_is_owed_after_the_touch():
    option = {"type": "barrier", "kind": "up_out", "barrier": 105, "rebate": 3, **CALL}
    option |= {"maturity": "2026-06-01", "dates": [*DAYS, "2026-06-01"]}
    market = {"valuation_date": "2026-01-05", "fixings": FIXINGS, "rate": 0}
    assert [priced(option | {"payment_lag": lag}, market).price for lag in ("4d", "6d")] == [0, 3]
