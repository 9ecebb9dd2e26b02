"""The model seen through one number: the level of the variance that matters to an option.

The level is u = tr[UX], where U weighs X by what it adds to the variance over part of the option's
remaining life, and is scaled so that u has mean 1. Taking X to be u times its mean gives a Heston
model whose parameters change with time.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.term_structure import Clock
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.means import integrals

_HORIZON = 0.75
"""As a share of the remaining life."""
_LEAST_VARIANCE = 1e-14


def trace(matrices: Floats) -> Floats:
    return np.asarray(np.einsum("...ii->...", matrices))


class Blocks(NamedTuple):
    """The drivers of one price as block-diagonal matrices, with 0 in the rows that it ignores."""

    process: Process
    delta: Floats
    """A column, with each row's δ."""
    H: Floats
    Q: Floats
    coupling: Floats
    """RΣ."""

    @classmethod
    def of(cls, process: Process) -> Self:
        delta, matrices = np.zeros((process.factors, 1)), np.zeros((3, *process.x0.shape))
        for driver in (law.driver for law in process.laws):
            own, delta[driver.places] = driver.dynamics(process.weights), driver.delta
            matrices[:, *driver.block] = own.H, own.Q, own.R @ own.Sigma
        return cls(replace(process, clock=Clock()), delta, *matrices)


class Transition(NamedTuple):
    """The law of X after each of some spans. Arrays have the shape (spans, d, d)."""

    decay: Floats
    """X's start x enters as decayᵀ · x · decay."""
    noise: Floats

    @classmethod
    def of(cls, model: Blocks, spans: Floats) -> Self:
        growth, noise, _ = integrals(model.H.T, model.Q, spans)
        return cls(growth, noise)

    @classmethod
    def tilted(cls, model: Blocks, spans: Floats) -> Self:
        """With the share as numeraire."""
        parts = np.zeros((2, *model.H.shape, len(spans)))
        for law in model.process.laws:
            flow = law.flows(1.0, 0.0, spans)
            parts[:, *law.driver.block] = flow.Psi.real, flow.V.real
        return cls(*np.moveaxis(parts, -1, 1))

    def means(self, model: Blocks) -> Floats:
        """Kept off 0, so that they can be divided by."""
        means = self.decay.mT @ model.process.x0 @ self.decay + model.delta * self.noise
        return np.asarray(means + _LEAST_VARIANCE * np.eye(len(model.H)))

    def carried_back(self, weights: Floats) -> Floats:
        return np.asarray(self.decay @ weights @ self.decay.mT)


def is_exact(process: Process) -> bool:
    """Whether the price's variance is itself Heston's, so that the projection loses nothing."""
    if len(process.laws) != 1:
        return not process.laws
    (driver,) = (law.driver for law in process.laws)
    model, weights = driver.dynamics(process.weights), driver.variance_of(process.weights)

    def is_scalar(matrix: Floats) -> bool:
        symmetric = matrix + matrix.T
        gap = symmetric - symmetric[0, 0] * np.eye(model.d)
        return bool(np.abs(gap).max() <= 1e-9 * np.abs(symmetric).max())

    return all(map(is_scalar, (model.H, model.Q, model.R @ model.Sigma, weights)))


@dataclass(frozen=True)
class Projection:
    """At each of some times. Its rates are for a year of the model's clock."""

    model: Blocks
    weights: Floats
    """U."""
    means: Floats
    noise: Floats

    @classmethod
    def at(cls, process: Process, times: Floats, maturity: float) -> Self:
        model, clock = Blocks.of(process), process.clock
        times, maturity = clock.years(times), float(clock.years(maturity))
        since_today = Transition.of(model, times)
        means = since_today.means(model)
        spans = _HORIZON * np.maximum(maturity - times, 1e-3 * maturity)
        weights = integrals(model.H, process.variance_weights, spans).of_start
        levels = np.maximum(trace(weights @ means), 1e-300)[:, None, None]
        return cls(model, weights / levels, means, since_today.noise)

    def _through(self, matrix: Floats) -> Floats:
        return trace(self.weights @ matrix @ self.weights @ self.means)

    @property
    def variances(self) -> Floats:
        """The mean of the price's."""
        return trace(self.model.process.variance_weights @ self.means)

    @property
    def spreads(self) -> Floats:
        """About the standard deviation of √u."""
        return np.sqrt(np.abs(self._through(self.noise)))

    def rates(self) -> Floats:
        """A column each: the price's variance, and u's pull to 1, variance and covariance."""
        model, weights = self.model, self.weights
        pull = trace(model.delta * weights @ model.Q)
        covariance = 2 * trace(weights @ model.coupling.T @ self.means)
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
        model, clock = Blocks.of(process), process.clock
        spans, extras = np.diff([clock.years(times), clock.extra_variance(times)], prepend=0.0)
        lengths, kinds = np.unique(spans.round(14), return_inverse=True)
        plain, tilted = (
            Transition(*(part[kinds] for part in law(model, lengths)))
            for law in (Transition.of, Transition.tilted)
        )
        later, (_, of_start, of_inflow) = (
            weights[1:],
            integrals(model.H, process.variance_weights, lengths),
        )
        mean, spread = plain.carried_back(later), later @ plain.noise
        slopes = [
            weights[:-1],
            of_start[kinds] / -2,
            mean,
            4 * plain.carried_back(spread @ later),
            tilted.carried_back(later) - mean,
        ]
        constants = [
            np.zeros(len(spans)),
            (trace(of_inflow @ (model.delta * model.Q))[kinds] + extras) / -2,
            trace(model.delta * spread),
            2 * trace(model.delta * spread @ spread),
            trace(model.delta * (later @ tilted.noise - spread)),
        ]
        flat = np.stack(slopes, axis=1).reshape(len(spans), 5, -1)
        return cls(flat, np.column_stack(constants), weights[-1].ravel())
