"""Seeded blocks of paths: an engine's output with the jumps put in, and the same under a shift."""

import threading
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

import numpy as np

from wmsv_cli.arrays import Booleans, Floats, Integers
from wmsv_cli.config.request.config import Config, check_accrual
from wmsv_cli.config.request.settings import Simulation
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.model.limits import MAX_DATES
from wmsv_cli.model.parameters import SCALE
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.time_steps import TimeSteps
from wmsv_cli.model.times import locate, merged
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.simulation.blocks import BlockId, Part, Purpose
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.engines.registry import engine_class
from wmsv_cli.simulation.jumps import JumpLaw
from wmsv_cli.simulation.samplers import Sampler
from wmsv_cli.simulation.step_choice import steps_for_paths
from wmsv_cli.workers.executors import on_threads

if TYPE_CHECKING:
    from wmsv_cli.kernels.normals import Source
    from wmsv_cli.simulation.engines.base import Block, Engine, Settings
    from wmsv_cli.simulation.engines.discretised import DiscretisedEngine
    from wmsv_cli.simulation.engines.local import LocalEngine

T = TypeVar("T")

_BLOCK_STEPS = 2**16
_LEAST_BLOCK = 2**14
"""Blocks are large enough that threads seldom wait for the GIL. These are for d ≤ 2."""
_BLOCK_NUMBERS = 2**23
_LEAST_SCHEME_BLOCK = 4096
"""A scheme's step has less overhead. Risk on a year of daily dates then takes 150 MB a worker."""


class Needs(NamedTuple):
    """What a block must hold besides the prices."""

    x: bool = False
    moves: Collection[int] = ()
    """The dates whose last step's law is kept."""
    dates: int | None = None
    """How many of the dates, by default all."""

    @classmethod
    def of_all(cls, needs: Iterable["Needs"]) -> "Needs":
        each = list(needs)
        moves = {date for one in each for date in one.moves}
        return cls(any(one.x for one in each), moves, max(one.dates or 0 for one in each))


class Outline(NamedTuple):
    """What a result says of its engine. It travels with a simulator, whose engine does not."""

    route: str
    time_steps: int | None
    caveat: str | None


def timeline(config: Config, dates: Collection[float]) -> Floats:
    """The dates, and those of the dividends before the last."""
    return np.array(merged(*dates, *config.market.dividend_times(max(dates))))


def check_dates(count: int) -> None:
    if count > MAX_DATES:
        raise InputError(
            f"dates: the options and dividends have at least {count} distinct dates, past the "
            f"limit of {MAX_DATES}; price fewer options at once"
        )


def _least_block(settings: Simulation) -> int:
    """A run of under two blocks is cut into halves, so that a second core has as much to do."""
    half = settings.paths // 2 + 16  # a sampler may round a block down by so many
    most = _LEAST_SCHEME_BLOCK if settings.traits.has_time_steps else _LEAST_BLOCK
    return most if settings.target_error else min(max(half, _LEAST_SCHEME_BLOCK), most)


def _sampler_for(settings: Simulation, stream: int, most_paths: int) -> Sampler:
    if settings.sampler == "random":
        return Sampler(settings, stream, most_paths)
    from wmsv_cli.simulation.sobol import SobolSampler

    return SobolSampler(settings, stream, most_paths)


def with_an_engine(config: Config, dates: Collection[float]) -> Config:
    """For what needs paths of everything. `auto` becomes `exact`, or `split` where that refuses."""
    if not config.simulation.traits.chooses:
        return config
    exact = config.with_settings(method="exact")
    try:
        _ = Simulator(exact, dates).engine
    except UnsupportedError:
        return config.with_settings(method="split")
    return exact


class Simulator:
    """Paths of a seeded config on a `timeline`. Each `stream` has paths of its own.

    `only_reads` is the one sum of several assets' log-prices that will be read, if there is one.
    """

    def __init__(
        self,
        config: Config,
        dates: Collection[float],
        stream: int = 0,
        most_paths: int | None = None,
        only_reads: Sequence[float] | None = None,
        paths_are_chosen: bool = False,
    ) -> None:
        self.paths_are_chosen = paths_are_chosen
        model, self.times = Process.of(config.model), timeline(config, dates)
        if only_reads:
            model = model.marginal(only_reads)
        check_accrual(config.market, self.times[-1])
        check_dates(len(self.times))
        if config.simulation.chooses_steps:
            steps = steps_for_paths(model, self.times, config.simulation.paths)
            config = config.with_settings(steps=steps)
        self.config, self.only_reads = config, only_reads
        settings, self.process = config.simulation, model
        scheme = TimeSteps.to(self.times, model.clock, settings.steps)
        has_law = settings.traits.knows_bias and not model.is_local
        self.scenario = Scenario(config.market, model, 0.0, scheme if has_law else None)
        count, entries = len(self.times), self.process.factors**2
        least = _least_block(config.simulation)
        paths = max(_BLOCK_STEPS // count, least) * 4 // max(entries, 4)
        paths = max(paths, _LEAST_SCHEME_BLOCK * settings.traits.has_time_steps)
        paths = min(paths, _BLOCK_NUMBERS // (count * (2 * len(config.market.each) + entries)))
        self.stream, self.most_paths = stream, most_paths or paths
        self.sampler = _sampler_for(config.simulation, stream, self.most_paths)
        self._tables: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def on_fewer_dates(self, dates: Collection[float]) -> "Simulator":
        """Other paths, in the same blocks and batches."""
        return Simulator(self.config, dates, self.stream, self.most_paths, self.only_reads)

    def __getstate__(self) -> dict[str, object]:
        """Tables do not travel: a cluster's worker builds its own."""
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _tables={}, _lock=threading.RLock())

    def _table(self, key: Hashable, build: Callable[[], T]) -> T:
        with self._lock:
            if key not in self._tables:
                self._tables[key] = build()
            table: T = self._tables[key]
        return table

    def _settings(self) -> "Settings":
        from wmsv_cli.simulation.engines.base import Settings

        chosen = self.config.simulation
        return Settings(
            tolerance=chosen.tolerance,
            steps=chosen.steps,
            paper_grid=chosen.grid == "paper",
            log_level=float(self.config.market.log_forward(self.times[-1])),
            fixed_grid=(chosen.h, chosen.N) if chosen.h and chosen.N else None,
            truncation=chosen.truncation,
        )

    def _build_engine(self, process: Process) -> "Engine":
        kind = engine_class(self.config.simulation.method, process.is_local)
        build = partial(kind, process, self.times)
        (engine,) = on_threads(build, [self._settings()], 1)  # Ctrl-C cannot stop a compilation
        return engine

    @property
    def engine(self) -> "Engine":
        return self._table("engine", lambda: self._build_engine(self.process))

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.engine.route, self.engine.time_steps, self.engine.caveat)

    def locate(self, times: Sequence[float]) -> Integers:
        """The positions of some of the dates."""
        return locate(self.times, times)

    def _source(self, which: BlockId, part: Part) -> "Source":
        return self.sampler.source(which, part, self.engine, len(self.process.drawn_jumps))

    def _simulate(
        self, engine: "Engine", which: BlockId, needs: Needs, state: Floats | None = None
    ) -> "Block":
        rng = self._source(which, Part.DIFFUSION)
        paths = self.sampler.paths_simulated(which)
        return engine.simulate(rng, paths, needs.x, needs.moves, state, needs.dates)

    def _completed(
        self,
        which: BlockId,
        block: "Block",
        scenario: Scenario,
        shift: Shift | None = None,
        x0: Floats | None = None,
        nearby: Draw | None = None,
    ) -> Draw:
        """`nearby` is the same block under no shift, whose jumps' uniforms may serve again."""
        jumps, process = None, scenario.process
        if process.drawn_jumps:
            law = self._table(("jumps", shift), partial(JumpLaw, process, self.times))
            shape = len(block.log_price), block.log_price.shape[-1]
            if nearby and nearby.jumps:
                jumps = law.near(nearby.jumps, shape[0])
            jumps = jumps or law.draw(self._source(which, Part.JUMPS), *shape)
        stride = which.jump_stride
        first = self.sampler.uniforms(which, Part.THINNING).integers(stride) if stride > 1 else 0
        return Draw(
            self.times,
            which.paths,
            scenario,
            block,
            process.x0[..., None] if x0 is None else x0,
            partial(self.sampler.uniforms, which, Part.SPARE),
            jumps,
            jumps.events if jumps else None,
            jumping=slice(int(first), None, stride),
        )

    def draw(self, which: BlockId, needs: Needs) -> Draw:
        return self._completed(which, self._simulate(self.engine, which, needs), self.scenario)

    def with_half_the_steps(self, which: BlockId, needs: Needs) -> Draw:
        """A local twin's block again, along the same Brownian motions."""
        engine = self._table("halved", cast("LocalEngine", self.engine).halved)
        return self._completed(which, self._simulate(engine, which, needs), self.scenario)

    def specimen(self, needs: Needs, paths: int = 2) -> Draw:
        """A few paths, to see the form of what an option makes of them."""
        return self.draw(next(self.sampler.blocks(paths, Purpose.HEDGE)), needs)

    def scenario_under(self, shift: Shift) -> Scenario:
        if shift.axis.moves_market or not shift.step:
            return self.scenario.under(shift)

        def build() -> Scenario:
            scenario = Scenario.shifted(self.config.market, self.config.model, shift)
            process = replace(scenario.process, powers=self.process.powers)
            return replace(scenario, process=process, scheme=self.scenario.scheme)

        return self._table(shift, build)

    def shifted(self, which: BlockId, needs: Needs, shift: Shift, unshifted: Draw) -> Draw:
        """The block again from the same random numbers."""
        scenario = self.scenario_under(shift)
        if shift.axis.moves_jumps and self.process.drawn_jumps:
            return self._completed(which, unshifted.diffusion, scenario, shift)
        if shift.axis.moves_clock:
            build = partial(self.engine.on_clock_of, scenario.process, self._settings())
        else:
            build = partial(self._build_engine, scenario.process)
        engine = self._table(("engine", shift), build)
        is_stepped = self.config.simulation.traits.has_time_steps
        if shift.axis.key == SCALE and is_stepped and not self.process.is_local:
            return self._completed(
                which, self._rescaled(engine, which, needs, unshifted), scenario, nearby=unshifted
            )
        return self._completed(
            which, self._simulate(engine, which, needs), scenario, shift, nearby=unshifted
        )

    def _rescaled(self, engine: "Engine", which: BlockId, needs: Needs, unshifted: Draw) -> "Block":
        """Scaling an asset leaves X as it is, so one run of the time steps serves every asset."""
        own, moved = cast("DiscretisedEngine", self.engine), cast("DiscretisedEngine", engine)
        paths, dates = self.sampler.paths_simulated(which), len(unshifted.diffusion.log_price)
        record = unshifted.remembered(
            "record", None, lambda: own.recorded(self._source(which, Part.DIFFUSION), paths, dates)
        )
        return moved.replayed(record[: needs.dates], unshifted.diffusion.x)

    def _leading(self, which: BlockId, share: float, paths: int) -> Booleans:
        """The first `share` of each stretch of the block, and so that share of each batch."""
        sizes = self.sampler.batches(which).sizes(which.paths)
        rounding = self.sampler.uniforms(which, Part.SIDES).random(len(sizes))
        leading = (share * sizes + rounding).astype(int)
        lengths = np.column_stack([leading, sizes - leading]).ravel()
        return np.pad(np.tile([True, False], len(sizes)).repeat(lengths), (0, paths - which.paths))

    def from_two_starts(
        self, which: BlockId, needs: Needs, shifts: Sequence[Shift], share: float, unshifted: Draw
    ) -> tuple[Draw, Booleans]:
        """The block with one shift of x0 on a share of the paths and another on the rest.

        That gives a second-order difference for one simulation. The array marks the first kind.
        """
        first = self._leading(which, share, unshifted.diffusion.log_price.shape[-1])
        starts = [self.scenario_under(shift).process.x0 for shift in shifts]
        state = np.where(first, *(self.engine.start(1, x0) for x0 in starts))
        block = self._simulate(self.engine, which, needs, state)
        x0 = np.where(first[: which.paths], *(start[..., None] for start in starts))
        draw = self._completed(which, block, self.scenario, x0=x0, nearby=unshifted)
        return draw, first[: which.paths]
