"""The bias of a local twin's time steps, from the same paths drawn with half as many."""

from collections.abc import Hashable
from dataclasses import dataclass

from wmsv_cli.arrays import Floats
from wmsv_cli.model.parameters import Axis
from wmsv_cli.simulation.blocks import BlockId
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Needs, Simulator
from wmsv_cli.valuation.measures.base import Measure, Moved, Observations, Readings, Rerun
from wmsv_cli.valuation.measures.residual import Residual

_GROWTH = 3
"""Half the steps have four times the bias, and so add three times it."""


@dataclass(frozen=True)
class HalfTheSteps:
    """The rerun, and the name of the reading that it gives."""

    axis: Axis = Axis("steps")  # noqa: RUF009  (it is immutable)

    def simulate(self, simulator: Simulator, which: BlockId, needs: Needs, draw: Draw) -> Moved:
        return Moved([(simulator.with_half_the_steps(which, needs), None)])


STEP_BIAS = HalfTheSteps()


@dataclass(frozen=True)
class StepBias(Measure):
    """The bias of the price as it is estimated, hedge included."""

    residual: Residual

    is_quick = True

    def rows(self, draw: Draw) -> dict[Hashable, Floats]:
        return {}

    @property
    def reruns(self) -> tuple[Rerun]:
        return (STEP_BIAS,)

    def rerun_rows(self, rerun: Rerun, draw: Draw, moved: Moved) -> Floats:
        change = self.residual.values(moved.draws[0][0]) - self.residual.unmoved(draw)[0]
        return change[:, None] / _GROWTH

    def readings(self, observations: Observations) -> Readings:
        return {STEP_BIAS: observations[STEP_BIAS].reading(0)}
