"""What a grid that stands in for continuous watching leaves in a price."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.config.request.results import Result
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.measures.base import Measure, Observations
from wmsv_cli.valuation.payout import Payout

_KEY = "grid"


@dataclass(frozen=True)
class GridGap(Measure):
    """It has no rows for an option without a grid."""

    payout: Payout

    def _errors(self, case: Draw) -> Floats:
        errors = self.payout.option.grid_errors(self.payout.paths(case, case.scenario))
        return np.array([payments.value(case.scenario) for payments in errors])

    def rows(self, draw: Draw) -> dict[Hashable, Floats]:
        errors = self.payout.weighted(draw, self._errors)
        return {_KEY: errors} if errors.size else {}

    def completed(self, result: Result, observations: Observations, simulator: Simulator) -> Result:
        if (observed := observations.get(_KEY)) is None:
            return result
        errors = map(observed.reading, range(len(observed.whole.mean)))
        return replace(result, grid_gap=sum(abs(each.value) + each.error for each in errors))
