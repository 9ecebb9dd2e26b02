"""Running moments that merge block by block."""

import math
from dataclasses import dataclass

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.simulation.blocks import Batches

Z_95 = 1.959963984540054
FEW_PATHS = 30
"""With fewer `carriers` than this, a mean is too far from normal for its interval to hold."""


@dataclass(frozen=True)
class Moments:
    """The mean and the central sums of orders 2 to 4 of several quantities."""

    count: int
    mean: Floats
    m2: Floats
    m3: Floats
    m4: Floats
    batch_sums: Floats
    """Of shape (quantities, batches)."""
    batch_counts: Floats

    @classmethod
    def of(cls, values: Floats, batches: Batches | None = None) -> "Moments":
        """From an array of shape (quantities, paths)."""
        deviations = values - values[:, :1]  # exactly 0 for a constant, which a mean need not give
        offset = deviations.mean(axis=1)
        deviations -= offset[:, None]
        squares = deviations * deviations
        m3, m4 = (np.einsum("qp,qp->q", squares, other) for other in (deviations, squares))
        count, mean = values.shape[1], values[:, 0] + offset
        counts = np.zeros(batches.total if batches else 0)
        sums = batches.sums(values) if batches else np.zeros((len(values), 0))
        if batches:
            counts[batches.labels] = batches.sizes(count)
        return cls(count, mean, squares.sum(axis=1), m3, m4, sums, counts)

    def __add__(self, other: "Moments") -> "Moments":
        """Pébay's pairwise update. It is not associative in rounding, so merge in a fixed order."""
        count = self.count + other.count
        a, b, gap = self.count / count, other.count / count, other.mean - self.mean
        between = count * a * b * gap * gap
        m3 = between * gap * (a - b) + 3 * gap * (a * other.m2 - b * self.m2)
        m4 = between * gap * (1 - 3 * a * b) + 6 * gap * (a * a * other.m2 + b * b * self.m2)
        m4 = gap * (m4 + 4 * (a * other.m3 - b * self.m3))
        sums = self.m2 + other.m2 + between, self.m3 + other.m3 + m3, self.m4 + other.m4 + m4
        batches = self.batch_sums + other.batch_sums, self.batch_counts + other.batch_counts
        return Moments(count, self.mean + b * gap, *sums, *batches)

    @property
    def std_error(self) -> Floats:
        return np.sqrt(self.m2 / (self.count * max(self.count - 1, 1)))

    @property
    def batches(self) -> int:
        return int(np.count_nonzero(self.batch_counts))

    def scatter(self, row: int) -> Floats:
        """How each batch departs from the mean, scaled so that the norm is a standard error."""
        used = self.batches
        departures = self.batch_sums[row] - self.mean[row] * self.batch_counts
        return np.asarray(departures * np.sqrt(used / max(used - 1, 1)) / self.count)

    def large_deviation(self, row: int) -> float:
        """How far the paths that carry the variance lie from the mean."""
        return math.sqrt(self.m4[row] / self.m2[row]) if self.m2[row] else 0.0

    @property
    def carriers(self) -> Floats:
        """The effective number of paths that the variance rests on: m2² / m4."""
        return np.asarray(self.m2**2 / np.where(self.m4 > 0, self.m4, np.inf))


def wilson_interval(share: float, count: int) -> tuple[float, float]:
    """A 95% interval for a probability."""
    pull = Z_95**2 / count
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = np.clip((share + pull / 2 + np.array([-half, half])) / (1 + pull), 0, 1)
    return float(low), float(high)
