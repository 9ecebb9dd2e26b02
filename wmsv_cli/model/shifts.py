"""Small changes to a model or to the clock, from which Greeks are taken."""

from typing import NamedTuple

import numpy as np

from wmsv_cli.model.parameters import TIME, Axis
from wmsv_cli.model.term_structure import Clock
from wmsv_cli.model.volatility import Model


class Shift(NamedTuple):
    """A step along an axis."""

    axis: Axis
    step: float

    @property
    def elapsed(self) -> float:
        return self.step if self.axis.key == TIME else 0.0

    def clock(self, clock: Clock) -> Clock:
        """The moved clock."""
        return clock.advanced(self.elapsed, *self.axis.vector) if self.elapsed else clock

    def applied(self, model: Model) -> Model:
        """The moved model, which is not validated."""
        key, change = self.axis.key, self.step * np.array(self.axis.vector)
        if key == TIME:
            return model
        if self.axis.moves_jumps:
            assert model.jumps is not None
            key = key.removeprefix("jump_")
            jumps = model.jumps.model_copy(update={key: getattr(model.jumps, key) + change.item()})
            return model.model_copy(update={"jumps": jumps})
        value = np.array(getattr(model, key))
        return model.model_copy(update={key: (value + change.reshape(value.shape)).tolist()})
