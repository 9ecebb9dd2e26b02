"""The dual bound of Andersen and Broadie, for a rule that was fitted by regression.

Along a few outer paths, inner ones measure what ending the trade gains over following the rule
further. One who knew all these gains in advance would do no worse than any real chooser. Noise in
them only widens the bound, so the inner paths go where a gain is near 0.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wmsv_cli.arrays import Booleans, Floats, Integers
from wmsv_cli.model.term_structure import Clock
from wmsv_cli.simulation.blocks import BlockId, Part, Purpose
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.jumps import Events
from wmsv_cli.simulation.simulator import Needs, Simulator
from wmsv_cli.valuation.exercise.rule import Rule
from wmsv_cli.valuation.readings import Reading
from wmsv_cli.workers.executors import on_threads

_INNER_SHARE, _INNER_PATHS = 4, (2**17, 2**23)
"""The share is of the run's own paths."""
_INNER_FOR_A_NODE, _OUTER_PATHS = 60, (128, 4_096)
_FEWEST = 4
"""The inner paths at each node that show how noisy it is, and the fewest that then measure it."""
_LIKE_NODES, _OF_THE_DATE, _NEAR = 16, 0.05, 0.1
"""A node's variance is that of so many like it, plus a share of its date's for the rare paths that
they missed. These gave the narrowest bounds on a monthly worst-of note."""
_FIRST_BLOCK = 2**20
"""The number of the outer block. The pilot's come before it, and the inner ones after."""


def _clock_from(clock: Clock, time: float) -> Clock:
    over = int(np.searchsorted(clock.breaks, time, "right"))
    breaks = tuple(end - time for end in clock.breaks[over:])
    return Clock(
        breaks, clock.speeds[over:], clock.extra_variances[over:], clock.jump_scales[over:]
    )


def _spliced(outer: Events, inner: Events, first_slot: int, parents: Integers) -> Events:
    """The parents' jumps before a slot, and the inner paths' own from then on."""
    own, shared = inner.slots >= first_slot, np.flatnonzero(outer.slots < first_slot)
    firsts, ends = (parents.searchsorted(outer.paths[shared], side) for side in ("left", "right"))
    copies = shared.repeat(ends - firsts)
    paths = np.arange(len(copies)) + (ends - np.cumsum(ends - firsts)).repeat(ends - firsts)
    return Events(
        np.append(outer.slots[copies], inner.slots[own]),
        np.append(paths, inner.paths[own]),
        np.hstack([outer.sizes[:, copies], inner.sizes[:, own]]),
    )


@dataclass(frozen=True)
class _Tree:
    """Outer paths by `split`, and the inner ones that branch off them."""

    rule: Rule
    simulator: Simulator
    outer: Draw
    replication: int

    def _branches(self, date: int, parents: Integers, number: int) -> Draw:
        """New paths that follow the increasing `parents` until a date of the rule."""
        from wmsv_cli.simulation.engines.base import Block, padded
        from wmsv_cli.simulation.engines.split import SplitEngine

        outer, engine, now = self.outer, self.simulator.engine, self.rule.reader.times[date]
        shared, process = int(outer.locate(now)) + bool(date), outer.scenario.process
        count, which = len(parents), BlockId(self.replication, Purpose.EXERCISE, number, 0)
        parents = np.pad(parents, (0, padded(count) - count), "edge")
        uniforms = partial(self.simulator.sampler.uniforms, which)
        if local := outer.local:
            block = local.engine.branched(uniforms(Part.DIFFUSION), local, parents, shared)
            return replace(outer, count=count, diffusion=block)
        assert outer.diffusion.x is not None
        steps = math.ceil((engine.time_steps or 1) * (1 - now / outer.times[-1]))
        later = replace(process, clock=_clock_from(process.clock, now))
        engine = SplitEngine(
            later, outer.times[shared:] - now, replace(engine.settings, steps=steps)
        )
        z, x = (
            each[:shared].take(parents, axis=-1)
            for each in (outer.diffusion.log_price, outer.diffusion.x)
        )
        distinct, places = np.unique(parents, return_inverse=True)
        starts = [outer.diffusion.x[shared - 1, ..., path] if shared else None for path in distinct]
        state = np.hstack([engine.start(1, start) for start in starts]).take(places, axis=1)
        block = engine.simulate(uniforms(Part.DIFFUSION), count, True, (), state)
        assert block.x is not None
        z = np.concatenate([z, block.log_price + (z[-1] if shared else 0.0)])
        events = None
        if outer.jumps is not None and outer.events is not None:
            law = outer.jumps.law
            own = law.draw(uniforms(Part.JUMPS), len(outer.times), len(parents)).events
            events = _spliced(outer.events, own, shared * law.kinds, parents)
        return replace(
            outer, count=count, diffusion=Block(z, np.concatenate([x, block.x])), events=events
        )

    def _waiting(self, task: tuple[int, tuple[int, Integers]]) -> Floats:
        number, (date, parents) = task
        draw, reader = self._branches(date, parents, number), self.rule.reader
        course = reader.course(draw, draw.scenario, reader.choices(draw, draw.scenario), date)
        return self.rule.followed(course, waiting_at=date).hedged

    def moments(self, counts: Integers, first_block: int) -> Floats:
        """The mean and mean square of the value of waiting, on so many paths from each node."""
        size, tasks = self.simulator.sampler.block_paths, []
        for date, row in enumerate(counts):
            parents = np.arange(len(row)).repeat(row)
            tasks += [
                (date, parents[first : first + size]) for first in range(0, len(parents), size)
            ]
        sums, workers = np.zeros((2, *counts.shape)), self.simulator.config.simulation.workers
        done = on_threads(self._waiting, enumerate(tasks, first_block), workers)
        for (date, parents), values in zip(tasks, done, strict=True):
            for power in (1, 2):
                sums[power - 1, date] += np.bincount(parents, values**power, counts.shape[1])
        return sums / np.maximum(counts, 1)


def _shared_out(variances: Floats, expected: Floats, is_open: Booleans, paths: float) -> Integers:
    """The inner paths of each node: its noise over the distance of its gain from mattering."""
    for row, gains, where in zip(variances, expected, is_open, strict=True):
        order = np.flatnonzero(where)[np.argsort(gains[where])]
        for alike in np.array_split(order, max(len(order) // _LIKE_NODES, 1)):
            row[alike] = row[alike].sum() / max(len(alike), 1)
        row += _OF_THE_DATE * row.sum() / max(len(order), 1)
    taken, noise = np.maximum(expected, 0), np.sqrt(variances) + 1e-30
    distances = np.abs(expected) + np.cumsum(taken, axis=0) - taken
    shares = is_open * noise / (distances + _NEAR * noise)
    counts = np.maximum(shares * (paths / (shares.sum() or 1)), _FEWEST * is_open)
    return np.asarray(np.ceil(counts), dtype=int)


def nested_gap(rule: Rule, simulator: Simulator, paths: float, replication: int) -> Reading:
    """The most that any other rule on the same dates could gain the chooser."""
    reader, inner = rule.reader, float(np.clip(_INNER_SHARE * paths, *_INNER_PATHS))
    count = int(np.clip(inner / _INNER_FOR_A_NODE / (len(rule.open_dates) + 2), *_OUTER_PATHS))
    own = reader.simulator_like(simulator, int(paths))
    outer = own.draw(BlockId(replication, Purpose.EXERCISE, _FIRST_BLOCK, count), Needs(x=True))
    course = reader.course(outer, outer.scenario, reader.choices(outer, outer.scenario))
    is_open = course.is_open[:-1]
    expected = np.zeros(is_open.shape)
    for date in rule.open_dates:
        if len(nodes := np.flatnonzero(is_open[date])):
            expected[date, nodes] = reader.unit * rule.gain(course, date, nodes)
    tree = _Tree(rule, own, outer, replication)
    means, squares = tree.moments(_FEWEST * is_open, 2 * _FIRST_BLOCK)
    variances = np.maximum(squares - means**2, 0) * (_FEWEST / (_FEWEST - 1))
    counts = _shared_out(variances, expected, is_open, inner)
    waiting, _ = tree.moments(counts, 3 * _FIRST_BLOCK)
    gains = reader.payout.option.chooser * (reader.unit * course.proceeds[:-1] - waiting) * is_open
    taken = gains * (expected > 0)
    given_up = np.cumsum(taken, axis=0)
    best = np.maximum(np.where(is_open, gains - given_up, -np.inf).max(axis=0), -given_up[-1])
    return Reading(float(best.mean()), float(best.std(ddof=1)) / math.sqrt(count))
