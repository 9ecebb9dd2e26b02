"""The blocks of several sets of paths on one executor, merged in each set's own order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Any

from wmsv_cli.errors import UnsupportedError
from wmsv_cli.pricing.job import Tally
from wmsv_cli.pricing.path_set import PathSet, Size
from wmsv_cli.pricing.tasks import Blocks
from wmsv_cli.simulation.blocks import BlockId, Purpose
from wmsv_cli.workers.cluster import on_workers


class Tallies:
    """Each set's statistics so far, which are there to be read after Ctrl-C too."""

    def __init__(self, sets: Sequence[PathSet], sizes: Sequence[Size]) -> None:
        self._sets, self._sizes = sets, sizes
        self.so_far, self.refusals = dict[int, Tally](), dict[int, UnsupportedError]()
        self.finished = set[int]()

    def _blocks(self, purpose: Purpose, replication: int) -> Iterator[tuple[int, BlockId]]:
        for place, (paths, size) in enumerate(zip(self._sets, self._sizes, strict=True)):
            for which in paths.blocks(size, purpose, replication):
                if place in self.finished:
                    break
                yield place, which

    def run(
        self,
        purpose: Purpose,
        replication: int,
        client: Any,
        report: Callable[[int, int, int], None],
    ) -> None:
        """`report` gets a set's place, its paths so far, and those that it wants."""
        task = Blocks([paths.job(replication) for paths in self._sets])
        workers = self._sets[0].config.simulation.workers
        with closing(on_workers(task, self._blocks(purpose, replication), workers, client)) as done:
            for place, tally in done:
                if place in self.finished:
                    continue
                if isinstance(tally, UnsupportedError):
                    self.refusals[place] = tally
                    self.finished.add(place)
                else:
                    total = self.so_far[place].plus(tally) if place in self.so_far else tally
                    self.so_far[place] = total
                    wanted = self._sets[place].paths_wanted(total, self._sizes[place].paths)
                    report(place, total.paths, wanted)
                    self.finished |= {place} if total.paths >= wanted else set()
                if len(self.finished) == len(self._sets):
                    break
