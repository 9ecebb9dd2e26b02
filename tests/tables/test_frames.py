"""DataFrames and Parquet files, as quotes and as closes."""

import io
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest

import wmsv_cli as wmsv
from tests.quotes.market import CHAIN, CHAIN_ROW, assert_surface, written
from wmsv_cli.tables import frame_sheets as frames

DAYS = pd.bdate_range("2025-12-01", periods=5, tz="America/New_York", name="Date")
CLOSES = [175.1, 170.12, 169.13, 4697.24, 1.08325]


@pytest.fixture
def chain():
    return pd.read_csv(io.StringIO(written(CHAIN, CHAIN_ROW)), parse_dates=["date", "expiry"])


def fixings(source):
    return wmsv.Market(spot=100, valuation_date="2026-01-05", fixings=source).fixings


@pytest.mark.parametrize(
    "arranged",
    [
        lambda chain: chain,
        lambda chain: chain.sample(frac=1, random_state=1),
        lambda chain: chain.set_index(["expiry", "strike"]),
        lambda chain: chain.convert_dtypes().astype({"type": "category"}),
    ],
)
def test_a_frame_and_its_parquet_file(chain, arranged, tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "_BATCH", 20)
    assert_surface(wmsv.read_quotes(arranged(chain)))
    arranged(chain).to_parquet(tmp_path / "chain")
    assert_surface(wmsv.read_quotes(tmp_path / "chain"))


def test_quotes_in_a_notebook(chain):
    quotes = wmsv.read_quotes(chain)
    assert repr(quotes) == "<Quotes: 24 quotes at 3 expiries, spot 4000 on 2026-01-05>"
    assert "<td>2026-12-18</td>" in quotes._repr_html_()
    frame = quotes.to_frame()
    np.testing.assert_array_equal(frame["implied_vol"], quotes.implied_vol)
    assert_surface(wmsv.read_quotes(frame))


def test_what_cannot_be_read_is_named(chain, tmp_path, monkeypatch):
    with pytest.raises(wmsv.InputError, match=r"path or a pandas DataFrame \(got a dict"):
        wmsv.read_quotes(chain.to_dict())
    with pytest.raises(wmsv.InputError, match="DataFrame:2: bid: must be a number"):
        wmsv.read_quotes(chain.assign(bid=["x", *chain["bid"][1:]]), strict=True)
    chain.to_parquet(path := tmp_path / "chain.parquet")
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(wmsv.InputError, match="not a readable Parquet file"):
        wmsv.read_quotes(path)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(wmsv.WmsvError, match=r"needs pyarrow.*wmsv-cli\[pandas\]"):
        wmsv.read_quotes(path)


def test_closes_as_yfinance_downloads_them(caplog):
    columns = pd.MultiIndex.from_product([["Close", "Open"], ["XYZ"]], names=["Price", "Ticker"])
    single = np.float32([CLOSES, CLOSES[::-1]]).T.astype(float)
    closes = fixings(pd.DataFrame(single, DAYS, columns))
    assert list(closes) == [date(2025, 12, day) for day in range(1, 6)]
    assert list(closes.values()) == pytest.approx(CLOSES)
    assert not caplog.records


@pytest.mark.parametrize("shaped", [lambda series: series, pd.Series.to_frame])
def test_closes_between_ticks_are_taken_for_adjusted(shaped, caplog):
    factors = [0.9953127] * 3 + [1, 1]
    fixings(shaped(pd.Series(np.multiply(CLOSES, factors), DAYS, name="Close")))
    assert "3 closes up to 2025-12-03" in caplog.text


def test_a_bad_first_close_is_no_heading():
    with pytest.raises(wmsv.InputError, match="DataFrame:2: the close inf"):
        fixings(pd.DataFrame({"Close": [np.inf, *CLOSES[1:]]}, DAYS))
