"""Kang and Kang's exact simulation."""

import math
from abc import abstractmethod
from dataclasses import replace

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.transforms.laplace import Process, integrated_variance
from wmsv_cli.simulation.engines.base import Engine, Settings, Step, padded
from wmsv_cli.simulation.engines.exact_step.certain_variance import CertainStep, variance_is_certain
from wmsv_cli.simulation.engines.exact_step.heston_step import HestonStep
from wmsv_cli.simulation.engines.exact_step.wishart_step import WishartStep, choose_split, rehearse

_LEAST_STEP_TOLERANCE = 1e-11
REHEARSAL_STEPS = 50_000


def step_tolerance(tolerance: float, dates: int) -> float:
    """Each date's share of the tolerance."""
    if tolerance / dates < _LEAST_STEP_TOLERANCE * (1 - 1e-9):
        raise UnsupportedError(
            f"tolerance: {tolerance:g} over {dates} dates is past double precision; raise it to "
            f"{_LEAST_STEP_TOLERANCE * dates:g} or more, or use split"
        )
    return tolerance / dates


class InvertingEngine(Engine):
    """An engine that inverts a transform at each date, sharing the tolerance among the dates."""

    def __init__(self, process: Process, times: Floats, settings: Settings) -> None:
        model, tolerance = process.dynamics, step_tolerance(settings.tolerance, len(times))
        horizon = float(process.clock.years(times[-1]))
        self.total_variance = integrated_variance(model, horizon)
        if not math.isfinite(self.total_variance):
            raise UnsupportedError(self.breakdown())
        self._certain = model.d == 1 and variance_is_certain(model, horizon, settings.tolerance)
        super().__init__(process, times, replace(settings, tolerance=tolerance))

    def prepare(self, tau: float) -> Step:
        return CertainStep(self.model, tau) if self._certain else self.prepare_random(tau)

    @abstractmethod
    def prepare_random(self, tau: float) -> Step:
        """The step for a model whose variance is random."""


class ExactEngine(InvertingEngine):
    """Draws X_T exactly, then the log-price from its law given X_T (the paper's Algorithm 2).

    Its only error beyond sampling is `tolerance` in the conditional distribution functions. A step
    costs about the same whatever its length, so choose it unless it refuses the model.
    """

    name = "exact"

    def __init__(self, process: Process, times: Floats, settings: Settings) -> None:
        super().__init__(process, times, settings)
        model = self.model
        if model.d > 2 and choose_split(model.d, model.delta).rank > 2:
            steps = [step for step in self._steps if isinstance(step, WishartStep)]
            rehearse(steps, self.start(padded(max(REHEARSAL_STEPS // len(times), 200))))

    @property
    def caveat(self) -> str | None:
        by_paper = self.settings.paper_grid
        return "the paper's grid rule does not guarantee the tolerance" if by_paper else None

    def prepare_random(self, tau: float) -> Step:
        model = self.model
        if model.d == 1:
            return HestonStep(model, tau, self.settings, self.total_variance)
        split = choose_split(model.d, model.delta)
        return WishartStep(model, tau, self.settings, self.total_variance, split)
