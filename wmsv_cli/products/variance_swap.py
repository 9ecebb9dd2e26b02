"""Discretely sampled variance swaps."""

from typing import Annotated, Literal

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.market import Market
from wmsv_cli.model.values import Keyword, NonNegative
from wmsv_cli.products.base import Option
from wmsv_cli.products.dates import Dates, describe, times_of
from wmsv_cli.products.paths import Paths
from wmsv_cli.transforms.scenario import Scenario


class VarianceSwap(Option):
    """Pays the sum of squared log-returns over the maturity, less `strike`, which is a variance."""

    type: Annotated[Literal["variance_swap"], Keyword] = "variance_swap"
    dates: Dates
    strike: NonNegative

    def schedule(self, market: Market) -> tuple[float, ...]:
        return times_of(self.dates, self.maturity)

    def settle(self, squared_returns: Floats) -> Floats:
        """The payoff, from the squared log-returns along the last axis."""
        return np.asarray(squared_returns.sum(axis=-1) / self.maturity - self.strike)

    def payoff(self, paths: Paths) -> Floats:
        return self.settle(paths.log_returns**2)

    def is_continuous(self) -> bool:
        return True

    def moves_with_spot(self, market: Market) -> bool:
        return bool(market.dividend_times(self.maturity))

    def has_transform(self, market: Market) -> bool:
        return not market.dividend_times(self.maturity)

    def transform_price(self, scenario: Scenario) -> float:
        times = self.schedule(scenario.market)
        drifts = np.diff(scenario.log_forward([0.0, *times]))
        squares = scenario.process.squared_returns(scenario.remaining(times).tolist(), drifts)
        return float(self.settle(squares) * scenario.discount(self.maturity))

    def grows_with(self) -> None:
        return None

    def scale(self, market: Market) -> float:
        return 1.0

    def terms(self) -> str:
        return f"K={self.strike:.10g} {describe(self.dates)}"
