"""The day's profit: what was paid, trades dealt in between, and dividends."""

import math
from itertools import pairwise

import pytest

import wmsv_cli as wmsv
from tests.desk.books import PUT, almost_black, book

CLOSES = {
    "2026-01-09": 100.0,
    "2026-01-12": 98.0,
    "2026-01-13": 93.0,
    "2026-01-14": 95.5,
    "2026-01-15": 92.0,
    "2026-01-16": 94.0,
}
MODEL = almost_black(0.25)
NOTE = {"type": "autocallable", "initial": 100, "coupon": 0.02, "coupon_level": 0.8}
NOTE |= {"protection_level": 0.6, "maturity": "2026-04-14", "notional": 1000}
TRADES = {
    "expiry": dict(PUT, maturity="2026-01-13", notional=10),
    "late": dict(PUT, maturity="2026-01-12", notional=-5, payment_lag="2d"),
    "coupon": NOTE | {"dates": ["2026-01-14", "2026-04-14"]},
    "called": NOTE | {"dates": ["2026-01-12", "2026-04-14"], "autocall_level": 0.97},
    "rebate": dict(PUT, type="barrier", kind="down_out", barrier=94, rebate=2, dates=[*CLOSES]),
    "shares": {"type": "stock", "notional": 20},
    "new": dict(PUT, notional=3, trade_date="2026-01-14", premium=25),
    "new shares": {"type": "stock", "notional": 7, "trade_date": "2026-01-15", "premium": 650},
}
CASH = {"expiry": 70, "late": -10, "coupon": 20, "called": 1020, "rebate": 2, "shares": 30}


def on(day, *trades):
    fixings = {when: close for when, close in CLOSES.items() if when <= day}
    market = {"spot": CLOSES[day], "rate": 0.05, "valuation_date": day, "fixings": fixings}
    market["dividends"] = [{"time": "2026-01-15", "amount": 1.5}]
    return book(*trades, model=MODEL, market=market)


@pytest.fixture(scope="module")
def week():
    trades = [trade | {"name": name} for name, trade in TRADES.items()]
    (first, *_, last), how = CLOSES, {"greeks": False, "paths": 16384}
    days = [wmsv.risk(on(b, *trades), since=on(a), **how) for a, b in pairwise(CLOSES)]
    whole = wmsv.risk(on(last, *trades), since=on(first), **how)
    return wmsv.risk(on(first, *trades), **how), days, whole


@pytest.mark.slow
@pytest.mark.parametrize("place", range(len(TRADES)), ids=list(TRADES))
def test_a_weeks_profits_are_the_change_in_value_and_the_cash_less_the_premium(week, place):
    (name, trade), (start, days, whole) = list(TRADES.items())[place], week
    change = days[-1][place].price - start[place].price
    expected = change + CASH.get(name, 0) - trade.get("premium", 0)
    for runs in (days, [whole]):
        explained = [run[place].explain for run in runs]
        assert sum(each["cash"].value for each in explained) == pytest.approx(CASH.get(name, 0))
        error = math.hypot(*(run[place].std_error for run in (start, *days)))
        assert error < 0.5
        profit = sum(each["profit"].value for each in explained)
        assert profit == pytest.approx(expected, abs=3 * error + 1e-9)


def test_the_drop_of_a_dividend_belongs_to_time():
    market = {"spot": 100, "rate": 0.05, "valuation_date": "2026-01-09"}
    market["dividends"] = [{"time": "2026-01-12", "amount": 3}]
    trades = {"type": "forward", "strike": 100, "maturity": "2026-03-20"}, {"type": "stock"}
    today = book(*trades, market=market | {"spot": 97, "valuation_date": "2026-01-12"})
    forward, shares = (r.explain for r in wmsv.risk(today, since=book(market=market)))

    def discount(days):
        return math.exp(-0.05 * days / 365)

    carry = (97 - 100 * discount(67)) - (100 - 3 * discount(3) - 100 * discount(70))
    assert (forward["time"].value, forward["spot"].value) == pytest.approx((carry, 0))
    assert [shares[key].value for key in ("time", "cash", "profit")] == pytest.approx([-3, 3, 0])


def test_without_the_close_of_an_expiry_there_is_no_profit():
    today = on("2026-01-14", TRADES["expiry"], TRADES["shares"])
    today = today.replace(market=today.market.replace(fixings=None))
    expired, shares = results = wmsv.risk(today, since=on("2026-01-12"), greeks=False)
    assert "profit" in shares.explain
    assert "profit" not in expired.explain.keys() | results.total.explain.keys()


def test_the_last_column_is_the_profit(cli):
    wmsv.save_config(on("2026-01-13", PUT, TRADES["expiry"]), "then.yaml")
    wmsv.save_config(on("2026-01-14", TRADES["expiry"], TRADES["shares"]), "now.yaml")
    status, out, err = cli("risk", "now.yaml", "--since", "then.yaml")
    table = [line.split() for line in out.partition("The profit, by cause\n")[2].splitlines()]
    total = next(row for row in table if row[0] == "total")
    assert (status, table[0][-3:]) == (0, ["total", "cash", "profit"])
    assert list(map(float, total[-3:])) == [-20, 70, 50]
    assert "1 of its trades, such as put, are not among today's" in err
