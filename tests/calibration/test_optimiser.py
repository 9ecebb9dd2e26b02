"""The fit's optimiser, against SciPy's and against published minima."""

from itertools import islice

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from tests.cases import generator
from wmsv_cli.calibration.optimiser import Box, bounded_step, descend


def path_of(residuals, start, low=-np.inf, high=np.inf):
    def problem(point):
        steps = 1e-20j * np.eye(len(point))
        return residuals(
            point
        ), lambda: np.transpose([residuals(point + s).imag for s in steps]) * 1e20

    box = Box(*(np.broadcast_to(each, len(start)) for each in (low, high, 1.0)))
    return list(islice(descend(problem, np.array(start, float), box, 1e-9), 1000))


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def test_a_step_is_the_minimum_within_the_bounds():
    rng = generator()
    for _ in range(30):
        A, b = rng.standard_normal((30, 8)), 3 * rng.standard_normal(30)
        low, high = -rng.uniform(0, 0.5, 8) * rng.integers(0, 2, 8), rng.uniform(0.01, 0.5, 8)
        expected = lsq_linear(A, b, (low, high), method="bvls").x
        np.testing.assert_allclose(bounded_step(A.T @ A, -b @ A, low, high), expected, atol=1e-10)


def test_a_valley_is_followed_to_its_end_or_to_a_bound():
    assert path_of(rosenbrock, [-1.2, 1])[-1][0] == pytest.approx([1, 1])
    assert path_of(rosenbrock, [-1.2, 1], high=[0.5, 9])[-1][0] == pytest.approx([0.5, 0.25])


def test_large_residuals_do_not_make_it_crawl():
    """Brown and Dennis's function, whose least sum of squares is 85822.2.

    Without the secant term, twelve steps leave it 0.1% too high.
    """
    t = np.arange(1, 21) / 5

    def residuals(x):
        return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2

    assert path_of(residuals, [25, 5, -5, -1])[12][1] ** 2 == pytest.approx(85822.2, rel=1e-6)


def test_a_point_without_residuals_is_stepped_around():
    def residuals(x):
        return rosenbrock(x) * (np.nan if x[1].real < -0.1 else 1)

    assert path_of(residuals, [-1.2, 1])[-1][0] == pytest.approx([1, 1])
    assert path_of(residuals, [0, -1]) == []
