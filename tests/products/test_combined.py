"""Products under jumps, two curves and three cash dividends at once, against a lattice."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import assert_priced
from tests.products.lattice import DIVIDENDS, MARKET, MODEL, Lattice

QUARTERS = [0.25, 0.5, 0.75, 1.0]
CALL = {"right": "call", "strike": 95, "maturity": 1}
DISCOUNT = np.exp(-0.05)


def priced(option, paths=100_000):
    config = wmsv.Config(model=MODEL, market=MARKET, option=option)
    return wmsv.price(config, paths=paths, seed=1, variance_reduction=True)[0]


def test_europeans_and_digitals():
    lattice = Lattice()
    payoffs = np.array([np.maximum(lattice.price - 95, 0), 1 - lattice.above(95)])
    call, digital = map(lattice.today, lattice.back(payoffs, 0, 1))
    assert_priced(priced(wmsv.European(**CALL), 150_000), call, 0.02, 0.005)
    assert_priced(priced(wmsv.Digital(**CALL | {"right": "put"})), digital, 0.002)


def test_an_asian_that_always_pays_is_the_mean_of_the_forwards():
    def growth(time):
        return np.exp(-0.01 * min(time, 0.5) + 0.07 * max(time - 0.5, 0))

    forwards = [
        growth(date) * (100 - sum(cash / growth(t) for t, cash in DIVIDENDS.items() if t <= date))
        for date in QUARTERS
    ]
    result = priced(wmsv.Asian(right="call", strike=1, dates=4, maturity=1))
    assert_priced(result, DISCOUNT * (np.mean(forwards) - 1), 0.01)


def test_a_discrete_knock_out_pays_its_rebate_on_the_date():
    lattice = Lattice()
    values, alive = np.maximum(lattice.price - 95, 0), lattice.above(88)
    for date in reversed(QUARTERS):
        values = lattice.back(alive * values + (1 - alive) * 20, date - 0.25, date)
    option = wmsv.Barrier(kind="down_out", barrier=88, rebate=20, dates=4, **CALL)
    assert_priced(priced(option), lattice.today(values), 0.025, 0.01)


@pytest.mark.parametrize("memory", [False, True])
def test_a_step_down_autocallable(memory):
    lattice, levels = Lattice(), [1.05, 1.0, 0.95, 0.9]
    protected, earns = lattice.above(75), lattice.above(85)
    missed = np.arange(5)
    values = np.tile(protected + (1 - protected) * lattice.price / 100, (5, 1))
    for date, level in reversed(list(zip(QUARTERS, levels, strict=True))):
        ends, coupon = lattice.above(100 * level), 0.05 * (1 + memory * missed[:, None])
        after_missing = values[np.minimum(missed + 1, 4)]
        values = earns * coupon + ends + (earns - ends) * values[0] + (1 - earns) * after_missing
        values = lattice.back(values, date - 0.25, date)
    option = wmsv.Autocallable(
        dates=4,
        maturity=1,
        coupon=0.05,
        coupon_level=0.85,
        autocall_level=levels,
        protection_level=0.75,
        memory=memory,
    )
    assert_priced(priced(option), lattice.today(values[0]), 4e-4, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("low", "high", "terms"),
    [
        (88, 400, {"type": "barrier", "kind": "down_out", "barrier": 88}),
        (75, 125, {"type": "double_barrier", "kind": "out", "lower": 75, "upper": 125}),
    ],
)
def test_continuous_barriers(low, high, terms):
    lattice = Lattice(low, high, 300, rebate=2)
    value = lattice.today(lattice.back(np.maximum(lattice.price - 95, 0), 0, 1))
    result = priced(terms | CALL | {"dates": "continuous", "rebate": 2}, 50_000)
    assert result.grid_gap < 0.01 * value
    assert_priced(result, value, 0.007 * value, result.grid_gap)


def carried(values, source, target):
    return np.interp(target.x, source.x, values)


def test_a_window_barrier_that_opens_with_a_dividend():
    wide, watched = Lattice(), Lattice(88, 400, 300, rebate=2)
    values = carried(wide.back(np.maximum(wide.price - 95, 0), 0.7, 1), wide, watched)
    values = carried(watched.back(values, 0.2, 0.7), watched, wide)
    value = wide.today(wide.back(np.where(wide.price > 88, values, 2), 0, 0.2))
    window = {"every": "continuous", "from": 0.2, "to": 0.7}
    option = wmsv.Barrier(kind="down-and-out", barrier=88, rebate=2, dates=window, **CALL)
    result = priced(option, 50_000)
    assert result.grid_gap < 0.01 * value
    assert_priced(result, value, 0.007 * value, result.grid_gap)


@pytest.mark.slow
def test_an_autocallable_whose_protection_is_watched_continuously():
    """The note once it has lost its protection, and what the protection adds until then."""
    wide, watched = Lattice(), Lattice(75, 400, 300)
    lost = np.minimum(wide.price / 100, 1)
    protection = carried(1 - lost, wide, watched)
    for date in reversed(QUARTERS):
        lost = wide.back(lost + wide.above(105) * (1.02 - lost), date - 0.25, date)
        protection = watched.back(protection * (1 - watched.above(105)), date - 0.25, date)
    terms = {"dates": 4, "maturity": 1, "coupon": 0.02, "autocall_level": 1.05}
    note = wmsv.Autocallable(protection_level=0.75, protection_dates="continuous", **terms)
    result = priced(note, 50_000)
    assert result.grid_gap < 5e-4
    assert_priced(result, wide.today(lost) + watched.today(protection), 6e-4, result.grid_gap)


def test_forwards_and_futures():
    lattice = Lattice(12, 500)
    value = lattice.today(lattice.back(lattice.price - 80, 0, 1))
    for kind, expected in ((wmsv.Forward, value), (wmsv.Future, value / DISCOUNT)):
        result = priced(kind(strike=80, maturity=1))
        assert result.reference == pytest.approx(expected, abs=0.003)
        assert_priced(result, result.reference, 0.01, 1e-6)


def test_a_continuous_lookback_is_an_integral_of_touches():
    nodes, weights = np.polynomial.legendre.leggauss(8)
    untouched = []
    for level in 57.5 + 37.5 * nodes:
        lattice = Lattice(level, 600, 150)
        untouched.append(lattice.today(lattice.back(np.ones(150), 0, 1)))
    value = 37.5 * weights @ (DISCOUNT - np.array(untouched))
    result = priced(wmsv.Lookback(right="put", strike=95, maturity=1, dates="continuous"), 50_000)
    assert result.grid_gap < 0.005 * value
    assert_priced(result, value, 0.05, result.grid_gap)
