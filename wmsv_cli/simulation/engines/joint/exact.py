"""Exact steps for several assets, where the model or the trade allows them.

A driver of one variance leaves all the assets normal, given its end and its integral. A matrix does
not. But one sum of log-prices has the law of the paper's theorem, with other matrices in it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels.drivers import add_product
from wmsv_cli.kernels.normals import Source
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.transforms.joint import JointProcess, integrated_mean, system_of
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.simulation.engines.base import Move, Settings, Step, padded
from wmsv_cli.simulation.engines.broadie_kaya import IntegralStep
from wmsv_cli.simulation.engines.exact import REHEARSAL_STEPS, step_tolerance
from wmsv_cli.simulation.engines.exact_step.certain_variance import CertainStep, variance_is_certain
from wmsv_cli.simulation.engines.exact_step.wishart_step import WishartStep, choose_split, rehearse
from wmsv_cli.simulation.engines.joint.base import JointEngine, drawn, readout, take_steps
from wmsv_cli.simulation.engines.joint.split import SplitScheme


class _Part(Protocol):
    """One driver's share of a step."""

    @property
    def route(self) -> str: ...

    def add(self, rng: Source, state: Floats, moments: Floats) -> int:
        """Advance the state, add to `moments`, and return the number of series terms."""


class _Variance:
    """Broadie and Kaya's step, for all the assets at once."""

    route = "integrated variance"

    def __init__(self, driver: Driver, tau: float, tolerance: float, horizon: float) -> None:
        model = driver.dynamics(np.zeros(len(driver.loads)))
        kappa, level, sigma, _ = model.one_factor
        leverages = driver.loads[:, 0] * driver.rho[0] * np.sign(model.Sigma.item())
        self._step: CertainStep | IntegralStep
        if variance_is_certain(model, horizon, tolerance):
            self._step, self.route = CertainStep(model, tau), CertainStep.route
            per_change, covariance = 0 * leverages, driver.M[..., 0]
        else:
            total = integrated_mean(driver, horizon).item()
            self._step = IntegralStep(model, tau, tolerance, total, "exact")
            per_change, covariance = leverages / sigma, driver.unspanned[..., 0]
        # The variance's own noise is (its change − κθτ + κ∫v dt) / σ.
        per_integral = per_change * kappa - driver.own_variances[:, 0, 0] / 2
        self._readout = readout(np.column_stack([per_integral, per_change]), covariance)
        self._inflow = level * tau

    def add(self, rng: Source, state: Floats, moments: Floats) -> int:
        before = state[0] + self._inflow
        integral, terms = self._step.integral(rng, state)
        add_product(self._readout, np.array([integral, state[0] - before]), moments)
        return terms


class _CertainMatrix:
    route = CertainStep.route

    def __init__(self, driver: Driver, tau: float) -> None:
        self._driver, self._scheme = driver, SplitScheme(driver, tau)

    def add(self, rng: Source, state: Floats, moments: Floats) -> int:
        (sums,) = take_steps(rng, 1, [self._scheme], [self._driver], [state])
        add_product(self._scheme.readout, sums, moments)
        return 0


class _Matrix:
    """Draws `powers` · Y. It spreads that over the assets, whose own laws are then wrong."""

    def __init__(
        self, driver: Driver, powers: Floats, tau: float, settings: Settings, horizon: float
    ) -> None:
        system, split = system_of(driver, powers), choose_split(driver.n, driver.delta)
        variance = float(np.sum(system.M * integrated_mean(driver, horizon)))
        self.step = WishartStep(driver.dynamics(powers), tau, settings, variance, split, system)
        self.route, self._shares = self.step.route, (powers / (powers @ powers))[:, None]

    def add(self, rng: Source, state: Floats, moments: Floats) -> int:
        move = self.step.advance(rng, state)
        moments[: len(self._shares)] += self._shares * move.log_return
        return move.terms


@dataclass(frozen=True)
class _JointStep:
    engine: "JointExactEngine"
    parts: Sequence[_Part]

    @property
    def route(self) -> str:
        return " + ".join(dict.fromkeys(part.route for part in self.parts))

    def advance(self, rng: Source, state: Floats) -> Move:
        engine, moments = self.engine, self.engine.no_moments(state.shape[1])
        pairs = zip(self.parts, engine.states(state), strict=True)
        terms = sum(part.add(rng, own, moments) for part, own in pairs)
        return drawn(rng, moments, engine.process.assets, terms)


class JointExactEngine(JointEngine):
    """For factors alone, or for paths of which only the process's `powers` are read."""

    name = "exact"

    def __init__(self, process: Process, times: Floats, settings: Settings) -> None:
        assert isinstance(process, JointProcess)
        if settings.paper_grid:
            raise UnsupportedError("grid: paper is for one asset; leave it out")
        if not np.isfinite(process.integrated_covariance(times[-1])).all():
            raise UnsupportedError(self.breakdown())
        tolerance = step_tolerance(settings.tolerance, len(times)) / len(process.drivers)
        super().__init__(process, times, replace(settings, tolerance=tolerance))
        firsts = (step.parts[0] for step in self._steps if isinstance(step, _JointStep))
        steps, matrix = [part.step for part in firsts if isinstance(part, _Matrix)], self.drivers[0]
        if steps and matrix.n > 2 and choose_split(matrix.n, matrix.delta).rank:
            state = self.start(padded(max(REHEARSAL_STEPS // len(times), 200)))
            rehearse(steps, self.states(state)[0])

    @cached_property
    def drivers(self) -> Sequence[Driver]:
        return [driver.restricted(self.process.weights) for driver in self.process.drivers]

    def _part(self, driver: Driver, tau: float) -> _Part:
        powers, horizon = self.process.powers, float(self.times[-1])
        if driver.n == 1:
            return _Variance(driver, tau, self.settings.tolerance, horizon)
        if not driver.Sigma.any():
            return _CertainMatrix(driver, tau)
        if powers is None:
            raise UnsupportedError(
                "exact cannot draw several assets at once from a matrix: it takes a trade that "
                "reads one asset, or one geometric basket without cash dividends; "
                "use --method split"
            )
        return _Matrix(driver, np.array(powers), tau, self.settings, horizon)

    def prepare(self, tau: float) -> Step:
        return _JointStep(self, [self._part(driver, tau) for driver in self.drivers])
