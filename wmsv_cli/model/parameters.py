"""How a model lists its parameters: the directions in which it can move, and how far."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

SPOT, RATE, TIME, VOL = "spot", "rate", "time", "vol"
SCALE, CORRELATION = "scale", "correlation"
_STARTS = ("v0", "x0")


class Axis(NamedTuple):
    """What a shift moves, and a vector along it.

    The key is one of the model's, one of the record at `within`, or one of these:

    - `SPOT`, by a share of itself, and `RATE`, in parallel;
    - `TIME`, whose years pass evenly until the one time in `breaks`;
    - `VOL`, whose vector is a relative change of the clock's speed between `breaks`;
    - for several assets, `SCALE` and `CORRELATION`, as `asset_shifts` has them. The vectors of
      `SPOT` and `SCALE` then have an entry for each asset.

    A matrix's vector lists its entries by rows.
    """

    key: str
    vector: tuple[float, ...] = (1.0,)
    breaks: tuple[float, ...] = ()
    within: tuple[str | int, ...] = ()
    """The way to a factor or a kind of jump, such as `("factors", 0)`."""

    @property
    def moves_market(self) -> bool:
        return self.key in (SPOT, RATE)

    @property
    def moves_clock(self) -> bool:
        return self.key in (TIME, VOL)

    @property
    def moves_start(self) -> bool:
        return self.key in _STARTS

    @property
    def moves_correlation(self) -> bool:
        return self.key in ("rho", "R")

    @property
    def factor(self) -> int | None:
        """The place of the factor that it moves, if it moves one."""
        return int(self.within[1]) if self.within[:1] == ("factors",) else None

    @property
    def moves_jumps(self) -> bool:
        return self.within[:1] == ("jumps",)


@dataclass(frozen=True)
class Direction:
    """An axis, the distance over which a price's slope changes, and the room on each side."""

    axis: Axis
    scale: float
    below: float = math.inf
    above: float = math.inf
    linear: bool = False
    """Whether the logarithm of every transform is linear along it."""
    stride: float = 1.0
    """How many times the usual share of the scale a simulated step should be."""


Sensitivities: TypeAlias = dict[Hashable, dict[Direction, float]]
"""Parameters by their labels. Each is one direction or, at a bound, a weighted sum of several."""


def room_around(valid: Callable[[float], bool], scale: float) -> tuple[float, float]:
    """How far down and up, to within a fifth, an interval of valid steps extends."""
    steps = scale * 0.8 ** np.arange(40)
    below, above = (next((float(s) for s in steps if valid(sign * s)), 0.0) for sign in (-1, 1))
    return below, above


def labelled(*directions: Direction) -> Sensitivities:
    """For parameters that are one number each."""
    return {f"d_{direction.axis.key}": {direction: 1.0} for direction in directions}


def inside(sensitivities: Sensitivities, name: str, *within: str | int) -> Sensitivities:
    """A part's sensitivities as the model's: `d_kappa` becomes `d_{name}_kappa`."""
    return {
        str(label).replace("_", f"_{name}_", 1): {
            replace(way, axis=way.axis._replace(within=within)): weight
            for way, weight in terms.items()
        }
        for label, terms in sensitivities.items()
    }


def entries(key: str, count: int, direction: Callable[[Axis, int], Direction]) -> Sensitivities:
    """For a parameter with a number for each asset. `direction` gets each one's axis and place."""
    axes = (Axis(key, tuple(row)) for row in np.eye(count).tolist())
    return {f"d_{key}_{i + 1}": {direction(axis, i): 1.0} for i, axis in enumerate(axes)}
