"""The four files that docs/architecture.md shows work once they are registered."""

import math
import re
import sys
from statistics import NormalDist
from types import ModuleType

import pytest

import wmsv_cli as wmsv
from tests.cases import ROOT
from wmsv_cli.config.methods import METHODS, Traits
from wmsv_cli.model.registry import MODELS
from wmsv_cli.pricing import planning
from wmsv_cli.products.registry import PRODUCTS

HESTON = {"type": "heston", "v0": 0.04, "kappa": 2, "theta": 0.04, "sigma": 0.2, "rho": -0.7}
CALL = {"type": "european", "right": "call", "strike": 110, "maturity": 1}


@pytest.fixture
def recipe(monkeypatch):
    def module_of(path):
        page = (ROOT / "docs/architecture.md").read_text("utf-8")
        module = ModuleType(f"wmsv_cli.{path.replace('/', '.')}")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(re.search(rf"# wmsv_cli/{path}\.py\n(.*?)```", page, re.S)[1], vars(module))
        return module

    return module_of


def priced(*options, model=HESTON, **settings):
    config = wmsv.Config(model=model, market={"spot": 100}, options=options)
    return wmsv.price(config, seed=1, paths=20_000, workers=1, **settings)


def assert_near(value, error, expected, largest_error):
    assert abs(value - expected) < 4 * error < 4 * largest_error


def test_the_product_is_a_call_and_some_digitals(recipe, monkeypatch):
    monkeypatch.setitem(PRODUCTS, "gap", recipe("products/gap").Gap)
    (gap,) = priced(CALL | {"type": "gap", "strike": 100, "trigger": 110}, greeks=True)
    parts = priced(CALL, CALL | {"type": "digital", "notional": 10}, method="fourier", greeks=True)
    assert_near(gap.price, gap.std_error, parts.total.price, 0.1)
    delta = gap.greeks["delta"]
    assert_near(delta.value, delta.std_error, parts.total.greeks["delta"].value, 0.01)


def test_the_engine_agrees_with_the_transform(recipe, monkeypatch):
    recipe("simulation/engines/reflected")
    traits = Traits("reflected.ReflectedEngine", has_time_steps=True)
    monkeypatch.setitem(METHODS, "reflected", traits)
    (call,) = priced(CALL, method="reflected", steps=200, variance_reduction=True)
    assert_near(call.price, call.std_error, call.reference, 0.02)


def test_the_measure_gives_the_chance_of_an_early_redemption(recipe, monkeypatch):
    monkeypatch.setattr(planning, "CashFlows", recipe("valuation/measures/paid_early").PaidEarly)
    note = {"type": "autocallable", "maturity": 1, "dates": 2, "coupon": 0}
    (result,) = priced(note | {"protection_level": 0.7}, cash_flows=True)
    (redeemed,) = priced(CALL | {"type": "digital", "strike": 100, "maturity": 0.5})
    chance = float(re.search(r"pays early on (.*?)%", " ".join(result.notes))[1]) / 100
    assert_near(chance, redeemed.std_error, redeemed.reference, 0.004)


def test_the_model_has_blacks_price_and_vega(recipe, monkeypatch):
    monkeypatch.setitem(MODELS, "black", recipe("model/black").Black)
    (call,) = priced(CALL | {"strike": 100}, model={"type": "black", "v0": 0.04}, risk="vega")
    assert call.reference == pytest.approx(100 * math.erf(0.1 / math.sqrt(2)))
    assert_near(call.price, call.std_error, call.reference, 0.1)
    vega = call.greeks["vega_v0"]
    assert_near(vega.value, vega.std_error, 100 * NormalDist().pdf(0.1) / (2 * 0.2), 2)
