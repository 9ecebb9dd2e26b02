"""Cliquets: sums of clipped returns."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import ValidationInfo, field_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.market import Market
from wmsv_cli.model.values import Keyword, Signed
from wmsv_cli.products.base import Option
from wmsv_cli.products.dates import Dates, describe, times_of
from wmsv_cli.products.paths import Paths
from wmsv_cli.transforms.scenario import PowerProduct


class Cliquet(Option):
    """Pays the clipped sum of the clipped simple returns between `dates`, for a notional of 1."""

    type: Annotated[Literal["cliquet"], Keyword] = "cliquet"
    dates: Dates
    local_floor: Signed | None = None
    local_cap: Signed | None = None
    global_floor: Signed | None = None
    global_cap: Signed | None = None

    resets: ClassVar[bool] = True

    @field_validator("local_cap", "global_cap")
    @classmethod
    def _above_floor(cls, cap: float, info: ValidationInfo) -> float:
        key = str(info.field_name).replace("cap", "floor")
        if (floor := info.data.get(key)) is not None and cap < floor:
            raise ValueError(f"must be at least {key}, {floor:g}")
        return cap

    def schedule(self, market: Market) -> tuple[float, ...]:
        return times_of(self.dates, self.maturity)

    def payoff(self, paths: Paths) -> Floats:
        returns = np.clip(np.expm1(paths.log_returns), self.local_floor, self.local_cap)
        return np.asarray(np.clip(returns.sum(axis=1), self.global_floor, self.global_cap))

    def grows_with(self) -> PowerProduct | None:
        if self.local_cap is not None or self.global_cap is not None:
            return None
        times = (0.0, *times_of(self.dates, self.maturity))
        last_of_longest = len(times) - 1 - int(np.diff(times).round(9)[::-1].argmax())
        return PowerProduct(times[last_of_longest - 1 : last_of_longest + 1], (-1.0, 1.0))

    def is_continuous(self) -> bool:
        return True

    def moves_with_spot(self, market: Market) -> bool:
        return bool(market.dividend_times(self.maturity))

    def scale(self, market: Market) -> float:
        return 1.0

    def terms(self) -> str:
        def limits(*ends: float | None) -> str:
            return "..".join("" if end is None else f"{end:g}" for end in ends)

        local, total = (
            limits(self.local_floor, self.local_cap),
            limits(self.global_floor, self.global_cap),
        )
        return f"local [{local}] global [{total}] {describe(self.dates)}"
