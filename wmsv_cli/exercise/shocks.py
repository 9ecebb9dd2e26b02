"""What happens over each step of a path, less its exact mean given the step's start.

Any holdings of these shocks add up to a martingale, so a hedge made of them brings in no bias,
however poor the projection that chose it.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.transforms.laplace import integrated_variance
from wmsv_cli.transforms.projection import (
    Projection,
    Transition,
    trace,
    variance_weights,
)

_DAMPING = 0.5


class Moments(NamedTuple):
    """For each step, five affine functions of the X at its start.

    They are the level, the mean log-return, and the next level's mean, its variance and its
    covariance with the price's growth.
    """

    slopes: Floats
    """Of shape (steps, 5, d²)."""
    constants: Floats
    last_weights: Floats

    @classmethod
    def of(cls, model: Dynamics, spans: Floats, weights: Floats) -> Self:
        """`weights` give the level at the start of each step and at the end of the last."""
        lengths, kinds = np.unique(spans.round(14), return_inverse=True)
        plain, tilted = (
            Transition(*(part[kinds] for part in Transition.of(model, lengths, power)))
            for power in (0.0, 1.0)
        )
        later, empty = weights[1:], replace(model, x0=0 * model.x0)
        mean, spread = plain.carried_back(later), later @ plain.noise
        slopes = [
            weights[:-1],
            variance_weights(model, lengths)[kinds] / -2,
            mean,
            4 * plain.carried_back(spread @ later),
            tilted.carried_back(later) - mean,
        ]
        constants = [
            np.zeros(len(spans)),
            np.array([integrated_variance(empty, length) for length in lengths])[kinds] / -2,
            model.delta * trace(spread),
            2 * trace(model.delta * spread @ spread),
            model.delta * trace(later @ tilted.noise - spread),
        ]
        flat = np.stack(slopes, axis=1).reshape(len(spans), 5, -1)
        return cls(flat, np.column_stack(constants), weights[-1].ravel())


class Shocks(NamedTuple):
    """Of a block of paths."""

    levels: Floats
    """At the start of each step, of shape (steps, paths)."""
    moves: Floats
    """Of shape (steps, 5, paths), in the order of the kernel's derivatives."""

    @classmethod
    def of(
        cls,
        projection: Projection,
        moments: Moments,
        log_prices: list[Floats],
        states: list[Floats],
        light_tail: bool,
    ) -> Self:
        """From the diffusion's Z and X, of shape (d², paths), today and at each step's end.

        Without a `light_tail`, the price's own growth would bring in more noise than it takes out.
        """
        steps, paths = len(moments.slopes), len(log_prices[-1])
        levels, moves = np.empty((steps, paths)), np.empty((steps, 5, paths))
        shrinking = np.minimum(projection.variances[1:] / projection.variances[:-1], 1)
        next_weights = [*moments.slopes[1:, 0], moments.last_weights]
        for step, move in enumerate(moves):
            given = np.einsum("me,ep->mp", moments.slopes[step], states[step])
            given += moments.constants[step, :, None]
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
