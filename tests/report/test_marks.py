"""Tags and marks, from a trade to its result in every form."""

import csv
import dataclasses
import io
import json
import pickle
from pathlib import Path

import pytest

import wmsv_cli as wmsv
from tests.cases import HESTON
from wmsv_cli.config.request.results import total_record

TAGS = {"book": "=exotics", "price": "no", "@id": "007", "note": "a\xa0b: <c>"}
CALL = {"type": "european", "right": "call", "strike": 100, "maturity": 1, "notional": -10}
CONFIG = wmsv.Config(
    model=HESTON,
    market={"spot": 100},
    options=[CALL | {"tags": TAGS, "mark": -70, "name": "a"}, CALL | {"mark": -50, "name": "b"}],
    simulation={"method": "qe", "steps": 4, "paths": 2000, "seed": 1},
)


@pytest.fixture
def printed(cli):
    wmsv.save_config(CONFIG, "c.yaml")
    return lambda *arguments: cli(*arguments, "c.yaml")[1]


def test_tags_change_no_price_and_survive_a_file(printed):
    first, second = wmsv.price(CONFIG)
    assert (first.price, first.tags, second.tags) == (second.price, TAGS, {})
    assert wmsv.load_config(Path("c.yaml")) == CONFIG == pickle.loads(pickle.dumps(CONFIG))
    assert len({*CONFIG.options, first, second}) == 4
    with pytest.raises(TypeError):
        CONFIG.options[0].tags["book"] = "flow"


def test_the_difference_from_a_mark_is_in_money_and_in_standard_errors(printed):
    document = json.loads(printed("price", "--format", "json"))
    rows = [*document["results"], document["total"]]
    table = printed("price").partition("less their marks")[2].split("\n")
    shown = [line.split() for line in table if line.startswith(("a ", "b ", "total "))]
    for row, mark, cells in zip(rows, (-70, -50, -120), shown, strict=True):
        difference = row["price"] - mark
        errors = difference / row["std_error"]
        assert (row["mark"], row["mark_difference"]) == (mark, difference)
        assert row["mark_std_errors"] == errors
        expected = [row["price"], mark, difference, errors]
        assert list(map(float, cells[1:])) == pytest.approx(expected, abs=0.051)
    assert "std errs" not in printed("price", "--method", "fourier")
    assert "qe, 8 steps, 2,000 paths" in printed("compare", "--method", "qe", "--steps", "4,8")


def test_an_incomplete_total_says_so_and_is_not_set_against_the_marks():
    results = wmsv.price(CONFIG)
    results.total = dataclasses.replace(results.total, incomplete=True)
    assert "mark" not in total_record(results, results.total)
    assert repr(results).endswith(", incomplete>")


def test_tags_are_columns_of_a_csv_file_and_run_no_formula(printed):
    first, second = csv.DictReader(io.StringIO(printed("price", "--format", "csv")))
    assert (first["book"], first["tags_price"], first["'@id"]) == ("'=exotics", "no", "007")
    assert (second["book"], float(second["price"])) == ("", float(first["price"]))


def test_results_suit_a_notebook():
    results = wmsv.price(CONFIG, risk="delta")
    assert len(repr(results)) < 80 > len(repr(results[0]))
    total = f"{results.total.price:.1f} ± {results.total.std_error:.1f}"
    assert repr(results) == f"<Results: 2 results by qe, total {total}>"
    assert "&lt;c&gt;" in results._repr_html_()
    assert "<td>total</td>" in results._repr_html_()
    pytest.importorskip("pandas")
    frame = results.to_frame()
    assert frame["delta"].sum() == pytest.approx(results.total.greeks["delta"].value)
    assert frame["delta_std_error"][0] == results[0].greeks["delta"].std_error
    assert frame.groupby("book")["price"].sum().to_dict() == {"=exotics": results[0].price}


@pytest.mark.parametrize("tags", [["a", "b"], {"a": [1]}, {"a": "x" * 3000}])
def test_tags_must_be_named_text(tags):
    with pytest.raises(wmsv.InputError, match=r"tags(\.a)?: must"):
        wmsv.European(**CALL, tags=tags)
