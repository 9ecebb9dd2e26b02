"""European payoffs on the worst, the best or a sum of two assets, by transform."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.transforms import pairs
from wmsv_cli.model.transforms.explosion import log_moment
from wmsv_cli.model.transforms.inversion import capped_mean, survival
from wmsv_cli.model.transforms.laplace import Process

_STRIKE = 2
"""Its place among the amounts."""
_LEAST_APART = 1e-4
"""Of 1 − correlation². Nearer to 0 the integrand is a ridge that can pass between the nodes."""


@dataclass(frozen=True)
class _Amounts:
    """Two multiples of prices, and a strike.

    With `slope`, each mean is replaced by its derivative in the logarithm of the strike.
    """

    process: Process
    time: float
    assets: tuple[int, int]
    means: Floats
    slope: bool

    @property
    def _directions(self) -> Floats:
        """For each amount as a column, the weights of the log-prices in its logarithm."""
        return np.pad(np.eye(self.process.assets)[:, self.assets], ((0, 0), (0, 1)))

    def mean(self, i: int) -> float:
        return float(self.means[i]) if i == _STRIKE or not self.slope else 0.0

    def chance_above(self, i: int, j: int) -> float:
        """That the first of two amounts is the greater."""
        ratio = self.process.marginal(self._directions[:, i] - self._directions[:, j])
        if j != _STRIKE and log_moment(ratio, [self.time], [1.0]) == math.inf:
            raise UnsupportedError(
                "fourier cannot trust its contour here, since the ratio of the two prices has no "
                "mean at this maturity; use split"
            )
        k = np.log([self.means[j] / self.means[i]])
        return float(survival(lambda s: ratio.log_mgf(s, self.time), k)[0])

    def lesser(self, i: int, j: int) -> float:
        """The mean of the lesser of two amounts, with the later one as the numeraire."""
        i, j = sorted((i, j))
        if self.slope:
            return self.mean(j) and self.mean(j) * self.chance_above(i, j)
        first, second = self._directions[:, [i, j]].T

        def log_mgf(s: Complexes) -> Complexes:
            z = np.outer(first, s) + np.outer(second, 1 - s)
            return self.process.joint_log_mgf(z, self.time)

        k = np.log([self.means[j] / self.means[i]])
        return float(self.means[i] * capped_mean(log_mgf, k)[0])

    def _integral(self, log_kernel: pairs.LogIntegrand) -> float:
        covariance = self.process.integrated_covariance(self.time)[np.ix_(*[self.assets] * 2)]
        if not np.linalg.det(covariance) > _LEAST_APART * np.diag(covariance).prod():
            raise UnsupportedError(
                "fourier cannot trust its contour on two assets that move as one, or of which one "
                "stands still; use split"
            )
        unit = float(self.means[_STRIKE] if self.slope else self.means.max())
        logs, directions = np.log(self.means / unit), self._directions

        def log_integrand(z: Complexes) -> Complexes:
            total = log_kernel(z) + np.einsum("k,kn->n", logs, z)
            total += self.process.joint_log_mgf(np.einsum("ik,kn->in", directions, z), self.time)
            return np.asarray(total + np.log(z[_STRIKE]) if self.slope else total)

        return unit * pairs.integral(log_integrand)

    def least(self) -> float:
        return self._integral(pairs.log_least_kernel)

    def excess(self, lone: int) -> float:
        """The mean of the positive part of one amount less the two others."""
        capped = sum(self.lesser(lone, other) for other in range(3) if other != lone)
        rest = self._integral(functools.partial(pairs.log_excess_kernel, lone=lone))
        return rest + self.mean(lone) - capped


def _level_and_call(kind: str, amounts: _Amounts, signs: Floats) -> tuple[float, float]:
    """The means of the basket's level, and of a call. `signs` are the amounts' in a sum's call."""
    a, b, strike = map(amounts.mean, range(3))
    if kind == "worst_of":
        return (level := amounts.lesser(0, 1)), level - amounts.least()
    if kind == "best_of":
        capped = amounts.lesser(0, _STRIKE) + amounts.lesser(1, _STRIKE) - amounts.least()
        return (level := a + b - amounts.lesser(0, 1)), level - capped
    level = float(signs[0] * a + signs[1] * b)
    forward, gains = level + signs[_STRIKE] * strike, np.flatnonzero(signs > 0)
    if not len(gains) or not (signs < 0).any():
        return level, forward if len(gains) else 0.0
    if not signs[_STRIKE]:  # an exchange
        return level, amounts.mean(gains[0]) - amounts.lesser(0, 1)
    if len(gains) == 1:
        return level, amounts.excess(int(gains[0]))
    return level, forward + amounts.excess(int(signs.argmin()))


@functools.lru_cache(maxsize=1024)
def value_on_two(
    process: Process,
    kind: str,
    forwards: tuple[float, ...],
    time: float,
    strike: float,
    sign: int,
    digital: bool,
) -> float:
    """The undiscounted value of a call (sign 1) or a put. `forwards` include the weights.

    It is kept, since a run asks for it as a reference and again for the scheme's bias.
    """
    first, second = np.flatnonzero(forwards).tolist()
    terms = np.array([forwards[first], forwards[second], -strike])
    amounts, signs = _Amounts(process, time, (first, second), abs(terms), digital), np.sign(terms)
    if not digital:
        level, call = _level_and_call(kind, amounts, signs)
        return max(call if sign > 0 else call - level + strike, 0.0)  # −1e-8 of it at worst
    if strike:
        above = -_level_and_call(kind, amounts, signs)[1] / strike
    elif signs[0] == signs[1]:
        above = float(signs[0] > 0)
    else:
        above = amounts.chance_above(*np.argsort(-signs[:2]))
    return min(max(above if sign > 0 else 1 - above, 0.0), 1.0)
