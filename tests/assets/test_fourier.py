"""Transforms and transform prices of several assets."""

import numpy as np
import pytest

import wmsv_cli as wmsv
from tests.assets.cases import ENTRIES, FACTORS, THREE, TWO, config_of, constant, log_mgf_by_ode
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.split_process import SplitProcess

WITHOUT_TRANSFORM = (
    "d3-basket-call",
    "d3-worst-of-autocallable",
    "d5-worst-of-put",
    "asian-basket",
)
DIAGONAL = THREE.model.replace(H=np.diag([-1.2, -1.0, -0.8]).tolist())


def prices(config, options, **settings):
    results = wmsv.price(config.replace(options=options), method="fourier", **settings)
    return np.array([result.price for result in results])


@pytest.mark.parametrize("name", ENTRIES)
def test_reference_prices(name):
    if name.endswith(WITHOUT_TRANSFORM):
        with pytest.raises(wmsv.UnsupportedError, match=r"no transform.*use split"):
            wmsv.price(config_of(name), method="fourier")
    else:
        (result,) = wmsv.price(config_of(name), method="fourier")
        assert result.price == pytest.approx(ENTRIES[name]["value"], abs=ENTRIES[name]["tolerance"])


@pytest.mark.parametrize("model", [THREE.model, FACTORS.model, DIAGONAL])
def test_the_transform_solves_the_riccati_equations(model):
    for z in ([0.3 + 4j, 0.3 - 9j, 0.2 + 2j], [0, 0.5 - 12j, 0]):
        (found,) = Process.of(model).joint_log_mgf(np.transpose([z]), 1.5)
        assert found == pytest.approx(log_mgf_by_ode(model, z, 1.5), abs=1e-8)


def test_the_scheme_keeps_each_price_a_martingale_and_is_of_second_order():
    process, z = Process.of(THREE.model), np.array([[0.5 + 2j], [-1j], [1j]])
    schemes = [SplitProcess.on(process, np.array([1.0]), steps) for steps in (2, 32, 64)]
    np.testing.assert_allclose(schemes[0].joint_log_mgf(np.eye(3), 1.0), 0, atol=1e-14)
    coarse, fine = (s.joint_log_mgf(z, 1.0) - process.joint_log_mgf(z, 1.0) for s in schemes[1:])
    assert coarse / fine == pytest.approx(4, rel=0.02)


def test_one_asset_of_a_diagonal_model_is_heston():
    model = DIAGONAL.replace(factors=[], jumps=[])
    s = np.array(model.Sigma)[:, 1]
    size = np.linalg.norm(s)
    theta, rho = model.delta * size**2 / 2, s @ model.rho / size
    heston = wmsv.Heston(v0=0.025, kappa=2, theta=theta, sigma=2 * size, rho=rho)
    options = [
        {"type": "asian", "average": "geometric", "right": "put", "strike": 100, "dates": 4},
        {"type": "forward_start", "right": "call", "strike": 1, "start": 0.5},
        {"type": "variance_swap", "strike": 0, "dates": 12},
    ]
    options = [option | {"maturity": 1} for option in options]
    alone = wmsv.Config(model=heston, market=THREE.market.assets["B"])
    found = prices(THREE.replace(model=model), [option | {"asset": "B"} for option in options])
    np.testing.assert_allclose(found, prices(alone, options), rtol=1e-9)


@pytest.mark.parametrize(
    ("basket", "right", "strike", "expected"),
    [
        ({"kind": "worst_of"}, "call", 95, 7.6579613),
        ({"kind": "best_of"}, "put", 110, 8.6368332),
        ({"kind": "best_of"}, "call", 110, 12.0349323),
        ({"kind": "sum", "weights": {"A": 0.5, "B": 0.5}}, "put", 100, 7.2553491),
        ({"kind": "sum", "weights": {"A": 1, "B": -1}}, "call", 5, 6.0616168),
        ({"kind": "sum", "weights": {"A": 1, "B": -1}}, "call", -10, 13.8269776),
    ],
)
def test_constant_volatilities_agree_with_quantlib(basket, right, strike, expected):
    """QuantLib's Stulz engine for the worst and the best, and Choi's for the sums."""
    option = {"type": "european", "basket": basket, "right": right, "strike": strike, "maturity": 1}
    found = prices(TWO.replace(model=constant([0.2, 0.3], 0.6)), option)
    assert found == pytest.approx([expected], abs=2e-6)


@pytest.mark.parametrize(
    ("basket", "strike"),
    [
        ({"kind": "best_of"}, 110),
        ({"kind": "sum", "weights": {"A": 1, "B": -1}}, -8),
        ({"kind": "sum", "weights": {"A": 1, "B": -1}}, 0),
    ],
)
def test_a_digital_is_the_slope_of_a_call(basket, strike):
    config, terms = TWO.replace(model=constant([0.2, 0.3], 0.6)), {"right": "call", "maturity": 1}
    calls = {"type": "european", "strike": [strike - 0.05, strike + 0.05], "basket": basket}
    low, high, digital = prices(
        config, [terms | calls, terms | calls | {"type": "digital", "strike": strike}]
    )
    assert digital == pytest.approx((low - high) / 0.1, abs=2e-5)


def test_a_contour_that_cannot_be_trusted_is_refused():
    opposed = config_of("limit-stulz-worst-of-put", model=constant([0.25, 0.25], -1))
    with pytest.raises(wmsv.UnsupportedError, match="move as one"):
        wmsv.price(opposed, method="fourier")
    terms = {"type": "european", "right": "call", "strike": 1, "maturity": 10}
    with pytest.raises(wmsv.UnsupportedError, match="no mean"):
        prices(TWO, terms | {"basket": {"kind": "geometric", "weights": {"A": 4, "B": -4}}})
