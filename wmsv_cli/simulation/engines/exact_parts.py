"""An exact step of several drivers, from a step of each.

One asset's log-return is the sum of its drivers' own. For several assets, a driver of one variance
leaves them all normal, given its end and its integral. A matrix does not. But one sum of log-prices
has the law of the paper's theorem, with other matrices in it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.normals import Source, standard_normals
from wmsv_cli.kernels.read_out import Schedule, read_out
from wmsv_cli.model.drivers import Driver
from wmsv_cli.simulation.engines.base import Move, Step, parts_of
from wmsv_cli.simulation.engines.exact_step.certain_variance import CertainStep
from wmsv_cli.simulation.engines.exact_step.integral_step import IntegralStep
from wmsv_cli.simulation.engines.readout import Weights, readout_of
from wmsv_cli.simulation.engines.split import DriverSteps

_ONE_DATE = Schedule(np.zeros(1, int), np.ones(1, int), np.zeros(1), np.full(1, -1))


@dataclass(frozen=True)
class SumOfSteps:
    """For one asset. The move's law is that of the `main` driver's part, given the others'."""

    steps: Sequence[Step]
    states: Callable[[Floats], list[Floats]]
    main: int

    @property
    def route(self) -> str:
        return " + ".join(dict.fromkeys(step.route for step in self.steps))

    def advance(self, rng: Source, state: Floats) -> Move:
        moves = [s.advance(rng, own) for s, own in zip(self.steps, self.states(state), strict=True)]
        main = moves.pop(self.main)
        others, terms = sum(move.log_return for move in moves), sum(move.terms for move in moves)
        return main._replace(terms=main.terms + terms, rest=others)


class Part(Protocol):
    """One driver's share of a step of several assets."""

    route: str
    weights: Weights

    def add(self, rng: Source, state: Floats, sums: Floats) -> int:
        """Advance the state, add to its sums, and return the number of series terms."""


class OfVariance:
    """Broadie and Kaya's step. Its sums are ∫v dt, and v's change less κθτ."""

    def __init__(self, driver: Driver, tau: float, step: CertainStep | IntegralStep) -> None:
        kappa, level, _, _ = driver.dynamics(np.zeros(len(driver.R))).one_factor
        self._step, self._inflow, self.route = step, level * tau, step.route.partition(",")[0]
        per_change, covariance = driver.R[:, 0, 0] / (2 * driver.Sigma.item()), driver.unspanned
        if isinstance(step, CertainStep):
            per_change, covariance = 0 * per_change, driver.M
        # The variance's own noise is (its change − κθτ + κ∫v dt) / σ.
        per_integral = per_change * kappa - driver.own_variances[:, 0, 0] / 2
        means = np.column_stack([per_integral, per_change])
        self.weights = Weights(means[None], covariance[None, ..., 0])

    def add(self, rng: Source, state: Floats, sums: Floats) -> int:
        before = state[0] + self._inflow
        sums[0], terms = self._step.integral(rng, state)
        sums[1] = state[0] - before
        return terms


class OfCertainMatrix:
    """Without noise in X, one step of `split` is exact."""

    route = CertainStep.route

    def __init__(self, driver: Driver, tau: float) -> None:
        self._steps = DriverSteps(driver, (tau,))
        self.weights = self._steps.weights

    def add(self, rng: Source, state: Floats, sums: Floats) -> int:
        self._steps.take(rng, 0, state, sums)
        return 0


class OfOneSum:
    """Draws `powers` · Y. It spreads that over the assets, whose own laws are then wrong."""

    def __init__(self, step: Step, powers: Floats) -> None:
        self.step, self.route, count = step, step.route, len(powers)
        shares = powers / (powers @ powers)
        self.weights = Weights(shares[None, :, None], np.zeros((1, count, count, 0)))

    def add(self, rng: Source, state: Floats, sums: Floats) -> int:
        move = self.step.advance(rng, state)
        sums[0] = move.log_return
        return move.terms


class JointStep:
    """For several assets."""

    def __init__(self, parts: Sequence[Part], states: Callable[[Floats], list[Floats]]) -> None:
        self.parts, self._states = parts, states
        self.route = " + ".join(dict.fromkeys(part.route for part in parts))
        self._readout = readout_of([part.weights for part in parts])

    def advance(self, rng: Source, state: Floats) -> Move:
        sizes, paths = [part.weights.means.shape[2] for part in self.parts], state.shape[1]
        assets = self._readout.shifts.shape[1]
        noise, returns = np.zeros((sum(sizes) + assets, paths)), np.empty((assets, paths))
        each = zip(self.parts, self._states(state), parts_of(noise, sizes), strict=True)
        terms = sum(part.add(rng, own, sums) for part, own, sums in each)
        for row in noise[-assets:]:
            row[...] = standard_normals(rng, paths)
        read_out((0,) * assets, self._readout, _ONE_DATE, noise, returns, noise[:0])
        return Move(returns if assets > 1 else returns[0], None, terms)
