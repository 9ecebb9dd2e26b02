"""Delta, gamma and rho, which need no new paths: only the residual in other markets."""

import math
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.config.request.results import Result
from wmsv_cli.model.parameters import RATE, SPOT, Axis
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.edges import Edge
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.analytic.deviations import Deviations
from wmsv_cli.valuation.analytic.directions import Directions, SpotMove
from wmsv_cli.valuation.differences import Stencil
from wmsv_cli.valuation.greeks.replica import Replica
from wmsv_cli.valuation.measures.base import Measure, Observations, Readings
from wmsv_cli.valuation.measures.residual import Residual
from wmsv_cli.valuation.readings import Reading, Spread

_STEP = 0.3
"""As a share of the distance over which the price bends. The fourth-order truncation error is then
about 0.1% of a Greek, before the hedge."""
_MANY_PATHS = 300_000
"""Past this the step shrinks, so that the truncation error falls with the noise."""
_WIDEST_MOVE = 0.12
_NEXT_TERM = 40.0
"""Large enough that the gamma of a kink, which no step settles, has an error of half itself."""
_TOLERANCE_GAIN = 5.0
"""A series that is within the tolerance has about this many waves a standard deviation."""


@dataclass(frozen=True)
class _Difference:
    """One Greek, in the relative move. `rough` is of a lower order, and tells if `fine` holds."""

    fine: Stencil
    rough: Stencil
    known: Reading
    """What to add to the residual's `fine` difference."""
    known_gap: float
    usual: float
    """The order of such a derivative, whatever cancels in this one."""
    unit: float
    """Turns the derivative into the Greek."""


@dataclass(frozen=True)
class MarketGreeks(Measure):
    """Those along one axis. The rows of each are its fine difference, and that less the rough."""

    residual: Residual
    differences: Mapping[str, _Difference]
    deviation: float
    """The deviation of the log-price on the date that sizes the steps."""
    note: str | None = None

    def rows(self, draw: Draw) -> dict[Hashable, Floats]:
        unmoved, changes = self.residual.unmoved(draw)[0], dict[float, Floats]()

        def of(stencil: Stencil) -> Floats:
            for point in {*stencil.points} - {0.0, *changes}:
                changes[point] = self.residual.values(draw, Shift(stencil.axis, point)) - unmoved
            pairs = zip(stencil.points, stencil.weights, strict=True)
            return np.asarray(sum(weight * changes[point] for point, weight in pairs if point))

        fines = {name: of(each.fine) for name, each in self.differences.items()}
        return {
            name: np.stack([fine, fine - of(self.differences[name].rough)], axis=1)
            for name, fine in fines.items()
        }

    def _reading(self, name: str, observations: Observations) -> Reading:
        difference, observed = self.differences[name], observations[name]
        payout, sizes, fine = self.residual.payout, self.residual.sizes, difference.fine
        gain = float(np.abs(fine.weights[:-1]).sum()) / 2
        move = fine.points[0] * (payout.option.maturity if fine.axis.key == RATE else 1)
        events = self.residual.spread(observations).times(gain)
        if payout.option.hints.is_continuous():  # a path's value moves no more than its prices do
            event = sizes.scale * move * (2 if fine.order == 1 else 0.5)
            each = observed.as_counted([event * chance for chance in sizes.chances])
            large = sizes.within_stakes(each, observed.whole.count)
            events = Spread(sum(large), large).times(gain)
        reading = observed.reading(0, events.large, sizes.rounding * gain * fine.order)
        if not payout.conditioned:
            reading = reading.allowing(observed.unseen(events.usual))
        reading = reading.plus(difference.known)
        # If the terms of a Taylor series fall by a factor, the next falls by about as much again.
        gap = observed.reading(1).plus(Reading(difference.known_gap)).clear_size(2)
        next_term = gap * min(
            _NEXT_TERM * gap / (abs(reading.value) + difference.usual + 1e-300), 4.5
        )
        series = (_TOLERANCE_GAIN / self.deviation * move / fine.points[0]) ** fine.order
        return reading.allowing(next_term, sizes.least_error * series).times(difference.unit)

    def readings(self, observations: Observations) -> Readings:
        return {name: self._reading(name, observations) for name in self.differences}

    def completed(self, result: Result, observations: Observations, simulator: Simulator) -> Result:
        is_new = self.note and self.note not in result.notes  # several assets may share a kink
        return replace(result, notes=(*result.notes, str(self.note))) if is_new else result


def _scale(key: str, edges: Sequence[Edge], base: Scenario, seen: Deviations) -> float:
    """The move along an axis that carries the price a good part of the way past some edge."""

    def of(edge: Edge) -> float:
        load = abs(sum(edge.on.weights) if key == SPOT else np.dot(edge.on.weights, edge.on.times))
        distance = abs(math.log(edge.level) - base.net_log_level(edge.on))
        width = max(seen.deviation_of(edge.on), distance / 2)
        return float(width / load) if load > 1e-9 else math.inf

    return min(map(of, edges), default=math.inf)


def market_greeks(
    residual: Residual,
    replica: Replica,
    edges: Sequence[Edge],
    base: Scenario,
    directions: Directions,
    paths: float,
) -> Iterator[MarketGreeks]:
    """Those in spot and that in the rates, as far as they are wanted and are not plainly 0."""
    option, market, wanted = residual.payout.option, base.market, directions.names()
    seen, view = directions.seen_by(option), option.hints.marginals(base)[0]
    # A payoff that may jump anywhere may do so at today's spot on its first date.
    may_jump = option.hints.edges(market) is None and not option.hints.is_continuous()
    share = _STEP * min(1.0, _MANY_PATHS / paths) ** 0.125

    def along(move: SpotMove, names: Collection[str], to_kink: float) -> MarketGreeks:
        key, load = move.axis.key, move.load
        deviation = seen.deviation(residual.payout.times[0 if may_jump and key == SPOT else -1])
        to_edge = _scale(key, edges, view, seen) / (load if key == SPOT else 1.0)
        scale = min(to_edge, deviation / load)
        widest = min(
            share * scale / (1 + (key == RATE)),
            _WIDEST_MOVE / (load if key == RATE else max(load, 1.0)),
            to_kink / 2.5 or math.inf,
        )

        wide = key == SPOT or not option.hints.is_continuous()  # or else one short step is quiet

        def difference(name: str) -> _Difference:
            order = 2 if name == "gamma" else 1
            # Across a kink this gives the mean of the Greek on its two sides.
            removed = ((2,) if to_kink else (-1, 1) if order == 2 else (1, 2))[: 2 * wide]

            def candidate(shrink: float) -> tuple[tuple[Stencil, Stencil], Stencil]:
                step = shrink * widest / (len(removed) ** 2 or 4)
                fine = Stencil.central(move.axis, order, step, removed, scale)
                return (fine, Stencil.central(move.axis, order, step, removed[:-1], scale)), fine

            (fine, rough), known = replica.short_enough(candidate, paths)
            gap = replica.beyond_hedge(rough) - replica.beyond_hedge(fine)
            usual, unit = replica.spread / 2 / scale**order, move.spot**-order
            return _Difference(fine, rough, known, gap, usual, unit if key == SPOT else 1.0)

        note = "the price has a kink at spot: delta and gamma are the means of its two sides"
        differences = {name + move.ending: difference(name) for name in names}
        return MarketGreeks(residual, differences, deviation, None if to_kink else note)

    with_spot = option.hints.moves_with_spot(market)
    for move in directions.spot_moves(option) if with_spot else ():
        if names := [name for name in ("delta", "gamma") if name + move.ending in wanted]:
            yield along(move, names, option.hints.distance_to_kink(market))
    if "rho" in wanted and (option.is_discounted or with_spot):
        yield along(SpotMove(Axis(RATE), "", 1.0, option.maturity), ["rho"], math.inf)
