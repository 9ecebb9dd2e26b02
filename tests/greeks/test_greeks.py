"""Simulated Greeks against transforms, closed forms and published values."""

import tracemalloc

import numpy as np
import pytest
from scipy.stats import norm

import wmsv_cli as wmsv
from tests.cases import HESTON, NAG_CONFIG, NAG_RISK, PAPER, assert_agrees, config_of
from wmsv_cli.simulation.engines.base import Engine

FLAT = wmsv.Heston(v0=0.04, kappa=1, theta=0.04, sigma=0, rho=0)
CURVES = {"spot": 100, "rate": {0.25: 0.01, 1: 0.06}, "dividend_yield": {0.5: 0.03, 2: 0.0}}
JUMPS = {"intensity": 0.8, "mean": -0.1, "stdev": 0.1}
CALL = wmsv.European(right="call", strike=100, maturity=1)


def assert_like_transform(config, largest_errors, **settings):
    """`largest_errors` maps the start of a name to a bound; others get 15% of their value."""
    (true,) = wmsv.price(config, method="fourier", risk=settings["risk"])
    (result,) = wmsv.price(config, seed=1, **settings)
    assert list(result.greeks) == list(true.greeks)
    for name, greek in result.greeks.items():
        expected = true.greeks[name].value
        bounds = [bound for start, bound in largest_errors.items() if name.startswith(start)]
        assert_agrees(greek.value, greek.std_error, expected, max([0.15 * abs(expected), *bounds]))


@pytest.mark.parametrize("settings", [{}, {"variance_reduction": True}, {"method": "qe"}])
def test_every_risk_matches_the_nag_example(settings):
    (result,) = wmsv.price(NAG_CONFIG, risk="all", seed=1, paths=100_000, **settings)
    assert list(result.greeks) == list(NAG_RISK)
    for name, expected in NAG_RISK.items():
        greek = result.greeks[name]
        assert_agrees(greek.value, greek.std_error, expected, 0.1 * abs(expected), slack=5e-5)


@pytest.mark.parametrize(
    "option",
    [
        CALL.replace(right="put"),
        wmsv.Asian(right="call", strike=100, maturity=1, dates=3, average="geometric"),
    ],
)
def test_risk_with_curves_and_jumps(option):
    config = wmsv.Config(model=HESTON.replace(jumps=JUMPS), market=CURVES, options=option)
    bounds = {"d_kappa": 0.02, "d_rho": 0.03, "d_sigma": 0.05, "theta": 0.3}
    assert_like_transform(config, bounds, risk="all", paths=100_000)


def test_each_entry_of_each_matrix():
    """H, Sigma and R are far from symmetric here, so a transposed entry would show."""
    config = config_of("paper-delta-1.1")
    bounds = {"d_H": 4e-4, "d_R": 4e-4, "d_Sigma": 2e-3}
    assert_like_transform(config, bounds, risk="vega,parameters", paths=40_000)


@pytest.mark.parametrize(
    "model",
    [
        PAPER.replace(x0=np.zeros((2, 2)), delta=3, R=-np.eye(2)),
        wmsv.Heston(v0=0, kappa=2, theta=0.04, sigma=0.3, rho=-1),
        FLAT.replace(rho=-0.5, jumps=JUMPS | {"intensity": 0}),
    ],
)
def test_parameters_on_the_edge_of_their_range(model):
    config = wmsv.Config(model=model, market={"spot": 100}, options=CALL.replace(strike=110))
    assert_like_transform(config, {"d_": 1.0}, risk="vega,parameters", paths=40_000)


def black(strike, spot=100.0, rate=0.03):
    d = (np.log(spot / strike) + rate) / 0.2 + 0.1
    return spot * norm.cdf(d) - strike * np.exp(-rate) * norm.cdf(d - 0.2)


def test_a_cash_dividend_stays_fixed_when_spot_and_rates_move():
    def price(spot=100.0, rate=0.03, wait=0.0):
        """By quadrature over the price just before a dividend of 8, a year before maturity."""
        z, weights = np.polynomial.hermite_e.hermegauss(40)
        time = 0.5 + wait
        before = spot * np.exp((rate - 0.02) * time + 0.2 * np.sqrt(time) * z)
        after = black(100, before - 8, rate)
        return np.exp(-rate * time) * weights @ after / weights.sum()

    expected = {
        "delta": (price(spot=100.1) - price(spot=99.9)) / 0.2,
        "gamma": (price(spot=100.1) - 2 * price() + price(spot=99.9)) / 0.01,
        "rho": (price(rate=0.0301) - price(rate=0.0299)) / 2e-4,
        "theta": (price(wait=-1e-3) - price(wait=1e-3)) / 2e-3,
    }
    market = {"spot": 100, "rate": 0.03, "dividends": [{"time": 0.5, "amount": 8}]}
    config = wmsv.Config(model=FLAT, market=market, options=CALL.replace(maturity=1.5))
    (result,) = wmsv.price(config, risk=list(expected), seed=1, paths=200_000)
    for name, greek in result.greeks.items():
        assert_agrees(greek.value, greek.std_error, expected[name], 0.04 * abs(expected[name]))


def test_a_lookback_struck_at_spot_has_the_mean_of_its_two_sides():
    """With one date it is a call below the strike, and above it S − K plus a call struck at S."""
    option = wmsv.Lookback(right="call", strike=100, maturity=1, dates=1)
    config = wmsv.Config(model=FLAT, market={"spot": 100, "rate": 0.03}, options=option)
    (result,) = wmsv.price(config, risk="delta,gamma", seed=1, paths=400_000)
    above = np.exp(-0.03) + black(100) / 100
    expected = {"delta": (norm.cdf(0.25) + above) / 2, "gamma": norm.pdf(0.25) / 20 / 2}
    for name, greek in result.greeks.items():
        assert_agrees(greek.value, greek.std_error, expected[name], 0.06 * expected[name])
    assert "kink" in result.notes[0]


def test_a_gamma_that_no_step_settles_is_not_shown_as_known():
    def kinked(paths):
        return np.maximum(paths.price[:, -1], paths.spot).clip(100)

    option = wmsv.Custom(function=kinked, maturity=1)
    config = wmsv.Config(model=FLAT, market={"spot": 100}, options=option)
    gamma = wmsv.price(config, risk="gamma", seed=1, paths=20_000)[0].greeks["gamma"]
    assert gamma.std_error > 0.5 * gamma.value > 0


def down_and_out(barrier, dates, spot=100.0, rate=0.03, variance=0.04, wait=0.0):
    """A one-year call struck at 100, by convolution on a grid that starts at the barrier."""
    spacing = 1e-3
    x = np.log(barrier) + spacing * (np.arange(1600) + 0.5)

    def back(starts, step):
        mean, deviation = (rate - variance / 2) * step, np.sqrt(variance * step)
        return np.exp(-rate * step) * spacing * norm.pdf(x - starts[:, None], mean, deviation)

    values, one_step = np.maximum(np.exp(x) - 100, 0), back(x, 1 / dates)
    for _ in range(dates - 1):
        values = one_step @ values
    return (back(np.log([spot]), 1 / dates + wait) @ values).item()


@pytest.mark.slow
@pytest.mark.parametrize("barrier", [98, 85])
def test_a_weekly_barrier_near_and_far(barrier):
    def price(**changes):
        return down_and_out(barrier, 52, **changes)

    expected = {
        "delta": (price(spot=100.01) - price(spot=99.99)) / 0.02,
        "gamma": (price(spot=100.01) - 2 * price() + price(spot=99.99)) / 1e-4,
        "rho": (price(rate=0.0301) - price(rate=0.0299)) / 2e-4,
        "vega_v0": (price(variance=0.0401) - price(variance=0.0399)) / 2e-4,
        "theta": (price(wait=-1e-4) - price(wait=1e-4)) / 2e-4,
    }
    option = wmsv.Barrier(
        **dict(CALL) | {"type": "barrier"}, dates=52, barrier=barrier, kind="down_out"
    )
    config = wmsv.Config(
        model=FLAT.replace(kappa=0), market={"spot": 100, "rate": 0.03}, options=option
    )
    (result,) = wmsv.price(config, risk="delta,gamma,rho,vega,theta", seed=1, paths=100_000)
    bounds = {"delta": 0.03, "gamma": 0.03, "rho": 0.5, "vega_v0": 3, "theta": 4}
    for name, greek in result.greeks.items():
        assert_agrees(greek.value, greek.std_error, expected[name], bounds[name])


def test_a_digital_on_a_peaked_density():
    model = wmsv.Heston(v0=0.0025, kappa=0.3, theta=0.01, sigma=2, rho=-0.5)
    digital = wmsv.Digital(right="call", strike=103, maturity=1)
    config = wmsv.Config(model=model, market={"spot": 100, "rate": 0.03}, options=digital)
    assert_like_transform(config, {"gamma": 1.0}, risk="delta,gamma,rho", paths=200_000)


def test_the_error_includes_what_a_step_misses():
    """With a certain variance and conditioning there is no noise to hide the bias behind."""
    config = wmsv.Config(model=FLAT, market={"spot": 100}, options=CALL.replace(strike=150))
    settings = {"variance_reduction": True, "paths": 300_000, "tolerance": 1e-9}
    assert_like_transform(config, {}, risk="vega,theta", **settings)


def test_the_error_includes_what_a_step_misses_of_the_discount():
    model = wmsv.Heston(v0=0.08, kappa=6, theta=0.08, sigma=0.1, rho=0)
    option = wmsv.Digital(right="call", strike=50, maturity=3.5)
    market = {"spot": 100, "rate": 0.08, "dividend_yield": 0.08}
    config = wmsv.Config(model=model, market=market, options=option)
    assert_like_transform(config, {}, risk="rho,theta", variance_reduction=True, paths=20_000)


def test_the_error_includes_what_a_step_misses_where_no_transform_tells():
    """The variance is certain, so nearly all of this slope's error is its curvature's."""
    model = FLAT.replace(kappa=3, theta=0.2)
    swap = wmsv.VarianceSwap(strike=0.1, maturity=1, dates=1)
    config = wmsv.Config(model=model, market={"spot": 100}, options=swap)
    (true,) = wmsv.price(config, method="fourier", risk="parameters")
    greek = wmsv.price(config, risk="parameters", seed=1, paths=300_000)[0].greeks["d_kappa"]
    assert_agrees(greek.value, greek.std_error, true.greeks["d_kappa"].value, 1e-4)


def test_a_control_that_the_bump_barely_moves_gets_no_huge_weight():
    """After 15 mean reversions, the start reaches the final variance on one path in 10⁸."""
    model = wmsv.Heston(v0=0.006, kappa=4.6, theta=0.147, sigma=1.33, rho=-0.23)
    option = wmsv.Digital(right="call", strike=53, maturity=3.4)
    market = {"spot": 100, "rate": 0.047, "dividend_yield": 0.038}
    config = wmsv.Config(model=model, market=market, options=option)
    assert_like_transform(config, {}, risk="theta", variance_reduction=True, paths=20_000)


def test_only_what_is_asked_for_is_simulated(monkeypatch):
    calls, simulate = [], Engine.simulate
    monkeypatch.setattr(Engine, "simulate", lambda *given: calls.append(1) or simulate(*given))
    config = config_of("paper-delta-1.1").with_settings(paths=1000, seed=1)
    (plain,) = wmsv.price(config)
    for risk, simulations in (("delta,gamma,rho", 1), ("vega", 4), ("theta", 3)):
        simulations += 1  # the hedge's pilot
        calls.clear()
        (result,) = wmsv.price(config, risk=risk)
        assert (len(calls), result.price) == (simulations, plain.price)
    assert list(wmsv.price(config.with_settings(greeks=True), risk="rho")[0].greeks) == ["rho"]
    assert wmsv.price(config.with_settings(risk="rho"), greeks=False)[0].greeks is None
    with pytest.raises(wmsv.InputError, match="did you mean gamma"):
        wmsv.price(config, risk="delta,gama")


@pytest.mark.slow
def test_memory_does_not_grow_with_the_strikes():
    peaks = []
    for count in (2, 2, 30):
        strikes = dict(CALL) | {"strike": np.linspace(80, 120, count)}
        tracemalloc.start()
        wmsv.price(
            config_of("paper-heston-T-1", options=strikes), greeks=True, paths=60_000, seed=1
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


def test_a_future_on_the_volatility_index_has_no_rho():
    config = wmsv.Config(model=HESTON, market=CURVES, options=wmsv.VixFuture(maturity=0.5))
    assert wmsv.price(config, risk="rho", paths=1000)[0].greeks["rho"] == wmsv.Estimate(0, 0)


def test_an_index_option_that_a_small_step_in_the_jumps_moves_far():
    jumps = {"intensity": 0.06, "mean": 0.06, "stdev": 0.3}
    model = wmsv.Heston(v0=0.0036, kappa=0.3, theta=0.02, sigma=0.5, rho=0.3, jumps=jumps)
    option = wmsv.VixOption(right="call", strike=6.4, maturity="6d")
    config = wmsv.Config(model=model, market={"spot": 100}, options=option)
    (true,) = wmsv.price(config, method="fourier", risk="parameters")
    (result,) = wmsv.price(config, risk="parameters", seed=1, paths=20_000)
    greek = result.greeks["d_jump_intensity"]
    assert_agrees(greek.value, greek.std_error, true.greeks["d_jump_intensity"].value, 0.5)
