"""From an option's statistics to its result, with every reason to distrust the interval."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from enum import Enum
from typing import Any, NamedTuple

from wmsv_cli.config.request.results import Estimate, Remark, Result, ScenarioChange, VegaBucket
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.analytic.directions import Bucket
from wmsv_cli.valuation.analytic.least_variance import with_leans_added
from wmsv_cli.valuation.analytic.scheme_bias import Bias
from wmsv_cli.valuation.measures.base import PRICE, Observations, Readings
from wmsv_cli.valuation.measures.plan import Plan
from wmsv_cli.valuation.measures.step_bias import STEP_BIAS
from wmsv_cli.valuation.moments import Z_95
from wmsv_cli.valuation.payout import Tail
from wmsv_cli.valuation.readings import Observed, Reading

_NOTABLE_BIAS = 0.25
"""In standard errors. At this bias a 95% interval covers 94.3% of the time."""
_CLEAR = 3
"""A measured bias counts as far as it stands out from so many of its own errors."""


class Shifts(NamedTuple):
    """The name of a scenario's change in value."""

    spot: float
    vol: float


class Cause(NamedTuple):
    """The name of a part of the change in value since an earlier day."""

    name: str


class InMoney(Enum):
    """The name of a Greek as an amount of money, which adds up across underlyings."""

    DELTA = "cash_delta"


def quantile_for(observed: Observed) -> float:
    """The half-width of a 95% interval, in standard errors."""
    if observed.independent_paths:
        return Z_95
    from scipy.special import stdtrit

    return float(stdtrit(max(observed.whole.batches - 1, 1), 0.975))


def fields_of(readings: Readings, quantile: float | None) -> dict[str, Any]:
    """Those that a result and a total share. Without a `quantile` nothing has an error."""

    groups = defaultdict[type, dict[Any, Estimate]](dict)
    for key, reading in readings.items():
        estimate = reading.estimate() if quantile else Estimate(reading.value + 0.0, None)
        groups[type(key)][key] = estimate
    price = groups[str].pop(PRICE)
    half = quantile and quantile * readings[PRICE].error

    def listed(kind: type, record: Callable[..., Any]) -> tuple[Any, ...] | None:
        found = groups[kind].items()
        return tuple(record(*key, each.value, each.std_error) for key, each in found) or None

    return {
        "price": price.value,
        "std_error": price.std_error,
        "sampling_error": price.sampling_error,
        "ci_low": None if half is None else price.value - half,
        "ci_high": None if half is None else price.value + half,
        "greeks": groups[str] or None,
        "cash_delta": groups[InMoney].get(InMoney.DELTA),
        "vega_buckets": listed(Bucket, VegaBucket),
        "scenarios": listed(Shifts, ScenarioChange),
        "explain": {key.name: each for key, each in groups[Cause].items()} or None,
    }


def _method_notes(plan: Plan, tail: Tail, simulator: Simulator, error: float) -> list[str]:
    payout, sizes = plan.price.residual.payout, plan.price.residual.sizes
    settings, notes = simulator.config.simulation, []
    if payout.by_parity:
        notes.append(
            f"priced through the put and parity, as the underlying's second moment is {tail.value}"
        )
    elif tail is not Tail.LIGHT:
        notes.append(
            f"the standard error is not reliable: the price's second moment is {tail.value} "
            "(moment explosion), and no parity applies"
        )
    if caveat := simulator.outline.caveat:
        notes.append(caveat)
    elif not settings.traits.has_time_steps and error <= sizes.least_error * (1 + 1e-9):
        notes.append(
            "sampling error is below what the tolerance allows, so the standard error shown is the "
            "tolerance's; lower the tolerance to narrow it"
        )
    return notes


def summarised(
    common: Result,
    plan: Plan,
    greeks: Iterable[Hashable],
    observations: Observations,
    tail: Tail,
    simulator: Simulator,
) -> tuple[Result, Readings]:
    """Complete `common`, which holds what the options share, for a notional of 1.

    A Greek that no measure reads is exactly 0.
    """
    readings = dict.fromkeys([PRICE, *greeks], Reading(0.0))
    for measure in plan.measures:
        readings |= measure.readings(observations)
    readings = with_leans_added(readings)
    result = replace(
        common,
        option=plan.option.label,
        notes=tuple(map(Remark, plan.option.remarks(simulator.config.market))),
        **fields_of(readings, quantile_for(observations[PRICE])),
    )
    for measure in plan.measures:
        result = measure.completed(result, observations, simulator)
    if plan.price.reads_paths:
        notes = *plan.notes, *_method_notes(plan, tail, simulator, readings[PRICE].error)
        result = replace(result, notes=(*result.notes, *notes))
    if measured := readings.get(STEP_BIAS):
        result = with_scheme_bias(
            result, Bias(measured.value, result.option, True, measured.error), plan
        )
    return result, readings


def without_scheme_bias(result: Result) -> Result:
    """For a price that no path enters."""
    return replace(result, scheme_bias=0.0, scheme_bias_of=result.option)


def with_scheme_bias(result: Result, bias: Bias, plan: Plan) -> Result:
    if not plan.price.reads_paths:
        return without_scheme_bias(result)
    if math.isnan(bias.value):
        note = "the bias of the time steps could not be computed, and the interval leaves it out"
        return replace(result, notes=(*result.notes, note))
    notes = result.notes
    if abs(bias.value) - _CLEAR * bias.error > _NOTABLE_BIAS * (result.std_error or 0.0):
        whose = "the scheme's bias" if bias.own else "the nearest European option's scheme bias"
        notes += (f"{whose} is not small beside the standard error; raise steps",)
    result = replace(result, scheme_bias_std_error=bias.error or None)
    return replace(result, scheme_bias=bias.value, scheme_bias_of=bias.source, notes=notes)
