"""The model seen through one number: the level of the variance that matters to an option.

The level is u = tr[UX], where U weighs X by what it adds to the variance over part of the option's
remaining life, and is scaled so that u has mean 1. Taking X to be u times its mean gives a Heston
model whose parameters change with time.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.transforms import riccati
from wmsv_cli.model.transforms.laplace import Process, integrated_variance

_HORIZON = 0.75
"""As a share of the remaining life."""
_LEAST_VARIANCE = 1e-14


def trace(matrices: Floats) -> Floats:
    return np.asarray(np.einsum("...ii->...", matrices))


class Transition(NamedTuple):
    """The law of X after each of some spans. Arrays have the shape (spans, d, d)."""

    decay: Floats
    """X's start x enters as decayᵀ · x · decay."""
    noise: Floats

    @classmethod
    def of(cls, model: Dynamics, spans: Floats, power: float = 0.0) -> Self:
        """With a `power` of 1, it is the law with the share as numeraire."""
        flow = riccati.solve(model, -power, spans)
        return cls(*(np.moveaxis(part.real, -1, 0) for part in (flow.Psi, flow.V)))

    @classmethod
    def joined(cls, model: Dynamics, spans: Floats) -> Self:
        """As `of`, but quick for many evenly spaced spans: each is built on the next shorter."""
        if model.d == 1:  # it has a closed form
            return cls.of(model, spans)
        order = np.argsort(spans)
        gaps, kinds = np.unique(np.diff(spans[order], prepend=0.0).round(14), return_inverse=True)
        steps, (decays, noises) = cls.of(model, gaps), np.empty((2, len(spans), model.d, model.d))
        decay, noise = np.eye(model.d), np.zeros((model.d, model.d))
        for index, kind in zip(order, kinds, strict=True):
            step = steps.decay[kind]
            decay = decays[index] = decay @ step
            noise = noises[index] = step.T @ noise @ step + steps.noise[kind]
        return cls(decays, noises)

    def means(self, model: Dynamics) -> Floats:
        """Kept off 0, so that they can be divided by."""
        means = self.decay.swapaxes(1, 2) @ model.x0 @ self.decay + model.delta * self.noise
        return np.asarray(means + _LEAST_VARIANCE * np.eye(model.d))

    def carried_back(self, weights: Floats) -> Floats:
        return np.asarray(self.decay @ weights @ self.decay.swapaxes(1, 2))


def variance_weights(model: Dynamics, spans: Floats) -> Floats:
    """For each span the matrix B for which a start x adds tr[Bx] to the mean of ∫ tr X dt."""
    return Transition.joined(replace(model, H=model.H.T, Sigma=np.eye(model.d)), spans).noise


def is_exact(process: Process) -> bool:
    """Whether tr X is itself a Heston variance, so that the projection loses nothing."""
    model = process.dynamics

    def is_scalar(matrix: Floats) -> bool:
        symmetric = matrix + matrix.T
        gap = symmetric - symmetric[0, 0] * np.eye(model.d)
        return bool(np.abs(gap).max() <= 1e-9 * np.abs(symmetric).max())

    return all(map(is_scalar, (model.H, model.Q, model.R @ model.Sigma)))


@dataclass(frozen=True)
class Projection:
    """At each of some times. Its rates are for a year of the model's clock."""

    model: Dynamics
    weights: Floats
    """U."""
    means: Floats
    noise: Floats

    @classmethod
    def at(cls, process: Process, times: Floats, maturity: float) -> Self:
        model, clock = process.dynamics, process.clock
        times, maturity = clock.years(times), float(clock.years(maturity))
        since_today = Transition.joined(model, times)
        means = since_today.means(model)
        weights = variance_weights(model, _HORIZON * np.maximum(maturity - times, 1e-3 * maturity))
        return cls(model, weights / trace(weights @ means)[:, None, None], means, since_today.noise)

    def _through(self, matrix: Floats) -> Floats:
        return trace(self.weights @ matrix @ self.weights @ self.means)

    @property
    def variances(self) -> Floats:
        """The mean of the price's."""
        return trace(self.means)

    @property
    def spreads(self) -> Floats:
        """About the standard deviation of √u."""
        return np.sqrt(np.abs(self._through(self.noise)))

    def rates(self) -> Floats:
        """A column each: the price's variance, and u's pull to 1, variance and covariance."""
        model, weights = self.model, self.weights
        pull = model.delta * trace(weights @ model.Q)
        covariance = 2 * trace(weights @ (model.R @ model.Sigma).T @ self.means)
        return np.column_stack([self.variances, pull, 4 * self._through(model.Q), covariance])


class StepMeans(NamedTuple):
    """For each step, five affine functions of the X at its start.

    They are the level, the mean log-return, and the next level's mean, its variance and its
    covariance with the price's growth.
    """

    slopes: Floats
    """Of shape (steps, 5, d²)."""
    constants: Floats
    last_weights: Floats

    @classmethod
    def of(cls, process: Process, times: Floats, weights: Floats) -> Self:
        """`weights` give the level at the start of each step and at the end of the last."""
        model, clock = process.dynamics, process.clock
        spans, extras = np.diff([clock.years(times), clock.extra_variance(times)], prepend=0.0)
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
            (np.array([integrated_variance(empty, span) for span in lengths])[kinds] + extras) / -2,
            model.delta * trace(spread),
            2 * trace(model.delta * spread @ spread),
            model.delta * trace(later @ tilted.noise - spread),
        ]
        flat = np.stack(slopes, axis=1).reshape(len(spans), 5, -1)
        return cls(flat, np.column_stack(constants), weights[-1].ravel())
