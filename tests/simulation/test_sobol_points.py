"""Scrambled points, and the bridge that turns them into the noise of many periods."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import kstest, qmc

from wmsv_cli.simulation.sobol_bridge import SUM, bridged, halvings, to_uniforms
from wmsv_cli.simulation.sobol_points import DIGITS, DIMENSIONS, points

ALL = np.arange(DIMENSIONS)


def keys(count):
    return np.random.SeedSequence(1).generate_state(count, np.uint64)


@pytest.mark.parametrize("first", [0, 3 * 256, 2**14])
def test_points_share_boxes_just_as_scipys_do(first):
    """A scramble renames the boxes of a grid, and keeps which points lie in one box."""
    plain = qmc.Sobol(DIMENSIONS, scramble=False).random_base2(15)
    numbers = np.arange(len(plain))
    plain = plain[np.argsort(numbers ^ numbers >> 1)][first : first + 256].T  # from Gray's order
    ours = points(ALL, keys(1), first, 256, 256)
    for boxes in (2, 16, 128):
        a, b = ((values * boxes).astype(np.int16) for values in (ours, plain))
        assert np.array_equal(a[:, :, None] == a[:, None], b[:, :, None] == b[:, None])


def test_blocks_continue_one_sequence_to_its_end():
    first = 2**DIGITS - 64
    halves = [points(ALL, keys(1), start, 32, 32) for start in (first, first + 32)]
    assert np.array_equal(np.hstack(halves), points(ALL, keys(1), first, 64, 64))
    with pytest.raises(ValueError, match="do not fit"):
        points(ALL, keys(1), 2**DIGITS, 32, 32)


def test_each_point_is_uniform_over_the_scrambles():
    values = points(np.array([0, 1, 200]), keys(20_000), 5, 1, 20_000)
    assert min(kstest(row, "uniform").pvalue for row in values) > 1e-3
    assert np.abs(np.corrcoef(values) - np.eye(3)).max() < 4 / np.sqrt(20_000)


def test_normals_become_uniforms_below_one():
    z = np.linspace(-12, 12, 4096)[None]
    values = z.copy()
    to_uniforms(values)
    assert values.max() < 1
    np.testing.assert_allclose(values, ndtr(z), atol=1e-15, rtol=0)
    np.testing.assert_allclose(values, ndtr(z), rtol=1e-6)


def test_a_bridge_is_a_rotation_whose_first_normal_is_the_sum():
    edges = np.array([0, 0.01, 0.02, 0.3, 0.35, 0.9, 0.95, 1])
    cuts = halvings(edges)
    spans = [SUM, *cuts]
    periods = bridged(edges, cuts, lambda span: np.eye(16)[[spans.index(span)]])
    matrix = np.vstack(list(periods))[:, :7]
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(7), atol=1e-15)
    np.testing.assert_allclose(np.sqrt(np.diff(edges)) @ matrix, np.eye(7)[0], atol=1e-15)
