"""What every model of the volatility has: jumps, a diffusion and a list of its parameters."""

import datetime
import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np

from wmsv_cli.arrays import Array
from wmsv_cli.model.dynamics import Dynamics
from wmsv_cli.model.parameters import Axis, Direction, Sensitivities, labelled
from wmsv_cli.model.record import Record
from wmsv_cli.model.term_structure import TermStructure, placed_pieces
from wmsv_cli.model.values import NonNegative, Number, between

ZERO_SIGMA = 1e-60
"""Stands for σ = 0 so that δ = 4κθ/σ² is finite. Its effect is far below one rounding error."""


class Jumps(Record):
    """Normal jumps in the log-price at `intensity` a year, compensated in the drift."""

    intensity: NonNegative
    mean: Annotated[Number, between(-10, 10)]
    stdev: Annotated[Number, between(0, 5)]

    @property
    def compensator(self) -> float:
        """The yearly drift that the jumps would add to the price."""
        return self.intensity * math.expm1(self.mean + self.stdev**2 / 2)

    def exponent(self, s: Array) -> Array:
        """log E[exp(sZ)] for a year of these jumps alone."""
        size = np.expm1(s * self.mean + (s * self.stdev) ** 2 / 2)
        return np.asarray(self.intensity * size - s * self.compensator)

    def parameters(self, variance: float, pace: float) -> Sensitivities:
        """As a model's."""
        size = min(max(self.stdev, math.sqrt(variance) / 4), 1.0)
        intensity = self.intensity
        return labelled(
            Direction(Axis("jump_intensity"), max(intensity, pace), intensity, linear=True),
            Direction(Axis("jump_mean"), size),
            Direction(Axis("jump_stdev"), size, self.stdev / 2),
        )


class Model(Record):
    """A model as users state it. Its fields are its config keys."""

    if TYPE_CHECKING:  # each model declares these, so that a saved file lists its keys in order
        type: str
        jumps: Jumps | None = None
        term_structure: TermStructure | None = None

    def placed(self, today: datetime.date | None) -> Self:
        """With the dates of its pieces as years from `today`. For `Config`'s validation."""
        if not self.term_structure:
            return self
        pieces = placed_pieces(self.term_structure, today)
        return self.model_validate(dict(self) | {"term_structure": pieces})

    @abstractmethod
    def dynamics(self) -> Dynamics:
        """The diffusion, as a Wishart process."""

    @abstractmethod
    def start_parameters(self, scale: float) -> Sensitivities:
        """The entries of the initial variance, of which a change by `scale` is a large one."""

    @abstractmethod
    def diffusion_parameters(self, variance: float, pace: float) -> Sensitivities:
        """As `parameters`, without those of the jumps."""

    def parameters(self, variance: float, pace: float) -> Sensitivities:
        """All but the initial variance.

        Their scales suit a trade with this mean `variance`, and a life of about 1 / `pace` years.
        """
        of_jumps = self.jumps.parameters(variance, pace) if self.jumps else {}
        return self.diffusion_parameters(variance, pace) | of_jumps
