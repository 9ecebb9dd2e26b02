"""What a product pays, and when."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Booleans, Floats
from wmsv_cli.model.transforms.scenario import Scenario


def discounts(scenario: Scenario, times: ArrayLike, spread: float) -> Floats:
    """Today's value of 1 paid at each time, with a spread over the scenario's rates."""
    if not spread:
        return scenario.discount(times)
    years = np.where(np.greater(times, 0), np.subtract(times, scenario.elapsed), 0.0)
    return np.asarray(scenario.discount(times) * np.exp(-spread * years))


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
    spread: float = 0.0
    """What is added to the rate that discounts the amounts."""
    losses: Floats | None = None
    """For a note, the chance on each path that it repays less than its principal."""

    @classmethod
    def at(cls, time: float, amounts: Floats) -> "Payments":
        """A single payment on each path."""
        return cls(np.array([time]), amounts[None])

    @classmethod
    def certain(cls, time: float, amount: float) -> "Payments":
        return cls.at(time, np.array([amount]))

    def from_today(self) -> "Payments":
        """The payments that have not been made yet. If there is none, 0 is paid today."""
        if not (first := int(self.times.searchsorted(0.0))):
            return self
        if first == len(self.times):
            return Payments.at(0.0, np.zeros(self.amounts.shape[1]))
        endings = None if self.endings is None else self.endings[first:]
        return self._replace(
            times=self.times[first:], amounts=self.amounts[first:], endings=endings
        )

    def discounts(self, scenario: Scenario) -> Floats:
        if not self.discounted:
            return np.ones(len(self.times))
        return discounts(scenario, self.times, self.spread)

    def value(self, scenario: Scenario) -> Floats:
        """What each path's payments are worth today."""
        return np.asarray(np.einsum("t,tp->p", self.discounts(scenario), self.amounts))


class Choices(NamedTuple):
    """A trade that one side may end early, along paths. Arrays have the shape (dates, paths)."""

    times: Floats
    """Today, and each date on which the trade pays or may be ended. The last is its maturity."""
    payments: Payments
    """What it pays if nobody ends it. One who does still pays what is due on that date."""
    proceeds: Floats
    """What ending it pays besides. For an option it is below 0 out of the money."""
    is_open: Booleans
    """Where it may be ended, and that could be worthwhile."""
    level: Floats
    """The price that it reads."""
    logs: tuple[Floats, ...]
    """The logarithm of that price, or of each weighted price in its basket."""
    levels: tuple[float, ...]
    """The few prices at which its payments change the most, the most important first."""
    memory: tuple[Floats, ...] = ()
    """Whatever else of a path's past its later payments depend on."""
