"""From an option's statistics to its result, with every reason to distrust the interval."""

import math
from dataclasses import replace

from wmsv_cli.analytic.scheme_bias import Bias
from wmsv_cli.measures.estimator import PRICE, Estimator, Observations
from wmsv_cli.request.results import Result
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.statistics.moments import Z_95
from wmsv_cli.statistics.readings import Observed, Reading
from wmsv_cli.valuation.payout import Tail

_NOTABLE_BIAS = 0.25
"""In standard errors. At this bias a 95% interval covers 94.3% of the time."""


def quantile_for(observed: Observed) -> float:
    """The half-width of a 95% interval, in standard errors."""
    if observed.independent_paths:
        return Z_95
    from scipy.special import stdtrit

    return float(stdtrit(max(observed.whole.batches - 1, 1), 0.975))


def _method_notes(
    estimator: Estimator, tail: Tail, simulator: Simulator, error: float
) -> list[str]:
    payout, settings, notes = estimator.payout, simulator.config.simulation, []
    if payout.by_parity:
        notes.append(
            f"priced through the put and parity, as the underlying's second moment is {tail.value}"
        )
    elif tail is not Tail.LIGHT:
        notes.append(
            f"the standard error is not reliable: the price's second moment is {tail.value} "
            "(moment explosion), and no parity applies"
        )
    in_spot = {"delta", "gamma"} & set(estimator.greeks)
    if in_spot and payout.option.hints.is_kinked_at_spot(simulator.config.market):
        notes.append("the price has a kink at spot: delta and gamma are the means of its two sides")
    if caveat := simulator.engine.caveat:
        notes.append(caveat)
    elif not settings.traits.has_time_steps and error <= estimator.sizes.least_error * (1 + 1e-9):
        notes.append(
            "sampling error is below what the tolerance allows, so the standard error shown is the "
            "tolerance's; lower the tolerance to narrow it"
        )
    return notes


def summarised(
    common: Result,
    estimator: Estimator,
    observations: Observations,
    tail: Tail,
    simulator: Simulator,
) -> tuple[Result, dict[str, Reading]]:
    """Complete `common`, which holds what the options share, for a notional of 1.

    The readings are the price's and the Greeks', for a total.
    """
    option, observed = estimator.payout.option, observations[PRICE]
    price, greeks = estimator.price(observations), estimator.greek_readings(observations)
    half = quantile_for(observed) * price.error
    none_paid = not observed.whole.m2[0] and not price.value
    result = replace(
        common,
        option=option.label,
        price=price.value,
        std_error=price.error,
        ci_low=0.0 if none_paid else price.value - half,
        ci_high=price.value + half,
        notes=(
            *option.remarks(simulator.config.market),
            *estimator.sampling_notes(observations),
            *estimator.doubts,
            *_method_notes(estimator, tail, simulator, price.error),
        ),
        greeks={name: reading.estimate() for name, reading in greeks.items()} or None,
    )
    return estimator.completed(result, observations, simulator), {PRICE: price, **greeks}


def without_scheme_bias(result: Result) -> Result:
    """For a price that no path enters."""
    return replace(result, scheme_bias=0.0, scheme_bias_of=result.option)


def with_scheme_bias(result: Result, bias: Bias, estimator: Estimator) -> Result:
    if not estimator.reads_paths:
        return without_scheme_bias(result)
    if math.isnan(bias.value):
        note = "the bias of the time steps could not be computed, and the interval leaves it out"
        return replace(result, notes=(*result.notes, note))
    notes = result.notes
    if abs(bias.value) > _NOTABLE_BIAS * (result.std_error or 0.0):
        whose = "the scheme's bias" if bias.own else "the nearest European option's scheme bias"
        notes += (f"{whose} is not small beside the standard error; raise steps",)
    return replace(result, scheme_bias=bias.value, scheme_bias_of=bias.source, notes=notes)
