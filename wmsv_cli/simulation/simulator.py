"""Seeded blocks of paths: an engine's output with the jumps and the market put in."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.engines.registry import engine_class
from wmsv_cli.errors import InputError
from wmsv_cli.model.clock import locate, merged
from wmsv_cli.model.limits import MAX_DATES
from wmsv_cli.request.config import Config, check_accrual
from wmsv_cli.simulation.blocks import BlockId, Purpose
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.executors import on_threads
from wmsv_cli.transforms.laplace import Process

if TYPE_CHECKING:
    from wmsv_cli.engines.base import Engine

_BLOCK_STEPS = 2**16
_LEAST_BLOCK = 2**14
"""Blocks are large enough that threads seldom wait for the GIL. These are for d ≤ 2."""
_BLOCK_NUMBERS = 2**23


class Simulator:
    """Paths of a seeded config on the given dates and on those of the dividends before the last."""

    def __init__(self, config: Config, dates: Collection[float]) -> None:
        self.config, self.process = config, Process.of(config.model)
        self.times = np.array(merged(*dates, *config.market.dividend_times(max(dates))))
        check_accrual(config.market, self.times[-1])
        if len(self.times) > MAX_DATES:
            raise InputError(
                f"dates: the options and dividends have {len(self.times)} distinct dates, past the "
                f"limit of {MAX_DATES}; price fewer options at once"
            )
        count, entries = len(self.times), self.process.dynamics.d**2
        paths = max(_BLOCK_STEPS // count, _LEAST_BLOCK) * 4 // max(entries, 4)
        paths = min(paths, _BLOCK_NUMBERS // (count * (2 + entries)))
        # An odd multiple of 16: rows a power of two apart would collide in the processor's cache.
        self.block_paths = (paths // 16 | 1) * 16

    def __getstate__(self) -> dict[str, object]:
        """Tables do not travel: a cluster's worker builds its own."""
        return {key: value for key, value in vars(self).items() if key != "engine"}

    @cached_property
    def engine(self) -> "Engine":
        from wmsv_cli.engines.base import Settings

        chosen = self.config.simulation
        settings = Settings(
            tolerance=chosen.tolerance,
            steps=chosen.steps,
            paper_grid=chosen.grid == "paper",
            log_level=float(self.config.market.log_forward(self.times[-1])),
            fixed_grid=(chosen.h, chosen.N) if chosen.h and chosen.N else None,
        )
        build = partial(engine_class(chosen.method), self.process.dynamics, self.times)
        (engine,) = on_threads(build, [settings], 1)  # it may compile, which Ctrl-C cannot stop
        return engine

    def locate(self, times: Sequence[float]) -> Integers:
        """The positions of some of the dates."""
        return locate(self.times, times)

    def blocks(self, paths: int, purpose: Purpose, replication: int = 0) -> Iterator[BlockId]:
        for number, first in enumerate(range(0, paths, self.block_paths)):
            yield BlockId(replication, purpose, number, min(self.block_paths, paths - first))

    def draw(
        self, which: BlockId, with_x: bool, keep: Collection[int] = (), x0: Floats | None = None
    ) -> Draw:
        """Simulate a block. The arguments after `which` are those of `Engine.simulate`."""
        seed = np.random.SeedSequence(self.config.simulation.seed, spawn_key=which[:3])
        rng = np.random.Generator(np.random.SFC64(seed))
        block = self.engine.simulate(rng, which.paths, with_x, keep, x0)
        if (jumps := self.process.jumps) is not None:
            steps = np.diff(self.times, prepend=0.0)[:, None]
            counts = rng.poisson(jumps.intensity * steps, block.log_price.shape)
            sizes = counts * jumps.mean - jumps.compensator * steps
            jumped = np.nonzero(counts)
            sizes[jumped] += (
                jumps.stdev * np.sqrt(counts[jumped]) * rng.standard_normal(len(jumped[0]))
            )
            block.log_price += sizes.cumsum(axis=0)
        return Draw(self.times, block, which.paths)
