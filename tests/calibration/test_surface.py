"""The fit's fast volatilities and slopes, against the `fourier` method and its differences."""

import numpy as np
import pytest
from scipy.special import spherical_jn

from tests.calibration.surfaces import JUMPS, SKEWED, quotes_of
from tests.cases import HESTON, THREE, generator
from wmsv_cli.calibration.exponent import Differenced, TwoFactors, exponent_for
from wmsv_cli.calibration.parameters import Coordinates
from wmsv_cli.calibration.surface import Surface, model_volatilities
from wmsv_cli.transforms.laplace import Process
from wmsv_cli.transforms.quadrature import ORDER, UNIT_NODES, _oscillating_weights

IDENTITY = np.eye(2)
MODELS = {
    "heston": HESTON.replace(jumps=JUMPS),
    "two factors": SKEWED.replace(jumps=JUMPS),
    "equal rates": SKEWED.replace(H=-IDENTITY, Sigma=0.2 * IDENTITY, R=-0.6 * IDENTITY),
    "three factors": THREE,
}


@pytest.mark.parametrize("name", MODELS)
def test_volatilities_and_slopes_match_the_transform_prices(name):
    model = MODELS[name]
    quotes, box = quotes_of(model, [90, 100, 107], [0.1, 2]), Coordinates(model, ())
    surface = Surface(quotes, 1e-6)
    found = surface.volatilities(exponent_for(model)(box, box.start))
    np.testing.assert_allclose(found, quotes.implied_vol, atol=1e-8)
    slopes = surface.slopes()
    for step in 1e-5 * box.scale * generator().standard_normal((2, len(box.start))):
        up, down = (model_volatilities(box.model(box.start + s), quotes) for s in (step, -step))
        accuracy = 1e-5 if model.dynamics().d > 1 else 1e-3
        assert np.abs(slopes @ step - (up - down) / 2).max() < accuracy * np.abs(up - down).max()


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
    surface = Surface(quotes, 1e-6)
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
