"""What the engines for several assets share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NoReturn, Protocol

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.engines.base import Engine, Move, Step, squared
from wmsv_cli.engines.discretised import DiscretisedEngine
from wmsv_cli.engines.joint.kernels import add_normals, add_product
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels.normals import Source, standard_normals
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.dynamics import square_root
from wmsv_cli.transforms.joint import JointProcess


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


def drawn(rng: Source, moments: Floats, assets: int, terms: int = 0) -> Move:
    """The log-returns with these `moments`."""
    normals = np.array([standard_normals(rng, moments.shape[1]) for _ in range(assets)])
    add_normals(moments[assets:], normals, moments[:assets])
    return Move(moments[:assets], _NoLaw(), terms)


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


@dataclass(frozen=True)
class _Interval:
    engine: JointScheme
    steps: int
    schemes: Sequence[DriverScheme]

    @property
    def route(self) -> str:
        return "time steps"

    def advance(self, rng: Source, state: Floats) -> Move:
        engine, paths = self.engine, state.shape[1]
        moments, assets = engine.no_moments(paths), engine.process.assets
        for scheme in self.schemes:
            moments[:assets] += self.steps * scheme.shifts[:, None]
        add_steps(rng, self.steps, self.schemes, engine.drivers, engine.states(state), moments)
        return drawn(rng, moments, assets)


def add_steps(
    rng: Source,
    steps: int,
    schemes: Sequence[DriverScheme],
    drivers: Sequence[Driver],
    states: Sequence[Floats],
    moments: Floats,
) -> None:
    """Advance the states, and add to `moments` all but the schemes' `shifts`."""
    sums = [np.zeros((scheme.readout.shape[1], moments.shape[1])) for scheme in schemes]
    scalars = [state[0] for state, driver in zip(states, drivers, strict=True) if driver.n == 1]
    for variance in scalars:
        np.sqrt(variance, out=variance)
    for _ in range(steps):  # outermost, since Sobol points are laid out by time step
        for scheme, state, own in zip(schemes, states, sums, strict=True):
            scheme.run(rng, state, own)
    for root in scalars:
        np.square(root, out=root)
    for scheme, own in zip(schemes, sums, strict=True):
        add_product(scheme.readout, own, moments)
