"""Small changes to the market, the model or its clock, from which Greeks are taken."""

import math
from typing import Any, NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.asset_shifts import scaled, with_correlations
from wmsv_cli.model.market import Market
from wmsv_cli.model.parameters import CORRELATION, RATE, SCALE, SPOT, TIME, VOL, Axis
from wmsv_cli.model.term_structure import Clock
from wmsv_cli.model.volatility import Model
from wmsv_cli.model.wasc import Wasc


class Shift(NamedTuple):
    """A step along an axis."""

    axis: Axis
    step: float

    @property
    def elapsed(self) -> float:
        return self.step if self.axis.key == TIME else 0.0

    def market(self, market: Market) -> Market:
        """The moved market."""
        if self.axis.key == SPOT and market.assets:
            logs = dict(
                zip(market.assets, np.log1p(self.step * np.array(self.axis.vector)), strict=True)
            )
            return market.with_each(
                lambda name, own: own.shifted(logs[name]) if logs[name] else own
            )
        if self.axis.key == SPOT:
            return market.shifted(log_spot=math.log1p(self.step))
        return market.shifted(rate=self.step) if self.axis.key == RATE else market

    def clock(self, clock: Clock) -> Clock:
        """The moved clock."""
        if self.axis.key == VOL:
            return clock.sped_up(self.axis.breaks, 1 + self.step * np.array(self.axis.vector))
        return clock.advanced(self.elapsed, *self.axis.breaks) if self.elapsed else clock

    def applied(self, model: Model) -> Model:
        """The moved model, which is not validated."""
        key, change = self.axis.key, self.step * np.array(self.axis.vector)
        if self.axis.moves_market or self.axis.moves_clock:
            return model
        if key not in (SCALE, CORRELATION):
            moved: Model = _moved(model, (*self.axis.within, key), change)
            return moved
        assert isinstance(model, Wasc)
        if key == SCALE:
            return scaled(model, 1 + change)
        d = model.asset_count
        return with_correlations(model, change[: d * d].reshape(d, d), self.axis.vector[d * d :])


def _moved(value: Any, way: tuple[str | int, ...], change: Floats) -> Any:
    """A copy of nested records and tuples, with `change` added to the numbers at the way's end."""
    if not way:
        numbers = np.array(value)
        return _as_tuples(numbers + change.reshape(numbers.shape if change.size > 1 else ()))
    if isinstance(key := way[0], int):
        return (*value[:key], _moved(value[key], way[1:], change), *value[key + 1 :])
    return value.model_copy(update={key: _moved(getattr(value, key), way[1:], change)})


def _as_tuples(numbers: Floats) -> Any:
    return tuple(map(_as_tuples, numbers)) if numbers.ndim else float(numbers)
