"""The matrix-argument ₀F₁ against mpmath."""

import math

import mpmath
import numpy as np
import pytest

from tests.cases import generator
from tests.oracles import hyp0f1_by_definition, hyp0f1_of_pair, partitions, rising
from wmsv_cli.kernels.hyp0f1_pair import pair_factor
from wmsv_cli.kernels.hyp0f1_wide import wide_factor
from wmsv_cli.kernels.hyp0f1_zonal import zonal_factor
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.transform import log_transforms


def log_value(factor, S, features):
    """log ₀F₁(b; SSᵀ/4), with N = M = I so that C is S."""
    row = np.concatenate([[0], S.ravel(), [np.linalg.det(S)]]).astype(complex)
    out = np.empty((2, WIDTH))
    log_transforms(
        factor, row[None], np.repeat(np.array(features, float)[:, None], WIDTH, axis=1), out
    )
    return complex(*out[:, 0]) + np.trace(S)


def by_pair(b, S):
    return log_value(pair_factor(0, b, 1e-15), S, [1, 0, 0, 1, 0, 1, -1, 0, 1])


def by_zonal(b, S):
    d = len(S)
    return log_value(
        zonal_factor(0, d, d, b, 1e-14), S, [*np.eye(d).ravel(), *np.eye(d).ravel(), 1]
    )


def with_singular_values(values):
    """Turned by small rotations, so that no entry is zero."""
    d = len(values)
    left, right = (
        np.linalg.qr(np.eye(d) + 0.1 * noise)[0] for noise in generator().random((2, d, d))
    )
    return (left * np.sign(np.diag(left)) * values) @ (right * np.sign(np.diag(right))).T


def assert_same(ours, expected, accuracy):
    assert abs(mpmath.exp(ours - mpmath.log(expected)) - 1) < accuracy


PAIRS = [
    (0.3 + 0.2j, 0.1j),
    (2 - 1j, 1 + 0.5j),
    (5 + 3j, 0.5),
    (14 + 4j, 12 - 3j),
    (19.9, 0.01),
    (16.5, 12.5),
    (5 - 40j, 0.5 + 2j),
    (0.5 + 25j, 3 - 1j),
    (30.1, 14.9),
    (15.2 + 1j, 15.1),
    (60 + 25j, 3 - 2j),
    (45 - 10j, 22 + 9j),
    (566 + 30j, 12 + 1j),
    (300 + 20j, 110 - 15j),
    (20_000 + 150j, 40 + 5j),
]


@pytest.mark.parametrize("values", PAIRS)
@pytest.mark.parametrize("b", [0.5 + 1e-9, 0.55, 1.0, 1.49])
def test_two_by_two_at_every_size(b, values):
    expected = hyp0f1_of_pair(b, *(s * s / 4 for s in values))
    assert_same(by_pair(b, with_singular_values(values)), expected, 1e-10)
    assert_same(by_zonal(b, with_singular_values(values)), expected, 1e-9)


@pytest.mark.parametrize("values", PAIRS)
@pytest.mark.parametrize(("d", "b"), [(3, 1.2), (4, 1.65), (6, 2.5), (10, 4.99)])
def test_two_by_d_at_every_size(d, b, values):
    C, identity = np.zeros((d, d), complex), np.eye(d)
    C[-2:] = with_singular_values(values) @ with_singular_values(np.ones(d))[:2]
    C[-2:] = C[-2:] @ np.linalg.qr(identity + 0.2 * generator().random((d, d)))[0]
    features = [*identity[-2:].ravel(), *identity.ravel(), 0, 0]
    ours = log_value(wide_factor(0, d, b, 1e-15), C, features) - np.trace(C) + np.trace(C[-2:])
    assert_same(ours, hyp0f1_of_pair(b, *(s * s / 4 for s in values)), 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("b", "values", "orders"),
    [
        (0.55, (3 + 1j, 2 - 1j), 20),
        (1.25, (0.5 + 0.2j, 0.3, 0.1j), 10),
        (1.0 + 1e-7, (4 + 2j, 3 - 1j, 1 + 1j), 22),
        (1.4, (13 + 4j, 7 - 2j, 2 + 1j), 36),
        (1.8, (3 + 1j, 2, 1.5 - 1j, 1), 17),
        (2.3, (2 + 1j, 1.5, 1.2 - 0.5j, 1, 0.8j), 13),
    ],
)
def test_zonal_series_matches_its_definition(b, values, orders):
    expected = hyp0f1_by_definition(b, [s * s / 4 for s in values], orders)
    assert_same(by_zonal(b, with_singular_values(values)), expected, 1e-10)


@pytest.mark.parametrize("values", [(400 + 40j, 30 - 5j, 12 + 3j), (60 + 9j, 55, 40 - 6j)])
def test_large_three_by_three_matches_the_integral_over_rotations(values):
    """At b = 3/2 the function is the mean of exp(tr SO) over O(3), a one-dimensional integral."""

    def over_rotations(first, second, third):
        def integrand(u):
            bessels = (first - second) * (1 - u) / 2, (first + second) * (1 + u) / 2
            return mpmath.fprod(mpmath.besseli(0, z) for z in bessels) * mpmath.exp(
                third * u - sum(values)
            )

        return mpmath.quad(integrand, [-1, 0, 0.5, 0.8, 0.95, 1]) / 2

    both = over_rotations(*values) + over_rotations(*values[:2], -values[2])
    assert_same(
        by_zonal(1.5, with_singular_values(values)), both / 2 * mpmath.exp(sum(values)), 1e-9
    )


@pytest.mark.parametrize("order", [2, 3, 5, 8])
def test_proposition_4_1_bounds_the_truncation_error(order):
    b, values = 1.25, (1.6 + 0.4j, 1.0 - 0.5j, 0.6j)
    eigenvalues = [s * s / 4 for s in values]
    size, evenest = sum(map(abs, eigenvalues)), min(partitions(order + 1, 3))
    bound = size ** (order + 1) * math.exp(size) / (math.factorial(order + 1) * rising(b, evenest))
    error = abs(
        np.exp(by_zonal(b, with_singular_values(values)))
        - hyp0f1_by_definition(b, eigenvalues, order)
    )
    assert 1e-14 < error < bound


def test_an_argument_past_the_table_is_marked_and_not_guessed():
    assert np.isnan(by_zonal(1.25, with_singular_values((900, 800, 700))).real)
