"""Workbooks as programs other than Excel write them, and those that are mostly empty."""

import re
import zipfile
from datetime import date, datetime

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import wmsv_cli as wmsv
from tests.quotes.market import BOTH, CALLS, EXPIRIES, SPOT, TODAY, assert_surface
from wmsv_cli.tables.sheet import read_sheets

SHEET = "xl/worksheets/sheet1.xml"
QUOTES = [["strike", "maturity", "iv", "spot"], [90, 0.5, 0.25, 100], [110, 0.5, 0.2, 100]]


@pytest.fixture
def saved(tmp_path):
    """Save rows, after `prepare(sheet)`, and with `edit(name, xml)` applied to every part."""

    def saved(rows, prepare=lambda sheet: None, edit=lambda name, xml: xml):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        prepare(book.active)
        book.save(tmp_path / "plain.xlsx")
        with (
            zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
            zipfile.ZipFile(tmp_path / "f.xlsx", "w", zipfile.ZIP_DEFLATED) as edited,
        ):
            for name in plain.namelist():
                edited.writestr(name, edit(name, plain.read(name).decode()))
        return tmp_path / "f.xlsx"

    return saved


def cells(path):
    return [row for _, row in read_sheets(path, 10**8)[0].rows()]


def with_rates(*rates):
    return [[*row, rate] for row, rate in zip(QUOTES, rates, strict=True)]


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("0.0%", "2050%"),
        ('0.0%" p.a."', "2050%"),
        ('0.0"%"', "20.5"),
        ('0.0"% p.a."', "20.5"),
        ("0.0\\%", "20.5"),
        ("0.0_%", "20.5"),
        ("[$%-409]0.0", "20.5"),
    ],
)
def test_only_a_true_per_cent_format_scales(saved, code, text):
    path = saved([[20.5]], lambda sheet: setattr(sheet["A1"], "number_format", code))
    assert cells(path) == [[text]]


def test_far_cells_do_not_make_wide_rows(saved):
    def prepare(sheet):
        sheet["XFD1"], sheet["XFC2"], sheet["ZZ1000000"] = "last", "before", "low"
        sheet["XFD3"].number_format = "0.0"

    top, second, third, low = cells(saved(QUOTES, prepare))
    assert (top[-1], second[-1], low[-1]) == ("last", "before", "low")
    assert (len(top), len(second), len(third), len(low)) == (133, 132, 4, 130)


def test_a_workbook_that_unpacks_beyond_reason_is_refused(saved):
    path = saved(QUOTES, edit=lambda _, xml: xml.replace("</row>", "<c/>" * 10**6 + "</row>"))
    with pytest.raises(wmsv.InputError, match="unpacks to 12 MB, past the limit of 100 times"):
        wmsv.read_quotes(path)


def test_strict_open_xml(saved):
    def strict(_, xml):
        for loose in ("spreadsheetml/2006/main", "officeDocument/2006/relationships"):
            name = loose.replace("2006/", "")
            xml = xml.replace(f"schemas.openxmlformats.org/{loose}", f"purl.oclc.org/ooxml/{name}")
        return xml

    rows = [["day", 1.5, True], [datetime(2026, 3, 20)]]
    assert cells(saved(rows, edit=strict)) == [["day", "1.5", "True"], ["2026-03-20 00:00:00"]]


def test_prefixes_rich_text_and_cells_with_no_address(saved):
    xml = (
        '<x:worksheet xmlns:x="x"><x:sheetData><x:row><x:c/><x:c t="inlineStr"><x:is>'
        "<x:r><x:t>b</x:t></x:r><x:r><x:t>id</x:t></x:r><x:rPh><x:t>sound</x:t></x:rPh></x:is>"
        '</x:c><x:c t="str"><x:f>A1</x:f><x:v/></x:c><x:c><x:f>1+1</x:f><x:v>2</x:v></x:c>'
        "</x:row></x:sheetData></x:worksheet>"
    )
    assert cells(saved([], edit=lambda n, old: xml if n == SHEET else old)) == [
        ["", "bid", "", "2"]
    ]


@pytest.mark.parametrize("stored", ["<v/>", "<v>0</v>"])
def test_formulas_with_no_value_are_named(saved, stored):
    path = saved(
        with_rates("rate", "=0.04+0.01", "=E2"),
        edit=lambda _, xml: re.sub("<v ?/>|<v></v>", stored, xml),
    )
    with pytest.raises(wmsv.InputError, match=r"no stored value, in E2 \(=0.04\+0.01\), E3"):
        wmsv.read_quotes(path)


def test_formulas_with_no_value_matter_only_where_they_are_read(saved):
    assert len(wmsv.read_quotes(saved(with_rates("remark", "=A2", "=A3"))).strike) == 2
    with pytest.raises(wmsv.InputError, match="no stored value, in B1"):
        wmsv.read_quotes(saved([["rate", "=5%"], *QUOTES]))


@pytest.mark.parametrize("first", [date(2026, 1, 2), "=TODAY()"])
def test_closes_with_formulas_for_dates_are_refused(saved, first):
    path = saved([["Date", "Close"], [first, 99], ["=WORKDAY(A2,1)", 101]])
    with pytest.raises(wmsv.InputError, match=r"A3 \(=WORKDAY"):
        wmsv.Market(spot=100, valuation_date="2026-01-06", fixings=path)


def test_serial_dates_count_from_the_workbooks_epoch(saved):
    def mac(sheet):
        sheet.parent.epoch = CALENDAR_MAC_1904

    rows = [["date", "expiry", "strike", "iv"], [44565, datetime(2026, 3, 20), 100, 0.2]]
    quotes = wmsv.read_quotes(saved(rows, mac), spot=100)
    assert (quotes.valuation_date, quotes.expiry_date(0)) == (date(2026, 1, 5), date(2026, 3, 20))
    path = saved([["Date", "Close"], [44565, 99]], mac)
    market = wmsv.Market(spot=100, valuation_date="2026-01-06", fixings=path)
    assert dict(market.fixings) == {date(2026, 1, 5): 99}


def merging(*ranges):
    return lambda sheet: [sheet.merge_cells(cells) for cells in ranges]


def test_a_merged_cell_holds_for_its_whole_range(saved):
    rows = [["Title"], ["a", "b", "c"], [1, None, 2], [None, None, 3], [], [4, 5, 6]]
    assert cells(saved(rows, merging("A1:C1", "A3:B5"))) == [
        ["Title"],
        ["a", "b", "c"],
        ["1", "1", "2"],
        ["1", "1", "3"],
        ["4", "5", "6"],
    ]


def test_merging_for_width_or_height_makes_no_column_and_no_row(saved):
    rows = [["a", None, "b"], [1, None, 2]]
    assert cells(saved(rows, merging("A1:B1", "A2:B3", "C2:C3"))) == [
        ["a", "", "b"],
        ["1", "", "2"],
    ]


def test_a_merge_of_the_whole_sheet_costs_nothing(saved):
    path = saved([[1], [None, 2]], merging("A1:A2"), lambda _, x: x.replace(':A2"', ':XFD1048576"'))
    assert cells(path) == [["1"], ["1", "2"]]


def test_a_chain_under_merged_headings_and_captions(saved):
    rows = [["strike", "Calls", None, "Puts"], [None, "bid", "ask", "bid", "ask"]]
    rows += [[str(EXPIRIES[0])]]
    rows += [[o.K, o.bid, o.ask, o.put.bid, o.put.ask] for o in CALLS[:8]]
    path = saved(rows, merging("A1:A2", "B1:C1", "D1:E1", "A3:E3"))
    assert_surface(wmsv.read_quotes(path, spot=SPOT, valuation_date=TODAY), 8)


def test_a_frame_whose_index_was_merged(tmp_path):
    rows = [(o.e, o.K, o.R, o.bid, o.ask) for o in BOTH]
    frame = pytest.importorskip("pandas").DataFrame(rows, None, ["expiry", "K", "cp", "bid", "ask"])
    frame.set_index(["expiry", "K", "cp"]).to_excel(tmp_path / "f.xlsx")
    assert_surface(wmsv.read_quotes(tmp_path / "f.xlsx", spot=SPOT, valuation_date=TODAY))


def test_hidden_rows_are_read_and_named(saved, caplog):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.row_dimensions[9].hidden = True

    assert len(wmsv.read_quotes(saved(QUOTES, hide)).strike) == 2
    assert "hidden or filtered rows are read like the others (row 3)" in caplog.text
