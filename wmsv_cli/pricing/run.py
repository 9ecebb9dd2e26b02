"""A Monte Carlo run of a whole config: which options share paths, and their results together."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from wmsv_cli.engines.registry import engine_class
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.times import locate
from wmsv_cli.pricing.book import position, with_total
from wmsv_cli.pricing.by_transform import without_paths
from wmsv_cli.pricing.path_set import PathSet, clock
from wmsv_cli.pricing.planning import Planner
from wmsv_cli.pricing.steps import chosen_steps
from wmsv_cli.pricing.summary import without_scheme_bias
from wmsv_cli.request.config import Config
from wmsv_cli.request.results import Interrupted, Progress, Result, Results
from wmsv_cli.simulation.blocks import Purpose
from wmsv_cli.simulation.simulator import timeline
from wmsv_cli.statistics.moments import Z_95

_MOST_EXERCISE_DATES = 1024
"""In a set of paths. Each date of each option has a table, of up to 100 kB, while the set runs."""
_FEW_DATES = 16
"""With more, Sobol points gain little whatever the other dates are."""
_MOST_WORK_APART = 4
"""The dates of the sets that are made for Sobol points, as a multiple of the shared ones."""


class Run:
    """A seeded config with its tables, ready to give any number of independent replications.

    The options share one set of paths, unless the others' dates would harm one of them: by cutting
    the step that variance reduction averages over, by spreading it over more Sobol dimensions, or
    by making a step that the engine refuses.
    Options with early exercise have paths of their own, whose many dates then cost no other option.
    """

    def __init__(self, config: Config, client: Any, progress: Progress) -> None:
        self._config, self._client, self._progress = config, client, progress
        engine_class(config.simulation.method)  # imports numba before the clock starts
        began, options, market = clock(), config.options, config.market
        self._planner, self._sets = Planner(config), list[tuple[Sequence[int], PathSet]]()
        self._schedules = {
            i: o.schedule(market) for i, o in enumerate(options) if o.settlement(market) is None
        }
        settled = [i for i in range(len(options)) if i not in self._schedules]
        results = without_paths(config, [options[i] for i in settled], 0.0)
        if config.simulation.traits.knows_bias:
            results = [without_scheme_bias(result) for result in results]
        self._settled = dict(zip(settled, results, strict=True))
        early = [i for i, on in self._schedules.items() if options[i].exercisable and len(on) > 1]
        plain = sorted(self._schedules.keys() - early)
        apart = self._with_last_step_cut(plain) | self._with_few_dimensions(plain)
        together = [i for i in plain if i not in apart]
        try:
            self._add_set(together)
        except UnsupportedError:
            if len({self._schedules[i] for i in together}) == 1:
                raise
            apart |= set(together)
        for indices in self._by_schedule(apart).values():
            self._add_set(indices)
        for schedule, indices in self._by_schedule(early).items():
            most = max(_MOST_EXERCISE_DATES // len(schedule), 1)
            for first in range(0, len(indices), most):
                self._add_set(indices[first : first + most])
        self._setup_seconds = clock() - began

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

    def _add_set(self, indices: Sequence[int]) -> None:
        """Or one for each sum of several assets' log-prices, if the engine draws one at a time."""
        groups, config = defaultdict(list), self._config
        for index in indices:
            groups[config.options[index].hints.only_reads(config.market)].append(index)
        try:
            self._add_one_set(indices)
        except UnsupportedError:
            if len(groups) == 1 or None in groups:
                raise
            for group in groups.values():
                self._add_one_set(group)

    def _add_one_set(self, indices: Sequence[int]) -> None:
        if options := [self._config.options[index] for index in indices]:
            config, stream = self._config, len(self._sets)
            if config.simulation.chooses_steps:
                steps = chosen_steps(config, options, stream, self._progress)
                config = config.with_settings(steps=steps)
            paths = PathSet(config, options, self._planner, stream)
            _ = paths.simulator.engine  # it refuses now, while the options can still be set apart
            self._sets.append((indices, paths))

    def replicate(self, replication: int = 0, purpose: Purpose = Purpose.PRICING) -> Results:
        """Price every option. The results have no reference yet."""
        began, options, settings = clock(), self._config.options, self._config.simulation
        results, sums, quantile, stopped = dict(self._settled), [], Z_95, False
        try:
            for indices, paths in reversed(self._sets):  # the first takes longest
                priced = paths.price(replication, purpose, self._client, self._progress)
                results.update(zip(indices, priced.results, strict=True))
                sums.append(priced.sums)
                quantile = max(quantile, priced.quantile)
                if stopped := priced.results[0].partial:
                    break
        except KeyboardInterrupt:
            if not results:
                raise Interrupted(()) from None
            stopped = True
        seconds, positions = self._setup_seconds + clock() - began, []
        for index, option in enumerate(options):
            result = results.get(index) or Result(option.label, settings.method, partial=True)
            positions.append(replace(position(result, option.notional), seconds=seconds))
        if stopped:
            raise Interrupted(tuple(positions))
        return with_total(positions, sums, quantile)
