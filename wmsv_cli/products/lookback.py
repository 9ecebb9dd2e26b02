"""Options on the highest or the lowest price."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import field_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.transforms.scenario import PowerProduct
from wmsv_cli.model.values import Keyword, Price
from wmsv_cli.products.base import Right, Strike, far_from_the_money
from wmsv_cli.products.bridges import bridged_extreme
from wmsv_cli.products.dates import Window, describe, starts_today
from wmsv_cli.products.edges import Edge, watched_edges
from wmsv_cli.products.hints import Hints
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.watching import Watched


class Lookback(Watched):
    """On the extreme over `dates`, and over time 0 unless the dates have a start of their own.

    With a strike it pays (max − K)⁺ or (K − min)⁺; without, (S_T − min)⁺ or (max − S_T)⁺.
    """

    type: Annotated[Literal["lookback"], Keyword] = "lookback"
    right: Right
    strike: Strike | None = None
    extreme_so_far: Price | None = None
    """The maximum or the minimum before today. If it is given, no fixing is needed."""

    takes_any_level: ClassVar[bool] = True

    @field_validator("dates")
    @classmethod
    def _has_no_window(cls, dates: object) -> object:
        if isinstance(dates, Window):
            raise problem_at((), "a lookback is continuous for all its life; write `continuous`")
        return dates

    def _direction(self) -> int:
        """1 if the maximum counts, and −1 if the minimum does."""
        return 1 if (self.right == "call") == (self.strike is not None) else -1

    def _counts_spot(self) -> bool:
        if self.maturity < 0:
            return False
        if isinstance(self.dates, str | Window) or starts_today(self.dates):
            return True
        return 0 in self.past_dates()[-1:] and not self.is_fixed(self.past_dates()[-1])

    def _fixed_prices(self) -> list[float]:
        times = list(filter(self.is_fixed, self.past_dates()))
        if self.maturity < 0 and self.is_bridged() and not self.is_over:
            return [*filter(None, [self.extreme_so_far]), *self.closes([self.maturity])]
        if self.extreme_so_far is None:
            return self.closes(times)
        return [self.extreme_so_far, *filter(None, map(self.history(1.0).given, times))]

    def check_history(self) -> None:
        self._fixed_prices()

    def schedule(self, market: Market) -> tuple[float, ...]:
        is_known = self.strike is not None and not self.is_bridged() and not self.coming_dates()
        return () if is_known else super().schedule(market)

    def _extreme(self, paths: Paths) -> Floats:
        direction, count = self._direction(), len(self.coming_dates())
        known = [*self._fixed_prices(), *([paths.spot] if self._counts_spot() else [])]
        pick = np.maximum if direction > 0 else np.minimum
        extreme = np.full(len(paths.log_price), pick.reduce(known, initial=-direction * np.inf))
        if self.is_bridged() and len(paths.times):
            pick(extreme, np.exp(bridged_extreme(paths, direction)), out=extreme)
        elif count:
            pick(extreme, paths.extreme(pick, count), out=extreme)
        return extreme

    def payoff(self, paths: Paths) -> Floats:
        against = self.final_price(paths) if self.strike is None else self.strike
        return np.maximum(self._direction() * (self._extreme(paths) - against), 0.0)

    def state(self, market: Market) -> Iterator[str]:
        which, extreme = "maximum" if self._direction() > 0 else "minimum", self.extreme_so_far
        if extreme and self._direction() * (market.spot - extreme) > 0:
            yield f"spot has passed extreme_so_far, {extreme:g}, which here is the {which}"
        elif self.is_bridged() and market.fixings and not extreme:
            yield f"its {which} starts from spot; if it began before today, set extreme_so_far"

    def slips(self, market: Market) -> Iterator[str]:
        return far_from_the_money(self.strike, market.spot)

    def terms(self) -> str:
        strike = "floating" if self.strike is None else f"K={self.strike:.10g}"
        return f"{self.right} {strike} {describe(self.dates)}"

    @property
    def hints(self) -> Hints:
        return _LookbackHints(self)


class _LookbackHints(Hints):
    option: Lookback

    def is_continuous(self) -> bool:
        return True

    def distance_to_kink(self, market: Market) -> float:
        option = self.option
        levels = [option.strike, *option._fixed_prices()] if option._counts_spot() else []
        extreme = max(filter(None, levels), key=lambda x: option._direction() * x, default=None)
        return abs(math.log(extreme / market.spot)) if extreme else math.inf

    def edges(self, market: Market) -> tuple[Edge, ...]:
        option = self.option
        direction, times = option._direction(), option.coming_dates() or (option.maturity,)
        fixed = (direction * price for price in [option.strike, *option._fixed_prices()] if price)
        level = direction * max(fixed, default=-math.inf)
        if not option._counts_spot() or direction * (level - market.spot) >= 0:
            return tuple(watched_edges(times, level, False)) if math.isfinite(level) else ()
        return (Edge(PowerProduct((0.0, times[-1]), (-1.0, 1.0)), 1.0),)

    def grows_with(self) -> PowerProduct | None:
        return (
            None
            if self.option.right == "put" and self.option.strike is not None
            else super().grows_with()
        )
