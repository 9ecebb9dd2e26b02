"""A simulated block, and its paths in any market."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.model.clock import locate
from wmsv_cli.model.market import Market
from wmsv_cli.products.paths import Paths

if TYPE_CHECKING:
    from wmsv_cli.engines.base import Block


@dataclass(frozen=True)
class Draw:
    """One simulated block, before any market is chosen."""

    times: Floats
    block: "Block"
    count: int

    def _with_dividends(self, market: Market, log_price: Floats) -> tuple[Floats, Floats]:
        before, after = log_price.copy(), log_price.copy()
        for dividend in sorted(market.dividends, key=lambda dividend: dividend.time):
            date = int(locate(self.times, dividend.time))
            if date < len(self.times) and dividend.amount:
                with np.errstate(divide="ignore", over="ignore"):
                    kept = np.log1p(-np.minimum(dividend.amount * np.exp(-after[date]), 1.0))
                after[date:] += kept
                before[date + 1 :] += kept
        return before, after

    def paths(self, market: Market, dates: Integers | slice) -> Paths:
        """The paths in `market` on some of the dates."""
        times, z = self.times[dates], self.block.log_price[:, : self.count]
        if market.dividends:
            whole = z + market.log_forward(self.times)[:, None]
            before, after = (part[dates] for part in self._with_dividends(market, whole))
        else:
            before = after = z[dates] + market.log_forward(times)[:, None]
        x = np.empty(0)
        if self.block.x is not None:
            x = np.moveaxis(self.block.x[dates][..., : self.count], -1, 0)
        return Paths(times, market.spot, after.T, before.T, x)
