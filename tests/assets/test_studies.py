"""Samples, checks, smiles and files of several assets."""

import json
from pathlib import Path

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.assets.cases import FACTORS, THREE, TWO, constant
from tests.cases import assert_mean
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.simulation.engines import discretised


def test_samples_have_an_axis_for_the_assets(tmp_path):
    settings = {"method": "split", "steps": 16, "paths": 20_000, "seed": 1}
    paths = wmsv.sample(THREE, 2, **settings)
    assert (paths.log_price.shape, paths.x.shape) == ((20_000, 2, 3), (20_000, 2, 3, 3))
    assert_mean(np.exp(paths.log_price[:, -1, 1]), 105, 0.25)
    process = Process.of(THREE.model)
    slope = process.integrated_covariance(1.001) - process.integrated_covariance(0.999)
    assert_mean(paths.x[:, -1, 0, 2], slope[0, 2] / 0.002, 4e-4)
    wmsv.write_samples(THREE, tmp_path / "paths.npz", 2, **settings)
    with np.load(tmp_path / "paths.npz") as stored:
        assert stored["assets"].tolist() == ["A", "B", "C"]
        np.testing.assert_array_equal(stored["log_price"], paths.log_price)


def test_a_table_of_samples_has_a_price_for_each_asset(tmp_path):
    config = TWO.replace(model=constant([0.2, 0.3], 0.6))
    paths = wmsv.sample(config, 2, method="split", paths=3, seed=1)
    wmsv.write_samples(config, tmp_path / "paths.csv", 2, method="split", paths=3, seed=1)
    table = np.genfromtxt(tmp_path / "paths.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["price_B"], np.exp(paths.log_price[..., 1]).ravel())
    np.testing.assert_allclose(paths.correlation[..., 0, 1], 0.6)


@pytest.mark.parametrize("config", [TWO, FACTORS])
def test_check_passes_the_exact_engine(config):
    diagnosis = wmsv.check(config, method="exact", paths=5_000, seed=1)
    assert diagnosis.passed
    assert {finding.test.partition(":")[0] for finding in diagnosis.findings} > {"A", "B"}
    assert diagnosis.assets[0].correlations[1] == pytest.approx(diagnosis.assets[1].correlations[0])


def test_check_fails_paths_whose_correlation_is_wrong(monkeypatch):
    def without_covariance(each):
        alone = np.eye(2)[..., None]
        return readout([own._replace(covariances=own.covariances * alone) for own in each])

    readout, config = discretised.readout_of, TWO.replace(model=constant([0.21, 0.31], 0.6))
    monkeypatch.setattr(discretised, "readout_of", without_covariance)
    findings = wmsv.check(config, method="split", paths=5_000, seed=1).findings
    failed = {finding.test.partition(":")[0] for finding in findings if finding.passed is False}
    assert failed == {"geometric mean", "sqrt(A/B)"}


def test_a_smile_for_each_asset(cli):
    wmsv.save_config(TWO.replace(model=constant([0.2, 0.3], 0.6)), "config.yaml")
    grid = "smile", "config.yaml", "--maturities", "1", "--strikes", "100", "--format", "json"
    rows = json.loads(cli(*grid)[1])["results"]
    assert {row["asset"]: round(row["implied_vol"], 8) for row in rows} == {"A": 0.2, "B": 0.3}
    (row,) = json.loads(cli(*grid, "--asset", "B", "--bands", "--seed", "1")[1])["results"]
    assert 0.29 < row["band_low"] < row["band_high"] < 0.31
    assert "did you mean B" in cli(*grid, "--asset", "b")[2]


def test_a_later_file_adds_to_the_assets_and_keeps_their_order(cli):
    wmsv.save_config(TWO, "model.yaml")
    Path("book").mkdir()
    Path("book/closes.csv").write_text("Date,B,A\n2026-01-02,104,99\n")
    Path("book/today.yaml").write_text(
        "market:\n  valuation_date: 2026-01-05\n  assets:\n"
        "    B: {spot: 107, fixings: closes.csv}\n    A: {fixings: closes.csv}\n"
    )
    assets = wmsv.load_config("model.yaml", "book/today.yaml").market.assets
    found = [(name, each.spot, *each.fixings.values()) for name, each in assets.items()]
    assert found == [("A", 100, 99), ("B", 107, 104)]
    assert assets["B"].dividend_yield == 0.03


def test_any_name_of_an_asset_survives_saving(tmp_path):
    names = ["7203", "NO", "null", "tags"]
    config = wmsv.Config(
        model=constant([0.2] * 4, 0.5),
        market={"assets": {name: {"spot": 1} for name in names}},
        options=[
            wmsv.European(right="put", strike=1, maturity=1, asset="null"),
            wmsv.CorrelationSwap(assets=names[:3:2], dates=2, strike=0, maturity=1),
        ],
    )
    wmsv.save_config(config, tmp_path / "saved.yaml")
    assert wmsv.load_config(tmp_path / "saved.yaml") == config
