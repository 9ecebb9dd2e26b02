"""The interface that every engine meets."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels.normals import Source, standard_normals
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.model.drivers import Driver
from wmsv_cli.model.dynamics import Dynamics, square_root
from wmsv_cli.model.time_steps import distinct
from wmsv_cli.model.transforms.laplace import Process


@dataclass(frozen=True)
class Settings:
    """The settings that reach an engine. Each takes the ones that apply to it."""

    tolerance: float = 1e-6
    steps: int = 50
    paper_grid: bool = False
    log_level: float = 0.0
    """The log of the forward, on which the paper's grid rule depends."""
    fixed_grid: tuple[float, int] | None = None
    """Broadie and Kaya's h and N."""
    truncation: str = "absorb"


class StepLaw(Protocol):
    """The law of each path's log-return Y over one step, given all else that was drawn."""

    def below(self, k: Floats) -> tuple[Floats, Floats]:
        """P(Y ≤ k) and E[exp(Y − k); Y ≤ k], path by path."""

    def growth(self) -> Floats:
        """E[exp Y], path by path."""


class Move(NamedTuple):
    """One step of a block: the log-returns, their law, and the series terms that they took."""

    log_return: Floats
    law: StepLaw | None
    """None for several assets, on whose last step no estimator conditions."""
    terms: int = 0
    rest: Floats | float = 0.0
    """What other drivers add, which neither `log_return` nor its law holds."""


class Step(Protocol):
    """The tables for one step length, shared by all paths, dates and threads."""

    @property
    def route(self) -> str:
        """How the step is simulated, in a few words."""

    def advance(self, rng: Source, state: Floats) -> Move:
        """Move the state of one driver, or of all, in place. `Engine` describes it."""


@dataclass
class Block:
    """Simulated paths, with the dates first."""

    log_price: Floats
    """Z, of shape (dates, paths), or for several assets (dates, assets, paths)."""
    x: Floats | None
    """X, of shape (dates, d, d, paths)."""
    moves: dict[int, Move] = field(default_factory=dict)
    """The steps that end on the dates that were asked for. Extra variance may be left out."""
    terms: int = 0
    noise: Floats | None = None
    """Room for a scheme to record what it makes the log-prices from."""


def padded(count: int) -> int:
    """The number of paths that the kernels simulate when `count` are wanted."""
    return -(-count // WIDTH) * WIDTH


def parts_of(rows: Floats, sizes: Iterable[int]) -> list[Floats]:
    """Views of so many rows in turn."""
    return [rows[first:end] for first, end in pairwise(accumulate(sizes, initial=0))]


class Engine(ABC):
    """A simulation scheme, prepared for one model and one list of dates.

    `dates` are calendar times, and `times` the same on the model's clock, where a step's law
    depends on its length alone. A state has a column for each path, and rows for each driver in
    turn: a root N of X = NᵀN, by rows, to which `driver_start` may add.
    """

    name: ClassVar[str]
    one_factor_only: ClassVar[bool] = False
    """Whether each driver must be a Heston variance."""
    several_assets: ClassVar[bool] = True
    keeps_roots: ClassVar[bool] = False
    """If not, the state of a 1 × 1 driver is X itself."""
    route: str
    """How the paths are simulated, in a few words."""

    def __init__(self, process: Process, times: Floats, settings: Settings) -> None:
        if not (self.several_assets or process.has_unit_loadings):
            raise UnsupportedError(f"{self.name} is for Heston's model of one asset; use split")
        if self.one_factor_only and (d := process.drivers[0].n) > 1:
            raise UnsupportedError(
                f"{self.name} needs a one-factor model, and this one has d = {d}; "
                "use exact or split"
            )
        self.process, self.settings = process, settings
        self.dates, self.times = times, process.clock.years(times)

    @property
    def drivers(self) -> Sequence[Driver]:
        return self.process.drivers

    @cached_property
    def models(self) -> list[Dynamics]:
        """The drivers as the paper states a model, for one asset."""
        return [driver.dynamics(self.process.weights) for driver in self.drivers]

    @property
    def caveat(self) -> str | None:
        """A note on a bias that is neither bounded nor reported."""
        return None

    @property
    def time_steps(self) -> int | None:
        """The number of discretisation steps to the last date, for a scheme that has them."""
        return None

    def driver_start(self, x0: Floats) -> Floats:
        return (x0 if len(x0) == 1 and not self.keeps_roots else square_root(x0)).ravel()

    def start(self, paths: int, x0: Floats | None = None) -> Floats:
        """The state at time 0, by default the model's."""
        x0 = self.process.x0 if x0 is None else x0
        starts = [self.driver_start(x0[driver.block]) for driver in self.drivers]
        return np.concatenate(starts)[:, None] * np.ones(paths)  # np.repeat would hold the GIL

    @cached_property
    def _state_rows(self) -> list[int]:
        return [len(self.driver_start(driver.x0)) for driver in self.drivers]

    def states(self, state: Floats) -> list[Floats]:
        """Each driver's part."""
        return parts_of(state, self._state_rows)

    def store_x(self, state: Floats, x: Floats) -> None:
        for driver, own in zip(self.drivers, self.states(state), strict=True):
            N = own[: driver.n**2].reshape(driver.n, driver.n, -1)
            is_root = driver.n > 1 or self.keeps_roots
            x[driver.block] = np.einsum("kip,kjp->ijp", N, N) if is_root else N

    def on_clock_of(self, process: Process, settings: Settings) -> "Engine":
        """The engine for the same diffusion on another clock. It takes the same random numbers."""
        return type(self)(process, self.dates, settings)

    def new_block(self, paths: int, dates: int, with_x: bool) -> Block:
        d, assets = self.process.factors, self.process.assets
        allocate = np.empty if self.drivers[0].n == d else np.zeros
        x = allocate((dates, d, d, paths)) if with_x else None
        return Block(np.empty((dates, paths) if assets == 1 else (dates, assets, paths)), x)

    def simulate(
        self,
        rng: Source,
        count: int,
        with_x: bool = False,
        keep: Collection[int] = (),
        state: Floats | None = None,
        dates: int | None = None,
    ) -> Block:
        """Simulate `padded(count)` paths, with the moves to dates `keep`.

        They start from `state` if it is given, and stop after the first `dates` dates.
        """
        state = self.start(padded(count)) if state is None else state
        block = self.new_block(padded(count), dates or len(self.times), with_x)
        self.walk(rng, state, block, keep)
        if not np.isfinite(block.log_price[-1]).all():
            raise UnsupportedError(self.breakdown())
        return block

    def extra_variances(self) -> Floats:
        """What the clock adds to the log-return up to each date from the one before."""
        return np.maximum(np.diff(self.process.clock.extra_variance(self.dates), prepend=0.0), 0)

    @abstractmethod
    def walk(self, rng: Source, state: Floats, block: Block, keep: Collection[int]) -> None:
        """Fill in the block."""

    def breakdown(self) -> str:
        """Why a path may have come out as NaN or infinite."""
        return (
            f"{self.name} overflowed: the variance explodes over this horizon; "
            "shorten the maturity or make H mean-reverting"
        )


class SteppingEngine(Engine):
    """An engine that takes one `Step` to each date."""

    def __init__(self, process: Process, times: Floats, settings: Settings) -> None:
        super().__init__(process, times, settings)
        lengths, kinds = distinct(np.diff(self.times, prepend=0.0))
        prepared = [self.prepare(tau) for tau in lengths]
        self._steps = [prepared[kind] for kind in kinds]
        self.route = "; ".join(dict.fromkeys(step.route for step in self._steps))

    @abstractmethod
    def prepare(self, tau: float) -> Step:
        """Build the step of `tau` years, or raise UnsupportedError."""

    def walk(self, rng: Source, state: Floats, block: Block, keep: Collection[int]) -> None:
        paths, extras = state.shape[1], self.extra_variances()
        for date, step in enumerate(self._steps[: len(block.log_price)]):
            move = step.advance(rng, state)
            before = block.log_price[date - 1] if date else 0.0
            before = before + move.rest if np.ndim(move.rest) else before
            np.add(before, move.log_return, block.log_price[date])
            if self.process.clock.adds_variance:
                for row in block.log_price[date].reshape(-1, paths):
                    row += extras[date] ** 0.5 * standard_normals(rng, paths) - extras[date] / 2
            block.terms += move.terms
            if date in keep:
                block.moves[date] = move
            if block.x is not None:
                self.store_x(state, block.x[date])
