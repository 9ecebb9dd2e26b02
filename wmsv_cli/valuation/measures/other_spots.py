"""The price at other spots, from the same paths and with the same hedge."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.market import Market
from wmsv_cli.model.parameters import SPOT, Axis
from wmsv_cli.model.shifts import Shift
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.measures.base import PRICE, Measure, Observations, Readings
from wmsv_cli.valuation.measures.price import Price
from wmsv_cli.valuation.payout import Payout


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


def spot_shift(market: Market, share: float) -> Shift:
    return Shift(Axis(SPOT, (1.0,) * len(market.each)), share)


def shares_on_same_dates(
    payout: Payout, simulator: Simulator, shares: Sequence[float]
) -> Iterator[float]:
    """The shifts of spot after which the trade is still alive, and reads the same dates."""
    for share in filter(None, shares):
        moved = simulator.scenario_under(spot_shift(simulator.scenario.market, share)).market
        if (
            payout.option.settlement(moved) is None
            and payout.option.schedule(moved) == payout.times
        ):
            yield share


def at_other_spot(price: Price, simulator: Simulator, share: float) -> list[Measure]:
    """The measure, if the transform can value the hedge there."""
    residual, shift = price.residual, spot_shift(simulator.scenario.market, share)
    try:
        worth = float(residual.hedge.prices([scenario := simulator.scenario_under(shift)]).sum())
    except UnsupportedError:
        return []
    sized = replace(residual, sizes=replace(residual.sizes, scenario=scenario))
    known = replace(price.hedge_price, value=worth)
    return [_Repriced(replace(price, residual=sized, hedge_price=known), shift)]
