"""The contract that every option meets."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Annotated, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, WithJsonSchema, field_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.basket import Basket
from wmsv_cli.model.by_asset import asset_name
from wmsv_cli.model.days import Day, When, day_of, shown
from wmsv_cli.model.limits import MAX_PRICE, MIN_PRICE
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import Record, problem_at
from wmsv_cli.model.times import merged
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.model.values import Keyword, Number, between, number, within, word
from wmsv_cli.products.dates import doubts_about, is_dated, placed, rule_of
from wmsv_cli.products.hints import Hints, StruckHints
from wmsv_cli.products.history import History, MissingFixing
from wmsv_cli.products.lag import Lag, delayed
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.payments import Choices, Payments, discounts
from wmsv_cli.products.tags import Labels, Tags

MAX_NAME = 200


def _name(value: object) -> str:
    if not isinstance(value, str | int | float) or len(str(value)) > MAX_NAME:
        raise ValueError(f"must be text of at most {MAX_NAME} characters; put it in quotes")
    return str(value)


def right_of(value: object) -> object:
    """Accept `c` and `p` for call and put."""
    return {"c": "call", "p": "put"}.get(str(word(value)), word(value))


def _strike(value: object, info: ValidationInfo) -> float:
    basket = info.data.get("basket")  # an invalid one is not there, and has an error of its own
    is_free = basket.is_sum_of_several if basket else "basket" not in info.data
    return float(within(number, -MAX_PRICE if is_free else MIN_PRICE, MAX_PRICE)(value))


Strike = Annotated[Number, BeforeValidator(_strike)]
"""A price, which on a sum of several may be 0 or less."""
Right = Annotated[Literal["call", "put"], BeforeValidator(right_of)]
Name = Annotated[str, BeforeValidator(_name), WithJsonSchema({"type": ["string", "number"]})]


class Option(Record):
    """A trade: a timeline on which it looks at the paths, and the dated payments that follow."""

    type: str
    maturity: When
    name: Name | None = None
    notional: Annotated[Number, between(-MAX_PRICE, MAX_PRICE)] = 1.0
    quantity: Annotated[Literal["price"], Keyword] = "price"
    """What is wanted of the option. Tables of reference prices carry this key."""
    tags: Tags = Field(default_factory=Labels)
    mark: Annotated[Number, between(-(MAX_PRICE**2), MAX_PRICE**2)] | None = None
    """Another system's value for the position, notional included."""
    asset: Annotated[Name, BeforeValidator(asset_name)] | None = None
    basket: Basket | None = None
    """What it reads as its price, where the market has several assets: one of the two."""
    ticker: Name | None = Field(default=None, alias="underlying")
    """The key `underlying`, which picks the trade's model. A method has that name."""
    trade_date: Day | None = None
    premium: Annotated[Number, between(-(MAX_PRICE**2), MAX_PRICE**2)] | None = None
    """What was paid for the whole position, which is negative if it was received."""
    payment_lag: Lag = 0.0
    funding_spread: Annotated[Number, between(-1, 1)] = 0.0
    """What is added to the rate that discounts its payments. It changes no forward."""

    needs_x: ClassVar[bool] = False
    is_discounted: ClassVar[bool] = True
    """False for a future, whose price is its expected settlement."""
    exercisable: ClassVar[bool] = False
    """Whether the payments also depend on the holder's or the issuer's choices."""
    chooser: ClassVar[int] = 1
    """Who makes those choices: 1 for the holder, and −1 for the issuer."""
    reads_all_assets: ClassVar[bool] = False
    """Whether it can do without an `asset` or a `basket` where the market has several."""
    takes_any_level: ClassVar[bool] = False
    """Whether its payments make sense on a spread, which can fall below 0."""

    _history: History | None = None
    _halvings: int = 0

    @field_validator("basket")
    @classmethod
    def _without_asset(cls, basket: Basket, info: ValidationInfo) -> Basket:
        if info.data.get("asset") is not None:
            raise problem_at((), "stands instead of `asset`; keep one of the two")
        return basket

    def booked(self, history: History) -> Self:
        """A copy with its dates as years and its history attached. For `Config`'s validation."""
        fields = dict(self)
        dated = [key for key, value in self if is_dated(value) and key != "trade_date"]
        if not (dated or self.remembers_today() or history.assets or self.payment_lag):
            return self
        for key in dated:
            try:
                fields[key] = placed(fields[key], history.today, fields["maturity"])
            except ValueError as error:
                raise problem_at((key,), error, day_of(fields[key]) or {}) from None
        option = self.model_validate(fields)
        option._history = history
        try:
            if not option.is_over:
                option.check_history()
                if option.maturity < 0 and not option.reads_all_assets:
                    option.payments(Paths.without_dates(history.spot))  # for its last fixings
        except MissingFixing as error:
            closed = ", or list a day without trading in `closed`"
            remedy = "add it" + closed * any(rule_of(value) is not None for _, value in self)
            raise problem_at((), f"{error}, which {option.label} needs; {remedy}") from None
        return option

    def replace(self, **changes: object) -> Self:
        return self.shares_history(super().replace(**changes))

    def shares_history(self, other: "AnOption") -> "AnOption":
        """`other`, a new option on some of the same dates, with this one's history."""
        other._history, other._halvings = self._history, self._halvings
        return other

    def history(self, spot: float) -> History:
        """What `Config` attached. Outside a config, all that is known is `spot`."""
        return self._history or History(spot)

    def remembers_today(self) -> bool:
        """Whether it needs a history even if it has no calendar date."""
        return False

    def check_history(self) -> None:
        """Read every fixing that the payments need, so that a missing one is found at once."""

    def closes(self, times: Sequence[float], spot: float = 1.0) -> list[float]:
        """The prices at times that have been reached. Today's is `spot`, unless it is a fixing."""
        return self.history(spot).closes(times, spot)

    def is_fixed(self, time: float) -> bool:
        """Whether the price at a time stays as it is when spot moves."""
        return time < 0 or (time == 0 and self.history(1.0).given(time) is not None)

    def final_price(self, paths: Paths) -> Floats:
        """The price on the last date of the schedule, or today's for a trade that expires now."""
        if len(paths.times):
            return paths.on_last_date()
        return np.array(self.closes([self.maturity], paths.spot))

    def with_maturity(self, *times: float) -> tuple[float, ...]:
        """A schedule of those among the times and the maturity that are after today."""
        return merged(*(time for time in (*times, self.maturity) if time > 0))

    def schedule(self, market: Market) -> tuple[float, ...]:
        """The increasing times, all after today, at which the payments look at the paths."""
        return self.with_maturity()

    @abstractmethod
    def payoff(self, paths: Paths) -> Floats:
        """What each path pays at maturity."""

    def payments(self, paths: Paths) -> Payments:
        """All that each path pays, for a notional of 1, by the dates on which it falls due."""
        payment = Payments.at(self.maturity, self.payoff(paths))
        return payment._replace(discounted=self.is_discounted)

    def choices(self, paths: Paths, market: Market) -> Choices:
        """Where an `exercisable` trade may be ended, and what that pays."""
        raise NotImplementedError

    def trade_in(self, market: Market) -> "tuple[Option, Market]":
        """The trade as it was booked, and the market of the one price that it reads."""
        return self, market

    def paid_at(self, time: float) -> float:
        """When a payment that falls due at a time is made."""
        if not self.payment_lag:
            return time
        rule = rule_of(dict(self).get("dates"))
        return delayed(float(time), self.payment_lag, self.history(1.0).today, rule)

    @property
    def is_over(self) -> bool:
        """Whether its last payment was made before today."""
        return self.maturity < 0 and self.paid_at(self.maturity) < 0

    def as_paid(self, payments: Payments) -> Payments:
        """Payments that fall due, as they are made and discounted. Those already made are gone."""
        if self.payment_lag:
            times = np.array([self.paid_at(time) for time in payments.times.tolist()])
            payments = payments._replace(times=times)
        return payments._replace(spread=self.funding_spread).from_today()

    def paid(self, paths: Paths) -> Payments:
        """What each path has still to pay, on the days on which it does."""
        return self.as_paid(self.payments(paths))

    def discount(self, scenario: Scenario) -> float:
        """Today's value of 1 that falls due at maturity."""
        if not self.is_discounted:
            return 1.0
        return float(discounts(scenario, self.paid_at(self.maturity), self.funding_spread))

    def settlement(self, market: Market) -> Payments | None:
        """The payments, as one path, if nothing is left to chance. The trade is not simulated."""
        if self.is_over:
            return Payments.certain(0.0, 0.0)
        if self.maturity > 0 and self.schedule(market):
            return None
        return self.paid(Paths.today(market))

    def coarser_schedule(self, market: Market, stride: int) -> tuple[float, ...]:
        """If a grid stands in for continuous watching, the schedule with fewer of its dates."""
        return ()

    def on_finer_grid(self, halvings: int) -> Self:
        """A copy whose default grid for continuous watching has its steps halved so many times."""
        option = self.model_copy()
        option._halvings = halvings
        return option

    def remarks(self, market: Market) -> tuple[str, ...]:
        """What a reader of the price should know about the trade's state."""
        if self.is_over:
            return (f"expired on {shown(self.maturity)}, so it is worth 0",)
        return (*self._timing(), *self.state(market), *self._doubts_about_dates())

    def _timing(self) -> Iterator[str]:
        if self.maturity == 0:
            yield "expires today, so it is worth its payoff"
        elif self.maturity < 0:
            yield f"expired on {shown(self.maturity)}, and its last payment is not yet made"
        if isinstance(lag := self.payment_lag, float) and lag >= 1:
            yield f"its payment_lag of {lag:g} is in years; for business days write {lag:g}d"

    def _doubts_about_dates(self) -> Iterator[str]:
        return doubts_about(dict(self).get("dates"), self.maturity)

    def state(self, market: Market) -> Iterator[str]:
        """The remarks on a trade that has not expired."""
        return iter(())

    def slips(self, market: Market) -> Iterator[str]:
        """Warnings about terms that are valid but look like a mistake of units."""
        return iter(())

    def scale(self, market: Market) -> float:
        """The order of a large payoff."""
        return float(market.spots.mean()) if market.assets else market.spot

    def terms(self) -> str:
        """What tells this option from others of its type."""
        return ""

    @property
    def label(self) -> str:
        """The name, or else a short description."""
        if self.name is not None:
            return self.name
        end = f"T={shown(self.maturity)}" if self.maturity or day_of(self.maturity) else ""
        return " ".join(filter(None, [self.type, self.terms(), end]))

    @property
    def hints(self) -> Hints:
        """What the estimators and the transforms may assume about the payoff."""
        return Hints(self)


AnOption = TypeVar("AnOption", bound=Option)


def far_from_the_money(strike: float | None, level: float, unit: str = "a price") -> Iterator[str]:
    if strike and not 0.02 < strike / level < 50:
        yield f"strike: {strike:g} is {unit}, and is very far from the money"


class StruckOption(Option):
    """A call or a put on some function of the path, by default the final price."""

    right: Right
    strike: Strike

    @property
    def sign(self) -> int:
        return 1 if self.right == "call" else -1

    def underlying(self, paths: Paths) -> Floats:
        return self.final_price(paths)

    def slips(self, market: Market) -> Iterator[str]:
        return far_from_the_money(self.strike, market.spot)

    def intrinsic(self, level: Floats) -> Floats:
        return np.maximum(level - self.strike if self.sign > 0 else self.strike - level, 0.0)

    def payoff(self, paths: Paths) -> Floats:
        return self.intrinsic(self.underlying(paths))

    def scale(self, market: Market) -> float:
        return max(market.spot, abs(self.strike))

    def terms(self) -> str:
        return f"{self.right} K={self.strike:.10g}"

    @property
    def hints(self) -> Hints:
        return StruckHints(self)
