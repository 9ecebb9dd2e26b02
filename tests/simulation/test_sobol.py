"""Prices from Sobol points: right, far less noisy, and honest about their errors."""

import json
import tracemalloc

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import t as student

import wmsv_cli as wmsv
from tests.cases import (
    ENTRIES,
    NAG_CONFIG,
    NAG_RISK,
    assert_agrees,
    assert_priced,
    config_of,
    model_of,
)
from wmsv_cli.simulation import sobol

HESTON = "paper-heston-T-1"


def priced(config, **settings):
    return wmsv.price(config, **{"sampler": "sobol", "seed": 1, "paths": 2**14} | settings)


@pytest.mark.parametrize(
    ("name", "settings", "gain"),
    [
        ("paper-delta-1.1", {}, 5),
        ("paper-delta-3.2", {}, 3),
        ("paper-jumps", {}, 3),
        ("paper-geometric-asian-12", {}, 1.5),
        ("broadie-kaya-svj", {}, 4),
        (HESTON, {}, 10),
        (HESTON, {"method": "bk"}, 5),
        (HESTON, {"method": "split"}, 2),
        (HESTON, {"method": "qe"}, 2),
        (HESTON, {"method": "euler", "truncation": "full", "steps": 400}, 2),
    ],
)
def test_every_method_is_right_with_a_smaller_error(name, settings, gain):
    config = config_of(name)
    (plain,) = priced(config, sampler="random", **settings)
    assert_priced(priced(config, **settings)[0], ENTRIES[name]["value"], plain.std_error / gain)


@pytest.mark.parametrize("delta", [1.1, 2.5])
def test_the_two_factor_draw_for_sobol_points_keeps_the_law(delta):
    option = wmsv.Asian(average="geometric", right="put", strike=1, maturity=1, dates=3)
    model = model_of("paper-delta-1.1", delta=delta)
    (result,) = priced(config_of("paper-delta-1.1", model=model, options=[option]), paths=2**17)
    assert_priced(result, result.reference, 0.002 * result.reference)


@pytest.mark.parametrize(
    ("wanted", "used", "scrambles"),
    [(2, 2, 2), (31, 31, 31), (33, 34, 17), (1000, 1024, 16), (100_000, 102_400, 25)],
)
def test_paths_are_rounded_up_to_whole_scrambles(wanted, used, scrambles):
    (result,) = priced(config_of(HESTON), paths=wanted)
    assert result.paths == used
    half = student.ppf(0.975, scrambles - 1) * result.std_error
    assert result.ci_high - result.price == pytest.approx(half)


def test_the_error_is_the_scatter_of_the_sampled_scrambles(cli):
    arguments = "--sampler", "sobol", "--paths", 17 * 2**13, "--seed", 1
    config = wmsv.example_path("heston")
    assert cli("sample", config, "--out", "s.npz", *arguments)[0] == 0
    stored = np.load("s.npz")
    scrambles = json.loads(str(stored["meta"]))["scrambles"]
    paid = np.maximum(np.exp(stored["log_price"]) - 100, 0) * np.exp(-0.0319)
    means = paid.reshape(-1, scrambles).mean(axis=0)
    (result,) = priced(wmsv.load_config(config), paths=17 * 2**13)
    assert result.price == pytest.approx(means.mean(), rel=1e-12)
    assert result.std_error == pytest.approx(means.std(ddof=1) / np.sqrt(17), rel=1e-6)


def test_sample_gives_as_many_paths_as_are_asked_for():
    samples = wmsv.sample(config_of(HESTON), 3, sampler="sobol", paths=1000)
    assert (samples.x.shape, samples.scrambles) == ((1000, 3, 1, 1), 16)


def test_a_digital_that_every_scramble_agrees_on_still_has_an_error():
    """With a certain variance there is one dimension, and 1,024 points split it 511 to 513."""
    chance = (511 + 0.02) / 1024
    model = wmsv.Heston(v0=0.04, kappa=1, theta=0.04, sigma=0, rho=0)
    strike = np.exp(-0.02 - 0.2 * ndtri(chance))
    option = wmsv.Digital(right="call", strike=strike, maturity=1)
    config = wmsv.Config(model=model, market=wmsv.Market(spot=1, rate=0), options=[option])
    results = [priced(config, seed=seed)[0] for seed in range(8)]
    assert any(result.price == 511 / 1024 for result in results)
    for result in results:
        assert result.ci_low < chance < result.ci_high < result.ci_low + 1e-3


def test_an_event_too_rare_to_be_seen_is_allowed_for():
    option = wmsv.Digital(right="put", strike=25, maturity=1)
    (result,) = priced(config_of(HESTON, options=[option]), paths=1024)
    assert result.price == 0 < result.reference < result.ci_high


def test_rare_jumps_are_in_every_scramble():
    model = model_of(HESTON, jumps={"intensity": 1e-3, "mean": -1.0, "stdev": 0.2})
    option = wmsv.European(right="put", strike=95, maturity=1)
    config = config_of(HESTON, model=model, options=[option])
    (result,) = priced(config, variance_reduction=True)
    assert_priced(result, result.reference, 0.003)  # the jumps add 0.05


def test_jumps_on_more_dates_than_there_are_dimensions_for():
    option = wmsv.Asian(average="geometric", right="put", strike=100, maturity=5, dates=60)
    config = config_of("broadie-kaya-svj", options=[option])
    (one,), (three,) = (priced(config, paths=2**15, workers=n) for n in (1, 3))
    assert (one.price, one.std_error) == (three.price, three.std_error)
    assert_priced(one, one.reference, 0.01 * one.reference)


@pytest.mark.parametrize("reduced", [False, True])
def test_greeks_agree_with_nags(reduced):
    (result,) = priced(NAG_CONFIG, paths=2**16, greeks=True, variance_reduction=reduced)
    for name in ("delta", "gamma", "rho", "vega_v0"):
        greek, expected = result.greeks[name], NAG_RISK[name]
        assert_agrees(greek.value, greek.std_error, expected, 0.02 * expected, slack=5e-4)


def test_early_exercise_agrees_with_random_numbers():
    option = wmsv.Bermudan(right="put", strike=105, maturity=1, dates=4)
    config = config_of(HESTON, options=[option])
    (ours,), (plain,) = priced(config), priced(config, sampler="random", paths=2**18)
    assert_agrees(ours.price, np.hypot(ours.std_error, plain.std_error), plain.price, 0.03)


def test_a_target_error_stops_at_a_power_of_two_whatever_the_workers():
    config = config_of(HESTON)
    (one,), (three,) = (priced(config, target_error=1.2e-4, workers=n) for n in (1, 3))
    assert (one.price, one.std_error, one.paths) == (three.price, three.std_error, three.paths)
    assert one.paths in (2**17, 2**18, 2**19, 2**20)
    assert_priced(one, one.reference, 1.2e-4)


def test_a_scramble_that_runs_out_of_points_is_followed_by_another(monkeypatch):
    monkeypatch.setattr(sobol, "DIGITS", 12)
    samples = wmsv.sample(config_of(HESTON), sampler="sobol", paths=2**17, seed=1)
    assert len(np.unique(samples.x)) > 0.999 * 2**17


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        priced(config_of(HESTON), paths=paths, workers=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    priced(config_of(HESTON))
    assert peak(2**20) < 1.2 * peak(2**17)
