"""What happens over each step of a path, less its exact mean given the step's start.

Any holdings of these shocks add up to a martingale, so a hedge made of them brings in no bias,
however poor the projection that chose it.
"""

from typing import NamedTuple, Self

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.transforms.projection import (
    Projection,
    StepMeans,
)

_DAMPING = 0.5


class Shocks(NamedTuple):
    """The shocks of a block of paths."""

    levels: Floats
    """At the start of each step, of shape (steps, paths)."""
    moves: Floats
    """The shocks, of shape (steps, 5, paths), in the order of the kernel's derivatives."""

    @classmethod
    def of(
        cls,
        projection: Projection,
        means: StepMeans,
        log_prices: list[Floats],
        states: list[Floats],
        light_tail: bool,
    ) -> Self:
        """From the diffusion's Z and X, of shape (d², paths), today and at each step's end.

        Without a `light_tail`, the price's own growth would bring in more noise than it takes out.
        """
        steps, paths = len(means.slopes), len(log_prices[-1])
        levels, moves = np.empty((steps, paths)), np.empty((steps, 5, paths))
        shrinking = np.minimum(projection.variances[1:] / projection.variances[:-1], 1)
        next_weights = [*means.slopes[1:, 0], means.last_weights]
        for step, move in enumerate(moves):
            given = np.einsum("me,ep->mp", means.slopes[step], states[step])
            given += means.constants[step, :, None]
            levels[step], drift, mean, variance, covariance = given
            change = log_prices[step + 1] - log_prices[step]
            surprise = np.einsum("e,ep->p", next_weights[step], states[step + 1]) - mean
            growth = np.expm1(change) if light_tail else change - drift
            # Over a step in which the variance can change by its own size, a parabola overshoots.
            trust = 1 / (1 + _DAMPING * variance / (mean * mean + 1e-300))
            scale = shrinking[step]
            move[0], move[1] = growth, (growth - change + drift) * trust
            move[2] = surprise * scale
            move[3] = (growth * surprise - covariance) * (trust * (scale * light_tail))
            move[4] = (surprise * surprise - variance) * (trust * trust * (scale**2 / 2))
        return cls(levels, moves)
