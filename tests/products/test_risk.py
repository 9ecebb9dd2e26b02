"""Each contract's Greeks against a pricer that shares no code with the product."""

import functools

import numpy as np
import pytest
from scipy import integrate, stats

import wmsv_cli as wmsv
from tests.cases import PAPER, assert_agrees, assert_priced, pair
from tests.products import term_sheets

BLACK = wmsv.Heston(v0=0.04, kappa=1, theta=0.04, sigma=0, rho=0)
WATCHED = {"maturity": 1, "dates": "continuous", "grid": 4}
CALL = {"right": "call", "strike": 100}
PRECISION = {"delta": 0.04, "gamma": 0.2, "rho": 0.2, "vega_v0": 0.15, "theta": 0.2}
"""The largest standard error, as a share of the Greek."""


@functools.cache
def seasoned_results():
    settings = {"risk": "delta,gamma,rho,vega,theta", "variance_reduction": True}
    return wmsv.price(term_sheets.CONFIG, paths=50_000, seed=1, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("index", range(len(term_sheets.TRADES)))
def test_seasoned_trades_with_jumps_curves_and_dividends(index):
    result = seasoned_results()[index]
    expected = {name: values[index] for name, values in term_sheets.expected().items()}
    value, own_error = expected["price"]
    assert_priced(result, value, 0.01 * value, slack=3 * own_error)
    for name, share in PRECISION.items():
        greek, near_zero = result.greeks[name], 0.03 * result.price * (name == "theta")
        value, own_error = expected[name]
        assert_agrees(*pair(greek), value, share * abs(value) + near_zero, slack=3 * own_error)


def black_call(spot, variance):
    upper = (np.log(spot / 100) + variance / 2) / variance**0.5
    return spot * stats.norm.cdf(upper) - 100 * stats.norm.cdf(upper - variance**0.5)


def knock_out(spot, variance):
    """By reflection, with a rebate of 3."""
    depth, deviation = np.log(spot / 85) / variance**0.5, variance**0.5
    touch = stats.norm.sf(depth - deviation / 2) + spot / 85 * stats.norm.sf(depth + deviation / 2)
    return black_call(spot, variance) - spot / 85 * black_call(85**2 / spot, variance) + 3 * touch


def double_knock_out(spot, variance):
    """By the sine series of the density between two absorbing barriers."""
    low, width, n = np.log(80 / spot), np.log(125 / 80), np.arange(1, 40)

    def paid(x):
        waves = np.sin(n * np.pi * -low / width) * np.sin(n * np.pi * (x - low) / width)
        density = 2 / width * waves @ np.exp(-variance / 2 * (n * np.pi / width) ** 2)
        return (spot * np.exp(x) - 100) * density * np.exp(-x / 2 - variance / 8)

    return integrate.quad(paid, np.log(100 / spot), low + width)[0]


def lookback_put(spot, variance):
    """By the chance of reaching each level above the maximum so far."""

    def reaches(level):
        height, deviation = np.log(level / spot), variance**0.5
        mirrored = np.exp(-height) * stats.norm.sf(height / deviation - deviation / 2)
        return stats.norm.sf(height / deviation + deviation / 2) + mirrored

    return 110 + integrate.quad(reaches, 110, 600)[0] - spot


@pytest.mark.parametrize(
    ("terms", "value"),
    [
        ({"type": "barrier", "kind": "down_out", "barrier": 85, "rebate": 3, **CALL}, knock_out),
        (
            {"type": "double_barrier", "kind": "out", "lower": 80, "upper": 125, **CALL},
            double_knock_out,
        ),
        ({"type": "lookback", "right": "put", "extreme_so_far": 110}, lookback_put),
    ],
    ids=["barrier", "double", "lookback"],
)
def test_continuous_watching_under_constant_variance(terms, value):
    config = wmsv.Config(model=BLACK, market={"spot": 100}, option=terms | WATCHED)
    (result,) = wmsv.price(config, seed=1, risk="delta,gamma,vega,theta")
    down, price, up = (value(spot, 0.04) for spot in (99.9, 100, 100.1))
    by_variance = (value(100, 0.0401) - value(100, 0.0399)) / 2e-4
    assert_priced(result, price, 0.01 * price)
    for name, expected in {
        "delta": (up - down) / 0.2,
        "gamma": (up + down - 2 * price) / 0.01,
        "vega_v0": by_variance * -np.expm1(-1),
        "theta": by_variance * -0.04,
    }.items():
        greek = result.greeks[name]
        assert_agrees(greek.value, greek.std_error, expected, 0.2 * abs(expected))


def test_an_autocallables_initial_price_stays_when_spot_moves():
    note = wmsv.Autocallable(dates=1, maturity=1, coupon=0, protection_level=1)
    config = wmsv.Config(model=BLACK, market={"spot": 100}, option=note)
    delta = wmsv.price(config, seed=1, risk="delta")[0].greeks["delta"]  # it pays min(S / 100, 1)
    assert_agrees(delta.value, delta.std_error, stats.norm.cdf(-0.1) / 100, 2e-4)


def test_vix_greeks_by_paths_and_by_transform_agree():
    options = wmsv.VixFuture(maturity=0.25), wmsv.VixOption(right="put", strike=25, maturity=0.25)
    config = wmsv.Config(model=PAPER, market={"spot": 1, "rate": 0.05}, options=options)
    config = config.with_settings(risk="delta,rho,vega,theta", paths=150_000, seed=1)
    exact = wmsv.price(config, method="fourier")
    assert exact[0].greeks["delta"].value == exact[0].greeks["rho"].value == 0
    for result, reference in zip(wmsv.price(config), exact, strict=True):
        for name in ("vega_x0_1_1", "vega_x0_1_2", "theta"):
            greek, value = result.greeks[name], reference.greeks[name].value
            assert_agrees(greek.value, greek.std_error, value, 0.1 * abs(value))
