"""Each entry of term_structure.json names its source."""

import datetime
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import wmsv_cli as wmsv
from tests.cases import HESTON, PAPER, assert_agrees, assert_priced, pair

ENTRIES = json.loads(Path(__file__).with_name("term_structure.json").read_text())
PIECES, JUMPS = (ENTRIES[0]["model"][key] for key in ("term_structure", "jumps"))
MARKET = wmsv.Market(spot=100, rate=0.04, dividend_yield=0.01)
PUT = wmsv.European(right="put", strike=100, maturity=1)


def config_with(model, options, market=MARKET, pieces=PIECES):
    return wmsv.Config(model=model.replace(term_structure=pieces), market=market, options=options)


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry["id"])
def test_prices_match_an_inversion_written_apart(entry):
    config = wmsv.Config(**{key: entry[key] for key in ("model", "market", "option")})
    value = entry["value"]
    assert wmsv.price(config, method="fourier")[0].price == pytest.approx(value, abs=1e-7)
    for method in ("exact", "split"):
        (result,) = wmsv.price(config, method=method, paths=60_000, seed=1)
        assert_priced(result, value, 0.012 * value)


@pytest.mark.parametrize("method", ["bk", "qe", "euler"])
@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_the_other_methods_follow_the_pieces(method, sampler):
    config = config_with(HESTON.replace(sigma=0.2, jumps=JUMPS), PUT)
    (result,) = wmsv.price(config, method=method, sampler=sampler, paths=40_000, seed=1)
    assert_priced(result, result.reference, 0.06)


def test_a_scheme_knows_its_bias_on_the_clock():
    config = config_with(PAPER.replace(jumps=JUMPS), PUT)
    settings = {"method": "split", "steps": 1, "variance_reduction": True, "seed": 1}
    (result,) = wmsv.price(config, **settings)
    assert abs(result.scheme_bias) > 10 * result.std_error
    assert_priced(result, result.reference + result.scheme_bias, 0.05)


STILL = wmsv.Heston(v0=0.04, kappa=0, theta=0, sigma=0, rho=0)
STEPS = [{"until": 0.5, "speed": 2, "extra_variance": 0.01}, {"until": 0.6, "speed": 0.5}]


def test_the_index_reads_the_pieces_in_its_window():
    future = wmsv.VixFuture(maturity=0.45, window=0.1)
    config = config_with(STILL.replace(jumps=JUMPS), future, pieces=STEPS)
    of_jumps = 2 * 0.6 * (np.expm1(-0.12 + 0.1**2 / 2) + 0.12)
    expected = 100 * np.sqrt((2 * (0.05 + of_jumps) + 0.5 * (0.04 + of_jumps)) / 2)
    for method in ("fourier", "exact"):
        assert wmsv.price(config, method=method, paths=100)[0].price == pytest.approx(expected)


def test_a_continuous_barrier_sees_the_whole_variance():
    """With no carry, only the total variance matters, and the reflection principle holds."""
    terms = {"right": "call", "strike": 100, "maturity": 1}
    option = wmsv.Barrier(**terms, kind="down_out", barrier=90, dates="continuous", grid=4)
    config = config_with(STILL, option, wmsv.Market(spot=100), STEPS)

    def call(spot, deviation=(0.05 + 0.01) ** 0.5):
        d = np.log(spot / 100) / deviation + deviation / 2
        return spot * norm.cdf(d) - 100 * norm.cdf(d - deviation)

    assert_priced(wmsv.price(config, seed=1)[0], call(100) - 100 / 90 * call(81), 0.06)


def test_early_exercise_matches_a_tree_on_the_clock():
    """The tree's steps have equal variance, so their calendar lengths differ."""
    steps, total = 3000, 0.06
    times = np.interp(np.linspace(0, total, steps + 1), [0, 0.05, total], [0, 0.5, 1])
    up = np.exp((total / steps) ** 0.5)
    values = np.maximum(100 - 100 * up ** np.arange(-steps, steps + 1, 2), 0)
    for step, span in reversed(list(enumerate(np.diff(times)))):
        chance = (np.exp(0.03 * span) - 1 / up) / (up - 1 / up)
        waiting = np.exp(-0.04 * span) * (chance * values[1:] + (1 - chance) * values[:-1])
        values = np.maximum(waiting, 100 - 100 * up ** np.arange(-step, step + 1, 2))
    option = wmsv.American(right="put", strike=100, maturity=1)
    (result,) = wmsv.price(config_with(STILL, option, pieces=STEPS), paths=10_000, seed=1)
    assert_priced(result, values[0], 0.01, slack=0.001)


def test_theta_keeps_the_pieces_on_their_dates():
    def config_on(day):
        market = MARKET.replace(valuation_date=datetime.date(2026, 1, day))
        pieces = [
            {"until": "2026-01-02", "speed": 9},
            {"until": "2026-03-20", "speed": 1.6, "extra_variance": 0.01, "jump_scale": 0.3},
            {"until": "2026-12-18", "speed": 0.7},
        ]
        option = PUT.replace(maturity="2026-09-18")
        return config_with(PAPER.replace(jumps=JUMPS), option, market, pieces)

    earlier, later = (wmsv.price(config_on(day), method="fourier")[0].price for day in (4, 6))
    expected = (later - earlier) / 2 * 365
    theta = wmsv.price(config_on(5), method="fourier", risk="theta")[0].greeks["theta"]
    assert theta.value == pytest.approx(expected, rel=1e-4)
    for method in ("exact", "split"):
        (result,) = wmsv.price(config_on(5), method=method, risk="theta", paths=30_000, seed=1)
        assert_agrees(*pair(result.greeks["theta"]), expected, 0.05 * abs(expected))


def test_the_sampler_passes_its_check_and_a_saved_file_keeps_its_dates(tmp_path):
    pieces = [{"until": "2026-04-17", "speed": 1.4, "extra_variance": 0.02}, {"until": "2y"}]
    config = config_with(PAPER, PUT, MARKET.replace(valuation_date="2026-01-05"), pieces)
    diagnosis = wmsv.check(config, paths=40_000, seed=1)
    assert diagnosis.passed
    assert diagnosis.spot_volatility == pytest.approx(np.sqrt(1.4 * (0.0406 + 0.02)))
    wmsv.save_config(config, tmp_path / "saved.yaml")
    assert "2026-04-17" in (tmp_path / "saved.yaml").read_text()
    assert wmsv.load_config(tmp_path / "saved.yaml") == config


@pytest.mark.parametrize(
    ("pieces", "today", "message"),
    [
        ([{"until": 1}, {"until": "6m"}], None, r"term_structure\[1\].until: must come after"),
        ([{"until": 1}, {"until": "2026-06-01"}], "2026-01-05", r"\[1\].until: must come after"),
        ([{"until": "2026-06-01"}], None, r"model.term_structure\[0\].until: needs market.valu"),
        ([{"until": 1, "speed": 0}], None, r"\[0\].speed: must be between 0.001 and 1000"),
        ([{"until": 1}] * 1001, None, "limit of 1000"),
    ],
)
def test_bad_pieces_are_named(pieces, today, message):
    with pytest.raises(wmsv.InputError, match=message):
        config_with(HESTON, PUT, MARKET.replace(valuation_date=today), pieces)
