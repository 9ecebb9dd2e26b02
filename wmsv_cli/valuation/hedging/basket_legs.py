"""A hedge for a trade on several assets: its own legs, on each asset and on a geometric basket."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from wmsv_cli.arrays import Floats
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.transforms.explosion import log_moment
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.base import Option
from wmsv_cli.products.european import European
from wmsv_cli.products.on_basket import OnBasket
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.valuation.hedging.hedge import Offer, offer_for
from wmsv_cli.valuation.hedging.instruments import Instruments
from wmsv_cli.valuation.hedging.sold_legs import SoldLegs
from wmsv_cli.valuation.payout import Payout


@dataclass(frozen=True, eq=False)
class OnMarginal(Instruments):
    """Instruments on one price, which is that of an asset or of a geometric basket."""

    instruments: Instruments
    on: Observable
    payout: Payout
    """The trade's. Legs are sold when it ends, and not when a trade on their own price would."""

    @property
    def needs_x(self) -> bool:  # type: ignore[override]
        return self.instruments.needs_x

    def values(self, draw: Draw, scenario: Scenario) -> Floats:
        legs, option = self.instruments, self.payout.option
        if not (isinstance(legs, SoldLegs) and isinstance(option, OnBasket)):
            return legs.values(draw.marginal(self.on), scenario.marginal(self.on))

        def life() -> tuple[Floats, Floats]:
            return legs.life.alive(option.read(self.payout.paths(draw, scenario)))

        key = id(option), legs.life.alive.__name__, scenario.market, self.payout.times
        alive = draw.remembered("life", key, life)
        return legs.sold(draw.marginal(self.on), scenario.marginal(self.on), *alive)

    def means(self, scenarios: Sequence[Scenario]) -> Floats:
        return self.instruments.means([scenario.marginal(self.on) for scenario in scenarios])

    def sold_by(self, payout: Payout) -> Instruments:
        return replace(self, payout=payout)

    def held(self, amounts: Floats) -> tuple[Instruments, Floats]:
        instruments, amounts = self.instruments.held(amounts)
        return replace(self, instruments=instruments), amounts


def _stand_in(option: Option, base: Scenario, view: Scenario, last: float) -> Option:
    """A trade on one price whose hedge suits the option. For most, it is the option's own."""
    strike = view.market.spot
    if isinstance(option, OnBasket):
        observable, own = option.observable, dict(option).get("strike")
        if not observable.is_signed and (own is None or own > 0):
            return option.trade
        if own is not None:  # as far from its spot as the strike is from the basket's
            strike = max(strike + own - float(observable.level(base.market.spots)), strike / 10)
    return European(right="put", strike=strike, maturity=last)


def basket_offer(payout: Payout, base: Scenario) -> Offer:
    """The instruments of the trade's stand-in on each of its underlyings."""
    option, last, offers = payout.option, payout.times[-1], dict[Observable, Offer]()
    for on in option.hints.underlyings(base.market):
        view = base.marginal(on)
        process = view.process
        # Otherwise no transform could value them.
        if process.knows([last]) and log_moment(process, [last], [1.0]) < math.inf:
            own = Payout(_stand_in(option, base, view, last), payout.times)
            offers[on] = offer_for(own, view)

    def gathered(kind: str) -> Iterator[Instruments]:
        for on, offer in offers.items():
            yield from (OnMarginal(each, on, payout) for each in getattr(offer, kind))

    kinds = "forwards", "at_edges", "beside_edges", "dynamic"
    return Offer(payout, base, *(tuple(gathered(kind)) for kind in kinds))
