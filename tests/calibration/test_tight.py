"""Factors, several kinds of jump, `tight`, and the daily refit."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.calibration.surfaces import JUMPS, RICH, SKEWED, TODAY, dated, quotes_of, with_spreads
from tests.cases import HESTON, generator
from wmsv_cli.calibration.keys import values_of
from wmsv_cli.calibration.starts import Shape
from wmsv_cli.cli.report.fit import calibration_report
from wmsv_cli.cli.report.formats import WRITERS

EXPIRIES = [TODAY + timedelta(days) for days in (25, 74, 165, 530)]
STRIKES = np.linspace(78, 108, 16)
EVENT = [{"until": EXPIRIES[0]}, {"until": EXPIRIES[1], "speed": 1.3}, {"until": EXPIRIES[3]}]


def market(model, today=TODAY):
    """Noisy quotes with narrow spreads."""
    quotes = dated(model.replace(term_structure=EVENT), EXPIRIES, today, STRIKES)
    noise = 1e-4 * generator().standard_normal(len(quotes.strike))
    return with_spreads(replace(quotes, implied_vol=quotes.implied_vol + noise))


@pytest.fixture(scope="module")
def quotes():
    return market(RICH)


@pytest.fixture(scope="module")
def fit(quotes):
    return wmsv.calibrate(quotes, tight=True, starts=1)


def test_tight_gets_inside_spreads_that_one_variance_cannot(quotes, fit):
    assert Shape.of(fit.config.model) == ("heston", 1, 2, True)
    assert (fit.weights, fit.inside_spread > 0.95) == ("spread", True)
    looser = wmsv.calibrate(quotes, "heston", jumps=True, term_structure=True, starts=1)
    assert looser.inside_spread < 0.8
    assert wmsv.check(fit.config, seed=1).passed


def test_the_report_leads_with_the_share_inside_and_has_every_part(fit):
    lines = WRITERS["table"](calibration_report(fit)).splitlines()
    assert lines[0].startswith(f"{fit.inside_spread:.0%} of the quotes are inside their spread")
    assert {"factors[0].sigma", "jumps[1].mean", "jump_scale[1]"} <= set(" ".join(lines).split())
    assert max(map(len, lines)) <= 80


def test_a_third_kind_of_jump_is_added_only_where_two_leave_many_quotes_outside():
    sharp = [(0.4, -0.22, 0.02), (1, -0.09, 0.02), (0.6, 0.1, 0.02)]
    falling = market(RICH.replace(jumps=[dict(zip(JUMPS, row, strict=True)) for row in sharp]))
    free, two = (wmsv.calibrate(falling, tight=True, jump_kinds=n, starts=1) for n in (None, 2))
    assert len(free.config.model.jumps) == 3
    assert two.inside_spread < 0.9 < free.inside_spread


@pytest.mark.parametrize(
    ("arguments", "shape"),
    [
        ({"factors": 1}, ("wishart", 1, 0, False)),
        ({"model": "heston", "jump_kinds": 2}, ("heston", 0, 2, False)),
        ({"tight": True, "factors": 0, "jump_kinds": 1}, ("heston", 0, 1, True)),
        ({"start": HESTON.replace(jumps=JUMPS), "tight": True}, ("heston", 1, 2, True)),
        ({"start": RICH, "jump_kinds": 1}, ("heston", 1, 1, False)),
    ],
)
def test_each_part_can_be_asked_for_alone_and_a_plain_list_serves(arguments, shape):
    fit = wmsv.calibrate(quotes_of(HESTON.replace(jumps=JUMPS)), starts=1, **arguments)
    assert Shape.of(fit.config.model) == shape
    assert (fit.weights, fit.rmse < 0.001) == ("equal", True)


def test_the_keys_of_factors_and_kinds_can_be_fixed(quotes):
    fix = ["kappa", "factors[0].sigma=2.5", "jumps[1]", "jumps[0].mean=-0.2", "model.factors.rho"]
    model = wmsv.calibrate(quotes, start=RICH, fix=fix, term_structure=True, starts=1).config.model
    (factor,), (first, second) = model.factors, model.jumps
    assert (model.kappa, factor.sigma, factor.rho, first.mean) == (0.6, 2.5, -0.85, -0.2)
    assert (second, factor.kappa != 2, first.stdev != 0.1) == (RICH.jumps[1], True, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fix": "factors.kappa=1"}, "not a key of this model; add --factors 1"),
        ({"fix": "jumps[2].mean=0", "jump_kinds": 2}, r"did you mean jumps\[1\].mean"),
        ({"fix": "factors.sigma", "factors": 1}, r"factors\[0\].sigma has no value to keep"),
        ({"fix": "factors.rho=2", "factors": 1}, "^fix: rho: must be"),
        ({"factors": 99}, "factors: must be"),
        ({"jumps": True, "jump_kinds": 0}, "jump_kinds: is 0"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(wmsv.InputError, match=message):
        wmsv.calibrate(quotes_of(HESTON), "heston", **arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        {"tight": True},
        {"model": "heston"},
        {"model": "heston", "jumps": True, "term_structure": True},
        {"start": SKEWED, "jumps": True},
    ],
    ids=["tight", "heston", "pieces", "wishart"],
)
def test_a_refit_to_unchanged_quotes_changes_nothing(quotes, arguments, tmp_path):
    first = wmsv.calibrate(quotes, starts=1, **arguments)
    wmsv.save_config(first.config, tmp_path / "fitted.yaml")
    again = wmsv.calibrate(quotes, start=wmsv.load_config(tmp_path / "fitted.yaml"))
    assert (again.starts, again.weights) == (1, first.weights)
    assert again.config == first.config


def test_a_refit_follows_the_variances_and_holds_the_dynamics(fit):
    later = market(RICH.replace(v0=0.014), TODAY + timedelta(3))
    again = wmsv.calibrate(later, start=fit.config)
    assert (again.inside_spread > 0.9, again.fresh_gain) == (True, None)
    old, new = (values_of(each.config.model) for each in (fit, again))
    kept = {key.label(fit.config.model) for key in old if np.array_equal(old[key], new[key])}
    assert kept >= set(again.held) >= {"kappa", "sigma", "factors[0].rho"}
    assert again.config.model.v0 > fit.config.model.v0 + 0.003


def test_a_refit_says_when_a_fresh_fit_is_clearly_better_and_more_starts_make_one(fit):
    changed = market(RICH.replace(rho=0.2, sigma=0.7, v0=0.02))
    held, fresh = (wmsv.calibrate(changed, start=fit.config, starts=n) for n in (None, 2))
    assert held.fresh_gain > 0.5
    assert "A fresh fit would be clearly better" in WRITERS["table"](calibration_report(held))
    assert (fresh.held, fresh.rmse < held.rmse / 2) == ((), True)


def test_a_new_value_for_a_key_frees_the_dynamics(quotes, fit):
    same, other = (wmsv.calibrate(quotes, start=fit.config, fix=f) for f in ("rho", "rho=-0.5"))
    assert same.config.model == fit.config.model
    assert (other.held, other.config.model.rho) == ((), -0.5)
    assert other.config.model.sigma != fit.config.model.sigma


def test_the_fitted_file_knows_where_its_quotes_end(cli):
    cli("init", "chain")
    words = "calibrate chain.csv --tight --starts 1 --max-maturity 0.2 --out f.yaml --format json"
    status, out, err = cli(*words.split())
    assert status == 0, err
    fitted, report = wmsv.load_config("f.yaml"), json.loads(out)
    assert fitted.fit.quoted[0].maturity == pytest.approx(report["results"][-1]["maturity"], 1e-3)
    assert wmsv.price(fitted, method="fourier")[0].notes == ()
    (note,) = wmsv.price(
        fitted.replace(options=fitted.options[0].replace(maturity=3)), method="fourier"
    )[0].notes
    assert "well past the last fitted expiry" in note
    assert "--jump-kinds: must be" in cli("calibrate", "chain.csv", "--jump-kinds", "two")[2]
