"""Moments of the price, which become infinite after a finite time in many models."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Array, Booleans, Floats
from wmsv_cli.model.limits import MAX_YEARS
from wmsv_cli.model.transforms import riccati
from wmsv_cli.model.transforms.driver_law import DriverLaw
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.stacks import eigenvalues, product


def _integrable(theta: Array, V: Array) -> Booleans:
    """Whether exp(−tr[θX]) has a finite mean under a Wishart law of scale V."""
    return np.asarray((eigenvalues(2 * product(theta, V)).real > -1).all(axis=0))


def _real_flow(law: DriverLaw, powers: ArrayLike, years: Floats) -> riccati.Flow:
    z = np.outer(law.weights, np.broadcast_to(powers, years.shape)) + 0j
    system = riccati.Coefficients.of(law.driver, z)
    return riccati.doubled(system, years, lambda flow: _integrable(flow.psi, flow.V))


def explosion_time(process: Process, power: float) -> float:
    """The time from which E[S^power] is infinite; inf if that is past the longest maturity."""
    low, high = 0.0, MAX_YEARS
    for _ in range(6):
        times = np.linspace(low, high, 33)
        years = process.clock.years(times)
        exploded = np.isnan([_real_flow(law, power, years).phi for law in process.laws]).any(0)
        if not exploded.any():
            return math.inf
        first = int(exploded.argmax())
        low, high = times[first - 1], times[first]
    return float(high)


@np.errstate(all="ignore")
def log_moment(process: Process, times: Sequence[float], weights: Sequence[float]) -> float:
    """log E[exp(Σᵢ weightsᵢ Z(timesᵢ))], which may be inf."""
    spans = np.diff(process.clock.years(times), prepend=0.0)
    for law in process.laws:
        flows = _real_flow(law, np.cumsum(weights[::-1]), spans[::-1])
        theta = np.zeros((law.driver.n, law.driver.n, 1), dtype=complex)
        for index in range(len(times)):
            flow = flows.take(slice(index, index + 1))
            if np.isnan(flow.phi).any() or not _integrable(theta, flow.V).all():
                return math.inf
            theta, _ = law.carried_back(flow, theta)
    value = float(process.log_mgf_of_sum(1.0, times, weights)[0].real)
    return value if math.isfinite(value) else math.inf
