"""Swaps on how the returns of two assets move together."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema, model_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.by_asset import asset_name
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.model.values import Keyword, Number, Signed, between, is_list
from wmsv_cli.products.dates import describe
from wmsv_cli.products.edges import Edge
from wmsv_cli.products.hints import Hints
from wmsv_cli.products.history import History, check_known
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.returns import OnLogReturns

_SUSPECT_COVARIANCE = 0.15
"""That of two volatilities of 39% that move as one. A strike above it was likely a correlation."""


def _two_names(value: Any) -> tuple[str, ...]:
    if not is_list(value) or len(value) != 2:
        raise ValueError("must list two assets, such as [A, B]")
    return tuple(map(asset_name, value))


class OnPair(OnLogReturns):
    """On the log-returns of two assets between `dates`. Their means are not taken out."""

    assets: Annotated[
        tuple[str, str], BeforeValidator(_two_names), WithJsonSchema({"type": "array"})
    ]
    strike: Signed

    reads_all_assets: ClassVar[bool] = True

    @model_validator(mode="after")
    def _has_no_basket(self) -> Self:
        for key in ("asset", "basket"):
            if getattr(self, key) is not None:
                raise problem_at((key,), "does not apply to a swap on two `assets`; remove it")
        return self

    def _legs(self) -> Iterator[tuple[Observable, Self]]:
        """Each asset, and a copy of the swap that has that asset's history."""
        histories = self.history(1.0).assets
        for name in self.assets:
            leg = self.model_copy()
            leg._history = histories[name]
            yield Observable.asset(list(histories).index(name), len(histories)), leg

    def booked(self, history: History) -> Self:
        for name in self.assets:
            check_known(name, list(history.assets), ("assets",))
        return super().booked(history)

    def _markets(self, market: Market) -> list[Market]:
        return [market.each[asset.members[0]] for asset, _ in self._legs()]

    def check_history(self) -> None:
        for _, leg in self._legs():
            leg.closes(self._past())

    def products(self, paths: Paths) -> Floats:
        """The sums of the products of the returns, of shape (2, 2, paths)."""
        seen = [(leg, paths.of(asset)) for asset, leg in self._legs()]
        past = np.array([leg.past_returns(own.spot) for leg, own in seen])
        a, b = (leg.coming_returns(own) for leg, own in seen)
        aa, ab, bb = (np.einsum("pt,pt->p", *pair) for pair in ((a, a), (a, b), (b, b)))
        return np.asarray(np.array([[aa, ab], [ab, bb]]) + (past @ past.T)[..., None])

    def terms(self) -> str:
        return f"{','.join(self.assets)} K={self.strike:.10g} {describe(self.dates)}"

    @property
    def hints(self) -> Hints:
        return _PairHints(self)


class CovarianceSwap(OnPair):
    """Pays the sum of the products of the returns, over the years to maturity, less the strike."""

    type: Annotated[Literal["covariance_swap"], Keyword] = "covariance_swap"
    annualisation: Annotated[Number, between(1e-3, 1e6)] | None = None
    """The returns that count as a year, such as 252, instead of the calendar's years."""

    def settle(self, total: Floats) -> Floats:
        return total / (self.years(self.annualisation) or np.inf) - self.strike

    def payoff(self, paths: Paths) -> Floats:
        return self.settle(self.products(paths)[0, 1])

    def slips(self, market: Market) -> Iterator[str]:
        if abs(self.strike) >= _SUSPECT_COVARIANCE:
            yield f"strike: {self.strike:g} is a covariance, such as 0.6 x 20% x 25% = 0.03"

    @property
    def hints(self) -> Hints:
        return _CovarianceHints(self)


class CorrelationSwap(OnPair):
    """Pays realised correlation less the strike. It is 0 if either asset never moves."""

    type: Annotated[Literal["correlation_swap"], Keyword] = "correlation_swap"
    strike: Annotated[Number, between(-1, 1)]

    def payoff(self, paths: Paths) -> Floats:
        (aa, ab), (_, bb) = self.products(paths)
        size = np.sqrt(aa * bb)
        return np.asarray(ab / np.where(size == 0, np.inf, size) - self.strike)


class _PairHints(Hints):
    option: OnPair

    def is_continuous(self) -> bool:
        return True

    def moves_with_spot(self, market: Market) -> bool:
        option = self.option
        is_fixed = any(leg.is_fixed(time) for _, leg in option._legs() for time in option._past())
        return is_fixed or bool(market.dividend_times(option.maturity))

    def edges(self, market: Market) -> tuple[Edge, ...]:
        return ()

    def grows_with(self) -> None:
        return None

    def underlyings(self, market: Market) -> tuple[Observable, ...]:
        first, second = (asset for asset, _ in self.option._legs())
        mean = tuple((np.add(first.weights, second.weights) / 2).tolist())
        return Observable("geometric", mean), first, second


class _CovarianceHints(_PairHints):
    option: CovarianceSwap

    def has_transform(self, market: Market) -> bool:
        return self.option.has_plain_returns(market)

    def transform_price(self, scenario: Scenario) -> float:
        """The product of two returns is twice the square of their mean, less half their squares."""
        option, market = self.option, scenario.market
        times, legs = option.schedule(market), [leg for _, leg in option._legs()]
        views = [scenario.marginal(each) for each in self.underlyings(market)]
        spots = [view.market.spot for view in views[1:]]
        running = [leg.running_return(spot) for leg, spot in zip(legs, spots, strict=True)]
        squares = []
        for view, so_far in zip(views, [sum(running) / 2, *running], strict=True):
            drifts = np.diff(view.log_forward([0.0, *times]))
            drifts[0] += so_far
            squares.append(
                view.process.squared_returns(times, drifts)[int(option.start > 0) :].sum()
            )
        past = np.dot(*(leg.past_returns(spot) for leg, spot in zip(legs, spots, strict=True)))
        total = past + np.dot([2, -0.5, -0.5], squares)
        return float(option.settle(total) * option.discount(scenario))
