"""What a file shows outranks what its names suggest, and a doubt gets a question."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.quotes.market import (
    BOTH,
    CHAIN,
    CHAIN_ROW,
    EXPIRIES,
    SPOT,
    TODAY,
    assert_surface,
    written,
)
from tests.quotes.test_american import CHAINS, assert_read, with_column

FACTS = {"spot": SPOT, "valuation_date": TODAY}
SYMBOLS, ROW = "date,spot,symbol,bid,ask", "{today},{S},XYZ{occ},{bid},{ask}"
DEARER = [replace(option, shift=40 * (option.right == "call")) for option in BOTH]


def under_roots(roots, header="root", cells=""):
    """The known chain, with each expiry under a root of its own."""
    parts = (
        written("", f"{cells}{root},{CHAIN_ROW}", [o for o in BOTH if o.e == expiry])
        for root, expiry in zip(roots.split(), EXPIRIES, strict=True)
    )
    return f"{header},{CHAIN}" + "".join(parts)


@pytest.mark.parametrize(("root", "other"), [("C", "COP"), ("ETH", "ETHW"), ("QQ", "QQQ")])
def test_a_longer_ticker_is_no_series_of_a_shorter(load, root, other):
    text = written(SYMBOLS, ROW.replace("XYZ", root))
    text += 2 * written("", ROW.replace("XYZ", other), DEARER)
    with pytest.raises(wmsv.InputError, match=f"--underlying: {root}, {other}"):
        load(text)
    assert_surface(load(text, underlying=root))


@pytest.mark.parametrize("roots", ["EW3 EW1 ES", "EW1 EW ES", "E1A EW2 EW4"])
def test_a_weekly_with_a_digit_is_no_adjusted_series(load, roots):
    assert_surface(load(under_roots(roots, "underlying,root", "ES,")))
    with pytest.raises(wmsv.InputError, match="list the roots of one with commas"):
        load(under_roots(roots))
    assert_surface(load(under_roots(roots), underlying=roots.replace(" ", ",")))


def test_a_series_from_before_a_merger_is_adjusted(load):
    text = written(f"underlying,root,{CHAIN}", f"NEW,NEW,{CHAIN_ROW}")
    assert_surface(load(text + 2 * written("", f"NEW,OLD1,{CHAIN_ROW}", DEARER)))


@pytest.mark.parametrize("name", ["BTC", "SMI"])
def test_a_fund_with_the_name_of_a_coin_or_an_index_is_american_by_its_prices(load, name):
    quotes = load(with_column(CHAINS["yield"], "ticker", name), spot=100, min_delta=0.05)
    assert_read(quotes, lambda maturity: 100 * np.exp(0.035 * maturity), 0.05)


@pytest.mark.parametrize(
    ("name", "choices", "day", "expiry"),
    [
        ("NKY", {}, "second-friday", 10),
        ("BTC", {}, "last Fri", 31),
        ("VIX", {}, "4th wednesday", 22),
        ("RELIANCE", {}, "last-tuesday", 28),
        ("SONY", {"calendar": "JPX"}, "second-friday", 10),
    ],
)
def test_not_every_month_ends_on_its_third_friday(load, name, choices, day, expiry):
    text = f"ticker,expiry,K,iv\n{name},JUL26,4000,0.2\n"
    with pytest.raises(wmsv.InputError, match="give --expiry-day"):
        load(text, **FACTS, **choices)
    assert load(text, **FACTS, **choices, expiry_day=day).expiry_date(0) == date(2026, 7, expiry)


@pytest.mark.parametrize(("call", "put"), ["21", "12", "01", "10", ("1", "-1"), ("-1", "1")])
def test_the_prices_show_which_code_is_a_calls(load, call, put):
    text = written(CHAIN.replace("type", "PutCallDivision"), CHAIN_ROW)
    assert_surface(quotes := load(text.replace(",C,", f",{call},").replace(",P,", f",{put},")))
    assert re.search(f"Division, ({call} is a call|{put} is a put), by how", " ".join(quotes.notes))


def test_a_code_that_no_prices_explain_gets_a_question(load):
    with pytest.raises(wmsv.InputError, match="write C and P"):
        load("T,K,cp,price\n1,4000,1,300\n1,4000,2,200\n", spot=SPOT)


def test_settlement_prices_give_the_forwards_that_volatilities_cannot(load):
    assert_surface(load(written("T,K,cp,SettlementPrice,iv", "{T},{K},{R},{mid},{iv}"), spot=SPOT))


@pytest.mark.parametrize(
    "text", ["T,K,iv,rate\n1,4000,0.2,0.2\n", "rate: 0.2\nT,K,iv\n1,4000,0.2\n"]
)
def test_a_rate_that_could_be_in_per_cent_gets_a_question(load, text):
    with pytest.raises(wmsv.InputError, match=r"could be 0\.2% or 20%; give --rate-unit"):
        load(text, spot=SPOT)
    answers = ({"rate_unit": "percent"}, {"rate_unit": "fraction"}, {"rate": 0.01})
    rates = [-np.log(load(text, spot=SPOT, **answer).discount[0]) for answer in answers]
    assert rates == pytest.approx([0.002, 0.2, 0.01])


def test_parity_questions_a_small_rate_in_per_cent(load):
    rows = (f"1,{o.K},{o.R},{o.mid / o.D * np.exp(-0.0008)},0.08" for o in BOTH[-16:])
    text = "\n".join(["T,K,cp,price,rate", *rows])
    with pytest.raises(wmsv.InputError, match="parity implies almost no interest"):
        load(text, spot=SPOT)
    assert load(text, spot=SPOT, rate_unit="percent").forward[0] == pytest.approx(BOTH[-1].F)


@pytest.mark.parametrize(
    ("name", "instant", "day"),
    [
        ("SPX", "2026-01-13 21:15", 13),
        ("SPX", "2026-01-14 13:10", 13),
        ("SPX", "2026-01-14 15:30", 14),
        ("DAX", "2026-01-14 08:30", 14),
    ],
)
def test_an_instant_has_one_day_however_it_is_written(load, name, instant, day):
    pandas = pytest.importorskip("pandas")
    stamp, row = pandas.Timestamp(instant, tz="UTC"), f"{name},2026-03-20,4000,0.2"
    zoned = [stamp.tz_convert(zone) for zone in ("UTC", "America/New_York", "Asia/Tokyo")]
    texts = [f"timestamp,ticker,expiry,K,iv\n{s},{row}" for s in (*zoned, stamp.value // 10**6)]
    texts += [f"Saved {each.isoformat()}\nticker,expiry,K,iv\n{row}" for each in zoned]
    found = [load(text, spot=SPOT) for text in texts]
    for each in zoned:
        cells = {"timestamp": [each], "ticker": name, "expiry": "2026-03-20", "K": 4000, "iv": 0.2}
        found.append(wmsv.read_quotes(pandas.DataFrame(cells), spot=SPOT))
    assert {quotes.valuation_date for quotes in found} == {date(2026, 1, day)}


def test_a_ticker_does_not_move_a_stamp_in_business_hours_to_new_york(load):
    text = "timestamp,ticker,expiry,K,iv\n2026-01-14 10:30:00+11:00,BHP,2026-03-19,4000,0.2"
    assert load(text, spot=SPOT).valuation_date == date(2026, 1, 14)
