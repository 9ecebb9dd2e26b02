"""Options that share paths: what is prepared once, what is fitted on other paths, and the loop."""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Progress, Result
from wmsv_cli.errors import InputError
from wmsv_cli.model.limits import MAX_PATHS
from wmsv_cli.pricing.book import Position, Sample
from wmsv_cli.pricing.job import Job, Tally, simulators_for_reruns
from wmsv_cli.pricing.planning import Planner
from wmsv_cli.pricing.summary import quantile_for, summarised, with_scheme_bias
from wmsv_cli.products.base import Option
from wmsv_cli.simulation.blocks import Purpose
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.analytic.prices import has_transform
from wmsv_cli.valuation.analytic.scheme_bias import SchemeBias
from wmsv_cli.valuation.measures.plan import Plan
from wmsv_cli.valuation.measures.step_bias import StepBias
from wmsv_cli.valuation.sizes import large_payoff
from wmsv_cli.workers.cluster import on_cluster
from wmsv_cli.workers.executors import on_threads

FORECAST_PATHS = 2048


def working_seconds() -> float:
    """A timer that stands still while kernels are compiled or loaded."""
    from wmsv_cli.kernels.simd.jit import start_up_seconds

    return time.perf_counter() - start_up_seconds()


class PathSet:
    """Some of a seeded config's options, with their tables, ready for any number of runs.

    Its positions are for a notional of 1.
    """

    def __init__(
        self, config: Config, options: Sequence[Option], planner: Planner, stream: int
    ) -> None:
        self.config, self.options, self._planner = config, options, planner
        self._settings = config.simulation
        dates = {time for option in options for time in option.schedule(config.market)}
        read, *others = {option.hints.only_reads(config.market) for option in options}
        self.simulator = simulator = Simulator(
            config, dates, stream, None, None if others else read
        )
        self._route = simulator.engine.route  # an engine refuses as it is built
        self.scales = [large_payoff(option, simulator) for option in options]
        pairs = zip(options, self.scales, strict=True)
        self._residuals = [planner.residual(*pair, simulator) for pair in pairs]
        self._for_reruns = simulators_for_reruns(simulator, self._residuals)
        self._plans: dict[int, tuple[Plan, ...]] = {}

    def with_steps(self, steps: int) -> "PathSet":
        """It keeps the plans, unless an option shows its own bias and has the scheme's hedge."""
        config = self.config.with_settings(steps=steps)
        other = PathSet(config, self.options, self._planner, self.simulator.stream)
        if not any(has_transform(option, self.simulator.scenario) for option in self.options):
            other._plans = self._plans
        if "bias" in vars(self):
            other.bias = self.bias
        return other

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

    def _job(self, replication: int, progress: Progress) -> Job:
        def preparing(task: str, done: int, total: int) -> None:
            progress(task, 0, 1)

        if replication not in self._plans:
            plans = self._planner.plans(self._residuals, self.simulator, replication, preparing)
            if self.simulator.process.is_local:
                plans = (p._replace(others=(*p.others, StepBias(p.price.residual))) for p in plans)
            self._plans = {replication: tuple(plans)}
        return Job(self.simulator, self._plans[replication], self._for_reruns)

    def _paths_wanted(self, job: Job, tally: Tally, paths: int | None) -> int:
        """The run's length, which with a target error is a forecast from the paths so far."""
        target, sampler = self._settings.target_error, self.simulator.sampler
        if paths or target is None:
            return sampler.paths_used(paths or self._settings.paths)
        pairs = zip(job.plans, tally.options, strict=True)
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

    def _positions(self, job: Job, tally: Tally, partial: bool) -> list[Position]:
        simulator, planner = self.simulator, self._planner
        common = Result(
            "",
            self._settings.method,
            tally.paths,
            simulator.engine.time_steps,
            self._settings.seed,
            route=self._route,
            terms=tally.terms / tally.paths / len(simulator.times) or None,
            partial=partial,
        )
        noise, quantile = tally.total.reading(0).noise, quantile_for(tally.total)
        sample = Sample(simulator.stream, len(job.plans), noise, quantile)
        return [
            Position(
                *summarised(
                    common, plan, planner.greeks, seen, planner.tail(plan.option), simulator
                ),
                sample,
            )
            for plan, seen in zip(job.plans, tally.options, strict=True)
        ]

    def _run(
        self,
        job: Job,
        which: tuple[Purpose, int],
        paths: int | None,
        client: Any,
        progress: Progress,
    ) -> list[Position]:
        settings, sampler = self._settings, self.simulator.sampler
        most = paths or (MAX_PATHS if settings.target_error else settings.paths)
        blocks = sampler.blocks(sampler.paths_used(most), *which)
        if client is None:
            tallies = on_threads(job, blocks, settings.workers)
        else:
            tallies = on_cluster(job, blocks, client)
        total = None
        try:
            with closing(tallies):
                for tally in tallies:
                    total = tally if total is None else total.plus(tally)
                    wanted = self._paths_wanted(job, total, paths)
                    progress(settings.method, total.paths, wanted)
                    if total.paths >= wanted:
                        break
        except KeyboardInterrupt:
            if total is None or which[0] is Purpose.FORECAST:
                raise
            return self._positions(job, total, partial=True)
        assert total is not None
        return self._positions(job, total, partial=False)

    def forecast(self, progress: Progress) -> list[Position]:
        """A short run on other paths, which shows how large the errors will be.

        It leaves out the Greeks that need reruns, which would take most of its time.
        """
        job, which = self._job(0, progress), (Purpose.FORECAST, 0)
        plans = (
            p._replace(others=tuple(m for m in p.others if isinstance(m, StepBias) or not m.reruns))
            for p in job.plans
        )
        job = replace(job, plans=tuple(plans))
        return self._run(
            job, which, FORECAST_PATHS, None, lambda *_: progress("sizing the run", 0, 1)
        )

    def price(
        self, replication: int, purpose: Purpose, paths: int | None, client: Any, progress: Progress
    ) -> list[Position]:
        """On so many `paths`, or as the settings say.

        After Ctrl-C the results are `partial`, or if there are none it is raised again.
        """
        job = self._job(replication, progress)
        self.forget_plans()
        positions = self._run(job, (purpose, replication), paths, client, progress)
        if (scenario := self.simulator.scenario).scheme is None:
            return positions
        triples = zip(
            positions, self.bias.each(scenario.as_simulated.process), job.plans, strict=True
        )
        return [
            p._replace(result=with_scheme_bias(p.result, bias, plan)) for p, bias, plan in triples
        ]
