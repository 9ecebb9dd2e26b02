"""Notionals, totals and cash flows, and options that leave each other alone."""

import json
import pickle

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import HESTON, PAPER, assert_agrees

CALL = wmsv.European(right="call", strike=100, maturity=1)
BARRIER = wmsv.Barrier(right="call", strike=100, maturity=1, dates=4, barrier=115, kind="up_out")


def book(*options, **settings):
    settings = {"seed": 1, "paths": 20_000} | settings
    market = {"spot": 100, "rate": 0.03}
    return wmsv.Config(model=HESTON, market=market, options=options, simulation=settings)


@pytest.mark.parametrize("method", ["exact", "fourier"])
def test_a_notional_multiplies_the_price_its_errors_and_its_greeks(method):
    results = wmsv.price(
        book(CALL, CALL.replace(notional=-250)), greeks=True, cash_flows=True, method=method
    )
    unit, short = results
    assert (short.price, short.reference) == pytest.approx(
        (-250 * unit.price, -250 * unit.reference)
    )
    assert short.implied_vol == pytest.approx(unit.implied_vol)
    assert short.cash_flows[0].amount == pytest.approx(short.price * np.exp(0.03))
    assert results.total.price == pytest.approx(-249 * unit.price)
    assert results.total.greeks["gamma"].value == pytest.approx(-249 * unit.greeks["gamma"].value)
    if method == "exact":
        assert (short.ci_low, short.ci_high) == pytest.approx(
            (-250 * unit.ci_high, -250 * unit.ci_low)
        )
        assert short.greeks["rho"].std_error == pytest.approx(250 * unit.greeks["rho"].std_error)
        assert results.total.std_error == pytest.approx(249 * unit.std_error)
    assert pickle.loads(pickle.dumps(results)).total == results.total


def test_a_hedged_total_has_almost_no_error():
    results = wmsv.price(book(BARRIER, BARRIER.replace(kind="up_in"), CALL.replace(notional=-1)))
    assert abs(results.total.price) < 1e-12
    assert results.total.std_error < 0.01 * results[0].std_error


@pytest.mark.slow
@pytest.mark.parametrize("variance_reduction", [False, True])
def test_the_totals_errors_are_its_scatter_over_seeds(variance_reduction):
    options = CALL, CALL.replace(strike=105, notional=-1), CALL.replace(maturity=0.5, notional=-0.2)
    config = book(*options, paths=16_000, risk="delta,vega", variance_reduction=variance_reduction)
    config = config.replace(model=HESTON.replace(kappa=1, theta=0.1))  # no rare path decides vega
    true = wmsv.price(config, method="fourier").total
    totals = [wmsv.price(config, seed=seed).total for seed in range(60)]
    scores = [[(total.price - true.price) / total.std_error for total in totals]]
    for name, greek in true.greeks.items():
        scores.append(
            [(t.greeks[name].value - greek.value) / t.greeks[name].std_error for t in totals]
        )
    for each in scores:  # the root mean square of 60 normals is 1 ± 0.09
        assert 0.6 < np.sqrt(np.mean(np.square(each))) < 1.35


def test_a_target_error_is_for_the_position():
    (result,) = wmsv.price(book(CALL.replace(notional=-100)), target_error=2)
    assert 1 < result.std_error <= 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "neighbour",
    [CALL.replace(maturity="1d"), wmsv.Bermudan(right="put", strike=100, maturity=1, dates=8)],
)
@pytest.mark.parametrize("variance_reduction", [False, True])
def test_a_neighbour_does_not_widen_an_error(neighbour, variance_reduction):
    # Under HESTON a dozen paths carry vega's variance, so its error is too rough to compare.
    books = (book(CALL, *more).replace(model=PAPER) for more in ((), (neighbour,)))
    settings = {"greeks": True, "variance_reduction": variance_reduction}
    alone, beside = (wmsv.price(each, **settings)[0] for each in books)
    assert beside.std_error < 1.1 * alone.std_error
    for name, greek in beside.greeks.items():
        assert greek.std_error < 1.25 * alone.greeks[name].std_error, name


@pytest.mark.slow
@pytest.mark.parametrize("variance_reduction", [False, True])
def test_a_neighbour_that_shrinks_the_blocks_does_not_widen_vega(variance_reduction):
    """Few paths carry this vega's variance, so its error is compared as a mean over seeds."""
    later = wmsv.Asian(right="call", strike=100, maturity=2, dates=[1.2, 1.5, 1.8, 2])

    def error(*options):
        config = book(*options, paths=130_000, risk="vega", variance_reduction=variance_reduction)
        results = (wmsv.price(config, seed=seed)[0] for seed in range(8))
        return np.mean([result.greeks["vega_v0"].std_error for result in results])

    assert error(CALL, later) < 1.15 * error(CALL)


def test_a_neighbours_dates_do_not_take_the_best_sobol_points():
    weekly = wmsv.Asian(right="call", strike=100, maturity=1, dates=48)
    alone, beside = (wmsv.price(book(*more, CALL), sampler="sobol")[-1] for more in ((), [weekly]))
    assert_agrees(beside.price, beside.std_error, beside.reference, 2 * alone.std_error)


def test_cash_flows_give_the_chance_of_paying():
    config = book(CALL, wmsv.Digital(right="call", strike=100, maturity=1), cash_flows=True)
    call, digital = wmsv.price(config, method="fourier")
    chance = digital.price * np.exp(0.03)
    assert call.cash_flows[0].probability == pytest.approx(chance)
    (flow,) = wmsv.price(config)[0].cash_flows
    assert (flow.time, flow.date) == (1, None)
    assert_agrees(flow.probability, np.sqrt(chance * (1 - chance) / 20_000), chance, 0.004)
    assert_agrees(flow.amount, flow.std_error, call.cash_flows[0].amount, 0.06)


def test_a_book_on_the_command_line(cli):
    wmsv.save_config(book(CALL.replace(name="[b]ought", notional=1000), BARRIER), "book.yaml")
    status, out, _ = cli("price", "book.yaml", "--risk", "delta,theta", "--cash-flows")
    assert status == 0
    assert max(map(len, out.splitlines())) <= 80
    assert all(text in out for text in ("[b]ought", "total", "theta", "chance"))
    assert "e+0" not in out
    document = json.loads(
        cli("price", "book.yaml", "--greeks", "--cash-flows", "--format", "json")[1]
    )
    assert document["total"]["price"] == pytest.approx(sum(r["price"] for r in document["results"]))
    assert document["total"]["greeks"]["delta"].keys() == {"value", "std_error", "sampling_error"}
    assert document["results"][0]["cash_flows"][0].keys() >= {
        "time",
        "date",
        "probability",
        "amount",
    }
    assert len(cli("price", "book.yaml", "--cash-flows", "--format", "csv")[1].splitlines()) == 3
