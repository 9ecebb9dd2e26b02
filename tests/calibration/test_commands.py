"""`calibrate` and `smile --quotes`, as a user sees them."""

import contextlib
import json
import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.calibration.surfaces import MARKET, MATURITIES, quotes_of
from tests.cases import HESTON
from wmsv_cli.cli import console
from wmsv_cli.cli.fitting import calibrate
from wmsv_cli.cli.report.fit import calibration_report
from wmsv_cli.cli.report.formats import WRITERS
from wmsv_cli.cli.report.smile_plot import plot_smile

CURVES = "--spot", "100", "--dividend-yield", "0.01"


def write_quotes(quotes):
    rates = -np.log(MARKET.discount(quotes.maturity)) / quotes.maturity
    table = np.array([quotes.strike, quotes.maturity, quotes.implied_vol, rates]).T
    table = table[np.isfinite(quotes.implied_vol)]
    np.savetxt("q.csv", table, delimiter=",", header="strike,maturity,iv,rate", comments="")


def dated_quotes():
    """Seventeen expiries with spreads, of which one quote is two points too high."""
    days = 30 * np.arange(3, 20)
    quotes = quotes_of(HESTON, [90, 100, 110], days / 365)
    mid = quotes.implied_vol + 0.02 * (np.arange(51) == 5)
    return replace(
        quotes,
        implied_vol=mid,
        bid_vol=mid - 0.005,
        ask_vol=mid + 0.005,
        expiry=np.datetime64("2026-01-05") + np.repeat(days, 3),
        valuation_date=date(2026, 1, 5),
    )


@pytest.mark.slow
def test_from_quotes_to_a_price_with_fixed_keys_and_a_binding_bound(cli):
    write_quotes(quotes_of(HESTON.replace(rho=-1)))
    common = "calibrate", "--start", wmsv.example_path("heston"), *CURVES, "--fix"
    rest = "kappa", "theta=0.019", "q.csv", "--out", "f.yaml", "--plot", "f.png"
    status, out, err = cli(*common, *rest, "--format", "json")
    assert status == 0, err
    report, fitted = json.loads(out), wmsv.load_config("f.yaml")
    assert report["rmse"] < 0.001
    assert report["binding"] == ["rho is at its lower bound, -0.999"]
    assert [row["maturity"] for row in report["results"]] == MATURITIES
    assert (fitted.model.kappa, fitted.model.theta) == (6.21, 0.019)
    np.testing.assert_allclose(fitted.market.discount(MATURITIES), MARKET.discount(MATURITIES))
    np.testing.assert_allclose(fitted.market.log_forward(2), MARKET.log_forward(2))
    assert Path("f.png").exists()
    assert cli("price", "f.yaml")[0] == 0
    again = json.loads(cli("smile", "f.yaml", "--quotes", "q.csv", "--format", "json")[1])
    assert again["rmse"] == pytest.approx(report["rmse"], rel=1e-6)
    assert f"RMSE {100 * report['rmse']:.3f}" in cli("smile", "f.yaml", "--quotes", "q.csv")[1]
    assert "did you mean kappa?" in cli(*common, "kapa", "q.csv")[2]
    assert "fix: rho: must be" in cli(*common, "rho=3", "q.csv")[2]
    assert "add --quotes" in cli("smile", "f.yaml", "--spot", "90")[2]


def test_the_fitted_file_is_dated_and_reprices_the_fitted_volatilities(tmp_path):
    fit = wmsv.calibrate(dated_quotes(), "heston", starts=1)
    wmsv.save_config(fit.config, tmp_path / "f.yaml")
    fitted = wmsv.load_config(tmp_path / "f.yaml")
    assert fitted.market.valuation_date == date(2026, 1, 5)
    points = zip(fit.quotes.strike, fit.quotes.maturity, strict=True)
    calls = [wmsv.European(right="call", strike=k, maturity=t) for k, t in points]
    results = wmsv.price(fitted.replace(options=calls), method="fourier")
    np.testing.assert_allclose([r.implied_vol for r in results], fit.model_vol, atol=1e-9)

    text = WRITERS["table"](calibration_report(fit))
    assert "Worst: strike 110, expiry 2026-05-05" in text
    assert f"{np.mean(np.abs(fit.errors) <= 0.005):.0%} inside the spread" in text
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.slow
def test_the_plot_has_every_maturity_the_spreads_and_a_title(tmp_path):
    surface = wmsv.smile(wmsv.Config(model=HESTON, market=MARKET), quotes=dated_quotes())
    assert surface.rmse == pytest.approx(0.02 / np.sqrt(51))
    assert surface.inside_spread == pytest.approx(50 / 51)
    plot_smile(surface, HESTON, str(tmp_path / "p.svg"))
    picture = (tmp_path / "p.svg").read_text()
    assert len(re.findall(r"\d{4}-\d\d-\d\d, T = ", picture)) == picture.count("- error -") == 17
    assert "Heston model and 51 quotes of 2026-01-05: RMSE 0.280 points" in picture
    assert "bid to ask" in picture


def test_a_model_price_too_small_for_a_volatility_still_counts_as_an_error():
    quotes = quotes_of(HESTON)
    calm = HESTON.replace(v0=1e-4, theta=1e-4, sigma=0.01)
    surface = wmsv.smile(wmsv.Config(model=calm, market=MARKET), quotes=quotes)
    assert surface.points[0].implied_vol is None
    assert 0.08 < surface.rmse < 0.15


@pytest.mark.usefixtures("cli")
def test_ctrl_c_writes_the_best_fit_and_spares_an_earlier_one(monkeypatch, capsys):
    def interrupt(task, done, total):
        raise KeyboardInterrupt

    monkeypatch.setattr(console, "progress_bar", lambda: contextlib.nullcontext(interrupt))
    write_quotes(quotes_of(HESTON))
    words = ["q.csv", *CURVES, "--model", "heston", "--out", "f.yaml"]

    def written_to(name):
        with pytest.raises(KeyboardInterrupt):
            calibrate.invoke(calibrate.make_context("calibrate", words.copy()))
        assert "Interrupted: the best so far" in capsys.readouterr().out
        return wmsv.load_config(name).model

    assert written_to("f.yaml").rho == pytest.approx(HESTON.rho, abs=0.01)
    Path("f.yaml").write_text("earlier")
    assert written_to("f.partial.yaml").rho == pytest.approx(HESTON.rho, abs=0.01)
    assert Path("f.yaml").read_text() == "earlier"
