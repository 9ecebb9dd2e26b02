"""The part of a Greek that needs no paths.

A Greek is its hedge's exact Greek, plus a finite difference of the residual. The difference's
truncation error is then that of the residual alone, which has little left of the payoff's jumps and
kinks. A sample could not show that error: beside a spike in the density, a step that is too wide
looks no worse than a narrow one that is noisy. So the step is halved until the same difference of
the replica's transform value is nearly exact.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.base import Option
from wmsv_cli.products.edges import Edge
from wmsv_cli.valuation.analytic.nearby import Nearby
from wmsv_cli.valuation.analytic.prices import has_transform
from wmsv_cli.valuation.differences import Stencil, halved
from wmsv_cli.valuation.hedging.hedge import Hedge
from wmsv_cli.valuation.hedging.instruments import Claims, Forward
from wmsv_cli.valuation.hedging.portfolio import Portfolio
from wmsv_cli.valuation.readings import Reading

NO_EXACT_LEGS = (
    "the law of the price is too close to having an atom to check the Greeks' steps against it, "
    "so their errors may be too small"
)
_NARROW = 1 / 32
"""A share of a step, at which a difference of transform values stands for the derivative."""
_NARROW_IN_MARKET = {1: 2.0**-12, 2: 2.0**-8}
"""For each order. Only rounding limits these, and a spike at the strike can be that narrow."""
_MOST_HALVINGS = 12
_LEAST_DOUBT, _DOUBT = 0.02, 2.0
"""The share of a replica's correction that is in doubt: for a perfect one, and for each unit of
the payoff's deviation that another leaves. They were chosen on the coverage script."""
_LEAST_SHARE = 0.1
"""The least share of the parts' corrections that counts where they offset each other."""


def own_portfolio(option: Option, base: Scenario) -> Portfolio | None:
    """An option with a `claim`, as instruments whose values move smoothly with the scenario."""
    if (claim := option.hints.claim()) is None:
        return None
    legs = Claims((Edge(claim.on, claim.strike, claim.digital),), Nearby(base))
    if claim.digital:
        return Portfolio(option, ((legs, np.array([claim.sign])),), 1.0 * (claim.sign < 0))
    if claim.sign < 0:
        return Portfolio(option, ((legs, -np.ones(1)),), claim.strike)
    return Portfolio(option, ((legs, -np.ones(1)), (Forward(claim.on), np.ones(1))))


def _size(parts: Floats) -> float:
    return math.hypot(parts.sum(), _LEAST_SHARE * np.linalg.norm(parts))


T = TypeVar("T")


@dataclass(frozen=True)
class Replica:
    """The closest copy of an option that has transform values, and the hedge that is held."""

    scenario_under: Callable[[Shift], Scenario]
    prices: Callable[[Sequence[Scenario]], Floats]
    """Of each of the copy's parts, of shape (scenarios, parts)."""
    doubt: float
    hedge: Portfolio | None
    """None where it is the copy itself."""
    spread: float = 0.0
    """The deviation of the payoff."""
    has_jumps: bool = False
    is_guessed: bool = False
    """Whether its legs are only near where the payoff may jump."""

    @classmethod
    def of(
        cls, option: Option, hedge: Hedge, base: Scenario, under: Callable[[Shift], Scenario]
    ) -> "Replica":
        hints, fit = option.hints, hedge.replica
        payoff = hedge.payoff_spread, not hints.is_continuous()
        # Of several assets, a transform price may be too slow to take at every point of a stencil.
        if base.market.assets or not (hedge.has_exact_legs and has_transform(option, base)):
            doubt = (
                _LEAST_DOUBT
                if fit.is_perfect
                else min(max(_DOUBT * fit.unexplained, _LEAST_SHARE), 1.0)
            )
            held = None if hedge.for_greeks is fit.portfolio else hedge.for_greeks
            is_guessed = hints.edges(base.market) is None
            return cls(under, fit.portfolio.prices, doubt, held, *payoff, is_guessed)
        own = own_portfolio(option, base)

        def prices(scenarios: Sequence[Scenario]) -> Floats:
            if own is None:
                return np.array([[hints.transform_price(scenario)] for scenario in scenarios])
            return np.asarray(own.prices(scenarios).sum(axis=1, keepdims=True))

        return cls(under, prices, _LEAST_DOUBT, hedge.for_greeks, *payoff)

    @property
    def is_perfect(self) -> bool:
        return self.doubt == _LEAST_DOUBT

    @property
    def is_close(self) -> bool:
        return self.doubt < 0.5

    def _differences(
        self, prices: Callable[[Sequence[Scenario]], Floats], stencils: Sequence[Stencil]
    ) -> Floats:
        """Of shape (stencils, parts). The stencils share their axis."""
        points = sorted({point for stencil in stencils for point in stencil.points})
        values = prices([self.scenario_under(Shift(stencils[0].axis, point)) for point in points])
        changes = dict(zip(points, values - values[0], strict=True))
        return np.array([s.weights @ [changes[point] for point in s.points] for s in stencils])

    def truncation(self, stencil: Stencil) -> tuple[Floats, Floats]:
        """For each part: its derivative, and what the difference misses of that."""
        share = _NARROW_IN_MARKET[stencil.order] if stencil.axis.moves_market else _NARROW
        wide, exact = self._differences(self.prices, [stencil, stencil.narrowed(share)])
        return exact, exact - wide

    def beyond_hedge(self, stencil: Stencil) -> float:
        """What the difference of the copy exceeds that of the hedge by."""
        if self.hedge is None:
            return 0.0
        own, held = (
            self._differences(each, [stencil]) for each in (self.prices, self.hedge.prices)
        )
        return float(own.sum() - held.sum())

    def _noise(self, stencil: Stencil) -> float:
        """About a path's, where the density has no spike."""
        reach = sorted(map(abs, stencil.points))[1] / stencil.scale
        crossing = reach ** (0.5 if self.has_jumps else (1 + stencil.order) / 2)
        return float(self.spread * np.abs(stencil.weights).sum() / 2 * crossing)

    def short_enough(
        self, candidate: Callable[[float], tuple[T, Stencil]], paths: float
    ) -> tuple[T, Reading]:
        """The first good `candidate` at a share of its step, and what to add to its difference.

        Its truncation error must be small beside the derivative, or beside the noise that so many
        `paths` would have without a hedge. The hedge shrinks both alike.
        """
        tolerance = min(max(4 / math.sqrt(paths), 0.01), 0.1)

        def tried(share: float) -> tuple[T, Stencil, Floats, float]:
            chosen, stencil = candidate(share)
            exact, missed = self.truncation(stencil)
            size = _size(missed)
            if self.is_guessed:  # a wide step can be right by chance at a leg, and not beside it
                size = max(size, _size(self.truncation(stencil.narrowed(0.5))[1]))
            return chosen, stencil, exact, size

        def is_good(trial: tuple[T, Stencil, Floats, float]) -> bool:
            _, stencil, exact, size = trial
            return size <= max(
                tolerance * abs(exact.sum()), self._noise(stencil) / math.sqrt(paths)
            )

        chosen, stencil, exact, size = halved(tried, is_good, _MOST_HALVINGS)
        value = float(exact.sum()) - self.beyond_hedge(stencil)
        return chosen, Reading(value, allowance=self.doubt * size)
