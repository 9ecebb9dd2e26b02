"""The commands, as typed."""

import re
from pathlib import Path

import pytest

import wmsv_cli as wmsv
from tests.processes import results
from wmsv_cli.cli.app import wmsv as group
from wmsv_cli.config.examples import bundled_files, example_names
from wmsv_cli.products.registry import PRODUCTS

HESTON, WISHART = wmsv.example_path("heston"), wmsv.example_path("wishart")
FIELDS = "option method paths steps seed price std_error ci_low ci_high reference covered seconds"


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
    copy = {
        "chain": "chain.csv",
        "positions": "positions.csv",
        "book": "trades.yaml",
        "worst-of": "note.yaml",
    }.get(name, "config.yaml")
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
    types = {option.type for config in configs for option in config.options}
    assert types == PRODUCTS.keys() - {"stock", "unpriced"}  # those come from a broker's export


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


@pytest.mark.parametrize("command", group.commands)
def test_every_help_has_an_example(cli, command):
    assert re.search(rf"Example:\n.*wmsv {command}", cli(command, "--help")[1])
    assert cli(command, "-h") == cli(command, "--help")


@pytest.mark.parametrize("command", ["price", "risk", "compare", "sample", "check", "smile"])
def test_the_papers_flags_stand_apart_in_the_help(cli, command):
    usual, papers = cli(command, "--help")[1].split("For the paper's experiments:")
    flags = re.findall(r"^  (--\S+)", papers, re.M)
    assert flags == ["--grid", "--truncation", "--bk-h", "--bk-n"]
    assert "--seed" in usual
    assert not any(flag in usual for flag in flags)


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
