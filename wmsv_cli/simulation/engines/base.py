"""The interface that every engine meets."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels.normals import Source, standard_normals
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.model.dynamics import square_root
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
    law: StepLaw
    terms: int = 0


class Step(Protocol):
    """The tables for one step length, shared by all paths, dates and threads."""

    @property
    def route(self) -> str:
        """How the step is simulated, in a few words."""

    def advance(self, rng: Source, state: Floats) -> Move:
        """Move `state`, of shape (d², paths), in place.

        For d = 1 the state is X itself; otherwise it is a factor N of X = NᵀN, by rows.
        An engine's `start` may add rows of its own.
        """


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


def padded(count: int) -> int:
    """The number of paths that the kernels simulate when `count` are wanted."""
    return -(-count // WIDTH) * WIDTH


def squared(state: Floats, d: int) -> Floats:
    """X, of shape (d, d, paths), from a state as `Step.advance` describes it."""
    factor = state[: d * d].reshape(d, d, -1)
    return factor if d == 1 else np.asarray(np.einsum("kip,kjp->ijp", factor, factor))


class Engine(ABC):
    """A simulation scheme, prepared for one model and one list of dates.

    `dates` are calendar times, and `times` the same on the model's clock, where a step's law
    depends on its length alone.
    """

    name: ClassVar[str]
    one_factor_only: ClassVar[bool] = False

    def __init__(self, process: Process, times: Floats, settings: Settings) -> None:
        model = process.dynamics
        if self.one_factor_only and model.d > 1:
            raise UnsupportedError(
                f"{self.name} needs a one-factor model, and this one has d = {model.d}; "
                "use exact or split"
            )
        self.process, self.model, self.settings = process, model, settings
        self.dates, self.times = times, process.clock.years(times)
        # Steps that differ only by the rounding of the dates share their tables.
        lengths = [float(f"{tau:.11e}") for tau in np.diff(self.times, prepend=0.0)]
        prepared = {tau: self.prepare(tau) for tau in dict.fromkeys(lengths)}
        self._steps = [prepared[tau] for tau in lengths]

    @classmethod
    def law(cls, process: Process, times: Floats, steps: int) -> Process:
        """The law that the paths have, as far as it is known: by default the model's own."""
        return process

    @property
    def caveat(self) -> str | None:
        """A note on a bias that is neither bounded nor reported."""
        return None

    @abstractmethod
    def prepare(self, tau: float) -> Step:
        """Build the step of `tau` years, or raise UnsupportedError."""

    @property
    def route(self) -> str:
        return "; ".join(dict.fromkeys(step.route for step in self._steps))

    @property
    def time_steps(self) -> int | None:
        """The number of discretisation steps to the last date, for a scheme that has them."""
        return None

    def start(self, paths: int, x0: Floats | None = None) -> Floats:
        """The state at time 0, by default the model's."""
        x0 = self.model.x0 if x0 is None else x0
        # Unlike np.repeat, this copy releases the GIL.
        return (x0 if len(x0) == 1 else square_root(x0)).reshape(-1, 1) * np.ones(paths)

    @property
    def assets(self) -> tuple[int, ...]:
        """The shape of one path's log-price on one date."""
        return ()

    def store_x(self, state: Floats, x: Floats) -> None:
        x[...] = squared(state, self.model.d)

    def on_clock_of(self, process: Process, settings: Settings) -> "Engine":
        """The engine for the same diffusion on another clock. It takes the same random numbers."""
        return type(self)(process, self.dates, settings)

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
        d, paths = self.model.d, padded(count)
        state = self.start(paths) if state is None else state
        dates = dates or len(self.times)
        x = np.empty((dates, d, d, paths)) if with_x else None
        block = Block(np.empty((dates, *self.assets, paths)), x)
        self.walk(rng, state, block, keep)
        if not np.isfinite(block.log_price[-1]).all():
            raise UnsupportedError(self.breakdown())
        return block

    def extra_variances(self) -> Floats:
        """What the clock adds to the log-return up to each date from the one before."""
        return np.maximum(np.diff(self.process.clock.extra_variance(self.dates), prepend=0.0), 0)

    def walk(self, rng: Source, state: Floats, block: Block, keep: Collection[int]) -> None:
        """Fill in the block, date by date."""
        paths, extras = state.shape[1], self.extra_variances()
        for date, step in enumerate(self._steps[: len(block.log_price)]):
            move = step.advance(rng, state)
            np.add(
                block.log_price[date - 1] if date else 0.0, move.log_return, block.log_price[date]
            )
            if self.process.clock.adds_variance:
                for row in block.log_price[date].reshape(-1, paths):
                    row += extras[date] ** 0.5 * standard_normals(rng, paths) - extras[date] / 2
            block.terms += move.terms
            if date in keep:
                block.moves[date] = move
            if block.x is not None:
                self.store_x(state, block.x[date])

    def breakdown(self) -> str:
        """Why a path may have come out as NaN or infinite."""
        return (
            f"{self.name} overflowed: the variance explodes over this horizon; "
            "shorten the maturity or make H mean-reverting"
        )
