"""How far a model's volatilities are from the quoted ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wmsv_cli.arrays import Booleans, Floats, Integers
from wmsv_cli.quotes.quotes import Quotes


@dataclass(frozen=True, eq=False)
class Residuals:
    """Errors are model less market, in volatility, and are not weighted."""

    quotes: Quotes
    model_vol: Floats

    def take(self, which: Booleans | Integers) -> "Residuals":
        return Residuals(self.quotes.take(which), self.model_vol[which])

    @cached_property
    def errors(self) -> Floats:
        return self.model_vol - self.quotes.implied_vol

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def squared_points(self) -> float:
        return float(np.sum((100 * self.errors) ** 2))

    @property
    def worst(self) -> int:
        """The place of the largest error."""
        return int(np.abs(self.errors).argmax())

    @property
    def inside_spread(self) -> float | None:
        """The share of the quotes with a bid and an ask whose model price lies between them."""
        bid, ask = self.quotes.bid_vol, self.quotes.ask_vol
        if bid is None or ask is None or not (two_sided := np.isfinite(ask - bid)).any():
            return None
        return float(((bid <= self.model_vol) & (self.model_vol <= ask))[two_sided].mean())
