"""`wmsv quotes`, and the bundled chain."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import ROOT
from tests.quotes.market import CALLS, CHAIN, CHAIN_ROW, assert_surface, written

BUNDLED = ROOT / "configs" / "chain.csv"


@pytest.fixture
def chain(cli):
    Path("chain.csv").write_text(written(CHAIN, CHAIN_ROW))
    return "chain.csv"


def test_the_table_shows_what_was_understood(cli, chain):
    status, out, _ = cli("quotes", chain, "--plot", "quotes.svg")
    assert status == 0
    assert "24 quotes at 3 expiries, spot 4000 on 2026-01-05" in out
    assert f"{CALLS[-1].F:.2f}   {CALLS[-1].D:.5f}" in out
    assert "Dropped 24: 24 in the money." in out
    assert max(map(len, out.splitlines())) <= 80
    assert all(f"<!-- {option.e} -->" in Path("quotes.svg").read_text() for option in CALLS)


def test_json(cli, chain):
    document = json.loads(cli("quotes", chain, "--format", "json", "--min-maturity", "3m")[1])
    assert (document["spot"], document["valuation_date"]) == (4000, "2026-01-05")
    assert document["dropped"] == {"short_maturity": 16, "in_the_money": 16}
    last = CALLS[-1]
    expected = {"expiry": "2026-12-18", "maturity": last.T, "strike": last.K}
    expected |= {"implied_vol": last.iv, "forward": last.F, "discount": last.D}
    assert {key: document["results"][-1][key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        written(CHAIN, CHAIN_ROW),
        written("spot,K,T,iv,r,q,w", "{S},{K},{T},{iv},{r},{q},{K}", CALLS),
    ],
)
def test_the_csv_reads_back_with_no_flag(cli, text):
    Path("in.csv").write_text(text)
    assert cli("quotes", "in.csv", "--format", "csv", "--out", "clean.csv")[0] == 0
    before, after = wmsv.read_quotes("in.csv"), wmsv.read_quotes("clean.csv")
    assert_surface(after)
    assert (after.dropped, after.warnings) == ({}, ())
    for name in ("expiry", "maturity", "weight", "bid_vol", "ask_vol", "valuation_date"):
        np.testing.assert_array_equal(getattr(after, name), getattr(before, name))


def test_a_bad_flag_is_named(cli, chain):
    status, _, err = cli(
        "quotes", chain, "--rate", "1y:x", "--maturity-unit", "eons", "--column", "K"
    )
    assert status == 2
    assert all(f"error: {flag}: " in err for flag in ("--rate", "--maturity-unit", "--column"))


def test_a_config_that_fills_a_gap_is_named(cli):
    Path("q.csv").write_text(written("K,T,iv,r", "{K},{T},{iv},{r}", CALLS))
    config = wmsv.load_config(wmsv.example_path("heston"))
    wmsv.save_config(config.replace(market=wmsv.Market(spot=4000, dividend_yield=0.02)), "s.yaml")
    err = cli("smile", "s.yaml", "--quotes", "q.csv")[2]
    assert "The spot, 4000, is from s.yaml" in err
    assert "The dividend yield, 2%, is from s.yaml" in err


def test_the_bundled_chain_gives_back_its_model():
    script = runpy.run_path(str(ROOT / "scripts/generate/make_chain.py"))
    assert script["chain"]() == BUNDLED.read_text("utf-8")
    quotes, market = wmsv.read_quotes(BUNDLED), script["MARKET"]
    assert (quotes.market.spot, quotes.valuation_date) == (100, script["TODAY"])
    np.testing.assert_allclose(
        np.log(quotes.forward), market.log_forward(quotes.maturity), atol=3e-5
    )
    np.testing.assert_allclose(quotes.discount, market.discount(quotes.maturity), rtol=3e-4)
    option = wmsv.European(right="call", strike=100, maturity=1)
    config = wmsv.Config(model=script["MODEL"], market=market, options=[option])
    model = np.array([point.implied_vol for point in wmsv.smile(config, quotes=quotes).points])
    assert ((quotes.bid_vol < model) & (model < quotes.ask_vol)).all()


@pytest.mark.parametrize("out", ["q.xlsx", "q.parquet"])
def test_a_workbook_and_a_parquet_file_read_back_with_no_flag(cli, chain, out):
    pytest.importorskip("pyarrow")
    status, _, err = cli("quotes", chain, "--out", out)
    assert (status, "Dropped 24" in err) == (0, True)
    assert_surface(quotes := wmsv.read_quotes(out))
    assert str(quotes.valuation_date) == "2026-01-05"
