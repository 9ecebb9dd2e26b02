"""The one price that a basket makes of a simulated block of several assets."""

from typing import TYPE_CHECKING

import numpy as np

from wmsv_cli.arrays import Integers
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.paths import LevelPaths, Paths

if TYPE_CHECKING:
    from wmsv_cli.simulation.draw import Draw


def basket_paths(
    draw: "Draw", scenario: Scenario, dates: Integers, with_x: bool, basket: Observable
) -> Paths:
    market, times = scenario.market, draw.times[dates]
    has_dividends = any(market.each[i].dividend_times(times[-1]) for i in basket.members)
    if basket.is_asset or (basket.powers and not has_dividends):
        return draw.marginal(basket).paths(scenario.marginal(basket), dates, with_x)
    assets = {i: Observable.asset(i, len(market.each)) for i in basket.members}
    each = {i: basket_paths(draw, scenario, dates, with_x, asset) for i, asset in assets.items()}
    spot, first = float(basket.level(market.spots)), each[basket.members[0]]
    after = {i: paths.log_price for i, paths in each.items()}
    before = {i: paths.log_price_before_dividend for i, paths in each.items()}
    if basket.kind != "sum":
        logs = [basket.log_level(own) for own in (after, before)[: 1 + has_dividends]]
        return Paths(times, spot, logs[0], logs[-1], first.x)
    levels = [
        basket.level({i: np.exp(log) for i, log in own.items()})
        for own in (after, before)[: 1 + has_dividends]
    ]
    with np.errstate(divide="ignore"):
        logs = [np.log(np.maximum(level, 0.0)) for level in levels]
    return LevelPaths(
        times, spot, logs[0], logs[-1], first.x, level=levels[0], level_before_dividend=levels[-1]
    )
