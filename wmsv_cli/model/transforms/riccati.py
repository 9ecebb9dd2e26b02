"""The paper's ODE system (Theorem 2.3), solved without an ODE solver.

The system is linear in disguise, so a short step is a matrix exponential. One exponential over a
long step loses every digit at high frequency; instead a short step is doubled until it is long
enough. For d = 1 there is a closed form.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Array, Booleans, Complexes, Floats, Integers
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.transforms.stacks import (
    identity,
    inverse,
    log1p,
    log_det_by_pivots,
    product,
    transpose,
)

SHORT_STEP = 0.25
_TAYLOR_ORDER = 12
"""With a norm of at most `SHORT_STEP`, the first omitted term is below 1e-17."""


class Flow(NamedTuple):
    """ψ, Ψ, V and φ at the start of a step, as stacks with one entry for each `u`."""

    psi: Array
    Psi: Array
    V: Array
    phi: Array

    def take(self, index: slice | Integers) -> "Flow":
        return Flow(*(part[..., index] for part in self))


class System(NamedTuple):
    """The equations' coefficients, in any basis: A(u) = H − uB, and the variance is tr[MX]."""

    delta: float
    H: Floats
    Q: Floats
    B: Floats
    M: Floats
    L: Floats | None = None
    """The drift of the log-price is −tr[LX] / 2. By default L is M, as it is for a martingale."""

    @classmethod
    def of(cls, model: Dynamics) -> "System":
        return cls(model.delta, model.H, model.Q, model.Sigma.T @ model.R.T, np.eye(model.d))

    @classmethod
    def of_sum(cls, driver: Driver, powers: Floats) -> "System":
        """The equations for the sum of the log-prices times `powers`."""
        L = np.einsum("iab,i->ab", driver.own_variances, powers)
        return cls.of(driver.dynamics(powers))._replace(M=driver.variance_of(powers), L=L)


class Coefficients(NamedTuple):
    """ψ′ = ψA + Aᵀψ − 2ψQψ − G, with A and G as stacks."""

    delta: float
    Q: Floats
    A: Array
    G: Array

    @classmethod
    def of(cls, driver: Driver, z: Complexes) -> "Coefficients":
        """For the weight exp(z·Y), with a column z for each entry."""
        loads = np.einsum("cb,iac->iba", driver.Sigma[: driver.R.shape[2]], driver.R)
        A = driver.H[:, :, None] + np.einsum("iab,in->abn", loads, z)
        return cls(driver.delta, driver.Q, A, _growth(driver.M, driver.own_variances, z))


def _growth(M: Floats, own_variances: Floats, z: Complexes) -> Complexes:
    """For each column z, the G for which exp(z·Y) has the drift tr[GX] under the covariances M."""
    used = np.flatnonzero(z.any(axis=1)) if len(z) > 1 else np.zeros(1, int)
    z, own, M = z[used], own_variances[used], M[used[:, None], used]
    # With z(z − 1) as one factor, a martingale's drift is 0 to the last digit.
    pairs = z[:, None] * (z - identity(len(z)))
    return np.asarray(
        np.einsum("ijab,ijn->abn", M / 2, pairs)
        + np.einsum("iab,in->abn", (np.einsum("iiab->iab", M) - own) / 2, z)
    )


def carry_back(flow: Flow, theta: Array, delta: float) -> tuple[Array, Array]:
    """Turn a weight exp(−tr[θX]) at the end of a step into exp(−φ − tr[θ′X]) at its start."""
    coupling = 2 * product(theta, flow.V)
    damping = inverse(identity(len(theta)) + coupling)
    carried = flow.psi + product(flow.Psi, damping, theta, transpose(flow.Psi))
    return carried, flow.phi + delta / 2 * log_det_by_pivots(coupling)


def joined(first: Flow, second: Flow, delta: float) -> Flow:
    """The flow over one step and then another."""
    coupling = 2 * product(second.psi, first.V)
    damping = inverse(identity(len(coupling)) + coupling)
    forward = product(damping, second.Psi)
    return Flow(
        first.psi + product(first.Psi, damping, second.psi, transpose(first.Psi)),
        product(first.Psi, forward),
        second.V + product(transpose(second.Psi), first.V, forward),
        first.phi + second.phi + delta / 2 * log_det_by_pivots(coupling),
    )


def _short_step(system: Coefficients, tau: Floats) -> Flow:
    """E = exp(τ [[A, 2Q], [−G, −Aᵀ]]) by Horner's rule.

    E₂₂ − exp(−τAᵀ) is summed alongside, so that φ keeps its relative accuracy when δ is huge.
    """
    A, d = system.A, len(system.A)
    generator = np.empty((2 * d, 2 * d, len(tau)), dtype=complex)
    generator[:d, :d], generator[:d, d:] = A, 2 * system.Q[:, :, None]
    generator[d:, :d], generator[d:, d:] = -system.G, -transpose(A)
    generator *= tau
    E, excess = identity(2 * d) + 0 * generator, np.zeros_like(A)
    for order in range(_TAYLOR_ORDER, 0, -1):
        excess = product(generator[d:], np.concatenate([E[:d, d:], excess])) * (1 / order)
        E = identity(2 * d) + product(generator, E) * (1 / order)
    Psi = inverse(E[d:, d:])
    phi = -system.delta / 2 * log_det_by_pivots(-product(Psi, excess))
    return Flow(product(Psi, E[d:, :d]), Psi, product(E[:d, d:], Psi) / 2, phi)


@np.errstate(all="ignore")
def doubled(
    system: Coefficients, tau: Floats, joins: Callable[[Flow], Booleans] | None = None
) -> Flow:
    """The flow over `tau` years for each entry of the stacks.

    `joins` tells from a flow whether two such steps may be joined; where not, φ comes out as NaN.
    """
    A, G = system.A, system.G
    coupling = 2 * np.linalg.norm(system.Q) * np.linalg.norm(G, axis=(0, 1))
    size = tau * (np.linalg.norm(A, axis=(0, 1)) + np.sqrt(coupling))
    halvings = np.maximum(np.frexp(size / SHORT_STEP)[1], 0)
    order = np.argsort(-halvings, kind="stable")
    in_order = system._replace(A=A[..., order], G=G[..., order])
    flow = _short_step(in_order, np.ldexp(tau, -halvings)[order])
    for remaining in range(halvings.max(), 0, -1):
        active = flow.take(slice(np.count_nonzero(halvings >= remaining)))
        if joins is not None:
            active.phi[~joins(active)] = np.nan
        for part, value in zip(active, joined(active, active, system.delta), strict=True):
            part[...] = value
    return flow.take(np.argsort(order))


@np.errstate(all="ignore")
def _one_factor(driver: Driver, z: Complexes, tau: Floats) -> Flow:
    kappa, sigma = -2 * driver.H.item(), 2 * driver.Sigma.item()
    pull = sigma * np.einsum("i,in->n", driver.R[:, 0, 0], z)
    weight, unspanned = (
        2 * _growth(M, driver.own_variances, z)[0, 0] for M in (driver.M, driver.unspanned)
    )
    eta = np.sqrt(kappa * (kappa - 2 * pull) - sigma**2 * unspanned)
    return _closed_form(driver.delta * sigma**2 / 4, sigma, kappa - pull, weight, eta, tau)


def _closed_form(
    level: float, sigma: float, beta: Array, weight: Array, eta: Array, tau: Floats
) -> Flow:
    """The paper's Appendix A.3, arranged so that nothing cancels as σ or κ goes to 0."""
    span = np.where(eta == 0, tau, -np.expm1(-eta * tau) / eta)
    # (β + η)(β − η) = σ²u(u + 1): take the larger factor as it is, and the other from it.
    reverting = np.abs(beta + eta) >= np.abs(beta - eta)
    gap = np.where(
        reverting, np.where(weight == 0, 0, sigma**2 * weight / (beta + eta)), beta - eta
    )
    direct = (sigma**2 * weight / gap - gap * np.exp(-eta * tau)) / (2 * eta)
    small = reverting | (np.abs(gap * span) < 1)
    denominator = np.where(small, 1 + gap * span / 2, direct)
    logarithm = np.where(small, log1p(gap * span / 2), np.log(direct))
    matrices = np.array([-weight * span / 2, np.exp(-eta * tau / 2), sigma**2 * span / 4])
    psi, Psi, V = (matrices / denominator)[:, None, None]
    return Flow(psi, Psi, V, 2 * level / sigma**2 * (logarithm - gap * tau / 2))


def flows_of(driver: Driver, z: Complexes, tau: Floats, near_zero: bool = False) -> Flow:
    """The flow of exp(z·Y) over `tau` years, with a column z for each.

    `near_zero` keeps the relative accuracy of a tiny z.
    """
    if driver.n == 1 and not near_zero:
        return _one_factor(driver, z, tau)
    return doubled(Coefficients.of(driver, z), tau)


def solve(model: Dynamics, u: ArrayLike, tau: ArrayLike) -> Flow:
    """The flow of exp(−uZ) over `tau` years for each `u`; the two broadcast together."""
    arguments, spans = np.broadcast_arrays(np.atleast_1d(u), tau)
    return flows_of(Driver.of(model), -arguments[None].astype(complex), spans.astype(float))
