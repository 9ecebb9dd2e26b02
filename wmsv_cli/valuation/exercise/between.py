"""What paths on a grid of dates cannot show: exercise today, and between the dates.

Both are differences between two solutions on the same lattice, from which most of the lattice's
error cancels. Each comes with a doubt, from a lattice half as fine and from
how much it would change if the boundary lay a little to one side.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.model.volatility import Model
from wmsv_cli.products.early_exercise import EarlyExercise
from wmsv_cli.valuation.differences import weights_for
from wmsv_cli.valuation.exercise.backward import values_today
from wmsv_cli.valuation.exercise.lattice import Lattice
from wmsv_cli.valuation.greeks.bumps import Bump
from wmsv_cli.valuation.readings import Reading

FINE = 2
_SHORTER = 0.25
"""The steps here, as a share of those that the paths take."""
_SETTLED = 5e-4
"""How far the two lattices' values may differ, in deviations of the price."""


def _weights(points: Sequence[float]) -> dict[float, float]:
    """The weights of a first derivative, less the middle one of a central difference."""
    weights = dict(zip(points, weights_for(points, 1).tolist(), strict=True))
    return {point: weights[point] for point in points[points[1] == -points[2] :]}


@dataclass(frozen=True)
class Solution:
    """An option's values today at each price of a lattice, as each is asked for."""

    option: EarlyExercise
    lattice: Lattice
    scenario: Scenario

    @cached_property
    def waiting(self) -> Floats:
        return values_today(self.option, self.lattice, self.scenario)

    @cached_property
    def at_any_time(self) -> Floats:
        return values_today(self.option, self.lattice, self.scenario, at_any_time=True)

    @property
    def proceeds(self) -> Floats:
        return np.asarray(self.option.sign * (self.lattice.prices[0] - self.option.strike))

    def smoothed_away(self, order: int, step: float) -> float:
        """A derivative of waiting at spot, less its central difference over `step` in the price."""
        lattice, points = self.lattice, (-step, 0.0, step)
        around = lattice.interpolated(self.waiting, lattice.spot + np.array(points))
        local = lattice.derivatives(self.waiting)[order - 1][lattice.log_prices.below]
        return float(local - weights_for(points, order) @ around)


@dataclass(frozen=True)
class Between:
    """What the price and each Greek have beyond those of waiting for the option's first date.

    If exercise is best `at_once`, it is what they have beyond the intrinsic value's.
    """

    option: EarlyExercise
    model: Model
    scenario: Scenario

    def _solutions(self, scenario: Scenario) -> list[Solution]:
        lattices = (Lattice.of(self.option, scenario, fineness) for fineness in (FINE, 1))
        return [Solution(self.option, lattice, scenario) for lattice in lattices]

    @cached_property
    def _unmoved(self) -> list[Solution]:
        return self._solutions(self.scenario)

    @cached_property
    def _is_refined(self) -> bool:
        return self.option.is_refined(self.scenario.market)

    @cached_property
    def _has_today(self) -> bool:
        return self.option.may_pay_today(self.scenario.market)

    @property
    def lattice(self) -> Lattice:
        return self._unmoved[0].lattice

    @property
    def has_best_rule(self) -> bool:
        """Whether the lattice is so fine that its rule loses nothing."""
        fine, coarse = (each.waiting[each.lattice.log_prices.below] for each in self._unmoved)
        size = self.lattice.deviation * self.lattice.spot
        return bool(abs(fine - coarse) <= _SETTLED * size)

    def _held(self, solution: Solution) -> Floats:
        if self._is_refined:
            return solution.at_any_time
        if not self._has_today:
            return solution.waiting
        return np.maximum(solution.waiting, solution.proceeds)

    @cached_property
    def at_once(self) -> bool:
        fine, spot = self._unmoved[0], self.lattice.log_prices.below
        return self._has_today and bool(0 < fine.proceeds[spot] >= self._held(fine)[spot])

    def _added(self, solution: Solution) -> Floats:
        if not self._has_today:
            return np.zeros(solution.lattice.prices.shape[1])
        return self._held(solution) - (solution.proceeds if self.at_once else solution.waiting)

    def _reading(
        self, quantity: Callable[[Solution], Floats], solutions: Sequence[Solution]
    ) -> Reading:
        """The allowance is half the doubt."""
        fine, coarse = map(quantity, solutions)
        spot = solutions[0].lattice.log_prices.below
        doubt = abs(fine[spot] - coarse[solutions[1].lattice.log_prices.below])
        # A straight line through the neighbours is no sign that the boundary is near.
        doubt += abs(fine[spot - 1] - 2 * fine[spot] + fine[spot + 1])
        return Reading(float(fine[spot]), allowance=float(doubt) / 2)

    def price(self) -> Reading:
        return self._reading(self._added, self._unmoved) if self._has_today else Reading(0.0)

    def grid_gap(self) -> float:
        """How far the price may be from that of exercise at any time."""
        if self._is_refined:
            return 2 * self.price().allowance
        left_out = self._reading(lambda each: each.at_any_time - self._held(each), self._unmoved)
        return abs(left_out.value) + 2 * left_out.allowance

    def in_spot(self, order: int, step: float) -> Reading:
        """With what a central difference of waiting, over `step` in the price, smooths away."""

        def quantity(solution: Solution) -> Floats:
            lattice = solution.lattice
            added = lattice.derivatives(self._added(solution))[order - 1]
            if self.at_once:
                return added
            return np.asarray(added + solution.smoothed_away(order, step))

        return self._reading(quantity, self._unmoved)

    @cached_property
    def european(self) -> Solution:
        """On the same lattice, with exercise at maturity alone."""
        timeline = self.lattice.timeline
        at_last = replace(timeline, exercisable=timeline.times == timeline.times[-1])
        return Solution(self.option, replace(self.lattice, timeline=at_last), self.scenario)

    def _slope(
        self,
        scenario_at: Callable[[float], Scenario],
        points: Sequence[float],
        taken: Sequence[float] | None = None,
    ) -> Reading:
        """With what a difference of waiting smooths away, if it is `taken` at wider points."""
        smoothed = taken is not None and not self.at_once
        if not (self._has_today or smoothed):
            return Reading(0.0)
        near = _weights([_SHORTER * point for point in points])
        wide = _weights(taken) if taken and smoothed else {}
        scenarios = {point: scenario_at(point) for point in near | wide}

        def quantity(solution: Solution) -> Floats:
            moved = {point: replace(solution, scenario=s) for point, s in scenarios.items()}
            terms = [weight * self._added(moved[point]) for point, weight in near.items()]
            if smoothed:
                terms += [weight * moved[point].waiting for point, weight in near.items()]
                terms += [-weight * moved[point].waiting for point, weight in wide.items()]
            return np.asarray(np.sum(terms, axis=0))

        return self._reading(quantity, self._solutions(scenarios[max(near, key=abs)]))

    def in_rate(self, step: float) -> Reading:
        def scenario_at(rate: float) -> Scenario:
            return replace(self.scenario, market=self.scenario.market.shifted(rate=rate))

        # What exercise between the dates adds has a kink at the rate from which it can pay.
        for side in (step, -step):
            if not self.option.may_pay_today(scenario_at(-_SHORTER * side).market):
                return self._slope(scenario_at, (0.0, side, 2 * side))
        return self._slope(scenario_at, (0.0, step, -step))

    def scenario_under(self, shift: Shift) -> Scenario:
        if shift.axis.moves_market or not shift.step:
            return replace(self.scenario, market=shift.market(self.scenario.market))
        return Scenario.shifted(self.scenario.market, self.model, shift)

    def along(self, bump: Bump, taken: Bump) -> Reading:
        """`taken` is the bump that the paths take: the same, or one with wider steps."""

        def scenario_at(step: float) -> Scenario:
            return self.scenario_under(Shift(taken.axis, step))

        return self._slope(scenario_at, bump.points, None if taken == bump else taken.points)
