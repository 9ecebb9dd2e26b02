"""Fits and smiles on an underlying that pays cash dividends."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import wmsv_cli as wmsv
from tests.calibration.surfaces import JUMPS, MARKET, PIECES, SKEWED, TODAY, quotes_of
from tests.cases import HESTON
from wmsv_cli.model.transforms import black

DIVIDENDS = [{"time": 0.1 + quarter / 4, "amount": 1.5} for quarter in range(8)]
PAYING = MARKET.replace(dividends=DIVIDENDS)
TWICE = "they seem to count twice"


def black_vols(quotes, prices):
    """Of the prices of options that are out of the money."""
    k, value = np.log(quotes.strike / quotes.forward), prices / quotes.discount / quotes.forward
    return black.implied_deviation(k, value) / np.sqrt(quotes.maturity)


def black_scholes(amount):
    """The smile with one dividend, and its volatilities by integrating over the price before it."""
    market = wmsv.Market(spot=100, dividends=[{"time": 0.4, "amount": amount}])
    model = wmsv.Heston(v0=0.09, kappa=0, theta=0, sigma=0, rho=0)
    quotes = quotes_of(model, [60, 80, 100, 130, 170], [1], market)
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    after = np.maximum(100 * np.exp(0.3 * np.sqrt(0.4) * z - 0.018) - amount, 1e-9)[:, None]
    rest, sign = 0.3 * np.sqrt(0.6), np.sign(quotes.strike - quotes.forward)
    d1 = np.log(after / quotes.strike) / rest + rest / 2
    prices = sign * (after * ndtr(sign * d1) - quotes.strike * ndtr(sign * (d1 - rest)))
    return quotes, black_vols(quotes, weights @ prices / weights.sum())


def test_a_large_dividend_is_warned_of_with_the_size_of_the_error(caplog):
    quotes, expected = black_scholes(20)
    assert re.search(r"out by about 0\.[78]% of themselves", caplog.text)
    assert 1 - quotes.implied_vol[1] / expected[1] == pytest.approx(0.0075, rel=0.2)


def test_one_dividend_under_black_scholes_matches_an_integral(caplog):
    quotes, expected = black_scholes(5)
    assert not caplog.text
    assert (expected - 0.3 > 0.004).all()
    # The term that is left out is about 0.3 × 0.05² × 0.4 × 0.6 / 2, or 1e-4.
    np.testing.assert_allclose(quotes.implied_vol, expected, atol=2e-4)


def test_dividends_at_or_after_the_maturity_are_exact():
    market = wmsv.Market(spot=100, dividends=[{"time": t, "amount": 5} for t in (1, 1.5)])
    quotes = quotes_of(HESTON, [100, 110], [1], market)
    calls = [wmsv.European(right="call", strike=k + 5, maturity=1) for k in quotes.strike]
    config = wmsv.Config(model=HESTON, market={"spot": 100}, options=calls)
    prices = np.array([result.price for result in wmsv.price(config, method="fourier")])
    np.testing.assert_allclose(quotes.implied_vol, black_vols(quotes, prices), atol=1e-8)


@pytest.mark.parametrize("model", [HESTON, SKEWED], ids=["heston", "wishart"])
def test_the_smile_is_that_of_the_exact_simulation(model):
    model = model.replace(jumps=JUMPS, term_structure=PIECES)
    quotes = quotes_of(model, [65, 90, 115], [2], PAYING)
    config = wmsv.Config(model=model, market=PAYING)
    how = {"paths": 2**16, "seed": 1, "workers": 1, "variance_reduction": True}
    smile = wmsv.smile(config, quotes=quotes, bands=True, **how)
    low, high = np.array([(point.band_low, point.band_high) for point in smile.points]).T
    error, left_out = (high - low) / 3.92, 2e-4  # the second order, as in the test of one dividend
    assert error.max() < 1e-4
    assert (np.abs(quotes.implied_vol - (low + high) / 2) < 3 * error + left_out).all()
    assert "first order" in smile.notes[0]
    as_yield = wmsv.smile(config, quotes=quotes.with_dividends_as_yield())
    assert np.abs(as_yield.residuals.errors).min() > 0.008
    assert not as_yield.notes


@pytest.mark.parametrize("amount", [60, 400])
def test_dividends_too_large_for_the_transform_are_refused(amount):
    market = MARKET.replace(dividends=[{"time": 1.5, "amount": amount}])
    assert wmsv.smile(wmsv.Config(model=HESTON, market=market), [100], [1]).points[0].implied_vol
    with pytest.raises(wmsv.UnsupportedError, match="use shorter maturities"):
        quotes_of(HESTON, market=market)
    with pytest.raises(wmsv.UnsupportedError, match="use shorter maturities"):
        wmsv.calibrate(replace(quotes_of(HESTON), market=market))


def test_a_fit_takes_the_dividends_and_is_not_warned_of_them(caplog, tmp_path):
    """The yield that remains is a curve, and as large as the dividends."""
    market = PAYING.replace(dividend_yield={0.25: 0.06, 2: 0.05})
    quotes = quotes_of(HESTON, np.linspace(76, 106, 11), market=market)
    caplog.clear()
    fit = wmsv.calibrate(quotes, "heston", starts=1)
    assert fit.rmse < 1e-5
    assert fit.config.model.theta == pytest.approx(HESTON.theta, rel=2e-3)
    assert np.abs(fit.log_contracts.errors).max() < 2e-4
    wmsv.save_config(fit.config, tmp_path / "f.yaml")
    fitted = wmsv.load_config(tmp_path / "f.yaml")
    assert fitted.market.dividends == market.dividends
    assert fitted.market.dividend_yield == market.dividend_yield
    wmsv.price(fitted, paths=64, seed=1)
    assert TWICE not in caplog.text
    more = fitted.market.replace(dividends=[*DIVIDENDS, {"time": 2.1, "amount": 1.5}])
    wmsv.price(fitted.replace(market=more), paths=64, seed=1)
    assert TWICE in caplog.text


@pytest.mark.parametrize(
    ("curve", "warned"),
    [
        (quotes_of(HESTON, market=PAYING).with_dividends_as_yield().market.dividend_yield, True),
        ({0.25: 0.004, 2: 0.006}, False),
        (0.06, False),
    ],
    ids=["fitted", "cost of borrowing", "typed"],
)
@pytest.mark.parametrize("count", [1, 8])
def test_python_warns_of_dividends_that_a_curve_holds_already(caplog, curve, warned, count):
    market = MARKET.replace(dividend_yield=curve, dividends=DIVIDENDS[:count])
    call = wmsv.European(right="call", strike=100, maturity=0.05)
    config = wmsv.Config(model=HESTON, market=market, options=[call])
    wmsv.price(config, method="fourier")
    wmsv.smile(config, [100], [0.05])
    assert caplog.text.count(TWICE) == 2 * warned


@pytest.mark.slow
def test_the_commands_warn_of_a_second_file_and_follow_their_own_remedy(cli):
    cli("init", "chain")
    fitting = "calibrate", "chain.csv", "--model", "heston", "--starts", "1", "--out"
    cli(*fitting, "plain.yaml")
    assert wmsv.load_config("plain.yaml").market.valuation_date == TODAY
    Path("cash.yaml").write_text("market: {dividends: [{time: 2026-07-01, amount: 0.4}]}")
    pricing = "cash.yaml", "--paths", "64"
    assert cli("price", "plain.yaml", *pricing)[2].count(TWICE) == 1

    assert TWICE not in cli(*fitting, "net.yaml", "--dividends", "2026-07-01:0.4")[2]
    assert "net_yield_until: 2026-07-01" in Path("net.yaml").read_text()
    assert TWICE not in cli("price", "net.yaml", *pricing)[2]
    assert cli(*fitting, "again.yaml", "--start", "net.yaml")[0] == 0
    first, second = (wmsv.load_config(name).market for name in ("net.yaml", "again.yaml"))
    assert second == first
