"""Refitting surfaces that known models generated."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import HESTON, PAPER

MARKET = wmsv.Market(spot=100, rate={0.25: 0.02, 2: 0.03})
GRID = [85, 92, 100, 108, 115], [0.25, 1, 2]


def quotes_of(model):
    points = wmsv.smile(wmsv.Config(model=model, market=MARKET), *GRID).points
    columns = np.array([(p.maturity, p.strike, p.implied_vol, 1.0) for p in points], float).T
    return wmsv.Quotes(MARKET, *columns)


def test_a_wishart_surface_is_refitted_and_the_fit_can_be_simulated():
    quotes = quotes_of(PAPER)
    fit = wmsv.calibrate(quotes, "wishart", starts=2)
    assert np.abs(fit.errors).max() < 0.05 / 100
    np.testing.assert_allclose(quotes_of(fit.config.model).implied_vol, fit.model_vol, atol=1e-8)
    assert wmsv.check(fit.config, seed=1).passed


def test_heston_with_jumps_is_recovered():
    true = HESTON.replace(jumps={"intensity": 0.3, "mean": -0.15, "stdev": 0.1})
    fitted = wmsv.calibrate(quotes_of(true), "heston", jumps=True).config.model
    for ours, theirs in ((fitted.replace(jumps=None), HESTON), (fitted.jumps, true.jumps)):
        assert ours.plain() | {"type": 0} == pytest.approx(theirs.plain() | {"type": 0}, rel=0.01)


@pytest.mark.parametrize("model", ["heston", "wishart"])
def test_a_flat_surface_fits(model):
    quotes = quotes_of(HESTON)
    fit = wmsv.calibrate(replace(quotes, implied_vol=np.full(15, 0.2)), model, starts=1)
    assert fit.rmse < 0.01 / 100
    (result,) = wmsv.price(fit.config, seed=1)
    assert abs(result.price - result.reference) < 4 * result.std_error < 0.4


def test_a_weight_of_zero_leaves_a_quote_out():
    quotes = quotes_of(HESTON)
    quotes.implied_vol[0], quotes.weight[0] = 0.9, 0
    assert np.abs(wmsv.calibrate(quotes, "heston", starts=1).errors[1:]).max() < 1e-5


def test_from_quotes_to_a_price_with_fixed_keys_and_a_binding_bound(cli):
    quotes = quotes_of(HESTON.replace(rho=-1))
    rates = -np.log(MARKET.discount(quotes.maturity)) / quotes.maturity
    table = np.array([quotes.strike, quotes.maturity, quotes.implied_vol, rates]).T
    np.savetxt(
        "q.csv",
        table[np.isfinite(quotes.implied_vol)],
        delimiter=",",
        header="strike,maturity,iv,rate",
        comments="",
    )
    common = "calibrate", "q.csv", "--spot", "100", "--start", wmsv.example_path("heston")
    status, out, err = cli(
        *common,
        "--fix",
        "kappa",
        "theta=0.019",
        "--out",
        "f.yaml",
        "--plot",
        "f.png",
        "--format",
        "json",
    )
    assert status == 0, err
    report, fitted = json.loads(out), wmsv.load_config("f.yaml")
    assert report["rmse"] < 0.001
    assert report["binding"] == ["rho is at its lower bound, -0.999"]
    assert [row["maturity"] for row in report["results"]] == GRID[1]
    assert (fitted.model.kappa, fitted.model.theta) == (6.21, 0.019)
    np.testing.assert_allclose(fitted.market.discount(GRID[1]), MARKET.discount(GRID[1]))
    assert Path("f.png").exists()
    assert cli("price", "f.yaml")[0] == 0
    assert "market" in cli("smile", "f.yaml", "--quotes", "q.csv")[1]
    assert "did you mean kappa?" in cli(*common, "--fix", "kapa")[2]
