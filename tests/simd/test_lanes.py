"""The vector functions and variates against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import stats

from tests.cases import generator
from wmsv_cli.kernels.normals import standard_normals
from wmsv_cli.kernels.simd import jit
from wmsv_cli.kernels.simd.elementary import ROUGH_LOG_ERROR
from wmsv_cli.kernels.simd.lanes import (
    exp,
    fill,
    imag,
    join,
    largest,
    log,
    real,
    rough_exp,
    rough_log,
    sqrt,
)
from wmsv_cli.kernels.simd.memory import load, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.variates import noncentral_chi_square


def compiled(function):
    """Without the disk cache, whose key does not cover this file."""
    return jit.numba.njit(function, **jit.OPTIONS)


@compiled
def elementary(points, out):
    for start in range(0, points.shape[1], WIDTH):
        x = load(points, 0, start)
        z = join(x, load(points, 1, start))
        store(out, 0, start, exp(x))
        store(out, 1, start, log(x))
        values = exp(z), log(z), sqrt(z)
        for i in range(3):
            store(out, 2 + 2 * i, start, real(values[i]))
            store(out, 3 + 2 * i, start, imag(values[i]))


@compiled
def roughly(points, out):
    for start in range(0, points.shape[1], WIDTH):
        value = rough_exp(join(load(points, 0, start), load(points, 1, start)))
        store(out, 0, start, real(value))
        store(out, 1, start, imag(value))


@compiled
def chi_square(degrees, centres, uniforms, out):
    for start in range(0, out.shape[1], WIDTH):
        value, count = noncentral_chi_square(degrees, load(centres, 0, start), uniforms, 0, start)
        store(out, 0, start, value)
        store(out, 1, start, count)


def draw_chi_square(degrees, centre, paths=400_000):
    out = np.empty((2, paths))
    chi_square(degrees, np.full((1, paths), centre), generator().random((2, paths)), out)
    return out


def test_elementary_functions_match_numpy():
    rng, out = generator(), np.empty((8, 4096))
    points = rng.standard_normal((2, 4096)) * 10.0 ** rng.uniform(-6, 1.5, (2, 4096))
    elementary(points, out)
    x, z = points[0], points[0] + 1j * points[1]
    np.testing.assert_allclose(out[0], np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(out[1, x > 0], np.log(x[x > 0]), rtol=1e-15)
    assert np.isnan(out[1, x < 0]).all()
    np.testing.assert_allclose(out[2] + 1j * out[3], np.exp(z), rtol=3e-14)
    np.testing.assert_allclose(out[4] + 1j * out[5], np.log(z), rtol=1e-15, atol=5e-16)
    np.testing.assert_allclose(out[6] + 1j * out[7], np.sqrt(z), rtol=1e-15)


def test_the_rough_exponential_has_its_stated_accuracy():
    points, out = generator().uniform(-300, 300, (2, 4096)), np.empty((2, 4096))
    points[0, :2] = np.nan, -1e4
    roughly(points, out)
    exact = np.exp(points[0]) * np.exp(1j * points[1])
    np.testing.assert_allclose(out[0] + 1j * out[1], exact, rtol=2e-8, atol=1e-300)


def test_special_values_pass_through():
    points, out = np.zeros((2, WIDTH)), np.empty((8, WIDTH))
    points[0, :6] = np.nan, np.inf, -np.inf, 0, 800, -800
    elementary(points, out)
    np.testing.assert_array_equal(out[0, :6], [np.nan, np.inf, 0, 1, np.inf, 0])
    np.testing.assert_array_equal(out[1, :4], [np.nan, np.inf, np.nan, -np.inf])
    assert np.isnan(out[:, 0]).all()


def test_normals_are_normal_and_uncorrelated():
    normals = standard_normals(generator(), 2, 500_000)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-3
    assert abs(np.corrcoef(normals**2)[0, 1]) < 4 / np.sqrt(500_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("degrees", "centre"), [(0.1, 1.0), (2.0, 0.1), (3.0, 190.0), (0.5, 210.0), (1e4, 1e4)]
)
def test_noncentral_chi_square_and_its_count(degrees, centre):
    values, counts = draw_chi_square(degrees, centre)
    assert stats.kstest(values, stats.ncx2(degrees, centre).cdf).pvalue > 1e-3
    poisson = stats.poisson(centre / 2)
    smoothed = poisson.cdf(counts - 1) + generator(2).random(len(counts)) * poisson.pmf(counts)
    assert stats.kstest(smoothed, "uniform").pvalue > 1e-3


def test_huge_parameters_keep_their_accuracy():
    values, counts = draw_chi_square(1e17, 1e17)
    assert stats.kstest((values - 2e17) / np.sqrt(6e17), "norm").pvalue > 1e-3
    assert stats.kstest((counts - 5e16) / np.sqrt(5e16), "norm").pvalue > 1e-3


def test_no_degrees_and_no_count_is_exactly_zero():
    values, counts = draw_chi_square(0.0, 1.0)
    np.testing.assert_array_equal(values == 0, counts == 0)


@compiled
def rough_logs_and_largest(points, out):
    for start in range(0, points.shape[1], WIDTH):
        store(out, 0, start, rough_log(load(points, 0, start)))
        store(out, 1, start, fill(largest(load(points, 1, start))))


def test_the_rough_logarithm_and_the_largest_lane():
    points, out = generator().uniform(-300, 300, (2, 4096)), np.empty((2, 4096))
    points[0], points[1, ::7] = np.exp(points[0]), np.nan
    rough_logs_and_largest(points, out)
    assert 0.9 < np.abs(out[0] - np.log(points[0])).max() / ROUGH_LOG_ERROR <= 1
    assert np.array_equal(out[1, ::WIDTH], np.nanmax(points[1].reshape(-1, WIDTH), axis=1))
