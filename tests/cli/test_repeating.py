"""Every JSON document holds its inputs, and can be run again from them."""

import csv
import json
import shutil
from itertools import pairwise
from pathlib import Path

import pytest

import wmsv_cli as wmsv
from tests.cases import ROOT

MODEL = "model: {type: heston, v0: 0.04, kappa: 2, theta: 0.04, sigma: 0.3, rho: -0.5}\n"
MARKET = "market: {spot: 100, valuation_date: 2026-01-05, fixings: closes.csv}\n"
TRADES = """\
type,right,strike,maturity,notional,from,every,book,mark
asian,call,100,2026-03-02,-5,2026-01-02,1m,désk 1,-3
european,put,95,6m,2,,,2,5
"""
QUICK = "--paths", "200", "--method", "qe", "--steps", "4"
RISK = ("--buckets", "1m,6m", "--spot-shifts", "-10%", "--vol-shifts", "2", "--by", "book")
RISK += ("--since", "yesterday.yaml", "--paths", "2000")


@pytest.fixture(autouse=True)
def files(cli):
    Path("a.yaml").write_text(MODEL + MARKET)
    Path("b.yaml").write_text(MODEL.replace("v0: 0.04", "v0: 0.09"))
    Path("yesterday.yaml").write_text(MODEL + "market: {spot: 97.5, valuation_date: 2026-01-02}")
    Path("t.csv").write_text(TRADES, "utf-8")
    Path("closes.csv").write_text("Date,Close\n2026-01-02,97.5\n")
    shutil.copy(ROOT / "configs/chain.csv", ".")


def untimed(data):
    if isinstance(data, dict):
        return {key: untimed(value) for key, value in data.items() if "seconds" not in key}
    return list(map(untimed, data)) if isinstance(data, list) else data


def document(cli, *words):
    status, out, err = cli(*words, "--format", "json")
    assert status == 0, err
    return json.loads(out)


@pytest.mark.parametrize(
    "words",
    [
        ("price", "a.yaml", "t.csv", "--greeks", *QUICK),
        ("price", "a.yaml", "t.csv", "--method", "split", "--paths", "500"),
        ("compare", "a.yaml", "t.csv", "--methods", "qe,euler", "--paths", "100,200"),
        ("compare", "a.yaml", "b.yaml", "t.csv", "--paths", "200"),
        ("risk", "a.yaml", "t.csv", *RISK),
        ("check", "a.yaml", "--paths", "2000", "--seed", "1"),
        ("smile", "a.yaml", "--strikes", "90,110", "--maturities", "3m", "--bands", *QUICK),
        ("quotes", "chain.csv", "--min-maturity", "2m"),
        ("calibrate", "chain.csv", "--model", "heston", "--starts", "1", "--fix", "kappa=2"),
        ("reproduce", "table4", "--scale", "1e-6", "--seed", "7"),
    ],
    ids=lambda words: words[0],
)
def test_a_run_is_repeated_from_its_document_alone(cli, words):
    first = document(cli, *words)
    assert (first["inputs"]["version"], bool(first["inputs"]["config"])) == (wmsv.__version__, True)
    Path("result.json").write_text(json.dumps(first, sort_keys=True))
    for name in ("a.yaml", "b.yaml", "t.csv", "closes.csv"):
        Path(name).unlink()
    assert untimed(document(cli, words[0], "result.json")) == untimed(first)


def test_its_config_is_a_config_and_flags_override_it(cli):
    first = document(cli, "price", "a.yaml", "t.csv", *QUICK)
    Path("r.json").write_text(json.dumps(first))
    config = wmsv.Config(**first["inputs"]["config"])
    assert config == wmsv.load_config("r.json")
    assert wmsv.price(config)[0].price == first["results"][0]["price"]
    assert document(cli, "price", "r.json", "--paths", "300")["results"][0]["paths"] == 300
    assert "must differ" in cli("price", "r.json", "--out", "r.json")[2]


def test_what_has_changed_since_is_pointed_out(cli):
    stored = document(cli, "quotes", "chain.csv")
    stored["inputs"]["arguments"] |= {"out": "elsewhere.txt"}
    Path("q.json").write_text(json.dumps(stored))
    Path("chain.csv").write_text(Path("chain.csv").read_text() + "\n")
    assert "chain.csv: has changed since q.json" in cli("quotes", "q.json")[2]
    assert not Path("elsewhere.txt").exists()
    stored = document(cli, "price", "a.yaml", "t.csv", *QUICK)
    stored["inputs"]["version"] = "0.0.1"
    Path("r.json").write_text(json.dumps(stored))
    assert "r.json: was written by wmsv 0.0.1" in cli("price", "r.json")[2]
    del stored["inputs"]
    Path("r.json").write_text(json.dumps(stored))
    assert "r.json: holds results without their inputs" in cli("price", "r.json")[2]


def test_compare_prices_the_trades_under_each_model(cli):
    Path("c.yaml").write_text(MODEL + MARKET.replace("spot: 100", "spot: 100, rate: 5%"))
    names, flags = ("c.yaml", "a.yaml"), ("--seed", "1", "--risk", "delta", *QUICK)
    compared = document(cli, "compare", *names, "t.csv", *flags)["results"]
    alone = [
        result | {"model": name}
        for name in names
        for result in document(cli, "price", name, "t.csv", *flags)["results"]
    ]
    assert untimed(compared) == untimed(alone), "c.yaml's rate is not lent to a.yaml"
    status, out, err = cli("compare", *names, "t.csv", *flags)
    assert (status, "replace" in err, out.split("\n")[1].split()) == (0, False, ["option", *names])
    cells = next(above for above, line in pairwise(out.split("\n")) if "+-" in line).split()
    expected = [result["price"] for result in compared[::2]]
    assert list(map(float, cells[-2:])) == pytest.approx(expected, abs=0.06)


def test_a_model_that_a_method_refuses_leaves_the_others(cli):
    wishart = "model: {type: wishart, delta: 3, x0: [1 0; 0 1], H: [-1 0; 0 -1], "
    Path("w.yaml").write_text(wishart + "Sigma: [1 0; 0 1], R: [0 0; 0 0]}")
    status, out, _ = cli("compare", "a.yaml", "w.yaml", "t.csv", *QUICK, "--plot", "p.svg")
    assert (status, "w.yaml: qe:" in out, "+-" in out) == (0, True, True)


def test_risk_is_flat_in_csv_and_in_a_frame(cli):
    words = "risk", "a.yaml", "t.csv", *RISK, "--seed", "1"
    first = document(cli, *words)["results"][0]
    row = next(csv.DictReader(cli(*words, "--format", "csv")[1].splitlines()))
    expected = {
        "vega_buckets_0.5": first["vega_buckets"][1]["value"],
        "scenarios_-0.1_2": first["scenarios"][-1]["value"],
    }
    assert {name: float(row[name]) for name in expected} == expected
    config = wmsv.load_config("a.yaml", "t.csv")
    asked = {"buckets": ["1m", "6m"], "spot_shifts": [-0.1], "vol_shifts": [2]}
    results = wmsv.risk(
        config, since=wmsv.load_config("yesterday.yaml"), paths=2000, seed=1, **asked
    )
    assert "<th>explain_spot</th>" in results._repr_html_()
    pytest.importorskip("pandas")
    assert results.to_frame().loc[0, list(expected)].to_dict() == expected


def test_a_file_of_results_holds_what_its_name_says(cli):
    Path("t.csv").write_text(TRADES.replace("désk 1", "=1+1"))
    for name in ("r.json", "r.csv", "r.md", "r.xlsx", "r.txt"):
        assert cli("price", "a.yaml", "t.csv", "--seed", "1", *QUICK, "--out", name)[0] == 0
    price = json.loads(Path("r.json").read_text())["results"][0]["price"]
    starts = [Path(name).read_text()[:3] for name in ("r.csv", "r.md", "r.txt")]
    assert starts == ["opt", "**q", "qe,"]
    cli("price", "a.yaml", "t.csv", *QUICK, "--out", "r.csv", "--format", "json")
    assert Path("r.csv").read_text().startswith("{")
    pandas = pytest.importorskip("pandas")
    cli("price", "a.yaml", "t.csv", "--seed", "1", *QUICK, "--out", "r.parquet")
    for frame in (pandas.read_excel("r.xlsx"), pandas.read_parquet("r.parquet")):
        assert (frame["price"][0], frame["book"][0]) == (pytest.approx(price), "=1+1")
