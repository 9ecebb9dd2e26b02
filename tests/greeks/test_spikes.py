"""Greeks where a spike in the density lies at a strike, a barrier or the exercise boundary.

Most paths of SPIKY keep a variance near 0, and end within 0.3% of PEAK after half a year.
"""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import wmsv_cli as wmsv
from tests.cases import assert_agrees, pair
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.hints import Claim
from wmsv_cli.valuation.analytic.prices import claim_values

SPIKY = wmsv.Heston(v0=0.004, kappa=1, theta=0.03, sigma=2.5, rho=-0.995)
MARKET = wmsv.Market(spot=100, rate=0.03)
PEAK = 102.2
CALL = wmsv.European(right="call", strike=PEAK, maturity=0.5)
DIGITAL = wmsv.Digital(right="call", strike=PEAK, maturity=0.5)


def greeks_of(options, model=SPIKY, market=MARKET, **settings):
    config = wmsv.Config(model=model, market=market, options=options)
    results = wmsv.price(config, **{"risk": "all", "seed": 1, "paths": 20_000} | settings)
    return (results.total or results[0]).greeks


def assert_like(greeks, expected, shares):
    """`shares` names the Greeks to compare, each with its largest error as a share of its value."""
    for name, share in shares.items():
        true, greek = expected[name].value, greeks[name]
        assert_agrees(greek.value, greek.std_error, true, share * abs(true))


@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_a_few_paths_cover_a_digitals_delta(sampler):
    model = wmsv.Heston(v0=0, kappa=1, theta=0.8, sigma=4, rho=-0.999)
    digital = wmsv.Digital(right="call", strike=101.2805, maturity=0.06013)
    true = greeks_of(digital, model, method="fourier", risk="delta")["delta"].value
    settings = {"risk": "delta", "paths": 2000, "sampler": sampler}
    deltas = [greeks_of(digital, model, seed=seed, **settings)["delta"] for seed in range(60)]
    scores = np.abs([(delta.value - true) / delta.std_error for delta in deltas])
    assert np.mean(scores < 1.96) > 0.86  # three deviations below 95%
    assert scores.max() < 4
    assert max(delta.std_error for delta in deltas) < 0.2 * true


@pytest.mark.parametrize("settings", [{}, {"variance_reduction": True}, {"sampler": "sobol"}])
def test_every_risk_of_a_digital(settings):
    model = SPIKY.replace(jumps={"intensity": 0.05, "mean": -0.2, "stdev": 0.05})
    digital = DIGITAL.replace(strike=102.66)
    expected = greeks_of(digital, model, method="fourier")
    shares = dict.fromkeys(expected.keys() - {"d_jump_stdev"}, 0.2)
    assert_like(greeks_of(digital, model, **settings), expected, shares)


def digital_by_hand(paths):
    return 1.0 * (paths.price[:, -1] > PEAK)


RETURN_CALL = wmsv.ForwardStart(right="call", strike=PEAK / 100, start=0, maturity=0.5)
TERMS = {"maturity": 0.5, "dates": 1}
JUMPING = dict.fromkeys(("delta", "rho", "vega_v0", "theta", "d_sigma", "d_rho"), 0.25)
BENDING = {"gamma": 0.1, "d_rho": 0.25}


@pytest.mark.parametrize(
    ("option", "parts", "shares"),
    [
        (wmsv.Custom(function=digital_by_hand, **TERMS), [DIGITAL], JUMPING),
        (
            wmsv.Barrier(right="call", strike=95, barrier=PEAK, kind="up_in", **TERMS),
            [CALL, DIGITAL.replace(notional=PEAK - 95)],
            JUMPING,
        ),
        (
            wmsv.Autocallable(coupon=0.05, autocall_level=PEAK / 100, protection_level=0, **TERMS),
            [DIGITAL.replace(notional=0.05), DIGITAL.replace(strike=1e-6)],
            JUMPING,
        ),
        (wmsv.Asian(right="call", strike=PEAK, **TERMS), [CALL], BENDING),
        (wmsv.Lookback(right="call", strike=PEAK, **TERMS), [CALL], BENDING),
        (wmsv.Cliquet(local_floor=PEAK / 100 - 1, **TERMS), [RETURN_CALL], {"d_rho": 0.25}),
    ],
    ids=lambda value: getattr(value, "type", ""),
)
def test_an_exotic_with_one_date_is_like_its_european_parts(option, parts, shares):
    assert_like(greeks_of(option), greeks_of(parts, method="fourier"), shares)


def test_an_average_of_many_dates():
    asian = wmsv.Asian(right="call", strike=101.3, maturity=0.5, dates=12, average="geometric")
    settings = {"risk": "gamma,parameters", "paths": 10_000}
    assert_like(greeks_of(asian, **settings), greeks_of(asian, method="fourier"), BENDING)


@pytest.mark.parametrize("amounts", [[5], [1, 4]])
def test_a_cash_dividend_moves_the_spike(amounts):
    """Paid almost at once, it is a lower spot."""
    market = MARKET.replace(spot=105, dividends=[{"time": 1e-4, "amount": a} for a in amounts])
    shares = {name: share for name, share in JUMPING.items() if name != "theta"}
    assert_like(greeks_of(DIGITAL, market=market), greeks_of(DIGITAL, method="fourier"), shares)


def test_an_index_option_struck_beside_the_least_value_of_the_index():
    option = wmsv.VixOption(right="put", strike=3.5, maturity=0.5)
    shares = {"d_kappa": 0.05, "d_theta": 0.05}
    assert_like(greeks_of(option), greeks_of(option, method="fourier"), shares)


def test_a_bermudan_that_is_almost_european():
    market, put = MARKET.replace(rate=1e-6), CALL.replace(right="put", strike=100.68)
    bermudan = wmsv.Bermudan(right="put", strike=put.strike, maturity=0.5, dates=[0.499, 0.5])
    settings = {"market": market, "risk": "delta,gamma,rho"}
    expected = greeks_of(put, method="fourier", **settings)
    assert_like(greeks_of(bermudan, **settings), expected, {"delta": 0.2, "gamma": 0.5, "rho": 0.2})


@pytest.mark.parametrize("strike", [102.5, 102.8])
def test_a_spike_at_the_exercise_boundary(strike):
    """With two dates it is a European option on the larger of the proceeds and a put."""
    variances = np.append(0, np.geomspace(1e-5, 100, 40))
    ratios = np.exp(0.02 + 2e-3 * np.sinh(np.linspace(-7, 7, 250)))
    puts = [Claim(PowerProduct.price_at(0.5), -1, ratio) for ratio in ratios]
    processes = (Process.of(SPIKY.replace(v0=variance)) for variance in variances)
    table = [claim_values(Scenario(MARKET.replace(spot=1), each), puts) for each in processes]
    put = RegularGridInterpolator((variances, ratios), table, bounds_error=False, fill_value=None)

    def on_first_date(paths):
        price, variance = paths.price[:, -1], paths.x[:, -1, 0, 0]
        waiting = MARKET.discount(0.5) * price * put((variance, strike / price))
        return np.maximum(strike - price, waiting)

    by_hand = wmsv.Custom(function=on_first_date, maturity=0.5)
    bermudan = wmsv.Bermudan(right="put", strike=strike, maturity=1, dates=2)
    expected = greeks_of(by_hand, risk="delta", paths=400_000)
    delta = greeks_of(bermudan, risk="delta")["delta"]
    assert_agrees(delta.value, delta.std_error, expected["delta"].value, 0.12)


def test_steps_that_cannot_be_checked_get_a_note():
    """With ρ = 1 and κ = σ/2 the final variance alone fixes the price, and piles up at 0."""
    model = wmsv.Heston(v0=0.01, kappa=1, theta=0.02, sigma=2, rho=1)
    config = wmsv.Config(model=model, market=MARKET, options=DIGITAL)
    (result,) = wmsv.price(config, risk="delta", seed=1, paths=2000)
    assert any("errors may be too small" in note for note in result.notes)
    assert not wmsv.price(config.replace(model=SPIKY), risk="delta", seed=1)[0].notes


@pytest.mark.parametrize(
    ("model", "rate", "strike", "maturity", "paths"),
    [
        ((0.0042, 0.445, 0.0081, 3.1, 0.113), 0.0427, 103.97, 0.938, 1328),
        (
            (0.0076223, 0.669023, 0.0285127, 3.341975, -0.995579),
            0.0355746,
            102.11635,
            0.454092,
            15_000,
        ),
    ],
    ids=["few paths move any leg", "the strike is on the spike"],
)
def test_a_delta_that_every_wide_step_misses(model, rate, strike, maturity, paths):
    terms = {"right": "call", "strike": strike, "maturity": maturity}
    config = wmsv.Config(
        model=wmsv.Heston(
            **dict(zip(("v0", "kappa", "theta", "sigma", "rho"), model, strict=True))
        ),
        market={"spot": 100, "rate": rate},
        options=wmsv.Asian(dates=1, **terms),
        simulation={"seed": 243730793, "paths": paths, "risk": "delta"},
    )
    (true,) = wmsv.price(config.replace(options=wmsv.European(**terms)), method="fourier")
    assert_agrees(*pair(wmsv.price(config)[0].greeks["delta"]), true.greeks["delta"].value, 0.03)


@pytest.mark.parametrize("v0", [0.0, 0.00825])
def test_a_point_of_vega_at_the_money_is_blacks_however_the_clock_must_move(v0):
    jumps = {"intensity": 1.115, "mean": 0.0794, "stdev": 0.0454} if v0 else None
    model = wmsv.Heston(v0=v0, kappa=1.309, theta=0.01453, sigma=3.13, rho=-0.9963, jumps=jumps)
    call = wmsv.European(right="call", strike=100, maturity=0.0378)
    config = wmsv.Config(model=model, market={"spot": 100}, options=call)
    (result,) = wmsv.price(config, method="fourier", risk="vol")
    assert result.greeks["vega"].value == pytest.approx((0.0378 / 2 / np.pi) ** 0.5, rel=0.02)


def test_a_custom_jump_beside_a_leg_whose_wide_difference_happens_to_be_right():
    """The replica's digital is at 112.415. That small gap is worth 3% of this delta."""
    terms, level = {"maturity": 0.447798}, 112.39675
    model = wmsv.Heston(
        v0=0.0504645, kappa=0.3313882, theta=0.0653726, sigma=0.635975, rho=-0.9955038
    )
    market = wmsv.Market(spot=100, rate=0.0400191)
    custom = wmsv.Custom(function=lambda paths: paths.price[:, -1] > level, dates=1, **terms)
    digital = wmsv.Digital(right="call", strike=level, **terms)
    true = greeks_of(digital, model, market, method="fourier", risk="delta")
    runs = (greeks_of(custom, model, market, risk="delta", paths=5000, seed=s) for s in range(8))
    scores = [(run["delta"].value - true["delta"].value, run["delta"].std_error) for run in runs]
    misses, errors = np.transpose(scores)
    assert np.sqrt(np.mean((misses / errors) ** 2)) < 1.7
    assert errors.max() < 0.1 * true["delta"].value
