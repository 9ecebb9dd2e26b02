"""The path arrays that a payoff sees."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.transforms.scenario import Scenario


class Origin(Protocol):
    """What the simulation knows besides the prices. Arrays have the shape (paths, dates).

    A step runs from one of the option's dates, or time 0, to the next.
    """

    @property
    def scenario(self) -> Scenario: ...

    def step_variances(self) -> Floats:
        """∫ tr X dt over each step, by the trapezoidal rule. The option must ask for X."""

    def step_jumps(self) -> Floats | None:
        """The sum of the log-price's jumps in each step, or None for a model without jumps."""

    def uniforms(self) -> Floats:
        """Independent of all else, and the same in every scenario."""


@dataclass(frozen=True)
class Paths:
    """A block of paths on one option's dates. Time 0 is not among them."""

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

    @cached_property
    def price(self) -> Floats:
        """S, of shape (paths, dates)."""
        return np.exp(self.log_price)

    @cached_property
    def log_returns(self) -> Floats:
        """From each date, or time 0, to the next. A price that has reached 0 returns 0."""
        with np.errstate(invalid="ignore"):
            returns = np.diff(self.log_price, axis=1, prepend=np.log(self.spot))
        returns[:, 1:][np.isneginf(self.log_price[:, :-1])] = 0
        return returns
