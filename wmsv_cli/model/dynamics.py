"""The diffusion's parameters as arrays: the one form that transforms and engines work with."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats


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


def square_root(symmetric: Floats) -> Floats:
    """The symmetric root of a matrix that is positive semidefinite up to rounding."""
    values, vectors = np.linalg.eigh(symmetric)
    root: Floats = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return root
