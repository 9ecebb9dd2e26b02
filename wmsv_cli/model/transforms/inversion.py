"""Option values, probabilities and densities from the transform of a log-price Z."""

from collections.abc import Callable

import numpy as np

from wmsv_cli.arrays import Booleans, Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.transforms.quadrature import LogAmplitude, cover

LogMgf = Callable[[Complexes], Complexes]
"""s ↦ log E[exp(sZ)], for a Z with E[exp Z] = 1."""

ACCURACY = 1e-9
"""What `fourier` promises, as a share of the forward. The quadrature aims far below it."""

_FAR_STRIKE = 8.0
"""Past this log-strike the usual contour would magnify the quadrature's error too much."""


def _inside(values: Floats, top: Floats | float) -> Floats:
    """Move values that are within the accuracy of a no-arbitrage bound back inside it."""
    if not np.all((values > -ACCURACY) & (values < top + ACCURACY)):
        raise UnsupportedError(
            "fourier cannot reach its accuracy here: its value breaks the no-arbitrage bounds; "
            "a Monte Carlo method may still price this option"
        )
    return np.clip(values, 0, top)


def capped_amplitude(log_mgf: LogMgf, damping: float = 0.5) -> LogAmplitude:
    """Lewis's integrand: E[min(e^Z, e^k)] is exp((1 − damping) k) times its Fourier integral."""

    def log_amplitude(frequency: Floats) -> Complexes:
        s = damping + 1j * frequency
        return np.asarray(log_mgf(s) - np.log(np.pi * s * (1 - s)))

    return log_amplitude


def capped_mean(log_mgf: LogMgf, k: Floats) -> Floats:
    """E[min(e^Z, e^k)]. A call is worth 1 less this, and a put e^k less this."""
    values, far = np.empty(len(k)), k > _FAR_STRIKE
    for group, gap in ((~far, 0.5), (far, 1 / max(k.max(), _FAR_STRIKE))):
        if group.any():
            panels = cover(capped_amplitude(log_mgf, 1 - gap), k[group], gap, 1e-13)
            values[group] = np.exp(gap * k[group]) * panels.integrals(k[group])
    return _inside(values, np.exp(np.minimum(k, 0)))


def _damped(log_mgf: LogMgf, k: Floats, integrations: int, tolerance: float) -> Floats:
    damping = 1 / (2 + float(np.abs(k).max()))

    def log_amplitude(frequency: Floats) -> Complexes:
        s = damping + 1j * frequency
        return np.asarray(log_mgf(s) - integrations * np.log(s) - np.log(np.pi))

    return np.exp(-damping * k) * cover(log_amplitude, k, damping, tolerance).integrals(k)


def sensitivities(
    log_mgf: LogMgf, k: Floats, is_call: Booleans, digital: bool, width: float, factors: LogMgf
) -> Floats:
    """The changes in calls and puts on e^Z, or in digital ones, of shape (changes, strikes).

    `factors(s)` has a row for each: the change in E[exp(sZ)] over E[exp(sZ)] itself. It may grow
    like s², so the nodes are those that the density or its slope needs. `width` is the order of
    Z's standard deviation.
    """
    gap = 1 / (2 + float(np.abs(k).max())) if digital or k.max() > _FAR_STRIKE else 0.5
    damping = gap if digital else 1 - gap

    def log_amplitude(frequency: Floats) -> Complexes:
        s = damping + 1j * frequency
        return np.asarray(log_mgf(s) + (np.log(s) if digital else 0) - np.log(np.pi))

    tolerance = max(1e-9, 1e-13 / width) / (min(width, 1.0) if digital else 1.0)
    panels = cover(log_amplitude, k, gap, tolerance)
    s = damping + 1j * panels.nodes
    rows = factors(s if digital else np.append(s, 1))
    amplitudes = (
        rows[:, : len(s)] * np.exp(panels.logs).ravel() / (s * s if digital else s * (1 - s))
    )
    chunks = np.array_split(k, 1 + len(k) * len(s) // 400_000)
    integrals = np.hstack(
        [np.einsum("gn,kn->gk", amplitudes, panels.weights(c)).real for c in chunks]
    )
    if digital:
        return np.asarray(np.where(is_call, 1, -1) * np.exp(-gap * k) * integrals)
    return np.asarray(is_call * rows[:, -1:].real - np.exp(gap * k) * integrals)


def survival(log_mgf: LogMgf, k: Floats) -> Floats:
    """P(Z > k)."""
    return _inside(_damped(log_mgf, k, 1, 1e-11), 1.0)


def density(log_mgf: LogMgf, k: Floats) -> Floats:
    """The density of Z at k, to about 1e-7."""
    return _damped(log_mgf, k, 0, 1e-8)
