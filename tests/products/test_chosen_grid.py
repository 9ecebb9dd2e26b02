"""Under `split`, the grid of a continuous barrier follows the standard error."""

import math

import pytest

import wmsv_cli as wmsv
from wmsv_cli.pricing.path_set import PathSet

WILD = wmsv.Heston(v0=0.04, kappa=3, theta=0.04, sigma=2.5, rho=-0.9)
CALL = wmsv.Barrier(
    right="call", strike=100, maturity=0.5, kind="up_out", barrier=108, dates="continuous"
)
HOW = {"method": "split", "variance_reduction": True, "paths": 60_000, "seed": 1}


def config_of(option, model=WILD):
    return wmsv.Config(model=model, market={"spot": 100}, options=option)


@pytest.mark.slow
def test_the_grid_is_refined_until_its_gap_is_near_the_error():
    (chosen,) = wmsv.price(config_of(CALL), **HOW)
    (usual,) = wmsv.price(config_of(CALL), steps=chosen.steps, **HOW)
    (finest,) = wmsv.price(config_of(CALL.replace(grid=1000)), **HOW)
    assert usual.grid_gap > 6 * usual.std_error
    assert chosen.grid_gap < 3 * chosen.std_error < 0.002 * chosen.price
    assert abs(chosen.price - finest.price) < 3 * math.hypot(chosen.std_error, finest.std_error)


def test_a_grid_with_no_error_stays_as_it_is(monkeypatch):
    monkeypatch.delattr(PathSet, "on_finer_grids")
    (result,) = wmsv.price(config_of(CALL, WILD.replace(sigma=0)), **HOW)
    assert result.grid_gap < 3 * result.std_error


@pytest.mark.slow
def test_a_scenario_keeps_the_grid_of_today():
    (result,) = wmsv.risk(config_of(CALL), vol_shifts=[1e-4], risk="delta", **HOW)
    (change,) = result.scenarios
    assert abs(change.value) + change.std_error < result.std_error / 3
