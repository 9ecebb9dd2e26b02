"""A config under shifts of spot and volatility. Its trades keep their terms."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

from wmsv_cli.analytic.volatility_shifts import POINT, AtTheMoney, nodes_until, reach_of
from wmsv_cli.model.volatility import Model
from wmsv_cli.request.config import Config
from wmsv_cli.transforms.laplace import Process


def _models(config: Config, vol_shifts: Sequence[float]) -> dict[float, Model]:
    models = {0.0: config.model}
    if any(vol_shifts):
        process = Process.of(config.model)
        horizon = max(map(reach_of, config.options))
        volatilities = AtTheMoney(process, nodes_until(process, horizon))
        for shift in filter(None, vol_shifts):
            pieces = volatilities.shifted(shift * POINT).pieces()
            models[shift] = config.model.model_copy(update={"term_structure": pieces})
    return models


def shifted_configs(
    config: Config, spot_shifts: Sequence[float], vol_shifts: Sequence[float]
) -> Iterator[tuple[tuple[float, float], Config]]:
    """For each pair of a share of spot and points of volatility."""
    models = _models(config, vol_shifts)
    for spot, vol in product(spot_shifts or [0.0], vol_shifts or [0.0]):
        market = config.market.shifted(log_spot=math.log1p(spot)) if spot else config.market
        yield (spot, vol), config.model_copy(update={"market": market, "model": models[vol]})
