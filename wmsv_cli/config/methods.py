"""The methods by name, with their traits.

An engine's module imports numba, so it is loaded on first use and its traits are declared here.
"""

from typing import NamedTuple


class Traits(NamedTuple):
    """What the layers above may ask of a method, in place of its name."""

    engine: str | None
    """The module in `simulation.engines`, and the class. None for a method that draws no paths."""
    has_time_steps: bool = False
    knows_bias: bool = False
    """Whether the law of its time steps is known, so that it can choose their number."""
    slow_on_many_dates: bool = False
    chooses: bool = False
    """Whether it gives each trade one of the other methods."""
    local_engine: str | None = None
    """The one that stands in for `engine` under `local: true`."""

    @property
    def draws_paths(self) -> bool:
        return self.engine is not None

    @property
    def is_transform(self) -> bool:
        return not (self.draws_paths or self.chooses)


METHODS = {
    "exact": Traits("exact.ExactEngine", slow_on_many_dates=True),
    "bk": Traits("broadie_kaya.BroadieKayaEngine"),
    "split": Traits(
        "split.SplitEngine", has_time_steps=True, knows_bias=True, local_engine="local.LocalEngine"
    ),
    "euler": Traits("euler.EulerEngine", has_time_steps=True),
    "qe": Traits("qe.QeEngine", has_time_steps=True),
    "fourier": Traits(None),
    "auto": Traits(None, chooses=True),
}
