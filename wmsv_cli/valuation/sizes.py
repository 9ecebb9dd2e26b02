"""How large an option's values are: what sets the errors that a sample cannot show."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.parameters import SPOT, Axis
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.model.transforms.variance import Counts, poisson_counts
from wmsv_cli.products.base import Option
from wmsv_cli.products.edges import Edge
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.analytic.nearby import ACCURACY, Nearby, near_edges
from wmsv_cli.valuation.analytic.prices import has_transform
from wmsv_cli.valuation.payout import Payout

_integrated_variance = functools.lru_cache(maxsize=64)(
    lambda process, time: process.integrated_variance(time)
)


_CAUTION = {True: 1.5, False: 15.0}
"""Factors on a stake: where the edge is the payoff's own, and where it only stands for it. A step
of a Greek multiplies a remote value by a few, and an average's tail is heavier than its edge's."""
_OF_LOCAL_TABLES = 5e-6
"""What a local twin's tables may leave in a price, as a share of a large payoff. Summed over the
tables of 71 random models, many extreme, Europeans were within twice this in all but one."""
_TRIAL_PATHS, _TRIAL_MOVES = 64, (-0.75, -0.5, 0.0, 1.0)
"""Moves of spot that take most options well into the money."""


def _least_stake(groups: Sequence[Sequence[Edge]], scenario: Scenario) -> float:
    """Over the groups: what their edges' cheaper sides are worth, as shares of their levels."""

    def cheaper(edge: Edge, value: float) -> float:
        if edge.is_jump:
            return abs(min(value, 1 - value))
        mean = math.exp(scenario.net_log_level(edge.on) + scenario.log_convexity(edge.on))
        return abs(min(edge.level, mean) - value) / edge.level

    try:
        values = [Nearby(scenario).values(edges, [scenario])[0] for edges in groups]
    except UnsupportedError:
        return math.inf
    stakes = (sum(map(cheaper, *pair)) for pair in zip(groups, values, strict=True))
    return float(min(stakes, default=math.inf)) + ACCURACY


def large_payoff(option: Option, simulator: Simulator) -> float:
    """The option's `scale`. A user's function states none, so it is tried on a few paths."""
    market = simulator.scenario.market
    if option.type != "custom":
        return option.scale(market)
    payout, axis = Payout.of(option, market), Axis(SPOT, (1.0,) * len(market.each))
    draw = simulator.specimen(payout.needs(simulator.times), _TRIAL_PATHS)
    with np.errstate(all="ignore"):
        values = np.abs([payout.values(draw, Shift(axis, move)) for move in _TRIAL_MOVES])
    largest = float(values[np.isfinite(values)].max(initial=0.0))
    return largest / float(simulator.scenario.discount(option.maturity)) or option.scale(market)


@dataclass(frozen=True)
class Sizes:
    """All are in today's money, for a notional of 1."""

    scale: float
    """A large payoff."""
    chances: tuple[float, ...]
    """Of each case of jumps."""
    unseen: tuple[float, ...]
    """For each case, its chance times what a path might pay beyond all that were seen."""
    rounding: float
    """In one path's value."""
    least_error: float
    """Half the bias if a distribution function is off by the tolerance over four deviations."""
    counts: tuple[Counts, ...] | None
    """Where they are known, and nothing else makes a path's value jump under a bump."""
    payout: Payout
    scenario: Scenario

    @functools.cached_property
    def _stakes(self) -> tuple[float, ...]:
        """For each case, a bound on the value of the paths that go past the payoff's edges.

        It is small only for a remote trade, and infinite where no transform tells.
        """
        hints, scenario = self.payout.option.hints, self.scenario
        groups = [] if scenario.market.assets else hints.deciding_edges(scenario.market)
        groups = [near for edges in groups if (near := tuple(near_edges(edges, scenario)))]
        size = self.scale * _CAUTION[has_transform(self.payout.option, scenario)]
        stakes = [_least_stake(groups, scenario)]
        if self.payout.by_cases and scenario.process.jumps:

            def drifted(edge: Edge) -> Edge:
                drift = np.dot(edge.on.weights, scenario.process.compensation(edge.on.times))
                return edge._replace(level=edge.level * math.exp(-drift))

            calm = replace(scenario, process=scenario.process.without_jumps())
            stakes.insert(0, _least_stake([tuple(map(drifted, each)) for each in groups], calm))
        return tuple(size * stake for stake in stakes)

    def within_stakes(self, events: Sequence[float], paths: int) -> tuple[float, ...]:
        """For each case, the size of an event that so many paths missed: less if it is remote."""
        return tuple(min(e, stake * paths) for e, stake in zip(events, self._stakes, strict=True))

    @classmethod
    def of(cls, payout: Payout, scenario: Scenario, tolerance: float, payoff: float) -> "Sizes":
        """`tolerance` is 0 for a scheme with time steps, and `payoff` is a `large_payoff`."""
        option, whole = payout.option, scenario.market
        scale = payoff * float(scenario.discount(option.maturity))
        view = option.hints.marginals(scenario)[0]
        market, process = view.market, view.process
        deviation = math.sqrt(_integrated_variance(process, option.maturity))
        claim = option.hints.claim()
        width = 1.0 if claim and claim.digital else min(1.0, 4 * deviation)
        # A plain call or put pays only the distance past its strike, which is of the order of the
        # diffusion's deviation, or of the length of the exponential tail that the variance adds.
        tail = process.vol_of_vol * option.maturity
        without_jumps = min(1.0, 3 * deviation + tail) if option.hints.averaged() else 1.0
        chances: tuple[float, ...] = (1.0,)
        reaches: tuple[float, ...] = (1.0 if process.jumps else without_jumps,)
        if payout.by_cases and process.jumps:
            calm = math.exp(-process.expected_jumps(payout.times[-1]))
            chances, reaches = (calm, 1 - calm), (without_jumps, 1.0)
        unseen = tuple(scale * p * reach for p, reach in zip(chances, reaches, strict=True))
        rounding = 2.0**-52 * scale * (2 + abs(math.log(market.spot)))
        counts = None
        if (
            tolerance
            and not option.exercisable
            and (payout.conditioned or option.hints.is_continuous())
        ):
            counts = poisson_counts(process, option.schedule(whole))
        return cls(
            scale,
            chances,
            unseen,
            rounding,
            _OF_LOCAL_TABLES * scale if process.is_local else tolerance * scale * width / 2,
            counts,
            payout,
            scenario,
        )
