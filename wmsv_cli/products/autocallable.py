"""Notes that pay coupons and redeem early while the price is high enough."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from wmsv_cli.arrays import Floats
from wmsv_cli.model.days import are_years, shown
from wmsv_cli.model.limits import MAX_DATES, MAX_PRICE
from wmsv_cli.model.market import Market
from wmsv_cli.model.record import problem_at
from wmsv_cli.model.times import locate
from wmsv_cli.model.transforms.scenario import PowerProduct
from wmsv_cli.model.values import Flag, Keyword, NonNegative, is_list, number, within
from wmsv_cli.products.dates import describe, past_times, times_of
from wmsv_cli.products.edges import Edge, spread_out, watched_edges
from wmsv_cli.products.hints import Hints, Life
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.payments import Payments
from wmsv_cli.products.protection import ROUNDING, Protected

_level = within(number, 0, MAX_PRICE)

OneOrEach: TypeAlias = float | tuple[float, ...]


def _levels(value: Any) -> OneOrEach:
    if not is_list(value):
        return float(_level(value))
    if len(value) > MAX_DATES:
        raise ValueError(f"has more levels than the limit of {MAX_DATES} dates")
    return tuple(map(_level, value))


Levels = Annotated[
    OneOrEach,
    PlainValidator(_levels),
    PlainSerializer(lambda levels: levels),
    WithJsonSchema({"type": ["number", "string", "array"]}),
]


class _Observation(NamedTuple):
    """A date, with the prices that earn its coupon and that redeem the note."""

    time: float
    coupon_price: float
    autocall_price: float


class _Past(NamedTuple):
    """What the dates that have been reached leave behind."""

    missed_coupons: int = 0
    due_today: float = 0.0
    redeemed: float | None = None


class Autocallable(Protected):
    """A note of principal 1. Its levels are shares of `initial`, which is by default spot.

    On each date it pays `coupon` at or above `coupon_level`, and with `memory` the missed coupons
    too. At or above `autocall_level` it pays 1 and ends. If it reaches maturity it pays 1 at or
    above `protection_level`, and otherwise S / `initial`. With `protection_dates`, it pays
    min(1, S / `initial`) if the price was below that level on any of them, and otherwise 1.
    """

    type: Annotated[Literal["autocallable"], Keyword] = "autocallable"
    coupon: NonNegative
    autocall_level: Levels = 1.0
    coupon_level: Levels | None = None
    """By default the autocall level."""
    memory: Flag = False

    @model_validator(mode="after")
    def _fits_its_dates(self) -> Self:
        dates = self.dates
        if not are_years(self.maturity, *(dates if isinstance(dates, tuple) else ())):
            return self
        if not isinstance(dates, int | tuple) or self.maturity < 0:
            return self
        if self.initial is None and min(self._times(), default=0) < 0:
            raise problem_at(
                ("initial",),
                "is missing; a note with past dates needs the price at which it was struck, "
                "and that day is not one of its dates",
            )
        count = dates if isinstance(dates, int) else len(self._times())
        for key in ("autocall_level", "coupon_level"):
            if isinstance(levels := getattr(self, key), tuple) and len(levels) != count:
                raise problem_at(
                    (key,), f"needs one level, or one for each of {count} dates", levels
                )
        return self

    def _times(self) -> tuple[float, ...]:
        """Without `initial` the note is struck today, so today is no observation."""
        past = past_times(self.dates, self.maturity)
        if self.initial is None and self.maturity > 0:
            past = tuple(time for time in past if time < 0)
        return (*past, *times_of(self.dates, self.maturity))

    def _observations(self, spot: float) -> list[_Observation]:
        times, unit = self._times(), self._price(1 - ROUNDING, spot)
        coupon_level = self.autocall_level if self.coupon_level is None else self.coupon_level
        levels = (
            np.atleast_1d(each)[-len(times) :] for each in (coupon_level, self.autocall_level)
        )
        prices = (np.broadcast_to(each * unit, len(times)).tolist() for each in levels)
        return list(map(_Observation, times, *prices))

    def _past(self, spot: float) -> _Past:
        missed, due = 0, 0.0
        for time, coupon_price, autocall_price in self._observations(spot):
            if time > 0:
                break
            (close,) = self.history(spot).closes([time])
            earns, ends = close >= coupon_price, close >= autocall_price
            due = earns * self.coupon * (1 + missed) + ends if time == 0 else 0.0
            missed = 0 if earns else missed + self.memory
            if ends:
                return _Past(missed, due, time)
        return _Past(missed, due)

    def check_history(self) -> None:
        if self._past(1.0).redeemed is None:
            super().check_history()

    def schedule(self, market: Market) -> tuple[float, ...]:
        if self.maturity < 0 or self._past(market.spot).redeemed is not None:
            return ()
        return super().schedule(market)

    def payments(self, paths: Paths) -> Payments:
        past, count = self._past(paths.spot), len(paths.log_price)
        if past.redeemed is not None:
            return Payments.certain(0.0, past.due_today)
        times = np.array([0.0, *self._payment_times()])
        amounts, endings = np.zeros((2, len(times), count))
        amounts[0] = past.due_today
        alive, owed = np.ones(count, dtype=bool), np.full(count, 1.0 + past.missed_coupons)
        coming = [date for date in self._observations(paths.spot) if date.time > 0]
        places = locate(paths.times, [date.time for date in coming])
        for row, (date, place) in enumerate(zip(coming, places, strict=True), 1):
            log_price = paths.log_price[:, place]
            earns = alive & (log_price >= _log(date.coupon_price))
            ends = alive & (log_price >= _log(date.autocall_price))
            amounts[row], endings[row] = self.coupon * owed * earns + ends, ends
            alive &= ~ends
            if self.memory:
                owed = 1 + owed * ~earns
        amounts[-1] += alive * self._principal(paths)
        endings[-1] += alive
        first = 0 if past.due_today or len(times) == 1 else 1
        return Payments(times[first:], amounts[first:], endings[first:])

    def payoff(self, paths: Paths) -> Floats:
        """All that each path pays, on whatever date."""
        return np.asarray(self.payments(paths).amounts.sum(axis=0))

    def state(self, market: Market) -> Iterator[str]:
        missed, due, redeemed = self._past(market.spot)
        if self.initial is None:
            yield (
                f"has no `initial`, so it is struck at today's spot, {market.spot:.8g}, and again "
                "at any other; set `initial` to keep its terms"
            )
        if redeemed is not None:
            yield f"redeemed on {shown(redeemed)}, so it is worth {'that payment' if due else 0}"
        elif due:
            yield f"includes today's coupon of {due:g}"
        elif missed:
            yield f"remembers {missed} missed coupon{'s' * (missed > 1)}"
        if redeemed is None:
            yield from super().state(market)
        first = min(self._times(), default=math.inf)
        if first <= 0 and self.closes([first], market.spot) == [self.initial]:
            yield f"{shown(first)} counts as an observation; if it was struck then, begin later"

    def slips(self, market: Market) -> Iterator[str]:
        for key in ("coupon", "coupon_level", "autocall_level", "protection_level"):
            value = float(np.min(getattr(self, key) or 0.0))
            if value >= (1 if key == "coupon" else 10):
                yield f"{key}: {value:g} is a share, and means {value:.0%}; or write {value:g}%"

    def scale(self, market: Market) -> float:
        return 1.0 + self.coupon * len(self._times())

    def terms(self) -> str:
        memory = " memory" if self.memory else ""
        levels = f"coupon={self.coupon:.6g}{memory} protection={self.protection_level:.6g}"
        watched = f" on {describe(self.protection_dates)}," if self.protection_dates else ""
        return f"{levels}{watched} {describe(self.dates)}"

    @property
    def hints(self) -> Hints:
        return _AutocallableHints(self)


def _log(price: float) -> float:
    return math.log(price) if price else -math.inf


class _AutocallableHints(Hints):
    option: Autocallable

    def _of_the_note(self, market: Market) -> tuple[Edge, ...]:
        option, spot = self.option, market.spot
        coming = [date for date in option._observations(spot) if date.time > 0]
        levels = {(time, price) for time, *prices in spread_out(coming) for price in prices}
        last = option.protection_level if option.protection_dates is None else 1.0
        levels.add((option.maturity, option._price(last, spot)))
        return tuple(Edge(PowerProduct.price_at(t), price, True) for t, price in sorted(levels))

    def _of_the_protection(self, market: Market) -> tuple[Edge, ...]:
        option = self.option
        if not option._is_watched():
            return ()
        level, times = (
            option._protection_price(market.spot),
            option._watch.times(market, option._payment_times()),
        )
        loss = Edge(PowerProduct.price_at(option.maturity), option._price(1.0, market.spot))
        return (*watched_edges(times, level, True), loss)

    def edges(self, market: Market) -> tuple[Edge, ...]:
        return self._of_the_note(market) + self._of_the_protection(market)

    def distance_to_kink(self, market: Market) -> float:
        if not (self.option._is_watched() and self.option._watch.sees_spot):
            return math.inf
        return abs(math.log(self.option._protection_price(market.spot) / market.spot))

    def grows_with(self) -> None:
        return None

    def _unredeemed(self, paths: Paths) -> tuple[Floats, Floats]:
        times, _, endings, _ = self.option.payments(paths)
        assert endings is not None
        return times, 1 - np.cumsum(endings, axis=0)

    def _protected(self, paths: Paths) -> tuple[Floats, Floats]:
        level = self.option._protection_price(paths.spot)
        times, kept = self.option._watch.alive(paths, level, math.inf)
        dates, unredeemed = self._unredeemed(paths)
        for first, row in zip(locate(times, dates), unredeemed[:-1], strict=False):
            kept[first:] *= row
        return times, kept

    def lives(self, market: Market) -> tuple[Life, ...]:
        note, watched = (
            Life(self._of_the_note(market), self._unredeemed),
            self._of_the_protection(market),
        )
        return (note, Life(watched, self._protected)) if watched else (note,)
