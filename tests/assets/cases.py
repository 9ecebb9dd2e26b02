"""Models of several assets, and plain versions of their transform and paths to test against."""

import json
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import wmsv_cli as wmsv

ENTRIES = {
    entry["id"]: entry
    for entry in json.loads((Path(__file__).parent / "reference_prices.json").read_text())
}


def config_of(name, **changes):
    entry = ENTRIES[name]
    sections = {"model": entry["model"], "market": entry["market"], "options": entry["option"]}
    return wmsv.Config(**sections | changes)


TWO = config_of("wasc-d2-put-asset2")
THREE = config_of("wasc-d3-factor-jumps-geometric")
"""With a factor and jumps. No matrix in either model is symmetric, but for x0."""
PIECES = [
    {"until": 0.3, "speed": 1.4, "extra_variance": 0.01, "jump_scale": 2},
    {"until": 2, "speed": 0.8},
]
TIMED = THREE.replace(model=THREE.model.replace(term_structure=PIECES))
FACTORS = THREE.replace(
    model=wmsv.Wasc(
        factors=[
            THREE.model.factors[0],
            {"v0": 1, "kappa": 1, "theta": 1, "sigma": 1, "loadings": [0.1, -0.05, 0]}
            | {"rho": [0.3, 0.3, 0.3]},
        ],
        jumps=THREE.model.jumps,
    )
)


def constant(volatilities, correlation):
    """Black and Scholes's model of several assets."""
    d = len(volatilities)
    covariance = np.outer(volatilities, volatilities) * np.where(np.eye(d), 1, correlation)
    zero = np.zeros((d, d)).tolist()
    return wmsv.Wasc(delta=d - 1, x0=covariance.tolist(), H=zero, Sigma=zero, rho=[0] * d)


def log_mgf_by_ode(model, z, time):
    """log E[exp(z·Y)], from the Riccati equations as they are printed. There is no clock."""
    z, total = np.asarray(z, complex), 0j

    def solved(slope, size):
        return solve_ivp(slope, (0, time), np.zeros(size, complex), rtol=1e-11, atol=1e-13).y[:, -1]

    if model.x0:
        d, Sigma = len(z), np.array(model.Sigma)
        K, Q = model.H + np.outer(Sigma.T @ model.rho, z), Sigma.T @ Sigma

        def of_matrix(_, y):
            A = y[1:].reshape(d, d)
            slope = A @ K + K.T @ A + 2 * A @ Q @ A + (np.outer(z, z) - np.diag(z)) / 2
            return [model.delta * np.trace(Q @ A), *slope.ravel()]

        c, *A = solved(of_matrix, 1 + d * d)
        total += c + np.dot(A, np.ravel(model.x0))
    for f in model.factors:
        a = np.array(f.loadings)
        source = ((a * z) @ f.correlations @ (a * z) - z @ a**2) / 2
        drift = f.sigma * (a * z) @ f.rho - f.kappa

        def of_factor(_, y, f=f, source=source, drift=drift):
            return [f.kappa * f.theta * y[1], source + drift * y[1] + (f.sigma * y[1]) ** 2 / 2]

        total += solved(of_factor, 2) @ [1, f.v0]
    for j in model.jumps:
        growth = np.expm1(j.mean + np.square(j.stdev) / 2)
        total += time * j.intensity * (np.expm1(z @ j.mean + (z @ j.stdev) ** 2 / 2) - z @ growth)
    return total


def gaussian_rows(model, time, steps, paths, seed):
    """Y for a whole δ and no factors, where X is a sum of squares of Ornstein-Uhlenbeck vectors."""
    rng, d, dt = np.random.default_rng(seed), len(model.x0), time / steps
    H, Sigma, rho = map(np.array, (model.H, model.Sigma, model.rho))
    N, Y = np.zeros((paths, int(model.delta), d)), np.zeros((paths, d))
    N[:, :d] = np.linalg.cholesky(model.x0).T
    for _ in range(steps):
        dW, dB = (rng.standard_normal(shape) * dt**0.5 for shape in (N.shape, N.shape[:2]))
        noise = dW @ rho + np.sqrt(1 - rho @ rho) * dB
        Y += np.einsum("pki,pk->pi", N, noise) - np.square(N).sum(axis=1) * dt / 2
        N += N @ H.T * dt + dW @ Sigma
    return Y
