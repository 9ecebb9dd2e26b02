"""The conventions of exchanges: series, settlement, holidays, and the hour of a file."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.quotes.market import BOTH, CALLS, CHAIN, CHAIN_ROW, SPOT, TODAY, assert_surface, written

FACTS = {"spot": SPOT, "valuation_date": TODAY}
SYMBOLS, ROW = "date,spot,symbol,bid,ask", "{today},{S},XYZ{occ},{bid},{ask}"
DEARER = [replace(option, shift=40 * (option.right == "call")) for option in BOTH]
HOURS = 6.5 / 24


def test_an_adjusted_series_is_left_out_however_full_it_is(load):
    text = written(SYMBOLS, ROW) + 2 * written("", ROW.replace("XYZ", "XYZ1"), DEARER)
    quotes = load(text)
    assert_surface(quotes)
    assert quotes.dropped["adjusted"] == 96
    assert "adjusted series XYZ1 is left out" in " ".join(quotes.notes)
    chosen = load(text, underlying="XYZ1", exercise="european")
    np.testing.assert_allclose(chosen.forward[0], quotes.forward[0] + 40 / quotes.discount[0])
    assert "the value of what it delivers" in chosen.warnings[0]


@pytest.mark.parametrize(
    ("heading", "standard", "other"),
    [
        ("root", "XYZ", "XYZ2"),
        ("ss_flag", "0", "1"),
        ("nonStandard", "False", "True"),
        ("contractSize", "REGULAR", "MINI"),
        ("multiplier", "100.0", "150.0"),
    ],
)
def test_a_column_marks_an_adjusted_series(load, heading, standard, other):
    text = written(f"{heading},{CHAIN}", f"{standard},{CHAIN_ROW}")
    assert_surface(load(text + written("", f"{other},{CHAIN_ROW}", DEARER)))


@pytest.mark.parametrize(
    ("symbol", "days"),
    [
        ("SPX260116", 11 - HOURS),
        ("SPXW260116", 11),
        ("SPX260123", 18),  # a weekly under the monthly root
        ("NDX260618", 164 - HOURS),  # the eve of a holiday
        ("RUT260115", 10),
        ("XSP260116", 11),
    ],
)
def test_monthly_index_options_settle_at_the_open(load, symbol, days):
    quotes = load(f"symbol,iv\n{symbol}C04100000,0.2\n", **FACTS)
    assert 365 * quotes.maturity[0] == pytest.approx(days)


@pytest.mark.parametrize(("heading", "cell"), [("am_settlement", "1"), ("Settlement", "AM")])
def test_a_morning_price_gives_the_volatility_of_its_shorter_life(load, heading, cell):
    quotes = load(written(f"{heading},{CHAIN}", f"{cell},{CHAIN_ROW}"))
    days = np.array([option.days for option in CALLS])
    expected = [option.iv for option in CALLS] * np.sqrt(days / (days - HOURS))
    np.testing.assert_allclose(quotes.implied_vol, expected, rtol=1e-7)
    assert_surface(
        load(written(f"{heading},{CHAIN}", f"{'PM' if cell == 'AM' else 0},{CHAIN_ROW}"))
    )


def test_a_morning_is_taken_off_once(cli):
    with open("in.csv", "w") as file:
        file.write(written(SYMBOLS, ROW.replace("XYZ", "SPX")))
    cli("quotes", "in.csv", "--format", "csv", "--out", "clean.csv")
    assert 365 * wmsv.read_quotes("clean.csv").maturity[0] == pytest.approx(46 - HOURS)
    text = f"symbol,T,iv\nSPX260220C04100000,{(46 - HOURS) / 365},0.2\n"
    with open("in.csv", "w") as file:
        file.write(text)
    assert 365 * wmsv.read_quotes("in.csv", **FACTS).maturity[0] == pytest.approx(46 - HOURS)


@pytest.mark.parametrize(
    ("ticker", "month", "choices", "expiry"),
    [
        ("SPX", "JUN26", {}, date(2026, 6, 18)),
        ("SPX", "MAR26", {}, date(2026, 3, 20)),
        ("OESX", "JUN26", {}, date(2026, 6, 19)),
        ("OESX", "APR30", {}, date(2030, 4, 18)),  # Good Friday
        ("SPX", "JUN26", {"calendar": "weekdays"}, date(2026, 6, 19)),
    ],
)
def test_a_months_expiry_is_on_an_open_day(load, ticker, month, choices, expiry):
    text = f"ticker,expiry,K,iv\n{ticker},{month},4000,0.2\n"
    assert load(text, **FACTS, **choices).expiry_date(0) == expiry


def test_a_saturday_after_good_friday_counts_to_thursday(load):
    text = "symbol,iv\nX080322C4000,0.2\nX080419C4000,0.2\n"
    quotes = load(text, spot=SPOT, valuation_date="2008-03-10")
    np.testing.assert_allclose(365 * quotes.maturity, [10, 39])


@pytest.mark.parametrize(
    ("saved", "day"),
    [
        ("2026-01-14 00:30:11", 13),
        ("January 14 2026 at 12:30 AM EST", 13),
        ("January 14 2026 at 8:15 AM EST", 13),
        ("January 14 2026 at 12:30 PM EST", 14),
        ("January 14 2026 at 4:15 PM", 14),
        ("2026-01-12 01:10", 9),  # a Monday
        ("January 19 2026 at 11:00 AM EST", 16),  # a holiday
        ("2026-01-14 00:00:00", 14),
        ("2026-01-14 08:15", 14),
        ("2026-01-14T03:15:00Z", 14),
    ],
)
def test_a_file_saved_while_the_market_is_shut(load, saved, day):
    text = f"Saved {saved}\nexpiry,K,iv\n2026-03-20,4000,0.2\n"
    assert load(text, spot=SPOT).valuation_date == date(2026, 1, day)
    assert load(text, **FACTS).valuation_date == TODAY


@pytest.mark.parametrize(
    ("stamp", "symbol", "day"),
    [
        ("2026-01-14 00:30:11", "X260320C4000", 13),
        ("2026-01-14 01:30:11+00:00", "X260320C4000", 13),
        ("2026-01-14 05:00:00+00:00", "X260320C4000", 14),
        ("2026-01-14 15:30:11-05:00", "X260320C4000", 14),
        ("2026-01-14 00:30:11", "BTC-20MAR26-4000-C", 14),
    ],
)
def test_rows_stamped_after_midnight(load, stamp, symbol, day):
    quotes = load(f"timestamp,symbol,iv\n{stamp},{symbol},0.2\n", spot=SPOT)
    assert quotes.valuation_date == date(2026, 1, day)


def test_the_captions_count_the_days_from_the_day_of_the_quotes(load):
    text = "Quotes on 1/6/26 07:30:11\nLast: 4000\nTheo stock price: 0.00\n"
    text += "20 FEB 26  (46)  100\nK,iv\n4000,0.2\n20 MAR 26  (74)  100\n4000,0.2\n"
    quotes = load(text)
    assert (quotes.valuation_date, quotes.market.spot) == (TODAY, 4000)


def test_one_right_alone_keeps_its_strikes_in_the_money(load):
    curves = {"rate": {o.T: o.r for o in CALLS}, "dividend_yield": {o.T: o.q for o in CALLS}}
    stale = f"{TODAY},{SPOT},2026-02-20,4700,P,640,700"  # bid under its intrinsic value
    quotes = load(written(CHAIN, CHAIN_ROW, [call.put for call in CALLS], stale), **curves)
    assert_surface(quotes)
    assert quotes.dropped == {"in_the_money": 1}
    assert_surface(load(written("symbol,iv", "X{occ},{iv}", CALLS), **FACTS), curves=False)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("K,iv,expiry,TTM (years),TTM (days)", "{K},{iv},{e},{T},{days}"),
        ("K,iv,T,dte", "{K},{iv},{T:.3f},{days}"),
        ("K,iv,tenor,T", "{K},{iv},{days}d,{T}"),
        ("K,iv,expiry,expiration", "{K},{iv},{e},{e:%d %b %Y}"),
        ("K,strike,iv,implied_vol,T", "{K},{K:.2f},{iv},{pct:.2f},{T}"),
    ],
)
def test_columns_that_agree_are_no_rivals(load, header, row):
    assert_surface(load(written(header, row, CALLS), **FACTS), curves=False)


def test_columns_that_differ_are_rivals(load):
    with pytest.raises(wmsv.InputError, match="both give the maturity"):
        load(written("K,iv,T,dte", "{K},{iv},{T},{K}", CALLS), **FACTS)


def test_a_named_strike_may_stand_in_the_upper_of_two_rows(load):
    header = "Kauf,,Basis,Verkauf,\nBid,Ask,,Bid,Ask"
    text = written(header, "{bid},{ask},{K},{put.bid},{put.ask}", CALLS[:8])
    assert_surface(load(text, column="strike=Basis", expiry="2026-02-20", **FACTS), 8)


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("T,delta,iv\n1,0.25,0.2\n", {}, "by delta"),
        ("Tenor,ATM,25D RR,25D BF\n1M,7.1,-0.2,0.3\n", {}, "by delta"),
        ("T,Basis,iv\n1,100,0.2\n", {"strike": "Base"}, "has no heading Base, which --column"),
        (
            "Basis\n1,2\nT,x,iv\n1,100,0.2\n",
            {"strike": "Basis"},
            "on line 1, apart from the others",
        ),
    ],
)
def test_a_refusal_names_the_obstacle(load, text, column, message):
    with pytest.raises(wmsv.InputError, match=message):
        load(text, column=column, **FACTS)


def test_deep_in_the_money_a_volatility_is_mostly_the_forwards_error(load):
    deep = replace(CALLS[0], K=3300)
    curves = {"rate": {o.T: o.r for o in CALLS}, "dividend_yield": {o.T: o.q for o in CALLS}}
    quotes = load(written(CHAIN, CHAIN_ROW, [deep, *CALLS]), **curves)
    assert deep.bid > deep.D * (deep.F - deep.K)
    assert quotes.dropped == {"in_the_money": 1}


def test_last_trades_that_are_named_outrank_volatilities(load):
    text = written("T,K,type,Zuletzt,iv", "{T},{K},{R},{mid},0.5")
    assert_surface(load(text, spot=SPOT, column="last=Zuletzt"))
