"""Headings are read by their words, and brokers' exports as the positions that they list."""

import datetime
import json
from pathlib import Path

import pytest

import wmsv_cli as wmsv
from tests.blotter.test_blotter import HEAD, MARKET, ROW, errors_in, options_in
from tests.cases import HESTON

HELD = [
    ("american", "SPY", -200, "put", 540, "2026-05-15"),
    ("american", "SPY", 300, "call", 582.5, "2026-05-15"),
    ("stock", "SPY", -100, None, None, 0.0),
]
EXPORTS = {
    "OCC symbols": """\
Symbol,Quantity
SPY   260515P00540000,-2
SPY260515C00582500,3
SPY,-100
""",
    "a title, a class and a row of cash": """\
"Positions for account Individual ...123 as of 04:00 PM ET, 2026/01/05"

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type"
"SPY 05/15/2026 540.00 P","PUT SPDR S&P 500 $540 EXP 05/15/26","-2","$8.50","-$1,700.00","Option"
"SPY 05/15/2026 582.50 C","CALL SPDR S&P 500 $582.5 EXP 05/15/26","3","$5.20","$1,560.00","Option"
"SPY","SPDR S&P 500 ETF","-100","$555.73","-$55,573.00","ETFs & Closed End Funds"
"Cash & Cash Investments","--","--","--","$9,000.00","Cash and Money Market"
"Account Total","--","--","--","-$46,713.00","--"
""",
    "the account's type, and a comma too many": """\
Account Number,Symbol,Description,Quantity,Last Price,Current Value,Type
X1,SPAXX**,HELD IN MONEY MARKET,,,$9000.00,Cash,
X1, -SPY260515P540,SPY MAY 15 2026 $540 PUT,-2,$8.50,-$1700.00,Margin,
X1, -SPY260515C582.5,SPY MAY 15 2026 $582.5 CALL,3,$5.20,$1560.00,Margin,
X1,SPY,SPDR S&P500 ETF,-100,$555.73,-$55573.00,Short,

"The data in this file is for information only, and is not advice."
""",
    "every term twice": """\
AssetClass,Symbol,UnderlyingSymbol,Multiplier,Strike,Expiry,Put/Call,Position,Side,CurrencyPrimary
OPT,SPY   260515P00540000,SPY,100,540,20260515,P,-2,Short,USD
OPT,SPY   260515C00582500,SPY,100,582.5,20260515,C,3,Long,USD
STK,SPY,,1,0,,,-100,Short,USD
""",
    "a ticker with the terms in columns": """\
Symbol;Exp;Strike Price;Type;Qty;Buy / Sell
SPY;15 MAY 26;540;PUT;2;Sell to Open
SPY;15 MAY 26;582,5;CALL;3;BOT
SPY;;;STOCK;100;SLD
""",
    "a description in place of a symbol": """\
Financial Instrument,Position,Open
SPY May15'26 540 PUT,-2,8.1
SPY May15'26 582.5 CALL,3,5.5
SPY,-100,550
""",
    "a ticker beside a description": """\
Ticker,Description,Shares
SPY,SPY 5/15/2026 Put $540.00,-2
SPY,SPY May 15 2026 582.5 Call,3
SPY,SPDR S&P 500 ETF,-100
""",
}


@pytest.fixture(autouse=True)
def folder(cli):
    Path("model.yaml").write_text(json.dumps({"model": HESTON.plain(), "market": MARKET}))


def held(option):
    terms = option.plain()
    keys = "type", "underlying", "notional", "right", "strike", "maturity"
    return tuple(map(terms.get, keys))


@pytest.mark.parametrize("layout", EXPORTS)
def test_each_export_holds_the_same_positions(layout):
    assert list(map(held, options_in(EXPORTS[layout]))) == HELD


@pytest.mark.parametrize(
    "heading", ["Notional USD", "Notional Amount", "Trade Qty", "Net Position", "Shares", "Qty #"]
)
def test_a_size_is_read_by_its_words_and_is_still_a_tag(heading):
    (option,) = options_in(f"{HEAD},{heading}\n{ROW},1000")
    assert (option.notional, option.tags, option.tags.unread) == (1000, {heading: "1000"}, ())


@pytest.mark.parametrize("heading", ["Buy / Sell", "Long Short", "Action", "B/S", "Direction"])
@pytest.mark.parametrize(("sold", "bought"), [("Sell", "Buy"), ("SLD", "BOT"), ("STO", "Long")])
def test_a_selling_side_is_short_whatever_the_sign(heading, sold, bought):
    rows = f"{ROW},5,{sold}\n{ROW},-5,{sold}\n{ROW},5,{bought}"
    assert [o.notional for o in options_in(f"{HEAD},notional,{heading}\n{rows}")] == [-5, -5, 5]


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("Amount", "5", "could be each trade's size"),
        ("notinal", "5", "could be each trade's size"),
        ("Notional (mm) USD", "5", "could be each trade's size"),
        ("Shares,Contracts", "5,5", "means the same as column E"),
        ("Client Side", "Sell", "could be each trade's side"),
        ("Side", "Pay", "long or short (got Pay); or add --column 'tag=Side'"),
        ("non_call", "12m", "seems to state a term"),
        ("Issuer Callable", "true", "seems to state a term"),
        ("Knock-Out Level", "120", "seems to state a term"),
        ("Exercise Style", "Bermudan", "must be american or european"),
        ("Symbol", "SPY260706P00100000", "differs from the symbol's, put"),
        ("Symbol", "SPY260706C00105000", "differs from the symbol's, 105"),
        ("Symbol", "SPY260707C00100000", "differs from the symbol's, 2026-07-07"),
    ],
)
def test_a_column_that_could_change_a_value_is_asked_about(columns, cells, message):
    (line,) = errors_in(f"{HEAD},{columns}\n{ROW},{cells}")
    assert message in line


def test_columns_that_only_resemble_terms_are_tags():
    headings = "Market Cap,Action,Style,Underlying,Issuer Callable,tags.Amount,Position ID"
    (option,) = options_in(f"{HEAD},{headings}\n{ROW},5,New,Growth,101.25,no,7,12")
    assert (option.type, option.notional, option.ticker) == ("european", 1, None)
    assert (len(option.tags), len(option.tags.unread)) == (7, 6)


def test_a_style_overrules_the_type_and_the_listing():
    (option,) = options_in(f"{HEAD},Exercise Style\n{ROW},American")
    assert isinstance(option, wmsv.American)
    rows = "SPXW260515P05400000,1,\nSPX260515P05400000,1,A\nVIXW260520C00020000,1,"
    found = [(o.type, o.notional) for o in options_in(f"Symbol,Qty,Style\n{rows}")]
    assert found == [("european", 100), ("american", 100), ("vix_option", 100)]


def test_a_brokers_prices_are_for_one_unit_and_take_the_positions_sign():
    text = "Symbol,Qty,Mark,Trade Price,Trade Date\nSPY260515P00540000,-2,-8.5,9.1,2026-01-02"
    (option,) = options_in(text)
    assert (option.mark, option.premium) == pytest.approx((-1700, -1820))
    assert option.trade_date == datetime.date(2026, 1, 2)
    (option,) = options_in(f"{HEAD},Qty,Multiplier,mark,Premium,Side\n{ROW},2,50,-700,650,Sell")
    assert (option.notional, option.mark, option.premium) == (-100, -700, -650)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("./ESM6 EW3K6 260515P5400,FUTURES_OPTION,-1", "its type, FUTURES_OPTION"),
        ("/ESM6,,-1", "it is a future"),
        ("/ESM6,Future,-1", "its type, Future"),
        ("912828YK0,Fixed Income,1000", "its type, Fixed Income"),
        ("SPY1  260515P00540000,Option,1", "adjusted series"),
        ("SPY 100 (Weeklys) 540 PUT,,1", "symbol is not understood"),
        ("ODAX260515P00024000,Option,1", "style is not known"),
    ],
)
def test_a_position_without_a_product_keeps_its_row(row, reason):
    other, shares = options_in(f"Symbol,Type,Quantity\n{row}\nNAT,Stock,5")
    assert (other.type, shares.ticker) == ("unpriced", "NAT")
    assert reason in other.reason


def test_what_is_only_said_to_be_on_a_stock_is_not_its_shares():
    rows = "SPY 26 K/540,SPY,1\nSPYW26,SPY,1\nXSP260515P00540000,SPX,1\nSPY,SPDR S&P 500,1"
    types = [option.type for option in options_in(f"Symbol,Underlying,Qty\n{rows}")]
    assert types == ["unpriced", "unpriced", "unpriced", "stock"]
