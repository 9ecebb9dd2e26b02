"""From results for a notional of 1 to positions and their totals."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

from wmsv_cli.config.request.results import Estimate, Result, Total
from wmsv_cli.pricing.summary import fields_of
from wmsv_cli.valuation.measures.base import PRICE, Readings
from wmsv_cli.valuation.moments import Z_95
from wmsv_cli.valuation.readings import Reading, weighted_sum

_IN_ANY_UNDERLYING = (PRICE, "vega", "theta", "rho")
"""The price and those Greeks whose unit is the same whatever the underlying."""


class Sample(NamedTuple):
    """What the positions that were simulated on one set of paths share."""

    stream: int
    positions: int
    noise: float
    """That of the sum of their prices, path by path."""
    quantile: float
    """The half-width of a 95% interval, in standard errors."""


class Position(NamedTuple):
    """A trade's result and readings. One that could not be priced has no readings."""

    result: Result
    readings: Readings
    sample: Sample | None = None
    model: str = ""
    """The name of its underlying's model, whose paths are independent of the others'."""

    def with_readings(self, readings: Readings) -> "Position":
        """With more readings, which leave its price as it is."""
        if not readings:
            return self
        readings = self.readings | readings
        fields = fields_of(readings, None if self.result.std_error is None else Z_95)
        added = {key: fields[key] for key in ("greeks", "cash_delta", "scenarios", "explain")}
        return self._replace(result=replace(self.result, **added), readings=readings)

    def times(self, notional: float) -> "Position":
        """For a signed notional."""
        if notional == 1 or not self.readings:
            return self
        result = self.result
        readings = {key: reading.times(notional) for key, reading in self.readings.items()}

        def signed(value: float | None) -> float | None:
            return None if value is None else value * notional + 0.0

        def size(value: float | None) -> float | None:
            return None if value is None else value * abs(notional)

        ends = signed(result.ci_low), signed(result.ci_high)
        fields = fields_of(readings, None if result.std_error is None else Z_95)
        fields["ci_low"], fields["ci_high"] = ends if notional > 0 else ends[::-1]
        upper = result.upper
        result = replace(
            result,
            **fields,
            grid_gap=size(result.grid_gap),
            scheme_bias=signed(result.scheme_bias),
            scheme_bias_std_error=size(result.scheme_bias_std_error),
            upper=upper and Estimate(upper.value * notional + 0.0, size(upper.std_error)),
            cash_flows=result.cash_flows
            and tuple(
                replace(flow, amount=flow.amount * notional + 0.0, std_error=size(flow.std_error))
                for flow in result.cash_flows
            ),
        )
        return self._replace(result=result, readings=readings)


def change(earlier: Position, later: Position) -> Reading:
    """The change in a trade's price between two runs on the same random numbers."""
    if earlier.readings[PRICE] is later.readings[PRICE]:
        return Reading(0.0)
    return weighted_sum([(1.0, later.readings[PRICE]), (-1.0, earlier.readings[PRICE])])


def _sum(key: Hashable, positions: Sequence[Position]) -> Reading:
    """Different sets of paths are independent, but their allowances may all err the same way."""
    by_sample = defaultdict[tuple[str, Sample | None], list[Reading]](list)
    for position in positions:
        by_sample[position.model, position.sample].append(position.readings[key])
    sums = []
    for (_, sample), readings in by_sample.items():
        sums.append(weighted_sum((1.0, reading) for reading in readings))
        if sample and key == PRICE and len(readings) == sample.positions:
            sums[-1] = replace(sums[-1], noise=sample.noise)
    value = math.fsum(position.readings[key].value for position in positions)
    noise, allowance = math.hypot(*(r.noise for r in sums)), sum(r.allowance for r in sums)
    return Reading(value, noise, allowance=allowance)


def total_of(positions: Sequence[Position]) -> Total:
    """The sums of what all the priced positions have, in units that they share."""
    priced = [position for position in positions if position.readings]
    results = [position.result for position in priced]
    keys = list(priced[0].readings) if priced else [PRICE]
    if len({position.model for position in priced}) > 1:
        keys = [key for key in keys if not isinstance(key, str) or key in _IN_ANY_UNDERLYING]
    readings = {key: _sum(key, priced) for key in keys if all(key in p.readings for p in priced)}
    quantile = max((p.sample.quantile for p in priced if p.sample), default=Z_95)
    has_errors = any(result.std_error is not None for result in results)
    gaps = [result.grid_gap for result in results if result.grid_gap is not None]
    stepped = [result for result in results if result.steps or result.scheme_bias is not None]
    biases = [result.scheme_bias for result in stepped if result.scheme_bias is not None]
    return Total(
        **fields_of(readings, quantile if has_errors else None),
        grid_gap=sum(gaps) if gaps else None,
        scheme_bias=math.fsum(biases) if biases and len(biases) == len(stepped) else None,
        incomplete=len(priced) < len(positions),
    )
