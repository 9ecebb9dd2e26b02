"""Integrals of a driver's mean, which follows X′ = δQ + HX + XHᵀ."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Floats
from wmsv_cli.model.drivers import Driver

_SHORT_STEP, _TERMS = 0.25, 13
"""For a span this short beside H, the first omitted term of each series is below 1e-17."""
_FACTORIALS = np.array([float(math.factorial(k)) for k in range(_TERMS + 2)])


class Integrals(NamedTuple):
    """For each span, along the first axis, and in the last two for each weight W."""

    growth: Floats
    """E = exp(tH), for which a start x becomes E x Eᵀ."""
    of_start: Floats
    """The B for which a start x adds tr[Bx] to ∫tr[WX] dt."""
    of_inflow: Floats
    """The B for which an inflow of x a year adds tr[Bx]."""


@np.errstate(all="ignore")
def integrals(H: Floats, weights: Floats, spans: ArrayLike) -> Integrals:
    """By Taylor's series over a short part of each span, which is then doubled."""
    spans, flat = np.asarray(spans, float), weights.reshape(-1, *H.shape)
    size = 2 * np.linalg.norm(H) * np.abs(spans).max(initial=0.0)
    halvings = max(math.frexp(size / _SHORT_STEP)[1], 0)
    powers, terms = [np.eye(len(H))], [flat]
    for _ in range(_TERMS - 1):
        powers.append(powers[-1] @ H)
        terms.append(H.T @ terms[-1] + terms[-1] @ H)
    t = np.ldexp(spans, -halvings)
    series = t[:, None] ** np.arange(_TERMS + 2) / _FACTORIALS
    E = np.einsum("tk,kab->tab", series[:, :-2], np.array(powers))[:, None]
    once, twice = (np.einsum("tk,kwab->twab", c, terms) for c in (series[:, 1:-1], series[:, 2:]))
    t = t[:, None, None, None]
    for _ in range(halvings):
        twice = twice + t * once + E.mT @ twice @ E
        once, E, t = once + E.mT @ once @ E, E @ E, 2 * t
    shape = len(spans), *weights.shape
    return Integrals(E[:, 0], once.reshape(shape), twice.reshape(shape))


@np.errstate(all="ignore")
def integrated_traces(driver: Driver, weight: Floats, years: ArrayLike) -> Floats:
    """E[∫tr[WX] dt] for one weight W, up to each of some times."""
    _, once, twice = integrals(driver.H, weight, years)
    return np.asarray((once * driver.x0 + twice * (driver.delta * driver.Q)).sum(axis=(1, 2)))


@np.errstate(all="ignore")
def mean_integrals(H: Floats, starts: Floats, inflows: Floats, years: float) -> Floats:
    """∫X dt, for starts and inflows along the last two axes."""
    _, once, twice = integrals(H.T, np.array([starts, inflows]), [years])
    return np.asarray(once[0, 0] + twice[0, 1])


@functools.lru_cache(maxsize=4096)
def integrated_mean(driver: Driver, years: float) -> Floats:
    """E[∫X dt]."""
    return mean_integrals(driver.H, driver.x0, driver.delta * driver.Q, years)
