"""Options on an average of prices."""

import math
from typing import Annotated, Literal

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.market import Market
from wmsv_cli.model.transforms.scenario import PowerProduct
from wmsv_cli.model.values import Keyword
from wmsv_cli.products.base import Strike, StruckOption
from wmsv_cli.products.dates import Dates, describe, past_times, times_of
from wmsv_cli.products.edges import Edge
from wmsv_cli.products.hints import Claim, Hints, StruckHints
from wmsv_cli.products.paths import Paths


class Asian(StruckOption):
    """A call or a put on the average A of the prices on `dates`, which leave out time 0.

    Without a strike it pays (S_T − A)⁺ or (A − S_T)⁺.
    """

    type: Annotated[Literal["asian"], Keyword] = "asian"
    strike: Strike | None = None  # type: ignore[assignment]
    dates: Dates
    average: Annotated[Literal["arithmetic", "geometric"], Keyword] = "arithmetic"

    @property
    def takes_any_level(self) -> bool:  # type: ignore[override]
        return self.average == "arithmetic"

    def _past(self) -> tuple[float, ...]:
        return past_times(self.dates, self.maturity)

    def _coming(self) -> tuple[float, ...]:
        return times_of(self.dates, self.maturity)

    def check_history(self) -> None:
        self.closes(self._past())

    def schedule(self, market: Market) -> tuple[float, ...]:
        return self._coming() if self.strike is not None else self.with_maturity(*self._coming())

    def underlying(self, paths: Paths) -> Floats:
        past, coming = self.closes(self._past(), paths.spot), len(self._coming())
        if self.average == "geometric":
            total = paths.log_price[:, :coming].sum(axis=1) + np.log(past).sum()
            return np.asarray(np.exp(total / (len(past) + coming)))
        return np.asarray((paths.price[:, :coming].sum(axis=1) + sum(past)) / (len(past) + coming))

    def payoff(self, paths: Paths) -> Floats:
        if self.strike is not None:
            return super().payoff(paths)
        return np.maximum(self.sign * (self.final_price(paths) - self.underlying(paths)), 0.0)

    def scale(self, market: Market) -> float:
        return max(market.spot, self.strike or 0.0)

    def terms(self) -> str:
        terms = super().terms() if self.strike is not None else f"{self.right} floating"
        return f"{self.average} {terms} {describe(self.dates)}"

    @property
    def hints(self) -> Hints:
        return _AsianHints(self)


class _AsianHints(StruckHints):
    option: Asian

    def is_continuous(self) -> bool:
        return True

    def averaged(self) -> tuple[PowerProduct, ...]:
        option = self.option
        if option.strike is None:
            return ()
        logs = [
            math.log(close)
            for close in option.closes(list(filter(option.is_fixed, option._past())))
        ]
        times = (*option._past()[len(logs) :], *option._coming())
        if option.average == "geometric":
            share = 1 / (len(logs) + len(times))
            return (PowerProduct(times, (share,) * len(times), share * sum(logs)),)
        return (*(PowerProduct((), (), log) for log in logs), *map(PowerProduct.price_at, times))

    def claim(self) -> Claim | None:
        option = self.option
        if option.strike is not None and option.average == "geometric":
            return Claim(self.averaged()[0], option.sign, option.strike)
        return None

    def _average_near_forwards(self, market: Market) -> PowerProduct:
        """The product that has the average's value and slopes when each price is its forward."""
        option = self.option
        fixed = option.closes(list(filter(option.is_fixed, option._past())))
        times = (*option._past()[len(fixed) :], *option._coming())
        logs = np.append(np.log(fixed), market.log_forward(times))
        weights, log_average = np.full(len(logs), 1 / len(logs)), logs.mean()
        if option.average == "arithmetic":
            log_average = np.logaddexp.reduce(logs) - math.log(len(logs))
            weights *= np.exp(logs - log_average)
        weights, logs = weights[len(fixed) :], logs[len(fixed) :]
        return PowerProduct(times, tuple(weights.tolist()), float(log_average - weights @ logs))

    def edges(self, market: Market) -> tuple[Edge, ...] | None:
        if self.claim():
            return super().edges(market)
        average = self._average_near_forwards(market)
        if self.option.strike is not None:
            return (Edge(average, self.option.strike),)
        weights = (*(-weight for weight in average.weights), 1.0)
        ratio = PowerProduct((*average.times, self.option.maturity), weights, -average.log_factor)
        return (Edge(ratio, 1.0),)

    def grows_with(self) -> PowerProduct | None:
        return (
            super().grows_with()
            if self.option.strike is not None
            else PowerProduct.price_at(self.option.maturity)
        )
