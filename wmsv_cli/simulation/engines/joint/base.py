"""What the engines for several assets share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple, NoReturn, Protocol, cast

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels.drivers import add_normals, add_product
from wmsv_cli.kernels.normals import Source, standard_normals
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.dynamics import square_root
from wmsv_cli.model.transforms.joint import JointProcess
from wmsv_cli.simulation.engines.base import Block, Engine, Move, Step, padded, squared
from wmsv_cli.simulation.engines.discretised import DiscretisedEngine


def on_triangle(weights: Floats) -> Floats:
    """The coefficients of X's lower triangle in tr[WX], for each W along the last two axes."""
    rows, columns = np.tril_indices(weights.shape[-1])
    both = weights[..., rows, columns] + weights[..., columns, rows]
    return np.asarray(both * np.where(rows == columns, 0.5, 1.0))


def readout(means: Floats, covariances: Floats) -> Floats:
    """The matrix from some sums to `moments`. Both arguments have the sums along their last axis.

    The rows of `moments` are the assets' means, and then their covariance's lower triangle.
    """
    lower = covariances[np.tril_indices(len(means))]
    unused = means.shape[1] - lower.shape[1]
    return np.ascontiguousarray(np.vstack([means, np.pad(lower, ((0, 0), (0, unused)))]))


class _NoLaw:
    """No estimator conditions on the last step of several assets."""

    def below(self, k: Floats) -> NoReturn:
        self.growth()

    def growth(self) -> NoReturn:
        raise UnsupportedError("a step of several assets has no law of one log-return")


def _price_normals(rng: Source, assets: int, paths: int) -> Floats:
    return np.array([standard_normals(rng, paths) for _ in range(assets)])


def _log_returns(moments: Floats, normals: Floats) -> Floats:
    add_normals(moments[len(normals) :], normals, moments[: len(normals)])
    return moments[: len(normals)]


def drawn(rng: Source, moments: Floats, assets: int, terms: int = 0) -> Move:
    """The log-returns with these `moments`."""
    return Move(
        _log_returns(moments, _price_normals(rng, assets, moments.shape[1])), _NoLaw(), terms
    )


class JointEngine(Engine):
    """Its state has the rows of each driver in turn, each laid out as `Step.advance` describes."""

    process: JointProcess

    @cached_property
    def drivers(self) -> Sequence[Driver]:
        return self.process.drivers

    @property
    def assets(self) -> tuple[int, ...]:
        return (self.process.assets,)

    def driver_start(self, x0: Floats) -> Floats:
        return (x0 if len(x0) == 1 else square_root(x0)).ravel()

    @cached_property
    def _rows(self) -> list[slice]:
        sizes = (len(self.driver_start(driver.x0)) for driver in self.drivers)
        return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]

    def states(self, state: Floats) -> list[Floats]:
        """Each driver's part."""
        return [state[rows] for rows in self._rows]

    def no_moments(self, paths: int) -> Floats:
        count = self.process.assets
        return np.zeros((count * (count + 3) // 2, paths))

    def start(self, paths: int, x0: Floats | None = None) -> Floats:
        x0 = self.model.x0 if x0 is None else x0
        starts = [self.driver_start(x0[driver.block]) for driver in self.drivers]
        return np.concatenate(starts)[:, None] * np.ones(paths)

    def store_x(self, state: Floats, x: Floats) -> None:
        x[...] = 0.0
        for driver, rows in zip(self.drivers, self.states(state), strict=True):
            x[driver.block] = squared(rows, driver.n)


class DriverScheme(Protocol):
    """One driver's time step of one length."""

    readout: Floats
    """From the sums that its steps keep to `moments`."""
    shifts: Floats
    """What each step adds to the assets' means."""

    def run(self, rng: Source, state: Floats, sums: Floats) -> None:
        """Take one step. For a 1 × 1 driver too, the state begins with a root of X."""


class JointScheme(JointEngine, DiscretisedEngine):
    """Each driver takes its own time steps, and the assets' noise is drawn once for each date."""

    @abstractmethod
    def scheme(self, driver: Driver, dt: float) -> DriverScheme: ...

    def interval(self, steps: int, dt: float) -> Step:
        return _Interval(self, steps, [self.scheme(driver, dt) for driver in self.drivers])

    def recorded(self, rng: Source, count: int, dates: int | None) -> list["Noise"]:
        """What `simulate` would make its log-prices from, for each date."""
        state, record = self.start(padded(count)), []
        for step in cast(list[_Interval], self._steps[:dates]):
            noise = step.noise(rng, state)
            if self.process.clock.adds_variance:
                noise = noise._replace(extra=_price_normals(rng, *noise.normals.shape))
            record.append(noise)
        return record

    def replayed(self, record: Sequence["Noise"], x: Floats | None) -> Block:
        """The paths for the record of an engine whose X is the same, and whose assets are not."""
        extras = np.diff(self.process.clock.extra_variance(self.dates), prepend=0.0).clip(0)
        log_price = np.empty((len(record), *record[0].normals.shape))
        for date, (step, noise) in enumerate(
            zip(cast(list[_Interval], self._steps), record, strict=False)
        ):
            log_price[date] = step.log_returns(noise) + (log_price[date - 1] if date else 0.0)
            if noise.extra is not None:
                log_price[date] += extras[date] ** 0.5 * noise.extra - extras[date] / 2
        return Block(log_price, x)


class Noise(NamedTuple):
    """All that is random in the log-returns to one date."""

    sums: Sequence[Floats]
    """Each driver's."""
    normals: Floats
    extra: Floats | None = None
    """The normals of the clock's extra variance."""


@dataclass(frozen=True)
class _Interval:
    engine: JointScheme
    steps: int
    schemes: Sequence[DriverScheme]

    @property
    def route(self) -> str:
        return "time steps"

    def noise(self, rng: Source, state: Floats) -> Noise:
        engine = self.engine
        sums = take_steps(rng, self.steps, self.schemes, engine.drivers, engine.states(state))
        return Noise(sums, _price_normals(rng, engine.process.assets, state.shape[1]))

    def log_returns(self, noise: Noise) -> Floats:
        moments = self.engine.no_moments(noise.normals.shape[1])
        for scheme, sums in zip(self.schemes, noise.sums, strict=True):
            moments[: len(noise.normals)] += self.steps * scheme.shifts[:, None]
            add_product(scheme.readout, sums, moments)
        return _log_returns(moments, noise.normals)

    def advance(self, rng: Source, state: Floats) -> Move:
        return Move(self.log_returns(self.noise(rng, state)), _NoLaw())


def take_steps(
    rng: Source,
    steps: int,
    schemes: Sequence[DriverScheme],
    drivers: Sequence[Driver],
    states: Sequence[Floats],
) -> list[Floats]:
    """Advance the states, and return each driver's sums."""
    sums = [np.zeros((scheme.readout.shape[1], states[0].shape[1])) for scheme in schemes]
    scalars = [state[0] for state, driver in zip(states, drivers, strict=True) if driver.n == 1]
    for variance in scalars:
        np.sqrt(variance, out=variance)
    for _ in range(steps):  # outermost, since Sobol points are laid out by time step
        for scheme, state, own in zip(schemes, states, sums, strict=True):
            scheme.run(rng, state, own)
    for root in scalars:
        np.square(root, out=root)
    return sums
