"""Estimates with their errors, in a form that can be added up."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.config.request.results import Estimate
from wmsv_cli.simulation.blocks import Batches
from wmsv_cli.valuation.moments import FEW_PATHS, Z_95, Moments

_UNSEEN = 3 / Z_95
"""An event that none of n paths showed has a probability below 3/n, at 95% (the rule of three)."""
_CLEAR_OF_ROUNDING = 30


@dataclass(frozen=True)
class Reading:
    """A value and its error."""

    value: float
    noise: float = 0.0
    """The standard error that the sample shows."""
    scatter: Floats | float = 0.0
    """As `Moments.scatter`: it tells how readings from the same paths move together."""
    allowance: float = 0.0
    """A standard error for what the sample cannot show."""

    @property
    def error(self) -> float:
        return math.hypot(self.noise, self.allowance)

    def estimate(self) -> Estimate:
        return Estimate(self.value + 0.0, self.error, self.noise)

    def times(self, factor: float) -> "Reading":
        size, value = abs(factor), factor * self.value + 0.0
        return Reading(value, size * self.noise, factor * self.scatter, size * self.allowance)

    def allowing(self, *errors: float) -> "Reading":
        """With room for further, independent errors."""
        return replace(self, allowance=math.hypot(self.allowance, *errors))

    def plus(self, known: "Reading") -> "Reading":
        """With a term that was not simulated."""
        return replace(self, value=self.value + known.value).allowing(known.error)

    def at_least(self, error: float) -> "Reading":
        return self.allowing(math.sqrt(max(error**2 - self.error**2, 0)))

    def clear_size(self, deviations: float) -> float:
        """How far the value stands out from so many of its errors."""
        return max(abs(self.value) - deviations * self.error, 0.0)


def _norm(scatter: Floats | float) -> float:
    return abs(scatter) if isinstance(scatter, float) else math.sqrt(scatter @ scatter)


def weighted_sum(terms: Iterable[tuple[float, Reading]]) -> Reading:
    """Of readings from the same paths. Allowances are taken to move together as the noises do."""
    value = shown = by_batches = apart = 0.0
    scatter: Floats | float = 0.0
    together: Floats | float = 0.0
    for weight, reading in terms:
        size = _norm(reading.scatter)
        value += weight * reading.value
        scatter = scatter + weight * reading.scatter
        shown += (weight * reading.noise) ** 2
        by_batches += (weight * size) ** 2
        if size > 1e-6 * reading.allowance:
            together = together + weight * reading.allowance / size * reading.scatter
        else:
            apart += abs(weight) * reading.allowance
    # The batches give the correlations, and each reading's own, better known error the size.
    share = _norm(scatter) ** 2 / by_batches if by_batches else 1.0
    allowance = math.hypot(_norm(together), apart)
    return Reading(value, math.sqrt(shown * share), scatter, allowance)


class Spread(NamedTuple):
    """How far one path's value strays, and so how far it can jump when the path is disturbed."""

    usual: float
    large: tuple[float, ...]
    """For each case of jumps, with its chance."""

    def times(self, gain: float) -> "Spread":
        return Spread(self.usual * gain, tuple(size * gain for size in self.large))


@dataclass(frozen=True)
class Observed:
    """The moments of some quantities, and of the part of them that each case of jumps gives."""

    whole: Moments
    parts: tuple[Moments, ...]
    independent_paths: bool
    jump_stride: int = 1

    @classmethod
    def of(
        cls, values: Floats, batches: Batches, independent_paths: bool, jump_stride: int = 1
    ) -> "Observed":
        """From an array of shape (cases, quantities, paths)."""
        if len(values) == 1:
            return cls(Moments.of(values[0], batches), (), independent_paths)
        parts = tuple(Moments.of(part) for part in values)
        return cls(Moments.of(values.sum(axis=0), batches), parts, independent_paths, jump_stride)

    def __add__(self, other: "Observed") -> "Observed":
        parts = tuple(a + b for a, b in zip(self.parts, other.parts, strict=True))
        return replace(self, whole=self.whole + other.whole, parts=parts)

    def as_counted(self, sizes: Sequence[float]) -> tuple[float, ...]:
        """What one path's event of such a size adds to a row, in each case of jumps."""
        return sizes[0], *(size * self.jump_stride for size in sizes[1:])

    def unseen(self, size: float) -> float:
        """The error from an event of this size that was too rare to be seen."""
        return _UNSEEN * size / self.whole.count

    def _informed(self, row: int, rounding: float) -> list[bool]:
        """For each case, whether enough paths carry the variance for it to be believed."""
        least = self.whole.count * (_CLEAR_OF_ROUNDING * rounding) ** 2
        parts = self.parts or (self.whole,)
        return [part.carriers[row] >= FEW_PATHS and part.m2[row] > least for part in parts]

    def spread(self, row: int, sizes: Sequence[float], rounding: float) -> Spread:
        """`sizes` stand in for the cases that few paths inform."""
        cases = zip(self.parts or (self.whole,), sizes, self._informed(row, rounding), strict=True)
        large = (p.large_deviation(row) if known else size for p, size, known in cases)
        return Spread(math.sqrt(self.whole.m2[row] / self.whole.count), tuple(large))

    def hidden(self, row: int, sizes: Sequence[float], rounding: float) -> float:
        """The error from an unseen event, of its size, in each case that few paths inform."""
        cases = zip(sizes, self._informed(row, rounding), strict=False)
        return self.unseen(sum(size for size, informed in cases if not informed))

    def reading(self, row: int, sizes: Sequence[float] = (), rounding: float = 0.0) -> Reading:
        """One quantity's mean, each of whose values may be off by `rounding`.

        Where few paths inform a case, the error is widened for an unseen event of its size.
        """
        whole, scatter = self.whole, self.whole.scatter(row)
        noise = float(whole.std_error[row] if self.independent_paths else np.linalg.norm(scatter))
        reading = Reading(float(whole.mean[row]), noise, scatter, rounding)
        if not self.independent_paths and whole.m2[row]:
            # Every scramble may have as many points past a jump in the payoff, and be a point off.
            reading = reading.at_least(self.unseen(2 * whole.large_deviation(row)))
        return reading.at_least(noise + self.hidden(row, sizes, rounding))
