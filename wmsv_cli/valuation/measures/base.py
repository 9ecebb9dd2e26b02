"""The interface of all that is estimated from paths."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Mapping
from typing import NamedTuple, Protocol, TypeAlias

from wmsv_cli.arrays import Booleans, Floats
from wmsv_cli.config.request.results import Result
from wmsv_cli.model.parameters import Axis
from wmsv_cli.model.shifts import Shift
from wmsv_cli.simulation.blocks import BlockId
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Needs, Simulator
from wmsv_cli.valuation.readings import Observed, Reading

PRICE = "price"

Observations: TypeAlias = Mapping[Hashable, Observed]
"""The statistics of one option's rows, under the keys of `rows` and under each rerun."""
Readings: TypeAlias = dict[Hashable, Reading]
"""Numbers that add up over a book, under `PRICE`, a Greek's name or a `Bucket`."""


class Moved(NamedTuple):
    """A block simulated again from the same random numbers."""

    draws: list[tuple[Draw, Shift | None]]
    took_first: Booleans | None = None
    """Where one draw has two starts, the paths that took the first."""


class Rerun(Hashable, Protocol):
    """Shifts that need new paths. Measures with equal ones share the simulation."""

    @property
    def axis(self) -> Axis: ...

    def simulate(self, simulator: Simulator, which: BlockId, needs: Needs, draw: Draw) -> Moved: ...


class Measure(ABC):
    """One thing that is estimated for one option, for a notional of 1.

    It turns each block into rows, of shape (cases of jumps, quantities, paths), and reads the
    statistics of all of them at the end.
    """

    @abstractmethod
    def rows(self, draw: Draw) -> Mapping[Hashable, Floats]:
        """From the paths as they are, under keys that no other measure uses."""

    @property
    def reruns(self) -> Collection[Rerun]:
        return ()

    @property
    def is_quick(self) -> bool:
        """Whether a forecast of the errors should take it."""
        return not self.reruns

    def rerun_rows(self, rerun: Rerun, draw: Draw, moved: Moved) -> Floats:
        raise NotImplementedError

    def readings(self, observations: Observations) -> Readings:
        return {}

    def completed(self, result: Result, observations: Observations, simulator: Simulator) -> Result:
        """Add whatever else it has to a result that holds all the readings."""
        return result
