"""What the biased schemes share: equal time steps between dates, and sums that they keep."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from typing import ClassVar

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.normals import Source, standard_normals
from wmsv_cli.kernels.read_out import MOVE_ROWS, Schedule, read_out
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.time_steps import TimeSteps
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.simulation.engines.base import Block, Engine, Move, Settings, padded, parts_of
from wmsv_cli.simulation.engines.gaussian import GaussianLaw
from wmsv_cli.simulation.engines.readout import Weights, readout_of

_NORMALS_AT_ONCE = 2**16
"""Few enough to stay in the processor's cache between their draw and their use."""


class DiscretisedEngine(Engine):
    """A scheme whose time steps are no longer than the last date over `steps`.

    Each driver takes its own steps, and the assets' own noise is drawn once for each date.
    """

    route = "time steps"

    def __init__(
        self, process: Process, times: Floats, settings: Settings, steps: TimeSteps | None = None
    ) -> None:
        super().__init__(process, times, settings)
        self.steps = steps or TimeSteps.to(times, process.clock, settings.steps)
        self.lengths, self._kinds = self.steps.kinds(process.clock)
        weights = [self.weights(index) for index in range(len(self.drivers))]
        self.readout, self._sums = readout_of(weights), [own.means.shape[2] for own in weights]

    @abstractmethod
    def weights(self, index: int) -> Weights:
        """The weights of a driver's sums, for each of `lengths`. It may raise UnsupportedError."""

    @abstractmethod
    def take_steps(
        self, index: int, rng: Source, kind: int, steps: int, state: Floats, sums: Floats
    ) -> None:
        """Advance one driver by steps of one of `lengths`, and add to its sums."""

    @property
    def caveat(self) -> str | None:
        return "the interval leaves out the bias of the time steps"

    @property
    def time_steps(self) -> int:
        return sum(self.steps.counts)

    def on_clock_of(self, process: Process, settings: Settings) -> Engine:
        return type(self)(process, self.dates, settings, self.steps)

    @property
    def noise_rows(self) -> int:
        """All that is random in the log-returns to a date: the sums, and a normal an asset."""
        return sum(self._sums) + self.process.assets

    def schedule(self, block: Block, keep: Collection[int]) -> tuple[Schedule, Floats]:
        """The block's schedule, and room for the moves that are kept, which it then holds."""
        dates, paths = len(block.log_price), block.log_price.shape[-1]
        kept = [date for date in keep if date < dates] if self.process.assets == 1 else []
        slots, moves = np.full(dates, -1), np.empty((len(kept), MOVE_ROWS, paths))
        slots[kept] = range(len(kept))
        for date, (log_return, mean, variance) in zip(kept, moves, strict=True):
            block.moves[date] = Move(log_return, GaussianLaw(mean, variance))
        counts, extras = np.array(self.steps.counts[:dates]), self.extra_variances()[:dates]
        return Schedule(self._kinds[:dates], counts, extras, slots), moves.reshape(-1, paths)

    def _draw_noise(self, rng: Source, date: int, states: Sequence[Floats], noise: Floats) -> None:
        noise[...] = 0.0
        sums, count = parts_of(noise, self._sums), self.steps.counts[date]
        # Sobol points are laid out by time step, so several drivers go in step with each other.
        chunk = max(1, _NORMALS_AT_ONCE // states[0].size) if len(states) == 1 else 1
        for first in range(0, count, chunk):
            for index, own in enumerate(zip(states, sums, strict=True)):
                self.take_steps(index, rng, int(self._kinds[date]), min(chunk, count - first), *own)
        for row in noise[-self.process.assets :]:
            row[...] = standard_normals(rng, len(row))

    def walk(self, rng: Source, state: Floats, block: Block, keep: Collection[int]) -> None:
        (schedule, moves), paths = self.schedule(block, keep), state.shape[1]
        assets, room = (0,) * self.process.assets, np.empty((self.noise_rows, paths))
        for date, log_price in enumerate(block.log_price):
            noise = room if block.noise is None else block.noise[date]
            self._draw_noise(rng, date, self.states(state), noise)
            today = Schedule._make(each[date : date + 1] for each in schedule)
            read_out(assets, self.readout, today, noise, log_price.reshape(-1, paths), moves)
            if date:
                log_price += block.log_price[date - 1]
            if block.x is not None:
                self.store_x(state, block.x[date])

    def recorded(self, rng: Source, count: int, dates: int) -> Floats:
        """What `simulate` would make its log-prices from, of shape (dates, `noise_rows`, paths)."""
        block = self.new_block(padded(count), dates, with_x=False)
        block.noise = np.empty((dates, self.noise_rows, padded(count)))
        self.walk(rng, self.start(padded(count)), block, ())
        return block.noise

    def replayed(self, noise: Floats, x: Floats | None) -> Block:
        """The paths for the record of an engine whose X is the same, and whose assets are not."""
        paths, assets = noise.shape[2], (0,) * self.process.assets
        block = self.new_block(paths, len(noise), with_x=False)
        (schedule, moves), block.x = self.schedule(block, ()), x
        rows = noise.reshape(-1, paths), block.log_price.reshape(-1, paths)
        read_out(assets, self.readout, schedule, *rows, moves)
        return block


class OneAssetScheme(DiscretisedEngine):
    """A scheme for one asset, whose sums are the log-return's mean and variance."""

    several_assets: ClassVar[bool] = False

    def weights(self, index: int) -> Weights:
        ones = np.ones((len(self.lengths), 1, 1))
        return Weights(ones * [1.0, 0.0], ones[..., None] * [0.0, 1.0])

    def take_steps(
        self, index: int, rng: Source, kind: int, steps: int, state: Floats, sums: Floats
    ) -> None:
        self.run(self.models[index], rng, self.lengths[kind], steps, state, sums)

    @abstractmethod
    def run(
        self, model: Dynamics, rng: Source, dt: float, steps: int, state: Floats, moments: Floats
    ) -> None:
        """Take time steps, adding the log-return's conditional mean and variance to `moments`."""
