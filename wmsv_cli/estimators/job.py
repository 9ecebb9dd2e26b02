"""The work done on each block of paths: the same here, on any thread, and on a cluster."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.estimators.controls import Control
from wmsv_cli.estimators.greeks import Differences
from wmsv_cli.estimators.payout import Payout
from wmsv_cli.estimators.statistics import Moments
from wmsv_cli.simulation.blocks import BlockId
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Simulator


@dataclass(frozen=True)
class Estimator:
    """All that is estimated for one option: its price, then its Greeks' rows."""

    payout: Payout
    controls: tuple[tuple[Control, float], ...] = ()
    """With their weights."""
    differences: Differences | None = None
    least_error: float = 0.0
    """What the engine's tolerance could add to the price, as a standard error."""

    @cached_property
    def payouts(self) -> list[Payout]:
        """One for each scenario."""
        moved = self.differences.scenarios[1:] if self.differences else ()
        return [self.payout, *(replace(self.payout, scenario=scenario) for scenario in moved)]

    def rows(self, prices: Floats, draw: Draw) -> Floats:
        """The quantities to average, from the values in each scenario and the unmoved paths."""
        price = prices[0]
        for control, weight in self.controls:
            price = price - weight * (control.values(draw) - control.mean)
        if self.differences is None:
            return np.asarray(price[None])
        return np.vstack([price, self.differences.apply(prices)])


class Tally(NamedTuple):
    """Statistics of some blocks: the moments for each option, and the series terms summed."""

    moments: tuple[Moments, ...]
    terms: int

    def plus(self, other: "Tally") -> "Tally":
        pairs = zip(self.moments, other.moments, strict=True)
        return Tally(tuple(a + b for a, b in pairs), self.terms + other.terms)

    @property
    def paths(self) -> int:
        return self.moments[0].count


@dataclass(frozen=True)
class Job:
    """Maps a block's identity to its statistics."""

    simulator: Simulator
    estimators: tuple[Estimator, ...]

    def draw(self, which: BlockId, x0: Floats | None = None) -> Draw:
        payouts = [estimator.payout for estimator in self.estimators]
        keep = {int(payout.dates[-1]) for payout in payouts if payout.conditioned}
        with_x = bool(keep) or any(payout.option.needs_x for payout in payouts)
        return self.simulator.draw(which, with_x, keep, x0)

    def _from_other_starts(self, which: BlockId) -> dict[tuple[int, int], Floats]:
        """Values by (option, scenario) where x0 is moved, with one simulation for each x0."""
        unmoved = self.simulator.process.dynamics.x0
        users: dict[bytes, list[tuple[int, int]]] = defaultdict(list)
        for i, estimator in enumerate(self.estimators):
            for j, payout in enumerate(estimator.payouts[1:], start=1):
                users[payout.scenario.process.dynamics.x0.tobytes()].append((i, j))
        users.pop(unmoved.tobytes(), None)
        values: dict[tuple[int, int], Floats] = {}
        for start, places in users.items():
            draw = self.draw(which, np.frombuffer(start).reshape(unmoved.shape))
            values |= {(i, j): self.estimators[i].payouts[j].values(draw) for i, j in places}
        return values

    @np.errstate(over="ignore", invalid="ignore")
    def __call__(self, which: BlockId) -> Tally:
        moved, draw, moments = self._from_other_starts(which), self.draw(which), []
        for i, estimator in enumerate(self.estimators):
            payouts = enumerate(estimator.payouts)
            prices = [moved[i, j] if (i, j) in moved else p.values(draw) for j, p in payouts]
            moments.append(Moments.of(estimator.rows(np.array(prices), draw)))
            if not np.isfinite(moments[-1].m4).all():
                raise UnsupportedError(
                    f"{estimator.payout.option.label}: its payoff is NaN or too large "
                    "on some paths, as when a cash dividend takes the price to 0 or the variance "
                    "explodes; check the option, or shorten its maturity"
                )
        return Tally(tuple(moments), draw.block.terms)
