"""A Bermudan with one early date under a two-factor index fit, against a value without a rule.

On that date the value of waiting is a European put's, by Lewis's formula on each path.
"""

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import INDEX_FIT, assert_agrees, pair
from wmsv_cli.model.transforms.laplace import Process

RATE, PATHS = 0.05, 60_000
LARGEST_SHARES = {"price": 0.004, "delta": 0.01, "rho": 0.02}
NODES, WEIGHTS = np.polynomial.legendre.leggauss(10)
EDGES = np.array([0, 0.5, 1.5, 3, 6, 10, 16, 25, 40, 60, 90, 140])
U = (EDGES[:-1, None] + np.diff(EDGES)[:, None] * (NODES + 1) / 2).ravel()
DU = (np.diff(EDGES)[:, None] * WEIGHTS / 2).ravel()


def premiums(model, strike, early, left, markets):
    """What early exercise adds on each path, for each pair of a spot and a rate."""
    put = wmsv.European(right="put", strike=strike, maturity=early)
    config = wmsv.Config(model=model, market={"spot": 1, "rate": 0}, options=put)
    paths, process = wmsv.sample(config, paths=PATHS, seed=7), Process.of(model)
    z, s = paths.log_price.reshape(-1, 1), 0.5 + 1j * U
    flow = process.laws[0].flows(s, 0.0, left)
    state = paths.x.reshape(PATHS, 4) @ flow.psi.reshape(4, -1)
    waves = np.exp(z * s - state - flow.phi + process.independent_logs(s, 0.0, left))
    for spot, rate in markets:
        level = np.log(spot / strike) + rate * (early + left)
        capped = (waves @ (np.exp(level * s) * DU / (0.25 + U**2))).real / np.pi
        waiting = strike * np.exp(-rate * left) * (1 - capped)
        proceeds = strike - spot * np.exp(z[:, 0] + rate * early)
        yield np.exp(-rate * early) * np.maximum(proceeds - waiting, 0)


def added_by_exercise(strike, early):
    def at(markets, model=INDEX_FIT, first=early):
        return premiums(model, strike, first, 1 - early, markets)

    today, h, dt = [(100, RATE)], 0.4, early / 8
    middle, up, down, higher, lower = at(
        [*today, (100 + h, RATE), (100 - h, RATE), (100, RATE + 0.002), (100, RATE - 0.002)]
    )
    step = np.diag([4e-4, 0])
    (more,), (less,) = (at(today, INDEX_FIT.replace(x0=INDEX_FIT.x0 + e)) for e in (step, -step))
    (sooner,), (later,) = (at(today, first=early + e) for e in (-dt, dt))
    return {
        "price": middle,
        "delta": (up - down) / (2 * h),
        "gamma": (up - 2 * middle + down) / h**2,
        "rho": (higher - lower) / 0.004,
        "vega_x0_1_1": (more - less) / 8e-4,
        "theta": (sooner - later) / (2 * dt),
    }


@pytest.mark.parametrize(("strike", "early"), [(107, 20 / 365), (100, 0.4)])
def test_every_greek_of_a_bermudan(strike, early):
    terms = {"right": "put", "strike": strike, "maturity": 1}
    config = wmsv.Config(
        model=INDEX_FIT,
        market={"spot": 100, "rate": RATE},
        options=wmsv.Bermudan(dates=[early, 1], **terms),
        simulation={"seed": 2, "paths": 150_000, "risk": "delta,gamma,rho,vega,theta"},
    )
    (found,) = wmsv.price(config)
    (held,) = wmsv.price(config.replace(options=wmsv.European(**terms)), method="fourier")
    for name, added in added_by_exercise(strike, early).items():
        value, error = (
            (found.price, found.std_error) if name == "price" else pair(found.greeks[name])
        )
        right = added.mean() + (held.price if name == "price" else held.greeks[name].value)
        error = np.hypot(error, added.std() / PATHS**0.5)
        assert_agrees(value, error, right, LARGEST_SHARES.get(name, 0.12) * abs(right))
