"""From an option's statistics to its result, with every reason to distrust the interval."""

import math
from dataclasses import replace

from wmsv_cli.engines.registry import engine_class
from wmsv_cli.estimators.job import Estimator
from wmsv_cli.estimators.payout import Payout, Tail
from wmsv_cli.estimators.statistics import FEW_PATHS, Z_95, Moments
from wmsv_cli.request.results import Result
from wmsv_cli.request.settings import Simulation
from wmsv_cli.transforms.laplace import integrated_variance


def _scale(payout: Payout) -> float:
    return payout.option.scale(payout.scenario.market) * payout.discount


def tolerance_error(payout: Payout, tolerance: float) -> float:
    """Half the bias of a distribution function that is off by `tolerance` over four deviations."""
    claim = payout.option.claim()
    variance = integrated_variance(payout.scenario.process.dynamics, payout.option.maturity)
    width = 1.0 if claim and claim.digital else min(1.0, 4 * math.sqrt(variance))
    return tolerance * _scale(payout) * width / 2


def _unseen_error(estimator: Estimator, moments: Moments) -> float:
    """An event that no path showed has a probability below 3/n, at 95% (the rule of three)."""
    return 3 * _scale(estimator.payout) / moments.count / Z_95


def trusted_error(estimator: Estimator, moments: Moments) -> float:
    """The price's standard error, raised where the sample's own cannot be believed."""
    error = max(float(moments.std_error[0]), estimator.least_error)
    enough = moments.carriers[0] >= FEW_PATHS
    return error if enough else max(error, _unseen_error(estimator, moments))


def _sampling_notes(estimator: Estimator, moments: Moments) -> list[str]:
    rule = estimator.payout.rule
    if rule is not None and rule.at_once:
        return ["exercise at time 0 was best, so this is the intrinsic value"]
    if not moments.m2[0]:
        seen = "every path gave the same value" if moments.mean[0] else "no path paid"
        return [f"{seen}, so the interval only allows for an event too rare to have been seen"]
    if moments.carriers[0] < FEW_PATHS:
        return [
            f"few paths decide this estimate (about {moments.carriers[0]:.0f} carry its variance), "
            "so its interval is rough; use more paths"
        ]
    return []


def _method_notes(
    estimator: Estimator, tail: Tail, settings: Simulation, error: float
) -> list[str]:
    payout, notes = estimator.payout, []
    if payout.by_parity:
        notes.append(
            f"priced through the put and parity, as the underlying's second moment is {tail.value}"
        )
    elif tail is not Tail.LIGHT:
        notes.append(
            f"the standard error is not reliable: the price's second moment is {tail.value} "
            "(moment explosion), and no parity applies"
        )
    if (rule := payout.rule) is not None:
        notes.append(
            f"a lower bound: Longstaff-Schwartz fitted on {rule.fitted_on:,} other paths, with "
            f"exercise on {rule.option.exercise_dates(payout.scenario.market)}"
        )
        if settings.greeks:
            notes.append(
                "the Greeks hold the exercise rule fixed; their errors leave out its flaws"
            )
    if settings.method == "exact" and settings.grid == "paper":
        notes.append("the paper's grid rule does not guarantee the tolerance")
    elif settings.method == "bk" and settings.h:
        notes.append("a fixed h and N have a bias that the interval leaves out")
    elif engine_class(settings.method).has_time_steps:
        notes.append("the interval leaves out the bias of the time steps")
    elif error <= estimator.least_error:
        notes.append(
            "sampling error is below what the tolerance allows, so the standard error shown is the "
            "tolerance's; lower the tolerance to narrow it"
        )
    return notes


def result_of(
    common: Result, estimator: Estimator, moments: Moments, tail: Tail, settings: Simulation
) -> Result:
    """Complete `common`, which holds what all options of the run share."""
    price, error = float(moments.mean[0]), trusted_error(estimator, moments)
    low = price - Z_95 * error
    if not moments.m2[0] and not price:
        low = 0.0
    differences = estimator.differences
    notes = _sampling_notes(estimator, moments) + _method_notes(estimator, tail, settings, error)
    return replace(
        common,
        option=estimator.payout.option.label,
        price=price,
        std_error=error,
        ci_low=low,
        ci_high=price + Z_95 * error,
        lower_bound=estimator.payout.rule is not None,
        notes=tuple(notes),
        greeks=differences.estimates(moments.mean[1:], moments.std_error[1:])
        if differences
        else None,
    )
