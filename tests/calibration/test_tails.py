"""Strips, log contracts, and what a fit does about the tails."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import wmsv_cli as wmsv
from tests.calibration.surfaces import JUMPS, MARKET, PIECES, chain_of, quotes_of
from tests.cases import HESTON, generator
from wmsv_cli.calibration import preferences
from wmsv_cli.calibration.log_contracts import LogContracts
from wmsv_cli.calibration.strips import strips_of

JUMPY = HESTON.replace(jumps=JUMPS)
RARE = HESTON.replace(jumps={"intensity": 0.01, "mean": -1.2, "stdev": 0.9})


def flat(strikes, vol=0.2):
    ones = np.ones(len(strikes))
    return wmsv.Quotes(wmsv.Market(spot=100), ones, np.array(strikes, float), vol * ones, ones)


def warnings_of(model, quotes, caplog):
    caplog.clear()
    wmsv.smile(wmsv.Config(model=model, market=MARKET), quotes=quotes)
    return caplog.messages


def test_a_strip_is_the_integral_of_blacks_prices_between_its_ends():
    def weighted(strike):
        d1, sign = np.log(100 / strike) / 0.2 + 0.1, np.sign(strike - 100)
        return 2 * sign * (100 * ndtr(sign * d1) - strike * ndtr(sign * (d1 - 0.2))) / strike**2

    expected = np.sqrt(quad(weighted, 80, 130, points=[100])[0])
    assert strips_of(flat([130, 80, 91, 91, 104, 115])).vol == pytest.approx([expected], rel=1e-9)
    assert strips_of(flat(np.geomspace(20, 500, 9))).vol == pytest.approx([0.2], rel=1e-6)


@pytest.mark.parametrize("strikes", [[90, 95, 105, 110], [101, 105, 110, 115, 120]])
def test_few_strikes_or_those_of_one_side_make_no_strip(strikes):
    (record,) = wmsv.smile(
        wmsv.Config(model=HESTON, market=MARKET), quotes=flat(strikes)
    ).residuals.by_expiry()
    assert record["strip_vol"] is None
    mean = HESTON.theta + (HESTON.v0 - HESTON.theta) * -np.expm1(-HESTON.kappa) / HESTON.kappa
    assert record["log_contract_vol"] == pytest.approx(np.sqrt(mean), rel=1e-8)


@pytest.mark.parametrize("lowest", [10, 70])
def test_a_model_matches_its_own_strips_wherever_they_stop(lowest):
    model = JUMPY.replace(term_structure=PIECES)
    contracts = LogContracts.of(model, chain_of(model, [0.25, 2], lowest))
    assert np.abs(contracts.errors).max() < 3e-5
    short_by = contracts.log_contract_vol[1] - contracts.strip_vol[1]
    assert short_by < 2e-4 if lowest == 10 else short_by > 0.005
    assert (contracts.extended_vol > contracts.log_contract_vol - 1e-3).all()


def test_a_strip_that_stops_short_does_not_pull_the_fit():
    chain = chain_of(JUMPY, [0.25, 2], lowest=70)
    fit = wmsv.calibrate(chain, start=JUMPY.replace(rho=-0.3), starts=1)
    assert fit.rmse < 2e-5
    assert fit.config.model.jumps.mean == pytest.approx(JUMPS["mean"], rel=0.02)


def test_the_variance_swap_is_the_one_that_is_priced():
    model = RARE.replace(term_structure=PIECES)
    contracts = LogContracts.of(model, quotes_of(model, maturities=[1]))
    swap = {"type": "variance_swap", "maturity": 1, "dates": 1000, "strike": 0}
    config = wmsv.Config(model=model, market={"spot": 100}, options=[swap])
    (result,) = wmsv.price(config, method="fourier")
    assert contracts.variance_swap_vol == pytest.approx([np.sqrt(result.price)], abs=2e-5)
    assert contracts.variance_swap_vol - contracts.log_contract_vol > 0.02


def test_one_wide_quote_in_a_wing_does_not_rule_the_fit():
    chain = chain_of(JUMPY, [0.25, 0.5, 1])
    mid, half = chain.wings.implied_vol.copy(), np.full(len(chain.wings.strike), 0.002)
    mid[0], half[0] = mid[0] + 1, 1
    wings = replace(chain.wings, implied_vol=mid, bid_vol=mid - half, ask_vol=mid + half)
    weight = strips_of(replace(chain, wings=wings)).weight
    assert weight[0] < weight[1] / 100
    assert not strips_of(replace(chain, wings=None)).weight.any()


@pytest.mark.parametrize("term_structure", [False, True])
def test_the_wings_pin_a_tail_that_the_quotes_leave_loose(term_structure):
    """Near the money the quotes are those of a rare crash, of which the wings show nothing."""
    chain, mild = chain_of(RARE, [0.1, 0.5]), chain_of(JUMPY, [0.1, 0.5]).wings
    chain = replace(chain, wings=mild.take((mild.strike < 70) & (mild.strike > 40)))
    how = {"start": RARE, "starts": 1, "term_structure": term_structure}
    strips = strips_of(chain).vol
    loose, pinned = (
        np.abs(wmsv.calibrate(quotes, **how).log_contracts.log_contract_vol - strips).max()
        for quotes in (replace(chain, wings=None), chain)
    )
    # Pieces bring a preference for less variance from jumps, which shrinks the loose tail too.
    assert pinned < 0.006 < (0.009 if term_structure else 0.02) < loose


def test_small_jumps_are_preferred_only_where_they_fit_nearly_as_well(monkeypatch):
    def fitted(quotes):
        fit = wmsv.calibrate(quotes, start=RARE, starts=1, fix=["kappa", "theta", "rho"])
        return fit.rmse, np.hypot(fit.config.model.jumps.mean, fit.config.model.jumps.stdev)

    assert fitted(quotes_of(RARE, [30, 50, 70, 85, 100, 115]))[1] == pytest.approx(1.5, rel=0.01)
    near = quotes_of(RARE, np.linspace(94, 106, 13), [0.1, 0.25])
    near.implied_vol[:] += 0.002 * generator().standard_normal(26)
    error, size = fitted(near)
    monkeypatch.setattr(preferences, "_OF_JUMPS", 0)
    least_error, wild_size = fitted(near)
    assert size < 0.5 < 1 < wild_size
    assert error < 1.045 * least_error


def test_the_warnings_name_the_expiry_the_figures_and_the_remedy(caplog):
    chain = chain_of(JUMPY, [0.25, 1])
    assert warnings_of(JUMPY, chain, caplog) == []
    assert warnings_of(JUMPY, chain_of(JUMPY, [0.25, 1], lowest=70), caplog) == []

    (missed,) = warnings_of(HESTON, chain, caplog)
    strip = strips_of(chain).vol[0]
    assert "over a point from the quotes' strip at 2 expiries, most at maturity 0.25" in missed
    assert f"against {strip:.1%}" in missed
    assert missed.endswith("calibrate with --tight")

    (loose,) = warnings_of(RARE, quotes_of(RARE, maturities=[0.25]), caplog)
    assert "variance comes from beyond the quoted strikes at maturity 0.25" in loose
    assert "give a raw chain" in loose
    assert "--fix mean=" in loose


@pytest.mark.slow
def test_the_commands_show_the_log_contract_beside_the_strip(cli):
    cli("init", "chain")
    Path("chain.csv").rename(name := "a$_{b$.csv")
    fitting = "--model", "heston", "--starts", "1", "--out", "f.yaml", "--plot", "f.svg"
    status, out, err = cli("calibrate", name, *fitting, "--format", "json")
    assert status == 0, err
    results = json.loads(out)["results"]
    assert len(results) == 8
    assert all(abs(row["log_contract_vol"] - row["strip_vol"]) < 0.01 for row in results)
    assert "strip of quotes" in Path("f.svg").read_text()
    again = json.loads(cli("smile", "f.yaml", "--quotes", name, "--format", "json")[1])
    assert again["expiries"][0] == pytest.approx(results[0])
    row = f"{results[0]['strip_vol']:.2%}  {results[0]['model_strip_vol']:.2%}"
    assert row in cli("smile", "f.yaml", "--quotes", name)[1]
