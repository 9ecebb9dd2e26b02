"""The change in value since an earlier day, by cause."""

from itertools import pairwise

import pytest

import wmsv_cli as wmsv
from tests.cases import assert_agrees, pair
from tests.desk.books import ASIAN, EARLIER, HESTON, PUT, TODAY, almost_black, black_put, book

CAUSES = ("time", "spot", "curves", "model")


def test_each_cause_is_blacks_for_a_european():
    earlier = book(model=almost_black(0.25), market=EARLIER)
    (result,) = wmsv.risk(book(dict(PUT, notional=10), model=almost_black(0.2)), since=earlier)
    prices = [
        black_put(100, 100, 189 / 365, 0.25, 0.035, 0),
        black_put(100, 100, 182 / 365, 0.25, 0.035, 0),
        black_put(102, 100, 182 / 365, 0.25, 0.035, 0),
        black_put(102, 100, 182 / 365, 0.25),
        black_put(102, 100, 182 / 365, 0.2),
    ]
    expected = [10 * (later - former) for former, later in pairwise(prices)]
    assert [result.explain[cause].value for cause in CAUSES] == pytest.approx(expected, abs=2e-4)


def test_simulated_causes_add_up_to_the_change_in_value():
    closes = {"2025-12-01": 97, "2025-12-31": 108}
    asian = dict(ASIAN, dates=[*closes, "2026-04-06", "2026-07-06"], notional=3)
    model = dict(HESTON, v0=0.05)
    today = book(asian, PUT, market=dict(TODAY, fixings=closes))
    earlier = book(asian, PUT, model=model, market=dict(EARLIER, fixings={"2025-12-01": 97}))
    how = {"paths": 8192, "greeks": False, "method": "auto", "variance_reduction": True}
    results = wmsv.risk(today, since=book(model=model, market=EARLIER), **how)
    for each in (*results, results.total):
        whole = sum(each.explain[cause].value for cause in CAUSES)
        assert whole == pytest.approx(each.explain["total"].value, abs=1e-10)
    now, then = (wmsv.price(config, seed=2, **how).total for config in (today, earlier))
    change, error = pair(results.total.explain["total"])
    assert_agrees(change, error + now.std_error + then.std_error, now.price - then.price, 0.05)


def test_a_close_in_between_belongs_to_spot():
    """The average is known today, and the call is certain to pay it less the strike."""
    closes = {"2025-12-01": 96, "2025-12-31": 108}
    asian = dict(ASIAN, right="call", strike=10, maturity="2026-01-05", dates=list(closes))
    today = book(asian, market=dict(TODAY, fixings=closes))
    (result,) = wmsv.risk(today, since=book(market=EARLIER), paths=4096)
    assert result.explain["spot"].value == pytest.approx((108 - 100) / 2)


@pytest.mark.parametrize(
    ("trade", "note"),
    [
        (dict(PUT, maturity=1), "no time passes"),
        (dict(PUT, maturity="2026-01-02"), "no close for 2026-01-02"),
        (dict(PUT, trade_date="2026-01-02"), "has no premium"),
        (dict(PUT, trade_date="2026-01-02", notional=-1, premium=4), "differ in sign"),
        (dict(ASIAN, average="geometric", dates={"every": "3m"}), "its dates count from each day"),
        (dict(ASIAN, average="geometric", dates=2), "its dates count from each day"),
    ],
)
def test_a_change_that_is_no_profit_or_loss_has_a_note(trade, note):
    sound = dict(ASIAN, average="geometric")
    doubtful, other = wmsv.risk(book(trade, sound), since=book(market=EARLIER), greeks=False)
    assert note in doubtful.notes[-1]
    assert not other.notes


@pytest.mark.parametrize(
    ("market", "message"),
    [(dict(TODAY, valuation_date="2026-01-06"), "name the earlier"), ({"spot": 100}, "only one")],
)
def test_the_earlier_market_must_be_earlier(market, message):
    with pytest.raises(wmsv.InputError, match=message):
        wmsv.risk(book(PUT), since=book(market=market))
