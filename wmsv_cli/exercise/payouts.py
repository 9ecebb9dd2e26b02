"""Each path's value under an exercise policy."""

from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.exercise.policy import Outcome, Policy
from wmsv_cli.model.market import Market
from wmsv_cli.products.payments import Payments
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.transforms.scenario import Scenario
from wmsv_cli.valuation.payout import Payout


@dataclass(frozen=True, kw_only=True)
class HedgedPayout(Payout):
    """What the rule pays less the hedge's gains, and what exercise off the dates adds."""

    policy: Policy
    added: float

    def _outcome(self, draw: Draw, scenario: Scenario, start: Floats | None = None) -> Outcome:
        policy = self.policy
        key = policy.times.tobytes(), policy.light_tail  # all that they take from a policy
        shocks = draw.remembered("shocks", key, lambda: policy.shocks(draw, start))
        return policy.followed(policy.chances(draw, scenario, shocks), draw.count)

    def _unmoved(self, draw: Draw) -> Outcome:
        slot = f"outcome {id(self.policy)}"
        return draw.remembered(slot, None, lambda: self._outcome(draw, draw.scenario))

    def values(self, draw: Draw, market: Market | None = None) -> Floats:
        if market is None:
            return self._unmoved(draw).hedged + self.added
        return self._outcome(draw, replace(draw.scenario, market=market)).hedged + self.added

    def values_from(self, start: Floats | None, draw: Draw) -> Floats:
        """On paths that were simulated again, from the X in `start` if it is given."""
        return self._outcome(draw, draw.scenario, start).hedged + self.added

    def payments(self, draw: Draw, scenario: Scenario) -> Payments:
        """Exercise on each date on which it could pay."""
        outcome, dates = self._unmoved(draw), np.array(sorted(self.policy.choices))
        amounts = np.where(outcome.dates == dates[:, None], outcome.amounts, 0.0)
        return Payments(self.policy.times[dates], amounts)


@dataclass(frozen=True, kw_only=True)
class PaidToday(Payout):
    """Exercise at once."""

    amount: float

    def payments(self, draw: Draw, scenario: Scenario) -> Payments:
        return Payments.at(0.0, np.full(draw.count, self.amount))
