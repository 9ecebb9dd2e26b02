"""Shared models and assertions. Each entry of reference_prices.json names its source."""

import json
from pathlib import Path

import numpy as np

import wmsv_cli as wmsv

ROOT = Path(__file__).parent.parent
ENTRIES = {e["id"]: e for e in json.loads((ROOT / "tests/reference_prices.json").read_text())}


def config_of(name, **changes):
    entry = ENTRIES[name]
    sections = {"model": entry["model"], "market": entry["market"], "options": entry["option"]}
    return wmsv.Config(**sections | changes)


def model_of(name, **changes):
    return config_of(name).model.replace(**changes)


PAPER = model_of("paper-delta-1.1")
HESTON = model_of("paper-heston-T-1")
THREE = model_of("d3-delta-2.5-T-1")


def generator(seed=1):
    return np.random.default_rng(seed)


def assert_agrees(estimate, error, expected, largest_error, slack=0.0):
    """Within four standard errors, which must themselves be small enough to mean something."""
    assert 0 < error < largest_error
    assert abs(estimate - expected) < 4 * error + slack


def assert_priced(result, expected, largest_error, slack=0.0):
    assert_agrees(result.price, result.std_error, expected, largest_error, slack)


def assert_mean(values, expected, largest_error):
    assert_agrees(values.mean(), values.std() / np.sqrt(len(values)), expected, largest_error)
