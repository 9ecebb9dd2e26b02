"""Control variates: quantities of known mean that move with an option's payoff."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wmsv_cli.analytic.prices import references
from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.model.market import Market
from wmsv_cli.products.base import StruckOption
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.statistics.moments import FEW_PATHS
from wmsv_cli.transforms.laplace import Process
from wmsv_cli.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.valuation.payout import Payout, Tail, mean_underlying, tail_of


@dataclass(frozen=True)
class Control:
    """A quantity on each path, and its exact mean."""

    values: Callable[[Draw], Floats]
    mean: float


def _underlying(option: StruckOption, market: Market, dates: Integers, draw: Draw) -> Floats:
    return option.underlying(draw.paths(replace(draw.scenario, market=market), dates, False))


def _martingale(date: int, draw: Draw) -> Floats:
    return np.exp(draw.log_price[date, : draw.count])


def total_variance(date: int, draw: Draw) -> Floats:
    assert draw.diffusion.x is not None
    return np.asarray(np.trace(draw.diffusion.x[date])[: draw.count])


def _damped_variance(date: int, rate: float, draw: Draw) -> Floats:
    return np.exp(-rate * total_variance(date, draw))


def _of_the_state(process: Process, date: int, time: float) -> list[Control]:
    """What is left to vary once the last return is integrated out is mostly the final variance."""
    level = float(np.trace(process.mean_matrix(time)))
    controls = [Control(partial(total_variance, date), level)]
    if level > 0:
        weight = np.eye(process.factors) / level
        mean = float(np.exp(process.log_mgf(0.0, time, weight)[0].real))
        controls.append(Control(partial(_damped_variance, date, 1 / level), mean))
    return controls


def candidates(payout: Payout, simulator: Simulator) -> list[Control]:
    """The controls that suit an option. They are read from the paths without cash dividends."""
    option, last = payout.option, int(payout.dates[-1])
    market = simulator.config.market.model_copy(update={"dividends": ()})
    scenario, time = Scenario(market, simulator.process), float(simulator.times[last])
    light = tail_of(PowerProduct.price_at(time), scenario) is Tail.LIGHT
    claim = option.hints.claim()
    if payout.conditioned and claim:
        controls = _of_the_state(simulator.process, last, time)
        if tail_of(claim.on, scenario) is Tail.LIGHT:
            controls.append(Control(payout.conditional_underlying, scenario.mean(claim.on)))
        return controls
    controls = [Control(partial(_martingale, last), 1.0)] if light else []
    proxies = [
        proxy
        for proxy in option.hints.control_options()
        if light or proxy.hints.grows_with() is None
    ]
    for proxy, price in zip(proxies, references(proxies, scenario), strict=True):
        if isinstance(price, float):
            values = Payout(proxy, simulator.locate(proxy.schedule(market))).values
            controls.append(Control(partial(values, market=market), price))
    for averaged in (option, *proxies) if light else ():
        if isinstance(averaged, StruckOption) and averaged.hints.averaged():
            dates = simulator.locate(averaged.schedule(market))
            underlying = partial(_underlying, averaged, market, dates)
            controls.append(Control(underlying, mean_underlying(averaged, scenario)))
    return controls


def fit_weights(target: Floats, controls: Sequence[Floats]) -> Floats:
    """Least-squares weights, from a pilot sample.

    A control is left out if it is nearly always the same, or if with it the fit would be perfect.
    The option would then be its own control in disguise, and its standard error a false 0.
    """
    centred = np.array([values - values.mean() for values in controls]).reshape(-1, len(target))
    target, weights = target - target.mean(), np.zeros(len(controls))
    norms, chosen = np.linalg.norm(centred, axis=1), list[int]()
    for index, values in enumerate(centred):
        if not norms[index] > 1e-9 * np.linalg.norm(controls[index]):
            continue
        if np.sum((values / norms[index]) ** 4) * FEW_PATHS > 1:
            continue
        trial = [*chosen, index]
        columns = (centred[trial] / norms[trial, None]).T
        solution = np.linalg.lstsq(columns, target, rcond=1e-8)[0]
        if np.linalg.norm(target - columns @ solution) > 1e-7 * np.linalg.norm(target):
            chosen, weights[trial] = trial, solution / norms[trial]
    return weights
