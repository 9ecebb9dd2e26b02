"""A book on several underlyings: each trade under its own model, and totals of what adds up."""

import csv
import json
import math
from pathlib import Path

import pytest

import wmsv_cli as wmsv
from tests.cases import ROOT, assert_agrees
from tests.desk.books import ASIAN, HESTON, PUT, TODAY, almost_black, black_put, book

PAIR = wmsv.load_config(ROOT / "configs/basket.yaml")
PAIR = PAIR.replace(market=PAIR.market.replace(valuation_date="2026-01-05"), options=())
ASSETS = list(PAIR.market.assets)
MODELS = {
    "SPX": book(),
    "GLD": book(model=almost_black(0.3), market=dict(TODAY, spot=90)),
    "NOTES": PAIR,
}
ON_WORST = dict(ASIAN, name="worst", basket={"kind": "worst_of"})
TRADES = [
    dict(PUT, underlying="GLD", notional=10),
    dict(ASIAN, underlying="SPXW", notional=-3),
    dict(ON_WORST, underlying="NOTES"),
    {"type": "stock", "underlying": ASSETS[0], "notional": 2},
    dict(PUT, underlying="spx"),
]
OWNERS = ["GLD", "SPX", "NOTES", "NOTES", "SPX"]
POSITIONS = """\
Symbol,Quantity,Style,Account,Underlying
GLD260706P00100000,1,European,a,GLD
SPXW260706P00100000,-2,,a,SPX
GLD,40,,b,GLD
"""
NAMED = "SPX=SPX.yaml", "GLD=GLD.yaml"


@pytest.fixture
def run(cli):
    for name in ("SPX", "GLD"):
        wmsv.save_config(MODELS[name], f"{name}.yaml")
    Path("p.csv").write_text(POSITIONS)
    return cli


@pytest.fixture(scope="module")
def results():
    whole = wmsv.Book(underlyings=MODELS, options=TRADES)
    return wmsv.risk(whole, paths=8192, workers=2, spot_shifts=[-0.1], vol_shifts=[2])


@pytest.mark.slow
def test_each_trade_has_the_value_and_the_risk_that_it_has_alone(results):
    assert [result.underlying for result in results] == OWNERS
    for result, trade, name in zip(results, TRADES, OWNERS, strict=True):
        config = MODELS[name].replace(options=[trade])
        (alone,) = wmsv.risk(config, seed=5, paths=8192, spot_shifts=[-0.1], vol_shifts=[2])
        pairs = [(result.cash_delta, alone.cash_delta), (result.scenarios[0], alone.scenarios[0])]
        pairs.append(tuple(wmsv.Estimate(r.price, r.std_error) for r in (result, alone)))
        for ours, its in pairs:
            error = math.hypot(ours.std_error, its.std_error) + 1e-9
            assert_agrees(ours.value, error, its.value, 0.02 * abs(alone.price))
    assert results[0].price == pytest.approx(10 * black_put(90, 100, 182 / 365, 0.3), rel=1e-5)
    assert results[3].cash_delta.value == pytest.approx(0.02 * PAIR.market.spots[0])


@pytest.mark.slow
def test_the_total_has_what_adds_up_and_the_subtotals_the_rest(results):
    total, subtotals = results.total, results.subtotals
    assert (set(total.greeks), list(subtotals)) == ({"vega", "theta"}, ["GLD", "SPX", "NOTES"])
    assert "delta" in subtotals["SPX"].greeks
    of_assets = sum(subtotals["NOTES"].greeks[f"vega_{name}"].value for name in ASSETS)
    assert subtotals["NOTES"].greeks["vega"].value == pytest.approx(of_assets)
    for read in (lambda t: t.cash_delta, lambda t: t.greeks["vega"], lambda t: t.scenarios[0]):
        assert read(total).value == pytest.approx(sum(read(r).value for r in results))
    errors = [each.sampling_error for each in subtotals.values()]
    assert total.sampling_error == pytest.approx(math.hypot(*errors))


def test_each_underlying_has_its_own_paths_whatever_the_others_and_the_workers():
    def prices(*names, workers):
        trades = [dict(ASIAN, underlying=name) for name in names]
        whole = wmsv.Book(underlyings=dict.fromkeys(names, book()), options=trades)
        found = wmsv.price(whole, paths=2000, workers=workers)
        assert {result.seed for result in found} == {1}
        return [result.price for result in found]

    a, b = prices("A", "B", workers=1)
    assert a != b
    assert prices("C", "B", "A", workers=3)[1:] == [b, a]


def test_ctrl_c_stops_every_underlying_and_keeps_what_there_is():
    def interrupt(_, done, total):
        if done:
            raise KeyboardInterrupt

    trades = [dict(ASIAN, underlying=name) for name in "AB"]
    whole = wmsv.Book(underlyings=dict.fromkeys("AB", book()), options=trades)
    with pytest.raises(wmsv.Interrupted) as stop:
        wmsv.price(whole, paths=10**9, workers=2, progress=interrupt)
    assert [result.partial for result in stop.value.results] == [True, True]


@pytest.mark.parametrize("command", [("risk",), ("price", "--method", "fourier")])
def test_a_trade_without_a_model_has_a_row_and_the_total_is_incomplete(run, command):
    status, out, err = run(*command, "GLD=GLD.yaml", "p.csv")
    assert (status, "1 of 3 trades" in err) == (2, True)
    assert "SPXW260706P00100000: not priced: there is no model for SPX" in out
    assert "total (incomplete)" in out
    assert "Only tags, which change no value: Account." in out


def test_a_book_is_repeated_and_explained_from_its_json(run):
    flags = "--by", "account", "--buckets", "3m,1y", "--out"
    assert run("risk", *NAMED, "p.csv", *flags, "r.json")[0] == 0
    first = json.loads(Path("r.json").read_text())
    assert (list(first["subtotals"]), list(first["underlyings"])) == (["a", "b"], ["GLD", "SPX"])
    assert "delta" in first["subtotals"]["b"]["greeks"].keys() - first["subtotals"]["a"]["greeks"]
    assert json.loads(run("risk", "r.json", "--format", "json")[1])["total"] == first["total"]
    later = dict(TODAY, spot=95, valuation_date="2026-01-06")
    for name in ("SPX", "GLD"):
        wmsv.save_config(MODELS[name].replace(market=later), f"{name}-2.yaml")
    today = "risk", "SPX=SPX-2.yaml", "GLD=GLD-2.yaml", "p.csv", "--format", "json"
    for since in (("--since", "r.json"), ("--since", NAMED[0], "--since", NAMED[1])):
        total = json.loads(run(*today, *since)[1])["total"]
        profit = total["price"] - first["total"]["price"]
        assert total["explain"]["profit"]["value"] == pytest.approx(profit)
    assert "--since: has no market for GLD" in run(*today, "--since", NAMED[0])[2]


def test_the_table_has_a_subtotal_beneath_each_underlying(run):
    status, out, _ = run("risk", *NAMED, "p.csv", "--by", "underlying")
    names = [line[:9].strip() for line in out.splitlines()[3:9]]
    assert (status, names[2], names[4], names[5]) == (0, "total GLD", "total SPX", "total")
    assert "cash delta" in out
    assert max(map(len, out.splitlines())) <= 80
    rows = csv.DictReader(run("risk", *NAMED, "p.csv", "--format", "csv")[1].splitlines())
    assert [row["underlying"] for row in rows] == ["GLD", "SPX", "GLD"]


def test_each_currency_has_its_total_and_there_is_none_across_them(run):
    Path("p.csv").write_text("Symbol,Qty,Ccy\nGLD,1,usd\nSPX,2,EUR\nGLD,3,")
    document = json.loads(run("risk", *NAMED, "p.csv", "--format", "json")[1])
    assert "total" not in document
    assert {c: t["price"] for c, t in document["totals"].items()} == {"USD": 360, "EUR": 204}
    for command in (("price",), ("risk", "--spot-shifts", "5%", "--plot", "p.png")):
        assert "total EUR" in run(*command, *NAMED, "p.csv")[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("SPX.yaml", "p.csv"), "on several underlyings (GLD, SPX), and the model has no name"),
        (("SPX=SPX.yaml", "GLD=old.yaml", "p.csv"), "are of different days"),
        (("SPX=SPX.yaml", "GLD.yaml", "p.csv"), "give its file a name"),
        (("SPX=", "p.csv"), "as SPY=spy.yaml"),
        (NAMED, "option: is missing"),
        ((*NAMED, "p.csv", "--out", "GLD.yaml"), "must differ from the inputs"),
        ((*NAMED, "p.csv", "--column", "quantty=Account"), "--column: quantty is no role"),
        ((*NAMED, "p.csv", "--column", "tag=Acount"), "did you mean Account?"),
    ],
)
def test_what_leaves_a_book_unclear_is_refused(run, words, message):
    Path("old.yaml").write_text(json.dumps({"model": HESTON, "market": {"spot": 1}}))
    status, out, err = run("risk", *words)
    assert (status, out) == (2, "")
    assert message in err


def test_series_of_one_underlying_need_no_name_and_a_column_can_be_settled(run):
    Path("p.csv").write_text("Wkn,Amount,Cap\nSPXW260706P00100000,2,9\nSPX260706P00100000,-2,9")
    roles = {"symbol": "wkn", "quantity": "Amount", "tag": "Cap"}
    assert [o.notional for o in wmsv.load_config("SPX.yaml", "p.csv", column=roles).options] == [
        200,
        -200,
    ]
    flags = [word for pair in roles.items() for word in ("--column", "=".join(pair))]
    assert run("risk", "SPX.yaml", "p.csv", *flags, "--out", "r.json")[0] == 0
    assert json.loads(run("risk", "r.json", "--format", "json")[1])["total"]["price"] == 0
    assert wmsv.load_book({"SPX": "SPX.yaml"}, "p.csv", column=roles).options[0].notional == 200


def test_the_closes_beside_the_trades_belong_to_the_only_underlying(run):
    trade = dict(ASIAN, average="geometric", dates=["2026-01-02", "2026-07-06"])
    sections = {"market": {"fixings": {"2026-01-02": 99}}, "options": [trade]}
    Path("t.yaml").write_text(json.dumps(sections))
    assert run("risk", NAMED[0], "t.yaml")[0] == 0
    assert "give its file a name" in run("risk", *NAMED, "t.yaml")[2]


def test_a_small_position_keeps_its_digits_beside_a_large_one(run):
    wmsv.save_config(book(dict(PUT, notional=1e7), dict(PUT, name="small")), "c.yaml")
    row = next(line for line in run("risk", "c.yaml")[1].splitlines() if line.startswith("small"))
    (alone,) = wmsv.risk(book(PUT))
    expected = alone.price, alone.greeks["delta"].value, alone.greeks["gamma"].value
    assert list(map(float, row.split()[2:5])) == pytest.approx(expected, rel=1e-5)


def test_the_delta_to_hedge_with_is_shown_and_is_not_added_across_underlyings(run):
    run("risk", *NAMED, "p.csv", "--risk", "hedge", "--out", "r.json")
    document = json.loads(Path("r.json").read_text())
    hedge = document["underlyings"]["SPX"]["greeks"]["min_variance_delta"]["value"]
    out = run("risk", *NAMED, "p.csv", "--risk", "hedge")[1]
    row = next(line for line in out.splitlines() if line.startswith("total SPX"))
    assert ("min-var delta" in out, document["total"]["greeks"]) == (True, None)
    assert float(row.split()[4]) == pytest.approx(hedge, rel=1e-4)
