"""What a fitted file remembers of its fit: how the quotes were weighted, and where they end."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

import numpy as np

from wmsv_cli.model.limits import MAX_PRICE, MAX_YEARS
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import Record
from wmsv_cli.model.values import Keyword, Number, between
from wmsv_cli.model.views import market_of
from wmsv_cli.products.base import Option

Weights = Annotated[Literal["equal", "spread"], Keyword]

_LATER, _FARTHER = 1.5, 1.25
"""A time, and a level's log-distance from spot, are well beyond the quotes' at these multiples."""
_NEAR = 0.02
_OUT_OF_REACH = 50
"""No price rests on a level this far from spot, such as the strike of a call that is a future."""


class Quoted(Record):
    """The range of one asset's quotes."""

    maturity: Annotated[Number, between(0, MAX_YEARS)]
    """The last, in years."""
    low: Annotated[Number, between(1 / MAX_PRICE, 1)]
    high: Annotated[Number, between(1, MAX_PRICE)]
    """The lowest and the highest strike, as shares of spot."""


def _levels(option: Option, market: Market) -> Sequence[float]:
    """The prices at which its payoff jumps or bends, as shares of today's."""
    hints = option.hints
    spot = market_of(hints.underlyings(market)[0], market).spot if market.assets else market.spot
    edges = (edge for edge in hints.edges(market) or () if edge.on.weights == (1,))
    shares = (edge.level / np.exp(edge.on.log_factor) / spot for edge in edges)
    return [share for share in shares if 1 / _OUT_OF_REACH < share < _OUT_OF_REACH]


class Fit(Record):
    """The `fit` section, which `calibrate` writes. It moves no price."""

    weights: Weights = "equal"
    quoted: tuple[Quoted, ...] = ()
    """One for each asset, in the market's order."""

    def notes(self, option: Option, market: Market) -> Iterator[str]:
        """Where a trade rests on times or levels well beyond its assets' quotes."""
        if option.maturity <= 0 or option.settlement(market) is not None:
            return
        loads = option.hints.loads(market)
        if not (read := [own for own, load in zip(self.quoted, loads, strict=False) if load]):
            return
        if option.maturity > _LATER * (last := min(own.maturity for own in read)):
            yield f"runs well past the last fitted expiry, T={last:.3g}, so the model extrapolates"
        low, high = max(own.low for own in read), min(own.high for own in read)
        lowest, highest = low**_FARTHER - _NEAR * low, high**_FARTHER + _NEAR * high
        if any(not lowest < level < highest for level in _levels(option, market)):
            yield (
                f"has a level well outside the fitted strikes, {low:.0%} to {high:.0%} of spot, "
                "so the model extrapolates"
            )
