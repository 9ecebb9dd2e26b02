"""The path arrays that a payoff sees."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.transforms.scenario import Scenario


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

    def on(self, dates: Integers) -> "Paths":
        """The same paths on those at some positions among the option's dates."""


@dataclass(frozen=True)
class Paths:
    """A block of paths on one option's dates. Time 0 is not among them, unless it is a fixing."""

    times: Floats
    """The dates in years, of shape (dates,)."""
    spot: float
    """The price at time 0."""
    log_price: Floats
    """log S, of shape (paths, dates), after any cash dividend on the date; −inf where S = 0."""
    log_price_before_dividend: Floats
    x: Floats
    """X, of shape (paths, dates, d, d). It is empty unless the option asks for it."""
    origin: Origin | None = None
    """For the built-in products; it is not part of the public API."""

    @classmethod
    def without_dates(cls, spot: float) -> "Paths":
        """The one path of a trade that has no date left."""
        return cls(np.empty(0), spot, np.empty((1, 0)), np.empty((1, 0)), np.empty(0))

    def after(self, times: Sequence[float], closes: Sequence[float]) -> "Paths":
        """The same paths with past fixings before them, on whose dates X is NaN."""
        past = np.broadcast_to(np.log(closes), (len(self.log_price), len(times)))
        prices = (
            np.hstack([past, log]) for log in (self.log_price, self.log_price_before_dividend)
        )
        x = np.full((*past.shape, *(self.x.shape[2:] or (1, 1))), np.nan)
        x = np.hstack([x, self.x]) if self.x.size else x
        return Paths(np.append(times, self.times), self.spot, next(prices), next(prices), x)

    @cached_property
    def price(self) -> Floats:
        """S, of shape (paths, dates)."""
        return np.exp(self.log_price)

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
