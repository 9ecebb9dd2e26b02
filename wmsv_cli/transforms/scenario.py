"""A market and a process together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wmsv_cli.model.market import Market
from wmsv_cli.transforms.laplace import Process


class PowerProduct(NamedTuple):
    """The quantity Πᵢ S(timesᵢ)^weightsᵢ, whose transform is known."""

    times: tuple[float, ...]
    weights: tuple[float, ...]

    @classmethod
    def price_at(cls, time: float) -> "PowerProduct":
        return cls((time,), (1.0,))


@dataclass(frozen=True)
class Scenario:
    """A market and a process: all that a price depends on besides the option."""

    market: Market
    process: Process

    def log_level(self, product: PowerProduct) -> float:
        """The logarithm of the product with each price at its forward."""
        return float(np.dot(product.weights, self.market.log_forward(product.times)))

    def log_convexity(self, product: PowerProduct) -> float:
        """What the logarithm of the product's mean has beyond `log_level`."""
        if product.weights[-1] == 1:  # a price or a ratio of prices: a martingale
            return 0.0
        return float(self.process.log_mgf_of_sum(1.0, *product)[0].real)

    def mean(self, product: PowerProduct) -> float:
        """The product's mean, leaving out cash dividends."""
        return float(np.exp(self.log_level(product) + self.log_convexity(product)))
