"""Log-returns that are normal given the path of the variance."""

from dataclasses import dataclass

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.kernels.normals import Source, standard_normals
from wmsv_cli.simulation.engines.base import Move


@dataclass(frozen=True)
class GaussianLaw:
    """A normal law for each path. A variance may be 0."""

    mean: Floats
    variance: Floats

    def below(self, k: Floats) -> tuple[Floats, Floats]:
        from scipy.special import log_ndtr, ndtr

        deviation = np.sqrt(np.maximum(self.variance, 1e-100))
        z = (k - self.mean) / deviation
        return ndtr(z), np.exp(self.mean + self.variance / 2 - k + log_ndtr(z - deviation))

    def growth(self) -> Floats:
        return np.exp(self.mean + self.variance / 2)

    def draw(self, rng: Source, terms: int = 0) -> Move:
        noise = standard_normals(rng, len(self.mean))
        return Move(self.mean + np.sqrt(self.variance) * noise, self, terms)
