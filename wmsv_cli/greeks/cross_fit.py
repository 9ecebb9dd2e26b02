"""Control weights that are fitted on one half of a whole run and used on the other.

That brings in no bias and needs no pilot. Blocks only add up sums of products, so the result does
not depend on their size, which the other options' dates decide.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.simulation.blocks import Batches
from wmsv_cli.statistics.moments import Moments
from wmsv_cli.statistics.readings import Observed

_COLLINEAR = 1e-2
"""Large weights that cancel on most paths would not on a rare one."""
_LEAST_CARRIERS = 5
_LEAST_PATHS = 200
"""A smaller half could not fit the weights well enough to gain from them."""
_ROUNDING = 1e-12


def _half_of(labels: Integers, batches: int) -> Integers:
    return 2 * labels // batches


def _stretches(batches: Batches) -> Iterator[tuple[int, slice]]:
    """A block's paths, in runs that each belong to one half."""
    halves = _half_of(batches.labels, batches.total)
    firsts = np.flatnonzero(np.diff(halves, prepend=-1))
    ends = pairwise([*batches.starts[firsts], None])
    return zip(halves[firsts].tolist(), (slice(*pair) for pair in ends), strict=True)


@dataclass(frozen=True)
class CrossFit:
    """Sums over paths. The variables are 1, the controls of mean 0, and a quantity by cases."""

    products: Floats
    """Of shape (halves, variables, variables)."""
    fourth_powers: Floats
    """Of shape (halves, controls)."""
    batch_sums: Floats
    """Of shape (controls and then the sum of the cases, batches)."""
    strays: Floats
    """The paths times the controls' covariance on one that the bump changes altogether."""

    def __add__(self, other: "CrossFit") -> "CrossFit":
        return CrossFit(*map(np.add, vars(self).values(), vars(other).values()))

    @property
    def _stray(self) -> Floats:
        return np.asarray(self.strays / self.products[:, 0, 0].sum())

    def weights(self, half: int) -> Floats:
        """By least squares on the other half, of shape (controls, cases).

        A control is left out unless many paths move it and their mean is near its true one, 0.
        Where nearly all bumped paths merge with the unbumped, a large weight would magnify the rare
        one that does not, so the fit counts one such path more than were seen.
        """
        products, fourth_powers = self.products[1 - half], self.fourth_powers[1 - half]
        count, paths, sums = len(fourth_powers), products[0, 0], products[0, 1:]
        weights = np.zeros((count, len(sums) - count))
        if paths < _LEAST_PATHS or not np.isfinite(products).all():
            return weights
        central = products[1:, 1:] - np.outer(sums, sums) / paths
        m2 = central.diagonal()[:count]
        is_usable = (m2**2 > _LEAST_CARRIERS * fourth_powers) & (sums[:count] ** 2 < 25 * m2)
        if len(usable := np.flatnonzero(is_usable)):
            central[:count, :count] += self._stray
            norms = np.sqrt(central.diagonal()[usable, None])
            inverse = np.linalg.pinv(central[np.ix_(usable, usable)] / norms / norms.T, _COLLINEAR)
            weights[usable] = inverse @ (central[usable, count:] / norms) / norms
        return weights

    def _refitted(self, moments: Moments, weights: Floats, cases: Floats) -> Moments:
        """For the sum of the `cases` that are 1, with `weights` of shape (halves, controls)."""
        loads = np.column_stack([np.zeros(2), -weights, [cases, cases]])
        mean = np.einsum("hv,hv->", self.products[:, 0], loads) / moments.count
        terms = self.products * loads[:, :, None] * loads[:, None]
        m2 = terms.sum() - moments.count * mean**2
        m2 *= m2 > _ROUNDING * np.abs(terms).sum()
        m4 = m2**2 / (moments.carriers[0] or 1.0)
        pairs = (mean, moments.mean), (m2, moments.m2), (m4, moments.m4)
        means, m2s, m4s = (np.append(first, rest[1:]) for first, rest in pairs)
        return replace(moments, mean=means, m2=m2s, m4=m4s)

    def applied(self, observed: Observed) -> Observed:
        """With the first quantity under the whole run's weights.

        It comes as what each block's own weights left, which only serves to count its carriers.
        """
        weights = np.array([self.weights(half) for half in range(2)])
        each, summed = np.eye(weights.shape[2]), weights.sum(axis=2)
        whole = self._refitted(observed.whole, summed, each.sum(axis=0))
        parts = (self._refitted(p, weights[..., c], each[c]) for c, p in enumerate(observed.parts))
        batches = self.batch_sums.shape[1]
        by_batch = summed[_half_of(np.arange(batches), batches)].T
        sums = self.batch_sums[-1] - (by_batch * self.batch_sums[:-1]).sum(axis=0)
        whole = replace(whole, batch_sums=np.vstack([sums, whole.batch_sums[1:]]))
        stray = np.sqrt(np.abs(np.einsum("hi,ij,hj->h", summed, self._stray, summed)).max())
        return replace(observed, whole=whole, parts=tuple(parts), by_controls=float(stray))


class BlockControls:
    """One block's controls, of shape (controls, paths). Options on the same dates share them."""

    def __init__(self, values: Floats, strays: Floats, batches: Batches) -> None:
        """`strays` are values that they might take on paths that the bump changes altogether."""
        strays = strays - strays.mean(axis=1, keepdims=True)
        self._strays = np.einsum("ip,jp->ij", strays, strays)
        self._values, self._batches = values, batches
        self._stretches = list(_stretches(batches))
        self._variables = np.vstack([np.ones(values.shape[1]), values])
        self._products = self._by_halves("ip,jp->ij", self._variables, self._variables)
        self._fourth_powers = self._by_halves("ip,ip->i", *[values * values] * 2)
        self._batch_sums = batches.sums(values)

    def _by_halves(self, subscripts: str, left: Floats, right: Floats) -> Floats:
        sums = [(h, np.einsum(subscripts, left[:, p], right[:, p])) for h, p in self._stretches]
        return np.array([sum((half == h) * part for h, part in sums) for half in range(2)])

    def fitted(self, cases: Floats) -> tuple[CrossFit, Floats]:
        """The block's sums, and what its own weights leave of `cases`."""
        across = self._by_halves("ip,jp->ij", self._variables, cases)
        within = self._by_halves("ip,jp->ij", cases, cases)
        products = np.block([[self._products, across], [across.swapaxes(1, 2), within]])
        sums = np.vstack([self._batch_sums, self._batches.sums(cases).sum(axis=0)])
        fit = CrossFit(products, self._fourth_powers, sums, self._strays)
        left = np.empty_like(cases)
        for half, paths in self._stretches:
            explained = np.einsum("ic,ip->cp", fit.weights(half), self._values[:, paths])
            np.subtract(cases[:, paths], explained, out=left[:, paths])
        return fit, left
