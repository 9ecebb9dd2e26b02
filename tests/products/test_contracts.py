"""Contracts against outside values. Each entry of contracts.json names its source."""

import json
from pathlib import Path
from typing import Literal

import numpy as np
import pytest
from scipy import integrate, stats

import wmsv_cli as wmsv
from tests.cases import HESTON, assert_priced
from wmsv_cli.config.load import parse_config
from wmsv_cli.config.schema import json_schema
from wmsv_cli.config.slips import likely_slips
from wmsv_cli.products.registry import PRODUCTS
from wmsv_cli.products.returns import OnReturns

CONTRACTS = json.loads((Path(__file__).parent / "contracts.json").read_text())
BLACK = wmsv.Heston(v0=0.04, kappa=1, theta=0.04, sigma=0, rho=0)
SKEWED = wmsv.Heston(v0=0.04, kappa=2.5, theta=0.04, sigma=0.66, rho=-0.8)
JUMPS = {"intensity": 0.5, "mean": -0.1, "stdev": 0.15}
WATCHED = {"right": "call", "strike": 100, "maturity": 1, "dates": "continuous"}


def priced(model, *options, market=None, **settings):
    config = wmsv.Config(model=model, market=market or {"spot": 100}, options=options)
    return wmsv.price(config, seed=1, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("entry", CONTRACTS, ids=lambda entry: entry["id"])
def test_outside_values(entry):
    (result,) = priced(entry["model"], entry["option"], market=entry["market"], paths=200_000)
    value, gap = entry["value"], result.grid_gap or 0
    assert (gap > 0) == (entry["option"].get("dates") == "continuous")
    assert_priced(result, value, 0.02 * value - gap, entry["tolerance"] + gap)
    if "transform" in entry["source"] and entry["option"]["type"] != "cliquet":
        assert result.reference == pytest.approx(value, abs=entry["tolerance"])


def test_grid_gap_covers_the_error_of_a_coarse_grid():
    entry = next(entry for entry in CONTRACTS if entry["id"] == "double-out-call")
    (result,) = priced(entry["model"], entry["option"] | {"grid": 4}, paths=200_000)
    assert 4 * result.std_error < abs(result.price - entry["value"]) < result.grid_gap


def test_a_bridge_follows_the_leverage():
    """Without it, the coarse grid is 10% too high."""
    lookback = {"type": "lookback", "right": "put", "maturity": 0.25, "dates": "continuous"}
    coarse, fine = priced(SKEWED, lookback | {"grid": 4}, lookback | {"grid": 64}, paths=30_000)
    assert coarse.price == pytest.approx(fine.price, rel=0.02)


def test_two_close_barriers_need_all_their_images():
    """The reference is the sine series of the density between two absorbing barriers."""
    low, width, n = np.log(0.88), np.log(1.14 / 0.88), np.arange(1, 40)

    def paid(x):
        waves = np.sin(n * np.pi * -low / width) * np.sin(n * np.pi * (x - low) / width)
        density = 2 / width * waves @ np.exp(-0.02 * (n * np.pi / width) ** 2)
        return 100 * np.expm1(x) * density * np.exp(-x / 2 - 0.005)

    value = integrate.quad(paid, 0, low + width)[0]
    option = wmsv.DoubleBarrier(kind="out", lower=88, upper=114, grid=2, **WATCHED)
    out, knocked_in, plain = priced(
        BLACK,
        option,
        option.replace(kind="in"),
        wmsv.European(right="call", strike=100, maturity=1),
    )
    assert_priced(out, value, 0.01 * value)
    assert out.price + knocked_in.price == pytest.approx(plain.price)


def test_volatility_swaps_and_variance_options_under_constant_variance():
    law = stats.ncx2(12, 0.01, scale=0.04 / 12)
    terms = {"dates": 12, "maturity": 1}
    results = priced(
        BLACK,
        wmsv.VolatilitySwap(strike=0.15, **terms),
        wmsv.VarianceOption(right="call", strike=0.05, **terms),
        wmsv.VarianceOption(right="put", vol_strike="20%", **terms),
        wmsv.VarianceSwap(vol_strike="10%", **terms),
        variance_reduction=True,
    )
    payoffs = [
        lambda v: np.sqrt(v) - 0.15,
        lambda v: max(v - 0.05, 0),
        lambda v: max(0.04 - v, 0),
        lambda v: v - 0.01,
    ]
    for result, payoff in zip(results, payoffs, strict=True):
        assert_priced(result, law.expect(payoff, ub=0.3), 6e-5)


@pytest.mark.parametrize(("strike", "warns"), [("20%", True), ("4%", True), (0.04, False)])
def test_a_variance_strike_in_per_cent_keeps_its_meaning_and_warns(strike, warns):
    swap = wmsv.VarianceSwap(strike=strike, dates=2, maturity=1)
    config = wmsv.Config(model=BLACK, market={"spot": 100}, option=swap)
    (result,) = wmsv.price(config, method="fourier")
    assert result.price == pytest.approx(0.0402 - (0.2 if strike == "20%" else 0.04))
    assert any("vol_strike" in slip for slip in likely_slips(config)) == warns
    assert any("vol_strike" in note for note in result.notes) == warns


@pytest.mark.parametrize("strike", [5, 20, 45])
def test_vix_options_against_hestons_chi_squared_law(strike):
    model, time, window = SKEWED.replace(jumps=JUMPS), 0.3, 0.25
    share, decay = -np.expm1(-2.5 * window) / (2.5 * window), np.exp(-2.5 * time)
    floor = 0.04 * (1 - share) + 2 * 0.5 * (np.expm1(-0.1 + 0.15**2 / 2) + 0.1)
    scale = 0.66**2 * (1 - decay) / (4 * 2.5)
    law = stats.ncx2(4 * 2.5 * 0.04 / 0.66**2, 0.04 * decay / scale, scale=scale)
    least = max(strike, 100 * floor**0.5)
    tail = integrate.quad(lambda k: law.sf(((k / 100) ** 2 - floor) / share), least, 300)[0]
    value = (tail + least - strike) * np.exp(-0.05 * time)
    option = wmsv.VixOption(right="call", strike=strike, maturity=time, window=window)
    market = {"spot": 100, "rate": 0.05, "dividends": [{"time": 0.1, "amount": 2}]}
    (result,) = priced(model, option, market=market)
    assert result.reference == pytest.approx(value, rel=1e-6)
    assert_priced(result, value, 0.03)


def test_a_custom_payoff_pays_on_several_dates():
    strip = wmsv.Custom(function=lambda p: p.price, dates=2, payment_dates=[0.75, 1], maturity=1)
    (result,) = priced(HESTON, strip, market={"spot": 100, "rate": 0.2}, cash_flows=True)
    assert_priced(result, 100 * np.exp(-0.05) + 100, 0.1)
    assert [flow.time for flow in result.cash_flows] == [0.75, 1]
    with pytest.raises(wmsv.InputError, match="each path and payment date"):
        priced(HESTON, strip.replace(payment_dates=3))


class BestReturn(OnReturns):
    type: Literal["best_return"] = "best_return"

    def payoff(self, paths):
        return self.coming_returns(paths).max(axis=1, initial=self.past_returns(paths.spot).max())


def test_a_product_is_one_class_and_its_registration(monkeypatch):
    monkeypatch.setitem(PRODUCTS, "best_return", BestReturn)
    config = parse_config("""
        model: {type: heston, v0: 0.04, kappa: 1, theta: 0.04, sigma: 0, rho: 0}
        market: {spot: 100, valuation_date: 2026-01-06, fixings: {2025-01-06: 100}}
        option: {type: best_return, maturity: 2027-01-06, dates: {from: 2025-01-06, every: 1y}}
    """)
    (result,) = wmsv.price(config, seed=1, greeks=True)
    assert_priced(result, stats.norm(-0.02, 0.2).expect(lambda r: max(r, 0)), 5e-4)
    assert result.greeks["delta"].value == pytest.approx(stats.norm.cdf(0.1) / 100, rel=0.02)
    assert "BestReturn" in json_schema()["$defs"]
