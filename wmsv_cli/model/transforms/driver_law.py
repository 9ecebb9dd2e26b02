"""One driver's factor in the transforms of a model. Drivers are independent, so these multiply."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Array, Complexes, Floats, Integers
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.term_structure import Clock
from wmsv_cli.model.times import locate
from wmsv_cli.model.transforms import riccati
from wmsv_cli.model.transforms.riccati import Flow

_ENTRIES_AT_ONCE = 20_000
_upper = functools.cache(np.triu_indices)


def _on_triangle(psi: Complexes) -> Complexes:
    """The weights of X's upper triangle in tr[ψX], as rows."""
    rows, columns = _upper(len(psi))
    return np.asarray(psi[rows, columns] * (1 + (rows < columns))[:, None])


@dataclass(frozen=True, eq=False)
class DriverLaw:
    """The law of a driver's X, and of its part Z of the sum of the log-prices times `weights`.

    All times are calendar times.
    """

    driver: Driver
    weights: Floats
    clock: Clock

    def joint_flows(self, z: Complexes, starts: Floats, ends: Floats, near_zero: bool) -> Flow:
        """The flows of exp(z·Y) between times, for a column z for each."""
        spans = self.clock.years(ends) - self.clock.years(starts)
        return riccati.flows_of(self.driver, z, spans, near_zero)

    def flows(
        self, s: ArrayLike, starts: ArrayLike, ends: ArrayLike, near_zero: bool = False
    ) -> Flow:
        """The flows of exp(sZ) between times, from which every transform here follows.

        The arguments broadcast together. `near_zero` keeps the relative accuracy of a tiny `s`.
        """
        s, starts, ends = np.broadcast_arrays(np.atleast_1d(s).astype(complex), starts, ends)
        return self.joint_flows(self.weights[:, None] * s, starts, ends, near_zero)

    def carried_back(self, flow: Flow, theta: Array) -> tuple[Array, Array]:
        """Turn exp(−tr[θX]) at the end of a flow into exp(−φ − tr[θ′X]) at its start: θ′ and φ."""
        return riccati.carry_back(flow, theta, self.driver.delta)

    def at_start(self, theta: Array) -> Array:
        return np.asarray(np.einsum("ijn,ji->n", theta, self.driver.x0))

    def log_mean(self, flow: Flow, theta: Array | None = None) -> Complexes:
        """The logarithm of the transform over a flow from today, with exp(−tr[θX]) at its end."""
        psi, phi = (flow.psi, flow.phi) if theta is None else self.carried_back(flow, theta)
        return np.asarray(-phi - self.at_start(psi))

    def log_mgf_of_two(
        self, early: ArrayLike, late: ArrayLike, middle: ArrayLike, end: ArrayLike
    ) -> Complexes:
        """log E[exp(early × Z(middle) + late × (Z(end) − Z(middle)))]."""
        later = self.flows(late, middle, end)
        return np.asarray(self.log_mean(self.flows(early, 0.0, middle), later.psi) - later.phi)

    def exponents_of_sum(
        self, s: Complexes, times: Sequence[float], weights: Sequence[float]
    ) -> tuple[Complexes, Complexes]:
        """φ and θ in log E[exp(s Σᵢ weightsᵢ Z(timesᵢ))] = −φ − tr[θ x0]."""
        d, count = self.driver.n, len(s)
        edges, loads = np.array([*times[::-1], 0.0]), np.cumsum(weights[::-1])
        theta, total = np.zeros((d, d, count), dtype=complex), np.zeros(count, dtype=complex)
        chunk = max(1, _ENTRIES_AT_ONCE // (count * d * d))
        for first in range(0, len(times), chunk):
            arguments = np.outer(loads[first : first + chunk], s).ravel()
            starts, ends = (e[first : first + chunk].repeat(count) for e in (edges[1:], edges[:-1]))
            flows = self.flows(arguments, starts, ends)
            for start in range(0, len(ends), count):
                flow = flows.take(slice(start, start + count))
                is_last = not first + start
                theta, phi = (flow.psi, flow.phi) if is_last else self.carried_back(flow, theta)
                total += phi
        return total, theta

    @property
    def entries(self) -> tuple[Integers, Integers]:
        """The places of its upper triangle in the X of the whole model."""
        rows, columns = _upper(self.driver.n)
        return self.driver.places[rows], self.driver.places[columns]

    def add_exponents_before(
        self, s: Complexes, ends: Floats, times: Floats, phis: Complexes, psis: Complexes
    ) -> None:
        """Add its φ to `phis` and put its `entries`' weights in `psis`, as `Process` describes."""
        d, count, lasts = self.driver.n, s.shape[1], locate(times, ends)
        psi, phi = np.zeros((d, d, s.size), dtype=complex), np.zeros(s.size, dtype=complex)
        z, spans = self.weights[:, None] * s.ravel(), np.diff(self.clock.years(times)).round(13)

        @functools.lru_cache(8)
        def step(span: float) -> Flow:
            return riccati.flows_of(self.driver, z, np.full(s.size, span))

        for date in reversed(range(lasts[-1])):
            first = int(lasts.searchsorted(date, "right"))
            on = slice(first * count, None)
            psi[..., on], gain = self.carried_back(step(spans[date]).take(on), psi[..., on])
            phi[on] += gain
            phis[date, first:] += phi[on].reshape(-1, count)
            psis[date, first:] = _on_triangle(psi[..., on]).T.reshape(-1, count, psis.shape[-1])

    def exponents_of_returns(
        self, s: Complexes, starts: Floats, ends: Floats, near_zero: bool = False
    ) -> tuple[Complexes, Complexes, Complexes]:
        """For a row of `s` for each period: φ and its `entries`' weights at the period's start,
        and log E[exp(s × the period's return)] today.
        """
        periods = np.arange(s.size) // s.shape[1]
        flow = self.flows(s.ravel(), starts[periods], ends[periods], near_zero)
        before = self.flows(0.0, 0.0, starts, near_zero).take(periods)
        return flow.phi, _on_triangle(flow.psi), self.log_mean(before, flow.psi) - flow.phi

    def transition(self, time: float) -> tuple[Floats, Floats]:
        """Ψ and V, for which X at `time` is Wishart with the scale V and the centre Ψᵀx0Ψ."""
        flow = self.flows(0.0, 0.0, time)
        return flow.Psi[..., 0].real, flow.V[..., 0].real
