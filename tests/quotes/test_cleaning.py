"""What is dropped, what is implied, and what is never guessed."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.quotes.market import (
    BOTH,
    CALLS,
    CHAIN,
    CHAIN_ROW,
    EXPIRIES,
    SPOT,
    TODAY,
    Option,
    assert_surface,
    discount,
    forward,
    written,
)
from wmsv_cli.calibration.quotes.tables import table

CLEAN = written(CHAIN, CHAIN_ROW)
FACTS = {"spot": SPOT, "valuation_date": TODAY}
PLAIN = written("strike,maturity,implied_vol", "{K},{T},{iv}", CALLS)


def shifted(shifts):
    return [replace(o, shift=shifts.get((o.e, o.K, o.right), 0)) for o in BOTH]


@pytest.mark.parametrize(
    ("row", "reason", "fault"),
    [
        ("2025-12-19,4000,C,5,6", "expired", "must come after the valuation date"),
        ("2026-06-19,4450,C,50,49", "crossed", "the bid, 50, is above the ask, 49"),
        ("2026-06-19,4450,C,0,49", "zero_bid", None),
        ("2026-06-19,4450,C,NaN,#DIV/0!", "no_quote", None),
        ("2026-06-19,4450,C,-1,-1", "no_quote", None),
        ("2026-06-19,4450,C,abc,49", "unreadable", "bid: must be a number"),
        ("2026-06-19,4450,X,48,49", "unreadable", "type: must be call or put"),
        ("2026-06-31,4450,C,48,49", "unreadable", "expiry: must be a date"),
        ("2026-06-19,4450,C,4100,4101", "arbitrage", "no-arbitrage bounds"),
        ("2026-06-19,4450,C,90,91", "arbitrage", "strikes beside it"),
        ("2026-06-19,4250,C,130,131", "arbitrage", "strikes beside it"),
        ("2026-06-19,4250,C,20,21", "arbitrage", "strikes beside it"),
        ("2026-06-19,3850,P,20,21", "arbitrage", "strikes beside it"),
        ("2026-09-18,4200,C,50,51", "arbitrage", "expiry before it"),
        ("2026-01-08,4010,C,20,21", "short_maturity", None),
        ("2030-01-18,5000,C,600,601", "long_maturity", None),
        ("2026-02-20,5000,C,0.05,0.1", "low_delta", None),
    ],
)
def test_a_bad_row_costs_only_itself(load, row, reason, fault):
    text = f"{CLEAN}{TODAY},{SPOT},{row}\n"
    quotes = load(text)
    assert_surface(quotes)
    assert quotes.dropped == {"in_the_money": 24, reason: 1}
    if fault is None:
        assert_surface(load(text, strict=True))
    else:
        with pytest.raises(wmsv.InputError, match=f"q.csv:50: .*{fault}"):
            load(text, strict=True)


def test_stale_quotes_do_not_move_the_forward(load):
    stale = {(e, strike, "call"): 25 for e in EXPIRIES for strike in (3700, 4000)}
    assert_surface(load(written(CHAIN, CHAIN_ROW, shifted(stale))))


def test_noise_in_a_short_expiry_does_not_become_its_rate(load):
    noise = np.random.default_rng(1).uniform(-0.3, 0.3, 200)
    soon = [
        Option(TODAY + timedelta(8), strike, right)
        for strike in range(3940, 4061, 20)
        for right in ("call", "put")
    ]
    options = [replace(o, shift=e) for o, e in zip(soon + BOTH, noise, strict=False)]
    quotes = load(written(CHAIN, CHAIN_ROW, options))
    assert quotes.maturity[0] == 8 / 365
    np.testing.assert_allclose(quotes.forward, forward(quotes.maturity), rtol=1e-4)
    rates = np.log(quotes.discount / discount(quotes.maturity)) / quotes.maturity
    assert np.abs(rates).max() < 0.005


def test_an_expiry_with_no_pair_takes_its_neighbours_carry(load):
    options = [o for o in BOTH if o.e != EXPIRIES[1] or (o.right == "call") == (o.K > o.F)]
    assert_surface(load(written(CHAIN, CHAIN_ROW, options)))  # the carry is linear in time


def test_calls_alone_warn_that_the_forward_is_unknown(load):
    text = written(CHAIN, CHAIN_ROW, CALLS)
    assert "in the money are left out; give --rate and --dividend-yield" in load(text).warnings[0]
    curves = {"rate": {o.T: o.r for o in CALLS}, "dividend_yield": {o.T: o.q for o in CALLS}}
    assert_surface(load(text, **curves))


def test_two_series_on_one_date_are_not_mixed(load):
    row = "{today},{S},SPXW{occ},{bid},{ask}"
    mornings = [replace(o, shift=3) for o in BOTH[:6]]
    text = written("date,spot,symbol,bid,ask", row)
    quotes = load(text + written("", row.replace("SPXW", "SPX"), mornings))
    assert_surface(quotes)
    assert quotes.dropped["duplicate"] == 6


def test_filters_leave_a_plain_list_alone_unless_they_are_typed(load):
    text = PLAIN + "9000,0.005,0.3\n4000,8,0.2\n4000,8,0.2\n"
    assert len(load(text, spot=SPOT).strike) == 27
    quotes = load(text, spot=SPOT, max_maturity="5y", min_delta="1%")
    assert quotes.dropped == {"long_maturity": 2, "low_delta": 1}


def test_a_plain_list_is_not_read_for_more_than_it_says(load):
    market = wmsv.Market(spot=SPOT, rate=0.01)
    text = written("Last 12 months, rate 3 of 5\nticker,K,T,iv", "X{K:.3g},{K},{T},{iv}", CALLS)
    quotes = load(text, market)
    assert_surface(quotes, curves=False)
    assert quotes.market == market


def test_small_prices_of_a_calm_market_are_cash(load):
    quotes = load("K,T,right,price\n100,0.25,call,0.3989\n100,1,call,0.7979\n", spot=100)
    np.testing.assert_allclose(quotes.implied_vol, 0.02, rtol=1e-3)


def test_a_default_filter_never_empties_a_chain(load):
    options = [replace(o, e=TODAY + timedelta(4)) for o in BOTH[6:10]]
    assert len(load(written(CHAIN, CHAIN_ROW, options)).strike) == 2
    with pytest.raises(wmsv.InputError, match=r"no quotes left .*under --min-maturity"):
        load(written(CHAIN, CHAIN_ROW, options), min_maturity="1w")


def test_prices_outrank_volatilities(load):
    text = written("K,T,type,price,iv", "{K},{T},{R},{mid},0.5")
    quotes = load(text, spot=SPOT)
    assert_surface(quotes, 48)
    assert "recomputed" in quotes.warnings[0]
    assert set(load(text, spot=SPOT, column={"implied_vol": "iv"}).implied_vol) == {0.5}


def test_a_plain_list_keeps_the_market_that_its_prices_agree_with(load):
    market = wmsv.Market(
        spot=SPOT, rate={o.T: o.r for o in CALLS}, dividend_yield={o.T: o.q for o in CALLS}
    )
    assert load(written("K,T,type,price", "{K},{T},{R},{mid:.2f}"), market).market == market
    beside = written("K,T,iv,call,put", "{K},{T},{iv},{mid},{put.mid}", CALLS)
    assert load(beside, market).dropped == {}


def test_flags_outrank_the_file_and_the_file_outranks_the_market(load):
    market = wmsv.Market(spot=3000, rate=0.07, dividend_yield=0.06)
    assert_surface(load(CLEAN, market))
    quotes = load(CLEAN, rate="6m:4%,1:0.05")
    assert quotes.market.rate == ((0.5, 0.04), (1, 0.05))
    np.testing.assert_allclose(quotes.forward, forward(quotes.maturity), rtol=3e-4)
    assert load(CLEAN, dividend_yield=0.01, spot=4001).market.dividend_yield == 0.01
    notes = " ".join(load(PLAIN, market, spot=SPOT).notes)
    assert "The dividend yield, 6%, is from the market" in notes
    assert "The rate, 7%, is from the market" in notes


@pytest.mark.parametrize("maturities", [(10,), (3, 7, 10), (1, 3, 6, 12), (7.3, 14.3), (30.0,)])
def test_numbers_that_could_be_days_are_not_read_as_years(load, maturities):
    text = "strike,maturity,iv\n" + "".join(f"4000,{time},0.2\n" for time in maturities)
    with pytest.raises(wmsv.InputError, match=r"could be years or days.*--maturity-unit"):
        load(text, spot=SPOT)
    assert load(text, spot=SPOT, maturity_unit="days").maturity[0] == maturities[0] / 365
    assert load(text, spot=SPOT, maturity_unit="months").maturity[0] == maturities[0] / 12


@pytest.mark.parametrize(
    ("header", "row", "later"),
    [
        (CHAIN, CHAIN_ROW, "2026-01-06,4100,2026-06-19,4300,C,150,151"),
        (
            "spot,expiry,dte,K,type,bid,ask",
            "{S},{e},{days},{K},{R},{bid},{ask}",
            "4100,2026-06-19,164,4300,C,150,151",
        ),
        (
            "as of,spot,T,K,type,bid,ask",
            "1/5/2026,{S},{T},{K},{R},{bid},{ask}",
            "1/6/2026,4100,0.5,4300,C,150,151",
        ),
    ],
)
def test_several_days_are_never_merged(load, header, row, later):
    text = written(header, row, footer=later)
    with pytest.raises(
        wmsv.InputError, match="several quote dates; pick one with --valuation-date"
    ):
        load(text)
    quotes = load(text, valuation_date="2026-01-05")
    assert_surface(quotes)
    assert quotes.dropped["other_date"] == 1
    with pytest.raises(wmsv.InputError, match=r"none on 2026-01-02|--date-order"):
        load(text, valuation_date=date(2026, 1, 2))


@pytest.mark.parametrize(("heading", "row"), [("expiry", "{e}"), ("days", "{days}")])
def test_several_days_under_an_unknown_heading(load, heading, row):
    text = written(f"Datum,K,iv,{heading}", "2026-01-05,{K},{iv}," + row, CALLS)
    assert_surface(load(text, **FACTS), curves=False)
    aged = [replace(o, e=o.e - timedelta(heading == "days")) for o in CALLS]
    text += written("", "2026-01-06,{K},0.5," + row, aged)
    with pytest.raises(wmsv.InputError, match=r"several quote dates.*valuation_date=Datum"):
        load(text, **FACTS)
    assert_surface(load(text, column="valuation_date=Datum", **FACTS), curves=False)


@pytest.mark.parametrize("days", [("2026-01-02", "2026-01-05"), ("01/05/2026", "01/05/2026")])
def test_a_plain_list_keeps_its_quotes_whenever_its_rows_were_updated(load, days):
    text = written("T,K,iv,updated", "{T},{K},{iv},#", CALLS)
    text = text.replace("#", days[0], 5).replace("#", days[1])
    assert_surface(load(text, spot=SPOT), curves=False)


@pytest.mark.parametrize(
    ("heading", "cell", "warning"),
    [
        ("dividend", "{q}", "--column dividend_yield=dividend"),
        ("3m Euribor", "{r}", "--column rate='3m Euribor'"),
    ],
)
def test_a_curve_that_may_be_misread_gets_a_warning(load, heading, cell, warning):
    text = written(f"K,T,iv,{heading}", "{K},{T},{iv}," + cell, CALLS)
    assert warning in load(text, spot=SPOT).warnings[0]


def test_several_underlyings_are_never_merged(load):
    text = written(
        f"ticker,{CHAIN}", f"SPX,{CHAIN_ROW}", footer=f"SPY,{TODAY},400,2026-06-19,410,C,9,10"
    )
    with pytest.raises(wmsv.InputError, match="--underlying: SPX, SPY"):
        load(text)
    assert_surface(load(text, underlying="spx"))


def test_a_date_with_two_readings_needs_its_order(load):
    text = "strike,expiry,iv\n4000,03/04/2026,0.2\n"
    with pytest.raises(wmsv.InputError, match="--date-order"):
        load(text, spot=SPOT, valuation_date=TODAY)
    for order, expiry in (("dmy", date(2026, 4, 3)), ("mdy", date(2026, 3, 4))):
        assert (
            load(text, spot=SPOT, valuation_date=TODAY, date_order=order).expiry_date(0) == expiry
        )


def test_a_file_saved_at_the_weekend_holds_fridays_quotes(load):
    text = written("Spot: 4000,Saved 11 Jan 2026\nexpiry,K,iv", "{e},{K},{iv}", CALLS)
    assert load(text).valuation_date == date(2026, 1, 9)
    assert load(text, valuation_date="2026-01-11").valuation_date == date(2026, 1, 11)


def test_saturday_expiries_of_old_chains_settle_on_friday(load):
    facts = {"spot": SPOT, "valuation_date": "2011-01-24"}
    chain = "symbol,iv\nX110219C4000,0.2\nX110319C4000,0.2\n"
    np.testing.assert_allclose(load(chain, **facts).maturity * 365, [25, 53])
    plain = "expiry,K,iv\n2011-02-19,4000,0.2\n2011-03-19,4000,0.2\n"
    np.testing.assert_allclose(load(plain, **facts).maturity * 365, [26, 54])


def test_strikes_in_per_cent_show_where_puts_turn_to_calls(load):
    text = "K,T,type,iv\n90,0.5,put,0.25\n100,0.5,call,0.2\n150,0.5,call,0.18\n"
    np.testing.assert_allclose(load(text, spot=140).strike, [126, 140, 210])
    np.testing.assert_allclose(load(text, spot=140, strike_unit="cash").strike, [90, 100, 150])
    np.testing.assert_allclose(load(text, spot=104).strike, [90, 100, 150])
    quotes = load(text, spot=115)
    np.testing.assert_allclose(quotes.strike, [90, 100, 150])
    assert "--strike-unit percent" in quotes.warnings[0]


@pytest.mark.parametrize(
    ("text", "choices", "message"),
    [
        (CLEAN, {"spot": 3000}, "first forward, 4014.*check --spot"),
        (CLEAN, {"spot": 100}, "all on one side of the spot"),
        (CLEAN, {"spot": 40}, "not in one unit"),
        (
            CLEAN.replace(",C,", ",x,").replace(",P,", ",C,").replace(",x,", ",P,"),
            {},
            "calls are puts",
        ),
        (written("T,K,price", "{T},{K},{mid}", CALLS), {"spot": SPOT}, "--column call_price=price"),
        (PLAIN, {}, "give --spot"),
        (written("exp,K,iv", "{e:%m/%d},{K},{iv}"), FACTS, "must be a date.*got 02/20"),
        (written("T,K,call", "{T},{K},{mid:.0f}00", CALLS), FACTS, "most of its prices imply no"),
        (written("date,K,iv", "{e},{K},{iv}"), {}, "--column expiry=date"),
        (written("exp,K,iv", "{e:%b %d},{K},{iv}"), FACTS, "got Feb 20"),
        (PLAIN, {"spot": SPOT, "min_maturty": 1}, "did you mean min_maturity"),
        (PLAIN, {"spot": SPOT, "column": {"strik": "K"}}, "did you mean strike"),
        ("K,T,iv,implied_vol\n4000,0.5,0.2,0.3\n", {}, "--column implied_vol=HEADING"),
        ("K,T,bid,ask\n4000,0.5,1,2\nK,T,ask,bid\n4000,0.5,2,1\n", {}, "columns differ"),
        ("K;T;iv\n4,000;6m;20%\n", {}, "--decimal-mark"),
    ],
)
def test_what_does_not_add_up_is_refused(load, text, choices, message):
    with pytest.raises(wmsv.InputError, match=message):
        load(text, **choices)


def test_the_limit_on_rows(load, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 47)
    with pytest.raises(wmsv.InputError, match="more rows than the limit of 47"):
        load(CLEAN)
