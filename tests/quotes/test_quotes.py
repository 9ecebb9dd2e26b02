"""Quote files as spreadsheets save them."""

from datetime import date

import numpy as np
import pytest
from scipy.stats import norm

import wmsv_cli as wmsv

CLEAN = "strike,maturity_days,implied_vol,rate\n3400,73,0.305,0.035\n4500.5,365,0.25,0.04\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", today=None, **choices):
        (tmp_path / "q.csv").write_bytes(text.encode(encoding))
        return wmsv.read_quotes(tmp_path / "q.csv", wmsv.Market(spot=4400), today, **choices)

    return read


def assert_clean(quotes):
    columns = [quotes.strike, quotes.maturity, quotes.implied_vol, quotes.weight]
    np.testing.assert_allclose(
        columns, [[3400, 4500.5], [0.2, 1], [0.305, 0.25], [1, 1]], rtol=1e-9
    )
    np.testing.assert_allclose(quotes.market.rate, [[0.2, 0.035], [1, 0.04]])


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").upper(),
        "sep=;\nDAX quotes;;;\n;;;\n"
        + CLEAN.replace(",", ";").replace("\n", "\r\n\r\n")
        + "Source: a broker;;;\n",
        "Strike Price;Days to Expiry;Implied Vol (%);Rate (%)\n"
        "3.400;73;30,5;3,5\n4.500,50;365;25;4\n",
        'K,T,IV,r\n"3,400",0.2,30.5%,3.5%\n"$4,500.50",1,25%,4%\n',
        'K,tenor,IV,r\n"3 400",73d,"0,305","0,035"\n"4500,5",1Y,"0,25","0,04"\n',
        "comment,rate,vol,maturity (months),strike\n"
        "wing,0.035,0.305,2.4,3400\n,0.04,0.25,12,4500.5\n",
        "valuation date,expiry,strike,iv,rate\n2002-07-05,16/09/2002,3400,0.305,0.035\n"
        "2002-07-05,05/07/2003,4500.5,0.25,0.04\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_forms_that_mean_the_same(read, text, encoding):
    assert_clean(read(text, encoding))


def test_dates_with_a_valuation_date(read):
    text = (
        CLEAN.replace("_days", "")
        .replace(",73,", ",16-Sep-2002,")
        .replace(",365,", ",2003-07-05 00:00:00,")
    )
    assert_clean(read(text, today=date(2002, 7, 5)))


def test_prices_become_volatilities(read):
    def black(sign, strike, time, volatility, rate):
        deviation, strike = volatility * np.sqrt(time), strike * np.exp(-rate * time)
        d1 = np.log(4400 / strike) / deviation + deviation / 2
        return sign * (4400 * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - deviation)))

    rows = f"3400,0.2,{black(1, 3400, 0.2, 0.305, 0.035)},Call,0.035\n"
    rows += f"4500.5,1,{black(-1, 4500.5, 1, 0.25, 0.04)},P,0.04\n"
    assert_clean(read("strike,maturity,price,right,rate\n" + rows))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("_days", ""), "q.csv:2: maturity: could be years or days"),
        (CLEAN.replace("0.25", "25"), "q.csv:3: implied_vol: .*add a % sign"),
        (CLEAN.replace("0.04", "4"), "q.csv:3: rate: .*add a % sign"),
        (CLEAN.replace("0.25", ""), "q.csv:3: implied_vol: is empty"),
        (CLEAN.replace("0.25", "#N/A"), "q.csv:3: implied_vol: must be a number"),
        (CLEAN.replace("3400", "#N/A"), "q.csv:2: strike: must be a number"),
        (CLEAN.replace("0.25", "0,25"), "q.csv:3: has more cells"),
        (CLEAN.replace(",365,", ",73,"), "q.csv:3: rate: 0.04 differs from 0.035 on line 2"),
        (CLEAN.replace("3400", "3.4"), "q.csv:2: strike: 3.4 is over 100 times"),
        (
            "strike;maturity;iv\n3,400;1;25%\n",
            "q.csv:2: strike: the `,` could mark decimals or thousands",
        ),
        (
            "strike,expiry,iv\n3400,01/02/2024,0.2\n",
            "q.csv:2: expiry: could have the day or the month first",
        ),
        ("strike,expiry,iv\n3400,2024-02-01,0.2\n", "needs --valuation-date"),
        (
            "strike,maturity,price,right\n4400,1,400,put\n3400,1,900,call\n",
            "q.csv:3: price: 900 .* no-arbitrage",
        ),
        ("strike,maturity,price\n3400,1,900\n", "--column right=HEADING"),
        ("3400,73,0.305\n", "no header row"),
    ],
)
def test_an_ambiguous_or_impossible_row_is_named(read, text, message):
    with pytest.raises(wmsv.InputError, match=message):
        read(text, strict=True)
