"""Every command writes the format that was asked for. Each file is read back."""

import json
import re
import shutil
from pathlib import Path

import pytest

import wmsv_cli as wmsv
from tests.cases import ROOT
from tests.desk.books import ASIAN, HESTON, PUT, TODAY, book

pandas = pytest.importorskip("pandas")

QUICK = "--paths", "500", "--seed", "1"
COMMANDS = {
    "price": (("c.yaml", "--greeks", "--cash-flows", *QUICK), "price"),
    "risk": (("A=c.yaml", "B=c.yaml", "--spot-shifts", "5%", "--by", "type", *QUICK), "price"),
    "solve": (("c.yaml", "--for", "strike", "--price", "4", "--method", "fourier"), "price"),
    "compare": (("c.yaml", "--methods", "euler,fourier", *QUICK), "method"),
    "check": (("c.yaml", "--method", "qe", *QUICK), "test"),
    "smile": (("c.yaml", "--strikes", "90,110", "--maturities", "6m"), "strike"),
    "quotes": (("chain.csv", "--min-maturity", "9m"), "strike"),
    "reproduce": (("table4", "--scale", "1e-6", "--seed", "1"), "method"),
}
READERS = {"csv": pandas.read_csv, "xlsx": pandas.read_excel, "parquet": pandas.read_parquet}
FIT = "calibrate", "chain.csv", "--model", "heston", "--starts", "1", "--min-maturity", "9m"


@pytest.fixture(autouse=True)
def files(cli):
    wmsv.save_config(book(dict(PUT, name="knock\ufffeout"), dict(PUT, strike=90)), "c.yaml")
    shutil.copy(ROOT / "configs/chain.csv", ".")


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_each_format_holds_the_results(cli, command):
    words, column = COMMANDS[command]
    for ending in ("json", *READERS, "md", "tex", "txt"):
        status, _, err = cli(command, *words, "--out", f"o.{ending}")
        assert status == 0, err
    expected = [row[column] for row in json.loads(Path("o.json").read_text())["results"]]
    assert len(expected) > 1
    for ending, read in READERS.items():
        assert read(f"o.{ending}")[column].tolist() == pytest.approx(expected), ending
    markdown, latex, plain = (Path(f"o.{e}").read_text("utf-8") for e in ("md", "tex", "txt"))
    assert ("| ---" in markdown, r"\begin{tabular}" in latex, "\n----" in plain) == (True,) * 3
    figures = set(re.findall(r"(?<!\S)\d+\.\d{2,}(?=[%\s])", plain))
    assert figures
    assert figures <= set(re.findall(r"[\d.]+", markdown)) & set(re.findall(r"[\d.]+", latex))


@pytest.mark.slow
def test_a_fit_is_written_as_a_config_and_its_report_in_any_format(cli):
    assert cli(*FIT, "--out", "f.yaml", "--format", "csv")[1].startswith("maturity,")
    assert json.loads(cli(*FIT, "--out", "f.json", "--format", "json")[1])["results"]
    assert json.loads(Path("f.json").read_text())["model"]["type"] == "heston"
    assert wmsv.load_config("f.json") == wmsv.load_config("f.yaml")


@pytest.mark.parametrize(
    "words",
    [
        (*FIT, "--out", "o.xlsx"),
        (*FIT, "--out", "o.csv"),
        ("price", "c.yaml", "--out", "o.xls"),
        ("risk", "c.yaml", "--out", "o.pdf"),
        ("sample", "c.yaml", "--out", "o.xlsx"),
    ],
)
def test_a_name_that_promises_another_format_is_refused(cli, words):
    status, out, err = cli(*words)
    assert (status, out, Path(words[-1]).exists()) == (2, "", False)
    assert err.startswith(f"error: {words[-1]}: ")


def test_a_group_without_a_price_is_an_incomplete_subtotal(cli):
    wmsv.save_config(book(PUT, ASIAN), "c.yaml")
    flags = "--method", "fourier", "--by", "type", "--buckets", "1y", "--since", "c.yaml"
    status, out, _ = cli("risk", "c.yaml", *flags)
    assert (status, "total asian (incomplete)" in out, "total european" in out) == (2, True, True)


def test_an_asset_may_have_the_name_of_a_column(cli):
    config = wmsv.load_config(ROOT / "configs/basket.yaml")
    names = ["method", "trade", "value"][: len(config.market.assets)]
    market = {"assets": {name: {"spot": 100} for name in names}}
    trades = [{"type": "stock", "asset": name} for name in names]
    wmsv.save_config(config.replace(market=market, options=trades), "c.yaml")
    table = cli("risk", "c.yaml")[1].partition("Delta, by asset\n")[2]
    assert table.splitlines()[0].split() == ["trade", *names]


def test_a_plots_theta_is_the_tables():
    for results, title, days in (
        (wmsv.risk(book(PUT)), "theta/day", 365),
        (wmsv.price(book(PUT), method="fourier", risk="theta"), "theta", 1),
    ):
        (axes,) = (each for each in wmsv.plot(results).axes if each.get_title() == title)
        assert axes.patches[0].get_width() == pytest.approx(results[0].greeks["theta"].value / days)


@pytest.mark.parametrize("command", ["price", "risk"])
def test_a_routine_note_names_its_trade_and_is_no_warning(cli, command):
    trades = [PUT, dict(PUT, maturity="2025-06-18")]
    Path("c.yaml").write_text(json.dumps({"model": HESTON, "market": TODAY, "options": trades}))
    _, out, err = cli(command, "c.yaml", *QUICK)
    assert ("\nput (trade 2): expired on 2025-06-18" in out, err) == (True, "")
    err = cli(command, "c.yaml", *QUICK, "--format", "csv")[2]
    assert err.startswith("note: put (trade 2): expired")
