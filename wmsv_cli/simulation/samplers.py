"""Where a block's uniforms come from."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from wmsv_cli.config.request.settings import Simulation
from wmsv_cli.simulation.blocks import Batches, BlockId, Part, Purpose

if TYPE_CHECKING:
    from wmsv_cli.kernels.normals import Source
    from wmsv_cli.simulation.engines.base import Engine

_BATCHES = 128


def out_of_step(paths: int) -> int:
    """An odd multiple of 16: rows a power of two apart would collide in the processor's cache."""
    return (paths // 16 | 1) * 16


class Sampler:
    """Pseudo-random numbers. `stream` tells apart the sets of paths that share a seed."""

    independent_paths: ClassVar[bool] = True
    """If not, an error can only come from the scatter of the batches."""

    scrambles: int | None = None

    def __init__(self, settings: Simulation, stream: int, most_paths: int) -> None:
        self.seed, self.stream = settings.seed, stream
        self.block_paths = out_of_step(most_paths)

    def paths_used(self, wanted: int) -> int:
        """How many paths a run has when `wanted` are asked for."""
        return wanted

    def paths_simulated(self, which: BlockId) -> int:
        """Those of the block, and any that only pad its rows."""
        return which.paths

    def may_stop(self, paths: int) -> bool:
        """Whether a run that has reached its target error may end after this many paths."""
        return True

    def blocks(self, paths: int, purpose: Purpose, replication: int = 0) -> Iterator[BlockId]:
        for number, first in enumerate(range(0, paths, self.block_paths)):
            yield BlockId(replication, purpose, number, min(self.block_paths, paths - first))

    def batches(self, which: BlockId) -> Batches:
        stretches = np.arange(count := min(which.paths, _BATCHES))
        labels = (which.number * self.block_paths + stretches) % _BATCHES
        return Batches(stretches * which.paths // count, labels, _BATCHES)

    def uniforms(self, which: BlockId, part: Part) -> np.random.Generator:
        """The same numbers each time that it is called."""
        key = (*which[:3], self.stream, part) if self.stream or part else which[:3]
        return np.random.Generator(
            np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key))
        )

    def source(self, which: BlockId, part: Part, engine: "Engine", jumps: int) -> "Source":
        """What moves the diffusion or the jumps. `engine` is the run's own, under no shift.

        `jumps` counts the kinds of jumps.
        """
        return self.uniforms(which, part)
