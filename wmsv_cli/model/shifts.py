"""Small changes to the market, the model or its clock, from which Greeks are taken."""

import math
from typing import NamedTuple

import numpy as np

from wmsv_cli.model.asset_shifts import scaled, with_correlations
from wmsv_cli.model.market import Market
from wmsv_cli.model.parameters import RATE, SCALE, SPOT, TIME, VOL, Axis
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
        if isinstance(model, Wasc):
            if key == SCALE:
                return scaled(model, 1 + change)
            d = model.asset_count
            return with_correlations(
                model, change[: d * d].reshape(d, d), self.axis.vector[d * d :]
            )
        if self.axis.moves_jumps:
            assert model.jumps is not None
            key = key.removeprefix("jump_")
            jumps = model.jumps.model_copy(update={key: getattr(model.jumps, key) + change.item()})
            return model.model_copy(update={"jumps": jumps})
        value = np.array(getattr(model, key))
        return model.model_copy(update={key: (value + change.reshape(value.shape)).tolist()})
