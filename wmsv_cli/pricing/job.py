"""The work done on each block of paths: the same here, on any thread, and on a cluster."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.simulation.blocks import BlockId
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Needs, Simulator
from wmsv_cli.valuation.measures.base import PRICE, Measure, Observations, Rerun
from wmsv_cli.valuation.measures.plan import Plan
from wmsv_cli.valuation.measures.residual import Residual
from wmsv_cli.valuation.readings import Observed

_MOST_STEPS_A_DATE = 1.25
_MOST_TIMELINES = 64
"""Each has tables of its own for every rerun, so their number bounds the memory."""


class Tally(NamedTuple):
    """Statistics of some blocks: of each option, of their total, and the series terms summed."""

    options: tuple[Observations, ...]
    total: Observed
    terms: int

    def plus(self, other: "Tally") -> "Tally":
        pairs = zip(self.options, other.options, strict=True)
        options = tuple({key: a[key] + b[key] for key in a} for a, b in pairs)
        return Tally(options, self.total + other.total, self.terms + other.terms)

    @property
    def paths(self) -> int:
        return self.total.whole.count


def simulators_for_reruns(
    simulator: Simulator, options: Sequence[Residual]
) -> dict[int, Simulator]:
    """For each option with fewer dates than the paths have, a simulator on its dates alone.

    Every exact step adds noise and cost to a rerun. A scheme takes many time steps in any case.
    """
    settings = simulator.config.simulation
    by_dates: dict[tuple[float, ...], Simulator] = {}
    chosen = {}
    is_useful = settings.greek_groups and not settings.traits.has_time_steps
    for index, times in enumerate(each.payout.times for each in options if is_useful):
        if simulator.locate(times[-1:])[0] + 1 > _MOST_STEPS_A_DATE * len(times):
            if times not in by_dates and len(by_dates) < _MOST_TIMELINES:
                by_dates[times] = simulator.on_fewer_dates(times)
            if times in by_dates:
                chosen[index] = by_dates[times]
    return chosen


@dataclass(frozen=True)
class Job:
    """Maps a block's identity to its statistics. It holds one option's values at a time."""

    simulator: Simulator
    plans: tuple[Plan, ...]
    for_reruns: Mapping[int, Simulator]
    """As `simulators_for_reruns` gives them."""

    def _needs(self, simulator: Simulator, indices: Iterable[int]) -> Needs:
        return Needs.of_all(self.plans[index].needs(simulator.times) for index in indices)

    def _reruns(self, which: BlockId, draw: Draw) -> Iterator[tuple[int, Rerun, Floats]]:
        """Each distinct rerun is simulated once, as far as its last user's last date."""
        users: dict[Simulator, dict[Rerun, dict[int, Measure]]] = defaultdict(dict)
        for index, plan in enumerate(self.plans):
            for measure in plan.measures:
                for rerun in measure.reruns:
                    reruns = users[self.for_reruns.get(index, self.simulator)]
                    reruns.setdefault(rerun, {})[index] = measure
        for simulator, reruns in users.items():
            unmoved = draw
            if simulator is not self.simulator:
                indices = (index for measures in reruns.values() for index in measures)
                unmoved = simulator.draw(which, self._needs(simulator, indices))
            # Neighbouring blocks run at the same time, and should not build the same tables.
            for rerun, measures in list(reruns.items())[:: (-1) ** which.number]:
                yield from self._rerun(rerun, measures, simulator, which, unmoved)

    def _rerun(
        self,
        rerun: Rerun,
        measures: Mapping[int, Measure],
        simulator: Simulator,
        which: BlockId,
        unmoved: Draw,
    ) -> Iterator[tuple[int, Rerun, Floats]]:
        """Its paths are freed before the next are drawn."""
        try:
            moved = rerun.simulate(simulator, which, self._needs(simulator, measures), unmoved)
        except UnsupportedError as error:
            raise UnsupportedError(f"risk: a step in {rerun.axis.key} fails: {error}") from None
        for index, measure in measures.items():
            yield index, rerun, measure.rerun_rows(rerun, unmoved, moved)

    @np.errstate(over="ignore", invalid="ignore")
    def __call__(self, which: BlockId) -> Tally:
        simulator, sampler = self.simulator, self.simulator.sampler
        draw = simulator.draw(which, self._needs(simulator, range(len(self.plans))))
        batches, total = sampler.batches(which), np.zeros(which.paths)
        options: list[dict[Hashable, Observed]] = [{} for _ in self.plans]

        def record(index: int, key: Hashable, rows: Floats) -> None:
            observed = Observed.of(rows, batches, sampler.independent_paths, which.jump_stride)
            options[index][key] = observed
            if not np.isfinite(observed.whole.m4).all():
                raise UnsupportedError(
                    f"{self.plans[index].option.label}: its payoff is NaN or too large on some "
                    "paths, as when the variance explodes; "
                    "check the option, or shorten its maturity"
                )

        for index, plan in enumerate(self.plans):
            for measure in plan.measures:
                for key, rows in measure.rows(draw).items():
                    record(index, key, rows)
                    if key == PRICE:
                        total += plan.option.notional * rows[:, 0].sum(axis=0)
        for index, rerun, rows in self._reruns(which, draw):
            record(index, rerun, rows)
        of_total = Observed.of(total[None, None], batches, sampler.independent_paths)
        return Tally(tuple(options), of_total, draw.diffusion.terms)
