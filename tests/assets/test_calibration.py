"""The fit of several assets."""

import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.assets.cases import THREE
from tests.calibration.surfaces import RICH, chain_of, with_spreads
from wmsv_cli.calibration.joint.chains import one_market
from wmsv_cli.calibration.joint.correlations import correlations_of

MATRIX = [[1, 0.7, 0.5], [0.7, 1, 0.6], [0.5, 0.6, 1]]


def chains_of(config):
    """Each asset's smile, as quotes."""
    chains = {}
    for name, market in config.market.assets.items():
        strikes = market.spot * np.linspace(0.8, 1.15, 6)
        points = wmsv.smile(config, strikes, [0.25, 1, 2], asset=name).points
        columns = np.transpose([(p.maturity, p.strike, p.implied_vol, 1) for p in points])
        chains[name] = wmsv.Quotes(market, *columns)
    return chains


def test_the_fit_has_the_smiles_and_the_simulated_correlations():
    chains = chains_of(THREE.replace(model=THREE.model.replace(jumps=[])))
    fit = wmsv.calibrate(chains, correlation=MATRIX, starts=1)
    assert fit.rmse < 0.002
    call = wmsv.European(right="call", strike=chains["C"].strike[9], maturity=1, asset="C")
    (result,) = wmsv.price(fit.config.replace(options=call), method="fourier")
    assert result.implied_vol == pytest.approx(chains["C"].implied_vol[9], abs=0.004)
    logs = wmsv.sample(fit.config, 26, method="split", steps=26, paths=10_000, seed=1).log_price
    returns = np.diff(logs, axis=1, prepend=np.log([[[100, 105, 95]]] * 10_000)).reshape(-1, 3)
    np.testing.assert_allclose(np.corrcoef(returns.T), MATRIX, atol=0.015)


@pytest.fixture(scope="module")
def tight():
    models = {"A": RICH, "B": RICH.replace(v0=0.02, theta=0.04)}
    chains = {name: with_spreads(chain_of(m, [0.1, 0.5, 1.5]), 1e-3) for name, m in models.items()}
    return chains, wmsv.calibrate(chains, correlation=0.7, tight=True, starts=1)


def test_a_tight_fit_of_two_assets_is_inside_the_spreads(tight):
    _, fit = tight
    assert fit.inside_spread > 0.9
    assert fit.correlation[0, 1] == pytest.approx(0.7, abs=1e-6)
    assert (len(fit.config.model.jumps), len(fit.config.fit.quoted)) == (2, 2)


def test_a_refit_stays_put_in_any_order_and_follows_a_new_correlation(tight):
    chains, fit = tight
    again = wmsv.calibrate(dict(reversed(chains.items())), correlation=0.7, start=fit.config)
    assert again.config == fit.config
    higher = wmsv.calibrate(chains, correlation=0.8, start=fit.config)
    assert higher.correlation[0, 1] == pytest.approx(0.8, abs=1e-6)
    assert higher.config.model.factors[0].kappa == fit.config.model.factors[0].kappa
    assert higher.inside_spread > 0.85
    with pytest.raises(wmsv.InputError, match="is a model of A, B, and the chains are of A, C"):
        wmsv.calibrate({"A": chains["A"], "C": chains["B"]}, correlation=0.7, start=fit.config)


def test_keys_are_fixed_and_the_threads_change_nothing(tight):
    how = {"correlation": 0.7, "fix": ["delta=3", "rho=[-0.5, -0.2]", "kappa=2"], "starts": 2}
    alone, together = (wmsv.calibrate(tight[0], workers=n, **how).config.model for n in (1, 2))
    assert alone == together
    assert (alone.delta, alone.rho, alone.factors[0].kappa) == (3, (-0.5, -0.2), 2)


@pytest.mark.slow
def test_a_start_of_another_form_is_a_start():
    """Its H is not diagonal, or it has no matrix at all."""
    chains = chains_of(THREE.replace(model=THREE.model.replace(jumps=[])))
    factor = {"v0": 0.04, "kappa": 2, "theta": 0.04, "sigma": 0.5, "loadings": [1] * 3}
    for start in (THREE.model, wmsv.Wasc(factors=factor | {"rho": [-0.5] * 3})):
        assert wmsv.calibrate(chains, correlation=MATRIX, start=start, starts=1).rmse < 0.003


def test_one_rate_keeps_each_chains_forwards(caplog):
    markets = (
        wmsv.Market(spot=100, rate={0.5: 0.04, 2: 0.03}, dividend_yield=0.01),
        wmsv.Market(spot=50, rate={1: 0.005, 3: 0.01}, dividend_yield={0.25: 0.02, 1.5: 0.03}),
    )
    chains = {n: wmsv.Quotes(m, *np.ones((4, 1))) for n, m in zip("AB", markets, strict=True)}
    times = np.linspace(0.1, 4, 14)
    for shared, own in zip(one_market(chains).each, markets, strict=True):
        np.testing.assert_allclose(shared.log_forward(times), own.log_forward(times))
    assert "one currency" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "1,0.7,0.5\n0.7,1,0.6\n0.5,0.6,1\n",
        "A,B,C\n1,0.7,0.5\n0.7,1,0.6\n0.5,0.6,1\n",
        ",C,D,B,A\nC,1,0,0.6,0.5\nD,0,1,0,0\nB,0.6,0,1,0.7\nA,0.5,0,0.7,1\n",
        "A B C\nA 1 0.7 0.5\nB 0.7 1 0.6\nC 0.5 0.6 1\n",
        "Note,B,C,A,Asset\nx,0.7,0.5,1,A\n,1,0.6,0.7,B\n,0.6,1,0.5,C\n",
        "B,1,0.7,0.6\nA,0.7,1,0.5\nC,0.6,0.5,1\n",
        "\ufeffAsset;A;B;C\r\nA;1\r\nB;0,7;1\r\nC;0,5;0,6;1\r\n",
        "\tA\tB\tC\nA\t100%\t70%\t50%\nB\t\t100%\t60%\nC\t\t\t100%\n",
    ],
)
def test_a_matrix_however_it_was_saved(text, tmp_path):
    (file := tmp_path / "matrix.csv").write_text(text, "utf-8")
    np.testing.assert_allclose(correlations_of(file, list("ABC")).matrix, MATRIX)


def test_a_frames_own_matrix():
    frame = pytest.importorskip("pandas").DataFrame(MATRIX, list("ABC"), list("ABC"))
    np.testing.assert_allclose(correlations_of(frame, ["C", "A"]).matrix, [[1, 0.5], [0.5, 1]])


def test_an_empty_column_of_fixings_is_not_another_assets(tmp_path):
    (file := tmp_path / "closes.csv").write_text("Date,A,B\n2026-01-02,99,\n")
    with pytest.raises(wmsv.InputError, match="no column of closes"):
        wmsv.Market(valuation_date="2026-01-05", assets={"B": {"spot": 1, "fixings": file}})


def test_closes_give_the_correlation_of_their_common_days(tmp_path):
    prices = np.exp(np.random.default_rng(1).normal(0, 0.01, (40, 2)).cumsum(axis=0)).round(6)
    rows = [f"{date(2025, 1, 1) + timedelta(n)},{b},7,{a}" for n, (a, b) in enumerate(prices)]
    rows[5] = rows[5].rpartition(",")[0] + ","
    (file := tmp_path / "closes.csv").write_text("\n".join(["Date,B,Other,A", *rows[::-1]]))
    expected = np.corrcoef(np.diff(np.log(np.delete(prices, 5, axis=0)), axis=0).T)
    np.testing.assert_allclose(correlations_of(file, ["A", "B"]).matrix, expected)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "correlation: is missing"),
        ("--correlation 60", "between -1 and 1"),
        ("--correlation -0.6", "no assets can have all these correlations"),
        ("--correlation small.csv", "has 2 rows of numbers, for 3 assets"),
        ("--correlation nowhere.csv", "is no file"),
        ("--correlation 0.5 --spot D=5", "--spot: D is no asset of this fit"),
        ("--correlation 0.5 --valuation-date B=2026-01-02", "of different days"),
        ("--correlation 0.5 a.csv", "needs its asset's name"),
        ("--correlation 0.5 --fix rho=0.9", "fix: rho: must have squares that sum to at most 1"),
        ("--correlation 0.5 --model heston", "heston is for a fit of one asset"),
        ("--correlation 0.5 --out b.csv", "b.csv"),
    ],
)
def test_a_slip_is_named(words, message, cli):
    cli("init", "worst-of")
    Path("small.csv").write_text("1,0.5\n0.5,1\n")
    status, _, err = cli("calibrate", "A=a.csv", "B=b.csv", "C=c.csv", *words.split())
    assert status == 2
    assert message in err.splitlines()[-1]


def test_the_command_reports_each_asset_and_pair(cli):
    cli("init", "worst-of")
    words = "A=a.csv B=b.csv --correlation 0.3 --starts 1 --max-maturity B=0.5 --format json"
    report = json.loads(cli("calibrate", *words.split(), "--out", "fitted.yaml")[1])
    assert [len(each) for each in report["expiries"].values()] == [5, 2]
    assert all(row["rmse"] < 0.01 for row in report["results"])
    assert report["correlations"] == [
        {"assets": ["A", "B"], "asked": 0.3, "model": pytest.approx(0.3)}
    ]
    assert wmsv.load_config("fitted.yaml").market.assets["B"].spot == pytest.approx(84)


def test_the_command_refits_with_the_cash_dividends_of_its_start(cli):
    cli("init", "worst-of")
    words = "calibrate A=a.csv B=b.csv --correlation 0.5 --starts 1 --max-maturity 0.5 --out"
    assert cli(*words.split(), "one.yaml", "--dividends", "B=2026-03-02:0.5")[0] == 0
    assert cli(*words.split(), "two.yaml", "--start", "one.yaml")[0] == 0
    one, two = map(wmsv.load_config, ("one.yaml", "two.yaml"))
    assert one.market.assets["B"].dividends
    assert two == one
