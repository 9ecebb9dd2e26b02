"""Swaps and options on discretely sampled variance."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import day_of, shown
from wmsv_cli.model.limits import MAX_PARAMETER
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.values import (
    NUMBER_SCHEMA,
    Keyword,
    NonNegative,
    Number,
    between,
    number,
    within,
)
from wmsv_cli.products.base import Option, Right
from wmsv_cli.products.dates import describe, starts_today
from wmsv_cli.products.edges import Edge
from wmsv_cli.products.hints import Hints
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.returns import OnReturns, ReturnsHints
from wmsv_cli.transforms.scenario import Scenario
from wmsv_cli.typed_text import tidy

_SUSPECT_VARIANCE = 0.15
"""As a variance this is a volatility of 39%, so a strike above it was more likely a volatility."""
_NEGLIGIBLE = 1e-3
"""A share of a trade's life."""


class _Percentage(float):
    """A number that was typed with a per cent sign."""


def _variance(value: object) -> float:
    variance: float = within(number, 0, MAX_PARAMETER)(value)
    typed = isinstance(value, _Percentage) or tidy(str(value)).endswith("%")
    return _Percentage(variance) if typed else variance


Variance = Annotated[
    float, PlainValidator(_variance), PlainSerializer(float), WithJsonSchema(NUMBER_SCHEMA)
]


class OnVariance(OnReturns):
    """Realised variance is the sum of squared log-returns over the years from start to maturity."""

    annualisation: Annotated[Number, between(1e-3, 1e6)] | None = None
    """The returns that count as a year, such as 252, instead of the calendar's years."""

    def _years(self) -> float:
        if self.annualisation is None:
            return self.maturity - self.start
        dates = self.dates
        count = dates if isinstance(dates, int) else len(dates) - (not starts_today(dates))
        return count / self.annualisation

    def _annualised(self, coming_squares: Floats, spot: float) -> Floats:
        total = coming_squares + np.square(self.past_returns(spot)).sum()
        return np.asarray(total / (self._years() or np.inf))

    def realised(self, paths: Paths) -> Floats:
        returns = self.coming_returns(paths)
        return self._annualised(np.einsum("pt,pt->p", returns, returns), paths.spot)

    def state(self, market: Market) -> Iterator[str]:
        yield from super().state(market)
        last = self.maturity if isinstance(self.dates, int) else self.dates[-1]
        spare = self.maturity - last
        if self.annualisation is None and day_of(last) and spare > _NEGLIGIBLE * self._years():
            yield (
                f"its returns end on {shown(last)}, but their variance is spread over the time "
                "to maturity; set annualisation, such as 252, to count returns instead"
            )

    @property
    def hints(self) -> Hints:
        return _VarianceHints(self)


class StruckInVariance(OnVariance):
    """Has either `strike`, which is a variance, or its root `vol_strike`."""

    strike: Variance | None = None
    vol_strike: NonNegative | None = None

    @model_validator(mode="after")
    def _has_one_strike(self) -> Self:
        if self.strike is None and self.vol_strike is None:
            raise problem_at(("strike",), "is missing; add it, as a variance, or add vol_strike")
        if self.strike is not None and self.vol_strike is not None:
            raise problem_at(("vol_strike",), "is the root of strike; keep one of them")
        return self

    @property
    def variance_strike(self) -> float:
        return self.strike or (self.vol_strike or 0.0) ** 2

    def _strike_in_words(self) -> str:
        strike = self.variance_strike
        return f"strike: {strike:g} is a variance, which is a volatility of {strike**0.5:.1%}"

    def state(self, market: Market) -> Iterator[str]:
        yield from super().state(market)
        if isinstance(self.strike, _Percentage):
            yield f"{self._strike_in_words()}; vol_strike takes a volatility"

    def slips(self, market: Market) -> Iterator[str]:
        strike = self.strike or 0.0
        if isinstance(strike, _Percentage) or strike >= _SUSPECT_VARIANCE:
            meant = f"{strike if strike >= 4 else 100 * strike:g}%"
            yield f"{self._strike_in_words()}; if you mean {meant}, write vol_strike: {meant}"
        yield from _slips_of_volatility("vol_strike", self.vol_strike or 0.0)

    def terms(self) -> str:
        by_root = self.vol_strike is not None
        strike = f"vol={self.vol_strike:.10g}" if by_root else f"K={self.strike:.10g}"
        return f"{strike} {describe(self.dates)}"


def _slips_of_volatility(key: str, volatility: float) -> Iterator[str]:
    if volatility >= 4:
        yield f"{key}: {volatility:g} means {volatility:.0%}; or write {volatility:g}%"


class VarianceSwap(StruckInVariance):
    """Pays realised variance less the strike."""

    type: Annotated[Literal["variance_swap"], Keyword] = "variance_swap"

    def settle(self, squared_returns: Floats, spot: float | None = None) -> Floats:
        """The payoff, from the coming squared log-returns along the last axis."""
        spot = spot or self.history(1.0).spot
        return self._annualised(squared_returns.sum(axis=-1), spot) - self.variance_strike

    def payoff(self, paths: Paths) -> Floats:
        return self.realised(paths) - self.variance_strike

    @property
    def hints(self) -> Hints:
        return _VarianceSwapHints(self)


class VarianceOption(StruckInVariance):
    """A call or a put on realised variance."""

    type: Annotated[Literal["variance_option"], Keyword] = "variance_option"
    right: Right

    def payoff(self, paths: Paths) -> Floats:
        gain = self.realised(paths) - self.variance_strike
        return np.maximum(gain if self.right == "call" else -gain, 0.0)

    def terms(self) -> str:
        return f"{self.right} {super().terms()}"


class VolatilitySwap(OnVariance):
    """Pays the root of realised variance less `strike`, which is a volatility."""

    synonyms: ClassVar[dict[str, str]] = {"vol_strike": "strike"}

    type: Annotated[Literal["volatility_swap"], Keyword] = "volatility_swap"
    strike: NonNegative

    def payoff(self, paths: Paths) -> Floats:
        return np.sqrt(self.realised(paths)) - self.strike

    def slips(self, market: Market) -> Iterator[str]:
        return _slips_of_volatility("strike", self.strike)

    def terms(self) -> str:
        return f"K={self.strike:.10g} {describe(self.dates)}"


class _VarianceHints(ReturnsHints):
    option: OnVariance

    def edges(self, market: Market) -> tuple[Edge, ...]:
        return ()

    def grows_with(self) -> None:
        return None

    def control_options(self) -> tuple[Option, ...]:
        option = self.option
        swap = VarianceSwap(
            dates=option.dates,
            maturity=option.maturity,
            strike=0,
            annualisation=option.annualisation,
        )
        return (option.shares_history(swap),)


class _VarianceSwapHints(_VarianceHints):
    option: VarianceSwap

    def has_transform(self, market: Market) -> bool:
        return not market.dividend_times(self.option.maturity)

    def transform_price(self, scenario: Scenario) -> float:
        option = self.option
        times, spot = option.schedule(scenario.market), scenario.market.spot
        drifts = np.diff(scenario.log_forward([0.0, *times]))
        drifts[0] += option.running_return(spot)
        squares = scenario.process.squared_returns(times, drifts)
        payoff = option.settle(squares[1:] if option.start > 0 else squares, spot)
        return float(payoff * scenario.discount(option.maturity))

    def control_options(self) -> tuple[Option, ...]:
        return ()
