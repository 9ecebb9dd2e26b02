"""The estimators of an option that may be exercised early."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from wmsv_cli.analytic.nearby import Nearby
from wmsv_cli.arrays import Booleans, Floats
from wmsv_cli.exercise.between import Between
from wmsv_cli.exercise.dual import value_of_foresight
from wmsv_cli.exercise.european_check import EuropeanCheck
from wmsv_cli.exercise.moves import Moves, widened
from wmsv_cli.exercise.payouts import HedgedPayout, PaidToday
from wmsv_cli.exercise.policy import Policy
from wmsv_cli.greeks.bumps import Bump
from wmsv_cli.measures.estimator import PRICE, Estimator, Observations
from wmsv_cli.model.market import Market
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.volatility import Model
from wmsv_cli.products.early_exercise import EarlyExercise
from wmsv_cli.request.results import CashFlow, Estimate, Progress, Result
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.statistics.readings import Observed, Reading, weighted_sum
from wmsv_cli.transforms.laplace import Process

_MOVES = "moves"


@dataclass(frozen=True)
class ExerciseEstimator(Estimator):
    """As it stands it values holding to maturity. `trained` adds the choices, if any could pay."""

    beyond_paths: Mapping[str, Reading] = field(default_factory=dict)
    """What `Between` finds for the price and for each Greek."""
    grid_gap: float | None = None
    to_upper_bound: Reading | None = None
    target_out_of_reach: bool = False

    @property
    def _option(self) -> EarlyExercise:
        assert isinstance(self.payout.option, EarlyExercise)
        return self.payout.option

    def _beyond_paths(
        self, between: Between, moves: Moves, european: EuropeanCheck, loss: float
    ) -> dict[str, Reading]:
        """`loss` is a standard error for what the rule loses against the best one."""
        readings = {PRICE: between.price().allowing(loss)}
        for name, reading in moves.beyond_paths(between, european):
            readings[name] = reading.allowing(loss * moves.scales[name])
        for name, terms in self.bumps.items():
            readings[name] = weighted_sum(
                (weight, between.along(bump, widened(bump, between.lattice)))
                for bump, weight in terms.items()
            ).allowing(*(loss * weight / bump.scale for bump, weight in terms.items()))
        return readings

    def trained(
        self, simulator: Simulator, replication: int, progress: Progress
    ) -> "ExerciseEstimator":
        option, config, payout = self._option, simulator.config, self.payout
        market, settings = config.market, config.simulation
        if len(option.useful_dates(market)) == 1 and not option.may_pay_today(market):
            nothing = Reading(0.0) if settings.upper_bound else None
            return replace(
                self, grid_gap=0.0 if option.at_time_zero else None, to_upper_bound=nothing
            )
        progress("finding the exercise rule", 0, 1)
        between, times = Between(option, config.model, simulator.scenario), option.schedule(market)
        policy = Policy.solved(option, between.lattice, simulator.scenario, np.array(times))
        european = EuropeanCheck(option, Nearby(config.model, market), between.lattice.deviation)
        moves = Moves.of(policy, self.greeks, european)
        grid_gap, gap, loss = between.grid_gap(), None, 0.0
        in_doubt = not (between.at_once or between.has_best_rule)
        if settings.upper_bound or in_doubt:
            gap = value_of_foresight(policy, payout.by_cases, simulator, replication, progress)
            loss = in_doubt * (gap.value + gap.error) / 2  # so that the interval reaches the bound
            gap = replace(gap, value=gap.value + (grid_gap or 0.0))
        beyond = self._beyond_paths(between, moves, european, loss)
        room = (settings.target_error or math.inf) / (2 * abs(option.notional) or 1)
        out_of_reach = beyond[PRICE].allowance > room  # more paths would not lower it
        found = replace(
            self,
            market_moves=(),
            beyond_paths=beyond,
            grid_gap=grid_gap,
            to_upper_bound=gap if settings.upper_bound or out_of_reach else None,
            target_out_of_reach=out_of_reach,
        )
        intrinsic = float(option.intrinsic(np.array(market.spot))) * option.may_pay_today(market)
        if between.at_once:
            today = PaidToday(option, payout.dates[:1], amount=intrinsic)
            return _AtOnce(**vars(replace(found, payout=today, bumps={})))
        hedged = HedgedPayout(**vars(payout), policy=policy, added=beyond[PRICE].value)
        # The hedge shrinks what a kind of path that was not seen could change.
        sizes = replace(self.sizes, unseen=tuple(size / len(times) for size in self.sizes.unseen))
        bumps = {
            name: {widened(bump, between.lattice): weight for bump, weight in terms.items()}
            for name, terms in self.bumps.items()
        }
        misses = {bump: european.miss(bump) for terms in bumps.values() for bump in terms}
        found = replace(
            found, payout=hedged, sizes=sizes, bumps=bumps, misses=misses, path_controls=None
        )
        return _Waiting(**vars(found), moves=moves, floor=intrinsic, model=config.model)

    def held_to_target(self, observations: Observations) -> Reading:
        price = self.price(observations)
        if not self.target_out_of_reach:
            return price
        rest = price.allowance**2 - self.beyond_paths[PRICE].allowance ** 2
        return replace(price, allowance=math.sqrt(max(rest, 0)))

    def _account(self, market: Market) -> str:
        return "exercise before maturity cannot pay in this market, so it is held until then"

    def completed(self, result: Result, observations: Observations, simulator: Simulator) -> Result:
        upper = None
        if (gap := self.to_upper_bound) is not None:
            price, allowed = self.price(observations), self.beyond_paths.get(PRICE, Reading(0.0))
            # The gap itself stands for what the price's error allows for the rule and the grid.
            sampled = math.sqrt(max(price.error**2 - allowed.allowance**2, 0))
            upper = Estimate(price.value + gap.value, math.hypot(sampled, gap.error))
        notes = (self._account(simulator.config.market), *result.notes)
        if self.target_out_of_reach:
            notes += (
                "the target error holds for the sampling alone: more paths would not lower what "
                "the error allows for the exercise rule and its grid",
            )
        result = replace(result, lower_bound=True, notes=notes, grid_gap=self.grid_gap, upper=upper)
        return super().completed(result, observations, simulator)


class _AtOnce(ExerciseEstimator):
    """Exercise today is best. `beyond_paths` only tells how sure that is."""

    reads_paths = False

    def _exactly(self, value: float, name: str) -> Reading:
        beyond = self.beyond_paths[name]
        return Reading(value, allowance=abs(beyond.value) + beyond.error)

    def price(self, observations: Observations) -> Reading:
        return self._exactly(float(observations[PRICE].whole.mean[-1]), PRICE)

    def held_to_target(self, observations: Observations) -> Reading:
        return replace(self.price(observations), allowance=0.0)

    def greek_readings(self, observations: Observations) -> dict[str, Reading]:
        sign = float(self._option.sign)
        return {name: self._exactly(sign * (name == "delta"), name) for name in self.greeks}

    def completed(self, result: Result, observations: Observations, simulator: Simulator) -> Result:
        note = "exercise at time 0 is best, so this is the intrinsic value"
        notes = (note, *self._option.remarks(simulator.config.market))
        return replace(super().completed(result, observations, simulator), notes=notes)


@dataclass(frozen=True, kw_only=True)
class _Waiting(ExerciseEstimator):
    """The paths value the rule on the option's dates.

    Each Greek applies the same rule to the moved paths. A rule that is nearly the best loses only
    the square of its flaws, wherever the paths start, so those hardly enter a Greek.
    """

    payout: HedgedPayout
    moves: Moves
    floor: float
    model: Model

    def measure(self, draw: Draw) -> dict[Hashable, Floats]:
        rows = super().measure(draw)
        if self.moves.names:
            rows[_MOVES] = self.payout.weighted(draw, partial(self.moves.rows, self.payout))
        return rows

    def measure_bump(
        self, bump: Bump, draw: Draw, moved: Sequence[Draw], took_first: Booleans | None
    ) -> Floats:
        payout, start = self.payout, None
        if took_first is not None:
            models = (Shift(bump.axis, point).applied(self.model) for point in bump.points[1:])
            start = np.where(took_first, *(Process.of(model).x0.reshape(-1, 1) for model in models))
        values = [payout.weighted(draw, payout.values)]
        values += [payout.weighted(other, partial(payout.values_from, start)) for other in moved]
        return np.stack([bump.derivative(order, values, took_first) for order in (1, 2)], axis=1)

    def price(self, observations: Observations) -> Reading:
        reading = super().price(observations).allowing(self.beyond_paths[PRICE].allowance)
        return replace(reading, value=max(reading.value, self.floor))

    def greek_readings(self, observations: Observations) -> dict[str, Reading]:
        readings, spread = super().greek_readings(observations), self._spread(observations)
        if self.moves.names:
            readings.update(self.moves.readings(observations[_MOVES], spread, self.sizes.rounding))
        for name, reading in readings.items():
            beyond = self.beyond_paths[name]
            readings[name] = replace(reading, value=reading.value + beyond.value).allowing(
                beyond.error
            )
        return readings

    def _expected_flows(self, observed: Observed, price: Reading, draw: Draw) -> list[CashFlow]:
        """Scaled so that they are worth the price, which is far better known."""
        flows = super()._expected_flows(observed, price, draw)
        worth = sum(flow.amount * float(draw.scenario.discount(flow.time)) for flow in flows)
        factor = price.value / worth if worth else 1.0
        return [replace(flow, amount=flow.amount * factor) for flow in flows]

    def _account(self, market: Market) -> str:
        return f"a lower bound, from a rule for exercise on {self._option.exercise_dates(market)}"
