"""Greeks, hedges and scenarios of several assets."""

import json

import numpy as np
import pytest
from scipy.stats import norm

import wmsv_cli as wmsv
from tests.assets.cases import FACTORS, THREE, TIMED, TWO, config_of, constant
from tests.cases import assert_agrees, assert_priced
from wmsv_cli.model.parameters import SCALE, Axis
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.simulation.blocks import Purpose
from wmsv_cli.simulation.simulator import Needs, Simulator
from wmsv_cli.valuation.analytic.directions import Directions

SPREAD = {"kind": "sum", "weights": {"A": 1, "B": -1}}
EXCHANGE = TWO.replace(
    model=constant([0.2, 0.3], 0.6),
    options=wmsv.European(right="call", strike=0, maturity=1, basket=SPREAD),
)


def margrabe(a=100, b=105, first=0.2, second=0.3, correlation=0.6, time=1):
    a, b = a * np.exp(-0.01 * time), b * np.exp(-0.03 * time)
    width = np.sqrt((first**2 + second**2 - 2 * correlation * first * second) * time)
    d = np.log(a / b) / width + width / 2
    return a * norm.cdf(d) - b * norm.cdf(d - width)


def slope(key, at, step=1e-4):
    return (margrabe(**{key: at + step}) - margrabe(**{key: at - step})) / (2 * step)


MARGRABE = {
    "delta_A": slope("a", 100),
    "delta_B": slope("b", 105),
    "gamma_A": (margrabe(a=100.1) - 2 * margrabe() + margrabe(a=99.9)) / 0.01,
    "gamma_B": (margrabe(b=105.1) - 2 * margrabe() + margrabe(b=104.9)) / 0.01,
    "vega_A": slope("first", 0.2) / 100,
    "vega_B": slope("second", 0.3) / 100,
    "correlation": slope("correlation", 0.6) / 100,
    "theta": -slope("time", 1),
}


def test_the_default_method_gives_margrabes_greeks_and_scenarios():
    (result,) = wmsv.risk(EXCHANGE, spot_shifts=[-0.1], vol_shifts=[5])
    assert (EXCHANGE.simulation.method, result.method) == ("auto", "fourier")
    assert {n: g.value for n, g in result.greeks.items()} == pytest.approx(MARGRABE, rel=2e-3)
    change = margrabe(90, 94.5, 0.25, 0.35) - margrabe()
    assert result.scenarios[0].value == pytest.approx(change, rel=1e-3)


def test_simulated_greeks_are_margrabes():
    (result,) = wmsv.risk(EXCHANGE, method="exact", paths=40_000, seed=1)
    for name, expected in MARGRABE.items():
        greek = result.greeks[name]
        assert_agrees(greek.value, greek.std_error, expected, 0.05 * abs(expected) + 1e-3)


@pytest.mark.parametrize("config", [THREE, FACTORS])
def test_the_shift_of_correlation_moves_every_pair_alike_and_no_variance(config):
    (option,) = config.options
    ((way, weight),) = (
        Directions(config.model, config.market, ["vega"]).of(option)["correlation"].items()
    )
    step = -weight / 100  # a hundredth of a point
    base, moved = Process.of(config.model), Process.of(Shift(way.axis, step).applied(config.model))
    np.testing.assert_allclose(
        base.correlations(1) - moved.correlations(1), 1e-4 * (1 - np.eye(3)), atol=1e-7
    )
    np.testing.assert_allclose(*(np.diag(p.total_covariance(1)) for p in (base, moved)), rtol=1e-7)


def test_one_assets_vega_is_blacks_and_it_has_no_other_risk():
    call = wmsv.European(asset="B", right="call", strike=105, maturity=1)  # its forward is 105
    (result,) = wmsv.risk(THREE.replace(options=call))
    vega = 105 * np.exp(-0.03) * norm.pdf(result.implied_vol / 2) / 100
    assert result.greeks["vega_B"].value == pytest.approx(vega, rel=1e-3)
    assert {n for n, g in result.greeks.items() if g.value} == {
        "delta_B",
        "gamma_B",
        "vega_B",
        "theta",
    }


def test_the_hedge_of_a_worst_of_note_cuts_its_variance_and_keeps_its_price():
    config = config_of("wasc-d3-worst-of-autocallable").with_settings(
        steps=32, paths=20_000, seed=1
    )
    plain, hedged = (wmsv.price(config, variance_reduction=v)[0] for v in (False, True))
    assert_priced(hedged, 0.963498, plain.std_error / 2.5, slack=2.5e-4)


def test_the_change_since_an_earlier_market_is_put_down_to_spot(cli):
    assets = {"A": {"spot": 98, "dividend_yield": 0.01}, "B": EXCHANGE.market.assets["B"]}
    wmsv.save_config(EXCHANGE, "today.yaml")
    wmsv.save_config(EXCHANGE.replace(market={"rate": 0.03, "assets": assets}), "before.yaml")
    report = json.loads(cli("risk", "today.yaml", "--since", "before.yaml", "--format", "json")[1])
    causes = {name: each["value"] for name, each in report["results"][0]["explain"].items()}
    change = margrabe() - margrabe(a=98)
    assert causes == pytest.approx(
        {"time": 0, "spot": change, "curves": 0, "model": 0, "total": change}
        | {"new": 0, "cash": 0, "profit": change}
    )
    assert "Vega for a point, by asset" in cli("risk", "today.yaml")[1]


@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_rescaled_paths_are_those_that_the_scaled_model_draws(sampler):
    config = TIMED.with_settings(method="split", steps=6, seed=1, sampler=sampler, paths=64)
    shift, simulator = Shift(Axis(SCALE, (0, 1, 0)), 0.1), Simulator(config, [0.2, 1])
    which = next(simulator.sampler.blocks(64, Purpose.PRICING))
    rescaled = simulator.shifted(which, Needs(), shift, simulator.draw(which, Needs()))
    scaled = Simulator(config.model_copy(update={"model": shift.applied(config.model)}), [0.2, 1])
    np.testing.assert_allclose(
        rescaled.log_price, scaled.draw(which, Needs()).log_price, atol=1e-13
    )
