"""The levels of a corridor, and returns that are adjusted for cash dividends."""

import numpy as np
import pytest
from scipy import integrate, stats

import wmsv_cli as wmsv
from tests.assets.cases import TWO
from tests.cases import assert_priced
from tests.products.test_contracts import BLACK, priced

STILL = BLACK.replace(v0=0, theta=0)
DATES = ["2025-12-29", "2025-12-31", "2026-01-02", "2026-01-09", "2026-01-16"]
PAID = {"2025-12-29": 9, "2025-12-31": 2, "2026-01-05": 3, "2026-01-09": 4, "2026-01-20": 9}
SEASONED = {
    "spot": 97,
    "valuation_date": "2026-01-05",
    "fixings": dict(zip(DATES, (100, 99, 101), strict=False)),
    "dividends": [{"time": day, "amount": amount} for day, amount in PAID.items()],
}
SWAP = wmsv.VarianceSwap(strike=0, dates=DATES, maturity=DATES[-1], annualisation=4)


def squares(*ratios):
    return np.square(np.log(ratios)).sum()


def test_a_corridor_includes_both_its_levels():
    swap = SWAP.replace(lower=99, upper=100, adjust_dividends=False)
    (result,) = priced(STILL, swap, market=SEASONED)
    assert result.price == pytest.approx(squares(99 / 100, 101 / 99))


def test_past_running_and_coming_returns_are_adjusted():
    swaps = (SWAP.replace(adjust_dividends=value) for value in (True, False, None))
    adjusted, plain, unstated = priced(STILL, *swaps, market=SEASONED)
    assert adjusted.price == pytest.approx(squares(101 / 100, 101 / 99, (93 + 7) / 101))
    assert plain.price == unstated.price == pytest.approx(squares(99 / 100, 101 / 99, 93 / 101))
    assert "dividend" not in " ".join(adjusted.notes + plain.notes)
    assert "each cash dividend, from 2025-12-31 on" in unstated.notes[0]


def test_a_transform_price_needs_no_dividend_in_the_running_return():
    swap = SWAP.replace(adjust_dividends=True)
    market = SEASONED | {"dividends": SEASONED["dividends"][:2]}
    (result,) = priced(STILL, swap, market=market, method="fourier")
    assert result.price == pytest.approx(squares(101 / 100, 101 / 99, 97 / 101))
    with pytest.raises(wmsv.WmsvError, match="transform"):
        priced(
            STILL,
            swap,
            market=SEASONED | {"dividends": SEASONED["dividends"][:3]},
            method="fourier",
        )


def test_an_adjusted_return_that_starts_later_under_constant_variance():
    """The dividend before the start does not count, and the one in the period is added back."""
    paid = [{"time": "2026-02-02", "amount": 5}, {"time": "2027-01-05", "amount": 10}]
    market = {"spot": 100, "valuation_date": "2026-01-05", "dividends": paid}
    dates = {"from": "2026-03-05", "every": "1y", "calendar": "none"}
    swap = wmsv.VarianceSwap(strike=0, dates=dates, maturity="2027-01-05", adjust_dividends=True)
    (result,) = priced(BLACK, swap, market=market)
    years = 306 / 365
    law = stats.norm(-0.02 * years, 0.2 * years**0.5)
    assert_priced(result, integrate.quad(lambda x: x * x * law.pdf(x), -2, 2)[0] / years, 5e-4)


def test_each_leg_of_a_pair_has_its_own_dividends_and_a_basket_has_none():
    def price(trade, amount):
        assets = {
            "A": {"spot": 100, "dividends": [{"time": 1, "amount": amount}]},
            "B": {"spot": 50},
        }
        config = TWO.replace(market={"assets": assets}, options=trade)
        return wmsv.price(config, method="split", steps=2, paths=500, seed=1)[0]

    swap = wmsv.CovarianceSwap(assets=["A", "B"], strike=0, dates=1, maturity=1)
    without, adjusted = price(swap, 1e-9), price(swap.replace(adjust_dividends=True), 8)
    assert adjusted.price == pytest.approx(without.price)
    assert "adjust_dividends" in " ".join(price(swap, 8).notes)
    on_a = wmsv.VarianceSwap(strike=0, dates=1, maturity=1, asset="A", adjust_dividends=True)
    assert price(on_a, 8).price == pytest.approx(price(on_a, 1e-9).price)
    with pytest.raises(wmsv.InputError, match="adjust_dividends: needs one asset"):
        price(on_a.replace(asset=None, basket={"kind": "worst_of"}), 8)
