"""The engine of each method, loaded on first use."""

import importlib
from typing import TYPE_CHECKING

from wmsv_cli.config.methods import METHODS
from wmsv_cli.errors import UnsupportedError

if TYPE_CHECKING:
    from wmsv_cli.simulation.engines.base import Engine


def engine_class(name: str, is_local: bool = False) -> "type[Engine]":
    if not (path := METHODS[name].local_engine if is_local else METHODS[name].engine):
        raise UnsupportedError(
            f"{name} draws the model's own variance, and a local twin has none; use split or auto"
        )
    module, _, attribute = path.rpartition(".")
    engine: type[Engine] = getattr(importlib.import_module(f"{__package__}.{module}"), attribute)
    return engine
