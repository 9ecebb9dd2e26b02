"""The discounted value of one option on each path, and how heavy tails change it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.market import Market
from wmsv_cli.model.shifts import Shift
from wmsv_cli.model.times import locate
from wmsv_cli.model.transforms.explosion import log_moment
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.base import Option, StruckOption
from wmsv_cli.products.paths import Paths
from wmsv_cli.products.payments import Payments
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.simulation.simulator import Needs

if TYPE_CHECKING:
    from wmsv_cli.simulation.engines.base import StepLaw

_HEAVY = 20.0
"""A ratio E[S²] / E[S]² past which a sample's standard error is too often far too small."""
_RARE = 0.2
"""A mean number of jumps below which a sample, or a pilot, might have too few of them."""


class Tail(Enum):
    """The second moment of what a payoff grows with."""

    LIGHT = "moderate"
    HEAVY = f"over {_HEAVY:g} times its squared mean"
    INFINITE = "infinite"


def tail_of(product: PowerProduct | None, scenario: Scenario) -> Tail:
    if product is None or not product.times:
        return Tail.LIGHT
    process = scenario.process.of_model()  # a twin's tails are alike
    return _tail(process.alone, product.times, product.weights)


@lru_cache(maxsize=4096)
def _tail(process: Process, times: tuple[float, ...], weights: tuple[float, ...]) -> Tail:
    if (second := log_moment(process, times, [2 * w for w in weights])) == math.inf:
        return Tail.INFINITE
    first = process.log_mgf_of_sum(1.0, times, weights)[0].real
    return Tail.HEAVY if second - 2 * first > math.log(_HEAVY) else Tail.LIGHT


def has_parity(option: Option, market: Market) -> bool:
    """Whether the option is a call that equals a put plus a forward of known value."""
    return bool(option.hints.averaged()) and not market.dividend_times(option.maturity)


def can_condition(option: Option, market: Market) -> bool:
    """Whether the last step enters the payoff only as a factor of the underlying."""
    claim = option.hints.claim()
    return bool(claim and claim.on.weights[-1] == 1 and option.hints.has_transform(market))


def mean_underlying(option: Option, scenario: Scenario) -> float:
    return float(np.mean([scenario.as_simulated.mean(leg) for leg in option.hints.averaged()]))


def has_rare_jumps(process: Process, horizon: float) -> bool:
    return bool(process.drawn_jumps) and process.expected_jumps(horizon) < _RARE


@dataclass(frozen=True)
class Payout:
    """An unbiased estimator of an option's price for a notional of 1, in any scenario."""

    option: Option
    times: tuple[float, ...]
    """Its schedule."""
    by_parity: bool = False
    conditioned: bool = False
    """Replace the payoff by its mean over the last step's log-return."""
    by_cases: bool = False
    """Value each path with no jump and with at least one, and weigh the two by their chances."""

    @classmethod
    def of(cls, option: Option, market: Market) -> "Payout":
        return cls(option, option.schedule(market))

    @cached_property
    def _times(self) -> Floats:
        return np.array(self.times)

    def needs(self, timeline: Floats) -> Needs:
        last = int(locate(timeline, self.times[-1]))
        moves = {last} if self.conditioned else set()
        return Needs(self.conditioned or self.option.needs_x, moves, last + 1)

    def _last(self, draw: Draw) -> int:
        return int(draw.locate(self.times[-1]))

    def _law(self, draw: Draw) -> "StepLaw":
        law = draw.diffusion.moves[self._last(draw)].law
        assert law is not None
        return law

    def cases(self, draw: Draw) -> tuple[Draw, ...]:
        return draw.cases(self._last(draw)) if self.by_cases else (draw,)

    def weighted(self, draw: Draw, function: Callable[[Draw], Floats]) -> Floats:
        """What each case adds to a function of the paths, along a new first axis."""
        if not self.by_cases:
            return function(draw)[None]
        calm, hit = (case.weight * function(case) for case in self.cases(draw))
        if (stride := draw.jumping.step) == 1:
            return np.array([calm, hit])
        # Rows that have the mean of the few paths, and its variance and covariances too.
        both, mean = np.empty((2, *calm.shape)), hit.mean(axis=-1, keepdims=True)
        both[0], both[1] = calm, mean
        both[1, ..., draw.jumping] += stride * (hit - mean)
        return both

    def paths(self, draw: Draw, scenario: Scenario) -> Paths:
        return draw.paths(scenario, draw.locate(self._times), self.option.needs_x)

    def payments(self, draw: Draw, scenario: Scenario) -> Payments:
        return self.option.paid(self.paths(draw, scenario))

    def values(self, draw: Draw, shift: Shift | None = None) -> Floats:
        """Each path's value today. Unless `shift` moves the market, `draw` was made under it."""
        option, scenario = self.option, draw.scenario_under(shift)
        if self.conditioned:
            payoffs = self._given_all_but_last_return(draw, scenario)
        elif self.by_parity:
            assert isinstance(option, StruckOption)
            capped = np.minimum(option.underlying(self.paths(draw, scenario)), option.strike)
            payoffs = mean_underlying(option, scenario) - capped
        else:
            return self.payments(draw, scenario).value(scenario)
        return np.asarray(payoffs * option.discount(scenario))

    def _log_base(self, draw: Draw, scenario: Scenario) -> Floats:
        """The logarithm of the underlying without the last step's log-return, padding included."""
        claim = self.option.hints.claim()
        assert claim is not None
        weights = claim.on.weights[-len(self.times) :]  # a price at time 0 is certain
        z = np.einsum("d,dp->p", weights, draw.log_price[draw.locate(self._times)])
        last = draw.diffusion.moves[self._last(draw)].log_return
        return np.asarray(z - last + scenario.log_level(claim.on))

    def conditional_underlying(self, draw: Draw, scenario: Scenario | None = None) -> Floats:
        """The underlying's mean over the last step's log-return."""
        last = self._last(draw)
        growth = draw.remembered("growth", last, self._law(draw).growth)
        return (np.exp(self._log_base(draw, scenario or draw.scenario)) * growth)[: draw.count]

    def _given_all_but_last_return(self, draw: Draw, scenario: Scenario) -> Floats:
        claim, law = self.option.hints.claim(), self._law(draw)
        assert claim is not None
        log_moneyness = np.log(claim.strike) - self._log_base(draw, scenario)
        below, asset = (part[: draw.count] for part in law.below(log_moneyness))
        if claim.digital:
            return 1 - below if claim.sign > 0 else below
        put = claim.strike * (below - asset)
        if claim.sign < 0:
            return put
        if self.by_parity:
            return put + mean_underlying(self.option, scenario) - claim.strike
        return put + self.conditional_underlying(draw, scenario) - claim.strike
