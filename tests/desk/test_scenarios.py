"""Shifts of spot and volatility."""

import math

import pytest

import wmsv_cli as wmsv
from tests.cases import assert_agrees, pair
from tests.desk.books import ASIAN, PUT, TODAY, almost_black, black_put, book
from wmsv_cli.simulation.simulator import Simulator


def test_each_pair_of_shifts_is_blacks():
    config = book(dict(PUT, notional=-10), model=almost_black(0.2))
    (result,) = wmsv.risk(config, spot_shifts="10%,-20%", vol_shifts=[5, -5])
    pairs = [(change.spot_shift, change.vol_shift) for change in result.scenarios]
    assert pairs == [(-0.2, -5), (-0.2, 5), (0.1, -5), (0.1, 5)]
    for (spot, vol), change in zip(pairs, result.scenarios, strict=True):
        moved = black_put(102 * (1 + spot), 100, 182 / 365, 0.2 + vol / 100)
        assert change.value == pytest.approx(-10 * moved - result.price, abs=1e-3)


def test_a_simulated_scenario_is_the_transforms_on_common_numbers():
    config = book(dict(ASIAN, average="geometric"), dict(PUT, notional=-2))
    how = {"spot_shifts": [-0.1, 0, 0.002], "vol_shifts": [0, 5], "greeks": False}
    exact = wmsv.risk(config, method="fourier", **how).total
    total = wmsv.risk(config, method="exact", paths=8192, variance_reduction=False, **how).total
    for found, right in zip(total.scenarios, exact.scenarios, strict=True):
        if found.spot_shift or found.vol_shift:
            assert_agrees(*pair(found), right.value, 0.06 * abs(right.value))
        else:
            assert pair(found) == (0, 0)


@pytest.mark.parametrize(
    ("trade", "terms"),
    [
        (
            {
                "type": "autocallable",
                "maturity": 1,
                "dates": 2,
                "coupon": 0.04,
                "protection_level": 0.7,
            },
            {"initial": 102},
        ),
        (dict(ASIAN, dates=["2025-12-05", "2026-01-05", "2026-07-06"]), {}),
    ],
    ids=["note without initial", "asian with fixings"],
)
def test_terms_and_fixings_stay_as_they_are(trade, terms):
    market = dict(TODAY, fixings={"2025-12-05": 97, "2026-01-05": 102})
    (result,) = wmsv.risk(book(trade, market=market), spot_shifts=[-0.2], paths=8192, greeks=False)
    fallen = book(trade | terms, market=dict(market, spot=0.8 * 102))
    (alone,) = wmsv.price(fallen, seed=2, paths=8192, variance_reduction=True)
    (change,) = result.scenarios
    error = change.std_error + result.std_error + alone.std_error
    assert_agrees(change.value, error, alone.price - result.price, 0.02 * abs(change.value))


def test_the_plot_has_a_line_for_each_volatility():
    results = wmsv.risk(book(PUT), spot_shifts=[-0.1, 0.1], vol_shifts=[-5, 5])
    down, up = (bars.lines[0] for bars in wmsv.plot(results).axes[0].containers)
    changes = [change.value for change in results.total.scenarios]
    assert list(down.get_xdata()) == [-10, 10]
    assert (list(down.get_ydata()), list(up.get_ydata())) == (changes[::2], changes[1::2])


def test_a_fraction_for_points_gets_a_warning(cli):
    cli("init", "heston")
    assert "are in points" in cli("risk", "config.yaml", "--vol-shifts", "-0.05,0.05")[2]


@pytest.mark.parametrize("vol", [0, 3])
def test_spots_on_shared_paths_agree_with_runs_of_their_own(vol):
    """At −20% the barrier has been touched, so that one scenario needs a run of its own."""
    terms = {"type": "barrier", "kind": "down_out", "barrier": 85, "dates": "continuous"}
    note = {"type": "autocallable", "initial": 100, "coupon": 0.02, "protection_level": 0.7}
    config = book(PUT | terms | {"rebate": 2}, note | {"maturity": 1, "dates": 6, "notional": 100})
    how = {"greeks": False, "paths": 8192, "vol_shifts": [vol]}
    together = wmsv.risk(config, spot_shifts=[-0.2, -0.1, 0.05], **how)
    for place, spot in enumerate([-0.2, -0.1, 0.05]):
        moved = config.replace(market=TODAY | {"spot": 102 * (1 + spot)})
        for ours, alone in zip(together, wmsv.risk(moved, **how | {"seed": 2}), strict=True):
            change, other = ours.scenarios[place], alone.scenarios[0]
            errors = ours.std_error, change.std_error, alone.std_error, other.std_error
            value, expected = ours.price + change.value, alone.price + other.value
            assert_agrees(value, math.hypot(*errors), expected, 0.1)


def test_spots_add_no_simulation(monkeypatch):
    calls, draw = [], Simulator.draw
    monkeypatch.setattr(Simulator, "draw", lambda *a, **k: calls.append(1) or draw(*a, **k))
    counts = []
    for spots in ([], [-0.2, -0.1, 0.1, 0.2]):
        calls.clear()
        wmsv.risk(book(ASIAN), spot_shifts=spots, greeks=False, paths=4096)
        counts.append(len(calls))
    assert counts[0] == counts[1] > 0
