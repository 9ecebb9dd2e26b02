"""The two-factor draw against the one for any d."""

import numpy as np
import pytest

from tests.cases import generator
from wmsv_cli.kernels.pair_draw import draw_pair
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
    draw_pair(delta, False, maps, uniforms, pair, ours)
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
        draw_pair(1.1, outwards, maps, uniforms, state, np.empty((20, PATHS)))
        return gram(state)

    def chosen(uniforms, reflected):
        ours = end(True, uniforms)
        kept, turned = (np.isclose(ours, end(False, u)).all((0, 1)) for u in (uniforms, reflected))
        assert (kept ^ turned).all()
        return turned

    turned = chosen(uniforms, reflected)
    assert 0 < turned.sum() < PATHS
    np.testing.assert_array_equal(turned, chosen(reflected, uniforms))
