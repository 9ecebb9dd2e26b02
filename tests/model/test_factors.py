"""Factors and kinds of jump on one asset, against an ODE solver and under every method."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import wmsv_cli as wmsv
from tests.cases import PAPER, assert_agrees, assert_mean, assert_priced, pair
from wmsv_cli.model.transforms.laplace import Process

FACTOR = {"v0": 0.015, "kappa": 6, "theta": 0.02, "sigma": 1.6, "rho": -0.85}
JUMPS = [
    {"intensity": 0.1, "mean": -0.3, "stdev": 0.05},
    {"intensity": 0.15, "mean": 0.06, "stdev": 0.1},
]
PIECES = [
    {"until": 0.25, "speed": 1.3, "extra_variance": 0.004, "jump_scale": [0.2, 3]},
    {"until": 1, "speed": 0.9, "jump_scale": 1.5},
]
PARTS = {"factors": [FACTOR], "jumps": JUMPS, "term_structure": PIECES}
HESTON = wmsv.Heston(v0=0.02, kappa=0.8, theta=0.03, sigma=0.35, rho=-0.6, **PARTS)
MODELS = {"heston": HESTON, "wishart": PAPER.replace(**PARTS)}
MARKET = {"spot": 100, "rate": 0.04, "dividend_yield": 0.01}
PUT = wmsv.European(right="put", strike=92, maturity=0.5)
ASIAN = wmsv.Asian(right="call", strike=100, maturity=1, dates=4, average="geometric")


def config(model=HESTON, *options):
    return wmsv.Config(model=model, market=MARKET, options=options or PUT)


def heston_exponent(s, years, v0, kappa, theta, sigma, rho):
    def slope(_, y):
        b = y[0]
        return [
            s * (s - 1) / 2 + (rho * sigma * s - kappa) * b + (sigma * b) ** 2 / 2,
            kappa * theta * b,
        ]

    b, a = solve_ivp(slope, (0, years), [0j, 0j], rtol=1e-11, atol=1e-13).y[:, -1]
    return a + b * v0


@pytest.mark.parametrize("s", [0.5 + 3j, -8j, 2.0])
def test_the_transform_is_the_product_of_its_parts(s):
    first, second = 0.25 * 1.3, 0.5 * 0.9
    own = {key: getattr(HESTON, key) for key in FACTOR}
    expected = sum(heston_exponent(s, first + second, **each) for each in (own, FACTOR))
    expected += first * 0.004 * s * (s - 1) / 2
    for kind, scale in zip(JUMPS, (0.2, 3), strict=True):
        one, whole = (np.expm1(u * kind["mean"] + (u * kind["stdev"]) ** 2 / 2) for u in (1, s))
        expected += kind["intensity"] * (first * scale + second * 1.5) * (whole - s * one)
    assert Process.of(HESTON).log_mgf(s, 0.75)[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("sampler", ["random", "sobol"])
@pytest.mark.parametrize(
    ("name", "method"),
    [("heston", m) for m in ("exact", "bk", "split", "qe", "euler")]
    + [("wishart", "exact"), ("wishart", "split")],
)
def test_each_method_gives_the_transform_prices(name, method, sampler):
    steps = {"qe": {"steps": 50}, "euler": {"steps": 400, "truncation": "full"}}.get(method, {})
    how = {"method": method, "sampler": sampler, "paths": 32_768, "seed": 1}
    for result in wmsv.price(config(MODELS[name], PUT, ASIAN), **how, **steps):
        assert_priced(result, result.reference, 0.02 * result.reference)


@pytest.mark.parametrize("method", ["exact", "split"])
def test_the_last_step_and_rare_jumps_of_both_kinds_are_averaged_without_bias(method):
    short = (
        PUT.replace(maturity=0.1, strike=90),
        PUT.replace(maturity=0.1, right="call", strike=112),
    )
    how = {"method": method, "variance_reduction": True, "paths": 40_000, "seed": 1}
    for result in wmsv.price(config(HESTON, *short), **how):
        assert_priced(result, result.reference, 0.02 * result.reference)


def test_a_samples_x_is_block_diagonal_with_the_factor_last():
    x = wmsv.sample(config(PAPER.replace(factors=FACTOR)), 1, paths=50_000, seed=1).x[:, 0]
    assert x.shape[1:] == (3, 3)
    assert not x[:, 2, :2].any()
    assert_mean(x[:, 2, 2], 0.02 + (0.015 - 0.02) * np.exp(-3), 5e-4)


def changed(model, key, index, name, step):
    entries = [entry.plain() for entry in getattr(model, key)]
    entries[index][name] += step
    return model.replace(**{key: entries})


@pytest.mark.parametrize(
    ("greek", "where"),
    [
        ("vega_factor_1_v0", ("factors", 0, "v0")),
        ("d_factor_1_rho", ("factors", 0, "rho")),
        ("d_jump_1_intensity", ("jumps", 0, "intensity")),
        ("d_jump_2_mean", ("jumps", 1, "mean")),
    ],
)
def test_greeks_in_the_parts_are_differences_of_prices(greek, where):
    (exact,) = wmsv.price(config(), method="fourier", risk="vega,parameters")
    up, down = (
        wmsv.price(config(changed(HESTON, *where, step)), method="fourier")[0].price
        for step in (1e-4, -1e-4)
    )
    assert exact.greeks[greek].value == pytest.approx((up - down) / 2e-4, rel=1e-5)


def test_simulated_greeks_are_the_transforms():
    risk = "delta,vega,vol,theta,parameters,hedge"
    (exact,) = wmsv.price(config(), method="fourier", risk=risk)
    (ours,) = wmsv.price(config(), method="split", risk=risk, paths=40_000, seed=1)
    assert ours.greeks.keys() == exact.greeks.keys()
    for name, greek in exact.greeks.items():
        assert_agrees(*pair(ours.greeks[name]), greek.value, 0.3 * abs(greek.value) + 0.05)


def test_a_volatility_index_option_and_an_american_put_take_them():
    vix = wmsv.VixOption(right="call", strike=22, maturity=0.4)
    (result,) = wmsv.price(config(HESTON, vix), paths=100_000, seed=1)
    assert_priced(result, result.reference, 0.02 * result.reference)
    halves = {"v0": 0.02, "kappa": 2, "theta": 0.025, "sigma": 0.4, "rho": -0.5}
    kind = {"intensity": 0.2, "mean": -0.1, "stdev": 0.1}
    two = wmsv.Heston(**halves, factors=halves, jumps=[kind, kind])
    one = wmsv.Heston(**halves | {"v0": 0.04, "theta": 0.05}, jumps=kind | {"intensity": 0.4})
    put = wmsv.Bermudan(right="put", strike=105, maturity=1, dates=6)
    ours, same = (wmsv.price(config(m, put), paths=20_000, seed=1)[0] for m in (two, one))
    assert_priced(ours, same.price, 0.03, slack=4 * same.std_error)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"jumps": JUMPS[:1]}, r"term_structure\[0\].jump_scale: must be one number, or one for"),
        ({"jumps": [JUMPS[0], {"mean": 0, "stdev": 0}]}, r"^jumps\[1\].intensity: is missing"),
        ({"factors": FACTOR | {"loadings": [1, 1]}}, r"factors\[0\].loadings: is for a model of"),
        ({"factors": FACTOR | {"rho": [0, 0]}}, r"factors\[0\].loadings: is missing"),
        ({"factors": [FACTOR] * 11}, "limit of 10"),
    ],
)
def test_parts_that_do_not_fit_are_named(changes, message):
    with pytest.raises(wmsv.InputError, match=message):
        HESTON.replace(**changes)


def test_a_saved_model_opens_as_it_was(tmp_path):
    wmsv.save_config(config(), tmp_path / "saved.yaml")
    assert wmsv.load_config(tmp_path / "saved.yaml") == config()
