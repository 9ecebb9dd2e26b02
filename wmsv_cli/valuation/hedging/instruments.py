"""What a hedge can hold: quantities on each path whose means are known in any scenario."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.edges import Edge
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.valuation.analytic.nearby import Nearby
from wmsv_cli.valuation.analytic.prices import transform_prices
from wmsv_cli.valuation.payout import Payout

_NEAR_ZERO = 1e-4
"""A frequency at which a transform's phase gives the mean."""


class Instruments(ABC):
    """Some instruments of one kind. Values and means are not discounted."""

    needs_x: ClassVar[bool] = False

    @property
    def copies_tails(self) -> bool:
        """Whether it follows the payoff on rare paths too, so that a few of them can size it."""
        return False

    @abstractmethod
    def values(self, draw: Draw, scenario: Scenario) -> Floats:
        """Of shape (instruments, paths). `scenario` may differ from the draw's in its market."""

    @abstractmethod
    def means(self, scenarios: Sequence[Scenario]) -> Floats:
        """Of shape (scenarios, instruments)."""

    def sold_by(self, payout: Payout) -> "Instruments":
        """A copy that is sold when the trade ends as it is seen on another payout's dates."""
        return self

    def held(self, amounts: Floats) -> "tuple[Instruments, Floats]":
        """Instruments and amounts that are worth the same as these amounts, and cost less work."""
        return self, amounts


@dataclass(frozen=True)
class Claims(Instruments):
    """At each edge of a product A of prices: 1 if A > level for a jump, or else min(A, level)."""

    edges: tuple[Edge, ...]
    nearby: Nearby

    def values(self, draw: Draw, scenario: Scenario) -> Floats:
        rows, on = np.empty((len(self.edges), draw.count)), None
        for row, edge in zip(rows, self.edges, strict=True):
            if edge.on != on:
                on, level = edge.on, np.exp(draw.log_sum(edge.on) + scenario.net_log_level(edge.on))
            (np.greater if edge.is_jump else np.minimum)(level, edge.level, out=row)
        return rows

    def means(self, scenarios: Sequence[Scenario]) -> Floats:
        return self.nearby.values(self.edges, scenarios)

    def held(self, amounts: Floats) -> tuple[Instruments, Floats]:
        edges = tuple(edge for edge, amount in zip(self.edges, amounts, strict=True) if amount)
        return replace(self, edges=edges), amounts[amounts != 0]


@dataclass(frozen=True)
class Forward(Instruments):
    """A product of prices."""

    on: PowerProduct

    def values(self, draw: Draw, scenario: Scenario) -> Floats:
        return np.exp(draw.log_sum(self.on) + scenario.net_log_level(self.on))[None]

    def means(self, scenarios: Sequence[Scenario]) -> Floats:
        return np.exp([[s.net_log_level(self.on) + s.log_convexity(self.on)] for s in scenarios])


@dataclass(frozen=True)
class Average(Instruments):
    """The average of the prices at some times after today."""

    times: tuple[float, ...]

    def values(self, draw: Draw, scenario: Scenario) -> Floats:
        forwards = np.exp(scenario.net_log_forward(self.times)) / len(self.times)
        return np.asarray(np.einsum("d,dp->p", forwards, np.exp(draw.log_prices(self.times))))[None]

    def means(self, scenarios: Sequence[Scenario]) -> Floats:
        def of(exact: Scenario) -> float:
            convexities = [exact.log_convexity(PowerProduct.price_at(t)) for t in self.times]
            return float(np.exp(exact.net_log_forward(self.times) + convexities).mean())

        return np.array([[of(scenario)] for scenario in scenarios])


@dataclass(frozen=True)
class Proxy(Instruments):
    """Another option with a transform price, on the paths without their cash dividends."""

    payout: Payout
    follows_scheme: bool
    """Whether its mean is a scheme's, so that the hedge leaves that scheme's bias as it is."""

    @staticmethod
    def _without_dividends(scenario: Scenario) -> Scenario:
        return replace(scenario, market=scenario.market.without_dividends())

    def values(self, draw: Draw, scenario: Scenario) -> Floats:
        return self.payout.payments(draw, self._without_dividends(scenario)).amounts

    def means(self, scenarios: Sequence[Scenario]) -> Floats:
        option = self.payout.option
        if self.follows_scheme:
            scenarios = [scenario.as_simulated for scenario in scenarios]
        prices = np.array(
            [transform_prices([option], self._without_dividends(s)) for s in scenarios]
        )
        return np.asarray(prices / [[option.discount(s)] for s in scenarios])


@dataclass(frozen=True)
class LogContracts(Instruments):
    """The sums of exp(r) − 1 − r, which is about r² / 2, for the first return r and for the rest.

    The price is a martingale, so their means need only each date's own law.
    """

    times: tuple[float, ...]
    is_for_plain_swap: bool

    @property
    def copies_tails(self) -> bool:
        return self.is_for_plain_swap

    def values(self, draw: Draw, scenario: Scenario) -> Floats:
        returns = np.diff(draw.log_prices(self.times), axis=0, prepend=0.0)
        halves = np.expm1(returns) - returns
        return np.array([halves[0], halves[1:].sum(axis=0)])

    def means(self, scenarios: Sequence[Scenario]) -> Floats:
        ends = self.times[0], self.times[-1]
        logs = np.array([s.process.log_mgf(1j * _NEAR_ZERO, ends).imag for s in scenarios])
        return np.diff(logs / -_NEAR_ZERO, prepend=0.0)


@dataclass(frozen=True)
class FinalVariance(Instruments):
    """tr X and exp(−tr X / `level`) on the last date.

    They are most of what is left to vary once the last return has been integrated out.
    """

    time: float
    level: float

    def values(self, draw: Draw, scenario: Scenario) -> Floats:
        assert draw.diffusion.x is not None
        variance = np.trace(draw.diffusion.x[draw.locate(self.time)])[: draw.count]
        return np.array([variance, np.exp(-variance / self.level)])

    def means(self, scenarios: Sequence[Scenario]) -> Floats:
        def of(scenario: Scenario) -> tuple[float, float]:
            process = scenario.as_simulated.process
            damped = process.log_mgf(0.0, self.time, np.eye(process.factors) / self.level)
            return np.trace(process.mean_matrix(self.time)), np.exp(damped[0].real)

        return np.array(list(map(of, scenarios)))


@dataclass(frozen=True)
class ConditionalForward(Instruments):
    """A claim's underlying, averaged over the last step's log-return."""

    payout: Payout
    on: PowerProduct

    def values(self, draw: Draw, scenario: Scenario) -> Floats:
        return self.payout.conditional_underlying(draw, scenario)[None]

    def means(self, scenarios: Sequence[Scenario]) -> Floats:
        return np.array([[scenario.as_simulated.mean(self.on)] for scenario in scenarios])
