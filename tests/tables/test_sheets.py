"""Cells, numbers and dates as people save them."""

import gzip
from datetime import date, datetime

import openpyxl
import pytest

from wmsv_cli import InputError, read_quotes
from wmsv_cli.tables.cells import AmbiguousCell, is_missing
from wmsv_cli.tables.dates import as_date, dates_within, day_comes_first, serial_date
from wmsv_cli.tables.numbers import as_number, decimal_mark
from wmsv_cli.tables.sheet import read_sheets

DAY = date(2026, 3, 20)


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234,5", None, 1234.5),
        ("1,234", ",", 1.234),
        ("1.234", ",", 1234),
        ("1,36,240", ".", 136240),
        ("1\u202f234,5 €", ",", 1234.5),
        ("1'234.5", ".", 1234.5),
        ("(0.5)", ".", -0.5),
        ("−30,5 %", ",", -0.305),
        ('="7"', ".", 7),
        ("1.5E-3", None, 0.0015),
    ],
)
def test_numbers(cell, mark, value):
    assert as_number(cell, mark) == value


@pytest.mark.parametrize("cell", ["", "nan", "inf", "1e999", "1,2,3", "12a", "10⁶", "1.2.2026"])
def test_what_is_no_number(cell):
    with pytest.raises(ValueError, match="must be a number"):
        as_number(cell)


def test_other_cells_settle_a_cell_with_two_readings():
    assert decimal_mark(["3,400", "0,25"], None) == ","
    assert decimal_mark(["3,400", "0,25", "0.25"], ".") is None
    assert day_comes_first(["01/02/2026", "13/02/2026"]) is True
    assert day_comes_first(["01/02/2026", "2/13/26 16:00"]) is False
    with pytest.raises(AmbiguousCell):
        as_number("3,400", None)
    with pytest.raises(AmbiguousCell):
        as_date("01/02/2026")


def test_marks_for_a_missing_value():
    assert all(map(is_missing, ["", " ", "NaN", "n/a", "NA", "-", "—", "#DIV/0!", "<empty>"]))
    assert not any(map(is_missing, ["0", "-1", "call", "nano"]))


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-20",
        "2026/3/20",
        "20260320",
        "20260320.0",
        "20.03.2026",
        "3/20/26",
        "20/03/2026 4:00 PM",
        "20MAR26",
        "20-Mar-2026",
        "Fri Mar 20 2026",
        "Friday, March 20th, 2026",
        "Mar20'26",
        "20. Mrz 26",
        "20-mars-26",
        "2026-Mar-20",
        "2026-03-20T08:00:00.000Z",
        "2026-03-20 08:00:00+00:00",
        "Mar 20 2026 @ 14:03 ET",
    ],
)
def test_dates(cell):
    assert as_date(cell) == DAY


@pytest.mark.parametrize("cell", ["46101", "46101.67", "1773993600", "1773993600000000"])
def test_serial_dates(cell):
    assert serial_date(cell) == DAY


def test_dates_in_prose():
    found = dates_within("Last 4697.24 on January 7, 2024 at 10:52, expiry 28-Jul-2026.csv")
    assert [as_date(text) for _, text in found] == [date(2024, 1, 7), date(2026, 7, 28)]
    assert "expiry" in found[1][0]


@pytest.mark.parametrize("delimiter", ",;\t| ")
def test_the_delimiter_is_found(tmp_path, delimiter):
    text = 'a_b_c\n\n1_"2,5"_3\n4_5_6\n'.replace("_", delimiter)
    (tmp_path / "f").write_text(text)
    (sheet,) = read_sheets(tmp_path / "f", 1000)
    assert sheet.head == [(1, ["a", "b", "c"]), (3, ["1", "2,5", "3"]), (4, ["4", "5", "6"])]


def test_an_open_quotation_does_not_swallow_rows(tmp_path):
    (tmp_path / "f").write_text('a,b,c\n1,"2,3\n4,5,6\n7,8,9\n')
    with pytest.raises(InputError, match=r"f:2: .*quotation"):
        list(read_sheets(tmp_path / "f", 1000)[0].rows())


def test_a_workbook_reads_as_it_is_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([datetime(2026, 3, 20), 0.305, 4.125, None, "text"])
    book.active["B1"].number_format = "0.0%"
    book.create_sheet("hidden").sheet_state = "hidden"
    book.save(tmp_path / "f.xlsx")
    (sheet,) = read_sheets(tmp_path / "f.xlsx", 10**6)
    day, percent, number, empty, text = sheet.head[0][1]
    assert (as_date(day), percent, as_number(number, ",")) == (DAY, "30.5%", 4.125)
    assert (empty, text) == ("", "text")
    with pytest.raises(InputError, match="past the limit"):
        read_sheets(tmp_path / "f.xlsx", 1000)
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "f.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match=r"not a readable \.xlsx"):
        read_sheets(tmp_path / "cut.xlsx", 10**6)


def rows_of(source):
    return [cells for _, cells in read_sheets(source, 10**6)[0].rows()]


def test_gzip_is_read_within_the_same_limit(tmp_path):
    (path := tmp_path / "f.csv.gz").write_bytes(packed := gzip.compress(b"a;b\r\n" * 1000))
    assert rows_of(path) == [["a", "b"]] * 1000
    with pytest.raises(InputError, match="past the limit"):
        read_sheets(path, 4999)
    path.write_bytes(packed[:-9])
    with pytest.raises(InputError, match="damaged or incomplete gzip"):
        rows_of(path)


def test_the_decimal_mark_is_that_of_the_columns_asked_for(tmp_path):
    (tmp_path / "f").write_text("1.250;v1.1;1.5\n" * 300 + "0,5;;\n")
    (sheet,) = read_sheets(tmp_path / "f", 10**6)
    assert [sheet.decimal_mark(columns) for columns in ({0, 1}, {1}, {2})] == [",", None, "."]


def test_a_frames_integer_labels_are_data_unless_they_only_count():
    pandas = pytest.importorskip("pandas")
    assert rows_of(pandas.DataFrame([[5, 6]])) == [["", ""], ["5", "6"]]
    grid = pandas.DataFrame({"3m": [0.25, 0.2], "1y": [0.24, 0.21]}, range(90, 120, 20))
    for frame in (grid, grid.T):
        assert read_quotes(frame, spot=100).strike.tolist() == [90, 110, 90, 110]
    mixed = pandas.DataFrame({"K": [90, 95, 110], "T": 0.5, "iv": 0.2}).iloc[[2, 0]]
    assert read_quotes(mixed, spot=100).strike.tolist() == [90, 110]


def test_integers_with_a_gap_stay_whole(tmp_path):
    pandas, arrow = pytest.importorskip("pandas"), pytest.importorskip("pyarrow")
    table = arrow.table({"id": [1234567890123456789, None], "x": [1.5, None]})
    pytest.importorskip("pyarrow.parquet").write_table(table, tmp_path / "f")
    assert rows_of(tmp_path / "f")[1:] == [["1234567890123456789", "1.5"], ["", ""]]
    frame = pandas.DataFrame({"id": [17, None], "x": [2.0, 3.0]})
    assert rows_of(frame)[1:] == [["17", "2.0"], ["", "3.0"]]
    assert frame["id"].dtype == float
