"""Exact Monte Carlo option pricing under the Wishart and Heston stochastic volatility models.

The names below are the public API; the submodules are internal. Each is imported on first use, so
that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

from wmsv_cli.version import __version__

if TYPE_CHECKING:
    from wmsv_cli.calibration.fit import Calibration, calibrate
    from wmsv_cli.config.examples import example_path
    from wmsv_cli.config.load import load_config, save_config
    from wmsv_cli.errors import InputError, UnsupportedError, WmsvError
    from wmsv_cli.model.market import Dividend, Market
    from wmsv_cli.model.volatility import Heston, Jumps, Wishart
    from wmsv_cli.pricing.price import price
    from wmsv_cli.products.asian import Asian
    from wmsv_cli.products.barrier import Barrier
    from wmsv_cli.products.cliquet import Cliquet
    from wmsv_cli.products.custom import Custom
    from wmsv_cli.products.early_exercise import American, Bermudan
    from wmsv_cli.products.european import Digital, European, ForwardStart
    from wmsv_cli.products.lookback import Lookback
    from wmsv_cli.products.paths import Paths
    from wmsv_cli.products.variance_swap import VarianceSwap
    from wmsv_cli.quotes.reading import Quotes, read_quotes
    from wmsv_cli.request.config import Config
    from wmsv_cli.request.results import Estimate, Interrupted, Replications, Result
    from wmsv_cli.request.settings import Simulation
    from wmsv_cli.simulation.samples import Samples, sample, write_samples
    from wmsv_cli.studies.check import Diagnosis, check
    from wmsv_cli.studies.compare import compare
    from wmsv_cli.studies.smile import Smile, smile

_MODULES = {
    "calibration.fit": ("Calibration", "calibrate"),
    "quotes.reading": ("Quotes", "read_quotes"),
    "config.examples": ("example_path",),
    "config.load": ("load_config", "save_config"),
    "errors": ("InputError", "UnsupportedError", "WmsvError"),
    "model.market": ("Dividend", "Market"),
    "model.volatility": ("Heston", "Jumps", "Wishart"),
    "pricing.price": ("price",),
    "request.config": ("Config",),
    "request.settings": ("Simulation",),
    "request.results": ("Estimate", "Interrupted", "Replications", "Result"),
    "simulation.samples": ("Samples", "sample", "write_samples"),
    "products.asian": ("Asian",),
    "products.barrier": ("Barrier",),
    "products.cliquet": ("Cliquet",),
    "products.custom": ("Custom",),
    "products.early_exercise": ("American", "Bermudan"),
    "products.european": ("Digital", "European", "ForwardStart"),
    "products.lookback": ("Lookback",),
    "products.paths": ("Paths",),
    "products.variance_swap": ("VarianceSwap",),
    "studies.check": ("Diagnosis", "check"),
    "studies.compare": ("compare",),
    "studies.smile": ("Smile", "smile"),
}

__all__ = [
    "American",
    "Asian",
    "Barrier",
    "Bermudan",
    "Calibration",
    "Cliquet",
    "Config",
    "Custom",
    "Diagnosis",
    "Digital",
    "Dividend",
    "Estimate",
    "European",
    "ForwardStart",
    "Heston",
    "InputError",
    "Interrupted",
    "Jumps",
    "Lookback",
    "Market",
    "Paths",
    "Quotes",
    "Replications",
    "Result",
    "Samples",
    "Simulation",
    "Smile",
    "UnsupportedError",
    "VarianceSwap",
    "Wishart",
    "WmsvError",
    "__version__",
    "calibrate",
    "check",
    "compare",
    "example_path",
    "load_config",
    "price",
    "read_quotes",
    "sample",
    "save_config",
    "smile",
    "write_samples",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return __all__
