"""American chains. scripts/validate/american_quotes.py made those in american/ by QuantLib 1.44."""

import json
from pathlib import Path

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.quotes.market import BOTH, CHAIN, CHAIN_ROW, SPOT, assert_surface, written
from wmsv_cli.calibration.quotes.premium import Lattice

CHAINS = {path.stem: path.read_text() for path in Path(__file__).with_name("american").iterdir()}
QUARTERLY = {f"{20 + 91 * quarter}d": 0.8 for quarter in range(8)}


def volatility(strike, maturity):
    k = np.log(strike / 100)
    return 0.25 + 0.01 * maturity - 0.12 * k + 0.08 * k**2


def assert_read(quotes, forward, rate):
    assert quotes.exercise == "american"
    assert len(quotes.strike) > 45
    for part in filter(None, (quotes, quotes.wings)):
        expected = volatility(part.strike, part.maturity)
        np.testing.assert_allclose(part.implied_vol, expected, atol=5e-4)
        assert ((part.bid_vol < expected) & (expected < part.ask_vol)).all()
    np.testing.assert_allclose(quotes.forward, forward(quotes.maturity), rtol=3e-4)
    np.testing.assert_allclose(quotes.discount, np.exp(-rate * quotes.maturity), rtol=5e-4)


def after_cash(maturity):
    times = (20 + 91 * np.arange(8)) / 365
    paid = 0.8 * np.exp(-0.05 * times) @ (times[:, None] <= maturity)
    return (100 - paid) * np.exp(0.05 * maturity)


def with_column(text, heading, cell):
    header, *rows = text.splitlines()
    return "\n".join([f"{header},{heading}", *(f"{row},{cell}" for row in rows)])


def puts_alone():
    rows = (line.split(",") for line in CHAINS["yield"].splitlines())
    return "\n".join(",".join(cells[:2] + cells[4:]) for cells in rows)


@pytest.mark.parametrize(
    ("market", "sign", "vol", "maturity", "premium"),
    [
        ({"spot": 36, "rate": 0.06}, -1, 0.2, 1, 0.64236),
        ({"spot": 44, "rate": 0.06}, -1, 0.4, 2, 0.44473),
        ({"spot": 44, "rate": 0.01, "dividend_yield": 0.08}, 1, 0.3, 1, 0.60601),
    ],
)
def test_the_premium_is_quantlibs(market, sign, vol, maturity, premium):
    """Its QdFpAmericanEngine less its AnalyticEuropeanEngine, at a strike of 40."""
    lattice = Lattice(wmsv.Market(**market), maturity)
    found = lattice.premium(np.array([sign]), np.array([40.0]), np.array([vol * maturity**0.5]))
    assert found[0] == pytest.approx(premium, rel=0.01)


@pytest.mark.parametrize(
    ("name", "rate", "carry"), [("yield", 0.05, 0.035), ("high-yield", 0.01, -0.04)]
)
@pytest.mark.parametrize("is_typed", [False, True])
def test_parity_alone_shows_early_exercise(load, name, rate, carry, is_typed):
    quotes = load(CHAINS[name], spot=100, rate=rate if is_typed else None, min_delta=0.05)
    assert_read(quotes, lambda maturity: 100 * np.exp(carry * maturity), rate)
    assert quotes.wings is not None
    assert "by the bend in put-call parity" in " ".join(quotes.notes)
    assert any("give --dividends" in text for text in quotes.warnings) == (name == "high-yield")


def test_cash_dividends_are_counted_once(load):
    typed = load(CHAINS["cash"], spot=100, dividends=QUARTERLY)
    market = wmsv.Market(spot=100, dividends=[{"time": t, "amount": 0.8} for t in QUARTERLY])
    for quotes in (typed, load(CHAINS["cash"], market)):
        assert_read(quotes, after_cash, 0.05)
        assert quotes.market.dividends == market.dividends
        assert all(abs(time * rest) < 3e-4 for time, rest in quotes.market.dividend_yield)


def test_read_as_european_the_rate_gets_a_warning(load):
    quotes = load(CHAINS["high-yield"], spot=100, exercise="european")
    assert quotes.exercise == "european"
    assert "implausibly low" in quotes.warnings[0]


@pytest.mark.parametrize(
    ("heading", "cell", "source"),
    [
        ("exercise_style", "A", "as the column exercise_style says"),
        ("Exercise", "American", "as the column Exercise says"),
        ("kind of option", "american", "as the column kind of option says"),
        ("ticker", "AAPL", "from the name AAPL"),
    ],
)
def test_puts_alone_are_american_by_a_column_or_a_name(load, heading, cell, source):
    text = with_column(puts_alone(), heading, cell)
    quotes = load(text, spot=100, rate=0.05, dividend_yield=0.015)
    assert source in " ".join(quotes.notes + quotes.warnings)
    expected = volatility(quotes.strike, quotes.maturity)
    np.testing.assert_allclose(quotes.implied_vol, expected, atol=1e-3)


@pytest.mark.parametrize(("heading", "cell"), [("style", "E"), ("ticker", "^SPX"), ("BX", "A")])
def test_what_is_not_american(load, heading, cell):
    text = with_column(puts_alone(), heading, cell)
    assert load(text, spot=100, rate=0.05, dividend_yield=0.015).exercise == "european"


def test_straight_parity_outranks_a_name_but_not_a_flag(load):
    text = written(f"ticker,{CHAIN}", f"ABC,{CHAIN_ROW}")
    assert_surface(load(text))
    assert load(text, exercise="American", rate=0.04).exercise == "american"


def test_each_row_has_its_own_style(load):
    """With no dividend, a call is never exercised early. So only the puts' style matters."""
    rows = [f"{o.T},{o.K},{o.R},{o.bid},{o.ask},{'A' if o.R == 'C' else 'E'}" for o in BOTH]
    quotes = load("\n".join(["T,K,type,bid,ask,model_code", *rows]), spot=SPOT)
    assert "24 of the options are American" in " ".join(quotes.notes)
    assert_surface(quotes, tolerance=1e-3)


def test_a_rate_that_cannot_be_implied_is_asked_for(load):
    text = "\n".join(
        line for line in CHAINS["yield"].splitlines() if ",100.0," in line or "days" in line
    )
    with pytest.raises(wmsv.InputError, match=r"do not imply the rate.*give --rate"):
        load(text, spot=100, exercise="american")
    quotes = load(text, spot=100, exercise="american", rate=0.05)
    np.testing.assert_allclose(quotes.forward, 100 * np.exp(0.035 * quotes.maturity), rtol=3e-4)


def test_a_price_at_the_value_of_exercising_has_no_volatility(load):
    text = "K,T,type,price\n150,1,put,50\n100,1,put,7\n"
    quotes = load(text, spot=100, rate=0.05, exercise="american")
    assert (quotes.strike.tolist(), quotes.dropped) == ([100], {"exercised": 1})


def test_options_on_futures_have_no_carry(load):
    """By QuantLib's QdFpAmericanEngine, at a volatility of 30% and a yield equal to the rate."""
    text = "days,underlying_price,K,type,price\n182,100,100,put,8.2365\n365,120,120,put,13.6656\n"
    quotes = load(text, rate=0.06, exercise="american")
    np.testing.assert_allclose(quotes.implied_vol, 0.3, atol=2e-4)


def test_the_command(cli):
    Path("q.csv").write_text(CHAINS["cash"])
    dividends = ",".join(f"{time}:{amount}" for time, amount in QUARTERLY.items())
    flags = "--spot", "100", "--dividends", dividends, "--exercise", "american", "--format", "json"
    document = json.loads(cli("quotes", "q.csv", *flags)[1])
    assert document["exercise"] == "american"
    assert document["results"][-1]["forward"] == pytest.approx(after_cash(np.array([2]))[0], 3e-4)
