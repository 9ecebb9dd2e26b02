"""Which options share paths, and under `auto` which method each gets."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wmsv_cli.config.methods import METHODS
from wmsv_cli.config.request.config import Config
from wmsv_cli.model.times import locate
from wmsv_cli.pricing.planning import Planner
from wmsv_cli.simulation.simulator import check_dates, timeline
from wmsv_cli.valuation.analytic.prices import has_transform
from wmsv_cli.valuation.exercise.brief import CROWDED
from wmsv_cli.valuation.exercise.planning import as_held

_MOST_EXERCISE_DATES = 1024
"""In a set of paths. Each date of each option has a table, of up to 100 kB, while the set runs."""
_MOST_RULES = 64
"""In a crowd's set of paths, where none has tables. Neighbouring strikes then share a rule."""
_FEW_DATES = 16
"""With more, Sobol points gain little whatever the other dates are."""
_MOST_WORK_APART = 4
"""The dates of the sets that are made for Sobol points, as a multiple of the shared ones."""
_MOST_EXACT_DATES = 4
"""An exact step costs 8 to 25 of `split`'s, which seldom needs a hundred in all."""
_MANY_DATES, _MOST_ADDED_DATES = 24, 1.25
"""Under `auto`, options with many dates share paths if that adds no more than this to the dates
of the longest. One with few would gain nothing, and would take the others' short steps."""


class Group(NamedTuple):
    """The positions in the config of some options that are priced together."""

    method: str
    indices: tuple[int, ...]
    stream: int = 0


class Grouping:
    """Under one method the options share one set of paths, unless that would harm one of them.

    The others' dates can cut the step that variance reduction averages over, spread it over more
    Sobol dimensions, or make a step that the engine refuses. Options with early exercise have paths
    of their own, whose many dates then cost no other option.
    """

    def __init__(self, config: Config, planner: Planner) -> None:
        self._config, self._planner, market = config, planner, config.market
        self._schedules, dates = dict[int, tuple[float, ...]](), set[float]()
        chooses = config.simulation.traits.chooses
        for index, option in enumerate(config.options):
            if option.settlement(market) is None:
                schedule = self._schedules[index] = option.schedule(market)
                is_apart = chooses and (
                    len(schedule) <= _MANY_DATES or has_transform(option, planner.scenario)
                )
                if not (option.exercisable or is_apart or config.simulation.traits.is_transform):
                    dates.update(np.round(schedule, 9).tolist())
                    check_dates(len(dates))

    def _by_schedule(self, indices: Iterable[int]) -> dict[tuple[float, ...], list[int]]:
        groups = defaultdict(list)
        for index in sorted(indices):
            groups[self._schedules[index]].append(index)
        return groups

    def _with_last_step_cut(self, indices: Sequence[int]) -> set[int]:
        options = self._config.options
        conditioned = [i for i in indices if self._planner.conditions(options[i])]
        if not conditioned:
            return set()
        times = timeline(self._config, {t for i in indices for t in self._schedules[i]})

        def is_cut(schedule: tuple[float, ...]) -> bool:
            places = [-1, *locate(times, schedule[-2:])]
            return bool(places[-1] - places[-2] > 1)

        return {index for index in conditioned if is_cut(self._schedules[index])}

    def _with_few_dimensions(self, indices: Sequence[int]) -> set[int]:
        """Under Sobol points, those with far fewer dates than all have together."""
        if self._config.simulation.sampler != "sobol" or not indices:
            return set()
        groups, apart = self._by_schedule(indices), set()
        together = len(timeline(self._config, {time for dates in groups for time in dates}))
        room = _MOST_WORK_APART * max(together, _FEW_DATES)
        for schedule in sorted(groups, key=len):
            alone = len(timeline(self._config, schedule))
            if alone <= min(_FEW_DATES, room, 0.8 * together):
                apart.update(groups[schedule])
                room -= alone
        return apart

    def _exercised(self, indices: Iterable[int]) -> Iterator[list[int]]:
        options = self._config.options
        early = (i for i in indices if options[i].exercisable and len(self._schedules[i]) > 1)

        def kinship(index: int) -> tuple[str, float]:
            return getattr(options[index], "right", ""), getattr(options[index], "strike", 0.0)

        for schedule, alike in self._by_schedule(early).items():
            most = max(_MOST_EXERCISE_DATES // len(schedule), 1)
            if self._planner.crowd >= CROWDED:
                most, alike = _MOST_RULES, sorted(alike, key=kinship)
            yield from (alike[first : first + most] for first in range(0, len(alike), most))

    def _under_one_method(self) -> Iterator[Group]:
        early = list(self._exercised(self._schedules))
        plain = sorted(self._schedules.keys() - {index for some in early for index in some})
        apart = self._with_last_step_cut(plain) | self._with_few_dimensions(plain)
        sets = [[i for i in plain if i not in apart], *self._by_schedule(apart).values(), *early]
        for stream, indices in enumerate(filter(None, sets)):
            yield Group(self._config.simulation.method, tuple(indices), stream)

    def _simulated(self, indices: Sequence[int]) -> Group:
        """Its stream is that of its first option, so that other options cannot change its paths."""
        dates = len(timeline(self._config, self._schedules[indices[0]]))
        method = "exact" if dates <= _MOST_EXACT_DATES else "split"
        return Group(method, tuple(sorted(indices)), min(indices))

    def _each_its_best(self) -> Iterator[Group]:
        options, scenario = self._config.options, self._planner.scenario
        left = [
            i for i in self._schedules if not has_transform(as_held(options[i], scenario), scenario)
        ]
        early = list(self._exercised(left))
        plain = self._by_schedule(set(left) - {index for some in early for index in some})
        sets: list[tuple[int, set[float], list[int]]] = []
        for schedule in sorted(plain, key=len, reverse=True):
            for longest, dates, indices in sets if len(schedule) > _MANY_DATES else ():
                if len(dates.union(schedule)) <= _MOST_ADDED_DATES * longest:
                    dates.update(schedule)
                    indices += plain[schedule]
                    break
            else:
                sets.append((len(schedule), set(schedule), list(plain[schedule])))
        return map(self._simulated, [*(indices for *_, indices in sets), *early])

    def planning_work(self, group: Group) -> int:
        """A rough measure, so that the longest tasks start first."""
        options, is_simulated = self._config.options, METHODS[group.method].draws_paths
        sizes = (
            len(self._schedules.get(i, ())) * (1 + 9 * options[i].exercisable)
            for i in group.indices
        )
        return sum(sizes) if is_simulated else len(group.indices)

    def groups(self, only: Collection[int] | None = None) -> list[Group]:
        """The options that need no paths come first. With `only`, other trades may be left out."""
        settings, everything = self._config.simulation, range(len(self._config.options))
        groups = list[Group]()
        if settings.traits.chooses:
            groups += self._each_its_best()
        elif settings.traits.draws_paths:
            groups += self._under_one_method()
        rest = set(everything).difference(*(group.indices for group in groups))
        if only is not None:
            rest, groups = rest & {*only}, [g for g in groups if not {*only}.isdisjoint(g.indices)]
        return [Group("fourier", tuple(sorted(rest)))] * bool(rest) + groups

    def instead_of(self, group: Group, one_by_one: bool) -> list[Group]:
        """What to try after a group's method has refused it, if anything.

        With `one_by_one`, options on the same dates are tried apart too.
        """
        method, indices = group.method, group.indices
        is_free, count = self._config.simulation.traits.chooses, len(self._config.options)
        if METHODS[method].is_transform:
            if len(indices) > 1 and (is_free or one_by_one):
                return [Group(method, (index,)) for index in indices]
            return [self._simulated(indices)] if is_free and indices[0] in self._schedules else []
        # An engine for several assets may draw only one sum of them at a time.
        by_sum = defaultdict(list)
        for index in indices:
            by_sum[self._config.options[index].hints.only_reads(self._config.market)].append(index)
        if len(by_sum) > 1 and None not in by_sum:
            return [Group(method, tuple(part), count + part[0]) for part in by_sum.values()]
        if is_free and not METHODS[method].has_time_steps:
            return [group._replace(method="split")]
        parts = list(self._by_schedule(indices).values())
        if len(parts) == 1:
            parts = [[index] for index in indices] if one_by_one and len(indices) > 1 else []
        return [Group(method, tuple(part), count + part[0]) for part in parts]
