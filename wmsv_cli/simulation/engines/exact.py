"""Kang and Kang's exact simulation."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.time_steps import distinct
from wmsv_cli.model.transforms.laplace import Process, integrated_variance
from wmsv_cli.model.transforms.means import integrated_mean
from wmsv_cli.model.transforms.riccati import System
from wmsv_cli.simulation.engines import exact_parts as parts
from wmsv_cli.simulation.engines.base import Settings, Step, SteppingEngine, padded
from wmsv_cli.simulation.engines.exact_step.certain_variance import CertainStep, variance_is_certain
from wmsv_cli.simulation.engines.exact_step.heston_step import HestonStep
from wmsv_cli.simulation.engines.exact_step.integral_step import IntegralStep
from wmsv_cli.simulation.engines.exact_step.wishart_step import WishartStep, choose_split, rehearse

_LEAST_STEP_TOLERANCE = 1e-11
_REHEARSAL_STEPS = 50_000


def _step_tolerance(tolerance: float, dates: int) -> float:
    """Each date's share of the tolerance."""
    if tolerance / dates < _LEAST_STEP_TOLERANCE * (1 - 1e-9):
        raise UnsupportedError(
            f"tolerance: {tolerance:g} over {dates} dates is past double precision; raise it to "
            f"{_LEAST_STEP_TOLERANCE * dates:g} or more, or use split"
        )
    return tolerance / dates


class InvertingEngine(SteppingEngine):
    """An engine that inverts a transform for each date and driver, which share the tolerance."""

    def __init__(self, process: Process, times: Floats, settings: Settings) -> None:
        tolerance = _step_tolerance(settings.tolerance, len(times)) / len(process.drivers)
        if not np.isfinite(process.integrated_covariance(times[-1])).all():
            raise UnsupportedError(self.breakdown())
        self._whole_tolerance = settings.tolerance / len(process.drivers)
        self._horizon = float(process.clock.years(times[-1]))
        super().__init__(process, times, replace(settings, tolerance=tolerance))

    def variance_of(self, model: Dynamics) -> float:
        """The mean of ∫ tr X dt until the last date."""
        return integrated_variance(model, self._horizon)

    def _is_certain(self, model: Dynamics) -> bool:
        return model.d == 1 and variance_is_certain(model, self._horizon, self._whole_tolerance)

    def prepare(self, tau: float) -> Step:
        steps = [
            CertainStep(model, tau) if self._is_certain(model) else self.prepare_random(model, tau)
            for model in self.models
        ]
        if len(steps) == 1:
            return steps[0]
        main = int(np.argmax([self.variance_of(model) for model in self.models]))
        return parts.SumOfSteps(steps, self.states, main)

    @abstractmethod
    def prepare_random(self, model: Dynamics, tau: float) -> Step:
        """The step for a driver of one asset whose variance is random."""


class ExactEngine(InvertingEngine):
    """Draws X_T exactly, then the log-price from its law given X_T (the paper's Algorithm 2).

    Its only error beyond sampling is `tolerance` in the conditional distribution functions. A step
    costs about the same whatever its length, so choose it unless it refuses the model. Of
    several assets it takes factors alone, or paths of which only the process's `powers` are read.
    """

    name = "exact"

    def __init__(self, process: Process, times: Floats, settings: Settings) -> None:
        if settings.paper_grid and (len(process.drivers) > 1 or process.assets > 1):
            raise UnsupportedError("grid: paper is for one asset without factors; leave it out")
        self._of_matrix = dict[float, WishartStep]()
        super().__init__(process, times, settings)
        matrix = self.drivers[0]
        if self._of_matrix and choose_split(matrix.n, matrix.delta).rank > 2:
            state = self.start(padded(max(_REHEARSAL_STEPS // len(times), 200)))
            lengths, kinds = distinct(np.diff(self.times, prepend=0.0))
            rehearse([self._of_matrix[lengths[kind]] for kind in kinds], self.states(state)[0])

    @cached_property
    def drivers(self) -> Sequence[Driver]:
        return [driver.restricted(self.process.weights) for driver in self.process.drivers]

    @property
    def caveat(self) -> str | None:
        by_paper = self.settings.paper_grid
        return "the paper's grid rule does not guarantee the tolerance" if by_paper else None

    def _wishart_step(
        self, model: Dynamics, tau: float, variance: float, system: System | None = None
    ) -> Step:
        split = choose_split(model.d, model.delta)
        self._of_matrix[tau] = WishartStep(model, tau, self.settings, variance, split, system)
        return self._of_matrix[tau]

    def prepare_random(self, model: Dynamics, tau: float) -> Step:
        if model.d == 1:
            return HestonStep(model, tau, self.settings, self.variance_of(model))
        return self._wishart_step(model, tau, self.variance_of(model))

    def _part(self, driver: Driver, tau: float) -> parts.Part:
        powers, tolerance = self.process.weights, self.settings.tolerance
        if driver.n == 1:
            model = driver.dynamics(0 * powers)
            if self._is_certain(model):
                return parts.OfVariance(driver, tau, CertainStep(model, tau))
            step = IntegralStep(model, tau, tolerance, self.variance_of(model), self.name)
            return parts.OfVariance(driver, tau, step)
        if not driver.Sigma.any():
            return parts.OfCertainMatrix(driver, tau)
        if self.process.powers is None:
            raise UnsupportedError(
                "exact cannot draw several assets at once from a matrix: it takes a trade that "
                "reads one asset, or one geometric basket without cash dividends; "
                "use --method split"
            )
        system = System.of_sum(driver, powers)
        variance = float(np.sum(system.M * integrated_mean(driver, self._horizon)))
        return parts.OfOneSum(
            self._wishart_step(driver.dynamics(powers), tau, variance, system), powers
        )

    def prepare(self, tau: float) -> Step:
        if self.process.has_unit_loadings:
            return super().prepare(tau)
        return parts.JointStep([self._part(driver, tau) for driver in self.drivers], self.states)
