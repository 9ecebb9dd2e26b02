"""Fourier integrals Re ∫₀^∞ exp(−iλk) a(λ) dλ, adaptive in both range and detail.

On each panel the amplitude's mean rate of turning is taken out, the rest is expanded in Legendre
polynomials, and each polynomial is integrated against the oscillation exactly (Filon's idea). So
panels double in width however fast the integrand oscillates, and a far strike, a short maturity
or a transform that hardly decays needs only a few more of them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.errors import UnsupportedError

ORDER = 20
_DEGREES = np.arange(ORDER)
UNIT_NODES, _WEIGHTS = legendre.leggauss(ORDER)
_TO_LEGENDRE = legendre.legvander(UNIT_NODES, ORDER - 1) * _WEIGHTS[:, None] * (_DEGREES + 0.5)
_FROM_BESSEL = (_TO_LEGENDRE * 2 * 1j**_DEGREES).T
_FINE = 36
_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(_FINE)
_FROM_FINE = _FINE_WEIGHTS[:, None] * legendre.legvander(_FINE_NODES, ORDER - 1) @ _TO_LEGENDRE.T
_DOUBLINGS_AT_ONCE = 4
_FIRST_DOUBLINGS = 8
_MAX_PANELS = 4000
_MAX_RANGE = 2.0**64

LogAmplitude = Callable[[Floats], Complexes]


@dataclass(frozen=True)
class Panels:
    """Intervals of frequency, with the log-amplitude at each one's nodes.

    For `weights` and `integrals`, leading axes of `logs` and of the strikes may list several laws.
    """

    centre: Floats
    half: Floats
    logs: Complexes

    @property
    def nodes(self) -> Floats:
        return _nodes(self.centre, self.half)

    @property
    def turning(self) -> Floats:
        """Each panel's mean slope of the phase."""
        return np.asarray(
            (self.logs[..., -1] - self.logs[..., 0]).imag / (2 * UNIT_NODES[-1] * self.half)
        )

    @property
    def _unturned(self) -> Complexes:
        return np.asarray(np.exp(-1j * (self.turning * self.half)[..., None] * UNIT_NODES))

    def gauge(self, k: Floats | None) -> "Gauge":
        """For the worst of some strikes, or if `k` is None of all."""
        if k is None:
            return Gauge(self._unturned, self.half, self.centre + self.half)
        period = 1 / np.abs(self.turning[:, None] - k).min(axis=1)
        return Gauge(
            self._unturned,
            np.minimum(self.half, 2 * ORDER * period),
            np.minimum(self.centre + self.half, 2 * period),
        )

    def errors(self, k: Floats | None) -> tuple[Floats, Floats]:
        return self.gauge(k).errors(np.exp(self.logs))

    def weights(self, k: Floats) -> Complexes:
        """Of shape (strikes, nodes). The integrals are Re(weights @ amplitude)."""
        weights = _oscillating_weights((self.turning[..., None, :] - k[..., None]) * self.half)
        weights *= (self.half * np.exp(-1j * k[..., None] * self.centre))[..., None]
        return np.asarray((weights * self._unturned[..., None, :, :]).reshape(*k.shape, -1))

    def integrals(self, k: Floats) -> Floats:
        chunks = np.array_split(k, min(1 + k.size * len(self.half) // 20_000, k.shape[-1]), -1)
        amplitude = np.exp(self.logs).reshape(*k.shape[:-1], 1, -1)
        return np.concatenate([(self.weights(c) * amplitude).real.sum(-1) for c in chunks], -1)


class Gauge(NamedTuple):
    """Measures how well panels serve an amplitude, which need not be the one they were made for."""

    unturned: Complexes
    width: Floats
    reach: Floats

    def errors(self, amplitude: Complexes) -> tuple[Floats, Floats]:
        """Estimates, for each panel, of the error on it and of the integral beyond it."""
        last_terms = np.abs((amplitude * self.unturned) @ _TO_LEGENDRE[:, -2:]).sum(axis=1)
        return last_terms * self.width, np.abs(amplitude).max(axis=1) * self.reach


def _oscillating_weights(omega: Floats) -> Complexes:
    """Weights at the unit nodes for ∫ exp(iωx) f(x) dx over [−1, 1], along a new last axis.

    The Legendre polynomials' integrals are spherical Bessel functions. Their recurrence is stable
    for ω above the degree, and below that a finer Gauss rule is exact.
    """
    weights, slow = np.empty((*omega.shape, ORDER), dtype=complex), np.abs(omega) < ORDER
    waves = np.exp(1j * np.outer(omega[slow], _FINE_NODES[_FINE // 2 :]))
    weights[slow] = np.hstack([waves[:, ::-1].conj(), waves]) @ _FROM_FINE
    fast = omega[~slow]
    bessel = [np.cos(fast) / fast, np.sin(fast) / fast]
    for degree in range(ORDER - 1):
        bessel.append((2 * degree + 1) / fast * bessel[-1] - bessel[-2])
    weights[~slow] = np.transpose(bessel[1:]) @ _FROM_BESSEL
    return weights


def _nodes(centre: Floats, half: Floats) -> Floats:
    return np.asarray((centre[:, None] + half[:, None] * UNIT_NODES).ravel())


def _refuse(reason: str) -> UnsupportedError:
    return UnsupportedError(
        f"fourier cannot reach its accuracy on this model: {reason}; "
        "a Monte Carlo method may still price it"
    )


@np.errstate(all="ignore")
def cover(
    log_amplitude: LogAmplitude,
    k: Floats | None,
    first: float,
    tolerance: float,
    most: int = _MAX_PANELS,
) -> Panels:
    """Panels on which the integral for each `k`, or for any, is good to about `tolerance`.

    `first` is the scale on which the amplitude varies near 0. At most `most` panels are tried.
    """
    edges = np.concatenate([[0.0], first * 2.0 ** np.arange(_FIRST_DOUBLINGS)])
    centre, half = np.empty(0), np.empty(0)
    kept: list[tuple[Floats, Floats, Complexes]] = []
    spent = 0
    while len(edges) or len(centre):
        extending = len(edges) > 0
        if extending:
            centre = np.concatenate([centre, (edges[1:] + edges[:-1]) / 2])
            half = np.concatenate([half, np.diff(edges) / 2])
        panels = Panels(centre, half, log_amplitude(_nodes(centre, half)).reshape(-1, ORDER))
        within, beyond = panels.errors(k)
        spent += len(centre)
        if not np.isfinite(within).all():
            raise _refuse("its transform overflows")
        if spent > most or centre.max() > first * _MAX_RANGE:
            raise _refuse("the law of the price is too close to having an atom")
        done = within <= tolerance
        kept.append((centre[done], half[done], panels.logs[done]))
        more = extending and beyond[-1] > tolerance
        edges = edges[-1] * 2.0 ** np.arange(_DOUBLINGS_AT_ONCE + 1) if more else np.empty(0)
        quarter = half[~done] / 2
        centre = np.concatenate([centre[~done] - quarter, centre[~done] + quarter])
        half = np.tile(quarter, 2)
    centres, halves, logs = (np.concatenate(parts) for parts in zip(*kept, strict=True))
    # Drop the far panels that add nothing, except the first, which shows that.
    reach = centres[Panels(centres, halves, logs).errors(k)[1] > tolerance].max(initial=0.0)
    near = centres <= centres[centres > reach].min(initial=np.inf)
    return Panels(centres[near], halves[near], logs[near])
