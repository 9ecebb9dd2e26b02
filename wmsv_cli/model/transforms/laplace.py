"""Joint transforms of the log-price at many dates, and the moments that follow from them."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Array, Complexes, Floats, Integers
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.term_structure import Clock
from wmsv_cli.model.times import locate
from wmsv_cli.model.transforms import riccati
from wmsv_cli.model.volatility import Jumps, Model
from wmsv_cli.model.wasc import Wasc

_ENTRIES_AT_ONCE = 20_000


def _entries(phi: Complexes, psi: Complexes, count: int) -> Complexes:
    """Along a last axis: φ, and the weights of X's upper triangle in tr[ψX]."""
    rows, columns = np.triu_indices(len(psi))
    entries = np.vstack([phi, psi[rows, columns] * (1 + (rows < columns))[:, None]])
    return np.ascontiguousarray(entries.T).reshape(-1, count, len(entries))


@dataclass(frozen=True)
class Process:
    """The law of X and of Z = log(S / forward): the only way into a model for the layers above.

    All times are calendar times. `dynamics` is for `transforms` and `engines` alone.
    """

    dynamics: Dynamics
    jumps: Jumps | None = None
    clock: Clock = field(default_factory=Clock)

    @classmethod
    def of(cls, model: Model) -> "Process":
        if isinstance(model, Wasc):
            from wmsv_cli.model.transforms.joint import JointProcess

            return JointProcess.of(model)
        return cls(model.dynamics(), model.jumps, Clock.of(model.term_structure))

    def parts(self) -> dict[str, Any]:
        """The fields of the model's own law, which a scheme's process adds to."""
        return {part.name: getattr(self, part.name) for part in fields(Process)}

    def without_scheme(self) -> "Process":
        """The model's own law, where this is that of a scheme with time steps."""
        return Process(**self.parts())

    def without_jumps(self) -> Self:
        return replace(self, jumps=None)

    def marginals(self) -> "tuple[Process, ...]":
        """The laws of single prices that between them describe this one."""
        return (self,)

    @property
    def is_martingale(self) -> bool:
        """Whether exp Z is one. It is not for a geometric basket."""
        return True

    @property
    def variance_weights(self) -> Floats:
        """The matrix M for which the diffusion's variance is tr[MX]."""
        return np.eye(self.factors)

    def variances(self, x: Floats) -> Floats:
        """tr[MX] for X of shape (dates, d, d, paths)."""
        return np.asarray(np.einsum("tiip->tp", x))

    def covariances(self, x: Floats) -> Floats:
        """What users see of X, along its last two axes: for several assets, their covariance."""
        return x

    def systems(self) -> "list[tuple[riccati.System, Integers]]":
        """The equations of each independent block of X, and its rows. For `transforms` alone."""
        return [(riccati.System.of(self.dynamics), np.arange(self.factors))]

    def carried_back(self, flow: riccati.Flow, theta: Array) -> tuple[Array, Array]:
        """Turn exp(−tr[θX]) at the end of a flow into exp(−φ − tr[θ′X]) at its start: θ′ and φ."""
        return riccati.carry_back(flow, theta, self.dynamics.delta)

    @property
    def factors(self) -> int:
        """The size d of X."""
        return self.dynamics.d

    @property
    def x0(self) -> Floats:
        return self.dynamics.x0

    @property
    def vol_of_vol(self) -> float:
        """Heston's σ, or the largest that any direction of X has."""
        return 2 * float(np.linalg.norm(self.dynamics.Sigma, 2))

    @property
    def leverage(self) -> Floats:
        """The matrix L in d⟨tr X, log S⟩ = tr[LX] dt."""
        return np.asarray(2 * self.dynamics.R @ self.dynamics.Sigma)

    @property
    def most_leverage(self) -> float:
        """A bound on tr[LX] over the variance. Only an X with a negative eigenvalue passes it."""
        return float(np.linalg.norm(self.leverage, 2))

    @property
    def extra_weight(self) -> float:
        """The variance that Z gains for each unit of the clock's extra variance."""
        return 1.0

    def expected_jumps(self, time: float) -> float:
        return self.jumps.intensity * float(self.clock.jump_years(time)) if self.jumps else 0.0

    def jump_exponent(self, s: Array) -> Array:
        """log E[exp(sZ)] for the jumps alone, over one of the clock's `jump_years`."""
        return np.zeros_like(s) if self.jumps is None else self.jumps.exponent(s)

    def jump_logs(self, s: Array, starts: ArrayLike, ends: ArrayLike) -> Array:
        """log E[exp(sZ)] for the jumps alone, between times."""
        years = self.clock.jump_years(ends) - self.clock.jump_years(starts)
        return np.asarray(years * self.jump_exponent(s))

    def _wishart_flows(
        self, u: ArrayLike, starts: ArrayLike, ends: ArrayLike, near_zero: bool
    ) -> riccati.Flow:
        spans = self.clock.years(ends) - self.clock.years(starts)
        if near_zero:
            return riccati.solve_by_doubling(riccati.System.of(self.dynamics), u, spans)
        return riccati.solve(self.dynamics, u, spans)

    def flows(
        self, u: ArrayLike, starts: ArrayLike, ends: ArrayLike, near_zero: bool = False
    ) -> riccati.Flow:
        """The diffusion's flows between times, from which every transform here follows.

        The arguments broadcast together. `near_zero` keeps the relative accuracy of a tiny `u`.
        """
        flow, clock = self._wishart_flows(u, starts, ends, near_zero), self.clock
        if not clock.adds_variance:
            return flow
        extra = clock.extra_variance(ends) - clock.extra_variance(starts)
        return flow._replace(phi=flow.phi - extra * self._extra_exponent(np.asarray(u)))

    def _extra_exponent(self, u: Array) -> Array:
        """log E[exp(−uZ)] for one unit of the clock's extra variance."""
        return np.asarray(u * (u + 1) / 2)

    def _at_start(self, theta: Array) -> Array:
        return np.asarray(np.einsum("ijn,ji->n", theta, self.dynamics.x0))

    @np.errstate(all="ignore")
    def log_mgf(self, s: ArrayLike, time: ArrayLike, theta: Floats | None = None) -> Complexes:
        """log E[exp(sZ − tr[θX])] at one date; `s` and `time` broadcast together."""
        s = np.atleast_1d(np.asarray(s, dtype=complex))
        flow = self.flows(-s, 0.0, time)
        psi, phi = flow.psi, flow.phi
        if theta is not None:
            psi, phi = self.carried_back(flow, theta[:, :, None])
        return np.asarray(self.jump_logs(s, 0.0, time) - phi - self._at_start(psi))

    def log_mgf_of_sum(
        self, s: ArrayLike, times: Sequence[float], weights: Sequence[float]
    ) -> Complexes:
        """log E[exp(s Σᵢ weightsᵢ Z(timesᵢ))]."""
        s = np.atleast_1d(np.asarray(s, dtype=complex))
        if len(times) == 1:
            return self.log_mgf(s * weights[0], times[0])
        return self.from_start(*self.exponents_of_sum(s, times, weights))

    def from_start(self, total: Complexes, theta: Complexes) -> Complexes:
        """The logarithm of a transform, from its `exponents_of_sum`."""
        return np.asarray(total - self._at_start(theta))

    def differs_in_start_alone(self, other: "Process") -> bool:
        """Then the two have the same exponents."""
        ours, theirs = (vars(each.dynamics) | {"x0": 0} for each in (self, other))
        same = all(np.array_equal(value, theirs[key]) for key, value in ours.items())
        return same and replace(self, dynamics=other.dynamics) == other

    @np.errstate(all="ignore")
    def exponents_of_sum(
        self, s: Complexes, times: Sequence[float], weights: Sequence[float]
    ) -> tuple[Complexes, Complexes]:
        """a and θ in `log_mgf_of_sum` = a − tr[θ x0], carried back from date to date."""
        d, count = self.dynamics.d, len(s)
        edges, loads = np.array([*times[::-1], 0.0]), np.cumsum(weights[::-1])
        theta, total = np.zeros((d, d, count), dtype=complex), np.zeros(count, dtype=complex)
        chunk = max(1, _ENTRIES_AT_ONCE // (count * d * d))
        for first in range(0, len(times), chunk):
            arguments = np.outer(loads[first : first + chunk], s).ravel()
            starts, ends = (e[first : first + chunk].repeat(count) for e in (edges[1:], edges[:-1]))
            flows = self.flows(-arguments, starts, ends)
            total += self.jump_logs(arguments, starts, ends).reshape(-1, count).sum(axis=0)
            for start in range(0, len(ends), count):
                flow = flows.take(slice(start, start + count))
                theta, phi = self.carried_back(flow, theta)
                total -= phi
        return total, theta

    @np.errstate(all="ignore")
    def exponents_before(self, s: Complexes, ends: Floats, times: Floats) -> Complexes:
        """φ and ψ in E[exp(s (Z(end) − Z(t))) | X(t)] = exp(−φ − tr[ψX(t)]), at many earlier t.

        `s` has a row for each of the increasing `ends`, which are among `times`. The result has
        the shape (times, ends, arguments, entries). The entries are φ and then the weights of X's
        upper triangle. They are 0 from the end on.
        """
        d, count = self.factors, s.shape[1]
        lasts = locate(times, ends)
        exponents = np.zeros((len(times), *s.shape, 1 + d * (d + 1) // 2), dtype=complex)
        psi, phi = np.zeros((d, d, s.size), dtype=complex), np.zeros(s.size, dtype=complex)
        u, spans = -s.ravel(), np.diff(self.clock.years(times)).round(13).tolist()
        steady = replace(self.without_scheme(), clock=Clock())
        step = functools.lru_cache(8)(lambda span: steady.flows(u, 0.0, span))
        extras, of_extra = np.diff(self.clock.extra_variance(times)), self._extra_exponent(u)
        jump_years, of_jumps = np.diff(self.clock.jump_years(times)), self.jump_exponent(-u)
        for date in reversed(range(lasts[-1])):
            first = int(lasts.searchsorted(date, "right"))
            on = slice(first * count, None)
            psi[..., on], gain = self.carried_back(step(spans[date]).take(on), psi[..., on])
            phi[on] += gain - (extras[date] * of_extra + jump_years[date] * of_jumps)[on]
            exponents[date, first:] = _entries(phi[on], psi[..., on], count)
        return exponents

    @np.errstate(all="ignore")
    def exponents_of_returns(self, s: Complexes, times: Floats) -> tuple[Complexes, Complexes]:
        """The same for the return between each of `times` and the next, with a row of `s` each.

        The second array is E[exp(s × that return)] today.
        """
        u, (starts, ends) = -s.ravel(), (t.repeat(s.shape[1]) for t in (times[:-1], times[1:]))
        flow = self.flows(u, starts, ends)
        phi = flow.phi - self.jump_logs(-u, starts, ends)
        psi, gain = self.carried_back(self.flows(0.0, 0.0, starts), flow.psi)
        means = np.exp(-phi - gain - self._at_start(psi))
        return _entries(phi, flow.psi, s.shape[1]), means.reshape(s.shape)

    def _squared_returns_on_circle(
        self, times: Sequence[float], drifts: Floats, before: riccati.Flow, radius: float
    ) -> Floats:
        nodes = 8
        s = np.tile(radius * np.exp(2j * np.pi * np.arange(nodes) / nodes), len(times))
        starts, ends = np.repeat([0.0, *times[:-1]], nodes), np.repeat(times, nodes)
        step = self.flows(-s, starts, ends, near_zero=True)
        theta, phi = self.carried_back(before.take(np.arange(len(s)) // nodes), step.psi)
        exponent = self.jump_logs(s, starts, ends) - step.phi - phi - self._at_start(theta)
        taylor = np.fft.fft(exponent.reshape(-1, nodes)).real / nodes
        return np.asarray(2 * taylor[:, 2] / radius**2 + (drifts + taylor[:, 1] / radius) ** 2)

    @np.errstate(all="ignore")
    def squared_returns(self, times: Sequence[float], drifts: Floats) -> Floats:
        """E[(driftᵢ + Z(timesᵢ) − Z(timesᵢ₋₁))²], from Cauchy's formula for the cumulants.

        The circle shrinks until two agree, as a moment may explode close to 0. NaN if none do.
        """
        before = self.flows(0.0, 0.0, [0.0, *times[:-1]], near_zero=True)
        circles = (
            self._squared_returns_on_circle(times, drifts, before, 8.0**-n) for n in range(2, 24)
        )
        for wider, narrower in itertools.pairwise(circles):
            if np.abs(wider - narrower).sum() <= 1e-10 * narrower.sum():
                return narrower
        return np.full(len(times), np.nan)

    @np.errstate(all="ignore")
    def mean_matrix(self, time: float) -> Floats:
        """E[X] at `time`."""
        flow = self.flows(0.0, 0.0, time)
        Psi, V = flow.Psi[..., 0].real, flow.V[..., 0].real
        for system, rows in self.systems():
            V[rows] *= system.delta
        return np.asarray(Psi.T @ self.x0 @ Psi + V)

    def integrated_variances(self, times: Sequence[float]) -> Floats:
        """The diffusion's mean variance up to each time, which is −2 E[Z], by a complex step."""
        step = 1e-40
        flow = self.flows(-1j * step, 0.0, times, near_zero=True)
        means = (flow.phi.imag + self._at_start(flow.psi.imag)) / step
        return np.asarray(np.maximum(2 * means, 0.0))

    def integrated_variance(self, time: float) -> float:
        return float(self.integrated_variances((time,))[0])

    def total_variance(self, start: float, end: float) -> float:
        """About that of the log-return between two times, jumps included."""
        variance = np.diff(self.integrated_variances((start, end))).item()
        if (jumps := self.jumps) is None:
            return variance
        count = self.expected_jumps(end) - self.expected_jumps(start)
        return variance + count * (jumps.mean**2 + jumps.stdev**2)

    def variance_from_start(self, time: float) -> float:
        """What `integrated_variance` gains for each unit of tr x0, spread over the factors."""
        start = replace(self.dynamics, x0=np.eye(self.factors) / self.factors, delta=0.0)
        return integrated_variance(start, float(self.clock.years(time)))


def integrated_variance(model: Dynamics, time: float) -> float:
    return Process(model).integrated_variance(time)
