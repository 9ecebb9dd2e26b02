"""One market, written in the layouts of exchanges, vendors and programs."""

from datetime import date

import numpy as np
import openpyxl
import pytest

import wmsv_cli as wmsv
from tests.quotes.market import (
    BOTH,
    CALLS,
    CHAIN,
    CHAIN_ROW,
    EXPIRIES,
    SPOT,
    STRIKES,
    TODAY,
    Option,
    assert_surface,
    volatility,
    written,
)

FACTS = {"spot": SPOT, "valuation_date": "2026-01-05"}
TIMES = [(expiry - TODAY).days / 365 for expiry in EXPIRIES]


def by_expiry(caption, row, options=CALLS):
    """With a caption above each expiry's rows."""
    parts = ([option for option in options if option.e == expiry] for expiry in EXPIRIES)
    return "".join(written(caption.format_map(part[0]), row, part) for part in parts)


CHAINS = {
    "cboe": written(
        '\nS&P 500 INDEX,Last: 4000,Change:  8.56\n"Date: January 5, 2026 at 4:15 PM EST",'
        "Bid: 3950.23,Ask: 4053.9,Size: 1*1,Volume: 0\nExpiration Date,Calls,Last Sale,Bid,Ask,"
        "Volume,IV,Strike,Puts,Last Sale,Bid,Ask,Volume,IV",
        "{e:%a %b %d %Y},SPXW{occ},1,{bid},{ask},5,0,{K},SPXW{put.occ},1,{put.bid},{put.ask},7,9.1",
        CALLS,
    ),
    "old cboe": written(
        "SPX (S&P 500 INDEX),4000,+7.24,\nJan 05 2026 @ 14:03 ET,\n"
        "Calls,Last Sale,Bid,Ask,Vol,Puts,Last Sale,Bid,Ask,Vol,",
        "{e:%y %b} {K}.00 (SPXW{e:%y%d}{letter}{K}-E),0,{bid},{ask},3,"
        "{e:%y %b} {K}.00 (SPXW{e:%y%d}{put.letter}{K}-E),0,{put.bid},{put.ask},20,",
        CALLS,
    ),
    "datashop": written(
        "underlying_symbol,quote_date,root,expiration,strike,option_type,close,bid_size_1545,"
        "bid_1545,ask_1545,underlying_bid_1545,underlying_ask_1545,active_underlying_price_1545,"
        "implied_volatility_1545,bid_eod,ask_eod",
        "^SPX,1/5/2026 0:00:00,SPXW,{e:%m/%d/%Y},{K},{R},1,9,{bid},{ask},3999,4001,0,0,1,2",
    ),
    "yahoo": written(
        ",contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,impliedVolatility,spotPrice,"
        "timetoMaturity",
        "0,SPXW{occ},2025-12-04 19:37:33+00:00,{K},1,{bid},{ask},0.00001,{S},{days}",
    ),
    "orats": written(
        "ticker,stkPx,expirDate,yte,strike,cVolu,cBidPx,cValue,cAskPx,pBidPx,pValue,pAskPx,"
        "cMidIv,pMidIv,divRate,spot_px,trade_date",
        "SPX,{F},{e:%m/%d/%Y},{T:.4f},{K},3,{bid},1,{ask},{put.bid},1,{put.ask},.5,.5,0,{S},1/5/2026",
        CALLS,
    ),
    "optionsdx": written(
        "[QUOTE_UNIXTIME], [QUOTE_DATE], [QUOTE_TIME_HOURS], [UNDERLYING_LAST], [EXPIRE_DATE], "
        "[EXPIRE_UNIX], [DTE], [C_IV], [C_SIZE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK], "
        "[P_IV], [STRIKE_DISTANCE_PCT]",
        "1767646800, {today}, 16.0, {S}, {e}, {unix}, {days}.04, , 1 x 2, {bid}, {ask}, {K}, "
        "{put.bid}, {put.ask}, , 0.1",
        CALLS,
    ).replace(".04, ,", ".00, ,"),
    "thinkorswim": "Stock quote and option quote for SPX on 1/5/26 16:02:20\n\nUNDERLYING\n"
    "LAST,LX,Net Chng,BID,BX,ASK,AX,Volume,Open,High,Low\n"
    '"4,000.00",Q,+1.2,3990,Q,4010,Q,<empty>,1,2,3\n\nUNDERLYING EXTRA INFO\nYield,PE\n1.2%,20\n'
    + by_expiry(
        "\n{e:%d %b %y}  ({days})  100\n"
        ",,Impl Vol,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,Impl Vol,,",
        ",,--,{bid},A,{ask},A,{e:%d %b %y},{K},{put.bid},I,{put.ask},C,21.5%,,",
    ),
    "polygon": written(
        "details.ticker,details.contract_type,last_quote.bid,last_quote.ask,day.close,"
        "underlying_asset.price,underlying_asset.ticker,date",
        "O:SPXW{occ},{right},{bid},{ask},1,{S},I:SPX,{today}",
    ),
    "interactive brokers": written(
        "symbol,lastTradeDateOrContractMonth,strike,right,tradingClass,bid,ask,undPrice,time",
        "SPX,{e:%Y%m%d},{K},{R},SPXW,{bid},{ask},{S},2026-01-05 15:59:01",
    ),
    "schwab": written(
        "putCall,symbol,bid,ask,mark,volatility,daysToExpiration,underlyingPrice",
        "{right},SPXW {e:%m/%d/%Y} {K}.00 {R},{bid},{ask},1,-999,{days},{S}",
    ),
    "price for the underlying": written(
        "Price,Date,Exp Date,Type,Strike,Bid,Ask", "{S},{today},{e},{right},{K},{bid},{ask}"
    ),
    "R": written(
        '"Date" "Spot" "Expiry" "Strike" "Call.Bid" "Call.Ask" "Put.Bid" "Put.Ask"',
        '"#" {today} {S} {e} {K} {bid} {ask} {put.bid} {put.ask}',
        CALLS,
    )
    .replace('"#"', '"{}"')
    .format(*range(1, 25)),
    "labels beside their values": written(
        "Underlying:;SX5E\nSpot;4.000,00\nValuation date;05.01.2026\n;;\n"
        ";Puts;;Calls;\nExpiry;Bid;Ask;Bid;Ask;Strike",
        "{serial};{put.bid:.9f};{put.ask:.9f};{bid:.9f};{ask:.9f};{K}",
        CALLS,
        "Total;1;2;3;4;98000",
    )
    .replace("4.000,00", "4 000")
    .replace("05.01.", "05-Jan-")
    .replace(".", ","),
}
WITHOUT_FACTS = {
    "optionmetrics": written(
        "date,exdate,cp_flag,strike_price,best_bid,best_offer,exercise_style",
        "20260105,{e:%Y%m%d},{R},{milli},{bid},{ask},E",
    ),
    "bloomberg": "Calls,,,,,,Puts\nTicker,Strike,Bid,Ask,Last,IVM,Ticker,Strike,Bid,Ask,Last,IVM\n"
    + by_expiry(
        "{e:%d-%b-%y} ({days}d); CSize 100; R 4.1; IFwd {F:.2f}",
        "SPXW {e:%m/%d/%y} C{K},{K},{bid},{ask},1,20,"
        "SPXW {e:%m/%d/%y} P{K},{K},{put.bid},{put.ask},1,20",
    ),
    "nasdaq": "Exp. Date,Last,Bid,Ask,Strike,Last,Bid,Ask\n"
    + by_expiry('"{e:%B %d, %Y}",,,,,,,', "{e:%b %d},--,{bid},{ask},{K},--,{put.bid},{put.ask}"),
    "calls above puts": written(
        "Calls\nContract Name,Bid,Ask,Implied Volatility", "X{occ},{bid},{ask},0.00%", CALLS
    )
    + written(
        "Puts\nContract Name,Bid,Ask,Implied Volatility", "X{put.occ},{put.bid},{put.ask},-", CALLS
    ),
    "sections without symbols": written(
        "Calls\nexpiry,strike,bid,ask", "{e},{K},{bid},{ask}", CALLS
    )
    + written("Puts\nexpiry,strike,bid,ask", "{e},{K},{put.bid},{put.ask}", CALLS),
    "unlabelled, puts first": written(
        "expiry,bid,ask,strike,bid.1,ask.1", "{e},{put.bid},{put.ask},{K},{bid},{ask}", CALLS
    ),
    "merged data frames": written(
        "expiry,strike,bid_call,ask_call,bid_put,ask_put",
        "{e},{K},{bid},{ask},{put.bid},{put.ask}",
        CALLS,
    ),
    "settlements by month": written(
        "Product,Contract Date,Call/Put,Exercise Price,Daily Settlement Price",
        "OESX,{e:%Y%m},{R},{K},{mid}",
    ),
    "bhavcopy": written(
        "INSTRUMENT,SYMBOL,EXPIRY_DT,STRIKE_PR,OPTION_TYP,CLOSE,SETTLE_PR,TIMESTAMP,\n"
        "FUTIDX,NIFTY,20-Feb-2026,0,XX,4010,4010,05-JAN-2026,",
        "OPTIDX,NIFTY,{e:%d-%b-%Y},{K},{R}E,1,{mid},05-JAN-2026,",
    ),
    "eurex": written(
        "Type,Expiry,Strike price,Bid price,Bid vol,Ask price,Ask vol",
        '{right},{e:%b %y},"{K:,.2f}",{bid},250,{ask},100',
    ),
    "symbols after a dash": written("Symbol,Bid,Ask", "-SPXW{e:%y%m%d}{R}{K},{bid},{ask}"),
    "one symbol for both sides": written(
        "symbol,strike,call_bid,call_ask,put_bid,put_ask",
        "X{occ},{K},{bid},{ask},{put.bid},{put.ask}",
        CALLS,
    ),
    "one symbol, and mirrored sides": written(
        "Symbol,Bid,Ask,Strike,Bid,Ask", "X{occ},{bid},{ask},{K},{put.bid},{put.ask}", CALLS
    ),
    "one symbol, and the puts first": written(
        "Symbol,Mid,Strike,Mid", "X{occ},{put.mid},{K},{mid}", CALLS
    ),
    "an expiry's year and month beside its date": written(
        "EXP_YEAR,EXP_MONTH,TYPE,STRIKE,BID,ASK,MATURITY",
        "{e.year},{e.month},{R},{K},{bid},{ask},{e}",
    ),
    "differences of dates": written(
        "strike,type,time_to_maturity,bid,ask", "{K},{R},{days} days 00:00:00,{bid},{ask}"
    ),
    "a flag for calls": written("T,K,is_call,bid,ask", "{T},{K},{R},{bid},{ask}")
    .replace(",C,", ",1,")
    .replace(",P,", ",0,"),
    "a flag for puts": written("T,K,put,bid,ask", "{T},{K},{R},{bid},{ask}")
    .replace(",C,", ",False,")
    .replace(",P,", ",True,"),
    "vol for volume": written("T,K,type,Last,Vol", "{T},{K},{R},{mid},{days}"),
    "sizes and settlements": written("T,K,type,Bid vol,Ask vol,Settle", "{T},{K},{R},25,30,{mid}"),
    "a historical volatility": written("T,K,type,volatility,close", "{T},{K},{R},0.15,{mid}"),
    "a header of two rows": written(
        "Expiry,Strike,Puts,,,Calls,\n,,Bid,Ask,Size,Bid,Ask",
        "{e},{K},{put.bid},{put.ask},5,{bid},{ask}",
        CALLS,
    ),
    "two prices": written("T,K,call,put", "{T},{K},{mid},{put.mid}", CALLS),
    "outer index left blank": "expiry,strike,type,bid,ask\n"
    + by_expiry("{e}", ",{K},{R},{bid},{ask}", BOTH).replace("\n,3700,C", ",3700,C"),
}


@pytest.mark.parametrize("name", CHAINS)
def test_a_chain_that_states_its_facts_needs_no_flag(load, name):
    flags = {"date_order": "mdy"} if name == "thinkorswim" else {}
    quotes = load(CHAINS[name], **flags)
    assert_surface(quotes)
    assert (quotes.valuation_date, quotes.expiry_date(-1)) == (TODAY, EXPIRIES[-1])
    assert (quotes.bid_vol < quotes.implied_vol).all()
    assert (quotes.implied_vol < quotes.ask_vol).all()
    assert quotes.dropped == {"in_the_money": 24}


@pytest.mark.parametrize("name", WITHOUT_FACTS)
def test_a_chain_needs_only_the_facts_that_it_lacks(load, name):
    assert_surface(load(WITHOUT_FACTS[name], **FACTS, calendar="EUREX"))


def test_one_expiry_mirrored_about_the_strike_and_named_by_the_file(load):
    text = written(
        "CALLS,,PUTS\n,OI,IV,LTP,BID QTY,BID,ASK,STRIKE,BID,ASK,ASK QTY,LTP,IV,OI,",
        ',"1,36,240",-,1,5,{bid},{ask},"{K:,.2f}",{put.bid},{put.ask},5,1,40.2,-,',
        CALLS[8:16],
    )
    assert_surface(load(text, name="chain-NIFTY-19-Jun-2026.csv", **FACTS), 8)
    assert_surface(load(text, expiry=date(2026, 6, 19), **FACTS), 8)
    with pytest.raises(wmsv.InputError, match=r"--spot\n.*--expiry.*\n.*--valuation-date"):
        load(text)


@pytest.mark.parametrize("symbol", ["BTC-{e:%d%b%y}-{K}-{R}", "BTC-USD-{e:%y%m%d}-{K}-{R}"])
def test_prices_in_coins(load, symbol):
    header = "symbol,timestamp,bid_price,ask_price,mark_iv,index_price,underlying_price"
    rows = (
        f"{symbol.format_map(o).upper()},1767600000000000,{o.bid / o.D / o.F},{o.ask / o.D / o.F},"
        f"{o.pct},{SPOT},{o.F}"
        for o in BOTH
    )
    quotes = load("\n".join([header, *rows]))
    assert_surface(quotes, curves=False)
    np.testing.assert_allclose(quotes.forward, [option.F for option in CALLS])
    assert "in the underlying" in " ".join(quotes.notes)


def test_prices_as_fractions_of_the_spot_with_no_forward(load):
    rows = (f"{o.T},{o.K},{o.R},{o.bid / SPOT},{o.ask / SPOT}" for o in BOTH)
    assert_surface(load("\n".join(["T,K,type,bid,ask", *rows]), spot=SPOT))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("strike,maturity,implied_vol,forward,discount", "{K},{T},{iv},{F},{D}"),
        ("K,T,IV,r,q", "{K},{T},{pct},{r:.12%},{q}"),
        (",Strike,Days,Vol,Fwd,Div Yield,weight", "7,{K},{days},{iv},{F},{q},"),
        ("Strike,Term,Vol,DF,dividend_yield\nUSD,days,%,,", "{K},{days},{pct},{D},{q}"),
        ("moneyness,tenor,bid_iv,ask_iv,forward,rate", "{K}/,{days}d,{iv},{iv},{F},{r}"),
    ],
)
def test_plain_lists_with_their_curves(load, header, row):
    text = written(header, row, CALLS)
    for strike in STRIKES:
        text = text.replace(f"{strike}/", f"{strike / SPOT:.2%}")
    assert_surface(load(text, spot=SPOT))


def grid(corner, top, side, flip=False, scale=1):
    cells = np.array([[scale * volatility(strike, time) for strike in STRIKES] for time in TIMES])
    rows = zip(side, (cells.T if flip else cells).tolist(), strict=True)
    return [[corner, *top], *([label, *values] for label, values in rows)]


PERCENTS = [100 * strike / SPOT for strike in STRIKES]
DAYS = [round(365 * time) for time in TIMES]


@pytest.mark.parametrize(
    "rows",
    [
        grid("Year_Frac", STRIKES, TIMES),
        grid("", STRIKES, TIMES, scale=100),
        grid("", TIMES, STRIKES, flip=True),
        grid("Strike\\Days", DAYS, STRIKES, flip=True),
        grid("Strike", [f"IV {days}D" for days in DAYS], STRIKES, flip=True),
        grid("Strike", EXPIRIES, STRIKES, flip=True),
        grid("Tenor", [f"{p}%" for p in PERCENTS], [f"{days}D" for days in DAYS], scale=100),
        grid("T", PERCENTS, TIMES),
        grid("Strike", [f"{expiry:%b-%y}" for expiry in EXPIRIES], STRIKES, flip=True),
        grid("", [f"X{p / 100}" for p in PERCENTS], EXPIRIES),
    ],
)
def test_grids(load, rows):
    text = "Implied volatilities\n" + "\n".join(",".join(map(str, row)) for row in rows)
    assert_surface(load(text, **FACTS, calendar="EUREX"), curves=False)


def test_forward_moneyness_takes_its_forwards_from_the_flags(load):
    text = "Forward moneyness,1m,2y\n90%,0.25,0.22\n100%,0.2,0.21\n"
    quotes = load(text, spot=100, rate=0.05, dividend_yield=0.01)
    forwards = 100 * np.exp(0.04 * np.array([1 / 12, 2]))
    np.testing.assert_allclose(quotes.strike, np.outer(forwards, [0.9, 1]).ravel())


def test_a_grid_with_forwards_and_gaps(load):
    header = "Expiry,Exp Date,ImpFwd," + ",".join(f"{p}%" for p in PERCENTS)
    lines = [header, ",,," + ",".join(map(str, STRIKES))]
    for tenor, expiry in zip(("6W", "6M", "1Y"), EXPIRIES, strict=True):
        options = [Option(expiry, strike, "call") for strike in STRIKES]
        cells = ["#N/A N/A", *(str(option.pct) for option in options[1:])]
        lines.append(f"{tenor},{expiry:%d %b %Y},{options[0].F},{','.join(cells)}")
    quotes = load("\n".join(lines), **FACTS)
    assert_surface(quotes, 21, curves=False)
    assert quotes.forward[-1] == pytest.approx(CALLS[-1].F)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (grid("Tenor", [f"{d}D" for d in range(10, 90, 10)], ["1M", "3M", "1Y"]), "by delta"),
        (grid("Delta", range(10, 90, 10), TIMES), "by delta"),
        ([["Total variance"], *grid("T", STRIKES, TIMES)], "title does not suggest"),
        ([["Forward moneyness"], *grid("T", PERCENTS, TIMES)], "needs forwards"),
        (grid("", STRIKES, DAYS), "could be years or days"),
        ([["T", *STRIKES], *([t, *(o.mid for o in CALLS if t == o.T)] for t in TIMES)], "prices"),
    ],
)
def test_grids_that_are_not_guessed_at(load, rows, message):
    with pytest.raises(wmsv.InputError, match=message):
        load("\n".join(",".join(map(str, row)) for row in rows), **FACTS)


@pytest.fixture
def workbook(tmp_path):
    def workbook(sheets, **choices):
        book = openpyxl.Workbook(write_only=True)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "q.xlsx")
        return wmsv.read_quotes(tmp_path / "q.xlsx", **choices)

    return workbook


def listed(header, options):
    keys = {"expiry": "e", "strike": "K", "type": "R", "spot": "S", "date": "today"}
    names = header.split(",")
    return [names, *([option[keys.get(name, name)] for name in names] for option in options)]


def test_a_workbook_is_read_from_its_fullest_sheet(workbook):
    sheets = {"notes": [["hello"]], "grid": grid("T", STRIKES, TIMES), "list": listed(CHAIN, BOTH)}
    quotes = workbook(sheets)
    assert_surface(quotes)
    assert "--sheet reads grid" in " ".join(quotes.notes)
    assert_surface(workbook(sheets, sheet="GRID", spot=SPOT), curves=False)
    with pytest.raises(wmsv.InputError, match="use one of notes, grid, list"):
        workbook(sheets, sheet="other")


def test_sheets_are_joined_only_if_they_are_parts_of_one_chain(workbook):
    header = "expiry,strike,bid,ask"
    halves = {"Calls": listed(header, CALLS), "Puts": listed(header, [c.put for c in CALLS])}
    assert_surface(workbook(halves, **FACTS))
    each = {str(e): listed("strike,type,bid,ask", [o for o in BOTH if o.e == e]) for e in EXPIRIES}
    assert_surface(workbook(each, **FACTS))
    with pytest.raises(wmsv.InputError, match="choose with --sheet: Monday, Tuesday"):
        workbook(dict.fromkeys(("Monday", "Tuesday"), listed(CHAIN, BOTH)))


def test_unknown_headings_are_named_by_flag(load):
    text = written(CHAIN.replace("strike", "Basispreis").replace("bid", "Geld"), CHAIN_ROW)
    with pytest.raises(wmsv.InputError, match=r"--column strike=HEADING.*Basispreis"):
        load(text)
    assert_surface(load(text, column={"strike": "basispreis", "bid": "Geld"}))
    with pytest.raises(wmsv.InputError, match="has no heading Gelt"):
        load(text, column=["strike=Basispreis", "bid=Gelt"])
