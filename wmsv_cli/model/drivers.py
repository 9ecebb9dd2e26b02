"""A Wishart process that drives several assets: the matrix of a `wasc` model, or a factor."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.volatility import ZERO_SIGMA


@dataclass(frozen=True, eq=False)
class Driver:
    """X moves as in `Dynamics`, and adds tr[M[i, j] X] to the covariance of assets i and j.

    The part of asset i's noise that also moves X is loads[i] · √X dW ρ.
    """

    delta: float
    x0: Floats
    H: Floats
    Sigma: Floats
    rho: Floats
    loads: Floats
    """Of shape (assets, n), for an n × n matrix X."""
    M: Floats
    """Of shape (assets, assets, n, n), and symmetric in both pairs."""
    places: Integers
    """The rows of X in the block-diagonal matrix that holds all of a model's drivers."""

    @property
    def n(self) -> int:
        return len(self.x0)

    @property
    def Q(self) -> Floats:
        return self.Sigma.T @ self.Sigma

    @property
    def block(self) -> tuple[Integers, Integers]:
        """The index of X in the block-diagonal matrix."""
        return self.places[:, None], self.places

    @property
    def own_variances(self) -> Floats:
        """M[i, i] for each asset."""
        return np.asarray(np.einsum("iiab->iab", self.M))

    @property
    def unspanned(self) -> Floats:
        """The part of M whose noise is independent of X."""
        return self.M - (self.rho @ self.rho) * paired(self.loads)

    def dynamics(self, powers: Floats) -> Dynamics:
        """With the correlation R of the sum of the log-prices times `powers`."""
        Sigma = self.Sigma
        if self.n == 1 and abs(Sigma.item()) < ZERO_SIGMA:
            Sigma = np.full((1, 1), ZERO_SIGMA)
        return Dynamics(self.delta, self.x0, self.H, Sigma, np.outer(powers @ self.loads, self.rho))

    def restricted(self, assets: ArrayLike) -> "Driver":
        """The smallest block of X that is a Wishart process and drives the assets that are not 0.

        It leaves the other assets still. With a diagonal H, one asset's block is Heston's variance.
        """
        wanted = np.not_equal(assets, 0)
        needed = self.own_variances[wanted].any(axis=(0, 1))
        for _ in range(self.n):
            needed = needed | self.H[needed].any(axis=0)
        if needed.all() or not needed.any():
            return self
        kept = np.flatnonzero(needed)
        rotation, Sigma = np.linalg.qr(self.Sigma[:, kept])
        signs, block = np.where(np.diag(Sigma) < 0, -1.0, 1.0), np.ix_(kept, kept)
        return Driver(
            self.delta,
            self.x0[block],
            self.H[block],
            signs[:, None] * Sigma,
            signs * (self.rho @ rotation),
            self.loads[:, kept] * wanted[:, None],
            self.M[..., kept[:, None], kept] * np.outer(wanted, wanted)[..., None, None],
            self.places[kept],
        )


def paired(loads: Floats) -> Floats:
    """The symmetric part of loads[i] loads[j]ᵀ, for each pair of assets."""
    products = np.einsum("ia,jb->ijab", loads, loads)
    return np.asarray((products + products.swapaxes(2, 3)) / 2)
