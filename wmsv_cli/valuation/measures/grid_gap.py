"""What a grid that stands in for continuous watching leaves in a price."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

from wmsv_cli.arrays import Floats
from wmsv_cli.config.request.results import Result
from wmsv_cli.model.market import Market
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.measures.base import Measure, Observations
from wmsv_cli.valuation.measures.residual import Residual
from wmsv_cli.valuation.payout import Payout

GRID_GAP = "grid"
_SAFETY = 1.5
"""The error falls as the step does, and this allows for a fall that is a little slower."""


@dataclass(frozen=True)
class GridGap(Measure):
    """The change in the value when most dates of the grid are left out, scaled to one step.

    The hedge is sold as the trade ends on each grid. Its mean is the same on both, and so it takes
    most of the noise out of their difference.
    """

    fine: Residual
    coarse: Residual

    is_quick = False

    @classmethod
    def of(cls, residual: Residual, market: Market, stride: int = 4) -> list[Measure]:
        """The measure, if the option has a grid. A longer stride has less noise."""
        own = residual.payout
        if not (times := own.option.coarser_schedule(market, stride)):
            return []

        def on(payout: Payout) -> Residual:
            held = tuple((legs.sold_by(payout), sizes) for legs, sizes in residual.hedge.holdings)
            return replace(residual, payout=payout, hedge=replace(residual.hedge, holdings=held))

        fine, coarse = (Payout(own.option, t, by_cases=own.by_cases) for t in (own.times, times))
        return [cls(residual if own == fine else on(fine), on(coarse))]

    def rows(self, draw: Draw) -> dict[Hashable, Floats]:
        change = self.fine.unmoved(draw)[0] - self.coarse.values(draw)
        growth = len(self.fine.payout.times) / len(self.coarse.payout.times) - 1
        return {GRID_GAP: _SAFETY / max(growth, 1.0) * change[:, None]}

    def completed(self, result: Result, observations: Observations, simulator: Simulator) -> Result:
        gap = observations[GRID_GAP].reading(0)
        return replace(result, grid_gap=abs(gap.value) + gap.error)
