"""Options on the highest or the lowest price."""

from typing import Annotated, Literal

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.clock import merged
from wmsv_cli.model.market import Market
from wmsv_cli.model.values import Keyword, Price
from wmsv_cli.products.base import Option, Right
from wmsv_cli.products.dates import Dates, describe, times_of
from wmsv_cli.products.paths import Paths
from wmsv_cli.transforms.scenario import PowerProduct


class Lookback(Option):
    """On the extreme over time 0 and `dates`.

    With a strike it pays (max − K)⁺ or (K − min)⁺; without, (S_T − min)⁺ or (max − S_T)⁺.
    """

    type: Annotated[Literal["lookback"], Keyword] = "lookback"
    right: Right
    dates: Dates
    strike: Price | None = None

    def schedule(self, market: Market) -> tuple[float, ...]:
        return merged(*times_of(self.dates, self.maturity), self.maturity)

    def payoff(self, paths: Paths) -> Floats:
        watched = paths.log_price[:, : len(times_of(self.dates, self.maturity))]
        against = np.exp(paths.log_price[:, -1]) if self.strike is None else self.strike
        if (self.right == "call") == (self.strike is not None):
            gain = np.maximum(np.exp(watched.max(axis=1)), paths.spot) - against
        else:
            gain = against - np.minimum(np.exp(watched.min(axis=1)), paths.spot)
        return np.asarray(np.maximum(gain, 0.0))

    def is_continuous(self) -> bool:
        return True

    def is_kinked_at_spot(self, market: Market) -> bool:
        return self.strike == market.spot

    def grows_with(self) -> PowerProduct | None:
        return None if self.right == "put" and self.strike is not None else super().grows_with()

    def terms(self) -> str:
        strike = "floating" if self.strike is None else f"K={self.strike:.10g}"
        return f"{self.right} {strike} {describe(self.dates)}"
