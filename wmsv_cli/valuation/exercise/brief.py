"""What a planner of early exercise is told of the run."""

from typing import NamedTuple

from wmsv_cli.simulation.simulator import Simulator
from wmsv_cli.valuation.analytic.directions import Directions

CROWDED = 16
"""Among so many trades each has few paths, whose noise would hide what a closer rule gains."""


class Brief(NamedTuple):
    """The run that some trades' plans are for."""

    simulator: Simulator
    directions: Directions
    paths: float
    """About the run's length."""
    replication: int
    crowd: int
    """How many trades share the usual paths of one run."""
    spot_shifts: tuple[float, ...]
    """The shares of spot at which prices are wanted too."""

    @property
    def is_crowded(self) -> bool:
        return self.crowd >= CROWDED
