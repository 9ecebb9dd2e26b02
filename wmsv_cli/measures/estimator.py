"""All that is estimated for one option: what to measure on a block, and what that comes to."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self, TypeAlias

import numpy as np

from wmsv_cli.arrays import Booleans, Floats
from wmsv_cli.greeks.bump_controls import PathControls
from wmsv_cli.greeks.bumps import Bump
from wmsv_cli.greeks.cross_fit import BlockControls
from wmsv_cli.greeks.market_moves import MarketMoves
from wmsv_cli.greeks.misses import Miss
from wmsv_cli.hedging.controls import Control
from wmsv_cli.model.market import Market
from wmsv_cli.request.results import CashFlow, Progress, Result
from wmsv_cli.simulation.blocks import Batches
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.statistics.moments import FEW_PATHS
from wmsv_cli.statistics.readings import Observed, Reading, Spread, weighted_sum
from wmsv_cli.valuation.payout import Payout
from wmsv_cli.valuation.sizes import Sizes

Observations: TypeAlias = Mapping[Hashable, Observed]
"""Under the keys of `measure`, and under each bump."""

PRICE, GRID, FLOWS = "price", "grid", "flows"


@dataclass(frozen=True)
class Estimator:
    """Everything here is for a notional of 1."""

    payout: Payout
    sizes: Sizes
    greeks: tuple[str, ...] = ()
    market_moves: tuple[MarketMoves, ...] = ()
    bumps: Mapping[str, Mapping[Bump, float]] = field(default_factory=dict)
    """The Greeks that need new paths, each as a weighted sum of derivatives."""
    misses: Mapping[Bump, Miss] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()
    """Notes on what the errors may leave out."""
    path_controls: PathControls | None = None
    control_slopes: Mapping[Bump, Floats] = field(default_factory=dict)
    """The mean that each bump's first derivative has for the `path_controls`."""
    cash_flows: bool = False
    controls: tuple[tuple[Control, float], ...] = ()
    """With their weights."""
    control_spread: float = 0.0
    """The sum of the weighted controls' deviations, before any of them cancel."""

    reads_paths: ClassVar[bool] = True
    """If not, it takes no controls and has no scheme's bias."""

    def trained(self, simulator: Simulator, replication: int, progress: Progress) -> Self:
        """With whatever has to be fitted on other paths first."""
        return self

    def _controlled(self, case: Draw) -> Floats:
        terms = (weight * (c.values(case) - c.mean) for c, weight in self.controls)
        return np.asarray(sum(terms, np.zeros(case.count)))

    def _grid_errors(self, case: Draw) -> Floats:
        errors = self.payout.option.grid_errors(self.payout.paths(case, case.scenario))
        return np.array([payments.value(case.scenario) for payments in errors])

    def _flows(self, case: Draw) -> Floats:
        """Each payment's amount, and then each one's chance."""
        payments = self.payout.payments(case, case.scenario)
        chances = payments.amounts != 0 if payments.endings is None else payments.endings
        return np.concatenate([payments.amounts, chances])

    def measure(self, draw: Draw) -> dict[Hashable, Floats]:
        """The quantities to average, of shape (cases, quantities, paths), under any keys.

        The first under `PRICE` estimates the price, and the last is the plain value.
        """
        payout = self.payout
        values = payout.weighted(draw, payout.values)
        rows: dict[Hashable, Floats] = {PRICE: values[:, None]}
        if self.controls:
            rows[PRICE] = np.stack([values - payout.weighted(draw, self._controlled), values], 1)
        if not payout.conditioned and (errors := payout.weighted(draw, self._grid_errors)).size:
            rows[GRID] = errors
        if self.cash_flows:
            rows[FLOWS] = payout.weighted(draw, self._flows).sum(axis=0, keepdims=True)
        for moves in self.market_moves:
            rows.update(moves.rows(payout, draw, values).items())
        return rows

    def measure_bump(
        self, bump: Bump, draw: Draw, moved: Sequence[Draw], took_first: Booleans | None
    ) -> Floats:
        payout = self.payout
        values = [payout.weighted(draw, payout.values)]
        for other in moved:
            pairs = zip(payout.cases(draw), payout.cases(other), strict=True)
            values.append(
                np.array([new.weight * payout.moved_values(old, new) for old, new in pairs])
            )
        return np.stack([bump.derivative(order, values, took_first) for order in (1, 2)], axis=1)

    def bump_controls(
        self, bump: Bump, draws: Sequence[Draw], took_first: Booleans | None, batches: Batches
    ) -> BlockControls | None:
        """Those for a bump's slope, less their means. `draws` begin with the unmoved one."""
        controls, dates = self.path_controls, self.payout.dates
        if controls is None or (means := self.control_slopes.get(bump)) is None:
            return None

        def build() -> BlockControls:
            values = [controls.values(draw, dates) for draw in draws]
            slopes = bump.derivative(1, values, took_first) - means[:, None]
            return BlockControls(slopes, values[0] / bump.points[1], batches)

        return draws[-1].remembered("bump controls", (controls, dates.tobytes()), build)

    def _spread(self, observations: Observations) -> Spread:
        spread = observations[PRICE].spread(-1, self.sizes.unseen, self.sizes.rounding)
        if self.payout.conditioned or self.payout.option.hints.is_continuous():
            return spread
        return spread._replace(usual=sum(spread.large))  # a path that crosses a jump moves in full

    def price(self, observations: Observations) -> Reading:
        observed, sizes, payout = observations[PRICE], self.sizes, self.payout
        if not self.controls:
            return observed.reading(0, sizes.unseen, sizes.rounding).at_least(sizes.least_error)
        # Controls can fit all paths but a rare kind, which neither the pilot nor the run has seen.
        large = self._spread(observations).large
        reading = observed.reading(0, large, sizes.rounding)
        # Their own noise can also make it seem that many paths inform a payoff that few do.
        reading = reading.at_least(reading.noise + observed.hidden(-1, large, sizes.rounding))
        if payout.conditioned or not payout.option.hints.is_continuous():
            reading = reading.allowing(observed.unseen(2 * self.control_spread))
        return reading.at_least(sizes.least_error)

    def held_to_target(self, observations: Observations) -> Reading:
        """The price, with the part of its error that a target error applies to."""
        return self.price(observations)

    def greek_readings(self, observations: Observations) -> dict[str, Reading]:
        """A Greek that nothing was measured for is exactly 0."""
        spread, readings = self._spread(observations), {}
        for moves in self.market_moves:
            for name, ladder in moves.ladders.items():
                readings[name] = ladder.reading(observations[name], self.payout, self.sizes, spread)
        for name, terms in self.bumps.items():
            slopes = [(w, b.slope(observations[b], self.sizes, spread)) for b, w in terms.items()]
            remainders = (
                w * b.remainder(observations[b], self.misses[b]) for b, w in terms.items()
            )
            readings[name] = weighted_sum(slopes).allowing(*remainders)
        return {name: readings.get(name, Reading(0.0)) for name in self.greeks}

    def sampling_notes(self, observations: Observations) -> list[str]:
        observed = observations[PRICE]
        moments = observed.whole
        if not moments.m2[0]:
            seen = "every path gave the same value" if moments.mean[0] else "no path paid"
            return [f"{seen}, so the interval only allows for an event too rare to have been seen"]
        if (carriers := moments.carriers.min()) < FEW_PATHS:
            return [
                f"few paths decide this estimate (about {carriers:.0f} carry its variance), so its "
                "interval is rough; use more paths"
            ]
        return []

    def _expected_flows(self, observed: Observed, price: Reading, draw: Draw) -> list[CashFlow]:
        payments = self.payout.payments(draw, draw.scenario)
        count, market = len(payments.times), draw.scenario.market
        amounts = [observed.reading(row) for row in range(count)]
        if count == 1:  # the price is the better estimate, and the two should agree
            amounts = [price.times(1 / payments.discounts(draw.scenario)[0])]
        rows = zip(
            payments.times.tolist(), observed.whole.mean[count:].tolist(), amounts, strict=True
        )
        return [cash_flow(market, t, chance, a.value, a.error) for t, chance, a in rows]

    def completed(self, result: Result, observations: Observations, simulator: Simulator) -> Result:
        """Add what only some options have to a result that has its price and Greeks."""
        if (grid := observations.get(GRID)) is not None:
            errors = (grid.reading(row) for row in range(len(grid.whole.mean)))
            result = replace(result, grid_gap=sum(abs(e.value) + e.error for e in errors))
        if (flows := observations.get(FLOWS)) is not None:
            draw = simulator.specimen(self.payout.needs)
            expected = self._expected_flows(flows, self.price(observations), draw)
            result = replace(result, cash_flows=tuple(expected))
        return result


def cash_flow(
    market: Market, time: float, chance: float | None, amount: float, error: float | None
) -> CashFlow:
    day = market.date_of(time)
    return CashFlow(time, None if day is None else str(day), chance, amount, error)
