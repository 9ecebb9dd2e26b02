"""The two-factor draw against the one for any d."""

import numpy as np
import pytest

from tests.cases import assert_mean, generator
from wmsv_cli.kernels.chi_squares import chi_square
from wmsv_cli.kernels.pair_draw import Mixture, Shifted, draw_pair
from wmsv_cli.kernels.wishart_draw import Split, draw_wishart

PATHS = 256


def gram(state):
    factors = state.reshape(2, 2, -1)
    return np.einsum("kip,kjp->ijp", factors, factors)


@pytest.mark.parametrize("delta", [1 + 2e-16, 1.1, 2.9])
@pytest.mark.parametrize("rows", [[1, 1, 1, 1], [9, 9, 0, 0], [1, 0, 1, 0], [0, 0, 0, 0]])
def test_both_draws_take_x_to_the_same_place(delta, rows):
    rng, split = generator(), Split(2, 0, delta)
    maps, uniforms = rng.standard_normal((3, 2, 2)), rng.random((split.draws[1], PATHS))
    pair = rng.standard_normal((4, PATHS)) * np.array(rows)[:, None]
    general, (ours, theirs) = pair.copy(), np.empty((2, 10 + split.extra_features, PATHS))
    draw_pair(Mixture(delta - 1), False, maps, uniforms, pair, ours)
    draw_wishart(split, split.draws[0], maps, uniforms, general, theirs)
    np.testing.assert_allclose(gram(pair), gram(general), rtol=1e-9, atol=1e-10)
    unrotated = [0, 1, 2, 18, 19]
    np.testing.assert_allclose(ours[unrotated], theirs[unrotated], rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("size", [0, 1e-9, 1])
def test_outwards_only_reflects_the_last_normal_on_some_paths(size):
    rng = generator()
    maps, uniforms = rng.standard_normal((3, 2, 2)), rng.random((6, PATHS))
    start, reflected = size * rng.standard_normal((4, PATHS)), uniforms.copy()
    reflected[1] = 1 - uniforms[1]

    def end(outwards, uniforms):
        state = start.copy()
        draw_pair(Mixture(0.1), outwards, maps, uniforms, state, np.empty((20, PATHS)))
        return gram(state)

    def chosen(uniforms, reflected):
        ours = end(True, uniforms)
        kept, turned = (np.isclose(ours, end(False, u)).all((0, 1)) for u in (uniforms, reflected))
        assert (kept ^ turned).all()
        return turned

    turned = chosen(uniforms, reflected)
    assert 0 < turned.sum() < PATHS
    np.testing.assert_array_equal(turned, chosen(reflected, uniforms))


@pytest.mark.parametrize("delta", [1 + 2e-16, 1.1, 2.9])
@pytest.mark.parametrize("size", [0, 1, 5])
def test_the_quicker_way_has_the_noncentral_wishart_transform(delta, size):
    """E[exp(−tr[θX])] = exp(−tr[x(I + 2θ)⁻¹θ]) / det(I + 2θ)^(δ/2), with a skewed θ."""
    paths, start, unit = 400_000, size * np.array([[1, 0.7], [0, 0.2]]), np.eye(2)
    way, state = Shifted(delta - 1, chi_square(delta)), start.reshape(4, 1) * np.ones(paths)
    uniforms = generator().random((way.rows, paths))
    draw_pair(way, False, np.array([unit] * 3), uniforms, state, np.empty((20, paths)))
    theta = np.array([[0.5, -0.7], [-0.7, 1.0]]) + 0.01 / (1 + size**2) * unit
    damped = np.linalg.solve(unit + 2 * theta, theta)
    mean = np.exp(-np.sum(start.T @ start * damped)) / np.linalg.det(unit + 2 * theta) ** (
        delta / 2
    )
    assert_mean(np.exp(-np.einsum("ij,ijp->p", theta, gram(state))), mean, 6e-4)
