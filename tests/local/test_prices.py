"""A local twin's prices, against Dupire's equation and against what it shares with its model."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from scripts.validate.dupire import value
from tests.assets.cases import THREE, constant
from tests.cases import PAPER, assert_agrees
from tests.local.cases import HESTON, MARKET, TIGHT, config_of, knock_out
from wmsv_cli.model.transforms.black import implied_deviation
from wmsv_cli.model.transforms.laplace import Process

HEDGED = {"paths": 20_000, "seed": 1, "variance_reduction": True}
NOTE = {"initial": 100, "autocall_level": 1, "protection_level": 0.7}
BY_FINITE_DIFFERENCES = [
    (HESTON, knock_out("down_out", 80, 12), 1.767997, 0.005),
    (HESTON, knock_out("up_out", 120, 12), 2.491989, 0.007),
    (
        HESTON,
        wmsv.Autocallable(maturity=3, dates=6, coupon=0.04, coupon_level=1, **NOTE),
        0.934583,
        1.5e-4,
    ),
    (TIGHT, knock_out("down_out", 80, 12), 1.577103, 0.005),
    (TIGHT, knock_out("up_out", 120, 12), 4.329454, 0.007),
    (
        TIGHT,
        wmsv.Autocallable(maturity=1, dates=4, coupon=0.02, coupon_level=0.75, **NOTE),
        1.001854,
        1.5e-4,
    ),
    (TIGHT, knock_out("up_out", 115, "continuous"), 2.12531, 0.007),
]
"""Implicit steps of Andreasen and Huge, extrapolated. The last is by `dupire.value`."""


def agrees(result, expected, largest_error, slack=0.0):
    assert_agrees(result.price, result.std_error, expected, largest_error, slack)


def plain(config):
    return config.replace(model=config.model.replace(local=False))


@pytest.mark.parametrize(("model", "option", "expected", "error"), BY_FINITE_DIFFERENCES)
def test_hedged_prices_are_those_of_dupires_equation(model, option, expected, error):
    (result,) = wmsv.price(config_of(model, option), **HEDGED)
    agrees(result, expected, error)
    assert result.reference is None
    assert 0 < result.scheme_bias_std_error < result.std_error / 3


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_the_printed_errors_cover_dupires_value(sampler):
    config = config_of(
        HESTON.replace(jumps={"intensity": 0.3, "mean": -0.2, "stdev": 0.05}),
        knock_out("down_out", 80, 3),
    )
    truth, how = value(config), HEDGED | {"paths": 4096, "sampler": sampler, "steps": 24}
    results = [wmsv.price(config, **how | {"seed": seed})[0] for seed in range(40)]
    scores = np.array([(r.price - truth) / r.std_error for r in results])
    assert abs(scores.mean()) < 3.5 / 40**0.5
    assert 0.5 < np.sqrt(np.mean(scores**2)) < 1.35
    assert sum(r.ci_low <= truth <= r.ci_high for r in results) >= 35


SPIKE = HESTON.replace(v0=0, kappa=0.5, theta=0.04, sigma=1, rho=-0.9)
EVENT = HESTON.replace(
    term_structure=[{"until": 0.05}, {"until": 0.052, "extra_variance": 3}, {"until": 1}]
)


@pytest.mark.parametrize(
    "model",
    [TIGHT, SPIKE, EVENT, PAPER.replace(local=True)],
    ids=["tight", "spike", "event", "wishart"],
)
def test_simulated_vanillas_have_the_models_volatilities(model):
    options = [
        wmsv.European(right=right, strike=100 * np.exp(move * time**0.5), maturity=time)
        for time in (1 / 12, 3)
        for right, move in (("put", -0.1), ("call", 0.03))
    ]
    config, how = config_of(model, options), {"method": "split", "sampler": "sobol", "seed": 1}
    for result, exact in zip(
        wmsv.price(config, paths=2**17, steps=12, **how),
        wmsv.price(plain(config), method="fourier"),
        strict=True,
    ):
        assert result.reference == pytest.approx(exact.price, rel=1e-9)
        assert result.implied_vol == pytest.approx(exact.implied_vol, abs=1e-3)
        agrees(result, exact.price, 0.02 * exact.price + 1e-3)


def test_the_measured_bias_is_what_few_steps_leave():
    config = config_of(
        SPIKE.replace(v0=0.04), wmsv.ForwardStart(right="call", strike=1, start=0.05, maturity=2)
    )
    how = {"paths": 2**18, "seed": 1, "sampler": "sobol"}
    few, many = (wmsv.price(config, steps=steps, **how)[0] for steps in (2, 48))
    left = few.price - many.price
    assert abs(left) > 8 * np.hypot(few.std_error, many.std_error)
    assert few.scheme_bias == pytest.approx(left, rel=0.6)
    assert "raise steps" in few.notes[-1]
    assert abs(many.scheme_bias) < abs(few.scheme_bias) / 10


def test_a_smaller_error_takes_more_steps():
    config = config_of(HESTON, knock_out("down_out", 80, 2))
    rough, fine = (
        wmsv.price(config, **HEDGED | size)[0]
        for size in ({"paths": 1000}, {"target_error": 0.001})
    )
    assert fine.steps > 1.5 * rough.steps
    assert fine.std_error <= 0.001


def test_without_a_smile_the_twin_is_the_model_itself():
    pieces = [{"until": 0.4, "speed": 2}, {"until": 1, "speed": 0.5}]
    options = [
        wmsv.ForwardStart(right="call", strike=1.05, start=0.3, maturity=1),
        wmsv.Asian(right="put", strike=100, maturity=1, dates=4, average="geometric"),
        wmsv.VarianceSwap(strike=0, maturity=1, dates=12),
    ]
    config = config_of(HESTON.replace(sigma=0, term_structure=pieces), options)
    for result, exact in zip(
        wmsv.price(config, **HEDGED), wmsv.price(plain(config), method="fourier"), strict=True
    ):
        assert (result.method, result.reference) == ("split", None)
        agrees(result, exact.price, 0.015 * exact.price)


def test_a_variance_swap_is_worth_about_the_log_contract_whatever_the_jumps():
    model = HESTON.replace(jumps={"intensity": 0.5, "mean": -0.25, "stdev": 0.1})
    config = config_of(model, wmsv.VarianceSwap(strike=0, maturity=1, dates=100), {"spot": 100})
    contract = -2 * Process.of(model).log_mgf(1e-5j, 1.0)[0].imag / 1e-5
    assert wmsv.price(plain(config), method="fourier")[0].price > 1.03 * contract
    agrees(
        wmsv.price(config, **HEDGED | {"paths": 4096})[0],
        contract,
        2e-3 * contract,
        5e-3 * contract,
    )


def test_cash_dividends_come_off_the_price():
    market = MARKET | {"dividends": [{"time": 0.5, "amount": 4}]}
    options = [wmsv.Forward(maturity=1), wmsv.European(right="put", strike=95, maturity=1)]
    config = config_of(HESTON, options, market)
    forward, put = wmsv.price(config, method="split", **HEDGED | {"paths": 50_000})
    agrees(forward, 100 * np.exp(-0.03) - 4 * np.exp(-0.03), 0.01)
    (smile,) = wmsv.smile(plain(config), [95], [1]).points
    worth = put.price * np.exp(0.03) / 96
    assert implied_deviation(np.log([95 / 96]), np.array([worth]))[0] == pytest.approx(
        smile.implied_vol, abs=3e-4
    )


@pytest.mark.slow
def test_an_american_put_lies_between_its_bounds():
    config = config_of(
        HESTON, wmsv.American(right="put", strike=100, maturity=1), {"spot": 100, "rate": 0.05}
    )
    (result,) = wmsv.price(config, paths=8192, seed=1, upper_bound=True)
    agrees(result, 6.3215, 0.012)  # Dupire's equation; QuantLib has 6.3222
    assert 6.3215 - 3 * result.upper.std_error < result.upper.value < 6.36


def test_assets_keep_their_own_laws_and_the_models_correlations():
    names = list(THREE.market.assets)
    config = THREE.replace(
        model=THREE.model.replace(local=True),
        options=[
            wmsv.European(
                right="put", strike=THREE.market.assets[name].spot, maturity=0.5, asset=name
            )
            for name in names
        ],
    )
    for result in wmsv.price(config, method="split", steps=8, paths=40_000, seed=1):
        agrees(result, result.reference, 0.015 * result.reference)
    x = wmsv.sample(config, 2, paths=16, seed=1, steps=8).x
    deviations = np.sqrt(np.einsum("ptii->pti", x))
    found = x / deviations[..., None] / deviations[..., None, :]
    assert found == pytest.approx(Process.of(THREE.model).correlations(1.0) + 0 * found)


def test_baskets_without_a_smile_have_the_models_prices():
    market = {"rate": 0.02, "assets": {"A": {"spot": 100}, "B": {"spot": 90}}}
    call = {"right": "call", "strike": 90, "maturity": 1}
    options = [wmsv.European(basket={"kind": kind}, **call) for kind in ("worst_of", "geometric")]
    options += [
        wmsv.Barrier(
            basket={"kind": "geometric"},
            kind="down_out",
            barrier=85,
            dates="continuous",
            grid=8,
            **call,
        )
    ]
    config = config_of(constant([0.2, 0.35], -0.4).replace(local=True), options, market)
    results = wmsv.price(config, steps=8, **HEDGED)
    for result, own in zip(results, wmsv.price(plain(config), **HEDGED), strict=True):
        assert (result.method, result.reference) == ("split", None)
        agrees(result, own.price, 0.015 * own.price, 3 * own.std_error)


def test_the_threads_do_not_change_a_result():
    config = config_of(HESTON, knock_out("down_out", 80, 3))
    one, two = (wmsv.price(config, workers=n, **HEDGED | {"paths": 50_000})[0] for n in (1, 2))
    assert (one.price, one.scheme_bias) == (two.price, two.scheme_bias)


@pytest.mark.parametrize(
    ("option", "settings", "reason"),
    [
        (wmsv.VixFuture(maturity=1), {}, "a volatility index"),
        (wmsv.VixFuture(maturity=1), {"method": "fourier"}, "a volatility index"),
        (
            wmsv.VarianceSwap(strike=0, maturity=1, dates=4),
            {"method": "fourier"},
            "one price on one date",
        ),
        *(
            (knock_out("up_out", 120, 2), {"method": m}, "use split or auto")
            for m in ("exact", "bk", "qe", "euler")
        ),
        (knock_out("up_out", 120, 2), {"risk": "hedge"}, "hedge follows"),
        (knock_out("up_out", 120, 2), {"steps": 10_000}, "at most 4,000"),
    ],
)
def test_what_the_twin_cannot_do_is_refused_with_the_reason(option, settings, reason):
    with pytest.raises(wmsv.UnsupportedError, match=reason):
        wmsv.price(config_of(HESTON, option), **settings)


def test_a_price_with_an_atom_has_no_twin():
    model = HESTON.replace(v0=0, theta=0, jumps={"intensity": 1, "mean": -0.1, "stdev": 0.1})
    with pytest.raises(wmsv.UnsupportedError, match="atom"):
        wmsv.price(config_of(model, knock_out("down_out", 80, 2)), steps=2)
