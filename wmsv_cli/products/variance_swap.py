"""Swaps and options on discretely sampled variance."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from wmsv_cli.arrays import Floats
from wmsv_cli.model.limits import MAX_PARAMETER
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.model.values import (
    NUMBER_SCHEMA,
    Keyword,
    NonNegative,
    number,
    within,
)
from wmsv_cli.products.base import Option, Right
from wmsv_cli.products.edges import Edge, watched_edges
from wmsv_cli.products.hints import Hints
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.realised import OnVariance
from wmsv_cli.products.returns import ReturnsHints
from wmsv_cli.tables.typed_text import tidy

_SUSPECT_VARIANCE = 0.15
"""As a variance this is a volatility of 39%, so a strike above it was more likely a volatility."""


class _Percentage(float):
    """A number that was typed with a per cent sign."""


def _variance(value: object) -> float:
    variance: float = within(number, 0, MAX_PARAMETER)(value)
    typed = isinstance(value, _Percentage) or tidy(str(value)).endswith("%")
    return _Percentage(variance) if typed else variance


Variance = Annotated[
    float, PlainValidator(_variance), PlainSerializer(float), WithJsonSchema(NUMBER_SCHEMA)
]


class StruckInVariance(OnVariance):
    """Has either `strike`, which is a variance, or its root `vol_strike`."""

    strike: Variance | None = None
    vol_strike: NonNegative | None = None

    def _strike_as_volatility(self) -> float:
        """Also checks the strike, as validation calls it first."""
        if self.strike is None and self.vol_strike is None:
            raise problem_at(("strike",), "is missing; add it, as a variance, or add vol_strike")
        if self.strike is not None and self.vol_strike is not None:
            raise problem_at(("vol_strike",), "is the root of strike; keep one of them")
        return self.vol_strike or math.sqrt(self.variance_strike)

    def _gain_per_volatility(self) -> float:
        return 2 * self._strike_as_volatility()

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
        yield from super().slips(market)

    def terms(self) -> str:
        by_root = self.vol_strike is not None
        strike = f"vol={self.vol_strike:.10g}" if by_root else f"K={self.strike:.10g}"
        return f"{strike} {super().terms()}"

    @property
    def hints(self) -> Hints:
        return _VarianceHints(self)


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
        is_plain = self.cap is None and not self.has_corridor
        return _VarianceSwapHints(self) if is_plain else super().hints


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

    def _strike_as_volatility(self) -> float:
        return self.strike

    def _gain_per_volatility(self) -> float:
        return 1.0

    def payoff(self, paths: Paths) -> Floats:
        return np.sqrt(self.realised(paths)) - self.strike

    def slips(self, market: Market) -> Iterator[str]:
        yield from _slips_of_volatility("strike", self.strike)
        yield from super().slips(market)

    def terms(self) -> str:
        return f"K={self.strike:.10g} {super().terms()}"

    @property
    def hints(self) -> Hints:
        return _VarianceHints(self)


class _VarianceHints(ReturnsHints):
    option: OnVariance

    def is_continuous(self) -> bool:
        return not self.option.has_corridor

    def moves_with_spot(self, market: Market) -> bool:
        return self.option.has_corridor or super().moves_with_spot(market)

    def edges(self, market: Market) -> tuple[Edge, ...]:
        option = self.option
        times, levels = option.schedule(market), filter(None, (option.lower, option.upper))
        return tuple(edge for level in levels for edge in watched_edges(times, level, True))

    def deciding_edges(self, market: Market) -> list[tuple[Edge, ...]]:
        return []

    def grows_with(self) -> None:
        return None

    def proxies(self) -> tuple[Option, ...]:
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
        return self.option.has_plain_returns(market)

    def transform_price(self, scenario: Scenario) -> float:
        option = self.option
        times, spot = option.schedule(scenario.market), scenario.market.spot
        drifts = np.diff(scenario.log_forward([0.0, *times]))
        drifts[0] += option.running_return(spot)
        squares = scenario.process.squared_returns(times, drifts)
        payoff = option.settle(squares[1:] if option.start > 0 else squares, spot)
        return float(payoff * option.discount(scenario))

    def proxies(self) -> tuple[Option, ...]:
        return ()
