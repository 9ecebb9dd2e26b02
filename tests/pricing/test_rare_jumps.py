"""The case with a rare jump, where a book values it on only some of the paths."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import assert_agrees, pair
from wmsv_cli.pricing import run

JUMPS = {"intensity": 0.15, "mean": -0.2, "stdev": 0.2}
MODEL = wmsv.Heston(v0=0.04, kappa=2, theta=0.04, sigma=0.3, rho=-0.5, jumps=JUMPS)
TERMS = {"right": "put", "strike": 90, "maturity": 1}
NEVER_HIT = wmsv.Barrier(kind="up_out", barrier=1e4, dates=5, **TERMS)
"""It is a European put, but no transform is offered for it."""


def priced(option, **settings):
    config = wmsv.Config(model=MODEL, market={"spot": 100, "rate": 0.03}, option=option)
    return wmsv.price(config, method="auto", **settings)[0]


@pytest.fixture
def thinned(monkeypatch):
    monkeypatch.setattr(run, "jump_stride", lambda paths: 7)
    monkeypatch.setattr(run, "shared_out", lambda forecasts: [3001])


@pytest.mark.usefixtures("thinned")
def test_the_errors_of_a_thinned_case_are_the_scatter_over_seeds():
    results = [priced(NEVER_HIT, seed=seed) for seed in range(100)]
    prices, errors = np.transpose([(result.price, result.std_error) for result in results])
    assert 0.8 < prices.std() / errors.mean() < 1.2
    assert_agrees(prices.mean(), prices.std() / 10, priced(wmsv.European(**TERMS)).price, 0.025)


def test_greeks_with_new_paths_and_with_two_starts(monkeypatch):
    monkeypatch.setattr(run, "jump_stride", lambda paths: 8)
    option, risk = wmsv.Asian(dates=5, **TERMS), "delta,vega,theta"
    found, whole = (priced(option, seed=1, risk=risk, **more) for more in ({}, {"paths": 100_000}))
    for name, largest in (("delta", 0.003), ("vega_v0", 0.6), ("theta", 0.1)):
        (value, error), (right, doubt) = pair(found.greeks[name]), pair(whole.greeks[name])
        assert error > 1.05 * doubt
        assert_agrees(value, np.hypot(error, doubt), right, largest)


@pytest.mark.parametrize(("strike", "is_thinned"), [(150, True), (50, False)])
def test_the_case_is_thinned_only_where_it_adds_little_variance(monkeypatch, strike, is_thinned):
    chosen, choose = [], run.jump_stride
    monkeypatch.setattr(run, "jump_stride", lambda paths: chosen.append(choose(paths)) or 1)
    priced(NEVER_HIT.replace(strike=strike), seed=1)
    assert [stride > 1 for stride in chosen] == [is_thinned]
