"""Discretely watched barrier options."""

import math
from typing import Annotated, Literal

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.clock import before, merged
from wmsv_cli.model.market import Market
from wmsv_cli.model.values import Keyword, Price
from wmsv_cli.products.base import Option, StruckOption
from wmsv_cli.products.dates import Dates, describe, times_of
from wmsv_cli.products.european import european_twin
from wmsv_cli.products.paths import Paths
from wmsv_cli.transforms.scenario import PowerProduct


class Barrier(StruckOption):
    """A European option that a touch of `barrier` on one of `dates` starts or ends. No rebate."""

    type: Annotated[Literal["barrier"], Keyword] = "barrier"
    dates: Dates
    barrier: Price
    kind: Annotated[Literal["up_out", "up_in", "down_out", "down_in"], Keyword]

    def schedule(self, market: Market) -> tuple[float, ...]:
        return merged(*times_of(self.dates, self.maturity), self.maturity)

    def payoff(self, paths: Paths) -> Floats:
        watched = paths.log_price[:, : len(times_of(self.dates, self.maturity))]
        if self.kind.startswith("up"):
            touched = watched.max(axis=1) >= math.log(self.barrier)
        else:
            touched = watched.min(axis=1) <= math.log(self.barrier)
        return np.where(touched == self.kind.endswith("in"), super().payoff(paths), 0.0)

    def grows_with(self) -> PowerProduct | None:
        capped = self.kind == "up_out" and not before(
            times_of(self.dates, self.maturity)[-1], self.maturity
        )
        return None if capped else super().grows_with()

    def control_options(self) -> tuple[Option, ...]:
        return (european_twin(self),)

    def distance_to_jump(self, market: Market) -> float:
        return abs(math.log(self.barrier / market.spot))

    def terms(self) -> str:
        return f"{self.kind} B={self.barrier:.10g} {super().terms()} {describe(self.dates)}"
