"""Trades that began before today."""

import datetime

import numpy as np
import pytest
from scipy import stats

import wmsv_cli as wmsv
from tests.cases import HESTON, assert_agrees, assert_priced
from wmsv_cli.config.slips import likely_slips

BLACK = wmsv.Heston(v0=0.04, kappa=1, theta=0.04, sigma=0, rho=0)
DAYS = [datetime.date(2025, 11, 5) + datetime.timedelta(30 * n) for n in range(6)]
TODAY = DAYS[2] + datetime.timedelta(10)
FIXINGS = dict(zip(DAYS, [96.0, 88.0, 104.0], strict=False))
CALL = {"right": "call", "strike": 98}
NOTE = {"coupon": 0.03, "coupon_level": 0.95, "autocall_level": 1.1, "protection_level": 0.9}
TERMS = [
    {"type": "asian", **CALL},
    {"type": "asian", "average": "geometric", **CALL},
    {"type": "asian", "right": "put"},
    {"type": "lookback", "right": "call"},
    {"type": "lookback", **CALL},
    {"type": "cliquet", "local_floor": -0.03, "local_cap": 0.05, "global_floor": 0.01},
    {"type": "variance_swap", "strike": 0},
    {"type": "volatility_swap", "strike": 0},
    {"type": "variance_option", "right": "call", "strike": 0.09},
    {"type": "barrier", "kind": "up_out", "barrier": 108, "rebate": 1, **CALL},
    {"type": "barrier", "kind": "down_in", "barrier": 90, **CALL},
    {"type": "double_barrier", "kind": "in", "lower": 85, "upper": 108, "rebate": 2, **CALL},
    {"type": "autocallable", "initial": 100, "memory": True, **NOTE},
]
FORWARD_START = {"type": "forward_start", "right": "call", "strike": 1, "start": DAYS[0]}
BOOK = [
    *(terms | {"dates": DAYS, "maturity": DAYS[-1]} for terms in TERMS),
    FORWARD_START | {"maturity": DAYS[-1]},
]
BARRIER = BOOK[9]


def book(options=BOOK, today=TODAY, spot=100.0, fixings=FIXINGS, model=BLACK):
    market = {"spot": spot, "rate": 0.3, "valuation_date": today, "fixings": fixings}
    return wmsv.Config(model=model, market=market, options=options)


def one(option, settings=None, **market):
    return wmsv.price(book([option], **market), seed=1, paths=20_000, **settings or {})[0]


@pytest.mark.slow
def test_the_value_today_is_the_discounted_mean_of_the_next_fixings_values():
    step, points = (DAYS[3] - TODAY).days / 365, 60
    normals = stats.norm.ppf((np.arange(points) + 0.5) / points)
    later = []
    for seed, close in enumerate(100 * np.exp(0.28 * step + 0.2 * step**0.5 * normals)):
        results = wmsv.price(book(today=DAYS[3], spot=close), seed=seed, paths=6000, workers=1)
        later.append([(result.price, result.std_error) for result in results])
    prices, errors = np.exp(-0.3 * step) * np.transpose(later)
    for now, price, error in zip(
        wmsv.price(book(), seed=1, paths=200_000), prices, errors, strict=True
    ):
        combined = np.hypot(now.std_error, np.linalg.norm(error) / points)
        assert_agrees(now.price, combined, price.mean(), 0.01 * now.price, 0.002 * now.price)


def test_a_trade_that_expires_today_pays_what_its_fixings_say():
    closes = np.array([96, 88, 104, 93, 107, 103.0])
    returns, fixings = closes[1:] / closes[:-1], dict(zip(DAYS[:-1], closes, strict=False))
    variance = np.sum(np.log(returns) ** 2) * 365 / 150
    expected = [
        *(closes.mean() - 98, stats.gmean(closes) - 98, 0, 103 - 88, 107 - 98),
        *(0.01, variance, variance**0.5, variance - 0.09),
        *(5, 5, 2, 1.03, 103 / 96 - 1),
    ]
    results = wmsv.price(book(today=DAYS[-1], spot=103, fixings=fixings), greeks=True)
    np.testing.assert_allclose([result.price for result in results], expected, atol=1e-12)
    assert all(r.std_error == 0 and "expires today" in r.notes[0] for r in results)
    deltas = [result.greeks["delta"].value for result in results]
    by_spot = 2 * np.log(103 / 107) / 103 * 365 / 150
    expected = [
        *(1 / 6, stats.gmean(closes) / 6 / 103, 0, 1, 0),
        *(0, by_spot, by_spot / 2 / variance**0.5, by_spot),
        *(1, 1, 0, 0, 1 / 96),
    ]
    np.testing.assert_allclose(deltas, expected, rtol=1e-4)
    assert results[0].greeks["gamma"].value == 0
    gamma = 2 * (1 - np.log(103 / 107)) / 103**2 * 365 / 150
    assert results[6].greeks["gamma"].value == pytest.approx(gamma, rel=5e-3)


@pytest.mark.parametrize(
    ("kind", "strike", "fixings", "delta"),
    [
        ("european", 100, None, 0.5),
        ("european", 100.01, None, 0),
        ("european", 90, {TODAY: 100}, 0),
        ("digital", 100, None, 0),
    ],
)
def test_greeks_at_expiry_are_the_payoffs_on_either_side(kind, strike, fixings, delta):
    option = {"type": kind, "right": "call", "strike": strike, "maturity": TODAY}
    greeks = one(option, {"greeks": True}, fixings=fixings).greeks
    assert (greeks["delta"].value, greeks["gamma"].value) == (delta, 0)


def test_a_struck_lookback_whose_dates_are_over_is_certain():
    result = one(BOOK[4] | {"dates": DAYS[:3]})
    assert (result.price, result.std_error) == (pytest.approx(6 * np.exp(-0.3 * 80 / 365)), 0)


@pytest.mark.parametrize(
    ("terms", "note"),
    [
        (BOOK[0] | {"dates": 12, "maturity": TODAY}, "it has no past"),
        (BOOK[0] | {"dates": {"every": "1m"}, "maturity": "2026-04-17"}, "both 2026-04-14 and"),
        (BOOK[0] | {"dates": {"every": "1w"}, "maturity": "2026-02-01"}, "end on 2026-01-30"),
        (BOOK[6] | {"dates": DAYS[:-1]}, "set annualisation"),
        (BOOK[-2] | {"initial": 96}, "2025-11-05 counts as an observation"),
    ],
)
def test_dates_that_may_not_be_meant_get_a_note(terms, note):
    assert note in one(terms).notes[-1]


def test_usual_trades_get_no_warning_but_a_split_does():
    config = book()
    assert sum(len(option.remarks(config.market)) for option in config.options) == 1
    assert not list(likely_slips(config))
    assert "from 104 on 2026-01-04 to 50 at spot" in next(likely_slips(book(spot=50)))
    assert "to 880 on 2025-12-05" in next(likely_slips(book(fixings=FIXINGS | {DAYS[1]: 880})))


def test_annualisation_counts_the_returns_of_a_new_swap():
    for dates, count in ((4, 4), (DAYS[3:], 3), ({"from": DAYS[3], "every": "1m"}, 2)):
        swap = BOOK[6] | {"dates": dates}
        by_years, by_count = (
            one(swap | terms, {"method": "fourier"}) for terms in ({}, {"annualisation": count})
        )
        days = 60 if isinstance(dates, dict) else 80
        assert by_count.price == pytest.approx(by_years.price * days / 365)


def test_a_seasoned_trade_pays_on_a_path_what_the_new_one_would():
    """Whatever has been fixed, the rest of the same path must give the same last payment."""
    closes = np.array([96, 88, 104, 93, 107, 103.0])
    fixings = dict(zip(DAYS, closes, strict=True))
    final = [result.price for result in wmsv.price(book(today=DAYS[-1], fixings=fixings))]
    for days in (-5, 0, 10, 30, 75, 149):
        config = book(today=DAYS[0] + datetime.timedelta(days), spot=101, fixings=fixings)
        for option, payoff in zip(config.options, final, strict=True):
            if days < 0 and option.type not in ("asian", "barrier", "forward_start"):
                continue  # a list of coming dates leaves today as the start
            times = np.array(option.schedule(config.market))
            log = np.log([[fixings[config.market.date_of(time)] for time in times]])
            payments = option.payments(wmsv.Paths(times, 101.0, log, log, np.empty(0)))
            assert payments.amounts[-1, 0] == pytest.approx(payoff), (days, option.label)


def test_seasoned_transform_prices_and_greeks_agree_with_the_paths():
    ahead = {"from": DAYS[3], "every": "1m"}
    options = [BOOK[1], BOOK[6], BOOK[10], BOOK[-1], BOOK[6] | {"dates": ahead}]
    config = book(options, model=HESTON).with_settings(risk="delta,theta")
    exact = wmsv.price(config, method="fourier")
    for reduction in (False, True):
        results = wmsv.price(config, seed=1, variance_reduction=reduction)
        for result, reference in zip(results, exact, strict=True):
            assert_priced(result, reference.price, 0.005 * reference.price)
            for name, greek in result.greeks.items():
                assert greek.value == pytest.approx(
                    reference.greeks[name].value, abs=4 * greek.std_error + 1e-9
                )
    assert exact[3].greeks["delta"].value > 0.005
    assert exact[4].greeks["delta"].value == 0


@pytest.mark.parametrize(("given", "share"), [({}, 4 / 6), ({DAYS[2]: 104}, 3 / 6)])
def test_todays_fixing_moves_with_spot_unless_it_is_given(given, share):
    fixings = {day: FIXINGS[day] for day in DAYS[:2]} | given
    config = book([BOOK[0] | {"strike": 1}], today=DAYS[2], fixings=fixings)
    config = config.replace(market=config.market.replace(rate=0))
    (result,) = wmsv.price(config, seed=1, risk="delta")
    assert result.greeks["delta"].value == pytest.approx(share, abs=1e-3)


def test_expired_trades_are_worth_nothing_and_need_no_fixings():
    live = {"type": "european", "maturity": 1, **CALL}
    others = [{"type": kind, "maturity": DAYS[0], **CALL} for kind in ("american", "vix_option")]
    config = book([*BOOK, *others, live], today=datetime.date(2027, 1, 4), fixings=None)
    *expired, last = wmsv.price(config, seed=1, paths=1000, greeks=True, cash_flows=True)
    assert all(result.price == 0 and "expired on 202" in result.notes[0] for result in expired)
    assert last.price > 0


def test_a_vix_future_that_expires_today_is_the_models_index():
    assert one({"type": "vix_future", "maturity": TODAY}).price == pytest.approx(20)


@pytest.mark.parametrize("option", BOOK, ids=lambda option: option["type"])
def test_a_missing_fixing_names_the_date_and_the_trade(option):
    with pytest.raises(wmsv.InputError, match=r"options\[1\]: .* for 2025-11-05, which T7 needs"):
        book([FORWARD_START | {"start": 0, "maturity": 1}, option | {"name": "T7"}],
             fixings={day: FIXINGS[day] for day in DAYS[1:3]})  # fmt: skip


@pytest.mark.parametrize(
    ("changes", "market", "price", "note"),
    [
        ({"barrier": 104}, {}, 0, "knocked out on 2026-01-04"),
        ({"touched": True}, {"fixings": None}, 0, "knocked out before today"),
        ({"barrier": 96}, {"fixings": {DAYS[0]: 96}}, 0, "knocked out on 2025-11-05"),
        ({}, {"today": DAYS[3], "spot": 109}, 1, "knocked out today"),
        ({"dates": "continuous"}, {"spot": 108}, 1, "spot has passed the barrier"),
        ({"kind": "up_in", "dates": DAYS[:3]}, {}, np.exp(-0.3 * 80 / 365), "no date is left"),
    ],
)
def test_barriers_with_nothing_left_to_chance(changes, market, price, note):
    result = one(BARRIER | changes, **market)
    assert (result.price, result.std_error) == (pytest.approx(price), 0)
    assert note in result.notes[0]


def test_a_barrier_that_spot_has_passed_gets_a_note():
    assert "already passed" in one(BARRIER | {"dates": 3, "maturity": 1}, spot=110).notes[0]
    assert "2026-01-04" in one(BARRIER | {"dates": "continuous", "barrier": 103}).notes[0]
    assert not one(BARRIER | {"touched": False}, fixings=None).notes


def test_a_knock_in_stays_knocked_in_when_spot_moves():
    option = BARRIER | {"kind": "up_in", "dates": "continuous", "barrier": 100}
    plain = {"type": "european", "maturity": DAYS[-1], **CALL}
    knocked_in, european = (one(each, {"greeks": True}) for each in (option, plain))
    assert (knocked_in.price, knocked_in.greeks) == (european.price, european.greeks)


def test_an_autocallable_remembers_and_redeems():
    note = BOOK[-2]
    assert "1 missed coupon" in one(note, today=DAYS[1] + datetime.timedelta(1)).notes[0]
    redeemed = one(note, today=DAYS[2], spot=110, fixings={DAYS[0]: 96, DAYS[1]: 88})
    assert redeemed.price == pytest.approx(1.06)
    assert one(note, fixings={DAYS[0]: 111}).price == 0
    with pytest.raises(wmsv.InputError, match="initial: is missing"):
        book([note | {"initial": None}])


def test_extreme_so_far_stands_in_for_fixings():
    assert one(BOOK[3] | {"extreme_so_far": 88}, fixings=None).price == one(BOOK[3]).price


def test_a_custom_payoff_sees_its_past_fixings():
    own = wmsv.Custom(
        function=lambda p: np.maximum(p.price.mean(axis=1) - 98, 0), dates=DAYS, maturity=DAYS[-1]
    )
    assert one(own).price == pytest.approx(one(BOOK[0]).price)
