"""Choosing each option's estimator. Nothing in the choice depends on the other options."""

import functools
from dataclasses import replace

import numpy as np

from wmsv_cli.analytic.directions import Directions, stencil
from wmsv_cli.analytic.nearby import Nearby
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.exercise import ExerciseEstimator
from wmsv_cli.greeks.bump_controls import PathControls, Quantity, mean_of
from wmsv_cli.greeks.bumps import Bump, short_enough
from wmsv_cli.greeks.market_moves import Ladders
from wmsv_cli.greeks.misses import Probe
from wmsv_cli.measures.estimator import Estimator
from wmsv_cli.model.shifts import Shift
from wmsv_cli.products.base import Option
from wmsv_cli.request.config import Config
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.transforms.laplace import Process
from wmsv_cli.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.valuation.payout import (
    Payout,
    Tail,
    can_condition,
    has_parity,
    has_rare_jumps,
    tail_of,
)
from wmsv_cli.valuation.sizes import Sizes

_PATHS_TO_A_TARGET = 10**7
"""Stands in for a run's length where that is not known beforehand."""
_GAIN = 300
"""About how much conditioning can cut a bump's variance."""
_LEAST_DEVIATION = 1e-4
"""Below this, rounding in the means of a bump's controls would outweigh them."""
_UNPROBED = (
    "the law of the price is too close to having an atom to check the Greeks' steps against it, "
    "so their errors may be too small"
)


class Planner:
    """Makes the estimators of a config's options."""

    def __init__(self, config: Config) -> None:
        self._settings, self._market = config.simulation, config.market
        self._slope_of = functools.cache(self._slope)
        self._scenario = Scenario(config.market, Process.of(config.model))
        self._directions = Directions(config.model, config.market, self._settings.greek_groups)
        self._nearby = Nearby(config.model, config.market)
        self._tail_of = functools.cache(functools.partial(tail_of, scenario=self._scenario))

    def tail(self, option: Option) -> Tail:
        if self._market.assets:
            views = option.hints.marginals(self._scenario)
            tails = {self._tail_of(option.hints.grows_with(), scenario=view) for view in views}
            return max(tails, key=list(Tail).index)
        return self._tail_of(option.hints.grows_with())

    def conditions(self, option: Option) -> bool:
        return self._settings.variance_reduction and can_condition(option, self._market)

    def _with_steps(self, estimator: Estimator, probe: Probe) -> Estimator:
        settings, payout, directions = self._settings, estimator.payout, self._directions
        paths = _PATHS_TO_A_TARGET if settings.target_error else settings.paths
        gain = _GAIN if payout.conditioned else 1
        sensitivities = directions.of(payout.option)
        found = {
            direction: short_enough(direction, probe, paths, gain)
            for direction in dict.fromkeys(d for terms in sensitivities.values() for d in terms)
        }
        bumps = {
            name: {found[direction][0]: weight for direction, weight in terms.items()}
            for name, terms in sensitivities.items()
        }
        ladders = Ladders(payout.option, self._market, directions, probe, paths * gain**0.5)
        return replace(
            estimator,
            greeks=tuple(directions.names()),
            market_moves=ladders.moves(settings.greek_groups),
            bumps=bumps,
            misses=dict(found.values()),
        )

    def _with_greeks(self, estimator: Estimator, simulator: Simulator) -> Estimator:
        payout, directions, times = estimator.payout, self._directions, simulator.times
        deviation = directions.deviation(payout.option.schedule(self._market)[-1])
        try:
            probe = Probe.of(payout.option, self._nearby, deviation)
            estimator = self._with_steps(estimator, probe)
        except UnsupportedError:
            estimator = self._with_steps(
                replace(estimator, doubts=(_UNPROBED,)), Probe(self._nearby, deviation)
            )
        bumps = estimator.bumps
        if not bumps or directions.deviation(times[payout.dates[0]]) < _LEAST_DEVIATION:
            return estimator
        light = self._tail_of(PowerProduct.price_at(times[payout.dates[-1]])) is Tail.LIGHT
        controls = PathControls.of(payout, light)
        dated = tuple(
            (quantity, float(times[payout.dates[at]])) for quantity, at in controls.quantities
        )
        wanted = (bump for terms in bumps.values() for bump in terms if not bump.axis.moves_jumps)
        slopes = {
            bump: np.array([self._slope_of(simulator, bump, *each) for each in dated])
            for bump in wanted
        }
        return replace(estimator, path_controls=controls, control_slopes=slopes)

    def _slope(self, simulator: Simulator, bump: Bump, quantity: Quantity, time: float) -> float:
        shifts = (Shift(bump.axis, point) for point in bump.points)
        scenarios = map(simulator.scenario_under, shifts)
        means = np.array([mean_of(quantity, s.process, time) for s in scenarios])
        return float(stencil(bump.points, 1) @ (means - means[0]))

    def estimator(self, option: Option, simulator: Simulator) -> Estimator:
        settings, times = self._settings, option.schedule(self._market)
        payout = Payout(
            option,
            simulator.locate(times),
            by_parity=self.tail(option) is not Tail.LIGHT and has_parity(option, self._market),
            conditioned=self.conditions(option),
            by_cases=has_rare_jumps(self._scenario.process, times[-1]),
        )
        tolerance = 0.0 if settings.traits.has_time_steps else settings.tolerance
        sizes = Sizes.of(payout, self._scenario, tolerance)
        least, target = abs(option.notional) * sizes.least_error, settings.target_error
        if target is not None and target < least:
            raise InputError(
                f"target_error: {target:g} is below the {least:.1e} that the tolerance allows for "
                f"{option.label}; lower the tolerance or raise the target"
            )
        kind = ExerciseEstimator if option.exercisable else Estimator
        estimator = kind(payout, sizes, cash_flows=settings.cash_flows)
        return self._with_greeks(estimator, simulator) if settings.greek_groups else estimator
