"""Fitting the pieces of a term structure."""

import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.calibration.surfaces import JUMPS, MARKET, TODAY, dated, quotes_of
from tests.calibration.test_commands import CURVES, write_quotes
from tests.cases import HESTON, generator
from wmsv_cli.calibration.pieces import MOST_PIECES, PIECE_KEYS, ends_for, shares_of
from wmsv_cli.calibration.starts import completed_by
from wmsv_cli.cli.report.fit import calibration_report
from wmsv_cli.cli.report.formats import WRITERS
from wmsv_cli.model.transforms.laplace import Process

EXPIRIES = [TODAY + timedelta(days) for days in (20, 46, 74, 165, 347, 711)]
STRIKES = [90, 94, 97, 100, 103, 106]
EARNINGS = HESTON.replace(
    jumps=JUMPS,
    term_structure=[
        {"until": EXPIRIES[1]},
        {"until": EXPIRIES[2], "extra_variance": 0.03},
        {"until": EXPIRIES[3], "speed": 1.3},
        {"until": EXPIRIES[5], "speed": 0.9},
    ],
)


def columns(pieces):
    return {key: np.array([getattr(piece, key) for piece in pieces]) for key in PIECE_KEYS}


def noisy(quotes):
    noise = 3e-4 * generator().standard_normal(len(quotes.strike))
    return replace(quotes, implied_vol=quotes.implied_vol + noise)


@pytest.fixture(scope="module")
def fit():
    quotes = noisy(dated(EARNINGS, EXPIRIES, strikes=STRIKES))
    return wmsv.calibrate(quotes, "heston", jumps=True, term_structure=True, starts=1)


def test_an_event_is_found_in_its_piece_and_no_other(fit):
    assert fit.rmse < 3e-4 < wmsv.calibrate(fit.quotes, "heston", jumps=True, starts=1).rmse / 10
    pieces = columns(fit.config.model.term_structure)
    added = pieces["speed"] * pieces["extra_variance"]
    assert added[2] == pytest.approx(0.03, abs=0.005)
    assert np.delete(added, 2).max() < 0.005


def test_the_scales_that_the_model_has_already_are_pinned(fit):
    pieces = fit.config.model.term_structure
    shares = shares_of([piece.until for piece in pieces])
    assert abs(np.log(columns(pieces)["speed"]) @ shares) < 2e-3
    assert columns(pieces)["jump_scale"] @ shares == pytest.approx(1)


def test_quotes_that_need_no_term_structure_get_next_to_none():
    quotes = noisy(dated(HESTON, EXPIRIES, strikes=STRIKES))
    model = wmsv.calibrate(quotes, "heston", term_structure=True, starts=1).config.model
    np.testing.assert_allclose(columns(model.term_structure)["speed"], 1, atol=0.05)
    assert (model.kappa, model.sigma) == pytest.approx((HESTON.kappa, HESTON.sigma), rel=0.06)


def test_the_fitted_file_has_dates_and_reprices_the_fit(fit, tmp_path):
    wmsv.save_config(fit.config, tmp_path / "f.yaml")
    assert all(f"until: {day}" in (tmp_path / "f.yaml").read_text() for day in EXPIRIES)
    points = zip(fit.quotes.strike, fit.quotes.expiry, strict=True)
    calls = [wmsv.European(right="call", strike=k, maturity=day) for k, day in points]
    fitted = wmsv.load_config(tmp_path / "f.yaml")
    results = wmsv.price(fitted.replace(options=calls), method="fourier")
    np.testing.assert_allclose([r.implied_vol for r in results], fit.model_vol, atol=1e-8)
    assert wmsv.smile(fitted, quotes=fit.quotes).rmse == pytest.approx(fit.rmse)
    text = WRITERS["table"](calibration_report(fit))
    assert "until  speed  extra_variance  jump_scale" in text
    assert max(map(len, text.splitlines())) <= 80


def test_a_later_fit_starts_from_the_earlier_one_and_stays_close(fit):
    """By then the first expiry has passed, and a new last one is listed."""
    later, expiries = EXPIRIES[0] + timedelta(1), [*EXPIRIES[1:], date(2028, 6, 16)]
    quotes = noisy(dated(EARNINGS, expiries, later, STRIKES))
    again = wmsv.calibrate(quotes, start=fit.config)
    assert again.starts == 1
    assert again.rmse < 3e-4
    old, new = (f.config.model.term_structure for f in (fit, again))
    assert [piece.until.day for piece in new] == expiries
    np.testing.assert_allclose(columns(new)["speed"][:-1], columns(old)["speed"][1:], rtol=0.1)
    assert again.config.model.kappa == fit.config.model.kappa
    assert wmsv.smile(fit.config, quotes=quotes).rmse < 0.01  # the event has kept its date


def test_pieces_with_other_ends_keep_the_law_at_those_ends():
    model, ends = EARNINGS.placed(TODAY), [0.1, 0.17, 0.3, 3.0]
    moved = completed_by(model, model, ends)
    ours, theirs = (Process.of(m).log_mgf(0.5 + 7j, ends) for m in (moved, model))
    np.testing.assert_allclose(ours, theirs, rtol=1e-12)


def test_many_expiries_share_a_bounded_number_of_pieces():
    days = np.r_[1:120, 126:364:7, 365:1100:90]
    ones = np.ones(len(days))
    ends = ends_for(wmsv.Quotes(MARKET, days / 365, 100 * ones, 0.2 * ones, ones))
    assert MOST_PIECES - 6 <= len(ends) <= MOST_PIECES
    assert (ends[0], ends[-1]) == (1 / 365, days[-1] / 365)
    assert np.max(np.divide(ends[1:], ends[:-1])) <= 2


def test_two_expiries_of_one_day_share_a_piece():
    quotes = dated(HESTON, [EXPIRIES[0], EXPIRIES[1], EXPIRIES[1]])
    quotes.maturity[5:10] -= 0.27 / 365
    assert [end.day for end in ends_for(quotes)] == EXPIRIES[:2]


def test_the_keys_of_the_pieces_can_be_fixed(fit):
    def pieces(start, *fix):
        return wmsv.calibrate(fit.quotes, start=start, fix=fix).config.model.term_structure

    given = EARNINGS.placed(TODAY).term_structure
    assert pieces(EARNINGS, "term_structure") == given
    kept = columns(pieces(EARNINGS, "speed", "jump_scale=1", "jumps"))
    assert kept["speed"].tolist() == [1, 1, 1.3, 0.9]
    assert kept["jump_scale"].tolist() == [1] * 4
    assert kept["extra_variance"][1] == pytest.approx(0.03, abs=0.002)
    assert not columns(pieces(fit.config, "extra_variance=0"))["extra_variance"].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fix": "speed=1"}, "speed is not a key of this model; add --term-structure"),
        ({"fix": "speed", "term_structure": True}, "speed has no value to keep"),
        ({"fix": "speed=0", "term_structure": True}, r"^fix: speed: must be [^\n]*$"),
        ({"start": EARNINGS}, "the quotes have no date; give --valuation-date"),
        ({"term_structure": "perhaps"}, "term_structure: must be"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(wmsv.InputError, match=message):
        wmsv.calibrate(quotes_of(HESTON), "heston", **arguments)


def test_ctrl_c_keeps_the_pieces_so_far(fit):
    def interrupt(task, done, total):
        raise KeyboardInterrupt

    with pytest.raises(wmsv.Interrupted) as stop:
        wmsv.calibrate(fit.quotes, jumps=True, term_structure=True, progress=interrupt, workers=1)
    so_far = stop.value.calibration
    assert len(so_far.config.model.term_structure) == 6
    assert so_far.rmse < 0.002
    assert repr(so_far).endswith("interrupted>")


def test_the_command_fits_pieces_in_years_to_a_list_and_keeps_them_from_a_start(cli):
    write_quotes(quotes_of(HESTON.replace(term_structure=[{"until": 1, "speed": 2}, {"until": 2}])))
    common = "calibrate", "q.csv", *CURVES, "--format", "json"
    first = "--model", "heston", "--term-structure", "--starts", "1", "--out", "f.yaml"
    for words in (first, ("--start", "f.yaml")):
        status, out, err = cli(*common, *words)
        assert status == 0, err
        report = json.loads(out)
        assert [piece["until"] for piece in report["model"]["term_structure"]] == [0.25, 1, 2]
        assert (report["starts"], report["rmse"] < 1e-4) == (1, True)


def test_a_fit_is_short_in_a_notebook(fit):
    assert repr(fit) == (
        "<Calibration: Heston model with jumps and a term structure, 36 quotes, "
        f"RMSE {100 * fit.rmse:.3f} points>"
    )
    assert fit._repr_html_().count("<tr>") == 7
    pytest.importorskip("pandas")
    frame = fit.to_frame()
    assert frame["expiry"].tolist() == [str(day) for day in EXPIRIES]
    np.testing.assert_array_equal(frame["strip_vol"], fit.log_contracts.strip_vol)
    smile = wmsv.smile(fit.config, quotes=fit.quotes)
    np.testing.assert_allclose(smile.to_frame()["implied_vol"], fit.model_vol)
    assert repr(smile).startswith("<Smile: 36 volatilities at 6 maturities, RMSE")
