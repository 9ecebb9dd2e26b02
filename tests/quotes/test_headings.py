"""Headings and symbols, one at a time."""

from datetime import date

import pytest

from wmsv_cli.calibration.quotes.headings import meaning_of
from wmsv_cli.tables.symbols import contract_of

HEADINGS = {
    "strike": "strikes|StrikePrice|strikeprice|K|exercise price|STRIKE_PR|Strike (EUR)",
    "maturity": "T|ttm|tau|tenor|expiry|Expiration Date|timetomaturity|time to expiry|time|DTE|"
    "days to maturity|maturity_days|Years|maturity date|tenor date|exdate|Year_Frac|"
    "daysBeforeExpiration",
    "implied_vol": "impliedvol|impliedVolatility|IV|vol|volatility|impl vol|ivol|sigma|mid iv|IVM",
    "price": "price|premium|mid|optionprice|Option Price|mid price|mark_price",
    "right": "right|type|optiontype|option_type|Call/Put|putCall|cp|cp_flag",
    "rate": "rate|r|zero_rate|interest rate|riskfreerate|Risk-free rate (%)",
    "weight": "weight|weights|w",
    "valuation_date": "valuation|valuation_date|as of|asof|As of date|quote_date|tradeDate|"
    "updated_at|ts_recv",
    "bid": "Bid|best_bid_price|bid_1545|PX_BID|bidclose",
    "underlying_price": "UnderlyingPrice|underlying_last|stock_price_close",
    "last_trade": "lastTradeDate|Last Trade Date (EST)",
    "spot": "S|S0|spotPrice|spot_ref|index_price",
    None: "Volume|Bid Size|BID QTY|Open Interest|Delta|d1|volume_usd|creation_timestamp|Unnamed: 0",
}


@pytest.mark.parametrize("role", HEADINGS)
def test_headings(role):
    assert [text for text in HEADINGS[role].split("|") if meaning_of(text).role != role] == []


@pytest.mark.parametrize("form", ["{side}_{name}", "{side}s {name}", "{name} ({side})"])
@pytest.mark.parametrize("name", ["Bid", "Settle", "Strike", "Sigma", "Price"])
@pytest.mark.parametrize("side", ["call", "put"])
def test_a_side_leaves_the_role_as_it_is(side, name, form):
    meaning = meaning_of(form.format(side=side, name=name))
    assert (meaning.role, meaning.side) == (meaning_of(name).role, side)


@pytest.mark.parametrize(
    "symbol",
    [
        "SPXW240119P04700500",
        "SPXW  240119P04700500",
        "O:SPXW240119P04700500",
        ".SPXW240119P4700.5",
        "SPXW_240119P4700.5",
        "SPXW US 01/19/24 P4700.5 Index",
        "SPXW 01/19/2024 4700.50 P",
        "SPXW 19JAN24 4700.5 P",
        "SPX (SPXW) Jan19'24 4700.5 PUT @CBOE",
        "SPXW Jan 19 '24 $4700.5 Put",
        "SPXW-19JAN24-4700d5-P",
        "24 Jan 4700.50 (SPXW2419M4700.5-E)",
    ],
)
def test_symbols(symbol):
    assert contract_of(symbol) == ("spxw", date(2024, 1, 19), -1, 4700.5)


@pytest.mark.parametrize("text", ["SPX", "BTC-PERPETUAL", "BTC-27MAR26", "SPX241319C04700000"])
def test_what_is_no_option(text):
    assert contract_of(text) is None
