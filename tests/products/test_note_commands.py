"""Notes on the command line."""

import json
from pathlib import Path

import pytest

import wmsv_cli as wmsv
from tests.products.test_notes import note


def test_solve_prints_the_value_and_runs_again_from_its_json(cli):
    wmsv.save_config(note(protection_level=0.7).with_settings(paths=2000), "note.yaml")
    status, out, _ = cli("solve", "note.yaml", "--for", "coupon_rate", "--price", "98%")
    assert status == 0
    assert "coupon_rate" in out
    cli("solve", "note.yaml", "--for", "coupon_rate", "--out", "first.json")
    first = json.loads(Path("first.json").read_text())["results"][0]["solved"]
    again = json.loads(cli("solve", "first.json", "--format", "json")[1])["results"][0]["solved"]
    assert first == again
    assert first.keys() == {"key", "value", "std_error"}


def test_the_plot_is_the_payoff(cli):
    config = note(buffer=0.2, participation=2, cap=1.3).with_settings(paths=100)
    across, repaid = wmsv.plot(wmsv.price(config)).axes[0].lines[0].get_data()
    assert (repaid[0], repaid[across.searchsorted(90)], repaid[-1]) == (pytest.approx(20), 100, 130)
    wmsv.save_config(config, "note.yaml")
    assert cli("price", "note.yaml", "--plot", "note.png")[0] == 0
    assert Path("note.png").stat().st_size


def test_a_blotter_books_the_same_notes(cli):
    Path("notes.csv").write_text(
        "type,maturity,dates,Coupon Rate,Issuer Call,Call From,Payment Lag,redemption\n"
        "note,2,8,9%,Y,6m,3d,\n"
        'note,2,1,,,,,"[[0, 0], [70%, 0.7], [70%, 1]]"\n'
    )
    wmsv.save_config(note().replace(options=[]), "market.yaml")
    assert wmsv.load_config("market.yaml", "notes.csv").options == (
        *note(coupon_rate=0.09, issuer_call=True, call_from=0.5, payment_lag="3d").options,
        *note(dates=1, redemption=[[0, 0], [0.7, 0.7], [0.7, 1]]).options,
    )
