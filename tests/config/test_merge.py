"""Several files as one config."""

import datetime
import os
from pathlib import Path

import pytest

import wmsv_cli as wmsv

FITTED = """\
model: {type: heston, v0: 0.04, kappa: 2, theta: 0.04, sigma: 0.3, rho: -0.5}
market:
  spot: 100
  rate: {1y: 0.03, 2y: 0.04}
  dividend_yield: 0.01
option: {type: european, right: call, strike: 100, maturity: 1}
simulation: {paths: 1000, seed: 1, risk: theta}
"""
TRADES = """\
options:
  - {type: european, right: put, strike: 90, maturity: 1}
  - {type: digital, right: put, strike: 95, maturity: 2}
"""


@pytest.fixture(autouse=True)
def files(cli):
    Path("fitted.yaml").write_text(FITTED)
    Path("trades.yaml").write_text(TRADES)


def with_later(text):
    Path("later.yaml").write_text(text)
    return wmsv.load_config("fitted.yaml", Path("later.yaml"))


def test_options_and_a_model_replace_the_earlier_ones_whole():
    assert [option.strike for option in with_later(TRADES).options] == [90, 95]
    wishart = "MODEL: {type: wishart, delta: 2, x0: 0.04, H: -1, Sigma: 0.2, R: 0}"
    assert with_later(wishart).model == wmsv.Wishart(delta=2, x0=0.04, H=-1, Sigma=0.2, R=0)
    with pytest.raises(wmsv.InputError, match=r"later\.yaml:1: model\.kappa: is missing"):
        with_later("model: {type: heston, v0: 0.09}")


def test_market_and_simulation_merge_by_key_in_any_spelling():
    config = with_later("Market: {SPOT: 105, rate: {3y: 5%}}\nsimulation: {Seed: 2}")
    assert config.market == wmsv.Market(spot=105, rate={3: 0.05}, dividend_yield=0.01)
    assert config.simulation == wmsv.Simulation(paths=1000, seed=2, risk="theta")


def test_a_blank_changes_nothing():
    assert with_later("market:\n  rate:\noptions:\nsimulation:") == wmsv.load_config("fitted.yaml")


def test_a_later_greeks_overrides_an_earlier_risk():
    assert with_later("simulation: {greeks: no}").simulation.greek_groups == ()
    assert with_later("simulation: {risk: rho, greeks: yes}").simulation.greek_groups == ("rho",)


def test_each_problem_names_its_own_file_and_line():
    Path("fitted.yaml").write_text(FITTED.replace("0.01", "high").replace("spot: 100", "spot: -1"))
    with pytest.raises(wmsv.InputError) as error:
        with_later(TRADES.replace("95", "x") + "Market:\n  Spot: 1\n  spot: 2\n  rat: 1\nextra: 1")
    assert [line.split(": ")[:2] for line in str(error.value).split("\n")] == [
        ["fitted.yaml:5", "market.dividend_yield"],
        ["later.yaml:3", "options[1].strike"],
        ["later.yaml:6", "Market.spot"],
        ["later.yaml:7", "Market.rat"],
        ["later.yaml:8", "extra"],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("- 1", "later.yaml:1: must hold sections"),
        ("\nmarket: 5", "later.yaml:2: market: must be a section"),
        (TRADES + "option: {}", "later.yaml:4: option: means the same as options"),
    ],
)
def test_a_later_file_of_the_wrong_shape(text, message):
    with pytest.raises(wmsv.InputError, match=message):
        with_later(text)


def test_trades_alone_ask_for_the_other_file(cli):
    status, _, err = cli("price", "trades.yaml")
    assert status == 2
    assert "trades.yaml:1: model: is missing; add it, or also name a file that has it" in err


def test_no_model_or_trade_is_dropped_without_a_word(cli):
    def warnings(*names):
        status, _, err = cli("price", *names, "--method", "fourier", "--no-greeks")
        assert status == 0
        return err

    lost = "warning: the options of {} replace those of {}\n"
    assert warnings("fitted.yaml", "trades.yaml") == lost.format("trades.yaml", "fitted.yaml")
    assert warnings("trades.yaml", "fitted.yaml") == lost.format("fitted.yaml", "trades.yaml")
    Path("b.yaml").write_text(FITTED.replace("kappa: 2", "kappa: 3"))
    assert "the model of b.yaml replaces that of fitted.yaml" in warnings("fitted.yaml", "b.yaml")
    assert warnings("fitted.yaml", "fitted.yaml") == ""
    as_calibrated = wmsv.load_config("fitted.yaml").replace(simulation={})
    for terms, is_a_trade in (({}, False), ({"notional": 5}, True), ({"strike": 99}, True)):
        call = as_calibrated.options[0].replace(**terms)
        wmsv.save_config(as_calibrated.replace(options=call), "c.yaml")
        assert bool(warnings("c.yaml", "trades.yaml")) == is_a_trade


@pytest.mark.parametrize(
    ("typed", "remedy"),
    [
        ("-1,000,000", "-1000000"),
        ("25,000", "25000 or 25.000"),
        ("0,5", "0.5"),
        ("1.250,5", "1250.5"),
        ("2,500.75", "2500.75"),
    ],
)
def test_a_number_with_commas_in_a_one_line_trade_is_explained(typed, remedy):
    with pytest.raises(wmsv.InputError) as error:
        with_later(TRADES.replace("strike: 95", f"notional: {typed}, strike: 95"))
    advice = f"in braces a comma ends the value; write {typed} as {remedy}"
    assert str(error.value) == f"later.yaml:3: options[1].notional: {advice}"


@pytest.mark.parametrize("command", ["price", "compare", "check", "sample", "smile"])
def test_each_command_merges_and_overwrites_no_input(cli, command):
    Path("later.yaml").write_text("simulation: {paths: none}")
    assert "later.yaml:1: simulation" in cli(command, "fitted.yaml", "later.yaml", "--out", "o")[2]
    os.link("trades.yaml", "link.yaml")
    for out in ("fitted.yaml", "./trades.yaml", "link.yaml"):
        status, _, err = cli(command, "fitted.yaml", "trades.yaml", "--out", out)
        assert (status, "must differ from the inputs" in err) == (2, True)


def test_the_default_config_is_not_overwritten(cli):
    Path("config.yaml").write_text(FITTED)
    assert cli("compare", "--out", "config.yaml")[0] == 2
    assert Path("config.yaml").read_text() == FITTED


def test_a_file_of_fixings_lies_beside_its_config_and_is_an_input(cli):
    Path("desk").mkdir()
    Path("desk/closes.csv").write_text("Date,Close\n2026-01-02,97.5\n")
    Path("desk/past.yaml").write_text("Market: {valuation_date: 2026-01-05, Fixings: closes.csv}")
    Path("spot.yaml").write_text("market: {spot: 98}")
    names = "fitted.yaml", "desk/past.yaml", "spot.yaml"
    config = wmsv.load_config(*names)
    assert config.market.fixings == {datetime.date(2026, 1, 2): 97.5}
    assert "must differ" in cli("price", *names, "--out", "desk/closes.csv")[2]
    wmsv.save_config(config, "saved.yaml")
    Path("desk/closes.csv").unlink()
    assert wmsv.load_config("saved.yaml") == config
    assert "desk/past.yaml:1: Market.Fixings: desk/closes.csv: cannot be" in cli("price", *names)[2]
