"""Control variates for a bump. Most of its noise is the path's own change, of known mean."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.hedging.controls import total_variance
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.transforms.laplace import Process
from wmsv_cli.valuation.payout import Payout

Quantity: TypeAlias = Callable[[int, Draw], Floats]


def _log_price(date: int, draw: Draw) -> Floats:
    return draw.diffusion.log_price[date, : draw.count]


def _bend(date: int, draw: Draw) -> Floats:
    """Nearly Z²/8, with a mean that the transform gives and a variance that is always finite."""
    half = _log_price(date, draw) / 2
    return np.asarray(np.expm1(half) - half)


def _growth(date: int, draw: Draw) -> Floats:
    """The mean of exp Z over the last step's log-return."""
    move = draw.diffusion.moves[date]
    growth = draw.remembered("growth", date, move.law.growth)
    return np.asarray(np.exp(draw.diffusion.log_price[date] - move.log_return) * growth)[
        : draw.count
    ]


def mean_of(quantity: Quantity, process: Process, time: float) -> float:
    if quantity is _growth:
        return 1.0
    if quantity is total_variance:
        return float(np.trace(process.mean_matrix(time)))
    log_price = -process.integrated_variance(time) / 2
    if quantity is _log_price:
        return log_price
    return float(np.expm1(process.without_jumps().log_mgf(0.5, time)[0].real)) - log_price / 2


@dataclass(frozen=True)
class PathControls:
    """Functions of the diffusion at some of an option's dates."""

    quantities: tuple[tuple[Quantity, int], ...]
    """Each with the position of its date among the option's."""

    @classmethod
    def of(cls, payout: Payout, light_tail: bool) -> Self:
        last = len(payout.dates) - 1
        if payout.conditioned:
            return cls(((total_variance, last), (_growth, last))[: 1 + light_tail])
        return cls(tuple((f, at) for at in sorted({last // 2, last}) for f in (_log_price, _bend)))

    def values(self, draw: Draw, dates: Integers) -> Floats:
        """Of shape (quantities, paths)."""
        dated = tuple((quantity, int(dates[at])) for quantity, at in self.quantities)
        return draw.remembered(
            "path controls", dated, lambda: np.array([f(date, draw) for f, date in dated])
        )
