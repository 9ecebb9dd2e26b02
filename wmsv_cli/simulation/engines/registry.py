"""The engine of each method, loaded on first use."""

import importlib
from typing import TYPE_CHECKING

from wmsv_cli.config.methods import METHODS

if TYPE_CHECKING:
    from wmsv_cli.simulation.engines.base import Engine


def engine_class(name: str) -> "type[Engine]":
    module, _, attribute = str(METHODS[name].engine).rpartition(".")
    engine: type[Engine] = getattr(importlib.import_module(f"{__package__}.{module}"), attribute)
    return engine
