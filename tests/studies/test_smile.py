"""The surface of a model."""

import pytest

import wmsv_cli as wmsv
from tests.processes import results

HESTON = wmsv.example_path("heston")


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


def test_a_maturity_may_be_a_date():
    config = wmsv.load_config(HESTON).replace(market={"spot": 100, "valuation_date": "2026-01-05"})
    assert wmsv.smile(config, [95], ["2027-01-05"]) == wmsv.smile(config, [95], [1])
    with pytest.raises(wmsv.InputError, match="after the valuation date"):
        wmsv.smile(config, [95], ["2025-01-05"])
