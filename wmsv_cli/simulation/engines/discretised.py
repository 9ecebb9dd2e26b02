"""What the biased schemes share: cutting each interval between dates into equal time steps."""

import copy
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.normals import Source
from wmsv_cli.model.time_steps import substeps
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.simulation.engines.base import Engine, Move, Settings, Step
from wmsv_cli.simulation.engines.gaussian import GaussianLaw

_NORMALS_AT_ONCE = 2**16
"""Few enough to stay in the processor's cache between their draw and their use."""


class DiscretisedEngine(Engine):
    """A scheme whose time steps are no longer than the last date over `steps`."""

    @property
    def caveat(self) -> str | None:
        return "the interval leaves out the bias of the time steps"

    def _substeps(self, tau: float) -> int:
        return substeps(tau, self.times[-1], self.settings.steps)

    @property
    def time_steps(self) -> int:
        return sum(map(self._substeps, np.diff(self.times, prepend=0.0)))

    def prepare(self, tau: float) -> Step:
        return self.interval(self._substeps(tau), tau / self._substeps(tau))

    def on_clock_of(self, process: Process, settings: Settings) -> Engine:
        engine, times = copy.copy(self), process.clock.years(self.dates)
        engine.process = process
        counts = map(self._substeps, np.diff(self.times, prepend=0.0))
        lengths = zip(counts, np.diff(times, prepend=0.0).tolist(), strict=True)
        engine._steps = [self.interval(count, tau / count) for count, tau in lengths]
        return engine

    @abstractmethod
    def interval(self, steps: int, dt: float) -> Step:
        """So many time steps of one length."""


class OneAssetScheme(DiscretisedEngine):
    """A scheme in which the log-return is normal, given the path of the variance."""

    def interval(self, steps: int, dt: float) -> Step:
        return Interval(self, steps, dt)

    @abstractmethod
    def run(self, rng: Source, dt: float, steps: int, state: Floats, moments: Floats) -> None:
        """Take time steps, adding the log-return's conditional mean and variance to `moments`."""


@dataclass(frozen=True)
class Interval:
    """The time steps from one date to the next."""

    engine: OneAssetScheme
    steps: int
    dt: float

    @property
    def route(self) -> str:
        return "time steps"

    def advance(self, rng: Source, state: Floats) -> Move:
        moments = np.zeros((2, state.shape[1]))
        chunk = max(1, _NORMALS_AT_ONCE // state.size)
        for first in range(0, self.steps, chunk):
            self.engine.run(rng, self.dt, min(chunk, self.steps - first), state, moments)
        # Rounding can leave a variance of −1e-18 where R has a singular value of 1.
        return GaussianLaw(moments[0], np.maximum(moments[1], 0)).draw(rng)
