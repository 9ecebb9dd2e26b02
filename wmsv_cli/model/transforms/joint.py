"""The joint law of several assets' log-prices, and the law of any one sum of them."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Array, Complexes, Floats, Integers
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.term_structure import Clock
from wmsv_cli.model.transforms import riccati
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.riccati import Flow
from wmsv_cli.model.transforms.stacks import log_det_by_pivots
from wmsv_cli.model.volatility import Model
from wmsv_cli.model.wasc import CommonJumps, OneOfSeveral, Wasc


def exponents(driver: Driver, z: Complexes) -> Complexes:
    """For each column z, the G for which exp(z·Y) has the drift tr[GX]."""
    quadratic = np.einsum("ijab,ijn->abn", driver.M, z[:, None] * z)
    return np.asarray((quadratic - np.einsum("iab,in->abn", driver.own_variances, z)) / 2)


def _coefficients(driver: Driver, z: Complexes) -> riccati.Coefficients:
    loads = np.einsum("ia,in->an", driver.loads, z)
    A = driver.H[:, :, None] + (driver.rho @ driver.Sigma)[:, None, None] * loads
    return riccati.Coefficients(driver.delta, driver.Q, A, exponents(driver, z), log_det_by_pivots)


def system_of(driver: Driver, powers: Floats) -> riccati.System:
    """The equations for the sum of the log-prices times `powers`."""
    M = np.einsum("ijab,i,j->ab", driver.M, powers, powers)
    L = np.einsum("iab,i->ab", driver.own_variances, powers)
    return riccati.System.of(driver.dynamics(powers))._replace(M=M, L=L)


@np.errstate(all="ignore")
def mean_integrals(H: Floats, starts: Floats, inflows: Floats, years: float) -> Floats:
    """∫X dt where X′ = inflow + HX + XHᵀ, for matrices along the last two axes."""
    from scipy.linalg import expm

    n, size = len(H), len(H) ** 2
    generator = np.eye(3 * size, k=size)
    generator[:size, :size] = np.kron(H, np.eye(n)) + np.kron(np.eye(n), H)
    _, once, twice = np.split(expm(years * generator)[:size], 3, axis=1)
    flat = starts.reshape(-1, size) @ once.T + inflows.reshape(-1, size) @ twice.T
    return np.asarray(flat.reshape(starts.shape))


@functools.lru_cache(maxsize=4096)
def integrated_mean(driver: Driver, years: float) -> Floats:
    """E[∫X dt]."""
    return mean_integrals(driver.H, driver.x0, driver.delta * driver.Q, years)


@dataclass(frozen=True)
class JointProcess(Process):
    """The law of Yᵢ = log(Sᵢ / its forward) for each asset, and of X, with a block for each driver.

    What it inherits describes Z = `powers` · Y. So a marginal is a `Process` like any other.
    Its flows leave out the rows of X that Z does not need, so a weight θ on X must too.
    """

    drivers: tuple[Driver, ...] = ()
    common_jumps: tuple[CommonJumps, ...] = ()
    powers: tuple[float, ...] | None = None
    """None where all the assets matter. Z is then the mean of the Yᵢ."""

    @classmethod
    def of(cls, model: Model) -> "JointProcess":
        assert isinstance(model, Wasc)
        return _process_of(model)

    def parts(self) -> dict[str, Any]:
        return super().parts() | {"drivers": self.drivers, "common_jumps": self.common_jumps}

    def without_scheme(self) -> "JointProcess":
        return JointProcess(**self.parts(), powers=self.powers)

    def without_jumps(self) -> Self:
        return replace(self, common_jumps=())

    @property
    def assets(self) -> int:
        return len(self.drivers[0].loads)

    @property
    def weights(self) -> Floats:
        """Those of the Yᵢ in Z."""
        return np.array(self.powers or [1 / self.assets] * self.assets, dtype=float)

    def marginal(self, powers: Sequence[float] | Floats) -> Self:
        """The law of the logarithm of a product of powers of the prices."""
        return replace(self, powers=tuple(map(float, powers)))

    def marginals(self) -> tuple[Process, ...]:
        return (self,) if self.powers else (self, *map(self.marginal, np.eye(self.assets)))

    @property
    def is_martingale(self) -> bool:
        return [weight for weight in self.weights if weight] == [1]

    def _on_diagonal(self, blocks: Sequence[Floats]) -> Floats:
        whole = np.zeros((*blocks[0].shape[:-2], self.factors, self.factors))
        for driver, block in zip(self.drivers, blocks, strict=True):
            whole[..., *driver.block] = block
        return whole

    @functools.cached_property
    def covariance_weights(self) -> Floats:
        """M[i, j], for which the diffusion's covariance of two assets is tr[M[i, j] X]."""
        return self._on_diagonal([driver.M for driver in self.drivers])

    @property
    def variance_weights(self) -> Floats:
        w = self.weights
        return np.asarray(np.einsum("ijab,i,j->ab", self.covariance_weights, w, w))

    def variances(self, x: Floats) -> Floats:
        return np.asarray(np.einsum("ab,tabp->tp", self.variance_weights, x))

    def covariances(self, x: Floats) -> Floats:
        total = np.zeros((*x.shape[:-2], self.assets, self.assets))
        for driver in self.drivers:
            first, end = driver.places[0], driver.places[-1] + 1
            # For a matrix, M[i, j] picks out one entry. For a factor, this is M itself.
            total += x[..., first:end, first:end] * driver.M.sum(axis=(2, 3))
        return total

    @property
    def vol_of_vol(self) -> float:
        systems = (system for system, _ in self.systems())
        return 2 * max(float(np.sqrt(max(np.sum(s.M * s.Q), 0.0))) for s in systems)

    @property
    def leverage(self) -> Floats:
        return 2 * self._on_diagonal([system.B.T @ system.M for system, _ in self.systems()])

    @property
    def most_leverage(self) -> float:
        return self.vol_of_vol

    @property
    def extra_weight(self) -> float:
        return float(self.weights @ self.weights)

    def systems(self) -> list[tuple[riccati.System, Integers]]:
        return [(system_of(driver, self.weights), driver.places) for driver in self.drivers]

    def carried_back(self, flow: Flow, theta: Array) -> tuple[Array, Array]:
        carried, phi = np.zeros_like(flow.psi), flow.phi
        for driver in self.drivers:
            part = Flow._make([*(matrix[driver.block] for matrix in flow[:3]), phi])
            carried[driver.block], phi = riccati.carry_back(
                part, theta[driver.block], driver.delta, log_det_by_pivots
            )
        return carried, phi

    def expected_jumps(self, time: float) -> float:
        intensity = sum(jumps.intensity for jumps in self.common_jumps)
        return intensity * float(self.clock.jump_years(time))

    def _jump_exponents(self, z: Array) -> Array:
        """log E[exp(z·Y)] for the jumps alone, with the assets along the first axis."""
        total = np.zeros_like(z[0])
        for jumps in self.common_jumps:
            terms = np.array([jumps.mean, jumps.stdev, jumps.compensator])
            mean, stdev, drift = np.einsum("ki,i...->k...", terms, z)
            total = total + jumps.intensity * np.expm1(mean + stdev**2 / 2) - drift
        return np.asarray(total)

    def jump_exponent(self, s: Array) -> Array:
        return self._jump_exponents(np.multiply.outer(self.weights, s))

    def _extra_exponent(self, u: Array) -> Array:
        return np.asarray(u * (u * self.extra_weight + self.weights.sum()) / 2)

    def _driver_flows(
        self, z: Complexes, starts: Floats, ends: Floats, near_zero: bool
    ) -> Iterator[tuple[Driver, Flow]]:
        """Each driver is cut down to the block that the weight exp(z·Y) needs."""
        spans = self.clock.years(ends) - self.clock.years(starts)
        for driver in self.drivers:
            driver = driver.restricted(z.any(axis=1))
            solve = riccati.doubled if near_zero else riccati.solved
            yield driver, solve(_coefficients(driver, z), spans)

    def _wishart_flows(
        self, u: ArrayLike, starts: ArrayLike, ends: ArrayLike, near_zero: bool
    ) -> Flow:
        arguments, *times = np.broadcast_arrays(np.atleast_1d(u).astype(complex), starts, ends)
        z, size = np.asarray(-np.outer(self.weights, arguments), complex), self.factors
        matrices, phi = np.zeros((3, size, size, z.shape[1]), complex), np.zeros_like(z[0])
        for driver, flow in self._driver_flows(z, times[0], times[1], near_zero):
            matrices[:, *driver.block] = flow[:3]
            phi += flow.phi
        return Flow._make([*matrices, phi])

    @np.errstate(all="ignore")
    def joint_log_mgf(self, z: ArrayLike, time: ArrayLike) -> Complexes:
        """log E[exp(z·Y)] at one time, or at one for each column z."""
        z = np.asarray(z, dtype=complex)
        ends = np.broadcast_to(np.asarray(time, dtype=float), z.shape[1:])
        total = self.clock.jump_years(ends) * self._jump_exponents(z)
        total += self.clock.extra_variance(ends) * (z * (z - 1)).sum(axis=0) / 2
        for driver, flow in self._driver_flows(z, 0 * ends, ends, near_zero=False):
            total -= flow.phi + np.einsum("abn,ba->n", flow.psi, driver.x0)
        return np.asarray(total)

    def log_mgf(self, s: ArrayLike, time: ArrayLike, theta: Floats | None = None) -> Complexes:
        if theta is not None:
            return super().log_mgf(s, time, theta)
        s, time = np.broadcast_arrays(np.atleast_1d(s), time)
        return self.joint_log_mgf(np.outer(self.weights, s), time)

    def integrated_covariance(self, time: float) -> Floats:
        """The diffusion's mean covariance of the log-prices up to `time`, in the model itself."""
        years = float(self.clock.years(time))
        parts = (np.einsum("ijab,ab->ij", d.M, integrated_mean(d, years)) for d in self.drivers)
        return np.asarray(sum(parts) + self.clock.extra_variance(time) * np.eye(self.assets))

    def integrated_variances(self, times: Sequence[float]) -> Floats:
        w = self.weights
        each = np.array([time and w @ self.integrated_covariance(time) @ w for time in times])
        return np.asarray(np.maximum(each, 0.0))

    def total_covariance(self, time: float) -> Floats:
        """The mean covariation of the log-prices up to `time`, jumps included."""
        covariance, years = self.integrated_covariance(time), self.clock.jump_years(time)
        for jumps in self.common_jumps:
            sizes = np.outer(jumps.mean, jumps.mean) + np.outer(jumps.stdev, jumps.stdev)
            covariance += jumps.intensity * years * sizes
        return covariance

    def total_variance(self, start: float, end: float) -> float:
        between = self.total_covariance(end) - self.total_covariance(start)
        return float(self.weights @ between @ self.weights)

    @np.errstate(all="ignore")
    def correlations(self, time: float) -> Floats:
        """Those of the returns up to `time`: the mean covariation over the mean variations."""
        deviations = np.sqrt(np.diag(covariance := self.total_covariance(time)))
        return np.asarray(covariance / np.outer(deviations, deviations))


@functools.lru_cache(maxsize=512)
def _process_of(model: Wasc) -> JointProcess:
    """One for each model, so that what is kept for a process or its drivers is found again."""
    clock = Clock.of(model.term_structure)
    process = JointProcess(model.dynamics(), None, clock, model.drivers(), model.jumps)
    if isinstance(model, OneOfSeveral):
        return process.marginal(np.eye(process.assets)[model.index])
    return process
