"""`Custom` as the twin of built-in products: the same price, the same error and like Greeks."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import NAG_CONFIG, assert_agrees

SPOT = 40_000
CONFIG = NAG_CONFIG.replace(market={"spot": SPOT, "rate": 0.03})
YEAR, QUARTERS = {"maturity": 1}, {"maturity": 1, "dates": 4}
CALL, PUT = {"right": "call", "strike": SPOT}, {"right": "put", "strike": SPOT}


def autocall(paths):
    level = paths.price / SPOT
    called = level >= 1
    alive = np.cumsum(called, axis=1) - called == 0
    amounts = alive * called * 1.0 + alive * (level >= 0.8) * 0.02
    last = level[:, -1]
    amounts[:, -1] += alive[:, -1] * ~called[:, -1] * np.where(last >= 0.7, 1, last)
    return amounts


def up_and_out(paths):
    return np.maximum(paths.price[:, -1] - SPOT, 0) * (paths.price.max(axis=1) < 1.2 * SPOT)


def in_corridor(paths):
    inside = (paths.price.min(axis=1) > 0.8 * SPOT) & (paths.price.max(axis=1) < 1.2 * SPOT)
    return np.maximum(paths.price[:, -1] - SPOT, 0) * inside


NOTE = {"coupon": 0.02, "coupon_level": 0.8, "protection_level": 0.7, "initial": SPOT}
TWINS = {
    "european": (wmsv.European(**PUT, **YEAR), lambda p: np.maximum(SPOT - p.price[:, -1], 0)),
    "digital": (wmsv.Digital(**CALL, **YEAR), lambda p: p.price[:, -1] > SPOT),
    "forward": (wmsv.Forward(strike=SPOT, **YEAR), lambda p: p.price[:, -1] - SPOT),
    "asian": (wmsv.Asian(**CALL, **QUARTERS), lambda p: np.maximum(p.price.mean(1) - SPOT, 0)),
    "barrier": (wmsv.Barrier(**CALL, **QUARTERS, kind="up_out", barrier=1.2 * SPOT), up_and_out),
    "double barrier": (
        wmsv.DoubleBarrier(**CALL, **QUARTERS, kind="out", lower=0.8 * SPOT, upper=1.2 * SPOT),
        in_corridor,
    ),
    "lookback": (
        wmsv.Lookback(right="call", strike=1.1 * SPOT, **QUARTERS),
        lambda p: np.maximum(p.price.max(axis=1) - 1.1 * SPOT, 0),
    ),
    "cliquet": (
        wmsv.Cliquet(**QUARTERS, local_cap=0.03, global_floor=0),
        lambda p: np.maximum(np.minimum(np.expm1(p.log_returns), 0.03).sum(axis=1), 0),
    ),
    "variance swap": (
        wmsv.VarianceSwap(strike=0.03, **QUARTERS),
        lambda p: np.square(p.log_returns).sum(axis=1) - 0.03,
    ),
    "autocallable": (wmsv.Autocallable(maturity=2, dates=8, **NOTE), autocall),
}


@pytest.mark.parametrize("name", TWINS)
def test_a_twin_has_the_same_price_and_greeks_and_a_like_error(name):
    option, function = TWINS[name]
    dates = getattr(option, "dates", 1)
    paid = {"payment_dates": dates} if function is autocall else {}
    twin = wmsv.Custom(function=function, maturity=option.maturity, dates=dates, **paid)
    how = {"risk": "delta,rho,vega", "paths": 50_000, "seed": 1, "method": "split", "steps": 24}
    ours, theirs = (wmsv.price(CONFIG.replace(options=each), **how)[0] for each in (twin, option))
    assert ours.price == pytest.approx(theirs.price, rel=1e-9)
    assert ours.std_error == pytest.approx(theirs.std_error, rel=0.1)
    for greek, own in theirs.greeks.items():
        other, size = ours.greeks[greek], {"delta": 1 / SPOT}.get(greek, 1) * ours.std_error
        if own.std_error:
            error = np.hypot(own.std_error, other.std_error)
            assert_agrees(
                other.value, error, own.value, 12 * own.std_error
            )  # it has a poorer hedge
        else:
            assert abs(other.value) < 1e-9 * size + 4 * other.std_error


def test_a_twin_that_jumps_on_its_first_date_has_the_same_delta():
    """The variance starts low, so a step sized from the last date is far too wide."""

    def snowball(paths):
        called, last = paths.price >= 1, paths.price[:, -1]
        alive = np.cumsum(called, axis=1) - called == 0
        amounts = alive * called * (1 + 0.02 * np.arange(1, 9))
        amounts[:, -1] += alive[:, -1] * ~called[:, -1] * np.where(last >= 0.7, 1, last)
        return amounts

    terms = {"maturity": 2, "dates": 8}
    twin = wmsv.Custom(function=snowball, payment_dates=8, **terms)
    note = wmsv.Autocallable(coupon=0.02, memory=True, protection_level=0.7, initial=1, **terms)
    model = wmsv.Heston(v0=0.01, kappa=2, theta=0.09, sigma=0.5, rho=-0.7)
    config = wmsv.Config(model=model, market={"spot": 1, "rate": 0.03}, options=[twin, note])
    results = wmsv.price(config, risk="delta", paths=200_000, method="split", steps=16, seed=3)
    ours, theirs = (result.greeks["delta"] for result in results)
    assert_agrees(ours.value, np.hypot(ours.std_error, theirs.std_error), theirs.value, 0.007)
