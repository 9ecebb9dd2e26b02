"""Short reprs, HTML tables and flat frames."""

import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from wmsv_cli.errors import WmsvError
from wmsv_cli.tables.frames import Tabular, columns_of


class Sample(Tabular):
    def __init__(self, **columns):
        self.columns = columns

    def _summary(self):
        return "<b>two</b> rows"

    def _columns(self):
        return self.columns


def cells_of(table):
    rows = ElementTree.fromstring(table._repr_html_()).iter("tr")
    return [["".join(cell.itertext()) for cell in row] for row in rows]


def test_a_record_becomes_one_row():
    def estimate(value, **marks):
        return marks | {"value": value, "std_error": value / 10}

    record = {
        "price": 1.0,
        "notes": ("a", "b"),
        "tags": {"book": "exotics", "price": "stale", "value": "x", "std_error": "y"},
        "greeks": {"delta": estimate(2.0)},
        "explain": {"time": estimate(3.0)},
        "vega_buckets": [estimate(4.0, until="3m")],
        "scenarios": [estimate(5.0, spot_shift=-0.2, vol_shift=5.0)],
        "cash_flows": [{"time": 1.0, "amount": 2.0, "std_error": None}],
    }
    expected = {"price": 1.0, "notes": "a; b", "book": "exotics", "tags_price": "stale"}
    names = ("delta", "explain_time", "vega_buckets_3m", "scenarios_-0.2_5")
    for value, name in enumerate(names, 2):
        expected |= {name: value, f"{name}_std_error": value / 10}
    expected |= {"value": "x", "std_error": "y"}
    assert columns_of([record]) == {name: [cell] for name, cell in expected.items()}
    assert columns_of([{"a": 1}, {"b": 2}]) == {"a": [1, None], "b": [None, 2]}


def test_users_text_stays_text_in_html():
    table = Sample(name=["<script>x</script>", "$1 & $2"], none=[None, np.nan], n=[1234567.8, 0.25])
    assert cells_of(table) == [
        ["name", "n"],
        ["<script>x</script>", "1,234,568"],
        ["$1 & $2", "0.25"],
    ]
    assert "<b>" not in table._repr_html_()
    assert repr(table) == "<Sample: <b>two</b> rows>"


def test_a_long_table_shows_its_ends():
    shown = [row[0] for row in cells_of(Sample(n=np.arange(1000.0)))]
    assert shown == ["n", *map(str, range(20)), "…", *map(str, range(980, 1000))]


def test_a_frame_has_every_row():
    pytest.importorskip("pandas")
    assert Sample(n=np.arange(1000.0)).to_frame()["n"].sum() == 499_500


def test_without_pandas_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(WmsvError, match=r"to_frame\(\) needs pandas.*wmsv-cli\[pandas\]"):
        Sample(n=[1]).to_frame()
