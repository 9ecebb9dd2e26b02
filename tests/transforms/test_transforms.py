"""The unconditional transforms, without sampling noise."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import wmsv_cli as wmsv
from tests.cases import ENTRIES, HESTON, PAPER, THREE, config_of, model_of
from tests.oracles import flow_by_ode
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.transforms import black, riccati
from wmsv_cli.model.transforms.explosion import explosion_time
from wmsv_cli.model.transforms.inversion import density
from wmsv_cli.model.transforms.laplace import Process, integrated_variance

MODELS = {
    "paper": PAPER,
    "d3": THREE,
    "d6": model_of("d6-delta-11.5-T-0.5"),
    "heston": HESTON,
    "rho 1": HESTON.replace(kappa=0.1, sigma=2, rho=1),
    "kappa 0": HESTON.replace(kappa=0),
}


@pytest.mark.parametrize("tau", [1 / 365, 1.0, 30.0])
@pytest.mark.parametrize("name", MODELS)
def test_flow_matches_an_ode_solver(name, tau):
    model, arguments = MODELS[name].dynamics(), [0, -0.5, -0.5 - 3j, -1j, -40j, -400j / (1 + tau)]
    flows = riccati.solve(model, arguments, tau)
    for index, u in enumerate(arguments):
        for ours, expected in zip(flows, flow_by_ode(model, u, tau), strict=True):
            np.testing.assert_allclose(
                ours[..., index], expected, atol=1e-10 * (np.abs(expected).max() + 1e-4)
            )


@pytest.mark.parametrize(
    "name", [n for n, e in ENTRIES.items() if not n.startswith(("ball", "ikon"))]
)
def test_fourier_matches_the_reference_prices(name):
    (result,) = wmsv.price(config_of(name), method="fourier")
    assert result.price == pytest.approx(
        ENTRIES[name]["value"], abs=ENTRIES[name]["tolerance"], rel=0
    )


@pytest.mark.parametrize("maturity", [1 / 8760, 1 / 365, 1, 50])
@pytest.mark.parametrize(
    "model",
    [
        PAPER,
        PAPER.replace(delta=1, Sigma=[[0.3, 0.3], [0.1, 0.1]]),
        HESTON.replace(v0=0, rho=-1),
        HESTON.replace(kappa=0.01, sigma=3, rho=1),
        HESTON.replace(kappa=0.5, sigma=1, rho=1),
        HESTON.replace(v0=0, kappa=0),
    ],
)
def test_fourier_is_convex_and_within_the_bounds_at_far_strikes(model, maturity):
    strikes = np.geomspace(1e-3, 1e3, 25)
    option = {"type": "european", "right": "call", "strike": strikes, "maturity": maturity}
    config = wmsv.Config(model=model, market={"spot": 1}, option=option)
    calls = np.array([result.price for result in wmsv.price(config, method="fourier")])
    assert np.all((np.maximum(1 - strikes, 0) - 1e-15 <= calls) & (calls <= 1))
    assert np.diff(np.diff(calls) / np.diff(strikes)).min() > -1e-9


def test_fourier_keeps_its_accuracy_at_extreme_strikes():
    model, strikes = HESTON.replace(v0=4, theta=4, sigma=0), np.array([1e-12, 1e4, 1e9, 1e15])
    option = {"type": "european", "right": "call", "strike": strikes, "maturity": 10}
    results = wmsv.price(
        wmsv.Config(model=model, market={"spot": 1}, option=option), method="fourier"
    )
    d1 = (20 - np.log(strikes)) / np.sqrt(40)
    expected = stats.norm.cdf(d1) - strikes * stats.norm.cdf(d1 - np.sqrt(40))
    np.testing.assert_allclose([result.price for result in results], expected, atol=1e-11, rtol=0)


def test_with_certain_variance_every_transform_price_is_black_and_scholes():
    variance, rate, dates = 0.04, 0.05, np.arange(1, 5) / 2
    common = {"right": "call", "maturity": 2}
    options = [
        wmsv.Digital(strike=110, **common),
        wmsv.ForwardStart(strike=1.1, start=0.5, **common),
        wmsv.Asian(strike=110, dates=4, average="geometric", **common),
        wmsv.VarianceSwap(strike=0.01, dates=4, maturity=2),
    ]
    model = wmsv.Heston(v0=variance, kappa=1, theta=variance, sigma=0, rho=0.3)
    results = wmsv.price(
        wmsv.Config(model=model, market={"spot": 100, "rate": rate}, options=options),
        method="fourier",
    )
    drift = rate - variance / 2

    def call(mean, spread, strike):
        z = (mean - np.log(strike)) / np.sqrt(spread)
        return np.exp(mean + spread / 2) * stats.norm.cdf(
            z + np.sqrt(spread)
        ) - strike * stats.norm.cdf(z)

    expected = [
        stats.norm.cdf((2 * drift - np.log(1.1)) / np.sqrt(2 * variance)),
        call(1.5 * drift, 1.5 * variance, 1.1),
        call(
            np.log(100) + drift * dates.mean(),
            variance * np.minimum.outer(dates, dates).mean(),
            110,
        ),
        variance + drift**2 / 2 - 0.01,
    ]
    np.testing.assert_allclose(
        [r.price for r in results], np.exp(-2 * rate) * np.array(expected), atol=1e-10
    )


@pytest.mark.parametrize("sigma", [0.3, 6.0])
def test_moments_without_mean_reversion_where_a_moment_explodes_near_zero(sigma):
    """With H = R = 0, I = ∫X dt has known moments, and E[Z²] = E[I] + E[I²]/4."""
    x, T, level = 0.04, 50, 0.5 * sigma**2 / 4
    model = wmsv.Wishart(delta=0.5, x0=x, H=0, Sigma=sigma / 2, R=0)
    mean, variance = x * T + level * T**2 / 2, sigma**2 * (x * T**3 / 3 + level * T**4 / 12)
    assert integrated_variance(model.dynamics(), T) == pytest.approx(mean, rel=1e-12)
    (squared,) = Process.of(model).squared_returns([T], np.zeros(1))
    assert squared == pytest.approx(mean + (variance + mean**2) / 4, rel=1e-9)


def test_explosion_time_matches_andersen_and_piterbarg():
    kappa, sigma, rho, power = 1.0, 1.2, 0.5, 2
    chi = rho * sigma * power - kappa
    root = np.sqrt(sigma**2 * power * (power - 1) - chi**2)
    model = HESTON.replace(kappa=kappa, sigma=sigma, rho=rho).dynamics()
    assert explosion_time(Process((Driver.of(model),)), power) == pytest.approx(
        2 / root * np.arctan(root / chi), rel=1e-6
    )
    assert explosion_time(Process.of(HESTON), power) == np.inf


def test_two_equal_factors_explode_when_one_does():
    """The determinant touches zero there without changing sign."""
    eye = np.eye(2)
    twins = wmsv.Wishart(delta=2, x0=0.04 * eye, H=-0.5 * eye, Sigma=0.6 * eye, R=0.5 * eye)
    single = HESTON.replace(kappa=1, sigma=1.2, rho=0.5)
    assert explosion_time(Process.of(twins), 2) == pytest.approx(
        explosion_time(Process.of(single), 2)
    )


def test_density_has_the_right_mass_and_moments():
    process, k = Process.of(PAPER), np.linspace(-6, 4, 1001)
    mass = density(lambda s: process.log_mgf(s, 1.0), k) * 0.01
    assert [mass.sum(), mass @ np.exp(k)] == pytest.approx([1, 1], abs=1e-6)
    assert -2 * mass @ k == pytest.approx(process.integrated_variance(1.0), abs=1e-5)


def test_implied_deviation_inverts_black():
    k, deviation = (
        a.ravel() for a in np.meshgrid(np.linspace(-2, 2, 21), np.geomspace(1e-3, 8, 30))
    )
    value = black.time_value(k, deviation)
    usable = value > black.SMALLEST_TIME_VALUE
    np.testing.assert_allclose(
        black.implied_deviation(k[usable], value[usable]), deviation[usable], rtol=1e-8
    )
    assert np.isnan(black.implied_deviation(np.zeros(2), np.array([0.0, 1.0]))).all()


@pytest.mark.parametrize("name", MODELS)
def test_compiled_flows_and_their_chains_are_numpys(name):
    compiled = Process.of(MODELS[name])
    plain = replace(compiled, is_compiled=False)
    times, ends = np.array([0.1, 0.2, 0.25, 0.7, 1.5]), np.array([0.25, 1.5])
    s = np.outer([1, 0.4], 1j * np.geomspace(0.01, 300, 21)) + 0.5
    for ask in (
        lambda process: process.log_mgf(s[0], 1.5),
        lambda process: process.log_mgf_of_sum(s[0], times, [0.2] * 5),
        lambda process: process.exponents_before(s, ends, times),
        lambda process: process.squared_returns(times, 0 * times),
    ):
        np.testing.assert_allclose(ask(compiled), ask(plain), rtol=1e-8, atol=1e-10)
