"""Scrambled Sobol points as the source of a run's paths."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.config.request.settings import Simulation
from wmsv_cli.kernels.normals import Source, standard_normals
from wmsv_cli.simulation.blocks import Batches, BlockId, Part, Purpose
from wmsv_cli.simulation.engines.base import Engine, padded
from wmsv_cli.simulation.samplers import Sampler, out_of_step
from wmsv_cli.simulation.sobol_bridge import Span, bridged, to_normals, to_uniforms
from wmsv_cli.simulation.sobol_layout import Kind, Track, lay_out
from wmsv_cli.simulation.sobol_points import DIGITS, points

LEAST_SCRAMBLES = 16
"""More would know the error better, and leave fewer points to each and so a larger error."""


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


class _Points:
    """A block's numbers for some tracks. Whatever is taken beyond them is pseudo-random."""

    def __init__(
        self,
        tracks: Sequence[Track],
        points: Callable[[Integers, int], Floats],
        rng: np.random.Generator,
    ) -> None:
        self._tracks, self._points, self._rng = tracks, points, rng
        self._streams: dict[Kind, Iterator[Floats]] = {}
        self._left: dict[Kind, Floats] = {}

    def _pseudo_random(self, normal: bool, rows: int, paths: int) -> Floats:
        if normal:
            return standard_normals(self._rng, rows, paths)
        return self._rng.random((rows, paths))

    def _draw(self, track: Track, normal: bool, paths: int, span: Span) -> Floats:
        if span not in track.dimensions:
            return self._pseudo_random(normal, track.rows, paths)
        values = self._points(track.dimensions[span], paths)
        if normal:
            to_normals(values)
        return values

    def _periods(self, kind: Kind, paths: int) -> Iterator[Floats]:
        for track in (track for track in self._tracks if track.kind == kind):
            if track.cuts is None:
                yield from map(partial(self._draw, track, kind.normal, paths), track.periods)
                continue
            for values in bridged(track.edges, track.cuts, partial(self._draw, track, True, paths)):
                if not kind.normal:
                    to_uniforms(values)
                yield values
        while True:
            yield self._pseudo_random(kind.normal, 1, paths)

    def _take(self, normal: bool, size: int | tuple[int, ...]) -> Floats:
        kind, rows = Kind.of(normal, size)
        paths, parts = size if isinstance(size, int) else size[-1], []
        stream = self._streams.setdefault(kind, self._periods(kind, paths))
        while rows:
            values = self._left.pop(kind) if kind in self._left else next(stream)
            if len(values) > rows:
                self._left[kind] = values[rows:]
            parts.append(values[:rows])
            rows -= len(parts[-1])
        return (parts[0] if len(parts) == 1 else np.concatenate(parts)).reshape(size)

    def random(self, size: int | tuple[int, ...]) -> Floats:
        return self._take(False, size)

    def standard_normal(self, size: int | tuple[int, ...]) -> Floats:
        return self._take(True, size)


class SobolSampler(Sampler):
    """Independent scrambles of one sequence, each of which is a batch of 2ᵏ points.

    Every block takes the next points of all the scrambles, so a run that stops has its error.
    """

    independent_paths = False
    scrambles: int

    def __init__(self, settings: Simulation, stream: int, most_paths: int) -> None:
        super().__init__(settings, stream, most_paths)
        self.scrambles = LEAST_SCRAMBLES
        if settings.target_error is None:  # under twice the least, to come close to the paths
            each = _power_of_two(-(-settings.paths // (2 * LEAST_SCRAMBLES - 1)))
            self.scrambles = -(-settings.paths // each)
        self._most_points = _power_of_two(most_paths // self.scrambles + 1) // 2 or 1
        self.block_paths = self.scrambles * self._most_points
        self._tracks: list[Track] | None = None

    def paths_used(self, wanted: int) -> int:
        return self.scrambles * _power_of_two(-(-wanted // self.scrambles))

    def paths_simulated(self, which: BlockId) -> int:
        return out_of_step(padded(which.paths))

    def may_stop(self, paths: int) -> bool:
        each = paths // self.scrambles
        return each == _power_of_two(each) or each % 2**DIGITS == 0

    def blocks(self, paths: int, purpose: Purpose, replication: int = 0) -> Iterator[BlockId]:
        return super().blocks(self.paths_used(paths), purpose, replication)

    def batches(self, which: BlockId) -> Batches:
        labels = np.arange(self.scrambles)
        return Batches(labels * (which.paths // self.scrambles), labels, self.scrambles)

    def source(self, which: BlockId, part: Part, engine: Engine, jumps: int) -> Source:
        if self._tracks is None:  # threads that race here find the same
            self._tracks = lay_out(engine, jumps)
        # A batch that exhausts the sequence goes on with another scramble of it.
        lap, first = divmod(which.number * self._most_points, 2**DIGITS)
        key = which.replication, which.purpose, lap, self.stream, Part.SCRAMBLES
        keys = np.random.SeedSequence(self.seed, spawn_key=key).generate_state(
            self.scrambles, np.uint64
        )
        length = which.paths // self.scrambles
        return _Points(
            [track for track in self._tracks if track.part is part],
            lambda dimensions, paths: points(dimensions, keys, first, length, paths),
            self.uniforms(which, part),
        )
