"""Whole runs of `split`: the bias that they report, the steps that they choose, and the hint."""

import json
import logging

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import HESTON, NAG_CONFIG, NAG_RISK, assert_agrees, assert_priced, config_of
from wmsv_cli.pricing import hint

CALL = wmsv.European(right="call", strike=100, maturity=1)
BARRIER = wmsv.Barrier(right="put", strike=95, maturity=1, kind="down_in", barrier=80, dates=4)
JUMPY = HESTON.replace(jumps={"intensity": 0.5, "mean": -0.1, "stdev": 0.1})


def split(*options, model=HESTON, **settings):
    config = config_of("paper-heston-T-1", model=model, options=options)
    return config.with_settings(**{"method": "split", "seed": 1} | settings)


@pytest.mark.parametrize("variance_reduction", [False, True])
@pytest.mark.parametrize(
    "option",
    [
        CALL,
        wmsv.Digital(right="put", strike=105, maturity=1, notional=-20),
        wmsv.ForwardStart(right="call", strike=1, start=0.5, maturity=1),
        wmsv.Asian(right="call", strike=100, maturity=1, dates=2, average="geometric"),
        wmsv.VarianceSwap(strike=0, maturity=1, dates=2),
        wmsv.VixOption(right="call", strike=18, maturity=1),
    ],
    ids=lambda option: option.type,
)
def test_the_bias_reported_is_the_bias_of_the_paths(option, variance_reduction):
    config = split(option, model=JUMPY, steps=2, paths=200_000)
    (result,) = wmsv.price(config, variance_reduction=variance_reduction)
    assert result.scheme_bias_of == result.option
    assert_priced(result, result.reference + result.scheme_bias, abs(result.scheme_bias) / 8)
    assert any("raise steps" in note for note in result.notes)


def test_an_option_with_no_transform_names_the_european_whose_bias_it_shows(cli):
    config = split(BARRIER, CALL.replace(right="put", strike=95), steps=8, paths=1000)
    barrier, put = results = wmsv.price(config)
    assert (barrier.scheme_bias, barrier.scheme_bias_of) == (put.scheme_bias, put.option)
    assert results.total.scheme_bias == pytest.approx(2 * put.scheme_bias)
    wmsv.save_config(config, "book.yaml")
    assert f"~ that of the nearest European option: {put.option}" in cli("price", "book.yaml")[1]


@pytest.mark.parametrize(
    "settings",
    [
        {"paths": 2000},
        {"paths": 100_000},
        {"paths": 20_000, "variance_reduction": True},
        {"target_error": 0.02},
        {"target_error": 0.005, "variance_reduction": True},
    ],
    ids=str,
)
def test_the_steps_chosen_keep_the_bias_small_without_waste(settings):
    (result,) = wmsv.price(split(CALL, **settings))
    assert 0.02 < abs(result.scheme_bias) / result.std_error < 0.15
    assert not result.notes
    assert_priced(result, result.reference, 0.2)


def test_steps_that_are_given_are_kept_even_at_their_default(tmp_path):
    config = split(CALL, paths=1000)
    for each, given in ((config, False), (config.with_settings(steps=50), True)):
        wmsv.save_config(each, tmp_path / "saved.yaml")
        (result,) = wmsv.price(wmsv.load_config(tmp_path / "saved.yaml"), seed=2)
        assert (result.steps == 50) == given


def test_greeks_agree_with_the_nag_librarys():
    settings = {"method": "split", "paths": 40_000, "seed": 1, "variance_reduction": True}
    (result,) = wmsv.price(NAG_CONFIG, risk="delta,gamma,rho,vega,theta,parameters", **settings)
    for name, expected in NAG_RISK.items():
        greek, slack = result.greeks[name], 0.06 if name.startswith("d_") else 0
        assert_agrees(greek.value, greek.std_error, expected, 0.04 * abs(expected) + slack)


def test_a_barrier_agrees_with_exact_in_compare():
    config = split(BARRIER, model=JUMPY, paths=100_000)
    exact, scheme = wmsv.compare(config, ["exact", "split"])
    assert (exact.scheme_bias, exact.steps) == (None, None)
    assert_agrees(scheme.price, np.hypot(exact.std_error, scheme.std_error), exact.price, 0.05)
    assert [r.steps for r in wmsv.compare(config, ["split"], steps=[4, 8], paths=100)] == [4, 8]


def test_a_file_of_samples_records_the_steps_that_were_chosen(tmp_path):
    config = split(CALL, paths=50_000)
    wmsv.write_samples(config, tmp_path / "paths.npz", 2)
    with np.load(tmp_path / "paths.npz") as saved:
        again = wmsv.Config(**json.loads(str(saved["meta"]))["config"])
        assert again.simulation.has_steps
        assert np.array_equal(wmsv.sample(again, 2).log_price, saved["log_price"])
        call = CALL.intrinsic(np.exp(saved["log_price"][:, -1])) * config.market.discount(1)
    assert_agrees(call.mean(), call.std() / np.sqrt(len(call)), 6.806113, 0.04)


@pytest.mark.parametrize(
    ("method", "dates", "mentions"), [("exact", 30, 1), ("exact", 4, 0), ("split", 30, 0)]
)
def test_a_long_exact_run_on_many_dates_mentions_split_once(
    method, dates, mentions, monkeypatch, caplog
):
    monkeypatch.setattr(hint, "_LONG_SECONDS", 0.0)
    with caplog.at_level(logging.WARNING):
        wmsv.price(split(BARRIER.replace(dates=dates), method=method, paths=70_000))
    assert caplog.text.count("--method split") == mentions
