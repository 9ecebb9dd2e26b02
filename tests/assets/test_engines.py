"""The engines for several assets, against transforms, references and a simulation of their own."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.assets.cases import ENTRIES, FACTORS, THREE, TIMED, TWO, config_of, gaussian_rows
from tests.cases import assert_agrees, assert_priced

PUT = {"type": "european", "right": "put", "strike": 100, "maturity": 1}
GEOMETRIC = {"basket": {"kind": "geometric", "weights": {"A": 0.9, "B": -0.4, "C": 0.5}}}
SPREAD = {"basket": {"kind": "sum", "weights": {"A": 1, "C": -1}}, "strike": 0}
COVARIANCE = {"type": "covariance_swap", "assets": ["A", "C"], "dates": 4, "strike": 0}
MARGINALS = [PUT | {"asset": "B"}, PUT | GEOMETRIC]
JOINT = [*MARGINALS, PUT | SPREAD, COVARIANCE | {"maturity": 1}]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "largest_error"),
    [
        ("wasc-d3-basket-call", 0.04),
        ("wasc-d3-worst-of-autocallable", 7e-4),
        ("wasc-labua-asian-basket", 0.05),
    ],
)
def test_reference_prices_without_a_transform(name, largest_error):
    settings = {"method": "split", "paths": 100_000, "steps": 24, "seed": 1}
    (result,) = wmsv.price(config_of(name), **settings)
    assert_priced(result, ENTRIES[name]["value"], largest_error, ENTRIES[name]["tolerance"])


@pytest.mark.slow
def test_split_has_the_bias_that_it_reports():
    config = TIMED.replace(options=JOINT)
    results = wmsv.price(config, method="split", steps=2, paths=2**18, sampler="sobol", seed=1)
    for result in results:
        assert abs(result.scheme_bias) > 5 * result.std_error
        assert_priced(result, result.reference + result.scheme_bias, 0.004 * result.reference)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "options", "settings"),
    [
        (TIMED, MARGINALS, {"method": "exact", "paths": 20_000}),
        (FACTORS, JOINT, {"method": "exact", "paths": 40_000}),
        (TIMED, JOINT, {"method": "euler", "paths": 10_000, "steps": 100, "truncation": "full"}),
    ],
)
def test_methods_agree_with_the_transform(config, options, settings):
    for result in wmsv.price(config.replace(options=options), seed=1, **settings):
        assert_priced(result, result.reference, 0.03 * result.reference)


def test_split_agrees_with_a_simulation_by_gaussian_rows():
    model = THREE.model.replace(delta=3, factors=[], jumps=[])
    config = THREE.replace(model=model, options=PUT | {"basket": {"kind": "worst_of"}})
    forwards = np.exp([asset.log_forward(1.0) for asset in config.market.each])
    prices = forwards * np.exp(gaussian_rows(model, 1.0, 40, 20_000, seed=1))
    payoffs = np.exp(-0.03) * np.maximum(100 - prices.min(axis=1), 0)
    (result,) = wmsv.price(config, method="split", steps=12, sampler="sobol", paths=2**14, seed=1)
    error = np.hypot(result.std_error, payoffs.std() / len(payoffs) ** 0.5)
    assert_agrees(result.price, error, payoffs.mean(), 0.15)


def test_results_do_not_depend_on_the_workers():
    config = TIMED.replace(options=JOINT).with_settings(method="split", steps=4, paths=3e4, seed=2)
    one, two = ([r.price for r in wmsv.price(config, workers=count)] for count in (1, 2))
    assert one == two


@pytest.mark.parametrize(
    ("method", "option", "message"),
    [
        ("exact", {"basket": {"kind": "worst_of"}}, "one geometric basket.*use --method split"),
        ("qe", {"asset": "A"}, "one asset; use split"),
        ("bk", {"asset": "A"}, "one asset; use split"),
    ],
)
def test_a_method_that_does_not_apply_names_split(method, option, message):
    with pytest.raises(wmsv.UnsupportedError, match=message):
        wmsv.price(TWO.replace(options=PUT | option), method=method)
