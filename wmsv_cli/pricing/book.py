"""From results for a notional of 1 to positions and their total."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from wmsv_cli.measures.estimator import PRICE
from wmsv_cli.request.results import Estimate, Result, Results, Total
from wmsv_cli.statistics.moments import Z_95
from wmsv_cli.statistics.readings import Reading


def position(result: Result, notional: float) -> Result:
    """The result for a signed notional."""
    if notional == 1:
        return result

    def signed(value: float | None) -> float | None:
        return None if value is None else value * notional + 0.0

    def size(value: float | None) -> float | None:
        return None if value is None else value * abs(notional)

    def scaled(estimate: Estimate) -> Estimate:
        return Estimate(estimate.value * notional + 0.0, size(estimate.std_error))

    ends = signed(result.ci_low), signed(result.ci_high)
    low, high = ends if notional > 0 else ends[::-1]
    return replace(
        result,
        price=signed(result.price),
        std_error=size(result.std_error),
        ci_low=low,
        ci_high=high,
        greeks=result.greeks and {name: scaled(greek) for name, greek in result.greeks.items()},
        grid_gap=size(result.grid_gap),
        scheme_bias=signed(result.scheme_bias),
        upper=result.upper and scaled(result.upper),
        cash_flows=result.cash_flows
        and tuple(
            replace(flow, amount=flow.amount * notional + 0.0, std_error=size(flow.std_error))
            for flow in result.cash_flows
        ),
    )


def with_total(
    positions: Sequence[Result],
    sums: Sequence[Mapping[str, Reading]] | None = None,
    quantile: float = Z_95,
) -> Results:
    """`sums` are those of each independent set of paths, or None if there was no sampling."""
    results = Results(positions)
    if len(results) < 2:
        return results

    def error_of(name: str) -> float | None:
        if sums is None:
            return None
        readings = [readings[name] for readings in sums]
        return math.hypot(*(r.noise for r in readings), sum(r.allowance for r in readings))

    price, error = math.fsum(result.price or 0.0 for result in results), error_of(PRICE)
    each = [result.greeks or {} for result in results]
    greeks = {n: Estimate(math.fsum(g[n].value for g in each), error_of(n)) for n in each[0]}
    gaps = [result.grid_gap for result in results if result.grid_gap is not None]
    low, high = (None if error is None else price + sign * quantile * error for sign in (-1, 1))
    biases = [result.scheme_bias for result in results if result.scheme_bias is not None]
    bias = math.fsum(biases) if len(biases) == len(results) else None
    gap = sum(gaps) if gaps else None
    results.total = Total(price, error, low, high, greeks or None, gap, bias)
    return results
