"""A run of a whole config: each group of options by its method, and their results together."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from wmsv_cli.config.methods import METHODS
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Interrupted, Progress, Result, Results
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.pricing.book import Position, total_of
from wmsv_cli.pricing.by_transform import without_paths
from wmsv_cli.pricing.grouping import Group, Grouping
from wmsv_cli.pricing.path_set import PathSet, working_seconds
from wmsv_cli.pricing.planning import Planner
from wmsv_cli.pricing.progress import parts_of
from wmsv_cli.pricing.sizing import shared_out, with_enough_steps, work_of
from wmsv_cli.pricing.summary import without_scheme_bias
from wmsv_cli.simulation.blocks import Purpose

T = TypeVar("T")

_MOST_PLANS_KEPT = 16
"""Between the forecast and the run. Later sets make their plans again, to bound the memory."""
_FORECAST_SHARE = 0.3
"""About the share of a run's time that its hedges, rules and forecasts take."""


class Size(NamedTuple):
    """What a set of paths was given."""

    paths: int | None = None
    steps: int | None = None


class Run:
    """A seeded config with its tables, ready to give any number of independent replications.

    If it is `lenient`, a trade that cannot be priced gets a result that says why. `sizes` are
    those that another run of the same trades chose, for each trade's position.
    """

    def __init__(
        self,
        config: Config,
        client: Any,
        progress: Progress,
        lenient: bool = False,
        sizes: Mapping[int, Size] | None = None,
    ) -> None:
        self._config, self._client, self._lenient = config, client, lenient
        settings, began = config.simulation, working_seconds()
        self._planner, self.sizes = Planner(config), dict(sizes or {})
        self._grouping = Grouping(config, self._planner)
        self._done, self._sets = dict[int, Position](), dict[Group, PathSet]()
        groups = [
            ready
            for group in self._grouping.groups()
            for ready in self._tried(self._prepare, group)
        ]
        self._groups, self._progress = [group for group in groups if group in self._sets], progress
        self._forecasts = dict[Group, Sequence[Position]]()
        if settings.chooses_paths and sizes is None and self._groups:
            early, self._progress = parts_of(progress, [_FORECAST_SHARE, 1 - _FORECAST_SHARE])
            self._share_out(early)
        self._setup_seconds = working_seconds() - began

    def _tried(self, work: Callable[[Group], T], group: Group) -> Iterator[T]:
        """The work on a group or, if its method refuses, on those that stand in for it."""
        try:
            yield work(group)
        except UnsupportedError as error:
            self._sets.pop(group, None)
            others = self._grouping.instead_of(group, self._lenient)
            if not others and not self._lenient:
                raise
            for index in () if others else group.indices:
                label = self._config.options[index].label
                self._done[index] = Position(Result(label, group.method, error=str(error)), {})
            for other in others:
                yield from self._tried(work, other)

    def _prepare(self, group: Group) -> Group:
        """Price a group that needs no paths, or else build its tables."""
        config, settings = self._config, self._config.simulation
        options = [config.options[index] for index in group.indices]
        if not METHODS[group.method].draws_paths:
            method = group.method if settings.traits.chooses else settings.method
            positions = without_paths(
                config, options, method, has_errors=not settings.traits.is_transform
            )
            if settings.traits.knows_bias:
                positions = [p._replace(result=without_scheme_bias(p.result)) for p in positions]
            self._done.update(zip(group.indices, positions, strict=True))
        elif group not in self._sets:
            steps = self.sizes.get(group.indices[0], Size()).steps
            config = config.with_settings(method=group.method, **{"steps": steps} if steps else {})
            self._sets[group] = PathSet(config, options, self._planner, group.stream)
        return group

    def _share_out(self, progress: Progress) -> None:
        for group, part in zip(self._groups, self._parts(progress, lambda _: 1), strict=True):

            def forecast(group: Group, part: Progress = part) -> None:
                paths = self._sets[self._prepare(group)]
                self._forecasts[group] = paths.forecast(part)
                if len(self._forecasts) > _MOST_PLANS_KEPT:
                    paths.forget_plans()

            list(self._tried(forecast, group))
        self._groups = list(self._forecasts)
        pairs = [(self._sets[group], forecast) for group, forecast in self._forecasts.items()]
        for group, paths in zip(self._groups, shared_out(pairs) if pairs else (), strict=True):
            self.sizes |= dict.fromkeys(group.indices, Size(paths))

    def _paths_of(self, group: Group) -> int | None:
        return self.sizes.get(group.indices[0], Size()).paths

    def _parts(self, progress: Progress, paths: Callable[[Group], int | None]) -> list[Progress]:
        work = [work_of(self._sets[group]) * (paths(group) or 1) for group in self._groups]
        return parts_of(progress, work)

    def _ready(self, group: Group, progress: Progress) -> PathSet:
        """Its set, with the steps settled if they were left to the method."""
        paths, count = self._sets[self._prepare(group)], self._paths_of(group)
        if (
            paths.config.simulation.chooses_steps
            and not self.sizes.get(group.indices[0], Size()).steps
        ):
            forecast = self._forecasts.pop(group, None) or paths.forecast(progress)
            paths = self._sets[group] = with_enough_steps(paths, forecast, count)
            steps = paths.simulator.config.simulation.steps
            self.sizes |= dict.fromkeys(group.indices, Size(count, steps))
        return paths

    def positions(self, replication: int = 0, purpose: Purpose = Purpose.PRICING) -> list[Position]:
        """Price every option. The results have no reference yet."""
        began, options, settings = working_seconds(), self._config.options, self._config.simulation
        done, stopped = dict[int, Position](), False
        try:
            for group, part in zip(
                self._groups, self._parts(self._progress, self._paths_of), strict=True
            ):

                def price(group: Group, part: Progress = part) -> list[tuple[int, Position]]:
                    how = replication, purpose, self._paths_of(group), self._client, part
                    return list(
                        zip(group.indices, self._ready(group, part).price(*how), strict=True)
                    )

                for pairs in self._tried(price, group):
                    done.update(pairs)
                    if pairs[0][1].result.partial:
                        raise KeyboardInterrupt
        except KeyboardInterrupt:
            if not done and not self._done:
                raise Interrupted(()) from None
            stopped = True
        self._groups = list(self._sets)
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
