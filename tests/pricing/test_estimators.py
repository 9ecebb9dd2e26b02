"""Standard errors, Greeks, variance reduction, and when an interval cannot be trusted."""

import tracemalloc

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import ENTRIES, HESTON, assert_agrees, assert_priced, config_of, generator
from wmsv_cli.valuation.moments import Moments, wilson_interval

EXPLOSIVE = HESTON.replace(v0=0.09, kappa=0.5, theta=0.09, sigma=1.2, rho=0.6)
ASIAN = wmsv.Asian(right="call", strike=1, dates=12, maturity=1)


def test_merged_moments_are_those_of_the_whole():
    values = generator().lognormal(size=(2, 1000)) + 1e6
    merged = (
        Moments.of(values[:, :100]) + Moments.of(values[:, 100:101]) + Moments.of(values[:, 101:])
    )
    centred = values - values.mean(axis=1, keepdims=True)
    for power, sums in ((2, merged.m2), (3, merged.m3), (4, merged.m4)):
        np.testing.assert_allclose(sums, (centred**power).sum(axis=1), rtol=1e-8)
    assert wilson_interval(0.95, 1000) == pytest.approx((0.9347, 0.9619), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("paper-delta-1.1", {"greeks": True}),
        ("andersen-I-100", {"variance_reduction": True}),
        ("paper-jumps", {"target_error": 5e-4}),
        ("ikonen-toivanen-10", {"method": "qe"}),
    ],
)
def test_results_are_bit_identical_for_any_workers(name, settings):
    runs = [
        wmsv.price(config_of(name), seed=7, paths=140_001, workers=n, **settings)[0]
        for n in (1, 2, 5)
    ]
    assert len({repr((r.price, r.std_error, r.paths, r.greeks)) for r in runs}) == 1
    assert wmsv.price(config_of(name), seed=8, paths=140_001, **settings)[0].price != runs[0].price


def test_a_fresh_seed_is_reported_and_reproduces():
    config = config_of("paper-heston-T-1")
    first, second = (wmsv.price(config, paths=1000)[0] for _ in range(2))
    assert first.seed != second.seed
    assert wmsv.price(config, paths=1000, seed=first.seed)[0].price == first.price


@pytest.mark.slow
def test_memory_is_flat_in_the_number_of_paths():
    config, peaks = config_of("paper-heston-T-1"), []
    wmsv.price(config, paths=100)
    for paths in (600_000, 6_000_000):
        tracemalloc.start()
        wmsv.price(config, paths=paths, workers=1, seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "settings"),
    [
        (config_of("paper-delta-1.1"), {}),
        (config_of("paper-heston-T-0.25"), {"variance_reduction": True}),
        (
            config_of(
                "paper-heston-T-1",
                model=EXPLOSIVE,
                options=wmsv.European(right="call", strike=100, maturity=5),
            ),
            {},
        ),
    ],
)
def test_intervals_cover_at_95_percent(config, settings):
    (result,) = wmsv.compare(config, ["exact"], paths=4000, replications=600, seed=1, **settings)
    assert abs(result.study.coverage - 0.95) < 4 * np.sqrt(0.95 * 0.05 / 600)
    assert abs(result.study.bias) < 4 * result.study.bias_std_error
    assert result.study.rmse == pytest.approx(result.std_error, rel=0.2)


@pytest.mark.slow
def test_without_a_transform_the_reference_is_a_long_exact_run():
    config = config_of("paper-heston-T-1", options=ASIAN.replace(strike=100, dates=3))
    exact, euler = wmsv.compare(
        config, ["exact", "euler"], paths=4000, steps=3, replications=200, seed=1
    )
    assert exact.study.reference_kind.startswith("long exact run")
    assert exact.study.coverage > 0.88
    assert euler.study.coverage < 0.5


def test_a_call_with_an_exploding_moment_goes_through_the_put():
    call = wmsv.European(right="call", strike=100, maturity=5)
    options = [
        call,
        call.replace(right="put"),
        wmsv.Lookback(right="call", strike=100, dates=2, maturity=5),
    ]
    call, put, lookback = wmsv.price(
        config_of("paper-heston-T-1", model=EXPLOSIVE, options=options), seed=1
    )
    assert_priced(call, call.reference, 0.08)
    assert call.std_error == pytest.approx(put.std_error)
    assert "parity" in call.notes[-1]
    assert not put.notes
    assert "not reliable" in lookback.notes[-1]


def test_few_or_no_paying_paths_are_said_and_widen_the_interval():
    (none,) = wmsv.price(config_of("corner-1-day-far-strike"), seed=1)
    assert (none.price, none.ci_low, none.covered) == (0, 0, True)
    assert none.ci_high > 0
    assert "no path paid" in none.notes[0]
    terms = {"right": "call", "strike": 2, "maturity": 1}
    far = config_of("paper-delta-1.1", options=[wmsv.European(**terms), wmsv.Digital(**terms)])
    few, digital = wmsv.price(far, seed=1, paths=20_000)
    assert 8 < digital.reference * 20_000 < 30, "about this many paths should pay"
    assert few.price > 0
    assert "few paths" in few.notes[0]


def test_the_controls_own_noise_does_not_hide_that_few_paths_pay():
    model = wmsv.Wishart(
        delta=3,
        x0=np.full((2, 2), 0.02),
        H=np.diag([-0.01, -12]),
        Sigma=np.eye(2) / 100,
        R=[[0, 0.9], [-0.9, 0]],
    )
    option = wmsv.ForwardStart(right="call", strike=1.138, start=0.0447, maturity=0.1127)
    config = wmsv.Config(model=model, market={"spot": 100}, options=option)
    # With this seed five paths carry the payoff's variance, and 35 that of what the controls leave.
    (result,) = wmsv.price(config, seed=2065556169, paths=2000, variance_reduction=True)
    assert_priced(result, result.reference, 2e-4)
    assert "few paths" in result.notes[0]


def test_the_error_is_never_shown_below_what_the_tolerance_allows():
    (result,) = wmsv.price(config_of("corner-1-day-far-strike"), seed=1, variance_reduction=True)
    assert result.covered
    assert "lower the tolerance" in result.notes[-1]
    with pytest.raises(wmsv.InputError, match="lower the tolerance"):
        wmsv.price(config_of("paper-heston-T-1"), target_error=1e-6)


@pytest.mark.parametrize(
    ("options", "factor"), [(ENTRIES["paper-delta-1.1"]["option"], 50), (ASIAN, 100)]
)
def test_variance_reduction_cuts_the_variance(options, factor):
    config = config_of("paper-delta-1.1", options=options).with_settings(seed=1, paths=50_000)
    (plain,), (reduced,) = wmsv.price(config), wmsv.price(config, variance_reduction=True)
    assert (plain.std_error / reduced.std_error) ** 2 > factor
    assert_priced(plain, reduced.price, 1e-3)


@pytest.mark.parametrize(
    "option",
    [
        ASIAN.replace(dates=1),
        ASIAN.replace(average="geometric", dates=2),
        wmsv.Barrier(right="call", strike=1, maturity=1, dates=2, barrier=1e-6, kind="down_out"),
        wmsv.American(right="call", strike=1, maturity=1),
    ],
)
def test_an_option_is_never_its_own_control(option):
    config = config_of("paper-delta-1.1", options=option).with_settings(seed=1, paths=20_000)
    assert (
        wmsv.price(config, variance_reduction=True)[0].std_error
        > 0.2 * wmsv.price(config)[0].std_error
    )


def test_target_error_stops_at_the_first_block_that_reaches_it():
    config, done = config_of("paper-heston-T-1").with_settings(seed=1), []
    (result,) = wmsv.price(config, target_error=0.01, progress=lambda _, n, total: done.append(n))
    assert result.paths == done[-1]
    assert result.std_error <= 0.01 < wmsv.price(config, paths=done[-2])[0].std_error
    with pytest.raises(wmsv.InputError, match="limit of 1e"):
        wmsv.price(config_of("paper-heston-T-1"), method="qe", target_error=1e-9)


@pytest.mark.parametrize(
    "settings", [{}, {"variance_reduction": True}, {"method": "bk"}, {"method": "qe"}]
)
def test_greeks_match_the_nag_example(settings):
    (result,) = wmsv.price(config_of("nag-price"), greeks=True, seed=1, paths=400_000, **settings)
    for name, expected in ENTRIES["nag-price"]["greeks"].items():
        greek = result.greeks[name]
        assert_agrees(greek.value, greek.std_error, expected, 0.012 * expected, slack=5e-5)


def test_transform_greeks_match_the_nag_example():
    (result,) = wmsv.price(config_of("nag-price"), greeks=True, method="fourier")
    values = {name: greek.value for name, greek in result.greeks.items()}
    assert values == pytest.approx(ENTRIES["nag-price"]["greeks"], abs=1e-4)


def test_matrix_vega_moves_both_off_diagonal_entries():
    config = config_of("paper-delta-1.1").with_settings(method="fourier")
    x0, step = np.array(config.model.x0), 1e-5 * np.array([[0, 1], [1, 0]])
    up, down = (
        wmsv.price(config.replace(model=config.model.replace(x0=x)))[0].price
        for x in (x0 + step, x0 - step)
    )
    assert wmsv.price(config, greeks=True)[0].greeks["vega_x0_1_2"].value == pytest.approx(
        (up - down) / 2e-5, rel=1e-5
    )


def test_greeks_of_a_digital_and_of_a_barrier():
    """Watched only at maturity, an up-and-out call is a call spread less digitals."""
    call = wmsv.European(right="call", strike=1, maturity=1)
    digital = wmsv.Digital(right="call", strike=1.3, maturity=1)
    barrier = wmsv.Barrier(right="call", strike=1, maturity=1, dates=1, barrier=1.3, kind="up_out")
    parts = wmsv.price(
        config_of("paper-delta-1.1", options=[call, call.replace(strike=1.3), digital]),
        method="fourier",
        greeks=True,
    )
    simulated = wmsv.price(
        config_of("paper-delta-1.1", options=[digital, barrier]), greeks=True, seed=1, paths=600_000
    )
    for result, weights, scale in zip(simulated, ([0, 0, 1], [1, -1, -0.3]), (1, 0.3), strict=True):
        for name, greek in result.greeks.items():
            expected = np.dot(weights, [part.greeks[name].value for part in parts])
            assert_agrees(
                greek.value, greek.std_error, expected, scale * (0.4 if name == "gamma" else 0.04)
            )
