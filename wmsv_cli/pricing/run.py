"""A run of a whole config: each group of options by its method, and their results together."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, TypeVar

from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Interrupted, Progress, Result, Results
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.pricing.book import Position, total_of
from wmsv_cli.pricing.grouping import Group, Grouping
from wmsv_cli.pricing.path_set import PathSet, Size, working_seconds
from wmsv_cli.pricing.planning import Planner
from wmsv_cli.pricing.progress import parts_of
from wmsv_cli.pricing.sizing import jump_stride, shared_out, total_error, work_of
from wmsv_cli.pricing.tallying import Tallies
from wmsv_cli.pricing.tasks import Attempt, Prepare, Wanted, settled
from wmsv_cli.simulation.blocks import Purpose
from wmsv_cli.workers.cluster import on_workers

Item = TypeVar("Item")
Value = TypeVar("Value")

_SETS_AT_ONCE = 16
"""So many sets of paths have their plans at a time, which bounds the memory."""
_FORECAST_SHARE = 0.3
"""About the share of a run's time that its hedges, rules and forecasts take."""


class Run:
    """A seeded config with its tables, ready to give any number of independent replications.

    If it is `lenient`, a trade that cannot be priced gets a result that says why. `sizes` are
    those that another run of the same trades chose, for each trade's position. Each simulated trade
    that can is also priced under the `spot_shifts`. With `only`, the other trades may be left out.
    """

    def __init__(
        self,
        config: Config,
        client: Any,
        progress: Progress,
        lenient: bool = False,
        sizes: Mapping[int, Size] | None = None,
        spot_shifts: Sequence[float] = (),
        only: Collection[int] | None = None,
    ) -> None:
        self._config, self._client, self._lenient = config, client, lenient
        began, self._progress = working_seconds(), progress
        self.sizes = dict(sizes or {})
        self._planner = Planner(config, spot_shifts, is_rerun=sizes is not None)
        self._grouping = Grouping(config, self._planner)
        self._done, self._sets = dict[int, Position](), dict[Group, PathSet]()
        groups, self._total_error = self._grouping.groups(only), 0.0
        shares_out = config.simulation.chooses_paths and sizes is None
        if shares_out:
            progress, self._progress = parts_of(progress, [_FORECAST_SHARE, 1 - _FORECAST_SHARE])
        self._prepare(groups, shares_out, progress)
        if shares_out and self._sets:
            forecasts = [(paths, paths.forecast()) for paths in self._sets.values()]
            counts = shared_out(forecasts)
            self._total_error = total_error(forecasts, counts)
            for (group, paths), count in zip(self._sets.items(), counts, strict=True):
                size = Size(count, jump_stride=jump_stride(paths))
                self.sizes |= dict.fromkeys(group.indices, size)
        self._setup_seconds = working_seconds() - began

    def _size(self, group: Group) -> Size:
        return self.sizes.get(group.indices[0], Size())

    def _each(
        self, task: Callable[[Item], Value], items: Sequence[Item]
    ) -> Iterator[Value | UnsupportedError]:
        workers = self._config.simulation.workers
        with closing(on_workers(Attempt(task), items, workers, self._client)) as outcomes:
            yield from outcomes

    def _instead_of(self, group: Group, error: UnsupportedError) -> list[Group]:
        """The groups that stand in for one that its method has refused."""
        self._sets.pop(group, None)
        others = self._grouping.instead_of(group, self._lenient)
        if not others and not self._lenient:
            raise error
        for index in () if others else group.indices:
            label = self._config.options[index].label
            self._done[index] = Position(Result(label, group.method, error=str(error)), {})
        return others

    def _prepare(self, groups: Sequence[Group], forecasts: bool, progress: Progress) -> list[Group]:
        """Price those that need no paths, and return those that do, or that stand in for them."""
        task, ready = Prepare(self._config, self._planner, forecasts), []
        while groups:
            room, others = _SETS_AT_ONCE - len(self._sets), list[Group]()
            groups = sorted(groups, key=self._grouping.planning_work, reverse=True)
            wanted = [Wanted(g, self._size(g), n < room) for n, g in enumerate(groups)]
            for count, (group, found) in enumerate(
                zip(groups, self._each(task, wanted), strict=True)
            ):
                if isinstance(found, UnsupportedError):
                    others += self._instead_of(group, found)
                elif isinstance(found, PathSet):
                    self._sets[group] = found
                    ready.append(group)
                else:
                    self._done.update(zip(group.indices, found, strict=True))
                if forecasts:
                    progress("sizing the run", count + 1, len(groups))
            groups = others
        return ready

    def _work(self, group: Group) -> float:
        return work_of(self._sets[group]) * (self._size(group).paths or 1)

    def _simulate(
        self,
        groups: Sequence[Group],
        purpose: Purpose,
        replication: int,
        progress: Progress,
        done: dict[int, Position],
    ) -> list[Group]:
        """Add the groups' positions to `done`, after Ctrl-C too. Returns those that stand in."""
        items = [
            (self._sets[group], self._size(group).paths, self._total_error, replication)
            for group in groups
        ]
        others, ready = list[Group](), list[Group]()
        for group, found in zip(groups, self._each(settled, items), strict=True):
            if isinstance(found, UnsupportedError):
                others += self._instead_of(group, found)
                continue
            self._sets[group], settings = found, found.config.simulation
            if settings.traits.knows_bias:
                size = self._size(group)._replace(steps=settings.steps, halvings=found.halvings)
                self.sizes |= dict.fromkeys(group.indices, size)
            ready.append(group)
        sets, parts = (
            [self._sets[g] for g in ready],
            parts_of(progress, list(map(self._work, ready))),
        )
        tallies = Tallies(sets, list(map(self._size, ready)))
        try:
            if sets:
                tallies.run(
                    purpose,
                    replication,
                    self._client,
                    lambda n, *paths: parts[n](ready[n].method, *paths),
                )
        finally:
            for place in sorted(tallies.so_far.keys() - tallies.refusals.keys()):
                own = sets[place].positions(tallies.so_far[place], place not in tallies.finished)
                done.update(zip(ready[place].indices, own, strict=True))
        for place, error in tallies.refusals.items():
            others += self._instead_of(ready[place], error)
        return others

    def positions(self, replication: int = 0, purpose: Purpose = Purpose.PRICING) -> list[Position]:
        """Price every option. The results have no reference yet."""
        began, options, settings = working_seconds(), self._config.options, self._config.simulation
        done, stopped, groups = dict[int, Position](), False, list(self._sets)
        rounds = [groups[n : n + _SETS_AT_ONCE] for n in range(0, len(groups), _SETS_AT_ONCE)]
        parts = parts_of(self._progress, [sum(map(self._work, each)) for each in rounds])
        try:
            for groups, part in zip(rounds, parts, strict=True):
                while groups:
                    groups = sorted(groups, key=self._work, reverse=True)
                    others = self._simulate(groups, purpose, replication, part, done)
                    groups = self._prepare(others, False, part)
        except KeyboardInterrupt:
            if not done and not self._done:
                raise Interrupted(()) from None
            stopped = True
        seconds, positions = self._setup_seconds + working_seconds() - began, []
        for index, option in enumerate(options):
            missing = Position(Result(option.label, settings.method, partial=True), {})
            position = (done.get(index) or self._done.get(index, missing)).times(option.notional)
            positions.append(position._replace(result=replace(position.result, seconds=seconds)))
        if stopped:
            raise Interrupted(tuple(position.result for position in positions))
        return positions

    def replicate(self, replication: int = 0, purpose: Purpose = Purpose.PRICING) -> Results:
        return results_of(self.positions(replication, purpose), self._config)


def results_of(positions: Sequence[Position], config: Config) -> Results:
    total = total_of(positions) if len(positions) > 1 else None
    return Results.of((position.result for position in positions), config, total)
