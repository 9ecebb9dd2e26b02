"""Exact Monte Carlo option pricing under the Wishart and Heston stochastic volatility models.

The public names are those in `__init__.pyi`; the submodules are internal. Each name is imported on
first use, so that the command line starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
