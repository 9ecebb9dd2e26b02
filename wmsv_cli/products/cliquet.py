"""Cliquets: sums of clipped returns."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import ValidationInfo, field_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.market import Market
from wmsv_cli.model.transforms.scenario import PowerProduct
from wmsv_cli.model.values import Keyword, Signed
from wmsv_cli.products.dates import describe
from wmsv_cli.products.edges import Edge
from wmsv_cli.products.hints import Hints, Periods
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.returns import OnReturns, ReturnsHints


def _clip(values: Floats, floor: float | None, cap: float | None) -> Floats:
    """In place. NumPy 2.0 refuses to clip with neither bound."""
    return np.clip(values, -np.inf if floor is None else floor, cap, out=values)


class Cliquet(OnReturns):
    """Pays the clipped sum of the clipped simple returns between `dates`, for a notional of 1."""

    type: Annotated[Literal["cliquet"], Keyword] = "cliquet"
    local_floor: Signed | None = None
    local_cap: Signed | None = None
    global_floor: Signed | None = None
    global_cap: Signed | None = None

    @field_validator("local_cap", "global_cap")
    @classmethod
    def _above_floor(cls, cap: float, info: ValidationInfo) -> float:
        key = str(info.field_name).replace("cap", "floor")
        if (floor := info.data.get(key)) is not None and cap < floor:
            raise ValueError(f"must be at least {key}, {floor:g}")
        return cap

    def _clipped(self, log_returns: Floats) -> Floats:
        return _clip(np.expm1(log_returns), self.local_floor, self.local_cap)

    def payoff(self, paths: Paths) -> Floats:
        total = self._clipped(self.coming_returns(paths)).sum(axis=1)
        total += self._clipped(self.past_returns(paths.spot)).sum()
        return _clip(total, self.global_floor, self.global_cap)

    def terms(self) -> str:
        def limits(*ends: float | None) -> str:
            return "..".join("" if end is None else f"{end:g}" for end in ends)

        local, total = (
            limits(self.local_floor, self.local_cap),
            limits(self.global_floor, self.global_cap),
        )
        return f"local [{local}] global [{total}] {describe(self.dates)}"

    @property
    def hints(self) -> Hints:
        return _CliquetHints(self)


class _CliquetHints(ReturnsHints):
    option: Cliquet

    resets = True

    def edges(self, market: Market) -> tuple[Edge, ...]:
        option = self.option
        times, spot = option.coming_periods(), market.spot

        def growth(start: float, end: float) -> PowerProduct:
            if start == 0 and any(map(option.is_fixed, option._past()[-1:])):
                return PowerProduct((end,), (1.0,), option.running_return(spot) - math.log(spot))
            return PowerProduct((start, end), (-1.0, 1.0))

        edges = [
            Edge(growth(*period), 1 + limit)
            for period in dict.fromkeys([times[:2], times[-2:]])
            for limit in (option.local_floor, option.local_cap)
            if limit is not None
        ]
        past = option._clipped(option.past_returns(spot)).sum()
        totals = (end - past for end in (option.global_floor, option.global_cap) if end is not None)
        whole = growth(times[0], times[-1])
        return (*edges, *(Edge(whole, math.exp(total)) for total in totals if abs(total) < 1))

    def periods(self) -> Periods:
        option, spot = self.option, self.option.history(1.0).spot
        past = option._clipped(option.past_returns(spot)).sum()
        floor = -math.inf if option.global_floor is None else option.global_floor - past
        cap = math.inf if option.global_cap is None else option.global_cap - past
        last = option._past()[-1:]
        fixing = option.closes(last)[0] if any(map(option.is_fixed, last)) else None
        return Periods(option.coming_periods(), option._clipped, (floor, cap), fixing)

    def grows_with(self) -> PowerProduct | None:
        if self.option.local_cap is not None or self.option.global_cap is not None:
            return None
        times = self.option.coming_periods()
        last_of_longest = len(times) - 1 - int(np.diff(times).round(9)[::-1].argmax())
        return PowerProduct(times[last_of_longest - 1 : last_of_longest + 1], (-1.0, 1.0))
