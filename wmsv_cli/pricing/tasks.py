"""What a run does for one group of options. Each task can run on any thread or worker."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from wmsv_cli.config.methods import METHODS
from wmsv_cli.config.request.config import Config
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.pricing.book import Position
from wmsv_cli.pricing.by_transform import without_paths
from wmsv_cli.pricing.grouping import Group
from wmsv_cli.pricing.job import Job, Tally
from wmsv_cli.pricing.path_set import PathSet, Size
from wmsv_cli.pricing.planning import Planner
from wmsv_cli.pricing.sizing import with_enough_steps, with_fine_grids
from wmsv_cli.pricing.summary import without_scheme_bias
from wmsv_cli.simulation.blocks import BlockId

Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Attempt(Generic[Item, Value]):
    """A task whose refusal is a value, so that it does not end the tasks beside it."""

    task: Callable[[Item], Value]

    def __call__(self, item: Item) -> Value | UnsupportedError:
        try:
            return self.task(item)
        except UnsupportedError as error:
            return error


class Wanted(NamedTuple):
    """A group to prepare."""

    group: Group
    size: Size
    """What another run of the same trades chose."""
    keeps_plans: bool


@dataclass(frozen=True)
class Prepare:
    """Prices a group that needs no paths. For another it builds the tables, and forecasts the
    errors if the paths are to be shared out."""

    config: Config
    planner: Planner
    forecasts: bool

    def __call__(self, wanted: Wanted) -> list[Position] | PathSet:
        config, settings, (group, size, keeps_plans) = self.config, self.config.simulation, wanted
        options = [config.options[index] for index in group.indices]
        if not METHODS[group.method].draws_paths:
            method = group.method if settings.traits.chooses else settings.method
            has_errors, is_rerun = not settings.traits.is_transform, self.planner.is_rerun
            positions = without_paths(config, options, method, has_errors, is_rerun)
            if not settings.traits.knows_bias:
                return positions
            return [p._replace(result=without_scheme_bias(p.result)) for p in positions]
        config = config.model_copy(update={"options": tuple(options)})
        steps = {"steps": size.steps} if size.steps else {}
        config = config.with_settings(method=group.method, **steps)
        paths = PathSet(config, self.planner, group.stream, size.halvings)
        if self.forecasts:
            paths.forecast()
        if not keeps_plans:
            paths.forget_plans()
        return paths


def settled(item: tuple[PathSet, int | None, float, int]) -> PathSet:
    """A set with the grids and steps that suit so many paths, and a replication's plans.

    The number between them is the total's error, if the paths were chosen for that.
    """
    paths, count, in_total, replication = item
    if paths.config.simulation.chooses_steps:
        paths = with_fine_grids(paths, count, in_total)
        paths = with_enough_steps(paths, paths.forecast(), count)
    paths.job(replication)
    paths.biases()
    return paths


@dataclass(frozen=True)
class Blocks:
    """Gives the statistics of a block of any of several sets of paths."""

    jobs: Sequence[Job]

    def __call__(self, item: tuple[int, BlockId]) -> tuple[int, Tally | UnsupportedError]:
        place, which = item
        return place, Attempt(self.jobs[place])(which)
