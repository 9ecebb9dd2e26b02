"""The fit's fast volatilities and slopes, against the `fourier` method and its differences."""

import numpy as np
import pytest
from scipy.special import spherical_jn

from tests.calibration.surfaces import JUMPS, PIECES, SKEWED, chain_of, quotes_of
from tests.cases import HESTON, THREE, generator
from wmsv_cli.calibration.exponent import Differenced, TwoFactors, exponent_for
from wmsv_cli.calibration.log_contracts import LogContracts
from wmsv_cli.calibration.objective import Objective
from wmsv_cli.calibration.parameters import Coordinates
from wmsv_cli.calibration.preferences import Preferences
from wmsv_cli.calibration.strips import strips_of
from wmsv_cli.calibration.surface import Surface, model_volatilities
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.quadrature import ORDER, UNIT_NODES, _oscillating_weights

IDENTITY = np.eye(2)
MODELS = {
    "heston": HESTON.replace(jumps=JUMPS),
    "two factors": SKEWED.replace(jumps=JUMPS),
    "equal rates": SKEWED.replace(H=-IDENTITY, Sigma=0.2 * IDENTITY, R=-0.6 * IDENTITY),
    "three factors": THREE,
    "heston in pieces": HESTON.replace(jumps=JUMPS, term_structure=PIECES),
    "two factors in pieces": SKEWED.replace(jumps=JUMPS, term_structure=PIECES),
    "pieces without jumps": THREE.replace(term_structure=PIECES),
}


@pytest.mark.parametrize("name", MODELS)
def test_volatilities_and_slopes_match_the_transform_prices(name):
    model = MODELS[name]
    quotes, box = quotes_of(model, [90, 95, 100, 103, 107], [0.1, 2]), Coordinates(model, ())

    def expected(point):
        contracts = LogContracts.of(box.model(point), quotes)
        of_quotes = model_volatilities(box.model(point), quotes)
        return np.concatenate([of_quotes, contracts.model_strip_vol, contracts.log_contract_vol])

    surface = Surface(quotes, 1e-6, strips_of(quotes))
    found = surface.volatilities(exponent_for(model)(box, box.start))
    np.testing.assert_allclose(found[:12], expected(box.start)[:12], atol=1e-8)
    np.testing.assert_allclose(found[12:], expected(box.start)[12:], atol=1e-6)
    slopes = surface.slopes()
    for step in 1e-5 * box.scale * generator().standard_normal((2, len(box.start))):
        up, down = (expected(box.start + s) for s in (step, -step))
        accuracy = 1e-5 if model.dynamics().d > 1 else 1e-3
        assert np.abs(slopes @ step - (up - down) / 2).max() < accuracy * np.abs(up - down).max()


def test_the_slopes_of_the_objective_are_those_of_its_residuals():
    """At a model with wild jumps and uneven pieces, so that every kind of residual is in play."""
    quotes = chain_of(HESTON.replace(jumps=JUMPS), [0.25, 1])
    wild = SKEWED.replace(jumps=JUMPS | {"mean": -0.5, "stdev": 0.3}, term_structure=PIECES)
    box = Coordinates(wild, ())
    objective = Objective(quotes, strips_of(quotes), Preferences(quotes, box, True), 1e-6)
    point = box.start + 0.01 * box.scale
    step = 1e-5 * box.scale * generator().standard_normal(len(point))
    up, down, here = (objective.residuals(TwoFactors(box, point + s)) for s in (step, -step, 0))
    assert here.all()
    np.testing.assert_allclose(objective.jacobian() @ step, (up - down) / 2, rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize("model", [SKEWED, THREE], ids=["compiled", "plain"])
def test_the_closed_form_matches_doubling_throughout_the_bounds(model):
    rng, box = generator(), Coordinates(model, ())
    frequencies, times = (
        np.tile(np.geomspace(0.01, 5000, 25), 4),
        np.repeat([0.003, 0.1, 2, 20], 25),
    )
    for _ in range(40):
        moved = box.start + box.scale * rng.standard_normal(len(box.start)) * rng.choice([1, 4])
        point = np.clip(moved, box.low, box.high)
        expected = Process.of(box.model(point)).log_mgf(0.5 + 1j * frequencies, times)
        found = exponent_for(model)(box, point).logs(frequencies, times)
        assert (np.abs(np.exp(found) - np.exp(expected)) < 1e-8 * (1 + frequencies)).all()


def test_a_singular_sigma_is_not_given_to_the_closed_form():
    assert exponent_for(SKEWED) is TwoFactors
    assert exponent_for(SKEWED.replace(Sigma=[[0.3, 0], [0, 0]])) is Differenced


def test_panels_are_renewed_for_a_model_that_they_do_not_serve():
    quotes = quotes_of(HESTON)
    surface = Surface(quotes, 1e-6, strips_of(quotes).to_fit(quotes.maturity))
    for model in (HESTON.replace(v0=0.5, theta=0.5), HESTON.replace(sigma=3, rho=-0.99), HESTON):
        box = Coordinates(model, ())
        found, expected = surface.volatilities(Differenced(box, box.start)), quotes_of(model)
        near = expected.strike <= 100
        np.testing.assert_allclose(found[near], expected.implied_vol[near], atol=1e-6)


def test_oscillating_weights_integrate_each_legendre_polynomial():
    omega = np.array([0, 1e-9, 0.3, -7, 19.999, 20, -20.001, 300, -1e7])
    degrees, polynomials = np.arange(ORDER), np.polynomial.legendre.legvander(UNIT_NODES, ORDER - 1)
    signs = np.where(omega < 0, -1j, 1j)[:, None] ** degrees
    expected = 2 * signs * spherical_jn(degrees, np.abs(omega)[:, None])
    np.testing.assert_allclose(_oscillating_weights(omega) @ polynomials, expected, atol=3e-14)
