"""The engines by name. Their modules import numba, so each is loaded when it is first used."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wmsv_cli.engines.base import Engine

ENGINES = {
    "exact": "exact.ExactEngine",
    "bk": "broadie_kaya.BroadieKayaEngine",
    "split": "split.SplitEngine",
    "euler": "euler.EulerEngine",
    "qe": "qe.QeEngine",
}


def engine_class(name: str) -> "type[Engine]":
    module, attribute = ENGINES[name].split(".")
    engine: type[Engine] = getattr(importlib.import_module(f"{__package__}.{module}"), attribute)
    return engine
