"""The `correlation` Greek, worked out by an ODE solver from the text of docs/internals.md."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import wmsv_cli as wmsv

DELTA, RHO = 2.2, np.array([-0.6, -0.3])
X0, H = np.array([[0.045, 0.024], [0.024, 0.06]]), np.array([[-0.9, 0.4], [0.1, -0.7]])
SIGMA = np.array([[0.17, 0.09], [0.0, 0.16]])
MATURITY, HORIZON = 1.3, 1.0


def moved(C):
    """x0, Q and the scales after a move of εC."""
    x0, Q = (
        M + C * (1 - np.eye(2)) * np.sqrt(np.outer(M.diagonal(), M.diagonal()))
        for M in (X0, SIGMA.T @ SIGMA)
    )
    return x0, Q, 1 + C.diagonal()


def solved(slope, start, time):
    return solve_ivp(slope, (0, time), start, rtol=1e-10, atol=1e-12).y[:, -1]


def covariation(C, time):
    x0, Q, scales = moved(C)

    def slope(_, state):
        X = state[:4].reshape(2, 2)
        return np.append(DELTA * Q + H @ X + X @ H.T, X)

    return solved(slope, np.append(x0, np.zeros(4)), time)[4:].reshape(2, 2) * np.outer(
        scales, scales
    )


def exchange(C):
    """The right to give the second asset for the first, both at 100, by Lewis's formula."""
    x0, Q, scales = moved(C)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = np.array([0, 0.5, 1, 2, 4, 8, 14, 22, 32, 48, 70, 100])
    halves = np.diff(edges)[:, None] / 2
    u, weights = (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()
    z = (np.stack([0.5 + 1j * u, 0.5 - 1j * u], axis=1) * scales)[:, None]
    K = H + (SIGMA.T @ RHO)[:, None] * z
    G = (z.swapaxes(1, 2) * z - np.eye(2) * scales * z) / 2

    def slope(_, state):
        A = state[len(u) :].reshape(-1, 2, 2)
        change = A @ K + K.swapaxes(1, 2) @ A + 2 * A @ Q @ A + G
        return np.append(DELTA * np.einsum("ij,nji->n", Q, A), change)

    c, A = np.split(solved(slope, np.zeros(5 * len(u), complex), MATURITY), [len(u)])
    transform = np.exp(c + A.reshape(-1, 4) @ x0.ravel())
    return 100 - 100 / np.pi * weights @ (transform.real / (u**2 + 0.25))


def along(C, function, *arguments):
    return (function(1e-3 * C, *arguments) - function(-1e-3 * C, *arguments)) / 2e-3


def test_the_manuals_definition_gives_the_correlation_greek():
    def deviations(time):
        return np.sqrt(covariation(np.zeros((2, 2)), time).diagonal().prod())

    units = np.array([[[1.0, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]])
    slopes = [along(unit, covariation, HORIZON)[np.triu_indices(2)] for unit in units]
    C = np.tensordot(np.linalg.solve(np.transpose(slopes), [0, deviations(HORIZON), 0]), units, 1)
    rate = along(C, covariation, MATURITY)[0, 1] / deviations(MATURITY)

    config = wmsv.Config(
        model=wmsv.Wasc(delta=DELTA, x0=X0, H=H, Sigma=SIGMA, rho=RHO),
        market={"assets": {"A": {"spot": 100}, "B": {"spot": 100}}},
        options=wmsv.European(
            basket={"kind": "sum", "weights": {"A": 1, "B": -1}},
            right="call",
            strike=0,
            maturity=MATURITY,
        ),
    )
    (result,) = wmsv.price(config, method="fourier", risk="vega")
    expected = 0.01 * along(C, exchange) / rate
    assert result.greeks["correlation"].value == pytest.approx(expected, rel=1e-4)
