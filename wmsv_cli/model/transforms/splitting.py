"""A step of the splitting scheme, and its own transform.

The generator is a sum of a drift and d noises, and each can be solved exactly (Ahdida and Alfonsi,
2013, with the price added). Each is affine too, so a step has a `Flow` as the model has.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.transforms import riccati
from wmsv_cli.model.transforms.riccati import Flow, joined
from wmsv_cli.model.transforms.stacks import identity, log1p


class Noise(NamedTuple):
    """dX = δssᵀ dt + dM sᵀ + s dMᵀ and dY = r·dM, where dM is √X times one column of dW."""

    s: Floats
    r: Floats
    span: float

    def flow(self, u: Complexes, delta: float) -> Flow:
        return noise_flow(self.s, np.outer(self.r, u), self.span, delta)


def noise_flow(s: Floats, ur: Complexes, span: float, delta: float) -> Flow:
    """That of a `Noise`, for the vectors u × r as columns."""
    x = span * np.einsum("i,in->n", s, ur)
    scale = span / (1 + x)
    # δ is huge when Heston's σ is near 0, so log(1 + x) − x must not cancel.
    excess = np.where(np.abs(x) < 1e-4, x * x * (x * (1 / 3 - x / 4) - 1 / 2), log1p(x) - x)
    return Flow(
        ur[:, None] * ur * (-scale / 2),
        identity(len(s)) - ur[:, None] * s[:, None] * scale,
        np.outer(s, s)[..., None] * scale,
        delta / 2 * excess,
    )


class Drift(NamedTuple):
    """X moves to ΨᵀXΨ, and Y gains a normal of mean tr[mean X] and variance tr[variance X]."""

    Psi: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, model: Dynamics, span: float) -> "Drift":
        zero, unit = np.zeros_like(model.H), np.eye(model.d)
        # Without noise, ψ at u = 1 is minus the weight of the starting X in ∫tr[MX] dt.
        total, unspanned = (
            riccati.solve_by_doubling(riccati.System(0.0, model.H, zero, zero, M), 1.0, span)
            for M in (unit, unit - model.R @ model.R.T)
        )
        return cls(total.Psi[..., 0].real, total.psi[..., 0].real / 2, -unspanned.psi[..., 0].real)

    def flow(self, u: Complexes) -> Flow:
        psi = self.mean[..., None] * u - self.variance[..., None] * (u * u / 2)
        zero = np.zeros_like(psi)
        return Flow(psi, self.Psi[..., None] + zero, zero, np.zeros_like(u))


TOO_LONG = "split's steps are too long for the price to have a mean; raise steps"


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


class SplitStep:
    """Half the drift, the noises in a palindrome, and half the drift.

    `opening` and `shift` also take log E[exp Y | X], which is of order dt³, out of the log-return.
    That makes the price a martingale and keeps the step affine.
    """

    @np.errstate(all="ignore")
    def __init__(self, model: Dynamics, dt: float) -> None:
        self._delta = model.delta
        *outer, middle = (Noise(s, r, dt / 2) for s, r in zip(model.Sigma, model.R.T, strict=True))
        self.noises = (*outer, middle._replace(span=dt), *reversed(outer))
        self.closing = Drift.of(model, dt / 2)
        weight, self.shift = self._log_growth()
        self.opening = self.closing._replace(mean=self.closing.mean + weight)

    def _log_growth(self) -> tuple[Floats, float]:
        """θ and φ in E[exp Y | X] = exp(−φ − tr[θX]), before the correction."""
        u = np.array([-1.0 + 0j])
        drift = self.closing.flow(u)
        theta, phi = drift.psi, 0.0
        for noise in reversed(self.noises):
            s, r, span = noise
            if not span * (r @ s - 2 * min(s @ theta[..., 0].real @ s, 0.0)) < 1:
                raise UnsupportedError(TOO_LONG)
            theta, gain = riccati.carry_back(noise.flow(u, self._delta), theta, self._delta)
            phi += float(gain[0].real)
        return riccati.carry_back(drift, theta, self._delta)[0][..., 0].real, phi

    def flow(self, u: Complexes) -> Flow:
        noises = (noise.flow(u, self._delta) for noise in self.noises)
        pieces = (self.opening.flow(u), *noises, self.closing.flow(u))
        whole = reduce(lambda first, second: joined(first, second, self._delta), pieces)
        return whole._replace(phi=whole.phi + u * self.shift)
