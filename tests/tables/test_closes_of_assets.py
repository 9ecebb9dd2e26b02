"""Each asset takes its own closes and its own dates, or the table is refused."""

from datetime import date

import pytest

import wmsv_cli as wmsv
from wmsv_cli.tables.closes import read_closes

A = {date(2026, 1, 2): 99.5, date(2026, 1, 5): 100.25}
B = {date(2026, 1, 5): 50.5, date(2026, 1, 6): 51.75}
SHARED = "2026-01-02,99.5,\n2026-01-05,100.25,50.5\n2026-01-06,,51.75"
APART = "2026-01-02,99.5,2026-01-05,50.5\n2026-01-05,100.25,2026-01-06,51.75"
FIELDS = "2026-01-02,1,99.5,,\n2026-01-05,1,100.25,1,50.5\n2026-01-06,,,1,51.75"
LONG = "2026-01-02,A,99.5\n2026-01-05,A,100.25\n2026-01-05,B,50.5\n2026-01-06,B,51.75"


@pytest.fixture
def closes(tmp_path):
    def closes(text, asset):
        (tmp_path / "f.csv").write_text(text)
        return read_closes(tmp_path / "f.csv", 1000, asset)

    return closes


@pytest.mark.parametrize(
    "text",
    [
        f"Date,A,B\n{SHARED}",
        f"A\nDate,a,b\n{SHARED}",
        f"Date,A Close,B Last\n{SHARED}",
        f"Date,Close (A),B US Equity\n{SHARED}",
        f"Price,Close,Close\nTicker,A,B\nDate,,\n{SHARED}",
        f"Date,A.Open,A.Close,B.Open,B.Close\n{FIELDS}",
        f",A,,B,\nDate,Open,Close,Open,Close\n{FIELDS}",
        f"Date,A,Date,B\n{APART}",
        f"Date,A,Date.1,B\n{APART}",
        f"A US Equity,,B LN Equity,\nDate,PX_LAST,Date,PX_LAST\n{APART}",
        f"A,,B,\n{APART}",
        "Date,A,Date,B\n46024,99.5,46027,50.5\n46027,100.25,46028,51.75",
        ",A,,B\n46024,99.5,46027,50.5\n46027,100.25,46028,51.75",
        "A,Date,B,Date\n99.5,2026-01-02,50.5,2026-01-05\n100.25,2026-01-05,51.75,2026-01-06",
        "Date A,Date B,A,B\n2026-01-02,2026-01-05,99.5,50.5\n2026-01-05,2026-01-06,100.25,51.75",
        f"Date,Ticker,Close\n{LONG}",
    ],
)
def test_each_asset_has_its_own(closes, text):
    assert (closes(text, "A"), closes(text, "B")) == (A, B)
    with pytest.raises(wmsv.InputError, match="closes"):
        closes(text, "C")
    with pytest.raises(wmsv.InputError, match=r"several columns|second close"):
        closes(text, None)


@pytest.mark.parametrize("heading", ["A", "A Close", "BRK B", "AB"])
def test_another_assets_column_is_not_taken(closes, heading):
    with pytest.raises(wmsv.InputError, match="no column of closes headed B"):
        closes(f",Date,{heading}\n1,2026-01-02,99.5", "B")


def test_a_table_that_names_no_asset_serves_any(closes):
    text = "Date,Open,High,Low,Close,Volume\n2026-01-02,1,2,3,99.5,45000"
    assert closes(text, "LOW") == closes(text, "B") == {date(2026, 1, 2): 99.5}


def test_dates_that_could_be_either_assets_are_refused(closes):
    with pytest.raises(wmsv.InputError, match="dates side by side"):
        closes("Date,Date,A,B\n2026-01-02,2026-01-05,99.5,50.5", "A")


def test_serial_dates_under_the_names_are_told_from_prices_of_their_size(closes):
    rows = "".join(f"{46000 + n},{40000 + n % 3},{46010 + n},{50000 - n % 2}\n" for n in range(30))
    assert closes(f"A,,B,\n{rows}", "B")[date(2026, 1, 5)] == 49999


def test_assets_with_numbers_for_names(closes):
    assert [closes(f",7203,28080\n{SHARED}", name) for name in ("7203", "28080")] == [A, B]


def test_a_column_may_start_beyond_the_first_rows(closes):
    early = "".join(f"{date.fromordinal(730_000 + n)},5,\n" for n in range(300))
    assert closes(f"Date,A,B\n{early}{SHARED}", "B") == B


def test_a_table_that_names_no_asset_serves_only_one_of_a_market(tmp_path):
    (path := tmp_path / "f.csv").write_text("Date,Close\n2026-01-02,99.5")
    own = {"spot": 100, "fixings": path}
    market = wmsv.Market(valuation_date="2026-01-05", assets={"A": own, "B": {"spot": 5}})
    assert dict(market.assets["A"].fixings) == {date(2026, 1, 2): 99.5}
    with pytest.raises(wmsv.InputError, match="no column of closes headed B"):
        wmsv.Market(valuation_date="2026-01-05", assets={"A": own, "B": own})


def test_a_frame_with_two_levels_of_headings_and_its_workbook(tmp_path):
    pandas = pytest.importorskip("pandas")
    closes = pandas.DataFrame({"A": A, "B": B}).rename_axis("Date")
    frame = pandas.concat({"Open": closes + 1, "Close": closes}, axis=1, names=["Price", "Ticker"])
    for table in (frame, frame.swaplevel(axis=1).sort_index(axis=1)):
        table.to_excel(tmp_path / "f.xlsx")
        for source in (table, tmp_path / "f.xlsx"):
            assert [read_closes(source, 1000, asset) for asset in "AB"] == [A, B]
