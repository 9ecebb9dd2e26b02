"""What a product pays, and when."""

from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.transforms.scenario import Scenario


class Payments(NamedTuple):
    """Dated amounts for a notional of 1. The times are the same for every block and scenario."""

    times: Floats
    """Increasing years from today, of shape (payments,). They need not be on the timeline."""
    amounts: Floats
    """Undiscounted, of shape (payments, paths)."""
    endings: Floats | None = None
    """For a trade that can end early, the chance on each path that it ends with this payment."""
    discounted: bool = True
    """False for a future, whose price is its expected settlement."""

    @classmethod
    def at(cls, time: float, amounts: Floats) -> "Payments":
        """A single payment on each path."""
        return cls(np.array([time]), amounts[None])

    @classmethod
    def certain(cls, time: float, amount: float) -> "Payments":
        return cls.at(time, np.array([amount]))

    def discounts(self, scenario: Scenario) -> Floats:
        return scenario.discount(self.times) if self.discounted else np.ones(len(self.times))

    def value(self, scenario: Scenario) -> Floats:
        """What each path's payments are worth today."""
        return np.asarray(np.einsum("t,tp->p", self.discounts(scenario), self.amounts))
