"""The commands, as typed."""

import csv
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

import wmsv_cli as wmsv
from wmsv_cli.cli.app import wmsv as group
from wmsv_cli.config.examples import bundled_files, example_names
from wmsv_cli.products.registry import PRODUCTS
from wmsv_cli.report.prices import price_report
from wmsv_cli.report.terminal import styled

HESTON, WISHART = wmsv.example_path("heston"), wmsv.example_path("wishart")
FIELDS = "option method paths steps seed price std_error ci_low ci_high reference covered seconds"
NAMES = ["[red]x", "$a_b$", "=1+1", "\x1b[2J", r"$\bad{$ | 50% & <b>"]


def results(run):
    status, out, err = run
    assert status == 0, err
    document = json.loads(out)
    assert document["format_version"] == 1
    return document["results"]


def test_init_then_price_and_init_does_not_overwrite(cli):
    assert cli("init")[0] == 0
    status, out, _ = cli("price", "config.yaml")
    assert status == 0
    assert re.search(r"exact +- +100000 +0\.11\d+ .* 0\.11300", out)
    status, _, err = cli("init", "heston")
    assert (status, "exists" in err) == (2, True)
    assert Path("config.yaml").read_bytes() == WISHART.read_bytes()
    assert "did you mean asian?" in cli("init", "asain", "--out", "a.yaml")[2]


@pytest.mark.parametrize("name", bundled_files())
def test_init_writes_every_bundled_file_and_lists_it(cli, name):
    copy = {"chain": "chain.csv", "book": "trades.yaml"}.get(name, "config.yaml")
    assert f" {copy}" in cli("init", name)[2].partition("now try")[2]
    assert Path(copy).read_bytes() == wmsv.example_path(name).read_bytes()
    assert re.search(rf"^{name} +\w", cli("init", "--list")[1], re.M)


@pytest.mark.parametrize("name", example_names())
def test_every_example_prices(cli, name):
    for result in results(
        cli("price", wmsv.example_path(name), "--paths", "2e4", "--format", "json")
    ):
        assert list(result)[:12] == FIELDS.split()
        assert 0 < result["std_error"] < 0.05 * abs(result["price"])
        if result["reference"] is not None:
            assert abs(result["price"] - result["reference"]) < 4 * result["std_error"]


def test_every_product_has_an_example():
    configs = [wmsv.load_config(wmsv.example_path(name)) for name in example_names()]
    assert {option.type for config in configs for option in config.options} == set(PRODUCTS)


def test_compare_in_an_empty_folder_and_with_a_method_that_does_not_apply(cli):
    run = cli(
        "compare",
        "--methods",
        "exact,euler,bk",
        "--paths",
        "1e3,2_000",
        "--steps",
        "5,10",
        "--format",
        "json",
    )
    assert "bundled Heston example" in run[2]
    assert [(r["method"], r["steps"], r["paths"]) for r in results(run)][1:4] == [
        ("exact", None, 2000),
        ("euler", 5, 1000),
        ("euler", 5, 2000),
    ]
    cli("init")
    status, out, err = cli("compare", "--methods", "exact,euler,bk,fourier")
    assert (status, "./config.yaml" in err) == (0, True)
    assert "bk needs a one-factor model" in out
    assert re.search(r"euler .*0\.11300\*", out)
    assert max(map(len, out.splitlines())) <= 80
    assert cli("compare", "--methods", "bk")[0] == 2


def test_replications_add_coverage_and_a_plot(cli):
    run = cli(
        "compare",
        "--methods",
        "exact,euler",
        "--steps",
        "4",
        "--paths",
        "5000",
        "--replications",
        "40",
        "--plot",
        "p.png",
        "--format",
        "json",
    )
    exact, euler = results(run)
    assert exact["coverage_low"] < 0.95 < exact["coverage_high"]
    assert euler["coverage"] == 0
    assert euler["rmse"] == pytest.approx(euler["bias"], rel=0.05)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_sample_writes_what_the_api_returns(cli):
    assert cli("sample", "--out", "samples.npz")[0] == 0
    assert np.load("samples.npz")["x"].shape == (100_000, 1, 1, 1)
    assert (
        cli(
            "sample",
            WISHART,
            "--out",
            "s.npz",
            "--dates",
            "3m,0.5,1",
            "--paths",
            "40001",
            "--plot",
            "d.pdf",
        )[0]
        == 0
    )
    stored, meta = np.load("s.npz"), json.loads(str(np.load("s.npz")["meta"]))
    assert (meta["format_version"], meta["method"], meta["seed"]) == (1, "exact", 1)
    again = wmsv.sample(wmsv.Config(**meta["config"]), stored["times"])
    assert stored["times"].tolist() == [0.25, 0.5, 1]
    np.testing.assert_array_equal(stored["log_price"], again.log_price)
    np.testing.assert_array_equal(stored["x"], again.x)
    assert again.x.shape == (40_001, 3, 2, 2)
    assert Path("d.pdf").read_bytes().startswith(b"%PDF")
    assert "GB of disk" in cli("sample", "--out", "s.npz", "--paths", "1e12", "--dates", "5000")[2]


def test_check_passes_exact_and_fails_coarse_euler(cli):
    status, out, _ = cli("check", WISHART)
    assert (status, "2 x 2 0F1" in out, "FAIL" in out) == (0, True, False)
    status, out, _ = cli("check", HESTON, "--method", "euler", "--steps", "10", "--format", "json")
    found = json.loads(out)
    assert (status, found["passed"]) == (1, False)
    assert [found["spot_volatility"], found["long_run_volatility"]] == pytest.approx(
        [0.101, 0.019**0.5]
    )


def test_smile_bands_hold_the_transform(cli):
    points = results(
        cli(
            "smile",
            HESTON,
            "--maturities",
            "3m,1",
            "--strikes",
            "90,100,110",
            "--bands",
            "--plot",
            "s.svg",
            "--format",
            "json",
        )
    )
    for point in points:
        width = point["band_high"] - point["band_low"]
        assert (
            abs((point["band_high"] + point["band_low"]) / 2 - point["implied_vol"]) < width < 0.004
        )
    assert points[4]["implied_vol"] == pytest.approx(0.12951, abs=1e-4)


def test_reproduce_shows_every_row_beside_the_papers(cli):
    rows = results(cli("reproduce", "all", "--scale", "1%", "--format", "json"))
    assert [sum(row["table"] == f"table{n}" for row in rows) for n in (1, 2, 3, 4)] == [
        12,
        12,
        13,
        13,
    ]
    assert rows[15]["paper"] == {
        "price": 0.113085,
        "std_error": 0.1642e-3,
        "covered": True,
        "seconds": 306.8,
        "reference": 0.113,
    }
    assert len({(row["h"], row["N"]) for row in rows if row["method"] == "bk"}) == 12
    assert all(
        abs(r["price"] - r["reference"]) < 4 * r["std_error"]
        for r in rows
        if r["method"] == "exact"
    )
    assert Path("figure1.png").exists()
    assert "0.07 above" in cli("reproduce", "table4", "--scale", "0.001", "--format", "markdown")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["price", "nowhere.yaml"], "nowhere.yaml: cannot be read"),
        (["price", HESTON, "--paths", "many"], "--paths: must be a number"),
        (["price", HESTON, "--method", "exakt"], "did you mean exact?"),
        (["price", HESTON, "--bk-h", "8"], "give both"),
        (["price", WISHART, "--method", "qe"], "needs a one-factor model"),
        (["price", wmsv.example_path("barrier"), "--method", "fourier"], "no transform"),
        (["compare", "--paths", "100,000"], "a comma separates values"),
        (["compare", "--plot", "p.bmp"], ".png, .svg or .pdf"),
        (["sample", "--out", "no/such/folder.npz", "--paths", "1e9"], "cannot be written"),
        (["sample", "--out", "s.npz", "--dates", "1,0.5"], "increasing order"),
        (["price", HESTON, "--out", "/dev/stdout"], "is a stream"),
        (["price", HESTON, "--out", HESTON], "must differ from the input"),
    ],
)
def test_bad_requests_exit_2_with_a_message(cli, arguments, message):
    status, out, err = cli(*arguments)
    assert (status, out) == (2, "")
    assert message in err
    assert not list(Path().iterdir())


@pytest.fixture
def named(cli):
    config = yaml.safe_load(HESTON.read_text())
    option = config.pop("option")
    Path("n.yaml").write_text(
        yaml.safe_dump(config | {"options": [option | {"name": n} for n in NAMES]})
    )
    return lambda *more: cli("compare", "n.yaml", "--methods", "exact", "--paths", "1000", *more)


def test_names_stay_text_in_every_format(named):
    table = named("--plot", "p.svg")[1]
    assert all(name in table for name in (*NAMES[:3], r"\x1b[2J"))
    assert all(f"<!-- {name} -->" in Path("p.svg").read_text() for name in NAMES[:3])
    assert [result["option"] for result in results(named("--format", "json"))] == NAMES
    rows = list(csv.DictReader(io.StringIO(named("--format", "csv")[1])))
    assert [row["option"] for row in rows][:4] == ["[red]x", "$a_b$", "'=1+1", r"\x1b[2J"]
    latex = named("--format", "latex")[1]
    assert r"\$a\_b\$" in latex
    assert r"\$\textbackslash{}bad\{\$ \textbar{} 50\% \& \textless{}b" in latex
    assert r"\[red\]x" in named("--format", "markdown")[1]


@pytest.mark.parametrize("width", [24, 40, 60, 80])
def test_a_narrow_table_loses_no_digit(width):
    found = wmsv.compare(
        wmsv.load_config(HESTON), ["exact", "euler", "fourier"], paths=1000, greeks=True
    )
    tables = price_report(found).tables
    narrow, wide = styled(tables, width).plain, styled(tables, 500).plain
    assert max(map(len, narrow.splitlines())) <= width
    assert set(re.findall(r"\S*\d\S*", wide)) <= set(narrow.split())


@pytest.mark.parametrize("command", group.commands)
def test_every_help_has_an_example(cli, command):
    assert re.search(rf"Example:\n.*wmsv {command}", cli(command, "--help")[1])
    assert cli(command, "-h") == cli(command, "--help")


def test_version_and_completion(cli, monkeypatch):
    assert wmsv.__version__ in cli("--version")[1]
    assert "_WMSV_COMPLETE" in cli("completion", "zsh")[1]
    for name, value in {
        "_WMSV_COMPLETE": "bash_complete",
        "COMP_WORDS": "wmsv pr",
        "COMP_CWORD": "1",
    }.items():
        monkeypatch.setenv(name, value)
    assert cli()[1].split() == ["plain,price"]
