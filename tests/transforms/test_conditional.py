"""The conditional transforms and their inversion, without sampling noise."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

from scripts.validate import sweep
from tests.cases import HESTON, PAPER, THREE, generator, model_of
from tests.oracles import heston_corollary, theorem_2_3
from wmsv_cli.kernels import talbot
from wmsv_cli.kernels.wishart_draw import Split
from wmsv_cli.model.dynamics import square_root
from wmsv_cli.model.transforms.conditional_heston import BesselTransform, HestonTransform
from wmsv_cli.model.transforms.conditional_matrix import MatrixTransform
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.simulation.engines.base import Settings
from wmsv_cli.simulation.engines.exact import ExactEngine
from wmsv_cli.simulation.engines.exact_step.heston_step import ScalarInverter, VarianceStep
from wmsv_cli.simulation.engines.exact_step.wishart_step import WishartStep


def one_step(model, tau, paths=16, **settings):
    engine = ExactEngine(Process.of(model), np.array([tau]), Settings(**settings))
    return engine.simulate(generator(), paths, with_x=True, keep=[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "tau"),
    [
        (PAPER, 1.0),
        (PAPER, 1 / 12),
        (PAPER, 1 / 252),
        (PAPER.replace(delta=2.7), 0.25),
        (THREE, 4.0),
    ],
)
def test_transform_is_theorem_2_3(model, tau):
    block = one_step(model, tau, tolerance=1e-11)
    law, u = block.moves[0].law, np.array([-0.7, -2j, -9j, 0.3 - 5j]) / np.sqrt(min(tau, 1))
    ours = np.exp(law.inverter.log_transform(law.features, u))
    for path in (0, 1):
        printed = [theorem_2_3(model.dynamics(), value, tau, block.x[0, ..., path]) for value in u]
        np.testing.assert_allclose(ours[:, path], printed, rtol=2e-8, atol=1e-10)


@pytest.mark.parametrize("tau", [0.02, 0.25, 1.0])
@pytest.mark.parametrize("u", [-0.6, 1.5, -3j, -11j])
def test_mixing_over_the_count_gives_the_heston_corollary(u, tau):
    step, x_end, counts = VarianceStep(HESTON.dynamics(), tau), 0.023, np.arange(150)
    transform = HestonTransform(step.w, step.slope, step.spread)
    features = np.array(
        [np.full(150, (HESTON.v0 + x_end) / step.unit), step.delta / 2 + 2 * counts]
    )
    half_argument = np.sqrt(HESTON.v0 * x_end) / step.unit * np.exp(transform.at_origin[1])
    logs = (
        2 * counts * np.log(half_argument)
        - special.gammaln(counts + 1)
        - special.gammaln(step.delta / 2 + counts)
    )
    shift = HESTON.rho / HESTON.sigma * (x_end - HESTON.v0 - HESTON.kappa * HESTON.theta * tau)
    exponents = transform.rows(np.array([u]))[0, 1:] @ features - u * (
        shift + transform.centre(features)
    )
    assert special.softmax(logs) @ np.exp(exponents) == pytest.approx(
        heston_corollary(HESTON, u, tau, x_end), rel=1e-11
    )


def test_bessel_table_is_broadie_and_kayas():
    w, z = 2.0, np.array([-3j, -50j])
    expected = [complex(mpmath.sqrt(w + v) / mpmath.sinh(mpmath.sqrt(w + v))) for v in z]
    np.testing.assert_allclose(BesselTransform(w).rows(z)[:, -1], expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("model", "tau", "splits"),
    [
        (PAPER.replace(delta=2), 0.1, [(2, 0.0), (0, 2.0)]),
        (THREE.replace(delta=5.5), 0.3, [(3, 2.5), (2, 3.5), (1, 4.5), (0, 5.5)]),
        (model_of("d4-delta-3.6-T-1", delta=4), 0.5, [(4, 0.0), (0, 4.0)]),
    ],
)
def test_overlapping_routes_average_to_the_same_transform(model, tau, splits):
    dynamics, u, paths = model.dynamics(), np.array([-3j / np.sqrt(tau)]), 48_000
    expected = np.exp(Process.of(model).log_mgf(-u, tau))[0]
    for split in splits:
        step = WishartStep(dynamics, tau, Settings(), 0.1, Split(dynamics.d, *split))
        state = np.repeat(square_root(dynamics.x0).reshape(-1, 1), paths, axis=1)
        law = step.advance(generator(), state).law
        values = np.exp(law.inverter.log_transform(law.features, u))[0]
        error = values.std() / np.sqrt(paths)
        assert abs(values.mean() - expected) < 4 * error < 0.012


def test_strip_ends_where_two_equal_factors_turn_singular():
    """det E₁₂ has a double root there, so a search for a change of sign would miss it."""
    eye, tau = np.eye(2), 0.7
    twins = PAPER.replace(x0=0.04 * eye, H=-0.5 * eye, Sigma=0.3 * eye, R=-0.5 * eye)
    step = VarianceStep(HESTON.replace(kappa=1, sigma=0.6, rho=-0.5).dynamics(), tau)
    true = np.array(HestonTransform(step.w, step.slope, step.spread).strip())
    shares = np.array(MatrixTransform(twins.dynamics(), tau).strip()) / true
    assert np.all((shares > 0.95) & (shares <= 1))


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize(
    ("model", "tau"),
    [
        (PAPER, 1.0),
        (PAPER, 1 / 8760),
        (PAPER.replace(delta=3.2), 50.0),
        (PAPER.replace(R=-np.eye(2), x0=np.zeros((2, 2))), 1.0),
        (THREE, 1 / 12),
        (HESTON, 1.0),
        (model_of("andersen-I-100"), 10.0),
        (HESTON.replace(sigma=1e-8, rho=1), 0.001),
    ],
)
def test_quantiles_meet_the_tolerance(model, tau, tolerance):
    assert sweep.cdf_error(sweep.Case(model, tau, ""), generator(), tolerance) < tolerance


@pytest.mark.slow
@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_random_models_meet_the_tolerance_and_the_transform_price(seed):
    rng = generator(seed)
    case = sweep.random_case(rng)
    assert sweep.cdf_error(case, rng) < sweep.TOLERANCE
    result = sweep.put_result(case, seed, 4000)
    assert abs(result.price - result.reference) < 4 * result.std_error < 0.04


@pytest.mark.parametrize("w", [0.0, 6.0, 2e4])
@pytest.mark.parametrize(("s", "n"), [(1, 0), (0, 1), (0.5, 0.5), (0, 1e-3), (1e-7, 0)])
def test_talbots_contour_is_accurate_up_to_its_stated_reach(w, s, n):
    inverter = ScalarInverter(HestonTransform(w, 1.0, 0.0), 1e-11, 1.0, "test")
    s, n = talbot.reach(w) * s, talbot.reach(w) * n
    J = inverter.on_contour(np.repeat([[s], [n]], 16, axis=1), sweep.TARGETS)
    errors = [
        sweep.integral_cdf(w, s, n, t) - target for t, target in zip(J, sweep.TARGETS, strict=True)
    ]
    assert np.abs(errors).max() < 1e-11


def test_partial_expectations_match_quadrature_of_the_distribution():
    law, k = one_step(PAPER, 1.0, tolerance=1e-10).moves[0].law, 0.1
    by_parts = integrate.quad_vec(
        lambda y: np.exp(y - k) * law.below(np.full(16, y))[0], -9, k, epsabs=1e-10
    )[0]
    probability, asset = law.below(np.full(16, k))
    np.testing.assert_allclose(probability, sweep.precise_cdf(law, np.full(16, k)), atol=1e-10)
    np.testing.assert_allclose(asset, probability - by_parts, atol=1e-9)
    np.testing.assert_allclose(law.below(np.full(16, 9.0))[1] * np.exp(9), law.growth(), rtol=1e-7)


def test_partial_expectations_of_a_law_that_is_a_billionth_wide():
    """With ρ = −1 and little variance, the final variance all but fixes the price."""
    model = HESTON.replace(v0=1e-6, kappa=0.01, theta=0.04, sigma=3e-5, rho=-1)
    law = one_step(model, 0.008).moves[0].law
    below, above = (law.below(np.full(16, k))[1] * np.exp(k) for k in (-0.002, 0.002))
    np.testing.assert_allclose(below, 0, atol=1e-12)
    np.testing.assert_allclose(above, law.growth(), rtol=1e-12)
