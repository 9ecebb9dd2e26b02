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

_ENTRIES_AT_ONCE, _KEPT_AT_ONCE = 20_000, 2**16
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
    is_compiled: bool

    @functools.cached_property
    def _system(self) -> riccati.System:
        return riccati.System.of_sum(self.driver, self.weights)

    def _over(self, s: Complexes, spans: Floats, near_zero: bool = False) -> Flow:
        """The flows of exp(sZ) over spans of the model's time."""
        z = self.weights[:, None] * s
        if not self.is_compiled or (self.driver.n == 1 and not near_zero):
            return riccati.flows_of(self.driver, z, spans, near_zero)
        from wmsv_cli.model.transforms import compiled

        flow = compiled.doubled(self._system, -s, spans)
        if len(again := np.flatnonzero(np.isnan(flow.phi))):
            flow.phi[again] = riccati.flows_of(self.driver, z[:, again], spans[again], True).phi
        return flow

    def joint_flows(self, z: Complexes, starts: Floats, ends: Floats) -> Flow:
        """The flows of exp(z·Y) between times, for a column z for each."""
        spans = self.clock.years(ends) - self.clock.years(starts)
        return riccati.flows_of(self.driver, z, spans)

    def flows(
        self, s: ArrayLike, starts: ArrayLike, ends: ArrayLike, near_zero: bool = False
    ) -> Flow:
        """The flows of exp(sZ) between times, from which every transform here follows.

        The arguments broadcast together. `near_zero` keeps the relative accuracy of a tiny `s`,
        by doubling where one factor has a closed form. Once numba is loaded that is also quicker.
        """
        s, starts, ends = np.broadcast_arrays(np.atleast_1d(s).astype(complex), starts, ends)
        return self._flows(s, starts, ends, near_zero)

    def _flows(self, s: Complexes, starts: Floats, ends: Floats, near_zero: bool) -> Flow:
        return self._over(s, self.clock.years(ends) - self.clock.years(starts), near_zero)

    def carried_back(self, flow: Flow, theta: Array) -> tuple[Array, Array]:
        """Turn exp(−tr[θX]) at the end of a flow into exp(−φ − tr[θ′X]) at its start: θ′ and φ."""
        return riccati.carry_back(flow, theta, self.driver.delta)

    def carried_through(
        self, flows: Flow, kinds: Integers, waits: Array, theta: Complexes, keeps: bool = False
    ) -> tuple[Complexes, Complexes, Complexes]:
        """θ and φ after going back through steps, and φ and the `entries` that it `keeps` of each.

        `flows` has a stretch for each kind of step, with a column for each of θ's. A column stands
        still for as many steps as it `waits`.
        """
        if self.is_compiled:
            from wmsv_cli.model.transforms import compiled

            found = compiled.carried_through(flows, self.driver.delta, kinds, waits, theta, keeps)
            if not np.isnan(found[1]).any():
                return found
        count, phi, kept = len(waits), np.zeros(len(waits), complex), []
        for step, kind in enumerate(kinds):
            moved, gain = self.carried_back(
                flows.take(slice(kind * count, (kind + 1) * count)), theta
            )
            theta, phi = (
                np.where(waits <= step, moved, theta),
                np.where(waits <= step, phi + gain, phi),
            )
            kept += [np.vstack([phi, _on_triangle(theta)])] if keeps else []
        return theta, phi, np.array(kept)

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
            flows = self.flows(arguments, starts, ends, self.is_compiled)
            theta, phi, _ = self.carried_through(
                flows, np.arange(len(ends) // count), np.zeros(count), theta
            )
            total += phi
        return total, theta

    @property
    def entries(self) -> tuple[Integers, Integers]:
        """The places of its upper triangle in the X of the whole model."""
        rows, columns = _upper(self.driver.n)
        return self.driver.places[rows], self.driver.places[columns]

    def exponents_before(self, s: Complexes, ends: Floats, times: Floats) -> Complexes:
        """φ and its `entries`' weights, of shape (times before the end, 1 + entries, s.size)."""
        lasts = locate(times, ends)
        spans = np.diff(self.clock.years(times[: lasts[-1] + 1]))[::-1].round(13)
        waits, d = (lasts[-1] - lasts).repeat(s.shape[1]), self.driver.n
        theta, kept = (
            np.zeros((d, d, s.size), complex),
            np.empty((len(spans), 1 + len(_upper(d)[0]), s.size), complex),
        )
        chunk = max(1, _KEPT_AT_ONCE // theta.size)
        for first in range(0, len(spans), chunk):
            lengths, kinds = np.unique(spans[first : first + chunk], return_inverse=True)
            arguments = np.tile(s.ravel(), len(lengths))
            flows = self._over(arguments, lengths.repeat(s.size), self.is_compiled)
            theta, _, part = self.carried_through(flows, kinds, waits - first, theta, keeps=True)
            part[:, 0] += kept[first - 1, 0] if first else 0.0
            kept[first : first + chunk] = part
        return kept[::-1]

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
