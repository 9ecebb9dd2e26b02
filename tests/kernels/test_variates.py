"""Each variate is the quantile of its uniform, by SciPy's distribution functions."""

import numpy as np
import pytest
from scipy import special

from tests.cases import generator
from wmsv_cli.kernels.simd import jit
from wmsv_cli.kernels.simd.memory import load, store
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.variates import gamma, normal, poisson

COUNT = 2**16
BOUND = 2e-13


@jit.numba.njit(**jit.OPTIONS)
def _quantiles(given, out):
    for start in range(0, given.shape[1], WIDTH):
        parameter, uniform = load(given, 0, start), load(given, 1, start)
        store(out, 0, start, normal(uniform))
        store(out, 1, start, gamma(parameter, uniform))
        store(out, 2, start, poisson(parameter, uniform))


def quantiles(parameters, uniforms):
    out = np.empty((3, len(uniforms)))
    _quantiles(np.array(np.broadcast_arrays(parameters, uniforms)), out)
    return out


def uniforms_with_tails():
    rng = generator()
    tails = 10 ** rng.uniform(-16, 0, COUNT // 4 - 1)
    middle = rng.random(COUNT // 2)
    return rng.permutation(np.concatenate([middle, tails, 1 - tails, [0, 1 - 2**-53]]))


def test_normal_quantile():
    uniforms = uniforms_with_tails()
    expected = special.ndtri(np.maximum(uniforms, 2**-54))
    np.testing.assert_allclose(quantiles(1.0, uniforms)[0], expected, rtol=1e-13)


@pytest.mark.parametrize("decades", [(-17, -8), (-8, -1), (-1, 1), (0, 2), (2, 4)])
def test_gamma_and_poisson_quantiles(decades):
    uniforms, sizes = uniforms_with_tails(), 10 ** generator(2).uniform(*decades, COUNT)
    _, x, counts = quantiles(sizes, uniforms)
    excess = special.gammainc(sizes, np.maximum(x, 1e-299)) - uniforms
    assert np.where(x > 1e-299, abs(excess), -excess).max() < BOUND
    assert (uniforms - special.pdtr(counts, sizes)).max() < BOUND
    assert np.where(counts > 0, special.pdtr(counts - 1, sizes) - uniforms, 0).max() < BOUND


@pytest.mark.parametrize("size", [1e6, 1e9, 1e12, 1e20])
def test_huge_parameters_follow_the_cornish_fisher_expansion(size):
    z, x, counts = quantiles(size, generator().random(1024))
    root, rounding = np.sqrt(size), 2 * np.spacing(size)
    expected = size + root * z + (z**2 - 1) / 3 + (z**3 - 7 * z) / 36 / root
    assert abs(x - expected).max() < 1 / size + rounding + 1e-12 * root
    assert abs(counts - (size + root * z + (z**2 - 1) / 6)).max() < 0.502 + rounding


def test_zero_and_nan_pass_through():
    uniforms = generator().random(WIDTH)
    assert not quantiles(0.0, uniforms)[1:].any()
    assert np.isnan(quantiles(np.nan, uniforms)[1:]).all()
