"""The parameters of a Wishart process and of one log-price that it drives, as arrays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats

ZERO_SIGMA = 1e-60
"""Stands for σ = 0 so that δ = 4κθ/σ² is finite. Its effect is far below one rounding error."""


class OneFactor(NamedTuple):
    """Heston's names for d = 1. `level` is κθ, which stays meaningful when κ is 0."""

    kappa: float
    level: float
    sigma: float
    rho: float


@dataclass(frozen=True, eq=False)
class Dynamics:
    """dX = (δΣᵀΣ + HX + XHᵀ) dt + √X dW Σ + Σᵀ dWᵀ √X, with return correlation R."""

    delta: float
    x0: Floats
    H: Floats
    Sigma: Floats
    R: Floats

    @property
    def d(self) -> int:
        return len(self.x0)

    @property
    def Q(self) -> Floats:
        return self.Sigma.T @ self.Sigma

    @property
    def one_factor(self) -> OneFactor:
        """The parameters of a model with d = 1."""
        sigma = 2 * self.Sigma.item()
        rho = float(np.clip(self.R.item(), -1, 1))
        return OneFactor(
            kappa=-2 * self.H.item(),
            level=self.delta * sigma**2 / 4,
            sigma=abs(sigma),
            rho=rho if sigma >= 0 else -rho,
        )


def heston_dynamics(v0: float, kappa: float, theta: float, sigma: float, rho: float) -> Dynamics:
    """Heston's variance as a Wishart process with d = 1."""
    sigma = max(sigma, ZERO_SIGMA)
    x0, H, Sigma, R = (np.array([[value]]) for value in (v0, -kappa / 2, sigma / 2, rho))
    return Dynamics(4 * kappa * theta / sigma**2, x0, H, Sigma, R)


def square_root(symmetric: Floats) -> Floats:
    """The symmetric root of a matrix that is positive semidefinite up to rounding."""
    values, vectors = np.linalg.eigh(symmetric)
    root: Floats = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return root


def basis_ending_with(s: Floats) -> Floats:
    """An orthonormal basis, by columns, whose last vector lies along `s`.

    No such basis is continuous in every `s`. This one breaks only in one arbitrary direction, so
    that a small change in Σ moves the paths little.
    """
    d, length = len(s), np.linalg.norm(s)
    if d == 1:
        return np.where(s < 0, -1.0, 1.0)[None]
    pole = np.sin(np.arange(1.0, d + 1))
    pole /= np.linalg.norm(pole)
    basis = np.eye(d)
    for normal in (basis[-1] - pole, pole - s / length if length > 0 else pole):
        basis = basis - 2 * np.outer(normal, normal @ basis) / (normal @ normal)
    return basis
