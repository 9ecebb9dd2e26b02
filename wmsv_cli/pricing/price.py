"""Pricing a config by one method."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wmsv_cli.analytic.prices import implied_volatility, references, transform_prices
from wmsv_cli.errors import InputError
from wmsv_cli.estimators import greeks
from wmsv_cli.pricing.run import Run
from wmsv_cli.request.config import Config
from wmsv_cli.request.results import Interrupted, Progress, Result, no_progress
from wmsv_cli.transforms.laplace import Process
from wmsv_cli.transforms.scenario import Scenario

_TRANSFORM_STEP = 0.1
"""Transform prices have no noise, so their differences can be this much narrower."""


def scenario_of(config: Config) -> Scenario:
    """The config's market and process. Refuses a config with nothing to price."""
    if not config.options:
        raise InputError("option: is missing; add an `option` section or an `options` list")
    return Scenario(config.market, Process.of(config.model))


def by_transform(config: Config) -> tuple[Result, ...]:
    """The results of the `fourier` method."""
    scenario, results = scenario_of(config), []
    import scipy.special  # noqa: F401  (start-up is not timed)

    began = time.perf_counter()
    values = transform_prices(config.options, scenario)
    plans = greeks.differences(config, scenario, _TRANSFORM_STEP)
    for option, value, plan in zip(config.options, values, plans, strict=True):
        sensitivities = None
        if plan is not None:
            prices = np.array([transform_prices([option], moved) for moved in plan.scenarios])
            sensitivities = plan.estimates(plan.apply(prices)[:, 0])
        results.append(Result(option.label, "fourier", price=float(value), greeks=sensitivities))
    timed = [replace(result, seconds=time.perf_counter() - began) for result in results]
    return with_references(timed, config, [result.price for result in results])


def with_references(
    results: Sequence[Result], config: Config, known: Sequence[float | str | None]
) -> tuple[Result, ...]:
    """Add the references, as `references` gives them, and the implied volatilities."""
    completed = []
    for result, option, reference in zip(results, config.options, known, strict=False):
        if isinstance(reference, str):
            result = replace(result, notes=(*result.notes, f"no reference: {reference}"))
        elif reference is not None:
            low, high = result.ci_low, result.ci_high
            covered = None if low is None or high is None else low <= reference <= high
            result = replace(result, reference=reference, covered=covered)
        if result.price is not None:
            volatility = implied_volatility(option, config.market, result.price)
            result = replace(result, implied_vol=volatility)
        completed.append(result)
    return tuple(completed)


def price(
    config: Config, *, client: Any = None, progress: Progress = no_progress, **settings: object
) -> tuple[Result, ...]:
    """Price the config's options on one set of paths, and return a result for each.

    `settings` override the keys of the config's `simulation`. With a Dask `client`, the blocks run
    on its cluster. Raises UnsupportedError if the method cannot meet its tolerance, and
    Interrupted, with the estimates so far, on Ctrl-C.
    """
    config = config.with_settings(**settings).seeded()
    if config.simulation.method == "fourier":
        return by_transform(config)
    scenario = scenario_of(config)
    run = Run(config, client, progress)
    known = references(config.options, scenario)
    try:
        return with_references(run.replicate(), config, known)
    except Interrupted as stop:
        raise Interrupted(with_references(stop.results, config, known)) from None
