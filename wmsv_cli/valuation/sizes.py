"""How large an option's values are: what sets the errors that a sample cannot show."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.transforms import laplace
from wmsv_cli.transforms.scenario import Scenario
from wmsv_cli.valuation.payout import Payout

_integrated_variance = functools.lru_cache(maxsize=64)(laplace.integrated_variance)


class Counts(NamedTuple):
    """The part of the exact steps' Poisson counts that x0 gives."""

    mean: float
    rate: float
    """The mean's slope in x0: the chance that a move in x0 changes a count, per unit."""


def _counts(model: Dynamics, times: Sequence[float]) -> Counts | None:
    if model.d > 1:  # Gaussian rows carry x0, or else there is no simple formula
        return Counts(0.0, 0.0) if model.delta >= 2 * model.d - 1 else None
    kappa, _, sigma, _ = model.one_factor
    if kappa < 0 or not sigma:
        return None
    steps = np.diff(times, prepend=0.0)
    spans = -np.expm1(-kappa * steps) / kappa if kappa else steps
    rate = float(np.sum(np.exp(-kappa * np.array(times)) / spans)) * 2 / sigma / sigma
    return Counts(rate * model.x0.item(), rate)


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
        option, market, process = payout.option, scenario.market, scenario.process
        scale = option.scale(market) * float(scenario.discount(option.maturity))
        deviation = math.sqrt(_integrated_variance(process.dynamics, option.maturity))
        claim = option.hints.claim()
        width = 1.0 if claim and claim.digital else min(1.0, 4 * deviation)
        # A plain call or put pays only the distance past its strike, which is of the order of the
        # diffusion's deviation, or of the length of the exponential tail that the variance adds.
        tail = 2 * float(np.linalg.norm(process.dynamics.Sigma, 2)) * option.maturity
        without_jumps = min(1.0, 3 * deviation + tail) if option.hints.averaged() else 1.0
        chances: tuple[float, ...] = (1.0,)
        reaches: tuple[float, ...] = (1.0 if process.jumps else without_jumps,)
        if payout.by_cases and process.jumps:
            calm = math.exp(-process.jumps.intensity * option.schedule(market)[-1])
            chances, reaches = (calm, 1 - calm), (without_jumps, 1.0)
        unseen = tuple(scale * p * reach for p, reach in zip(chances, reaches, strict=True))
        rounding = 2.0**-52 * scale * (2 + abs(math.log(market.spot)))
        counts = None
        if (
            tolerance
            and not option.exercisable
            and (payout.conditioned or option.hints.is_continuous())
        ):
            counts = _counts(process.dynamics, option.schedule(market))
        return cls(scale, chances, unseen, rounding, tolerance * scale * width / 2, counts)
