"""Each path's value under an exercise policy."""

from dataclasses import dataclass

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.payments import Payments
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.valuation.exercise.policy import Outcome, Policy
from wmsv_cli.valuation.payout import Payout


@dataclass(frozen=True, kw_only=True)
class HedgedPayout(Payout):
    """What the rule pays less the hedge's gains, and what exercise off the dates adds."""

    policy: Policy
    added: float

    def _outcome(self, draw: Draw, shift: Shift | None) -> Outcome:
        policy = self.policy
        key = policy.times.tobytes(), policy.light_tail, policy.projection.weights.tobytes()
        shocks = draw.remembered("shocks", key, lambda: policy.shocks(draw))
        return policy.followed(policy.chances(draw, draw.scenario_under(shift), shocks), draw.count)

    def _unmoved(self, draw: Draw) -> Outcome:
        return draw.remembered(
            f"outcome {id(self.policy)}", None, lambda: self._outcome(draw, None)
        )

    def values(self, draw: Draw, shift: Shift | None = None) -> Floats:
        return (self._outcome(draw, shift) if shift else self._unmoved(draw)).hedged + self.added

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
