"""The path arrays that a payoff sees."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Protocol

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.basket import Observable
from wmsv_cli.model.market import Market
from wmsv_cli.model.transforms.scenario import Scenario


class Origin(Protocol):
    """What the simulation knows besides the prices. Arrays have the shape (paths, dates).

    A step runs from one of the option's dates, or time 0, to the next.
    """

    @property
    def scenario(self) -> Scenario: ...

    def step_variances(self) -> Floats:
        """The diffusion's variance in each step, by trapezoids. The option must ask for X."""

    def step_leverages(self) -> Floats:
        """How much each step's variance moves with the log-price, by X at the step's end."""

    def step_jumps(self) -> Floats | None:
        """The sum of the log-price's jumps in each step, or None for a model without jumps."""

    def uniforms(self) -> Floats:
        """Independent of all else, and the same in every scenario."""


@dataclass(frozen=True)
class Paths:
    """A block of paths on one option's dates. Time 0 is not among them, unless it is a fixing.

    For a `Custom` payoff on all of a market's `assets`, each price has one more axis, the last.
    """

    times: Floats
    """The dates in years, of shape (dates,)."""
    spot: float
    """The price at time 0."""
    log_price: Floats
    """log S, of shape (paths, dates), after any cash dividend on the date; −inf where S = 0."""
    log_price_before_dividend: Floats
    x: Floats
    """X, of shape (paths, dates, d, d). It is empty unless the option asks for it.

    For a `Custom` payoff in a model of several assets, it is their covariance.
    """
    origin: Origin | None = None
    """For the built-in products; it is not part of the public API."""
    assets: tuple[str, ...] = ()
    """The names along the last axis of the prices, if they have that axis."""

    @classmethod
    def today(cls, market: Market) -> "Paths":
        """The one path of a trade that has no date left."""
        if not market.assets:
            return cls.without_dates(market.spot)
        return JointPaths(
            np.empty(0), market, lambda o: cls.without_dates(float(o.level(market.spots)))
        )

    def of(self, observable: Observable) -> "Paths":
        """The paths of one asset or a basket, where the market has several."""
        raise TypeError("these are the paths of one price")

    def in_full(self) -> "Paths":
        """With the prices of all the assets, where these are the paths of several."""
        return self

    @classmethod
    def without_dates(cls, spot: float) -> "Paths":
        return cls(np.empty(0), spot, np.empty((1, 0)), np.empty((1, 0)), np.empty(0))

    def after(self, times: Sequence[float], closes: Sequence[float] | Floats) -> "Paths":
        """The same paths with past fixings before them, on whose dates X is NaN."""
        past = np.broadcast_to(np.log(closes), (len(self.log_price), *np.shape(closes)))
        prices = (
            np.hstack([past, log]) for log in (self.log_price, self.log_price_before_dividend)
        )
        x = np.full((*past.shape[:2], *(self.x.shape[2:] or (1, 1))), np.nan)
        x = np.hstack([x, self.x]) if self.x.size else x
        every = np.append(times, self.times)
        return Paths(every, self.spot, next(prices), next(prices), x, assets=self.assets)

    def on_last_date(self) -> Floats:
        """The price there."""
        return np.exp(self.log_price[:, -1])

    def extreme(self, pick: np.ufunc, dates: int) -> Floats:
        """The highest or the lowest price on the first so many dates."""
        return np.asarray(np.exp(pick.reduce(self.log_price[:, :dates], axis=1)))

    @cached_property
    def price(self) -> Floats:
        """S, of shape (paths, dates)."""
        return np.exp(self.log_price)

    @property
    def price_before_dividend(self) -> Floats:
        return np.exp(self.log_price_before_dividend)

    @cached_property
    def log_returns(self) -> Floats:
        """From each date, or time 0, to the next. A price that has reached 0 returns 0.

        So does the first date, if it is not after today.
        """
        log, returns = self.log_price, np.empty_like(self.log_price)
        returns[:, :1] = np.where(self.times[:1] > 0, log[:, :1] - np.log(self.spot), 0.0)
        with np.errstate(invalid="ignore"):
            np.subtract(log[:, 1:], log[:, :-1], out=returns[:, 1:])
        if np.isneginf(log[:, -1:]).any():
            returns[:, 1:][np.isneginf(log[:, :-1])] = 0
        return returns


@dataclass(frozen=True)
class LevelPaths(Paths):
    """Those of a sum of prices, which may fall below 0. Its `log_price` is −inf there."""

    level: Floats = field(kw_only=True)
    level_before_dividend: Floats = field(kw_only=True)

    @property
    def price_before_dividend(self) -> Floats:
        return self.level_before_dividend

    @cached_property
    def price(self) -> Floats:
        return self.level

    def on_last_date(self) -> Floats:
        return self.level[:, -1]

    def extreme(self, pick: np.ufunc, dates: int) -> Floats:
        return np.asarray(pick.reduce(self.level[:, :dates], axis=1))


class JointPaths(Paths):
    """Several assets' paths. Most trades read one basket, so the prices are made on demand."""

    _read: Callable[[Observable], Paths]

    def __init__(self, times: Floats, market: Market, read: Callable[[Observable], Paths]) -> None:
        vars(self).update(
            times=times, spot=market.spots, assets=tuple(market.assets or ()), _read=read
        )

    def of(self, observable: Observable) -> Paths:
        return self._read(observable)

    @cached_property
    def _all(self) -> Paths:
        count = len(self.assets)
        each = [self.of(Observable.asset(index, count)) for index in range(count)]
        after, before = (
            np.stack([getattr(paths, name) for paths in each], axis=-1)
            for name in ("log_price", "log_price_before_dividend")
        )
        return Paths(self.times, self.spot, after, before, each[0].x, each[0].origin, self.assets)

    def in_full(self) -> Paths:
        return self._all

    log_price = property(attrgetter("_all.log_price"))
    log_price_before_dividend = property(attrgetter("_all.log_price_before_dividend"))
    x = property(attrgetter("_all.x"))
