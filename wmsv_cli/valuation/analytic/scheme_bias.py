"""The bias of a scheme whose own transform is known: its transform price less the model's."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import InputError
from wmsv_cli.model.limits import MIN_PRICE
from wmsv_cli.model.market import Market
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.model.views import market_of
from wmsv_cli.products.base import Option
from wmsv_cli.products.european import European
from wmsv_cli.products.on_basket import OnBasket
from wmsv_cli.valuation.analytic.prices import references


def _nearest_european(option: Option, market: Market) -> European:
    """The one that ends on the option's last date, at its strike or its lowest edge."""
    terms, edges = dict(option), option.hints.edges(market) or ()
    on_prices = [edge.level for edge in edges if edge.on == PowerProduct.price_at(edge.on.times[0])]
    right, strike = "put", max(min(filter(None, on_prices), default=market.spot), MIN_PRICE)
    if terms.get("strike") in [edge.level for edge in edges if sum(edge.on.weights) > 1e-9]:
        right, strike = terms["right"], terms["strike"]
    return European.parse(
        {"right": right, "strike": strike, "maturity": option.schedule(market)[-1]}
    )


def _is_note(option: Option) -> bool:
    """A note on a basket has about the bias of a short put at the money.

    On three models, one at its protection level had a quarter of it.
    """
    is_on_many = isinstance(option, OnBasket) and not option.observable.powers
    return is_on_many and option.type in ("note", "autocallable")


def _gauge(option: Option, market: Market) -> Option:
    """Among several assets, the nearest European option is on the nearest geometric basket."""
    if not market.assets:
        return _nearest_european(option, market)
    geometric = option.hints.underlyings(market)[0]
    view, last = market_of(geometric, market), option.schedule(market)[-1]
    european = European(right="put", strike=view.spot, maturity=last)
    if isinstance(option, OnBasket) and not (option.observable.is_signed or _is_note(option)):
        with contextlib.suppress(InputError):  # a sum's strike may be 0
            european = _nearest_european(option.trade, view)
    return OnBasket.of(european, geometric, geometric.described(list(market.assets)))


class Bias(NamedTuple):
    value: float
    source: str
    own: bool
    error: float = 0.0
    """Its standard error, if it was measured on paths."""


class SchemeBias:
    """For some options, each with a notional of 1 and the size of a large payoff in `scales`.

    An option with no transform price has the bias of the nearest European option, scaled if the
    two are in different units. `sources` names the option that each bias is computed for.
    """

    def __init__(self, options: Sequence[Option], scales: Sequence[float], model: Scenario) -> None:
        market = model.market
        self._model = replace(model, market=market.without_dividends())
        self._gauges, self._factors = list(options), np.ones(len(options))
        self.sources = [option.label for option in options]
        self.own = [option.hints.has_transform(market) for option in options]
        for index, option in enumerate(options):
            if not self.own[index]:
                self._gauges[index] = european = _gauge(option, market)
                name, factor = european.label, scales[index] / european.scale(market)
                factor *= -1 if _is_note(option) else 1
                if not 0.5 <= factor <= 2:
                    self._factors[index], name = factor, f"{factor:.3g} x {name}"
                if market.dividend_times(option.maturity):
                    name += " without cash dividends"
                self.sources[index] = name
        self._true, self._known = self._prices(self._model), dict[Process, Floats]()

    def _prices(self, scenario: Scenario) -> Floats:
        prices = references(self._gauges, scenario)
        return np.array([price if isinstance(price, float) else np.nan for price in prices])

    def of(self, scheme: Process) -> Floats:
        """NaN where either price cannot be computed."""
        if scheme not in self._known:
            prices = self._prices(replace(self._model, process=scheme))
            self._known[scheme] = (prices - self._true) * self._factors
        return self._known[scheme]

    def each(self, scheme: Process) -> list[Bias]:
        return list(map(Bias, self.of(scheme).tolist(), self.sources, self.own))
