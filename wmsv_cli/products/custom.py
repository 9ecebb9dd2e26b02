"""A user's own payoff, from Python."""

from collections.abc import Callable
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import InputError
from wmsv_cli.model.market import Market
from wmsv_cli.products.base import Option
from wmsv_cli.products.dates import Dates, times_of
from wmsv_cli.products.paths import Paths


class Custom(Option):
    """Pays `function(paths)` at maturity: one finite number for each path.

    The function is called on blocks of paths from several threads, and must not change its input.
    """

    type: Literal["custom"] = "custom"
    function: Callable[[Paths], ArrayLike]
    dates: Dates = 1

    needs_x: ClassVar[bool] = True
    resets: ClassVar[bool] = True

    def schedule(self, market: Market) -> tuple[float, ...]:
        return times_of(self.dates, self.maturity)

    def payoff(self, paths: Paths) -> Floats:
        values = np.asarray(self.function(paths), dtype=float)
        if values.shape != paths.log_price.shape[:1]:
            raise InputError(
                f"function: must return one number for each path, of shape "
                f"{paths.log_price.shape[:1]} (got shape {values.shape}); reduce over axis 1"
            )
        return values
