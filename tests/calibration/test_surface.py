"""The fit's fast volatilities and slopes, against the `fourier` method and its differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import spherical_jn

from tests.calibration.surfaces import JUMPS, PIECES, RICH, SKEWED, chain_of, quotes_of
from tests.cases import HESTON, THREE, generator
from wmsv_cli.calibration.coordinates import Stencil
from wmsv_cli.calibration.exponent import Exponent
from wmsv_cli.calibration.joint.coordinates import SeveralAssets
from wmsv_cli.calibration.keys import Key
from wmsv_cli.calibration.objective import Objective
from wmsv_cli.calibration.one_asset import OneAsset
from wmsv_cli.calibration.preferences import Preferences
from wmsv_cli.calibration.starts import Shape, Starts, completed_by
from wmsv_cli.calibration.strips import ALL_STRIKES, log_contract_vols, model_strip_vols, strips_of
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
    "a factor and two kinds": RICH,
    "a matrix and a factor": SKEWED.replace(factors=RICH.factors, jumps=RICH.jumps),
    "one factor as a matrix": SKEWED.replace(x0=0.04, delta=0.5, H=-1, Sigma=-0.3, R=0.6),
}
CORRELATIONS = np.array([[1, 0.6], [0.6, 1]])


def exponent_of(coordinates, maturities, point=None, asset=0):
    point = coordinates.start if point is None else point
    return Exponent(Stencil(coordinates, point), asset, np.array(maturities, float))


def two_assets(quotes):
    """Coordinates for a model with every part, and unlike assets."""
    shape, wilder = Shape("wasc", 2, 2, True), quotes_of(HESTON.replace(v0=0.09, theta=0.06))
    model = Starts([quotes, wilder], shape, 1, CORRELATIONS).draw()
    return SeveralAssets(completed_by(model, model, [0.3, 1.5]), (), ["A", "B"], CORRELATIONS, 1.0)


@pytest.mark.parametrize("name", MODELS)
def test_volatilities_and_slopes_match_the_transform_prices(name):
    model = MODELS[name]
    quotes, own = quotes_of(model, [90, 95, 100, 103, 107], [0.1, 2]), OneAsset(model, ())

    strips = strips_of(quotes)
    whole = replace(strips, ends=np.tile(ALL_STRIKES, (2, 1)))

    def expected(point):
        moved = own.model(point)
        of_strips = (model_strip_vols(Process.of(moved), each) for each in (strips, whole))
        return np.concatenate([model_volatilities(moved, quotes), *of_strips])

    surface = Surface(quotes, 1e-6, strips_of(quotes))
    found = surface.volatilities(exponent_of(own, surface.maturities))
    np.testing.assert_allclose(found[:12], expected(own.start)[:12], atol=1e-8)
    np.testing.assert_allclose(found[12:], expected(own.start)[12:], atol=1e-6)
    np.testing.assert_allclose(
        found[12:], log_contract_vols(Process.of(model), strips.maturity), atol=3e-4
    )
    slopes = surface.slopes(np.ones(len(found)))
    step = 1e-5 * own.box.scale * generator().standard_normal(len(own.start))
    up, down = (expected(own.start + s) for s in (step, -step))
    assert np.abs(slopes @ step - (up - down) / 2).max() < 2e-5 * np.abs(up - down).max()


@pytest.mark.parametrize("assets", [1, 2])
def test_the_slopes_of_the_objective_are_those_of_its_residuals(assets):
    """At a model with wild jumps and uneven pieces, so that every kind of residual is in play."""
    quotes = chain_of(HESTON.replace(jumps=JUMPS), [0.25, 1])
    jumps = [JUMPS | {"mean": -0.5, "stdev": 0.3}, JUMPS | {"mean": 0.1, "stdev": 0.01}]
    wild = SKEWED.replace(factors=RICH.factors, jumps=jumps, term_structure=PIECES)
    own = OneAsset(wild, ()) if assets == 1 else two_assets(quotes)
    chains = [(quotes, strips_of(quotes))] * assets
    objective = Objective(own, chains, Preferences([quotes] * assets, own), 1e-6)
    point = own.start + 0.01 * own.box.scale
    step = 1e-5 * own.box.scale * generator().standard_normal(len(point))
    (up, _), (down, _), (_, jacobian) = (objective(point + s) for s in (step, -step, 0))
    np.testing.assert_allclose(jacobian() @ step, (up - down) / 2, rtol=1e-3, atol=1e-11)


@pytest.mark.parametrize("model", [RICH, SKEWED, THREE], ids=["heston", "compiled", "plain"])
def test_the_closed_forms_match_the_transform_throughout_the_bounds(model):
    rng, own, times = generator(), OneAsset(model, ()), np.array([0.003, 0.1, 2, 20])
    frequencies, which = np.tile(np.geomspace(0.01, 5000, 25), 4), np.arange(4).repeat(25)
    for _ in range(40):
        moves = own.box.scale * rng.standard_normal(len(own.start)) * rng.choice([1, 4])
        point = np.clip(own.start + moves, own.box.low, own.box.high)
        expected = Process.of(own.model(point)).log_mgf(0.5 + 1j * frequencies, times[which])
        found = exponent_of(own, times, point).at(frequencies, which).logs
        assert (np.abs(np.exp(found) - np.exp(expected)) < 1e-8 * (1 + frequencies)).all()


def test_every_point_of_several_assets_is_a_model_with_its_laws_and_correlations():
    rng, own, frequencies = generator(), two_assets(quotes_of(HESTON)), np.geomspace(0.1, 50, 9)
    for _ in range(10):
        moves = 0.2 * own.box.scale * rng.standard_normal(len(own.start))
        point = np.clip(own.start + moves, own.box.low, own.box.high)
        model = own.model(point)
        for asset in (0, 1):
            expected = Process.of(model.of_asset(asset)).log_mgf(0.5 + 1j * frequencies, 0.7)
            found = exponent_of(own, [0.7], point, asset).at(frequencies, np.zeros(9, int)).logs
            np.testing.assert_allclose(found, expected, rtol=1e-8)
        np.testing.assert_allclose(Process.of(model).correlations(1.0), CORRELATIONS, atol=1e-9)
        again = SeveralAssets(model, (), ["A", "B"], CORRELATIONS, 1.0)
        assert again.model(again.start) == model


@pytest.mark.parametrize(
    "model", [SKEWED.replace(Sigma=[[0.3, 0], [0, 0]]), HESTON.replace(sigma=0, kappa=0)]
)
def test_a_variance_that_is_fixed_without_noise_has_its_transform(model):
    own = OneAsset(model, set(map(Key, ["Sigma", "sigma"])))
    frequencies = np.geomspace(0.1, 30, 9)
    found = exponent_of(own, [2]).at(frequencies, np.zeros(9, int)).logs
    np.testing.assert_allclose(found, Process.of(model).log_mgf(0.5 + 1j * frequencies, 2), 1e-5)


def test_panels_are_renewed_for_a_model_that_they_do_not_serve():
    quotes = quotes_of(HESTON)
    surface = Surface(quotes, 1e-6, strips_of(quotes).to_fit(quotes.maturity))
    for model in (HESTON.replace(v0=0.5, theta=0.5), HESTON.replace(sigma=3, rho=-0.99), HESTON):
        found = surface.volatilities(exponent_of(OneAsset(model, ()), surface.maturities))
        near = (expected := quotes_of(model)).strike <= 100
        np.testing.assert_allclose(found[near], expected.implied_vol[near], atol=1e-6)


def test_oscillating_weights_integrate_each_legendre_polynomial():
    omega = np.array([0, 1e-9, 0.3, -7, 19.999, 20, -20.001, 300, -1e7])
    degrees, polynomials = np.arange(ORDER), np.polynomial.legendre.legvander(UNIT_NODES, ORDER - 1)
    signs = np.where(omega < 0, -1j, 1j)[:, None] ** degrees
    expected = 2 * signs * spherical_jn(degrees, np.abs(omega)[:, None])
    np.testing.assert_allclose(_oscillating_weights(omega) @ polynomials, expected, atol=3e-14)
