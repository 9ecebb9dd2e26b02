"""Cash dividends in the market of a set of quotes."""

from datetime import date

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.quotes.market import CHAIN, CHAIN_ROW, assert_surface, written


def test_a_forward_is_net_of_the_dividends_up_to_its_maturity():
    market = wmsv.Market(spot=100, rate=0.05, dividends=[{"time": 0.5, "amount": 2}])
    times, ones = np.array([0.25, 0.5, 1.0]), np.ones(3)
    quotes = wmsv.Quotes(market, times, 100 * ones, 0.2 * ones, ones)
    expected = 100 * np.exp(0.05 * times) - [0, 2, 2 * np.exp(0.025)]
    np.testing.assert_allclose(quotes.forward, expected, rtol=1e-14)
    folded = quotes.with_dividends_as_yield().market
    assert not folded.dividends
    np.testing.assert_allclose(np.exp(folded.log_forward(times)), expected, rtol=1e-14)


@pytest.mark.parametrize(
    "dividends",
    [
        "2025-12-01:9,2026-03-20:30,2026-09-18:35",
        {date(2026, 3, 20): 30, "2026-09-18": 35},
        [("74d", 30), ("256d", 35)],
        [wmsv.Dividend(time="2026-03-20", amount=30), {"time": "2026-09-18", "amount": 35}],
    ],
)
def test_cash_dividends_leave_the_forwards_of_a_european_chain_alone(load, dividends):
    quotes = load(written(CHAIN, CHAIN_ROW), dividends=dividends)
    assert_surface(quotes)
    assert quotes.market.dividends_due() == [(74 / 365, 30), (256 / 365, 35)]
    assert_surface(quotes.with_dividends_as_yield())
    assert_surface(load(written(CHAIN, CHAIN_ROW), dividends=dividends, max_maturity="6m"), 16)


def test_a_files_yield_holds_the_cash_and_a_typed_one_is_beside_it(load):
    text, cash = "K,T,iv,q\n100,1,0.2,0.03\n", {"spot": 100, "dividends": "6m:2"}
    assert load(text, **cash).forward == pytest.approx(100 * np.exp(-0.03))
    assert load(text, dividend_yield=0, **cash).forward == pytest.approx(98)
    assert load("K,T,iv\n100,1,0.2\n", **cash).forward == pytest.approx(98)


def test_a_plain_list_takes_the_market_with_its_cash_dividends(load):
    cash = [{"time": "2026-03-20", "amount": 2}]
    market = wmsv.Market(spot=100, valuation_date="2026-01-05", dividend_yield=0.01, dividends=cash)
    quotes = load("K,T,iv\n100,1,0.2\n", market)
    assert quotes.forward == pytest.approx((100 - 2 * np.exp(0.01 * 74 / 365)) * np.exp(-0.01))


@pytest.mark.parametrize(
    ("dividends", "message"),
    [
        ("0.8", "must be ex-dates with amounts"),
        ("3m:-1", "amount: must be between"),
        ("3m:150", "exceed the spot"),
        ("2026-03-20:1", "needs --valuation-date"),
    ],
)
def test_bad_dividends(load, dividends, message):
    with pytest.raises(wmsv.InputError, match=message):
        load("K,T,iv\n100,1,0.2\n", spot=100, dividends=dividends)
