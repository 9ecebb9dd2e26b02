"""A Monte Carlo run: what is prepared once, what is fitted on other paths, and the main loop."""

import time
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.engines.registry import engine_class
from wmsv_cli.errors import InputError
from wmsv_cli.estimators import controls, greeks
from wmsv_cli.estimators.exercise import ExerciseRule, training_paths
from wmsv_cli.estimators.job import Estimator, Job, Tally
from wmsv_cli.estimators.payout import Payout, Tail, can_condition, has_parity, tail_of
from wmsv_cli.estimators.summary import result_of, tolerance_error, trusted_error
from wmsv_cli.model.limits import MAX_PATHS
from wmsv_cli.products.base import Option
from wmsv_cli.products.early_exercise import EarlyExercise
from wmsv_cli.request.config import Config
from wmsv_cli.request.results import Interrupted, Progress, Result
from wmsv_cli.simulation.blocks import BlockId, Purpose
from wmsv_cli.simulation.cluster import on_cluster
from wmsv_cli.simulation.executors import on_threads
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.transforms.scenario import Scenario

_PILOT_PATHS = 8_000


def _clock() -> float:
    """Seconds, not counting those spent on compiling or loading kernels."""
    from wmsv_cli.simd.jit import start_up_seconds

    return time.perf_counter() - start_up_seconds()


class Run:
    """A seeded config with its tables, ready to give any number of independent replications."""

    def __init__(self, config: Config, client: Any, progress: Progress) -> None:
        self._config, self._client, self._progress = config, client, progress
        settings, market = config.simulation, config.market
        engine_class(settings.method)  # imports numba before the clock starts
        began = _clock()
        self._simulator = Simulator(config, config.observation_times())
        self._engine = self._simulator.engine
        self._scenario = Scenario(market, self._simulator.process)
        products = {option.grows_with() for option in config.options}
        self._tails = {product: tail_of(product, self._scenario) for product in products}
        plans = zip(config.options, greeks.differences(config, self._scenario), strict=True)
        self._estimators = [self._estimator(option, plan) for option, plan in plans]
        self._controls = [
            controls.candidates(e.payout, self._simulator) if settings.variance_reduction else []
            for e in self._estimators
        ]
        self._setup_seconds = _clock() - began

    def _estimator(self, option: Option, differences: greeks.Differences | None) -> Estimator:
        market, heavy = self._config.market, self._tails[option.grows_with()] is not Tail.LIGHT
        payout = Payout(
            option,
            self._scenario,
            self._simulator.locate(option.schedule(market)),
            by_parity=heavy and has_parity(option, market),
            conditioned=self._config.simulation.variance_reduction
            and can_condition(option, market),
        )
        tolerance, target = self._config.simulation.tolerance, self._config.simulation.target_error
        least = 0.0 if self._engine.has_time_steps else tolerance_error(payout, tolerance)
        if target is not None and target < least:
            raise InputError(
                f"target_error: {target:g} is below the {least:.1e} that the tolerance allows for "
                f"{option.label}; lower the tolerance or raise the target"
            )
        return Estimator(payout, differences=differences, least_error=least)

    def _with_exercise_rules(self, job: Job, replication: int) -> Job:
        if not any(isinstance(option, EarlyExercise) for option in self._config.options):
            return job
        simulator, settings, market = self._simulator, self._config.simulation, self._config.market
        wanted = MAX_PATHS if settings.target_error else settings.paths
        count = training_paths(wanted, len(simulator.times), simulator.process.dynamics.d)
        blocks, draws = simulator.blocks(count, Purpose.EXERCISE, replication), []
        for draw in on_threads(lambda which: simulator.draw(which, True), blocks, settings.workers):
            draws.append(draw)
            self._progress("fitting the exercise rule", sum(d.count for d in draws), count)
        estimators = list(job.estimators)
        for index, estimator in enumerate(estimators):
            if isinstance(option := estimator.payout.option, EarlyExercise):
                paths = [draw.paths(market, estimator.payout.dates) for draw in draws]
                payout = replace(estimator.payout, rule=ExerciseRule.fit(option, paths, market))
                estimators[index] = replace(estimator, payout=payout)
        return Job(simulator, tuple(estimators))

    def _with_controls(self, job: Job, replication: int) -> Job:
        if not any(self._controls):
            return job
        pairs = list(zip(job.estimators, self._controls, strict=True))

        @np.errstate(over="ignore", invalid="ignore")
        def observe(which: BlockId) -> list[Floats]:
            draw = job.draw(which)
            return [
                np.array([e.payout.values(draw), *(c.values(draw) for c in cs)]) for e, cs in pairs
            ]

        blocks = self._simulator.blocks(_PILOT_PATHS, Purpose.CONTROLS, replication)
        observed = zip(*on_threads(observe, blocks, self._config.simulation.workers), strict=True)
        estimators = []
        for (estimator, offered), parts in zip(pairs, observed, strict=True):
            target, *others = pilot = np.concatenate(parts, axis=1)
            usable = np.abs(pilot).max() < 1e100
            weights = controls.fit_weights(target, others) if usable else np.zeros(len(offered))
            used = tuple((c, float(w)) for c, w in zip(offered, weights, strict=True) if w)
            estimators.append(replace(estimator, controls=used))
        return Job(self._simulator, tuple(estimators))

    def _paths_wanted(self, job: Job, tally: Tally) -> int:
        """The run's length, which with a target error is a forecast from the paths so far."""
        target = self._config.simulation.target_error
        if target is None:
            return self._config.simulation.paths
        worst = max(map(trusted_error, job.estimators, tally.moments))
        if worst <= target:
            return tally.paths
        sampled = max(moments.std_error[0] for moments in tally.moments)
        least = max(sampled * np.sqrt(tally.paths / MAX_PATHS), worst * tally.paths / MAX_PATHS)
        if least > target:
            raise InputError(
                f"target_error: {target:g} needs more than the limit of {MAX_PATHS:.0e} paths; "
                f"raise it above {least:.1e}"
            )
        return int(tally.paths * max(worst / target, (sampled / target) ** 2)) + 1

    def _results(self, job: Job, tally: Tally, began: float, partial: bool) -> tuple[Result, ...]:
        settings = self._config.simulation
        common = Result(
            "",
            settings.method,
            tally.paths,
            self._engine.time_steps,
            settings.seed,
            seconds=self._setup_seconds + _clock() - began,
            route=self._engine.route,
            terms=tally.terms / tally.paths / len(self._simulator.times) or None,
            partial=partial,
        )
        return tuple(
            result_of(common, e, moments, self._tails[e.payout.option.grows_with()], settings)
            for e, moments in zip(job.estimators, tally.moments, strict=True)
        )

    def replicate(
        self, replication: int = 0, purpose: Purpose = Purpose.PRICING
    ) -> tuple[Result, ...]:
        """Price every option on one set of paths. The results have no reference yet."""
        settings, began = self._config.simulation, _clock()
        job = self._with_exercise_rules(Job(self._simulator, tuple(self._estimators)), replication)
        job = self._with_controls(job, replication)
        most = MAX_PATHS if settings.target_error else settings.paths
        blocks = self._simulator.blocks(most, purpose, replication)
        if self._client is None:
            tallies = on_threads(job, blocks, settings.workers)
        else:
            tallies = on_cluster(job, blocks, self._client)
        total = None
        try:
            with closing(tallies):
                for tally in tallies:
                    total = tally if total is None else total.plus(tally)
                    wanted = self._paths_wanted(job, total)
                    self._progress(settings.method, total.paths, wanted)
                    if total.paths >= wanted:
                        break
        except KeyboardInterrupt:
            raise Interrupted(self._results(job, total, began, True) if total else ()) from None
        assert total is not None
        return self._results(job, total, began, False)
