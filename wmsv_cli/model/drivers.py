"""The parts of every model's law, as arrays: Wishart processes, and kinds of jump."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Array, Floats, Integers
from wmsv_cli.model.dynamics import ZERO_SIGMA, Dynamics


@dataclass(frozen=True, eq=False)
class Driver:
    """X moves as in `Dynamics`, and adds tr[M[i, j] X] to the covariance of assets i and j.

    Drivers with equal numbers are equal, so what was computed for one is found for the other.
    """

    delta: float
    x0: Floats
    H: Floats
    Sigma: Floats
    R: Floats
    """The leverages, of shape (assets, n, k) for an n × n matrix X. The first k columns of √X dW
    move the prices: asset i gains the sum of their entries times those of R[i]."""
    M: Floats
    """The loadings, of shape (assets, assets, n, n) and symmetric in both pairs."""
    places: Integers
    """The rows of X in the block-diagonal matrix that holds all of a model's drivers."""

    def __post_init__(self) -> None:
        if self.n == 1 and abs(2 * self.Sigma.item()) < ZERO_SIGMA:
            object.__setattr__(self, "Sigma", np.full((1, 1), ZERO_SIGMA / 2))

    @classmethod
    def of(cls, model: Dynamics) -> "Driver":
        """The driver of one asset whose variance is tr X."""
        M, places = np.eye(model.d)[None, None], np.arange(model.d)
        return cls(model.delta, model.x0, model.H, model.Sigma, model.R[None], M, places)

    @cached_property
    def _key(self) -> tuple[bytes, ...]:
        return tuple(np.asarray(getattr(self, part.name)).tobytes() for part in fields(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Driver) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def n(self) -> int:
        return len(self.x0)

    @cached_property
    def Q(self) -> Floats:
        return self.Sigma.T @ self.Sigma

    @cached_property
    def block(self) -> tuple[Integers, Integers]:
        """The index of X in the block-diagonal matrix."""
        return self.places[:, None], self.places

    @cached_property
    def from_zero(self) -> "Driver":
        """A copy with x0 = 0, as a key for all that does not depend on the start."""
        return replace(self, x0=np.zeros_like(self.x0))

    @cached_property
    def own_variances(self) -> Floats:
        """M[i, i] for each asset."""
        return np.asarray(np.einsum("iiab->iab", self.M))

    @cached_property
    def unspanned(self) -> Floats:
        """The part of M whose noise is independent of X."""
        return self.M - paired(self.R)

    def variance_of(self, powers: Floats) -> Floats:
        """The M for which the sum of the log-prices times `powers` gains the variance tr[MX]."""
        return np.asarray(np.einsum("ijab,i,j->ab", self.M, powers, powers))

    def dynamics(self, powers: Floats) -> Dynamics:
        """X's parameters, with the correlation R of the sum of the log-prices times `powers`."""
        R = np.zeros_like(self.H)
        R[:, : self.R.shape[2]] = np.tensordot(powers, self.R, 1)
        return Dynamics(self.delta, self.x0, self.H, self.Sigma, R)

    def needed_by(self, assets: ArrayLike) -> Integers:
        """The fewest rows of X that are a Wishart process and drive the assets that are not 0."""
        needed = self.own_variances[np.not_equal(assets, 0)].any(axis=(0, 1))
        for _ in range(self.n):
            needed = needed | self.H[needed].any(axis=0)
        return np.flatnonzero(needed)

    def restricted(self, assets: ArrayLike) -> "Driver":
        """The block that is `needed_by` some assets, if any is. It leaves the other assets still.

        With a diagonal H, one asset's block is Heston's variance.
        """
        wanted, kept = np.not_equal(assets, 0), self.needed_by(assets)
        if len(kept) in (0, self.n):
            return self
        rotation, Sigma = np.linalg.qr(self.Sigma[:, kept])
        signs, block = np.where(np.diag(Sigma) < 0, -1.0, 1.0), np.ix_(kept, kept)
        return Driver(
            self.delta,
            self.x0[block],
            self.H[block],
            signs[:, None] * Sigma,
            (self.R[:, kept] * wanted[:, None, None]) @ (rotation * signs)[: self.R.shape[2]],
            self.M[..., kept[:, None], kept] * np.outer(wanted, wanted)[..., None, None],
            self.places[kept],
        )


def paired(R: Floats) -> Floats:
    """The symmetric part of R[i] R[j]ᵀ, for each pair of assets."""
    products = np.einsum("iac,jbc->ijab", R, R)
    return np.asarray((products + products.swapaxes(2, 3)) / 2)


class JumpKind(NamedTuple):
    """At `intensity` a year, each log-price moves by its mean plus its stdev × one normal."""

    intensity: float
    means: tuple[float, ...]
    stdevs: tuple[float, ...]

    @property
    def compensators(self) -> Floats:
        """The yearly drift that the jumps would add to each price."""
        return np.asarray(self.intensity * np.expm1(self.means + np.square(self.stdevs) / 2))

    def of_sum(self, weights: Floats) -> tuple[float, float, float]:
        """The mean, the deviation and the compensator in a weighted sum of the log-prices."""
        mean, stdev, drift = np.array([self.means, self.stdevs, self.compensators]) @ weights
        return float(mean), abs(float(stdev)), float(drift)

    def exponent(self, z: Array) -> Array:
        """log E[exp(z·Y)] for a year of these jumps alone, with the assets along the first axis."""
        terms = np.array([self.means, self.stdevs, self.compensators])
        mean, stdev, drift = np.einsum("ki,i...->k...", terms, z)
        return np.asarray(self.intensity * np.expm1(mean + stdev**2 / 2) - drift)
