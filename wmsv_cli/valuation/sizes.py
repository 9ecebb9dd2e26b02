"""How large an option's values are: what sets the errors that a sample cannot show."""

import functools
import math
from dataclasses import dataclass

from wmsv_cli.transforms.laplace import Process
from wmsv_cli.transforms.scenario import Scenario
from wmsv_cli.transforms.variance import Counts, poisson_counts
from wmsv_cli.valuation.payout import Payout

_integrated_variance = functools.lru_cache(maxsize=64)(Process.integrated_variance)


@dataclass(frozen=True)
class Sizes:
    """All are in today's money, for a notional of 1."""

    scale: float
    """A large payoff."""
    chances: tuple[float, ...]
    """Of each case of jumps."""
    unseen: tuple[float, ...]
    """For each case, its chance times what a path might pay beyond all that were seen."""
    rounding: float
    """In one path's value."""
    least_error: float
    """Half the bias if a distribution function is off by the tolerance over four deviations."""
    counts: Counts | None
    """Where they are known, and nothing else makes a path's value jump under a bump."""

    @classmethod
    def of(cls, payout: Payout, scenario: Scenario, tolerance: float) -> "Sizes":
        """`tolerance` is 0 for a scheme with time steps."""
        option, whole = payout.option, scenario.market
        scale = option.scale(whole) * float(scenario.discount(option.maturity))
        scenario = option.hints.marginals(scenario)[0]
        market, process = scenario.market, scenario.process
        deviation = math.sqrt(_integrated_variance(process.without_scheme(), option.maturity))
        claim = option.hints.claim()
        width = 1.0 if claim and claim.digital else min(1.0, 4 * deviation)
        # A plain call or put pays only the distance past its strike, which is of the order of the
        # diffusion's deviation, or of the length of the exponential tail that the variance adds.
        tail = process.vol_of_vol * option.maturity
        without_jumps = min(1.0, 3 * deviation + tail) if option.hints.averaged() else 1.0
        chances: tuple[float, ...] = (1.0,)
        reaches: tuple[float, ...] = (1.0 if process.jumps else without_jumps,)
        if payout.by_cases and process.jumps:
            calm = math.exp(-process.expected_jumps(option.schedule(market)[-1]))
            chances, reaches = (calm, 1 - calm), (without_jumps, 1.0)
        unseen = tuple(scale * p * reach for p, reach in zip(chances, reaches, strict=True))
        rounding = 2.0**-52 * scale * (2 + abs(math.log(market.spot)))
        counts = None
        if (
            tolerance
            and not option.exercisable
            and (payout.conditioned or option.hints.is_continuous())
        ):
            counts = poisson_counts(process, option.schedule(whole))
        return cls(scale, chances, unseen, rounding, tolerance * scale * width / 2, counts)
