"""A model's law: joint transforms of its log-prices, and the moments that follow from them."""

import functools
import itertools
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Self, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Array, Complexes, Floats, Integers
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.drivers import Driver, JumpKind
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.term_structure import Clock
from wmsv_cli.model.transforms.driver_law import DriverLaw
from wmsv_cli.model.transforms.means import integrals, integrated_mean, integrated_traces
from wmsv_cli.model.volatility import Model
from wmsv_cli.model.wasc import OneOfSeveral

Exponents: TypeAlias = tuple[Complexes, tuple[Complexes, ...]]
"""a, and a θ for each driver, in the logarithm a − Σ tr[θ x0] of a transform."""

LOCAL_HORIZON = 1.0
"""The years over which a local twin takes the model's correlations, to hold them constant."""

_interned = functools.lru_cache(maxsize=1024, typed=True)(lambda process: process)
_restricted = functools.lru_cache(maxsize=1024)(Driver.restricted)


@dataclass(frozen=True)
class Process:
    """The law of Yᵢ = log(Sᵢ / its forward) for each asset, and of X, with a block for each driver.

    Most methods describe one sum Z = `weights` · Y, which for one asset is its own Y. They leave
    out the rows of X that Z does not need, so a weight θ on X must too. Times are calendar times.
    """

    drivers: tuple[Driver, ...]
    jumps: tuple[JumpKind, ...] = ()
    clock: Clock = field(default_factory=Clock)
    powers: tuple[float, ...] | None = None
    """None where all the assets matter. Z is then the mean of the Yᵢ."""
    is_local: bool = field(default=False, kw_only=True)
    """Whether the paths follow its local-volatility twin, which shares only what it `knows`."""
    is_compiled: bool = os.environ.get("NUMBA_DISABLE_JIT", "") in ("", "0")
    """If not it does without numba, which takes longer to load than a few prices take."""

    @staticmethod
    def of(model: Model) -> "Process":
        jumps = tuple(entry.kind for entry in model.jump_kinds)
        clock = Clock.of(model.term_structure)
        process = Process(model.drivers(), jumps, clock, is_local=model.is_local)
        if isinstance(model, OneOfSeveral):
            return process.marginal(np.eye(process.assets)[model.index])
        return process.interned()

    def interned(self) -> Self:
        """An equal process that was made before, if there is one, with all that it has computed."""
        return cast(Self, _interned(self))

    def __getstate__(self) -> dict[str, object]:
        """What it has computed does not travel."""
        return {part.name: getattr(self, part.name) for part in fields(self)}

    def of_model(self) -> "Process":
        """The model's own law, where this is that of a scheme with time steps or of a twin."""
        return Process(self.drivers, self.jumps, self.clock, self.powers, self.is_compiled)

    def knows(self, times: Sequence[float] | Floats) -> bool:
        """Whether the transforms give the paths' joint law of Z at these times.

        A local twin has the model's law of one asset's price on one date, and nothing more.
        """
        if not self.is_local:
            return True
        return bool(np.count_nonzero(times) <= 1 and np.count_nonzero(self.weights) == 1)

    def _check_known(self, times: Sequence[float] | Floats) -> None:
        if not self.knows(times):
            raise UnsupportedError("local: no transform reaches beyond one price on one date")

    @property
    def drawn_jumps(self) -> tuple[JumpKind, ...]:
        """The jumps that the paths have. A local twin's are in its surface."""
        return () if self.is_local else self.jumps

    def without_jumps(self) -> Self:
        return replace(self, jumps=())

    @property
    def assets(self) -> int:
        return len(self.drivers[0].R)

    @property
    def has_unit_loadings(self) -> bool:
        """Whether it is the law of one asset whose variance is tr X."""
        is_plain = np.array_equal(self.variance_weights, np.eye(self.factors))
        return is_plain and self.weights.tolist() == [1]

    @cached_property
    def weights(self) -> Floats:
        return np.array(self.powers or [1 / self.assets] * self.assets, dtype=float)

    def marginal(self, powers: Sequence[float] | Floats) -> Self:
        """The law of the logarithm of a product of powers of the prices."""
        return replace(self, powers=tuple(map(float, powers))).interned()

    @cached_property
    def alone(self) -> Self:
        """The law of Z, without the assets that it ignores. So their shifts leave it equal."""
        if (wanted := self.weights != 0).all():
            return self
        pairs = np.outer(wanted, wanted)[..., None, None]
        drivers = [
            replace(d, R=d.R * wanted[:, None, None] + 0.0, M=d.M * pairs + 0.0)
            for d in self.drivers
        ]
        return replace(self, drivers=tuple(drivers)).interned()

    def marginals(self) -> "tuple[Process, ...]":
        """The laws of single prices that between them describe this one."""
        is_one = self.powers or self.assets == 1
        return (self,) if is_one else (self, *map(self.marginal, np.eye(self.assets)))

    @property
    def is_martingale(self) -> bool:
        """Whether exp Z is one. It is not for a geometric basket."""
        return [weight for weight in self.weights if weight] == [1]

    def _law_of(self, driver: Driver, assets: tuple[bool, ...]) -> DriverLaw:
        return DriverLaw(_restricted(driver, assets), self.weights, self.clock, self.is_compiled)

    def _laws_for(self, assets: Array) -> list[DriverLaw]:
        wanted = tuple((assets != 0).tolist())
        return [self._law_of(d, wanted) for d in self.drivers if len(d.needed_by(assets))]

    @cached_property
    def laws(self) -> list[DriverLaw]:
        """The laws of the drivers that move Z. For `transforms` alone."""
        return self._laws_for(self.weights)

    @property
    def factors(self) -> int:
        """The size d of X."""
        return sum(driver.n for driver in self.drivers)

    def on_diagonal(self, blocks: Sequence[Floats]) -> Floats:
        """The matrix with a block for each driver."""
        whole = np.zeros((self.factors, self.factors))
        for driver, block in zip(self.drivers, blocks, strict=True):
            whole[driver.block] = block
        return whole

    @cached_property
    def x0(self) -> Floats:
        return self.on_diagonal([driver.x0 for driver in self.drivers])

    @cached_property
    def variance_weights(self) -> Floats:
        """The matrix M for which the diffusion's variance is tr[MX]."""
        return self.on_diagonal([driver.variance_of(self.weights) for driver in self.drivers])

    def covariances(self, x: Floats) -> Floats:
        """The covariance of a `wasc` model's assets, for X along the last two axes."""
        if self.is_local:
            return x
        total = np.zeros((*x.shape[:-2], self.assets, self.assets))
        for driver in self.drivers:
            first, end = driver.places[0], driver.places[-1] + 1
            # For a matrix, M[i, j] picks out one entry. For a factor, this is M itself.
            total += x[..., first:end, first:end] * driver.M.sum(axis=(2, 3))
        return total

    @cached_property
    def vol_of_vol(self) -> float:
        """Heston's σ, or the largest that the variance of Z has in any direction of X."""
        pairs = ((d.Sigma, d.variance_of(self.weights)) for d in self.drivers)
        return 2 * math.sqrt(max(np.linalg.norm(Sigma @ M @ Sigma.T, 2) for Sigma, M in pairs))

    @cached_property
    def leverage(self) -> Floats:
        """The matrix L in d⟨tr[MX], Z⟩ = tr[LX] dt."""
        each = (driver.dynamics(self.weights) for driver in self.drivers)
        return 2 * self.on_diagonal([own.R @ own.Sigma for own in each]) @ self.variance_weights

    @cached_property
    def most_leverage(self) -> float:
        """A bound on tr[LX] over the variance. Only an X with a negative eigenvalue passes it."""
        return self.vol_of_vol if self.assets > 1 else float(np.linalg.norm(self.leverage, 2))

    @property
    def extra_weight(self) -> float:
        """The variance that Z gains for each unit of the clock's extra variance."""
        return float(self.weights @ self.weights)

    def jump_years(self, times: ArrayLike) -> Floats:
        """The clock's `jump_years`, with the kinds of jump along a new first axis."""
        each = [self.clock.jump_years(times, kind) for kind in range(len(self.jumps))]
        return np.reshape(each, (len(each), *np.shape(times)))

    def expected_jumps(self, time: float) -> float:
        return float(np.dot([kind.intensity for kind in self.jumps], self.jump_years(time)))

    def compensation(self, times: ArrayLike) -> Floats:
        """The drift in Z, up to each time, that keeps the jumps from moving the prices' means."""
        drifts = [-kind.of_sum(self.weights)[2] for kind in self.jumps]
        return np.asarray(np.tensordot(drifts, self.jump_years(times), 1))

    def _without_drivers(self, z: Array, starts: ArrayLike, ends: ArrayLike) -> Array:
        """log E[exp(z·Y)] between times, for the jumps and the clock's extra variance alone."""
        clock, total = self.clock, np.zeros(z.shape[1:], complex)
        if clock.adds_variance:
            extra = clock.extra_variance(ends) - clock.extra_variance(starts)
            total = extra * (z * (z - 1)).sum(axis=0) / 2
        for index, kind in enumerate(self.jumps):
            years = clock.jump_years(ends, index) - clock.jump_years(starts, index)
            total = total + years * kind.exponent(z)
        return total

    def independent_logs(self, s: Array, starts: ArrayLike, ends: ArrayLike) -> Array:
        """log E[exp(sZ)] between times, for the jumps and the clock's extra variance alone."""
        return self._without_drivers(np.multiply.outer(self.weights, s), starts, ends)

    @np.errstate(all="ignore")
    def joint_log_mgf(self, z: ArrayLike, time: ArrayLike) -> Complexes:
        """log E[exp(z·Y)] at one time, or at one for each column z."""
        z = np.asarray(z, dtype=complex)
        ends = np.broadcast_to(np.asarray(time, dtype=float), z.shape[1:])
        laws = self._laws_for(np.count_nonzero(z, axis=1))
        each = (law.log_mean(law.joint_flows(z, 0 * ends, ends)) for law in laws)
        return np.asarray(sum(each, self._without_drivers(z, 0.0, ends)))

    @np.errstate(all="ignore")
    def log_mgf(self, s: ArrayLike, time: ArrayLike, theta: Floats | None = None) -> Complexes:
        """log E[exp(sZ − tr[θX])] at one date; `s` and `time` broadcast together."""
        s = np.atleast_1d(np.asarray(s, dtype=complex))
        total = self.independent_logs(s, 0.0, time)
        for law in self.laws:
            own = None if theta is None else theta[law.driver.block][:, :, None]
            total = total + law.log_mean(law.flows(s, 0.0, time), own)
        return np.asarray(total)

    @np.errstate(all="ignore")
    def log_mgf_of_two(
        self, early: Complexes, late: Complexes, middle: ArrayLike, end: ArrayLike
    ) -> Complexes:
        """log E[exp(early × Z(middle) + late × (Z(end) − Z(middle)))]."""
        rest = self.independent_logs(early, 0.0, middle) + self.independent_logs(late, middle, end)
        return np.asarray(
            sum((w.log_mgf_of_two(early, late, middle, end) for w in self.laws), rest)
        )

    def log_mgf_of_sum(
        self, s: ArrayLike, times: Sequence[float], weights: Sequence[float]
    ) -> Complexes:
        """log E[exp(s Σᵢ weightsᵢ Z(timesᵢ))]."""
        self._check_known(times)
        s = np.atleast_1d(np.asarray(s, dtype=complex))
        if len(times) == 1:
            return self.log_mgf(s * weights[0], times[0])
        return self.from_start(*self.exponents_of_sum(s, times, weights))

    def from_start(self, total: Complexes, thetas: Sequence[Complexes]) -> Complexes:
        """The logarithm of a transform, from its `exponents_of_sum`."""
        pairs = zip(self.laws, thetas, strict=True)
        return np.asarray(total - sum(law.at_start(theta) for law, theta in pairs))

    @cached_property
    def from_zero(self) -> Self:
        """A copy with x0 = 0, which has the same exponents."""
        return replace(self, drivers=tuple(driver.from_zero for driver in self.drivers))

    @np.errstate(all="ignore")
    def exponents_of_sum(
        self, s: Complexes, times: Sequence[float], weights: Sequence[float]
    ) -> Exponents:
        """The parts of `log_mgf_of_sum`, carried back from date to date."""
        each = [law.exponents_of_sum(s, times, weights) for law in self.laws]
        total, loads = np.zeros(len(s), complex), np.cumsum(weights[::-1])[::-1]
        for period in zip(loads, [0.0, *times], times, strict=False):
            total += self.independent_logs(period[0] * s, *period[1:])
        return total - sum(phi for phi, _ in each), tuple(theta for _, theta in each)

    @cached_property
    def entries(self) -> tuple[Integers, Integers]:
        """The rows and the columns of the entries of X on which the future of Z depends."""
        rows, columns = np.hstack([np.empty((2, 0), int), *(law.entries for law in self.laws)])
        return rows, columns

    @np.errstate(all="ignore")
    def exponents_before(self, s: Complexes, ends: Floats, times: Floats) -> Complexes:
        """φ and ψ in E[exp(s (Z(end) − Z(t))) | X(t)] = exp(−φ − tr[ψX(t)]), at many earlier t.

        `s` has a row for each of the increasing `ends`, which are among `times`. The result has
        the shape (times, ends, arguments, 1 + entries), with φ and then the weights of X's
        `entries`. They are 0 from the end on.
        """
        self._check_known(np.union1d(times, ends))
        exponents, first = np.zeros((len(times), *s.shape, 1 + len(self.entries[0])), complex), 1
        starts = np.minimum(times[:, None], ends)[..., None]
        exponents[..., 0] = -self.independent_logs(s, starts, ends[:, None])
        for law in self.laws:
            own = law.exponents_before(s, ends, times)
            own = np.moveaxis(own.reshape(*own.shape[:2], *s.shape), 1, -1)
            exponents[: len(own), ..., 0] += own[..., 0]
            exponents[: len(own), ..., first : (first := first + own.shape[-1] - 1)] = own[..., 1:]
        return exponents

    @np.errstate(all="ignore")
    def exponents_of_returns(
        self, s: Complexes, times: Floats, near_zero: bool = False
    ) -> tuple[Complexes, Complexes]:
        """φ and ψ for the return between each of `times` and the next, with a row of `s` each.

        The second array is log E[exp(s × that return)] today.
        """
        self._check_known(times)
        starts, ends = times[:-1], times[1:]
        logs = self.independent_logs(s, starts[:, None], ends[:, None]).ravel()
        each = [law.exponents_of_returns(s, starts, ends, near_zero) for law in self.laws]
        rows = np.vstack([sum((own[0] for own in each), -logs), *(own[1] for own in each)])
        today = np.asarray(sum((own[2] for own in each), logs))
        return np.ascontiguousarray(rows.T).reshape(*s.shape, -1), today.reshape(s.shape)

    def _squared_returns_on_circle(self, times: Floats, drifts: Floats, radius: float) -> Floats:
        nodes = 8
        s: Array = np.tile(
            radius * np.exp(2j * np.pi * np.arange(nodes) / nodes), (len(times) - 1, 1)
        )
        taylor = np.fft.fft(self.exponents_of_returns(s, times, near_zero=True)[1]).real / nodes
        return np.asarray(2 * taylor[:, 2] / radius**2 + (drifts + taylor[:, 1] / radius) ** 2)

    @np.errstate(all="ignore")
    def squared_returns(self, times: Sequence[float], drifts: Floats) -> Floats:
        """E[(driftᵢ + Z(timesᵢ) − Z(timesᵢ₋₁))²], from Cauchy's formula for the cumulants.

        The circle shrinks until two agree, as a moment may explode close to 0. NaN if none do.
        """
        edges = np.append(0.0, times)
        circles = (self._squared_returns_on_circle(edges, drifts, 8.0**-n) for n in range(2, 24))
        for wider, narrower in itertools.pairwise(circles):
            if np.abs(wider - narrower).sum() <= 1e-10 * narrower.sum():
                return narrower
        return np.full(len(times), np.nan)

    @np.errstate(all="ignore")
    def mean_matrix(self, time: float) -> Floats:
        """E[X] at `time`."""
        mean = np.zeros_like(self.x0)
        for law in self.laws:
            driver, (Psi, V) = law.driver, law.transition(time)
            mean[driver.block] = Psi.T @ driver.x0 @ Psi + driver.delta * V
        return mean

    @np.errstate(all="ignore")
    def integrated_variances(self, times: Sequence[float]) -> Floats:
        """The mean variance of the diffusion of Z, up to each time."""
        years, total = self.clock.years(times), self.clock.extra_variance(times) * self.extra_weight
        for driver in self.drivers:
            total = total + integrated_traces(driver, driver.variance_of(self.weights), years)
        return np.asarray(np.maximum(total, 0.0))

    def integrated_variance(self, time: float) -> float:
        return float(self.integrated_variances((time,))[0])

    def total_variances(self, times: Sequence[float]) -> Floats:
        """About the variance of Z at each time, jumps included."""
        sizes = [k.intensity * np.hypot(*k.of_sum(self.weights)[:2]) ** 2 for k in self.jumps]
        return np.asarray(self.integrated_variances(times) + sizes @ self.jump_years(times))

    def variance_from_start(self, time: float) -> float:
        """What `integrated_variance` gains for each unit of the variance today, spread over X."""
        years, weights = [float(self.clock.years(time))], self.variance_weights
        each = (integrals(d.H, weights[d.block], years).of_start[0] for d in self.drivers)
        return float(sum(map(np.trace, each)) / np.trace(weights))

    def integrated_covariance(self, time: float) -> Floats:
        """The diffusion's mean covariance of the log-prices up to `time`."""
        years = float(self.clock.years(time))
        parts = (np.einsum("ijab,ab->ij", d.M, integrated_mean(d, years)) for d in self.drivers)
        return np.asarray(sum(parts) + self.clock.extra_variance(time) * np.eye(self.assets))

    def total_covariance(self, time: float) -> Floats:
        """The mean covariation of the log-prices up to `time`, jumps included."""
        covariance = self.integrated_covariance(time)
        for (intensity, means, stdevs), years in zip(
            self.jumps, self.jump_years(time), strict=True
        ):
            covariance += intensity * years * (np.outer(means, means) + np.outer(stdevs, stdevs))
        return covariance

    @np.errstate(all="ignore")
    def correlations(self, time: float) -> Floats:
        """The returns' correlations up to `time`: the mean covariation over the mean variations."""
        deviations = np.sqrt(np.diag(covariance := self.total_covariance(time)))
        return np.asarray(covariance / np.outer(deviations, deviations))


@functools.lru_cache(maxsize=256)
def integrated_variance(model: Dynamics, time: float) -> float:
    return Process((Driver.of(model),)).integrated_variance(time)
