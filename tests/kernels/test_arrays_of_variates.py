"""The quicker ways to whole arrays of variates give the same numbers as the plain ones."""

import numpy as np
import pytest
from scipy import stats

from wmsv_cli.kernels.chi_squares import to_chi_squares
from wmsv_cli.kernels.normals import uniforms


@pytest.mark.parametrize("bits", [np.random.SFC64, np.random.PCG64])
def test_uniforms_are_numpys_and_leave_its_stream_where_it_would(bits):
    ours, theirs = (np.random.Generator(bits(7)) for _ in range(2))
    for rows in (3, 0, 1):
        assert np.array_equal(uniforms(ours, rows, 4112), theirs.random((rows, 4112)))
        assert ours.standard_normal() == theirs.standard_normal()


@pytest.mark.parametrize("degrees", [1, 1.065, 2, 3.7, 9, 15.99, 16, 500])
def test_chi_squares_are_quantiles(degrees):
    tails = np.geomspace(1e-4, 0.5, 1000)
    targets = np.concatenate([tails, 1 - tails, 1 - np.geomspace(1e-12, 1e-4, 15), [0]])
    values = np.tile(targets, (2, 1))
    to_chi_squares(degrees, values)
    assert stats.chi2.cdf(values[0], 2) == pytest.approx(targets, abs=1e-14)
    assert stats.chi2.cdf(values[1] + degrees, degrees) == pytest.approx(targets, abs=2e-12)
