"""A config under shifts of spot and volatility. Its trades keep their terms."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from wmsv_cli.config.request.config import Config
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.asset_shifts import scaled
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.volatility import Model
from wmsv_cli.model.wasc import Wasc
from wmsv_cli.valuation.analytic.volatility_shifts import (
    POINT,
    AtTheMoney,
    at_the_money,
    nodes_until,
    reach_of,
)

_SETTLED, _MOST_ROUNDS = 1e-7, 100


def _of_assets(model: Wasc, horizon: float, shift: float) -> Model:
    """The clock shifts all the middle asset's volatilities. Scales do the rest, at `horizon`."""
    assets = range(model.asset_count)
    wanted = np.array([at_the_money(model, asset, horizon) for asset in assets]) + shift
    middle = Process.of(model.of_asset(int(np.argsort(wanted)[len(wanted) // 2])))
    pieces = AtTheMoney(middle, nodes_until(middle, horizon)).shifted(shift).pieces()
    moved = model.model_copy(update={"term_structure": pieces})
    for _ in range(_MOST_ROUNDS):
        ratios = wanted / [at_the_money(moved, asset, horizon) for asset in assets]
        if np.abs(ratios - 1).max() < _SETTLED:
            return moved
        if ratios.min() <= 0:
            break
        moved = scaled(moved, ratios)
    raise UnsupportedError(
        f"{shift / POINT:g} points leave an asset no variance; take a smaller shift"
    )


def _models(config: Config, vol_shifts: Sequence[float]) -> dict[float, Model]:
    models = {0.0: config.model}
    horizon = max(map(reach_of, config.options))
    if isinstance(model := config.model, Wasc):
        moves = filter(None, vol_shifts)
        return models | {shift: _of_assets(model, horizon or 1.0, shift * POINT) for shift in moves}
    if any(vol_shifts):
        process = Process.of(config.model)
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
