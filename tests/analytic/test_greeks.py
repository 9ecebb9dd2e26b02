"""Greeks by transform, against published values and against differences of prices."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import NAG_CONFIG, NAG_RISK, PAPER
from wmsv_cli.model.transforms.driver_law import DriverLaw

MODEL = PAPER.replace(jumps={"intensity": 0.5, "mean": -0.1, "stdev": 0.1})
OPTIONS = [
    wmsv.European(right="put", strike=90, maturity=1),
    wmsv.Digital(right="put", strike=105, maturity=0.5),
    wmsv.ForwardStart(right="call", strike=1.1, start=0.3, maturity=1),
    wmsv.Asian(right="call", strike=100, maturity=1, dates=[0.4, 0.9], average="geometric"),
    wmsv.VarianceSwap(strike=0.04, maturity=1, dates=[0.4, 1]),
]


def values_of(result):
    return {name: greek.value for name, greek in result.greeks.items()}


def test_the_nag_example():
    (result,) = wmsv.price(NAG_CONFIG, method="fourier", risk="all")
    assert values_of(result) == pytest.approx(NAG_RISK, abs=6e-5)


def priced(spot=100.0, rate=0.0, model=MODEL, options=OPTIONS, **settings):
    market = {"spot": spot, "rate": {0.25: 0.01 + rate, 1: 0.05 + rate}, "dividend_yield": 0.02}
    config = wmsv.Config(model=model, market=market, options=options)
    return wmsv.price(config, method="fourier", **settings)


def test_each_greek_is_the_slope_of_the_price():
    def prices(**changes):
        return np.array([result.price for result in priced(**changes)])

    def along(key, i, j):
        return lambda h: prices(
            model=MODEL.replace(
                **{key: getattr(MODEL, key) + h * np.outer(np.eye(2)[i], np.eye(2)[j])}
            )
        )

    moves = {
        "delta": lambda h: prices(spot=100 + h),
        "rho": lambda h: prices(rate=h),
        "vega_x0_2_2": along("x0", 1, 1),
        "d_H_1_2": along("H", 0, 1),
        "d_Sigma_2_1": along("Sigma", 1, 0),
        "d_R_1_2": along("R", 0, 1),
        "d_delta": lambda h: prices(model=MODEL.replace(delta=1.1 + h)),
        "d_jump_stdev": lambda h: prices(
            model=MODEL.replace(jumps=MODEL.jumps.replace(stdev=0.1 + h))
        ),
    }
    expected = {name: (moved(1e-4) - moved(-1e-4)) / 2e-4 for name, moved in moves.items()}
    expected["gamma"] = (prices(spot=100.02) - 2 * prices() + prices(spot=99.98)) / 4e-4
    results = list(map(values_of, priced(risk="all")))
    for name, slopes in expected.items():
        assert [greeks[name] for greeks in results] == pytest.approx(slopes, rel=2e-5, abs=2e-8), (
            name
        )


def test_theta_brings_every_date_nearer():
    def prices(wait, **settings):
        options = [
            option.replace(
                **{
                    key: np.subtract(value, wait)
                    for key, value in option
                    if key in ("maturity", "start", "dates")
                }
            )
            for option in OPTIONS[:4]
        ]
        config = wmsv.Config(
            model=MODEL, market={"spot": 100, "rate": 0.05, "dividend_yield": 0.02}, options=options
        )
        return wmsv.price(config, method="fourier", **settings)

    for now, later, earlier in zip(
        prices(0.0, risk="theta"), prices(1e-4), prices(-1e-4), strict=True
    ):
        assert now.greeks["theta"].value == pytest.approx(
            (later.price - earlier.price) / 2e-4, rel=1e-5
        )


def test_strikes_share_their_transforms(monkeypatch):
    calls, solve = [], DriverLaw.flows
    monkeypatch.setattr(DriverLaw, "flows", lambda *given: calls.append(1) or solve(*given))
    counts = []
    for strikes in (2, 100):
        calls.clear()
        priced(options=dict(OPTIONS[0]) | {"strike": np.linspace(80, 120, strikes)}, greeks=True)
        counts.append(len(calls))
    assert 0 < counts[1] < 1.5 * counts[0]


@pytest.mark.parametrize("rho", [-1, -0.999])
def test_a_correlation_at_or_near_its_bound(rho):
    """At ρ = −1 the price cannot pass 100.25, and beside that its slope in ρ changes fast."""
    model = wmsv.Heston(v0=0.004, kappa=1, theta=0.01, sigma=2, rho=rho)
    options = [wmsv.European(right="call", strike=k, maturity=0.1) for k in (100.2, 100.26)]
    config = wmsv.Config(model=model, market={"spot": 100}, options=options)
    results = wmsv.price(config, method="fourier", risk="parameters")
    moved = wmsv.price(config.replace(model=model.replace(rho=rho + 1e-7)), method="fourier")
    for result, other in zip(results, moved, strict=True):
        slope = (other.price - result.price) / 1e-7
        assert result.greeks["d_rho"].value == pytest.approx(slope, abs=2e-4)


def test_an_index_option_struck_just_above_the_least_value_of_the_index():
    jumps = {"intensity": 0.1, "mean": -0.25, "stdev": 0.1}
    model = wmsv.Heston(v0=0.001, kappa=0.3, theta=0.01, sigma=3, rho=-0.5, jumps=jumps)
    option = wmsv.VixOption(right="put", strike=8.165, maturity=0.5)

    def priced_at(intensity, **settings):
        moved = model.replace(jumps=jumps | {"intensity": intensity})
        return priced(model=moved, options=option, **settings)[0]

    slope = (priced_at(0.1 + 1e-7).price - priced_at(0.1 - 1e-7).price) / 2e-7
    assert slope < -10
    greek = priced_at(0.1, risk="parameters").greeks["d_jump_intensity"]
    assert greek.value == pytest.approx(slope, rel=1e-5)
