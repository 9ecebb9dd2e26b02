"""A driver's steps in the splitting scheme, and their own transform.

The generator is a sum of a drift and a noise for each column of dW, and each can be solved exactly
(Ahdida and Alfonsi, 2013, with the prices added). Each is affine too, so a step has a `Flow` as the
model has. A step is half the drift, the noises in a palindrome, and half the drift. The noises that
move no price commute, so they stand once in the middle.
"""

import functools
from functools import reduce
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Array, Complexes, Floats, Integers
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.transforms.means import integrals
from wmsv_cli.model.transforms.riccati import Flow, carry_back, joined
from wmsv_cli.model.transforms.stacks import identity, log1p, positive_definite, product

_TOO_LONG = "split's steps are too long for the price to have a mean; raise steps"


class Noise(NamedTuple):
    """dX = δssᵀ dt + dM sᵀ + s dMᵀ, where dM is √X times one column of dW and s that row of Σ."""

    column: int
    share: float
    """The part of the step that it lasts."""


def noises_of(driver: Driver) -> list[Noise]:
    """A step's noises in turn."""
    outer = [Noise(column, 0.5) for column in range(min(driver.R.shape[2], driver.n - 1))]
    return [*outer, *(Noise(column, 1.0) for column in range(len(outer), driver.n)), *outer[::-1]]


def _noise_flow(s: Floats, ur: Complexes, spans: Floats, delta: float) -> Flow:
    """The flow of a noise that adds r·dM to the log-price, for the vectors u × r as columns."""
    x = spans * np.einsum("i,in->n", s, ur)
    scale = spans / (1 + x)
    # δ is huge when Heston's σ is near 0, so log(1 + x) − x must not cancel.
    excess = np.where(np.abs(x) < 1e-4, x * x * (x * (1 / 3 - x / 4) - 1 / 2), log1p(x) - x)
    return Flow(
        ur[:, None] * ur * (-scale / 2),
        identity(len(s)) - ur[:, None] * s[:, None] * scale,
        np.outer(s, s)[..., None] * scale,
        delta / 2 * excess,
    )


class SplitSteps:
    """A driver's steps of several lengths, along each array's first axis.

    In each half of the drift X moves to ΨᵀXΨ, and Y gains a normal whose `means` and `covariances`
    are linear in X. `opening_means` and `shifts` also take log E[exp Yᵢ | X], which is of order
    dt³, out of each asset's log-return. That makes every price a martingale and the step affine.
    """

    @np.errstate(all="ignore")
    def __init__(self, driver: Driver, lengths: tuple[float, ...]) -> None:
        self.driver, self.lengths, assets = driver, np.array(lengths), len(driver.R)
        weights = np.concatenate([driver.own_variances[None] / -2, driver.unspanned])
        growth, integral, _ = integrals(driver.H, weights, self.lengths / 2)
        self.Psi, self.means, self.covariances = growth.mT, integral[:, 0], integral[:, 1:]
        theta, phi = self._log_growth()
        self.shifts = phi.reshape(-1, assets)
        self.opening_means = self.means + np.moveaxis(theta, -1, 0).reshape(self.means.shape)

    def _drift(self, kinds: Integers, psi: Array) -> Flow:
        zero = np.zeros_like(psi)
        return Flow(psi, np.moveaxis(self.Psi[kinds], 0, -1) + zero, zero, zero[0, 0])

    def _noises(self, kinds: Integers, z: Complexes) -> list[Flow]:
        """The flows of the noises that move the prices, and between them the others as one."""
        driver, dt = self.driver, self.lengths[kinds]
        priced, loads = driver.R.shape[2], -np.einsum("iac,in->can", driver.R, z)
        flows = [
            _noise_flow(driver.Sigma[column], loads[column], share * dt, driver.delta)
            for column, share in noises_of(driver)[:priced]
        ]
        if priced < driver.n:
            others, zero = driver.Sigma[priced:], np.zeros_like(flows[0].psi)
            V = (others.T @ others)[..., None] * dt + zero
            flows.append(Flow(zero, identity(driver.n) + zero, V, zero[0, 0]))
        return flows + flows[-2::-1]

    def _log_growth(self) -> tuple[Floats, Floats]:
        """θ and φ in E[exp Yᵢ | X] = exp(−φ − tr[θX]) before the correction, by length and i."""
        driver, (kinds, assets) = self.driver, np.indices(self.means.shape[:2]).reshape(2, -1)
        gains = self.means[kinds, assets] + self.covariances[kinds, assets, assets] / 2
        drift = self._drift(kinds, -np.moveaxis(gains, 0, -1) + 0j)
        theta, phi, dt = drift.psi, np.zeros(len(kinds)), self.lengths.max()
        pulls = np.einsum("iac,ca->ci", driver.R, driver.Sigma[: driver.R.shape[2]]).max(axis=1)
        if any(pulls[c] * share * dt >= 1 for c, share in noises_of(driver)[: len(pulls)]):
            raise UnsupportedError(_TOO_LONG)
        for flow in self._noises(kinds, np.eye(len(driver.R), dtype=complex)[:, assets]):
            V = flow.V.real  # I + 2θV has positive eigenvalues where this is positive definite
            margin = 1e-12 * np.abs(V).max(axis=(0, 1)) + 1e-300
            room = V + 2 * product(V, theta.real, V) + margin * identity(driver.n)
            if not positive_definite(room).all():
                raise UnsupportedError(_TOO_LONG)
            theta, gain = carry_back(flow, theta, driver.delta)
            phi += gain.real
        return carry_back(drift, theta, driver.delta)[0].real, phi

    def flows(self, kinds: Integers, z: Complexes) -> Flow:
        """One step's of each kind in turn, for the weights exp(z·Y) with a column z for each."""
        delta, count = self.driver.delta, z.shape[1]
        spread = np.einsum("kijab,ijn->abkn", self.covariances[kinds], z[:, None] * z) / -2
        drifts = (
            spread - np.einsum("kiab,in->abkn", m[kinds], z)
            for m in (self.opening_means, self.means)
        )
        each = kinds.repeat(count)
        opening, closing = (self._drift(each, psi.reshape(*psi.shape[:2], -1)) for psi in drifts)
        pieces = opening, *self._noises(each, np.tile(z, len(kinds))), closing
        whole = reduce(lambda first, second: joined(first, second, delta), pieces)
        return whole._replace(phi=whole.phi - (self.shifts[kinds] @ z).ravel())


split_steps = functools.lru_cache(maxsize=128)(SplitSteps)
"""Shared by a scheme's paths and its law, and by the marginals, which have the same drivers."""
