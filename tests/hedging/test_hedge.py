"""The hedge must leave every mean as it is, and take out most of the variance."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import INDEX_FIT, NAG_CONFIG, generator
from wmsv_cli.valuation.hedging.series import Window, earlier_values

MARKET = {"spot": 100, "rate": 0.05, "dividend_yield": 0.012}
PIECES = [{"until": 0.3, "speed": 1.6, "extra_variance": 0.004}, {"until": 2, "jump_scale": 3}]
NOTE = wmsv.Autocallable(
    maturity=2, dates=4, coupon=0.04, coupon_level=0.8, protection_level=0.7, memory=True
)
KNOCK_OUT = wmsv.Barrier(right="put", strike=100, maturity=1, kind="down_out", barrier=80, dates=24)
CLIQUET = wmsv.Cliquet(maturity=2, dates=8, local_floor=-0.05, local_cap=0.05, global_floor=0)


def test_the_compiled_sum_is_the_plain_one():
    rng, windows = generator(), [Window(-1.0, 2.0, 5), Window(-2.0, 3.0, 5)]
    exponents, coefficients = (
        rng.random(shape) + 1j * rng.normal(size=shape) for shape in ((3, 2, 5, 4), (2, 3, 5))
    )
    dates, firsts = np.sort(rng.integers(0, 3, 50)), np.array([0, 1, 1])
    states = rng.random((4, 50))
    found = earlier_values(exponents, windows, coefficients, dates, firsts, states)
    for index, window in enumerate(windows):
        table = exponents[dates, index]
        logs = 1j * np.outer(states[0], window.frequencies) - table[..., 0]
        waves = np.exp(logs - np.einsum("ptk,kp->pt", table[..., 1:], states[1:]))
        plain = (coefficients[index] @ waves.T).real * (firsts[dates] <= index)
        assert found[3 * index : 3 * index + 3] == pytest.approx(plain, abs=1e-7)


@pytest.mark.parametrize(
    "model", [INDEX_FIT.replace(term_structure=PIECES), NAG_CONFIG.model], ids=["fit", "heston"]
)
@pytest.mark.parametrize(
    ("option", "cut"), [(NOTE, 15), (KNOCK_OUT, 8), (CLIQUET, 4)], ids=["note", "out", "cliquet"]
)
def test_a_hedged_price_is_the_plain_one_with_less_variance(model, option, cut):
    config = wmsv.Config(model=model, market=MARKET, options=option)
    (plain,) = wmsv.price(config, seed=1, paths=160_000)
    (hedged,) = wmsv.price(config, seed=2, paths=20_000, variance_reduction=True)
    assert 8 * (plain.std_error / hedged.std_error) ** 2 > cut
    assert plain.std_error < 0.01 * plain.price
    assert abs(hedged.price - plain.price) < 4 * np.hypot(plain.std_error, hedged.std_error)


@pytest.mark.slow
def test_an_autocallables_greeks_are_the_differences_of_plain_prices():
    def plain(spot=100, v0=0.0175):
        model, note = NAG_CONFIG.model.replace(v0=v0), NOTE.replace(initial=100)
        config = wmsv.Config(model=model, market=MARKET | {"spot": spot}, options=note)
        return np.array([wmsv.price(config, seed=s, paths=40_000)[0].price for s in range(16)])

    up, down = plain(102), plain(98)
    differences = {
        "delta": ((up - down) / 4, 0.03),
        "gamma": ((up + down - 2 * plain()) / 4, 0.3),
        "vega_v0": ((plain(v0=0.0225) - plain(v0=0.0125)) / 0.01, 0.05),
    }
    config = wmsv.Config(model=NAG_CONFIG.model, market=MARKET, options=NOTE)
    (found,) = wmsv.price(config, seed=20, paths=50_000, risk="delta,gamma,vega")
    for name, (values, share) in differences.items():
        greek = found.greeks[name]
        error = np.hypot(greek.std_error, values.std(ddof=1) / 4)
        assert error < share * abs(greek.value)
        assert abs(greek.value - values.mean()) < 4 * error


def test_a_remote_trade_is_not_swamped_by_its_allowances():
    call = wmsv.European(right="call", strike=130, maturity=0.25)
    config = wmsv.Config(model=INDEX_FIT, market=MARKET, options=call).with_settings(risk="vega")
    (true,), (found,) = wmsv.price(config, method="fourier"), wmsv.price(config, seed=1)
    for name, greek in found.greeks.items():
        assert abs(greek.value - true.greeks[name].value) < 4 * greek.std_error
        assert greek.sampling_error <= greek.std_error < 0.02
