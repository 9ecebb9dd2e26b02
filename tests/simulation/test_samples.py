"""Whole paths, in memory and in a file."""

import json
from pathlib import Path

import numpy as np
import pytest

import wmsv_cli as wmsv

WISHART = wmsv.example_path("wishart")


@pytest.mark.slow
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


def test_sample_takes_calendar_dates(cli):
    Path("today.yaml").write_text("market: {valuation_date: 2026-01-05}")
    arguments = "sample", WISHART, "today.yaml", "--out", "s.npz", "--paths", "2", "--dates"
    assert cli(*arguments, "2026-03-19,1y")[0] == 0
    assert np.load("s.npz")["times"].tolist() == [0.2, 1]
    assert "--dates: must come after the valuation date" in cli(*arguments, "2026-01-05")[2]
