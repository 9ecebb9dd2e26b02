"""The price at other spots, from the same paths and with the same hedge."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.parameters import SPOT, Axis
from wmsv_cli.model.shifts import Shift
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.measures.base import PRICE, Measure, Observations, Readings
from wmsv_cli.valuation.measures.price import Price


class AtSpot(NamedTuple):
    """The name of the price with every spot moved by a share of itself."""

    share: float


@dataclass(frozen=True)
class _Repriced(Measure):
    price: Price
    shift: Shift

    is_quick = False

    def rows(self, draw: Draw) -> dict[Hashable, Floats]:
        both = self.price.residual.both(draw, self.shift)
        return {AtSpot(self.shift.step): self.price.stacked(*both)}

    def readings(self, observations: Observations) -> Readings:
        key = AtSpot(self.shift.step)
        return {key: self.price.reading({PRICE: observations[key]})}


def in_other_spots(
    price: Price, simulator: Simulator, shares: Sequence[float]
) -> Iterator[Measure]:
    """For each share at which the trade is still alive, and reads the same dates."""
    residual, market = price.residual, simulator.scenario.market
    option, axis = residual.payout.option, Axis(SPOT, (1.0,) * len(market.each))
    for shift in (Shift(axis, share) for share in shares if share and not option.exercisable):
        moved = (scenario := simulator.scenario_under(shift)).market
        if option.settlement(moved) is not None or option.schedule(moved) != residual.payout.times:
            continue
        try:
            worth = float(residual.hedge.prices([scenario]).sum())
        except UnsupportedError:
            continue
        sized = replace(residual, sizes=replace(residual.sizes, scenario=scenario))
        known = replace(price.hedge_price, value=worth)
        yield _Repriced(replace(price, residual=sized, hedge_price=known), shift)
