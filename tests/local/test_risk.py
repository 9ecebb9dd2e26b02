"""A local twin's Greeks and scenarios, and the other commands on it."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from scripts.validate.dupire import value
from tests.assets.cases import THREE, constant
from tests.cases import assert_agrees, pair
from tests.local.cases import HESTON, MARKET, TIGHT, config_of, knock_out

JUMPY = HESTON.replace(jumps={"intensity": 0.3, "mean": -0.15, "stdev": 0.1})


@pytest.mark.slow
def test_a_simulated_vanilla_has_the_transforms_greeks_and_buckets():
    config = config_of(JUMPY, wmsv.European(right="put", strike=95, maturity=1))
    how = {"risk": "all,vol", "buckets": "6m,1y"}
    (exact,), (found,) = (
        wmsv.price(config, **how),
        wmsv.price(config, method="split", steps=8, paths=40_000, seed=1, **how),
    )
    assert exact.method == "fourier"
    for name, greek in exact.greeks.items():
        assert_agrees(*pair(found.greeks[name]), greek.value, 0.1 * abs(greek.value) + 0.02)
    for own, bucket in zip(found.vega_buckets, exact.vega_buckets, strict=True):
        assert_agrees(*pair(own), bucket.value, 0.01)


@pytest.mark.slow
def test_a_barriers_greeks_and_scenarios_are_those_of_dupires_equation():
    option = knock_out("up_out", 120, 4)

    def worth(spot=100.0, v0=0.04):
        return value(config_of(HESTON.replace(v0=v0), option, MARKET | {"spot": spot}), 60)

    how = {"risk": "delta,gamma,vega", "paths": 100_000, "seed": 1, "steps": 24}
    (found,) = wmsv.risk(config_of(HESTON, option), spot_shifts=[-0.1], **how)
    down, today, up = map(worth, (99, 100, 101))
    assert_agrees(*pair(found.greeks["delta"]), (up - down) / 2, 0.002)
    assert_agrees(*pair(found.greeks["gamma"]), up - 2 * today + down, 0.001)
    assert_agrees(*pair(found.greeks["vega_v0"]), (worth(v0=0.041) - worth(v0=0.039)) / 0.002, 1)
    assert_agrees(*pair(found.scenarios[0]), worth(90) - today, 0.01)


@pytest.mark.slow
def test_a_basket_without_a_smile_has_the_models_greeks():
    market = {"rate": 0.02, "assets": {"A": {"spot": 100}, "B": {"spot": 90}}}
    option = wmsv.European(basket={"kind": "worst_of"}, right="call", strike=90, maturity=2)
    config, how = config_of(constant([0.2, 0.35], 0.4), option, market), {"vol_shifts": [5]}
    (exact,) = wmsv.risk(config, **how)
    twin = config.replace(model=config.model.replace(local=True))
    (found,) = wmsv.risk(twin, steps=4, paths=30_000, seed=1, **how)
    assert "correlation" in exact.greeks
    for name, greek in exact.greeks.items():
        assert_agrees(*pair(found.greeks[name]), greek.value, 0.15 * abs(greek.value) + 0.002)
    assert_agrees(*pair(found.scenarios[0]), exact.scenarios[0].value, 0.1)


def test_the_smile_gives_dupires_volatility():
    config = config_of(TIGHT, ())
    (point,) = wmsv.smile(config, [90], [0.5]).points
    puts = [
        wmsv.European(right="put", strike=k, maturity=t)
        for k, t in ((89.9, 0.5), (90, 0.5), (90.1, 0.5), (90, 0.499), (90, 0.501))
    ]
    low, middle, high, earlier, later = (
        r.price for r in wmsv.price(config.replace(options=puts, market={"spot": 100}))
    )
    expected = np.sqrt((later - earlier) / 0.001 / (90**2 * (low - 2 * middle + high) / 0.01))
    assert point.local_vol == pytest.approx(expected, rel=2e-3)
    assert wmsv.smile(config, [1000], [0.1]).points[0].local_vol is None
    lines = wmsv.plot(wmsv.smile(config, [90, 100], [0.5])).axes[0].lines
    assert [line.get_ydata()[0] for line in lines if "local" in line.get_label()] == [
        100 * point.local_vol
    ]


def test_a_sample_has_the_local_variance_as_its_x():
    config = config_of(HESTON, knock_out("up_out", 120, 2))
    paths = wmsv.sample(config, 2, paths=200, seed=1, steps=100)
    usual = np.abs(paths.log_price[:, -1] - np.log(100)) < 0.3
    smile = wmsv.smile(config, np.exp(paths.log_price[usual, -1]).tolist(), [1])
    assert (
        "local twin"
        in wmsv.plot(config.with_settings(paths=999)).axes[0].get_legend_handles_labels()[1]
    )
    assert paths.x.shape == (200, 2, 1, 1)
    assert paths.x[usual, -1, 0, 0] ** 0.5 == pytest.approx(
        [p.local_vol for p in smile.points], rel=0.02
    )


@pytest.mark.parametrize("config", [config_of(JUMPY, ()), THREE], ids=["one", "three"])
def test_check_tests_each_assets_own_law(config):
    diagnosis = wmsv.check(
        config.replace(model=config.model.replace(local=True)), paths=8192, seed=1, steps=4
    )
    assert diagnosis.passed
    assert len(diagnosis.findings) == 2 * len(config.market.each)


def test_the_key_is_saved_only_where_it_is_set():
    config = config_of(HESTON, ())
    assert wmsv.Config.parse(config.plain()).model.local
    assert "local" not in HESTON.replace(local=False).plain()
