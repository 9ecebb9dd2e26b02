"""The steps that keep the bias of `split` well under the standard errors that a run will have."""

from collections.abc import Sequence

import numpy as np

from wmsv_cli.analytic.scheme_bias import SchemeBias
from wmsv_cli.arrays import Floats
from wmsv_cli.model.limits import MAX_PATHS
from wmsv_cli.pricing.path_set import PathSet
from wmsv_cli.pricing.planning import Planner
from wmsv_cli.products.base import Option
from wmsv_cli.request.config import Config
from wmsv_cli.request.results import Progress
from wmsv_cli.simulation.blocks import Purpose
from wmsv_cli.simulation.step_choice import BIAS_SHARE, fewest_steps, steps_for_paths
from wmsv_cli.transforms.inversion import ACCURACY
from wmsv_cli.transforms.laplace import Process
from wmsv_cli.transforms.scenario import Scenario

_PILOT_PATHS = 2048
_SOBOL_RATE = 0.75
"""The fastest that the error of Sobol points falls with their number, over many time steps."""


def _pilot(config: Config, options: Sequence[Option], stream: int) -> PathSet:
    plain = dict.fromkeys(("greeks", "cash_flows", "upper_bound"), False)
    config = config.with_settings(paths=_PILOT_PATHS, target_error=None, **plain)
    return PathSet(config, options, Planner(config), stream)


def _forecast(
    config: Config, options: Sequence[Option], pilot: PathSet, progress: Progress
) -> tuple[int, Floats]:
    """The paths that the run will take, and its standard errors for a notional of 1."""
    settings, sampler = config.simulation, pilot.simulator.sampler
    priced = pilot.price(0, Purpose.CONTROLS, None, lambda *_: progress("choosing the steps", 0, 1))
    if priced.results[0].partial:
        raise KeyboardInterrupt
    noise, whole = np.array([(reading.noise, reading.error) for reading in priced.prices]).T
    drawn, rate = (
        sampler.paths_used(_PILOT_PATHS),
        0.5 if sampler.independent_paths else _SOBOL_RATE,
    )
    paths = float(sampler.paths_used(settings.paths))
    if settings.target_error:  # the run takes whole blocks until its worst error is small enough
        sizes = np.abs([option.notional for option in options]) / settings.target_error
        growth = max(min((noise * sizes).max(), 1e6) ** (1 / rate), (whole * sizes).max())
        paths = min(max(drawn * growth, sampler.block_paths), MAX_PATHS)
    # What is allowed for unseen events falls as 1 / paths.
    return int(paths), np.maximum(noise * (drawn / paths) ** rate, whole * drawn / paths)


def chosen_steps(config: Config, options: Sequence[Option], stream: int, progress: Progress) -> int:
    """From a short pilot run, which has the run's own variance reduction and sampler."""
    pilot, model = _pilot(config, options, stream), Process.of(config.model)
    paths, errors = _forecast(config, options, pilot, progress)
    bias, times = SchemeBias(options, Scenario(config.market, model)), pilot.simulator.times
    scales = np.array([option.scale(config.market) for option in options])
    allowed = np.maximum(BIAS_SHARE * errors, 10 * ACCURACY * scales)
    least = pilot.simulator.config.simulation.steps
    if config.simulation.greek_groups or not all(bias.own):  # then a price's bias is not all
        least = max(least, steps_for_paths(model, times, paths))
    return fewest_steps(model, times, lambda s: float(np.max(np.abs(bias.of(s)) / allowed)), least)
