"""Refitting surfaces that known models generated."""

import pickle
import threading
from dataclasses import replace

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.calibration.surfaces import JUMPS, MARKET, SKEWED, quotes_of
from tests.cases import HESTON, PAPER
from wmsv_cli.calibration.keys import Key, values_of
from wmsv_cli.calibration.one_asset import OneAsset
from wmsv_cli.calibration.weights import thinned


@pytest.mark.slow
def test_a_wishart_surface_is_refitted_and_the_fit_can_be_simulated():
    quotes = quotes_of(PAPER)
    fit = wmsv.calibrate(quotes, "wishart", starts=2)
    assert np.abs(fit.errors).max() < 0.05 / 100
    np.testing.assert_allclose(quotes_of(fit.config.model).implied_vol, fit.model_vol, atol=1e-8)
    assert wmsv.check(fit.config, seed=1).passed


def test_heston_with_jumps_is_recovered():
    true = HESTON.replace(jumps=JUMPS)
    fitted = wmsv.calibrate(quotes_of(true), "heston", jumps=True).config.model
    assert values_of(fitted) == pytest.approx(values_of(true), rel=0.01)


@pytest.mark.parametrize("model", ["heston", "wishart"])
def test_a_flat_surface_fits(model):
    quotes = quotes_of(HESTON)
    fit = wmsv.calibrate(replace(quotes, implied_vol=np.full(15, 0.2)), model, starts=1)
    assert fit.rmse < 0.01 / 100
    (result,) = wmsv.price(fit.config, seed=1)
    assert abs(result.price - result.reference) < 4 * result.std_error < 0.4


def test_a_weight_of_zero_leaves_a_quote_out():
    quotes = quotes_of(HESTON)
    quotes.implied_vol[0], quotes.weight[0] = 0.9, 0
    assert np.abs(wmsv.calibrate(quotes, "heston", starts=1).errors[1:]).max() < 1e-5


def test_the_fit_is_the_same_for_any_number_of_workers():
    quotes = quotes_of(SKEWED.replace(jumps=JUMPS))
    alone, together = (wmsv.calibrate(quotes, starts=3, workers=count) for count in (1, 3))
    assert alone.config == together.config


def test_the_quotes_that_the_search_left_out_count_in_the_end():
    quotes = quotes_of(HESTON, np.linspace(85, 115, 31), np.linspace(0.25, 2, 15))
    unseen = ~np.isin(quotes.maturity, thinned(quotes, 12, 16).maturity)
    quotes.implied_vol[unseen] += 0.02
    fit = wmsv.calibrate(quotes, "heston", starts=1)
    assert 0.003 < np.mean(fit.errors[~unseen]) < 0.006  # about a fifth of the shift


@pytest.mark.parametrize(("strikes", "maturities"), [(60, 17), (1, 400), (400, 1), (3, 60)])
def test_a_thinned_surface_is_small_and_keeps_the_weight_and_both_ends(strikes, maturities):
    time, strike = np.mgrid[1 : maturities + 1, 1 : strikes + 1].reshape(2, -1).astype(float)
    quotes = wmsv.Quotes(MARKET, time, strike, np.full(len(time), 0.2), 1 + strike % 3)
    few = thinned(quotes, 8, 14)
    assert min(100, 14 * maturities) <= len(few.weight) <= 120
    assert few.weight.sum() == pytest.approx(quotes.weight.sum())
    assert (few.maturity.min(), few.maturity.max()) == (1, maturities)


def test_weights_by_spread_discount_a_wide_quote():
    true, half = quotes_of(HESTON), np.full(15, 0.0005)
    mid, half[0], half[1], half[2] = true.implied_vol.copy(), 0.06, np.nan, 0
    mid[0] += 0.05
    quotes = replace(true, implied_vol=mid, bid_vol=mid - half, ask_vol=mid + half)
    equal, spread = (
        wmsv.calibrate(quotes, "heston", weights=w, starts=1) for w in ("equal", "spread")
    )
    assert np.abs(spread.model_vol - true.implied_vol).max() < 1e-4
    assert spread.inside_spread == pytest.approx(13 / 14)  # all but the locked quote
    assert equal.inside_spread < 0.6
    with pytest.raises(wmsv.InputError, match="needs bids and asks"):
        wmsv.calibrate(true, "heston", weights="spread")


def test_a_config_is_a_start_and_sets_the_kind_of_model():
    start = wmsv.Config(model=HESTON.replace(rho=0), market=MARKET)
    fit = wmsv.calibrate(quotes_of(HESTON), start=start, starts=1, fix="kappa")
    assert fit.config.model.rho == pytest.approx(HESTON.rho, abs=1e-3)
    with pytest.raises(wmsv.InputError, match="match them"):
        wmsv.calibrate(quotes_of(HESTON), "wishart", start=start)


def test_a_matrix_is_fixed_as_a_config_file_writes_it():
    fix = ["R=[[-0.7, 0.3], [0.1, -0.5]]", "H", "Sigma", "delta"]
    fit = wmsv.calibrate(quotes_of(SKEWED), start=SKEWED.replace(R=PAPER.R), fix=fix, starts=1)
    assert fit.config.model.R == SKEWED.R


def test_a_reflection_in_r_is_not_called_a_negative_singular_value():
    box = OneAsset(SKEWED, set(map(Key, ["x0", "delta", "H", "Sigma"])))
    both, one = np.array([[0.999, -0.999, 0, 0], [0.3, -0.999, 0, 0]])
    assert box.binding(both) == ("2 singular values of R are at their upper bound, 0.999",)
    assert box.binding(one) == ("one singular value of R is at its upper bound, 0.999",)


@pytest.mark.parametrize("jumps", [None, JUMPS])
def test_heston_is_recommended_only_where_it_fits_better(jumps):
    """Only a two-factor model has the second surface, and its delta is out of the fit's reach."""
    true = SKEWED.replace(delta=1, jumps=jumps) if jumps else HESTON.replace(sigma=1.5)
    quotes = quotes_of(true, np.linspace(80, 115, 8), [0.1, 0.5, 1, 3])
    start = true if jumps else None
    fit = wmsv.calibrate(quotes, starts=1, start=start)
    assert "delta is at its lower bound, 1.01" in fit.binding
    assert fit.heston_rmse is None if jumps else fit.heston_rmse < fit.rmse / 100


@pytest.mark.slow
def test_ctrl_c_keeps_the_best_fit_so_far_and_stops_the_threads():
    def interrupt(task, done, total):
        raise KeyboardInterrupt

    quotes = quotes_of(SKEWED)
    with pytest.raises(wmsv.Interrupted) as stop:
        wmsv.calibrate(quotes, starts=1000, progress=interrupt)
    fit = pickle.loads(pickle.dumps(stop.value)).calibration
    assert fit.partial
    assert fit.rmse < 0.002
    np.testing.assert_allclose(quotes_of(fit.config.model).implied_vol, fit.model_vol, atol=1e-8)
    for thread in threading.enumerate():
        if thread.name.startswith("wmsv"):
            thread.join(10)
            assert not thread.is_alive()
