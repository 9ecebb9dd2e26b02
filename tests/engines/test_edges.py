"""Every method against the transform, on seeded models whose parameters sit on their edges."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.cases import assert_priced

EDGES = {
    "v0": (0.04, 0),
    "kappa": (1.5, 0),
    "theta": (0.05, 0),
    "sigma": (0.5, 0, 1e-30),
    "rho": (-0.6, -1, 1, 0),
}
STEPS = {"qe": {"steps": 100}, "euler": {"steps": 200, "truncation": "full"}}


def variance(rng):
    """Each parameter is on an edge two times in five."""
    return {k: v[0] if rng.random() < 0.6 else rng.choice(v[1:]) for k, v in EDGES.items()}


def one_asset(rng):
    plain = {key: values[0] for key, values in EDGES.items()}  # so that the price has a density
    parts = [variance(rng), plain][:: rng.choice([1, -1])]
    jumps = [{"intensity": rng.choice([0, 1]), "mean": -0.1, "stdev": rng.choice([0, 0.1])}] * 2
    model = wmsv.Heston(**parts[0], factors=parts[1], jumps=jumps)
    put = wmsv.European(right="put", strike=100, maturity=1)
    return wmsv.Config(model=model, market={"spot": 100}, options=put)


def two_assets(rng):
    own = variance(rng) | {"loadings": [1.2, rng.choice([0, -0.8, 1])]}
    plain = {k: v[0] for k, v in EDGES.items()} | {"loadings": [0.7, 0.6], "rho": [-0.5, -0.3]}
    model = wmsv.Wasc(factors=[own, plain | {"correlation": [[1, 0.3], [0.3, 1]]}])
    basket = {"kind": "geometric", "weights": {"A": 0.7, "B": 0.3}}
    put = wmsv.European(right="put", strike=100, maturity=1, basket=basket)
    assets = {"A": {"spot": 100}, "B": {"spot": 95}}
    return wmsv.Config(model=model, market={"assets": assets}, options=put)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    ("case", "methods"),
    [(one_asset, "exact bk split qe euler"), (two_assets, "exact split euler")],
)
def test_each_method_gives_the_transform_price_or_refuses(case, methods, seed):
    config, refused = case(np.random.default_rng(seed)), []
    for method in methods.split():
        try:
            (result,) = wmsv.price(
                config, method=method, paths=10_000, seed=seed, **STEPS.get(method, {})
            )
        except wmsv.UnsupportedError:
            refused.append(method)
        else:
            assert_priced(result, result.reference, 0.025 * result.reference)
    assert set(refused) <= {"exact"}


@pytest.mark.parametrize("method", ["exact", "split", "euler"])
def test_a_factor_without_noise_is_a_constant_volatility(method):
    """Stulz's formula gives 13.5952."""
    factor = {"v0": 1, "kappa": 1, "theta": 1, "sigma": 0, "loadings": [0.3, 0.2], "rho": [0, 0]}
    assets = {"A": {"spot": 100, "dividend_yield": 0.06}, "B": {"spot": 90, "dividend_yield": 0.01}}
    config = wmsv.Config(
        model=wmsv.Wasc(factors=factor | {"correlation": [[1, 0.4], [0.4, 1]]}),
        market={"rate": 0.04, "assets": assets},
        options=wmsv.European(basket={"kind": "worst_of"}, right="put", strike=95, maturity=1),
    )
    assert_priced(wmsv.price(config, method=method, seed=1)[0], 13.5952, 0.05)
