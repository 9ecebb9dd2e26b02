"""The discounted value of one option on each path, and how heavy tails change it."""

import math
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.estimators.exercise import ExerciseRule
from wmsv_cli.model.market import Market
from wmsv_cli.products.base import Option, StruckOption
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.transforms.explosion import log_moment
from wmsv_cli.transforms.scenario import PowerProduct, Scenario

_HEAVY = 20.0
"""A ratio E[S²] / E[S]² past which a sample's standard error is too often far too small."""


class Tail(Enum):
    """The second moment of what a payoff grows with."""

    LIGHT = "moderate"
    HEAVY = f"over {_HEAVY:g} times its squared mean"
    INFINITE = "infinite"


def tail_of(product: PowerProduct | None, scenario: Scenario) -> Tail:
    if product is None:
        return Tail.LIGHT
    second = log_moment(scenario.process, product.times, [2 * w for w in product.weights])
    if second == math.inf:
        return Tail.INFINITE
    heavy = second - 2 * scenario.log_convexity(product) > math.log(_HEAVY)
    return Tail.HEAVY if heavy else Tail.LIGHT


def has_parity(option: Option, market: Market) -> bool:
    """Whether the option is a call that equals a put plus a forward of known value."""
    plain = isinstance(option, StruckOption) and bool(option.legs())
    return plain and not market.dividend_times(option.maturity)


def can_condition(option: Option, market: Market) -> bool:
    """Whether the last step enters the payoff only as a factor of the underlying."""
    claim = option.claim()
    return bool(claim and claim.on.weights[-1] == 1 and not market.dividend_times(option.maturity))


def mean_underlying(option: StruckOption, scenario: Scenario) -> float:
    return float(np.mean([scenario.mean(leg) for leg in option.legs()]))


@dataclass(frozen=True)
class Payout:
    """An unbiased estimator of an option's price, in one scenario."""

    option: Option
    scenario: Scenario
    dates: Integers
    by_parity: bool = False
    conditioned: bool = False
    """Replace the payoff by its mean over the last step's log-return."""
    rule: ExerciseRule | None = None

    @cached_property
    def discount(self) -> float:
        return float(self.scenario.market.discount(self.option.maturity))

    @cached_property
    def _forward(self) -> float:
        assert isinstance(self.option, StruckOption)
        return mean_underlying(self.option, self.scenario)

    def values(self, draw: Draw) -> Floats:
        option, market = self.option, self.scenario.market
        if self.conditioned:
            return self._given_all_but_last_return(draw) * self.discount
        paths = draw.paths(market, self.dates)
        if self.rule is not None:
            return self.rule.values(paths, market)
        if self.by_parity:
            assert isinstance(option, StruckOption)
            return (
                self._forward - np.minimum(option.underlying(paths), option.strike)
            ) * self.discount
        return option.payments(paths).value(self.scenario)

    def _log_base(self, draw: Draw) -> Floats:
        """The logarithm of the underlying without the last step's log-return, padding included."""
        claim, block = self.option.claim(), draw.block
        assert claim is not None
        weights = claim.on.weights[-len(self.dates) :]  # a price at time 0 is certain
        z = np.einsum("d,dp->p", weights, block.log_price[self.dates])
        last = block.moves[int(self.dates[-1])].log_return
        return np.asarray(z - last + self.scenario.log_level(claim.on))

    def conditional_underlying(self, draw: Draw) -> Floats:
        """The underlying's mean over the last step's log-return."""
        growth = draw.block.moves[int(self.dates[-1])].law.growth()
        return (np.exp(self._log_base(draw)) * growth)[: draw.count]

    def _given_all_but_last_return(self, draw: Draw) -> Floats:
        claim, law = self.option.claim(), draw.block.moves[int(self.dates[-1])].law
        assert claim is not None
        below, asset = (
            p[: draw.count] for p in law.below(np.log(claim.strike) - self._log_base(draw))
        )
        if claim.digital:
            return 1 - below if claim.sign > 0 else below
        put = claim.strike * (below - asset)
        if claim.sign < 0:
            return put
        forward = self._forward if self.by_parity else self.conditional_underlying(draw)
        return put + forward - claim.strike
