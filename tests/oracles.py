"""Slow, plain twins of the fast code, written from the paper's printed formulas."""

import functools
import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
from scipy.integrate import solve_ivp


def flow_by_ode(model, u, tau):
    """ψ, Ψ, V and φ of Theorem 2.3, integrated backwards from T."""
    d, Q = model.d, model.Q
    A = model.H - u * model.Sigma.T @ model.R.T

    def rates(_, state):
        psi, Psi, _ = state[:-1].reshape(3, d, d)
        of_psi = -2 * psi @ Q @ psi + A.T @ psi + psi @ A - u * (u + 1) / 2 * np.eye(d)
        matrices = [of_psi, (A.T - 2 * psi @ Q) @ Psi, Psi.T @ Q @ Psi]
        return np.append(matrices, model.delta * np.trace(psi @ Q))

    start = np.append([np.zeros((d, d)), np.eye(d), np.zeros((d, d))], 0).astype(complex)
    end = solve_ivp(rates, (0, tau), start, "DOP853", rtol=1e-13, atol=1e-16).y[:, -1]
    return *end[:-1].reshape(3, d, d), end[-1]


def partitions(total, parts, largest=None):
    if total == 0:
        yield ()
    elif parts:
        for first in range(min(total, largest or total), 0, -1):
            yield from ((first, *rest) for rest in partitions(total - first, parts - 1, first))


@functools.cache
def zonal_polynomials(order, d):
    """Each C_κ in monomial symmetric functions, exactly (Muirhead, section 7.2.1)."""
    shapes = [shape + (0,) * (d - len(shape)) for shape in partitions(order, d)]
    rho = {shape: sum(k * (k - i - 1) for i, k in enumerate(shape)) for shape in shapes}
    left = {s: Fraction(math.factorial(order), math.prod(map(math.factorial, s))) for s in shapes}
    table = {}
    for index, kappa in enumerate(shapes):
        row = {kappa: left[kappa]}  # the polynomials of one order add up to the trace's power
        for shape in shapes[index + 1 :]:
            total = 0
            for i, j in itertools.combinations(range(d), 2):
                for t in range(1, shape[j] + 1):
                    moved = list(shape)
                    moved[i], moved[j] = shape[i] + t, shape[j] - t
                    total += (moved[i] - moved[j]) * row.get(tuple(sorted(moved, reverse=True)), 0)
            if total:
                row[shape] = total / (rho[kappa] - rho[shape])
                left[shape] -= row[shape]
        table[kappa] = row
    return table


def rising(b, shape):
    return mpmath.fprod(mpmath.rf(b - mpmath.mpf(j) / 2, k) for j, k in enumerate(shape))


@mpmath.workdps(40)
def hyp0f1_by_definition(b, eigenvalues, orders):
    """The zonal series up to the given order."""
    values, total = [mpmath.mpc(value) for value in eigenvalues], 0

    @functools.cache
    def monomial(shape):
        arrangements = set(itertools.permutations(shape))
        return sum(mpmath.fprod(v**k for v, k in zip(values, a, strict=True)) for a in arrangements)

    for order in range(orders + 1):
        for kappa, row in zonal_polynomials(order, len(values)).items():
            zonal = sum(monomial(shape) * c.numerator / c.denominator for shape, c in row.items())
            total += zonal / (rising(mpmath.mpf(b), kappa) * math.factorial(order))
    return total


@mpmath.workdps(60)
def hyp0f1_of_pair(b, first, second):
    """Muirhead's sum for a 2 × 2 argument with these eigenvalues, at any size."""
    b, first, second = mpmath.mpf(b), mpmath.mpc(first), mpmath.mpc(second)
    total, weight, terms = 0, mpmath.mpf(1), int(40 + 2.5 * abs(second) ** 0.5)
    for k in range(terms):
        total += weight * mpmath.hyp0f1(b + 2 * k, first + second, maxterms=10**6)
        weight *= first * second / ((k + 1) * (b + 2 * k) * (b + 2 * k + 1) * (b - 0.5 + k))
    return total


def theorem_2_3(model, u, tau, x_end, orders=14):
    """E[exp(−uY) | X_T] as printed, for y = r = 0."""

    def log_k(u):
        psi, Psi, V, phi = flow_by_ode(model, u, tau)
        G, x = np.linalg.inv(V), model.x0
        argument = np.linalg.eigvals(G @ Psi.T @ x @ Psi @ G @ x_end / 4)
        argument = sorted(argument, key=abs, reverse=True)
        if model.d == 2:
            factor = hyp0f1_of_pair(model.delta / 2, *argument)
        else:
            factor = hyp0f1_by_definition(model.delta / 2, argument, orders)
        traces = np.trace((2 * psi + Psi @ G @ Psi.T) @ x + G @ x_end)
        log_det = np.log(np.linalg.eigvals(V)).sum()
        return -model.delta / 2 * log_det - phi - traces / 2 + complex(mpmath.log(factor))

    return np.exp(log_k(u) - log_k(0))


@mpmath.workdps(30)
def heston_corollary(model, u, T, x_end):
    """The paper's corollary as printed, for y = r = 0."""
    x, kappa, theta, sigma, rho = model.v0, model.kappa, model.theta, model.sigma, model.rho
    beta, order = kappa + u * sigma * rho, 2 * kappa * theta / sigma**2 - 1
    eta = mpmath.sqrt(beta**2 - sigma**2 * u * (u + 1))
    e, k = mpmath.exp(-eta * T), mpmath.exp(-kappa * T)
    front = eta * (1 - k) / (kappa * (1 - e))
    front *= mpmath.exp(u * kappa * theta * rho / sigma * T - (eta - kappa) * T / 2)
    start = (eta * (1 + e) - beta * (1 - e)) / (1 - e) - 2 * kappa * k / (1 - k)
    end = (eta * (1 + e) + beta * (1 - e)) / (1 - e) - 2 * kappa / (1 - k)

    def bessel(rate):
        scale = 4 * rate * mpmath.exp(-rate * T / 2) / (sigma**2 * (1 - mpmath.exp(-rate * T)))
        return mpmath.besseli(order, mpmath.sqrt(x * x_end) * scale)

    return complex(
        front * mpmath.exp(-(start * x + end * x_end) / sigma**2) * bessel(eta) / bessel(kappa)
    )


def euler_as_printed(model, steps, paths, rng):
    """Y at T = 1 by the paper's section 5.1."""
    d, dt = model.d, 1 / steps
    X, Y = np.tile(model.x0, (paths, 1, 1)), np.zeros(paths)

    def apply(function, A):
        values, vectors = np.linalg.eigh(A)
        return (vectors * function(np.maximum(values, 0))[..., None, :]) @ vectors.mT

    for _ in range(steps):
        root, (W, Z) = apply(np.sqrt, X), rng.standard_normal((2, paths, d, d)) * np.sqrt(dt)
        noise = W @ model.R.T + Z @ apply(np.sqrt, np.eye(d) - model.R @ model.R.T)
        Y += np.trace(root @ noise - X * dt / 2, axis1=1, axis2=2)
        shock = root @ W @ model.Sigma + model.H @ X * dt
        X = apply(np.abs, X + model.delta * model.Q * dt + shock + shock.mT)
    return Y
