"""The measures of an option that may be exercised early."""

import math
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace

from wmsv_cli.arrays import Floats
from wmsv_cli.config.request.results import Estimate, Remark, Result
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.measures.base import PRICE, Measure, Moved, Observations, Readings, Rerun
from wmsv_cli.valuation.measures.price import Price
from wmsv_cli.valuation.readings import Reading


@dataclass(frozen=True, kw_only=True)
class Bound(Price):
    """The value of a rule for ending a trade. The best rule can only do better for the chooser."""

    account: str
    """The rule, in words."""
    allowance: float = 0.0
    """For what the rule loses, and for the lattice's part of the price."""
    floor: float = -math.inf
    """The value of exercise today."""
    grid_gap: float | None = None
    to_upper_bound: Reading | None = None
    target_out_of_reach: bool = False

    def _sampled(self, observations: Observations) -> Reading:
        reading = super().reading(observations)
        return replace(reading, value=max(reading.value, self.floor))

    def reading(self, observations: Observations) -> Reading:
        return self._sampled(observations).allowing(self.allowance)

    def held_to_target(self, observations: Observations) -> Reading:
        return (self._sampled if self.target_out_of_reach else self.reading)(observations)

    def completed(self, result: Result, observations: Observations, simulator: Simulator) -> Result:
        upper, notes, side = None, result.notes, self.residual.payout.option.chooser
        if self.reads_paths:
            result = super().completed(result, observations, simulator)
            notes = result.notes
        if (gap := self.to_upper_bound) is not None:  # which stands for the allowance
            price = self._sampled(observations)
            upper = Estimate(price.value + side * gap.value, math.hypot(price.error, gap.error))
        if self.target_out_of_reach and self.reads_paths:
            notes += (
                "the target error holds for the sampling alone: more paths would not lower what "
                "the error allows for the exercise rule and its grid",
            )
        notes = Remark(self.account), *notes
        result = replace(result, lower_bound=side > 0, upper_bound=side < 0, upper=upper)
        return replace(result, notes=notes, grid_gap=self.grid_gap)


@dataclass(frozen=True, kw_only=True)
class AtOnce(Bound):
    """Exercise today is best, so the price is the `floor`. The errors tell how sure that is."""

    greeks: Mapping[Hashable, Reading]

    reads_paths = False

    def _sampled(self, observations: Observations) -> Reading:
        return Reading(self.floor)

    def held_to_target(self, observations: Observations) -> Reading:
        return self._sampled(observations)

    def readings(self, observations: Observations) -> Readings:
        return {PRICE: self.reading(observations), **self.greeks}


@dataclass(frozen=True)
class Allowing(Measure):
    """Greeks of a rule on its dates, with what its paths cannot show."""

    measure: Measure
    beyond: Mapping[Hashable, Reading]
    share: float = 0.0
    """A further standard error, as a share of each Greek."""

    def rows(self, draw: Draw) -> Mapping[Hashable, Floats]:
        return self.measure.rows(draw)

    @property
    def reruns(self) -> Collection[Rerun]:
        return self.measure.reruns

    def rerun_rows(self, rerun: Rerun, draw: Draw, moved: Moved) -> Floats:
        return self.measure.rerun_rows(rerun, draw, moved)

    def readings(self, observations: Observations) -> Readings:
        readings = self.measure.readings(observations)
        return {
            name: reading.plus(self.beyond[name]).allowing(self.share * reading.value)
            for name, reading in readings.items()
        }

    def completed(self, result: Result, observations: Observations, simulator: Simulator) -> Result:
        return self.measure.completed(result, observations, simulator)


@dataclass(frozen=True)
class Instead(Allowing):
    """Greeks of ending a trade today, beside the boundary. Those of waiting tell their error."""

    def readings(self, observations: Observations) -> Readings:
        waiting = self.measure.readings(observations)
        return {
            name: self.beyond[name].allowing(each.value - self.beyond[name].value, each.error)
            for name, each in waiting.items()
        }
