"""All that is estimated for one option."""

from typing import NamedTuple

from wmsv_cli.arrays import Floats
from wmsv_cli.products.base import Option
from wmsv_cli.simulation.simulator import Needs
from wmsv_cli.valuation.measures.base import Measure
from wmsv_cli.valuation.measures.price import Price


class Plan(NamedTuple):
    """An option's measures."""

    price: Price
    others: tuple[Measure, ...] = ()
    needs_x: bool = False
    """Whether any of the others reads X where the price does not."""
    notes: tuple[str, ...] = ()

    @property
    def option(self) -> Option:
        return self.price.residual.payout.option

    @property
    def measures(self) -> tuple[Measure, ...]:
        return self.price, *self.others

    def needs(self, timeline: Floats) -> Needs:
        needs = self.price.residual.needs(timeline)
        return needs._replace(x=needs.x or self.needs_x)
