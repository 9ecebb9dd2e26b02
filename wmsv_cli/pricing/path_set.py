"""Options that share paths: what is prepared once, what is fitted on other paths, and the loop."""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wmsv_cli.analytic.scheme_bias import scheme_biases
from wmsv_cli.arrays import Floats
from wmsv_cli.errors import InputError
from wmsv_cli.hedging import controls
from wmsv_cli.measures.estimator import PRICE, Estimator
from wmsv_cli.model.limits import MAX_PATHS
from wmsv_cli.pricing.job import Job, Tally, simulators_for_bumps
from wmsv_cli.pricing.planning import Planner
from wmsv_cli.pricing.summary import quantile_for, summarised, with_scheme_bias
from wmsv_cli.products.base import Option
from wmsv_cli.request.config import Config
from wmsv_cli.request.results import Progress, Result
from wmsv_cli.simulation.blocks import BlockId, Purpose
from wmsv_cli.simulation.cluster import on_cluster
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.executors import on_threads
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.statistics.readings import Reading, weighted_sum

_PILOT_PATHS = 8_000


def clock() -> float:
    """Seconds, not counting those spent on compiling or loading kernels."""
    from wmsv_cli.simd.jit import start_up_seconds

    return time.perf_counter() - start_up_seconds()


class Priced(NamedTuple):
    """What a set of paths gave."""

    results: list[Result]
    """For a notional of 1."""
    sums: dict[str, Reading]
    """Of the prices and of each Greek, with the notionals."""
    quantile: float
    """The half-width of a 95% interval, in standard errors."""
    prices: list[Reading]
    """For a notional of 1."""


def _pilot_rows(estimator: Estimator, offered: Sequence[controls.Control], draw: Draw) -> Floats:
    payout = estimator.payout
    functions = [payout.values, *(control.values for control in offered)] if offered else []
    return np.array([payout.weighted(draw, function).sum(axis=0) for function in functions])


class PathSet:
    """Some of a seeded config's options, with their tables, ready for any number of runs."""

    def __init__(
        self, config: Config, options: Sequence[Option], planner: Planner, stream: int
    ) -> None:
        self._settings, self._planner = config.simulation, planner
        dates = {time for option in options for time in option.schedule(config.market)}
        read, *others = {option.hints.only_reads(config.market) for option in options}
        self.simulator = simulator = Simulator(
            config, dates, stream, None, None if others else read
        )
        self._biases = scheme_biases(options, simulator.scenario)
        self._estimators = [planner.estimator(option, simulator) for option in options]
        self._for_bumps = simulators_for_bumps(simulator, self._estimators)
        self._controls = [
            controls.candidates(e.payout, simulator) if self._settings.variance_reduction else []
            for e in self._estimators
        ]

    def _with_controls(self, job: Job, replication: int) -> Job:
        pairs = [
            (estimator, offered if estimator.reads_paths else [])
            for estimator, offered in zip(job.estimators, self._controls, strict=True)
        ]
        if not any(offered for _, offered in pairs):
            return job

        @np.errstate(over="ignore", invalid="ignore")
        def observe(which: BlockId) -> list[Floats]:
            draw = job.draw(which)
            return [_pilot_rows(estimator, offered, draw) for estimator, offered in pairs]

        blocks = self.simulator.sampler.blocks(_PILOT_PATHS, Purpose.CONTROLS, replication)
        observed = zip(*on_threads(observe, blocks, self._settings.workers), strict=True)
        estimators = []
        for (estimator, offered), parts in zip(pairs, observed, strict=True):
            pilot, weights = np.concatenate(parts, axis=-1), np.zeros(len(offered))
            if offered and np.abs(pilot).max() < 1e100:
                weights = controls.fit_weights(pilot[0], list(pilot[1:]))
            used = tuple((c, float(w)) for c, w in zip(offered, weights, strict=True) if w)
            spread = float(np.abs(weights) @ pilot[1:].std(axis=1)) if used else 0.0
            estimators.append(replace(estimator, controls=used, control_spread=spread))
        return replace(job, estimators=tuple(estimators))

    def _paths_wanted(self, job: Job, tally: Tally) -> int:
        """The run's length, which with a target error is a forecast from the paths so far."""
        target, sampler = self._settings.target_error, self.simulator.sampler
        if target is None:
            return sampler.paths_used(self._settings.paths)
        pairs = zip(job.estimators, tally.options, strict=True)
        prices = [e.held_to_target(seen).times(e.payout.option.notional) for e, seen in pairs]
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

    def _priced(self, job: Job, tally: Tally, partial: bool) -> Priced:
        simulator, engine = self.simulator, self.simulator.engine
        common = Result(
            "",
            self._settings.method,
            tally.paths,
            engine.time_steps,
            self._settings.seed,
            route=engine.route,
            terms=tally.terms / tally.paths / len(simulator.times) or None,
            partial=partial,
        )
        options = [estimator.payout.option for estimator in job.estimators]
        results, readings = zip(
            *(
                summarised(common, e, seen, self._planner.tail(e.payout.option), simulator)
                for e, seen in zip(job.estimators, tally.controlled(), strict=True)
            ),
            strict=True,
        )
        sums = {
            name: weighted_sum(
                (o.notional, r[name]) for o, r in zip(options, readings, strict=True)
            )
            for name in readings[0]
        }
        sums[PRICE] = replace(sums[PRICE], noise=tally.total.reading(0).noise)
        if self._biases:
            results = tuple(map(with_scheme_bias, results, self._biases, job.estimators))
        return Priced(list(results), sums, quantile_for(tally.total), [r[PRICE] for r in readings])

    def price(self, replication: int, purpose: Purpose, client: Any, progress: Progress) -> Priced:
        """After Ctrl-C the results are `partial`, or if there are none it is raised again."""
        settings, simulator = self._settings, self.simulator
        trained = (e.trained(simulator, replication, progress) for e in self._estimators)
        job = self._with_controls(Job(simulator, tuple(trained), self._for_bumps), replication)
        most = simulator.sampler.paths_used(MAX_PATHS if settings.target_error else settings.paths)
        blocks = simulator.sampler.blocks(most, purpose, replication)
        if client is None:
            tallies = on_threads(job, blocks, settings.workers)
        else:
            tallies = on_cluster(job, blocks, client)
        total = None
        try:
            with closing(tallies):
                for tally in tallies:
                    total = tally if total is None else total.plus(tally)
                    wanted = self._paths_wanted(job, total)
                    progress(settings.method, total.paths, wanted)
                    if total.paths >= wanted:
                        break
        except KeyboardInterrupt:
            if total is None:
                raise
            return self._priced(job, total, partial=True)
        assert total is not None
        return self._priced(job, total, partial=False)
