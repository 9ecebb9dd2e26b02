"""The engine of each method, loaded on first use."""

import importlib
from typing import TYPE_CHECKING

from wmsv_cli.config.methods import METHODS
from wmsv_cli.errors import UnsupportedError

if TYPE_CHECKING:
    from wmsv_cli.simulation.engines.base import Engine

_FOR_SEVERAL_ASSETS = {
    "exact": "joint.exact.JointExactEngine",
    "split": "joint.split.JointSplitEngine",
    "euler": "joint.euler.JointEulerEngine",
}


def engine_class(name: str, several_assets: bool = False) -> "type[Engine]":
    if several_assets and name not in _FOR_SEVERAL_ASSETS:
        raise UnsupportedError(f"{name} is for Heston's model of one asset; use split")
    path = _FOR_SEVERAL_ASSETS[name] if several_assets else str(METHODS[name].engine)
    module, _, attribute = path.rpartition(".")
    engine: type[Engine] = getattr(importlib.import_module(f"{__package__}.{module}"), attribute)
    return engine
