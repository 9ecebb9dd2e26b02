"""Jumps in the log-price as users state them, for one asset and for several."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from wmsv_cli.arrays import Array, Floats
from wmsv_cli.model.drivers import JumpKind
from wmsv_cli.model.factors import same_length
from wmsv_cli.model.parameters import Axis, Direction, Sensitivities, entries, labelled
from wmsv_cli.model.record import Record
from wmsv_cli.model.values import NonNegative, Number, Vector, between, numbers_between


def _intensity(kind: JumpKind, pace: float) -> Direction:
    return Direction(Axis("intensity"), max(kind.intensity, pace), kind.intensity, linear=True)


def _size(kind: JumpKind, variance: float) -> float:
    """A large change in the mean or the deviation of a jump."""
    return min(max(*kind.stdevs, math.sqrt(variance) / 4), 1.0)


class Jumps(Record):
    """Normal jumps in the log-price at `intensity` a year, compensated in the drift."""

    intensity: NonNegative
    mean: Annotated[Number, between(-10, 10)]
    stdev: Annotated[Number, between(0, 5)]

    @property
    def kind(self) -> JumpKind:
        return JumpKind(self.intensity, (self.mean,), (self.stdev,))

    @property
    def compensator(self) -> float:
        """The yearly drift that the jumps would add to the price."""
        return float(self.kind.compensators[0])

    def exponent(self, s: Array) -> Array:
        """log E[exp(sZ)] for a year of these jumps alone."""
        return self.kind.exponent(np.asarray(s)[None])

    def parameters(self, variance: float, pace: float) -> Sensitivities:
        """As a model's."""
        size = _size(self.kind, variance)
        sizes = Direction(Axis("mean"), size), Direction(Axis("stdev"), size, self.stdev / 2)
        return labelled(_intensity(self.kind, pace), *sizes)


class CommonJumps(Record):
    """At `intensity` a year, each log-price moves by its `mean` plus its `stdev` × one normal."""

    intensity: NonNegative
    mean: Annotated[Vector, BeforeValidator(numbers_between(-10, 10))]
    stdev: Annotated[Vector, BeforeValidator(numbers_between(0, 5))]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        same_length(self, "stdev", "mean")
        return self

    @property
    def kind(self) -> JumpKind:
        return JumpKind(self.intensity, self.mean, self.stdev)

    @property
    def compensator(self) -> Floats:
        """The yearly drift that the jumps would add to each price."""
        return self.kind.compensators

    def parameters(self, variance: float, pace: float) -> Sensitivities:
        """As a model's."""
        size, count = _size(self.kind, variance), len(self.mean)
        return (
            labelled(_intensity(self.kind, pace))
            | entries("mean", count, lambda axis, _: Direction(axis, size))
            | entries("stdev", count, lambda axis, i: Direction(axis, size, self.stdev[i] / 2))
        )
