"""Options on the price at one date."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import ValidationInfo, field_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import WhenOrNow, are_years, day_of, shown
from wmsv_cli.model.market import Market
from wmsv_cli.model.times import before
from wmsv_cli.model.transforms.scenario import PowerProduct
from wmsv_cli.model.values import Keyword
from wmsv_cli.products.base import StruckOption, far_from_the_money
from wmsv_cli.products.hints import Claim, Hints, StruckHints
from wmsv_cli.products.paths import Paths


class European(StruckOption):
    """Pays (S_T − K)⁺ or (K − S_T)⁺."""

    type: Annotated[Literal["european"], Keyword] = "european"

    takes_any_level: ClassVar[bool] = True

    @property
    def hints(self) -> Hints:
        return _EuropeanHints(self)


class Digital(StruckOption):
    """Pays 1 if S_T > K (call) or S_T ≤ K (put)."""

    type: Annotated[Literal["digital"], Keyword] = "digital"

    takes_any_level: ClassVar[bool] = True

    def payoff(self, paths: Paths) -> Floats:
        return np.asarray(((self.underlying(paths) > self.strike) == (self.sign > 0)).astype(float))

    def scale(self, market: Market) -> float:
        return 1.0

    @property
    def hints(self) -> Hints:
        return _DigitalHints(self)


class ForwardStart(StruckOption):
    """A call or a put on S_T / S_start, for a notional of 1."""

    type: Annotated[Literal["forward_start"], Keyword] = "forward_start"
    start: WhenOrNow

    @field_validator("start")
    @classmethod
    def _before_maturity(cls, start: float, info: ValidationInfo) -> float:
        maturity = info.data.get("maturity", np.inf)
        if are_years(start, maturity) and not before(start, maturity):
            raise ValueError("must come before the maturity")
        return start if day_of(start) or before(0.0, start) else 0.0

    def schedule(self, market: Market) -> tuple[float, ...]:
        return self.with_maturity(self.start)

    def check_history(self) -> None:
        if self.start < 0:
            self.closes([self.start])

    def underlying(self, paths: Paths) -> Floats:
        if self.is_fixed(self.start):
            return self.final_price(paths) / self.closes([self.start])[0]
        return np.exp(paths.log_returns[:, -1])

    def slips(self, market: Market) -> Iterator[str]:
        return far_from_the_money(self.strike, 1.0, "a share of the price at the start")

    def scale(self, market: Market) -> float:
        return max(1.0, self.strike)

    def terms(self) -> str:
        return f"{super().terms()} start={shown(self.start)}"

    @property
    def hints(self) -> Hints:
        return _ForwardStartHints(self)


def as_european(option: StruckOption) -> European:
    """The European option with the same right, strike and maturity."""
    return European(right=option.right, strike=option.strike, maturity=option.maturity)


class _EuropeanHints(StruckHints):
    option: European

    def averaged(self) -> tuple[PowerProduct, ...]:
        return (PowerProduct.price_at(self.option.maturity),)

    def claim(self) -> Claim:
        return Claim(self.averaged()[0], self.option.sign, self.option.strike)


class _DigitalHints(StruckHints):
    option: Digital

    def claim(self) -> Claim:
        return Claim(
            PowerProduct.price_at(self.option.maturity),
            self.option.sign,
            self.option.strike,
            digital=True,
        )

    def grows_with(self) -> None:
        return None


class _ForwardStartHints(StruckHints):
    option: ForwardStart

    def averaged(self) -> tuple[PowerProduct, ...]:
        option = self.option
        if option.is_fixed(option.start):
            return (
                PowerProduct((option.maturity,), (1.0,), -math.log(*option.closes([option.start]))),
            )
        return (PowerProduct((option.start, option.maturity), (-1.0, 1.0)),)

    def claim(self) -> Claim:
        return Claim(self.averaged()[0], self.option.sign, self.option.strike)

    def moves_with_spot(self, market: Market) -> bool:
        return self.option.is_fixed(self.option.start) or bool(
            market.dividend_times(self.option.maturity)
        )
