"""The contract that every option meets."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from wmsv_cli.arrays import Floats
from wmsv_cli.model.limits import MAX_PRICE
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import Record
from wmsv_cli.model.values import Keyword, Number, Price, Time, between, word
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.payments import Payments
from wmsv_cli.transforms.scenario import PowerProduct, Scenario

_MAX_NAME = 200


def _name(value: object) -> str:
    if not isinstance(value, str | int | float) or len(str(value)) > _MAX_NAME:
        raise ValueError(f"must be text of at most {_MAX_NAME} characters; put it in quotes")
    return str(value)


def right_of(value: object) -> object:
    """Accept `c` and `p` for call and put."""
    return {"c": "call", "p": "put"}.get(str(word(value)), word(value))


Right = Annotated[Literal["call", "put"], BeforeValidator(right_of)]
Name = Annotated[str, BeforeValidator(_name), WithJsonSchema({"type": ["string", "number"]})]


class Claim(NamedTuple):
    """A call (sign 1) or a put (sign −1), plain or digital, on a product of powers of prices."""

    on: PowerProduct
    sign: int
    strike: float
    digital: bool = False


class Option(Record):
    """A trade: a timeline on which it looks at the paths, and the dated payments that follow."""

    type: str
    maturity: Time
    name: Name | None = None
    notional: Annotated[Number, between(-MAX_PRICE, MAX_PRICE)] = 1.0
    quantity: Annotated[Literal["price"], Keyword] = "price"
    """What is wanted of the option. Tables of reference prices carry this key."""

    needs_x: ClassVar[bool] = False
    is_discounted: ClassVar[bool] = True
    """False for a future, whose price is its expected settlement."""
    resets: ClassVar[bool] = False
    """Whether the payoff may bend within each period, so that Greeks need short steps."""
    exercisable: ClassVar[bool] = False
    """Whether the payments also depend on the holder's choices."""

    def schedule(self, market: Market) -> tuple[float, ...]:
        """The increasing times, all after today, at which the payments look at the paths."""
        return (self.maturity,)

    @abstractmethod
    def payoff(self, paths: Paths) -> Floats:
        """What each path pays at maturity."""

    def payments(self, paths: Paths) -> Payments:
        """All that each path pays, for a notional of 1."""
        payment = Payments.at(self.maturity, self.payoff(paths))
        return payment._replace(discounted=self.is_discounted)

    def settlement(self, market: Market) -> Payments | None:
        """The payments, as one path, if nothing is left to chance. The trade is not simulated."""
        return None

    def grid_errors(self, paths: Paths) -> tuple[Payments, ...]:
        """Payments whose values estimate, each for one cause, what a grid leaves in the price."""
        return ()

    def remarks(self, market: Market) -> tuple[str, ...]:
        """What a reader of the price should know about the trade's state."""
        return ()

    def is_continuous(self) -> bool:
        """Whether a small move of the whole path moves the payments only a little."""
        return False

    def moves_with_spot(self, market: Market) -> bool:
        """False if the price is the same for any spot, as it is for a payoff on future returns."""
        return True

    def is_kinked_at_spot(self, market: Market) -> bool:
        """Whether the price has one delta just above today's spot and another just below."""
        return False

    def has_transform(self, market: Market) -> bool:
        """Whether `fourier` can price it: through `claim`, or else through `transform_price`."""
        return self.claim() is not None and not market.dividend_times(self.maturity)

    def transform_price(self, scenario: Scenario) -> float:
        """Today's value for a notional of 1, where there is a transform but no `claim`."""
        raise NotImplementedError

    def claim(self) -> Claim | None:
        """The same payoff in the form that `fourier` prices, if it has one."""
        return None

    def grows_with(self) -> PowerProduct | None:
        """What the payoff grows in proportion to; None if all its moments are finite."""
        return PowerProduct.price_at(self.maturity)

    def control_options(self) -> "tuple[Option, ...]":
        """Options with a transform price that move with this one, as control variates."""
        return ()

    def legs(self) -> tuple[PowerProduct, ...]:
        """Where the payoff is a plain call or put, the quantities whose mean is the underlying."""
        return ()

    def scale(self, market: Market) -> float:
        """The order of a large payoff."""
        return market.spot

    def distance_to_jump(self, market: Market) -> float:
        """How far log-spot may move before the price, seen from the first date, has a jump."""
        return np.inf

    def terms(self) -> str:
        """What tells this option from others of its type."""
        return ""

    @property
    def label(self) -> str:
        """The name, or else a short description."""
        if self.name is not None:
            return self.name
        return " ".join(filter(None, [self.type, self.terms(), f"T={self.maturity:.6g}"]))


class StruckOption(Option):
    """A call or a put on some function of the path, by default the final price."""

    right: Right
    strike: Price

    @property
    def sign(self) -> int:
        return 1 if self.right == "call" else -1

    def underlying(self, paths: Paths) -> Floats:
        return np.exp(paths.log_price[:, -1])

    def is_continuous(self) -> bool:
        return bool(self.legs())

    def intrinsic(self, level: Floats) -> Floats:
        return np.maximum(level - self.strike if self.sign > 0 else self.strike - level, 0.0)

    def payoff(self, paths: Paths) -> Floats:
        return self.intrinsic(self.underlying(paths))

    def grows_with(self) -> PowerProduct | None:
        if self.right == "put":
            return None
        return self.legs()[-1] if self.legs() else super().grows_with()

    def scale(self, market: Market) -> float:
        return max(market.spot, self.strike)

    def terms(self) -> str:
        return f"{self.right} K={self.strike:.10g}"
