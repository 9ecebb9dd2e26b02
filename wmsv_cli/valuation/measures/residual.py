"""What is simulated of an option: its value on each path, less its hedge's."""

from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.shifts import Shift
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Needs
from wmsv_cli.valuation.hedging.portfolio import Portfolio
from wmsv_cli.valuation.measures.base import PRICE, Observations
from wmsv_cli.valuation.payout import Payout
from wmsv_cli.valuation.readings import Spread
from wmsv_cli.valuation.sizes import Sizes


@dataclass(frozen=True, eq=False)
class Residual:
    """Values are arrays of shape (cases of jumps, paths), for a notional of 1."""

    payout: Payout
    sizes: Sizes
    hedge: Portfolio

    def needs(self, timeline: Floats) -> Needs:
        needs = self.payout.needs(timeline)
        return needs._replace(x=needs.x or self.hedge.needs_x)

    def holding(self, hedge: Portfolio) -> "Residual":
        return self if hedge is self.hedge else replace(self, hedge=hedge)

    def both(self, draw: Draw, shift: Shift | None) -> tuple[Floats, Floats]:
        """With the hedge, and without it."""
        payout, hedge = self.payout, self.hedge
        plain = payout.weighted(draw, lambda case: payout.values(case, shift))
        if not hedge:
            return plain, plain
        paid = payout.weighted(draw, lambda case: hedge.values(case, case.scenario_under(shift)))
        return plain - paid, plain

    def values(self, draw: Draw, shift: Shift | None = None) -> Floats:
        return self.both(draw, shift)[0]

    def unmoved(self, draw: Draw) -> tuple[Floats, Floats]:
        """`both`, under no shift. Where that is much work, each block keeps them."""
        is_costly = self.hedge.needs_x or self.payout.option.exercisable
        slot = f"residual {id(self)}" if is_costly else "residual"
        return draw.remembered(slot, id(self), lambda: self.both(draw, None))

    def unseen(self, observations: Observations) -> tuple[float, ...]:
        """For each case of jumps, its chance times what a path might pay beyond all those seen."""
        observed, sizes = observations[PRICE], self.sizes
        if not observed.hidden(-1, unseen := observed.as_counted(sizes.unseen), sizes.rounding):
            return unseen  # enough paths inform each case, so no transform is needed
        return sizes.within_stakes(unseen, observed.whole.count)

    def spread(self, observations: Observations) -> Spread:
        """How far the value of a path can jump when the path is disturbed."""
        spread = observations[PRICE].spread(-1, self.unseen(observations), self.sizes.rounding)
        if self.payout.conditioned or self.payout.option.hints.is_continuous():
            return spread
        return spread._replace(usual=float(np.sum(spread.large)))  # it may cross a jump
