"""`compare --local`: each model's prices, and their ranges."""

import json
from pathlib import Path

import pytest

import wmsv_cli as wmsv

HESTON = "model: {type: heston, v0: 0.04, kappa: 2, theta: 0.05, sigma: 0.4, rho: -0.7}\n"
TRADES = """
market: {spot: 100, rate: 0.03, dividend_yield: 0.03}
options:
- {name: call, type: european, right: call, strike: 100, maturity: 1}
- {name: $knock$, type: barrier, kind: up_out, right: call, strike: 100, barrier: 120,
   maturity: 1, dates: 12, notional: -10}
- {name: index, type: vix_future, maturity: 0.25}
simulation: {paths: 4096, seed: 1}
"""


@pytest.fixture
def files(cli):
    Path("a.yaml").write_text(HESTON)
    Path("b.yaml").write_text(HESTON.replace("0.4", "0.6"))
    Path("t.yaml").write_text(TRADES)


def test_ranges_hold_each_trade_and_a_total_of_what_every_model_prices(cli, files):
    status, out, _ = cli("compare", "a.yaml", "b.yaml", "t.yaml", "--local", "--format", "json")
    found = json.loads(out)
    prices = {(r["model"], r["option"]): r["price"] for r in found["results"]}
    ranges, models = {r["option"]: r for r in found["ranges"]}, ("a.yaml", "b.yaml", "local")
    assert status == 0
    assert prices["local", "call"] == prices["a.yaml", "call"]
    assert prices["local", "index"] is None
    assert prices["local", "$knock$"] == pytest.approx(-24.92, abs=0.5)
    assert prices["a.yaml", "$knock$"] == pytest.approx(-26.98, abs=0.5)
    for name in ("call", "$knock$", "index"):
        own = [price for model in models if (price := prices[model, name]) is not None]
        assert (ranges[name]["low"], ranges[name]["high"]) == (min(own), max(own))
    totals = [prices[model, "call"] + prices[model, "$knock$"] for model in models]
    assert [found["models"][model]["price"] for model in models] == pytest.approx(totals)
    total = ranges["total"]
    assert [total["low"], total["high"]] == pytest.approx([min(totals), max(totals)])
    assert [each["incomplete"] for each in ranges.values()] == [False, False, True, True]
    assert 0 < total["std_error"] < 0.2


def test_the_table_fits_and_a_refused_trade_leaves_its_cell_empty(cli, files):
    status, out, _ = cli("compare", "a.yaml", "t.yaml", "--local", "--plot", "risk.svg")
    rows = [line.split() for line in out.splitlines()]
    assert status == 0
    assert max(map(len, out.splitlines())) <= 80
    assert ["option", "heston", "local"] in rows
    assert ["option", "low", "high", "range", "std", "err"] in rows
    assert len(next(row for row in rows if row[:1] == ["index"])) == 2
    assert "$knock$" in Path("risk.svg").read_text()


def test_its_json_repeats_the_comparison(cli, files):
    cli("compare", "a.yaml", "t.yaml", "--local", "--out", "first.json")
    again = json.loads(cli("compare", "first.json", "--format", "json")[1])
    assert again["ranges"] == json.loads(Path("first.json").read_text())["ranges"]


def test_the_twin_draws_its_own_paths_beside_any_method_and_has_no_twin(files):
    config = wmsv.load_config("a.yaml", "t.yaml")
    config = config.replace(options=config.options[1:2])
    results = wmsv.compare({"local": config}, ["qe"], local=True, paths=256)
    assert [(r.model, r.method) for r in results] == [("local", "qe"), ("local 2", "split")]
    with pytest.raises(wmsv.InputError, match="is a local twin already"):
        wmsv.compare(config.replace(model=config.model.replace(local=True)), local=True)
