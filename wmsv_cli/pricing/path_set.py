"""Options that share paths: what is prepared once, and what is fitted on other paths."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Result
from wmsv_cli.errors import InputError
from wmsv_cli.model.limits import MAX_PATHS
from wmsv_cli.pricing.book import Position, Sample
from wmsv_cli.pricing.job import Job, Tally, simulators_for_reruns
from wmsv_cli.pricing.planning import Planner
from wmsv_cli.pricing.summary import quantile_for, summarised, with_scheme_bias
from wmsv_cli.simulation.blocks import BlockId, Purpose
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.analytic.prices import has_transform
from wmsv_cli.valuation.analytic.scheme_bias import Bias, SchemeBias
from wmsv_cli.valuation.measures.base import PRICE
from wmsv_cli.valuation.measures.grid_gap import GRID_GAP, GridGap
from wmsv_cli.valuation.measures.plan import Plan
from wmsv_cli.valuation.measures.step_bias import StepBias
from wmsv_cli.valuation.sizes import large_payoff

FORECAST_PATHS, _FORECAST_STRIDE = 2048, 8
LEADING_OPTIONS = 8
"""With Greeks, so many of a set's options decide its paths, so that a long list stays quick."""


class Size(NamedTuple):
    """What a set of paths was given."""

    paths: int | None = None
    steps: int | None = None
    halvings: int = 0
    jump_stride: int = 1


def working_seconds() -> float:
    """A timer that stands still while kernels are compiled or loaded."""
    from wmsv_cli.kernels.simd.jit import start_up_seconds

    return time.perf_counter() - start_up_seconds()


class PathSet:
    """A seeded config's options, with their tables, ready for any number of runs.

    Its positions are for a notional of 1. It can be pickled, with its plans.
    """

    def __init__(self, config: Config, planner: Planner, stream: int, halvings: int = 0) -> None:
        """`halvings` are those of the steps of the default grids for continuous watching."""
        if halvings:
            finer = tuple(option.on_finer_grid(halvings) for option in config.options)
            config = config.model_copy(update={"options": finer})
        self.config, self.options, self._planner = config, config.options, planner
        self.halvings = halvings
        options, self._settings = config.options, config.simulation
        dates = {time for option in options for time in option.schedule(config.market)}
        read, *others = {option.hints.only_reads(config.market) for option in options}
        self.simulator = simulator = Simulator(
            config, dates, stream, None, None if others else read, planner.chooses_paths
        )
        _ = simulator.outline  # an engine refuses as it is built
        self.scales = [large_payoff(option, simulator) for option in options]
        pairs = zip(options, self.scales, strict=True)
        self._residuals = [planner.residual(*pair, simulator) for pair in pairs]
        self._for_reruns = simulators_for_reruns(simulator, self._residuals)
        self._tails = list(map(planner.tail, options))
        self._plans: dict[int, tuple[Plan, ...]] = {}
        self._forecast: list[Position] | None = None
        self.jumps_share = math.inf
        """The forecast's variance from the case with a rare jump, over that from the other."""

    def with_steps(self, steps: int) -> "PathSet":
        """With its steps fixed. It keeps the plans, unless a hedge has the scheme's means."""
        config = self.config.with_settings(steps=steps)
        if steps == self.simulator.config.simulation.steps:
            self.config = config
            return self
        other = PathSet(config, self._planner, self.simulator.stream, self.halvings)
        if not any(has_transform(option, self.simulator.scenario) for option in self.options):
            other._plans = self._plans
        if "bias" in vars(self):
            other.bias = self.bias
        return other

    def on_finer_grids(self, halvings: int) -> "PathSet":
        return PathSet(self.config, self._planner, self.simulator.stream, halvings)

    @property
    def least_errors(self) -> list[float]:
        """For each option, the error that no number of paths removes."""
        return [residual.sizes.least_error for residual in self._residuals]

    def forget_plans(self) -> None:
        """Exercise rules take much memory."""
        self._plans = {}

    @cached_property
    def bias(self) -> SchemeBias:
        """For a method that knows its bias."""
        return SchemeBias(self.options, self.scales, replace(self.simulator.scenario, scheme=None))

    def biases(self) -> list[Bias]:
        """Each option's, or none if the method does not know them or only a change is wanted."""
        if not (scenario := self.simulator.scenario).scheme or self._planner.is_rerun:
            return []
        return self.bias.each(scenario.as_simulated.process)

    def job(self, replication: int) -> Job:
        if replication not in self._plans:
            plans = self._planner.plans(self._residuals, self.simulator, replication)
            if self.simulator.process.is_local:
                plans = (p._replace(others=(*p.others, StepBias(p.price.residual))) for p in plans)
            self._plans = {replication: tuple(plans)}
        return Job(self.simulator, self._plans[replication], self._for_reruns)

    def blocks(self, size: Size, purpose: Purpose, replication: int) -> Iterator[BlockId]:
        """The blocks of so many paths, or of the most that the settings could need."""
        settings, sampler = self._settings, self.simulator.sampler
        most = size.paths or (MAX_PATHS if settings.target_error else settings.paths)
        blocks = sampler.blocks(sampler.paths_used(most), purpose, replication)
        return (which._replace(jump_stride=size.jump_stride) for which in blocks)

    def paths_wanted(self, tally: Tally, paths: int | None) -> int:
        """The run's length, which with a target error is a forecast from the paths so far."""
        target, sampler = self._settings.target_error, self.simulator.sampler
        if paths or target is None:
            return sampler.paths_used(paths or self._settings.paths)
        pairs = zip(*self._plans.values(), tally.options, strict=True)
        prices = [
            plan.price.held_to_target(seen).times(plan.option.notional) for plan, seen in pairs
        ]
        worst, sampled = max(p.error for p in prices), max(p.noise for p in prices)
        if worst <= target:
            return tally.paths + (not sampler.may_stop(tally.paths))
        least = max(sampled * np.sqrt(tally.paths / MAX_PATHS), worst * tally.paths / MAX_PATHS)
        if least > target:
            raise InputError(
                f"target_error: {target:g} needs more than the limit of {MAX_PATHS:.0e} paths; "
                f"raise it above {least:.1e}"
            )
        return int(tally.paths * max(worst / target, (sampled / target) ** 2)) + 1

    def _positions(self, plans: Sequence[Plan], tally: Tally, partial: bool) -> list[Position]:
        simulator, greeks = self.simulator, self._planner.greeks
        common = Result(
            "",
            self._settings.method,
            tally.paths,
            simulator.outline.time_steps,
            self._settings.seed,
            route=simulator.outline.route,
            terms=tally.terms / tally.paths / len(simulator.times) or None,
            partial=partial,
        )
        noise, quantile = tally.total.reading(0).noise, quantile_for(tally.total)
        sample = Sample(simulator.stream, len(plans), noise, quantile)
        return [
            Position(*summarised(common, plan, greeks, seen, tail, simulator), sample)
            for plan, seen, tail in zip(plans, tally.options, self._tails, strict=True)
        ]

    def positions(self, tally: Tally, partial: bool) -> list[Position]:
        """From the statistics of its latest `job`, whose plans it then forgets."""
        (plans,) = self._plans.values()
        self.forget_plans()
        positions = self._positions(plans, tally, partial)
        triples = zip(positions, self.biases(), plans, strict=False)
        biased = [p._replace(result=with_scheme_bias(p.result, b, plan)) for p, b, plan in triples]
        return biased or positions

    def _trial(self, plans: Sequence[Plan], paths: int) -> Tally:
        job = replace(self.job(0), plans=tuple(plans))
        return reduce(Tally.plus, map(job, self.blocks(Size(paths), Purpose.FORECAST, 0)))

    def _jumps_share(self, tally: Tally) -> float:
        settings, variances = self._settings, np.zeros(2)
        if settings.sampler != "random" or any(r.payout.conditioned for r in self._residuals):
            return math.inf  # Sobol points must stay whole, and a last step's law is a block's
        for option, seen in zip(self.options, tally.options, strict=True):
            variances += [option.notional**2 * part.m2[0] for part in seen[PRICE].parts] or 0.0
        return variances[1] / variances[0] if variances[0] else math.inf

    def forecast(self) -> list[Position]:
        """A short run on other paths, which shows how large the errors will be.

        It leaves out the scenarios, and the Greeks that need reruns, which would take the longest.
        Of a long list, only the largest positions have Greeks.
        """
        if self._forecast is None:
            plans, sizes = self.job(0).plans, [-abs(option.notional) for option in self.options]
            largest = set(np.argsort(sizes, kind="stable")[:LEADING_OPTIONS].tolist())
            quick = [
                p._replace(
                    others=tuple(
                        m
                        for m in p.others
                        if m.is_quick and (n in largest or isinstance(m, StepBias))
                    )
                )
                for n, p in enumerate(plans)
            ]
            tally = self._trial(quick, FORECAST_PATHS)
            self._forecast = self._positions(quick, tally, False)
            self.jumps_share = self._jumps_share(tally)
        return self._forecast

    def forecast_gaps(self, paths: int) -> list[float]:
        """Each option's `grid_gap` on so many other paths, or 0 if it has no grid to choose."""
        market, plans = self.config.market, []
        for plan in self.job(0).plans:
            is_free = not (plan.option.exercisable or getattr(plan.option, "grid", None))
            gaps = GridGap.of(plan.price.residual, market, _FORECAST_STRIDE) if is_free else ()
            plans.append(plan._replace(others=tuple(gaps)))
        chosen = [plan for plan in plans if plan.others]
        seen = iter(self._trial(chosen, paths).options if chosen else ())
        return [abs(next(seen)[GRID_GAP].reading(0).value) if p.others else 0.0 for p in plans]
