"""The price."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.config.request.results import Result
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.measures.base import PRICE, Measure, Observations, Readings
from wmsv_cli.valuation.measures.residual import Residual
from wmsv_cli.valuation.moments import FEW_PATHS
from wmsv_cli.valuation.readings import Reading

_NOTHING = Reading(0.0)


@dataclass(frozen=True)
class Price(Measure):
    """The hedge's price and the residual's mean. Its last row is the value without the hedge."""

    residual: Residual
    hedge_price: Reading = _NOTHING
    hedge_spread: float = 0.0
    """How far the hedge's value strays on a path."""

    reads_paths: ClassVar[bool] = True
    """If not, it has no scheme's bias."""

    def stacked(self, hedged: Floats, plain: Floats) -> Floats:
        return np.stack([hedged, plain], 1) if self.residual.hedge else plain[:, None]

    def rows(self, draw: Draw) -> dict[Hashable, Floats]:
        return {PRICE: self.stacked(*self.residual.unmoved(draw))}

    def reading(self, observations: Observations) -> Reading:
        observed, sizes, payout = observations[PRICE], self.residual.sizes, self.residual.payout
        if not self.residual.hedge:
            unseen = self.residual.unseen(observations)
            return observed.reading(0, unseen, sizes.rounding).at_least(sizes.least_error)
        # A hedge can fit all paths but a rare kind, which neither the pilot nor the run has seen.
        large = self.residual.spread(observations).large
        reading = observed.reading(0, large, sizes.rounding)
        # Its own noise can also make it seem that many paths inform a payoff that few do.
        reading = reading.at_least(reading.noise + observed.hidden(-1, large, sizes.rounding))
        if payout.conditioned or not payout.option.hints.is_continuous():
            reading = reading.allowing(observed.unseen(2 * self.hedge_spread))
        return reading.plus(self.hedge_price).at_least(sizes.least_error)

    def held_to_target(self, observations: Observations) -> Reading:
        """The price, with the part of its error that a target error applies to."""
        return self.reading(observations)

    def readings(self, observations: Observations) -> Readings:
        return {PRICE: self.reading(observations)}

    def _notes(self, observations: Observations, has_paths: bool) -> Iterator[str]:
        moments = observations[PRICE].whole
        if not moments.m2[0]:
            seen = "every path gave the same value" if moments.mean[0] else "no path paid"
            yield f"{seen}, so the interval only allows for an event too rare to have been seen"
        elif (carriers := moments.carriers.min()) < FEW_PATHS:
            yield (
                f"few paths decide this estimate (about {carriers:.0f} carry its variance), so its "
                "interval is rough" + "; use more paths" * has_paths
            )

    def completed(self, result: Result, observations: Observations, simulator: Simulator) -> Result:
        if not observations[PRICE].whole.m2[0] and not result.price:
            result = replace(result, ci_low=0.0)
        return replace(
            result,
            notes=(*result.notes, *self._notes(observations, not simulator.paths_are_chosen)),
        )
