"""Small changes to a model or to the clock, from which Greeks are taken."""

from typing import NamedTuple

import numpy as np

from wmsv_cli.model.volatility import Model

CLOCK = "clock"
_OF_JUMPS = "jump_"
_STARTS = ("v0", "x0")


class Axis(NamedTuple):
    """A key of the model, `jump_` and a key of its jumps, or `CLOCK`; and a vector along it.

    A matrix's vector lists its entries by rows. The clock's holds one time: the extra years are
    spread evenly over the steps until then.
    """

    key: str
    vector: tuple[float, ...] = (1.0,)

    @property
    def moves_start(self) -> bool:
        return self.key in _STARTS

    @property
    def moves_correlation(self) -> bool:
        return self.key in ("rho", "R")

    @property
    def moves_jumps(self) -> bool:
        return self.key.startswith(_OF_JUMPS)


class Shift(NamedTuple):
    """A step along an axis."""

    axis: Axis
    step: float

    @property
    def elapsed(self) -> float:
        return self.step if self.axis.key == CLOCK else 0.0

    def applied(self, model: Model) -> Model:
        """The moved model, which is not validated."""
        key, change = self.axis.key, self.step * np.array(self.axis.vector)
        if key == CLOCK:
            return model
        if self.axis.moves_jumps:
            assert model.jumps is not None
            key = key.removeprefix(_OF_JUMPS)
            jumps = model.jumps.model_copy(update={key: getattr(model.jumps, key) + change.item()})
            return model.model_copy(update={"jumps": jumps})
        value = np.array(getattr(model, key))
        return model.model_copy(update={key: (value + change.reshape(value.shape)).tolist()})
