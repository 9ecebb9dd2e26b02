"""Options that the touch of a barrier starts or ends."""

import math
import re
from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, ValidationInfo, field_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import shown
from wmsv_cli.model.limits import MAX_PRICE
from wmsv_cli.model.market import Market
from wmsv_cli.model.times import before
from wmsv_cli.model.transforms.scenario import PowerProduct
from wmsv_cli.model.values import Flag, Keyword, Number, Price, between, word
from wmsv_cli.products.base import StruckOption
from wmsv_cli.products.dates import describe
from wmsv_cli.products.edges import Edge, watched_edges
from wmsv_cli.products.hints import Claim, Hints, Life, StruckHints
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.payments import Payments
from wmsv_cli.products.watching import STATED, Watched


def _kind(value: object) -> object:
    """Accept `down-and-out` for down_out, and `knock-in` for in."""
    text = word(value)
    return re.sub(r"(and|&|knock)_", "", text) if isinstance(text, str) else text


class Knock(Watched, StruckOption):
    """A European option that starts or ends when the price first leaves a range."""

    kind: str
    rebate: Annotated[Number, between(0, MAX_PRICE)] = 0.0
    """A knock-out pays it at the touch, and a knock-in at maturity if there was none."""
    touched: Flag | None = None
    """Whether a barrier was touched before today. If it is given, no fixing is needed."""

    takes_any_level: ClassVar[bool] = True

    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """The lower and the upper barrier: 0 and infinity where there is none."""

    def _levels(self) -> list[float]:
        return [level for level in self.bounds() if 0 < level < math.inf]

    def _knocks_in(self) -> bool:
        return self.kind.endswith("in")

    def _is_outside(self, price: float) -> bool:
        low, high = self.bounds()
        return not low < price < high

    def _first_touch(self) -> float | None:
        """Its time, if it has happened."""
        return self.watch.first_touch(self._history, self._is_outside, self.touched)

    def check_history(self) -> None:
        self._first_touch()

    def _outcome(self) -> bool | None:
        """Whether the European option is paid, once that is certain."""
        if self._first_touch() is not None:
            return self._knocks_in()
        return None if self.watch.coming_dates() else not self._knocks_in()

    @property
    def needs_x(self) -> bool:  # type: ignore[override]
        return self.is_bridged() and self._outcome() is None

    def schedule(self, market: Market) -> tuple[float, ...]:
        if (outcome := self._outcome()) is None:
            return super().schedule(market)
        return self.with_maturity() if outcome else ()

    def _survival(self, paths: Paths, by_date: bool) -> Floats:
        """The chance of no touch by each watched date, or by the last, of shape (dates, paths)."""
        return self.watch.survival(paths, *self.bounds(), by_date)

    def _with_rebates(self, paths: Paths) -> Payments:
        """A rebate between two dates is shared between them, so that its mean time is right."""
        times, alive = self.watch.alive(paths, *self.bounds())
        endings = -np.diff(alive, axis=0, prepend=1.0)
        if self.is_bridged():
            early = endings * (1 - self.watch.touch_shares(paths, *self.bounds(), len(alive)))
            if self.watch.sees_spot:
                times, endings = np.append(0.0, times), np.pad(endings, ((1, 0), (0, 0)))
            else:  # the first row is the window's first instant
                early = early[1:]
            endings[:-1] += early
            endings[1:] -= early
        if before(times[-1], self.maturity):
            times, endings = np.append(times, self.maturity), np.pad(endings, ((0, 1), (0, 0)))
        amounts = self.rebate * endings
        amounts[-1] += alive[-1] * super().payoff(paths)
        endings[-1] += alive[-1]
        return Payments(times, amounts, endings)

    def _certain_payments(self, paths: Paths, is_paid: bool) -> Payments:
        if is_paid:
            return Payments.at(self.maturity, super().payoff(paths))
        if self._knocks_in():
            return Payments.certain(self.maturity, self.rebate)
        if (touch := self._first_touch()) is None or touch == STATED:
            return Payments.certain(0.0, 0.0)
        return Payments.certain(touch, self.rebate)

    def payments(self, paths: Paths) -> Payments:
        if (outcome := self._outcome()) is not None:
            return self._certain_payments(paths, outcome)
        if self.rebate and not self._knocks_in():
            return self._with_rebates(paths)
        plain, (untouched,) = super().payoff(paths), self._survival(paths, by_date=False)
        paid = 1 - untouched if self._knocks_in() else untouched
        amounts, chances = paid * plain, paid * (plain > 0)
        if self.rebate:
            amounts, chances = amounts + self.rebate * untouched, chances + untouched
        return Payments.at(self.maturity, amounts)._replace(endings=chances[None])

    def payoff(self, paths: Paths) -> Floats:
        """All that each path pays, a knock-out's rebate included."""
        return np.asarray(self.payments(paths).amounts.sum(axis=0))

    def state(self, market: Market) -> Iterator[str]:
        knocked = "knocked in" if self._knocks_in() else "knocked out"
        if (touch := self._first_touch()) is not None:
            when = {STATED: "before today", 0.0: "today"}.get(touch, f"on {shown(touch)}")
            cause = ": spot has passed the barrier" if not touch and self.is_bridged() else ""
            is_owed = self.rebate and touch != STATED and self.paid_at(touch) >= 0
            rest = "is worth its rebate" if is_owed else "is worth 0"
            yield f"{knocked} {when}{cause}, so it {'is European' if self._knocks_in() else rest}"
        elif self._outcome() is not None:
            yield f"no date is left on which it could be {knocked}"
        elif self._is_outside(market.spot):
            yield (
                "spot has already passed the barrier, which counts only on its dates; "
                f"if it has been {knocked}, set touched: true"
            )
        if touch is None and self.touched is None:
            yield from self.watch.doubts(self.history(market.spot), self._is_outside)

    def scale(self, market: Market) -> float:
        return max(super().scale(market), self.rebate)

    def terms(self) -> str:
        levels = "..".join(f"{level:.10g}" for level in self._levels())
        rebate = f" rebate={self.rebate:.10g}" if self.rebate else ""
        return f"{self.kind} B={levels}{rebate} {super().terms()} {describe(self.dates)}"

    @property
    def hints(self) -> Hints:
        return _KnockHints(self)


class Barrier(Knock):
    """A European option that a touch of `barrier` starts or ends."""

    type: Annotated[Literal["barrier"], Keyword] = "barrier"
    kind: Annotated[Literal["up_out", "up_in", "down_out", "down_in"], BeforeValidator(_kind)]
    barrier: Price

    def bounds(self) -> tuple[float, float]:
        return (0.0, self.barrier) if self.kind.startswith("up") else (self.barrier, math.inf)


class DoubleBarrier(Knock):
    """A European option that a touch of `lower` or of `upper` starts or ends."""

    type: Annotated[Literal["double_barrier"], Keyword] = "double_barrier"
    kind: Annotated[Literal["in", "out"], BeforeValidator(_kind)]
    lower: Price
    upper: Price

    @field_validator("upper")
    @classmethod
    def _above_lower(cls, upper: float, info: ValidationInfo) -> float:
        if upper <= (lower := info.data.get("lower", 0.0)):
            raise ValueError(f"must be above lower, {lower:g}; swap them if they are reversed")
        return upper

    def bounds(self) -> tuple[float, float]:
        return self.lower, self.upper


class _KnockHints(StruckHints):
    option: Knock

    def averaged(self) -> tuple[PowerProduct, ...]:
        return (PowerProduct.price_at(self.option.maturity),) if self.option._outcome() else ()

    def claim(self) -> Claim | None:
        return (
            Claim(self.averaged()[0], self.option.sign, self.option.strike)
            if self.option._outcome()
            else None
        )

    def edges(self, market: Market) -> tuple[Edge, ...]:
        option = self.option
        at_strike = Edge(PowerProduct.price_at(option.maturity), option.strike)
        times = option.watch.times(market)
        levels = option._levels() if option._outcome() is None else ()
        return (at_strike, *(e for level in levels for e in watched_edges(times, level, True)))

    def grows_with(self) -> PowerProduct | None:
        option = self.option
        last = max(option.watch.coming_dates(), default=0.0)
        is_capped = not option._knocks_in() and option.bounds()[1] < math.inf
        return None if is_capped and not before(last, option.maturity) else super().grows_with()

    def deciding_edges(self, market: Market) -> list[tuple[Edge, ...]]:
        option, (at_strike, *at_levels) = self.option, self.edges(market)
        groups = [(at_strike, *at_levels)]
        if option._knocks_in() and not option._is_outside(market.spot):
            groups.append(tuple(at_levels))
        is_out = option.sign * (math.exp(market.log_forward(option.maturity)) - option.strike) < 0
        return [*groups, (at_strike,)] if is_out and not option.rebate else groups

    def lives(self, market: Market) -> tuple[Life, ...]:
        if self.option._outcome() is not None:
            return ()
        return (Life(self.edges(market), self._alive),)

    def _alive(self, paths: Paths) -> tuple[Floats, Floats]:
        return self.option.watch.alive(paths, *self.option.bounds())

    def distance_to_kink(self, market: Market) -> float:
        return self.distance_to_jump(market) if self.option.watch.sees_spot else math.inf

    def distance_to_jump(self, market: Market) -> float:
        if self.option._outcome() is not None:
            return math.inf
        return min(abs(math.log(level / market.spot)) for level in self.option._levels())
