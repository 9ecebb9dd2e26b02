"""An option's expected payments by date."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.config.request.results import CashFlow, Result
from wmsv_cli.model.market import Market
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.measures.base import Measure, Observations
from wmsv_cli.valuation.payout import Payout
from wmsv_cli.valuation.readings import Reading

_KEY = "flows"


def cash_flow(
    market: Market, time: float, chance: float | None, amount: float, error: float | None
) -> CashFlow:
    day = market.date_of(time)
    return CashFlow(time, None if day is None else str(day), chance, amount, error)


@dataclass(frozen=True)
class CashFlows(Measure):
    """Its rows are each payment's amount, each one's chance, and a note's life and loss."""

    payout: Payout
    scaled_to_price: bool = False
    """Whether the amounts are scaled to be worth the price, where that is far better known."""

    def _flows(self, case: Draw) -> Floats:
        payments = self.payout.payments(case, case.scenario)
        chances = payments.amounts != 0 if payments.endings is None else payments.endings
        if payments.losses is None:
            return np.concatenate([payments.amounts, chances])
        life = np.einsum("t,tp->p", payments.times, chances)
        return np.vstack([payments.amounts, chances, life, payments.losses])

    def rows(self, draw: Draw) -> dict[Hashable, Floats]:
        return {_KEY: self.payout.weighted(draw, self._flows).sum(axis=0, keepdims=True)}

    def completed(self, result: Result, observations: Observations, simulator: Simulator) -> Result:
        draw, observed = simulator.specimen(self.payout.needs(simulator.times)), observations[_KEY]
        payments = self.payout.payments(draw, draw.scenario)
        count, discounts = len(payments.times), payments.discounts(draw.scenario)
        price = Reading(result.price or 0.0, result.std_error or 0.0)
        amounts = [observed.reading(row) for row in range(count)]
        if count == 1:  # the price is the better estimate, and the two should agree
            amounts = [price.times(1 / discounts[0])]
        worth = float(discounts @ [amount.value for amount in amounts])
        factor = price.value / worth if self.scaled_to_price and worth else 1.0
        chances = observed.whole.mean[count : 2 * count].tolist()
        rows = zip(payments.times.tolist(), chances, amounts, strict=True)
        if payments.losses is not None:
            life = observed.reading(2 * count, [payments.times[-1] * (count > 1)]).estimate()
            loss = observed.reading(2 * count + 1, [1.0]).estimate()
            result = replace(result, expected_life=life, loss_probability=loss)
        market = draw.scenario.market
        flows = (cash_flow(market, t, chance, a.value * factor, a.error) for t, chance, a in rows)
        return replace(result, cash_flows=tuple(flows))
