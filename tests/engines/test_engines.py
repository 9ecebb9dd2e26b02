"""The engines' prices and laws against published values and transforms."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import (
    ENTRIES,
    HESTON,
    PAPER,
    THREE,
    assert_agrees,
    assert_mean,
    assert_priced,
    config_of,
    generator,
    model_of,
)
from tests.oracles import euler_as_printed
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.simulation.engines.base import Settings
from wmsv_cli.simulation.engines.exact import ExactEngine

EUROPEANS = [name for name, entry in ENTRIES.items() if entry["option"]["type"] == "european"]
ONE_FACTOR = [name for name in EUROPEANS if ENTRIES[name]["model"]["type"] == "heston"]


def assert_entry(name, **settings):
    entry = ENTRIES[name]
    (result,) = wmsv.price(config_of(name), seed=1, **settings)
    largest = 0.008 * entry["value"] + 1e-4 * entry["market"]["spot"]
    assert_priced(result, entry["value"], largest, entry["tolerance"])


@pytest.mark.slow
@pytest.mark.parametrize("name", EUROPEANS)
def test_exact_matches_the_reference_prices(name):
    assert_entry(name, paths=300_000)


@pytest.mark.parametrize("name", ONE_FACTOR)
def test_bk_matches_the_reference_prices(name):
    assert_entry(name, paths=300_000, method="bk")


@pytest.mark.parametrize(
    "name", ["paper-heston-T-1", "corner-sigma-0", "corner-kappa-0", "broadie-kaya-svj"]
)
def test_qe_with_fine_steps_matches_the_reference_prices(name):
    assert_entry(name, paths=300_000, method="qe", steps=100)


@pytest.mark.parametrize("key", ["H", "Sigma", "R"])
@pytest.mark.parametrize("name", ["paper-delta-1.1", "paper-delta-3.2"])
def test_the_statistical_tests_would_catch_a_transposed_matrix(name, key):
    config = config_of(name)
    wrong = config.replace(
        model=config.model.replace(**{key: np.transpose(getattr(config.model, key))})
    )
    (result,) = wmsv.price(config, seed=1, paths=1_000_000, variance_reduction=True)
    assert_priced(result, ENTRIES[name]["value"], 2.5e-4 * result.price)
    assert abs(result.price - wmsv.price(wrong, method="fourier")[0].price) > 8 * result.std_error


CORNERS = {
    "delta just above d - 1": (PAPER.replace(delta=1 + 1e-12), 0.5),
    "delta d - 1": (PAPER.replace(delta=1), 1 / 52),
    "delta d - 1, x0 singular": (PAPER.replace(delta=1, x0=[[0.04, 0.02], [0.02, 0.01]]), 0.3),
    "d3 delta d - 1": (THREE.replace(delta=2), 0.5),
    "d4 delta d - 1": (model_of("d4-delta-3.6-T-1", delta=3), 0.5),
    "delta between": (PAPER.replace(delta=2.5), 0.1),
    "x0 singular": (PAPER.replace(x0=[[0.04, 0.02], [0.02, 0.01]]), 1 / 365),
    "x0 zero": (PAPER.replace(x0=np.zeros((2, 2))), 1 / 8760),
    "Sigma nearly singular": (PAPER.replace(Sigma=[[0.3, 0.3], [0.1, 0.100001]]), 1 / 365),
    "Sigma singular, H mixing": (PAPER.replace(Sigma=[[0.3, 0.3], [0.1, 0.1]]), 1),
    "H zero": (PAPER.replace(H=np.zeros((2, 2))), 5),
    "H explosive": (PAPER.replace(H=[[0.3, 0.1], [0, -1]]), 5),
    "R orthogonal": (PAPER.replace(R=[[-0.6, 0.8], [-0.8, -0.6]]), 1),
    "d3 just above d - 1": (THREE.replace(delta=2 + 1e-9), 0.5),
    "d3 rank 2": (THREE.replace(delta=3.4), 1 / 252),
    "d4 rank 2": (model_of("d4-delta-3.6-T-1", delta=5.3), 1 / 8760),
    "d3 rank 1": (THREE.replace(delta=4.5), 1 / 365),
    "d3 integer": (THREE.replace(delta=4), 1 / 8760),
    "d1 explosive": (wmsv.Wishart(delta=0.7, x0=0.04, H=0.2, Sigma=-0.2, R=0.5), 2),
    "Feller": (HESTON.replace(kappa=0.05, sigma=3), 2),
    "Feller and rho 1": (HESTON.replace(kappa=0.05, sigma=1.5, rho=1), 0.3),
    "price fixed by X": (HESTON.replace(kappa=0.25, sigma=0.5, rho=1, theta=0.3), 1),
    "kappa 0 and tiny sigma": (HESTON.replace(kappa=0, sigma=1e-7), 1),
    "tiny sigma and rho 1": (HESTON.replace(sigma=1e-8, rho=1), 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CORNERS)
def test_joint_law_in_the_corners_over_three_steps(name):
    model, step = CORNERS[name]
    option = wmsv.Asian(right="put", strike=1, dates=3, maturity=3 * step)
    found = wmsv.check(
        wmsv.Config(model=model, market={"spot": 1}, option=option), seed=1, paths=40_000
    )
    assert found.passed, found
    assert sum(finding.passed is True for finding in found.findings) >= 4


def test_the_least_delta_matches_an_independent_transform_pricer():
    config = config_of("paper-delta-1.1", model=PAPER.replace(delta=1))
    (result,) = wmsv.price(
        config.replace(market={"spot": 1, "rate": 0.03}), seed=1, variance_reduction=True
    )
    assert_priced(result, 0.124077086, 1e-4)


@pytest.mark.parametrize(
    ("model", "maturity", "cause"),
    [
        (PAPER.replace(Sigma=[[0.3, 0], [0, 0]], H=-np.eye(2)), 1, "Sigma is singular"),
        (THREE, 1 / 8760, "past its reach"),
    ],
)
def test_exact_refuses_with_a_cause_and_euler_takes_it(model, maturity, cause):
    option = wmsv.European(right="put", strike=1, maturity=maturity)
    config = wmsv.Config(model=model, market={"spot": 1}, option=option)
    with pytest.raises(wmsv.UnsupportedError, match=f"{cause}.*split"):
        wmsv.price(config, seed=1)
    (result,) = wmsv.price(config, seed=1, method="euler", paths=20_000)
    assert result.price == pytest.approx(result.reference, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("model", [HESTON, PAPER, THREE])
def test_euler_is_the_printed_scheme(model):
    put = wmsv.European(right="put", strike=1, maturity=1)
    config = wmsv.Config(model=model, market={"spot": 1}, option=put)
    (ours,) = wmsv.price(config, method="euler", steps=5, seed=1, paths=2_000_000)
    twin = np.maximum(1 - np.exp(euler_as_printed(model.dynamics(), 5, 200_000, generator())), 0)
    error = np.hypot(ours.std_error, twin.std() / np.sqrt(len(twin)))
    assert_agrees(ours.price, error, twin.mean(), 6e-4)
    assert abs(ours.price - ours.reference) > 10 * error


def test_eulers_bias_falls_with_its_steps():
    config = config_of("paper-heston-T-1")
    results = wmsv.compare(config, ["euler"], steps=[25, 100, 400], paths=400_000, seed=1)
    coarse, middle, fine = (result.price - result.reference for result in results)
    assert coarse > 2 * middle > 0
    assert fine < coarse / 4


def test_qe_is_a_martingale_even_with_long_steps():
    config = config_of("andersen-I-100")
    assert_mean(
        np.exp(wmsv.sample(config, method="qe", steps=5, seed=1, paths=10**6).log_price[:, 0]),
        100,
        0.05,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "h", "N", "by_quadrature"),
    [
        ("paper-heston-T-0.25", 32, 25, 2.720),
        ("paper-heston-T-0.25", 64, 25, 2.694),
        ("paper-heston-T-1", 64, 13, 6.830),
    ],
)
def test_bk_on_a_fixed_grid_has_its_known_bias(name, h, N, by_quadrature):
    (result,) = wmsv.price(config_of(name), method="bk", h=h, N=N, seed=1, paths=4_000_000)
    assert_priced(result, by_quadrature, 4e-3, slack=5e-4)
    assert not result.covered


@pytest.mark.parametrize("name", ["paper-delta-1.1", "paper-delta-3.2", "paper-heston-T-1"])
def test_the_papers_grid_prices_its_own_cases(name):
    (result,) = wmsv.price(config_of(name), grid="paper", seed=1, paths=300_000)
    assert_priced(result, ENTRIES[name]["value"], 0.004 * ENTRIES[name]["value"])
    assert "does not guarantee" in result.notes[0]


def test_a_late_date_past_the_series_is_refused_before_the_run():
    """From x0 = 0 the first step is easy; the short one at the end is not."""
    model = THREE.replace(x0=np.zeros((3, 3))).dynamics()
    message = r"step of 0\.0001 years.*past its reach.*use --method split"
    with pytest.raises(wmsv.UnsupportedError, match=message):
        ExactEngine(Process((Driver.of(model),)), np.array([1, 1.0001]), Settings())


def test_an_impossible_tolerance_is_refused():
    config = config_of("paper-geometric-asian-252", model=model_of("paper-heston-T-1"))
    with pytest.raises(wmsv.UnsupportedError, match="raise it to"):
        wmsv.price(config, tolerance=1e-11)
