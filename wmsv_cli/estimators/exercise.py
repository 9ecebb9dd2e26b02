"""Longstaff and Schwartz's exercise rule, by regression on the price and the entries of X."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wmsv_cli.arrays import Booleans, Floats, Integers
from wmsv_cli.estimators.estimator import Estimator, Observations
from wmsv_cli.estimators.payout import Payout
from wmsv_cli.model.limits import MAX_PATHS
from wmsv_cli.model.market import Market
from wmsv_cli.products.early_exercise import EarlyExercise
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.payments import Payments
from wmsv_cli.request.results import Progress, Result
from wmsv_cli.simulation.blocks import Purpose
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.executors import on_threads
from wmsv_cli.simulation.simulator import Needs, Simulator
from wmsv_cli.transforms.scenario import Scenario

_MAX_TRAINING_PATHS = 200_000
_MAX_TRAINING_NUMBERS = 6 * 10**7
_PATHS_A_REGRESSOR = 5


def training_paths(paths: int, dates: int, d: int) -> int:
    """How many paths to fit on. They are all held in memory at once."""
    return min(
        max(paths, 10_000), _MAX_TRAINING_PATHS, _MAX_TRAINING_NUMBERS // (dates * (2 + d * d))
    )


def _state(option: EarlyExercise, price: Floats, x: Floats) -> Floats:
    """Moneyness in [0, 1], volatility, and for d > 1 the entries of X: a row each."""
    moneyness = np.minimum(price, option.strike) / np.maximum(price, option.strike)
    i, j = np.triu_indices(x.shape[1] if x.shape[1] > 1 else 0)
    return np.vstack([moneyness, np.sqrt(np.trace(x, axis1=1, axis2=2)), x[:, i, j].T])


def _regressors(standard: Floats) -> Floats:
    m, v, entries = standard[0], standard[1], standard[2:]
    m2, mv = m * m, m * v
    powers = [np.ones_like(m), m, m2, m2 * m, m2 * m2, v, mv, m * mv, m2 * mv, v * v, mv * v]
    return np.vstack([*powers, entries, m * entries])


@dataclass(frozen=True)
class _Fit:
    """One date's regression of the value of waiting, which is bounded in units of max(S, K)."""

    centre: Floats
    spread: Floats
    coefficients: Floats

    def waiting(self, state: Floats) -> Floats:
        regressors = _regressors((state - self.centre) / self.spread)
        return np.asarray(np.einsum("r,rp->p", self.coefficients, regressors))

    @classmethod
    def of(cls, state: Floats, values: Floats) -> "_Fit | None":
        if len(values) < _PATHS_A_REGRESSOR * len(_regressors(state[:, :1])):
            return None
        centre, spread = state.mean(axis=1, keepdims=True), state.std(axis=1, keepdims=True)
        spread = np.where(spread > 1e-12 * np.abs(centre), spread, 1.0)
        regressors = _regressors((state - centre) / spread)
        solution = np.linalg.lstsq(regressors @ regressors.T, regressors @ values, rcond=1e-13)
        return cls(centre, spread, solution[0].astype(float))


def _stops(option: EarlyExercise, fit: _Fit, price: Floats, state: Floats) -> Booleans:
    return option.intrinsic(price) > fit.waiting(state) * np.maximum(price, option.strike)


@dataclass(frozen=True)
class ExerciseRule:
    """When to exercise. On paths other than those it was fitted to, its value is a lower bound."""

    option: EarlyExercise
    fits: tuple[_Fit | None, ...]
    """One for each date before the last; None where too few paths were in the money to fit."""
    at_once: bool
    fitted_on: int

    @classmethod
    def fit(cls, option: EarlyExercise, blocks: Sequence[Paths], market: Market) -> "ExerciseRule":
        discount = market.discount(blocks[0].times)
        prices = np.concatenate([option.exercise_prices(paths).T for paths in blocks], axis=1)
        values = option.intrinsic(prices[-1]) * discount[-1]
        fits: list[_Fit | None] = [None] * (len(discount) - 1)
        for date in reversed(range(len(fits))):
            paying = np.flatnonzero(option.intrinsic(prices[date]) > 0)
            price, x = prices[date, paying], np.concatenate([paths.x[:, date] for paths in blocks])
            state, unit = _state(option, price, x[paying]), np.maximum(price, option.strike)
            if (fit := _Fit.of(state, values[paying] / (discount[date] * unit))) is not None:
                stops = _stops(option, fit, price, state)
                values[paying[stops]] = option.intrinsic(price[stops]) * discount[date]
            fits[date] = fit
        # Waiting has the benefit of the doubt, as exercise at time 0 has no error to show it.
        waiting = values.mean() + 2 * values.std() / np.sqrt(len(values))
        at_once = option.at_time_zero and option.intrinsic(np.array(market.spot)) > waiting
        return cls(option, tuple(fits), bool(at_once), len(values))

    def payments(self, paths: Paths) -> Payments:
        option, prices = self.option, self.option.exercise_prices(paths).T
        if self.at_once:
            return Payments.at(0.0, option.intrinsic(np.full(prices.shape[1], paths.spot)))
        amounts, alive = np.zeros(prices.shape), np.ones(prices.shape[1], bool)
        for date, fit in enumerate(self.fits):
            if fit is not None:
                paying: Integers = np.flatnonzero(alive & (option.intrinsic(prices[date]) > 0))
                price = prices[date, paying]
                stops = _stops(option, fit, price, _state(option, price, paths.x[paying, date]))
                amounts[date, paying[stops]] = option.intrinsic(price[stops])
                alive[paying[stops]] = False
        amounts[-1] = option.intrinsic(prices[-1]) * alive
        return Payments(paths.times, amounts)


@dataclass(frozen=True, kw_only=True)
class _RuledPayout(Payout):
    rule: ExerciseRule

    def payments(self, draw: Draw, scenario: Scenario) -> Payments:
        return self.rule.payments(self.paths(draw, scenario))


@dataclass(frozen=True)
class ExerciseEstimator(Estimator):
    """An option whose holder follows a rule that is fitted on other paths."""

    def trained(self, simulator: Simulator, replication: int, progress: Progress) -> Self:
        option, config = self.payout.option, simulator.config
        assert isinstance(option, EarlyExercise)
        settings, own = config.simulation, Simulator(config, option.schedule(config.market))
        wanted = MAX_PATHS if settings.target_error else settings.paths
        count = training_paths(wanted, len(own.times), own.process.dynamics.d)
        blocks, paths = own.sampler.blocks(count, Purpose.EXERCISE, replication), list[Paths]()
        for draw in on_threads(
            lambda which: own.draw(which, Needs(x=True)), blocks, settings.workers
        ):
            paths.append(draw.paths(own.scenario, own.locate(option.schedule(config.market))))
            progress("fitting the exercise rule", sum(len(p.log_price) for p in paths), count)
        rule = ExerciseRule.fit(option, paths, config.market)
        return replace(self, payout=_RuledPayout(**vars(self.payout), rule=rule))

    @property
    def _rule(self) -> ExerciseRule:
        assert isinstance(self.payout, _RuledPayout)
        return self.payout.rule

    def sampling_notes(self, observations: Observations) -> list[str]:
        if self._rule.at_once:
            return ["exercise at time 0 was best, so this is the intrinsic value"]
        return super().sampling_notes(observations)

    def completed(self, result: Result, observations: Observations, simulator: Simulator) -> Result:
        rule = self._rule
        notes = [
            f"a lower bound: Longstaff-Schwartz fitted on {rule.fitted_on:,} other paths, with "
            f"exercise on {rule.option.exercise_dates(simulator.config.market)}"
        ]
        if self.greeks:
            notes.append(
                "the Greeks hold the exercise rule fixed; their errors leave out its flaws"
            )
        result = replace(result, lower_bound=True, notes=(*result.notes, *notes))
        return super().completed(result, observations, simulator)
