"""The tables of a walk that has a model's law of the price after every step, and is a martingale.

A step is Bass's martingale between two laws (Conze and Henry-Labordère, 2021). A path's place x
gains a standard normal, and its price is then the model's quantile at the rank of that sum. So the
law is right for any places, and they are solved for so that no price drifts. As the steps shorten
the walk becomes Dupire's diffusion, whose variance is never computed and may be infinite.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from wmsv_cli.arrays import Floats, Integers
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.marginals import TAIL, Quantiles, quantiles, straightened

_NODES, _MORE_NODES = 1024, 4096
"""The nodes of a table, whose straight lines move a European price by about 1e-6 of the forward.
A day's step after many years may need the second."""
_MARGIN = 6.0
"""How far a grid reaches beyond the places, in a step's deviations."""
_WIDEST = 1.2
"""The most that the places may span for each node, for a grid to resolve a step's normal."""
_LEAST_SHARE = 1.5e-4
"""A step that adds less than this share of the variance so far leaves each path its rank."""
_SETTLED, _TOLERABLE, _MOST_ROUNDS = 2e-4, 1e-2, 30
"""The first two are mean shares by which a step's variance is off: the aim, and the limit."""
_NOISE = 1e-11
"""About what the transform's rounding leaves in a sum of prices times chances."""
_LEAST_PACE = 0.2
"""The rounds are damped as they stall, down to this."""
_REMOTE, _MOST_STRETCH = 3e-5, 2.0
"""In the tails where a step does less than this share of its work, noise would set the places. So
they lie at most so many times further apart than their scores ask."""
_PARTS = (np.arange(6) - 2.5) / 6
_LEVELS, _UNVISITED = 257, 1e-8


def smoothed(values: Floats, variance: float | Floats) -> Floats:
    """Along the last axis, by a normal whose variance is in squared nodes."""
    frequencies = 2 * np.pi * np.fft.rfftfreq(values.shape[-1])
    return np.fft.irfft(np.fft.rfft(values) * np.exp(frequencies**2 * variance / -2))


class _Unsolved(UnsupportedError):
    """No places were found for a step."""


class Spread(NamedTuple):
    """Places on a grid, each shared among three nodes with its own mean and a variance of ¼."""

    nodes: Integers
    shares: Floats

    @classmethod
    def of(cls, places: Floats) -> Self:
        nearest = np.rint(places)
        off = places - nearest
        shares = np.array([(0.5 - off) ** 2 / 2, 0.75 - off * off, (0.5 + off) ** 2 / 2])
        return cls(nearest.astype(int) + np.arange(-1, 2)[:, None], shares)

    def masses(self, masses: Floats, nodes: int) -> Floats:
        sums = np.bincount(self.nodes.ravel(), (self.shares * masses).ravel(), nodes)
        return np.asarray(sums, dtype=float)

    def means(self, values: Floats, noise: float) -> Floats:
        """The means of values on the grid, after a normal step of `noise` nodes from a place."""
        blurred = smoothed(values, noise**2 - 1 / 4).take(self.nodes, axis=-1)
        return np.asarray((blurred * self.shares).sum(axis=-2))


class _Law(NamedTuple):
    """Where the paths are after a step, on an even grid."""

    masses: Floats
    scores: Floats
    """The normal score of each node's rank."""
    logs: Floats
    noise: float
    """The step's deviation, in nodes."""

    @property
    def inside(self) -> slice:
        """The nodes that matter. A path beyond them goes on from the nearest."""
        below, above = np.cumsum(self.masses), np.cumsum(self.masses[::-1])
        first = max(below.searchsorted(TAIL), self.logs.searchsorted(self.logs[0], "right") - 1)
        end = min(len(above) - above.searchsorted(TAIL), self.logs.searchsorted(self.logs[-1]) + 1)
        return slice(int(first), int(end))


def _logs(law: Quantiles, scores: Floats) -> Floats:
    """Z at each node, as the mean over its cell: it leaps where jumps leave a gap in its law."""
    parts = scores[:, None] + np.gradient(scores)[:, None] * _PARTS
    return straightened(np.maximum.accumulate(law.at(parts).mean(axis=1)), 1 / 24)


def _after(
    places: Floats, masses: Floats, law: Quantiles, nodes: int
) -> tuple[_Law, Floats, Spread]:
    """The law after a step from some places; and those on its grid."""
    from scipy.special import ndtri

    noise = (nodes - 1) / (places[-1] - places[0] + 2 * _MARGIN)
    spread = Spread.of(on_grid := (places - places[0] + _MARGIN) * noise)
    # Sharing a place adds a variance of ¼, and summing by trapezoids a further ⅙.
    ends, cells = smoothed(spread.masses(masses, nodes), noise**2 - np.array([[1 / 4], [5 / 12]]))
    ranks = np.maximum.accumulate(np.cumsum(cells) - cells / 2)
    scores = ndtri(ranks.clip(TAIL / 100, 1 - TAIL / 100))
    return _Law(np.maximum(ends, 0), scores, _logs(law, scores), noise), on_grid, spread


def _flows(gains: Floats, shares: Floats) -> Floats:
    """The running sums of gains between the nodes, less `shares` of what rounding leaves in all."""
    sums = np.cumsum(gains)
    return np.asarray(np.abs(sums - sums[-1] * shares)[:-1] + _NOISE)


def _step(before: _Law, law: Quantiles, stretch: float) -> tuple[_Law, Floats]:
    """The next law, and each node's place on its grid. `stretch` is a guess at their spacing.

    Mean prices tell two things. Summed from below, they give the variance that the step has at each
    rank against the one that it needs, which rescales the places there. Node by node, they give the
    finer detail. Together these leave a quarter of the error in each round.
    """
    inside, nodes = before.inside, len(before.logs)
    masses, prices = before.masses[inside].copy(), np.exp(before.logs[inside])
    masses[[0, -1]] += before.masses[: inside.start].sum(), before.masses[inside.stop :].sum()
    masses /= masses.sum()
    unmixed, shares = np.exp(_logs(law, before.scores)[inside]), np.cumsum(masses * prices**2)
    needed = _flows(masses * (prices - unmixed), shares := shares / shares[-1])
    gaps = np.full(len(needed), stretch / before.noise)
    rises, is_felt = np.diff(before.scores[inside]), needed > _REMOTE * needed.max()
    is_inner = np.logical_or.accumulate(is_felt) & np.logical_or.accumulate(is_felt[::-1])[::-1]
    limits, pace, last_miss = _MOST_STRETCH * rises / (rises @ masses[1:]), 1.0, math.inf
    for _ in range(_MOST_ROUNDS):
        gaps = np.minimum(gaps, np.where(is_inner, 2 * _MARGIN, limits * (gaps @ masses[1:])))
        places = np.append(0.0, np.cumsum(gaps)) * min(1.0, _WIDEST * nodes / gaps.sum())
        after, on_grid, spread = _after(places, masses, law, nodes)
        means = spread.means(np.exp(after.logs), after.noise)
        given = _flows(masses * (means - unmixed), shares)
        miss = float(np.abs(given - needed) @ masses[1:] / (needed @ masses[1:]))
        if miss < _SETTLED:
            break
        moves = (np.interp(prices, np.maximum.accumulate(means), places) - places).clip(-1, 1)
        if miss > last_miss / 1.2 and (pace := pace * 0.7) < _LEAST_PACE:
            break
        gaps, last_miss = np.diff(places), miss
        gaps = np.maximum(gaps + 0.75 * pace * np.diff(moves), gaps / 4)
        gaps *= (given / needed).clip(0.25, 4) ** (pace / 2)
    if not miss < _TOLERABLE:
        raise _Unsolved(
            "local: no step was found that takes the price from one of the model's laws to the "
            "next, as when they are near to an atom or span many powers of ten; shorten the "
            "maturity, or give the model some variance that cannot vanish"
        )
    return after, np.pad(on_grid, (inside.start, nodes - inside.stop), "edge")


def _visits(law: _Law, places: Floats, noise: float, levels: Floats) -> Floats:
    """At some levels of Z: its density, and that times its squared rise over a step's deviation."""
    rises = np.diff(law.logs)
    usual = np.flatnonzero((np.abs(law.scores[1:]) < 4.5) & (rises > 0))
    middles, at = ((each[usual] + each[usual + 1]) / 2 for each in (law.logs, places))
    below, above = (np.interp(at + side * noise, places, law.logs) for side in (-0.5, 0.5))
    densities = np.interp(levels, middles, law.masses[usual] / rises[usual], 0, 0) + _UNVISITED
    return np.array([densities, densities * np.interp(levels, middles, (above - below) ** 2)])


class Levels(NamedTuple):
    """Values of Z that lie closest near 0: `unit` times the sinh of even steps up to `reach`."""

    unit: float
    reach: float

    @property
    def logs(self) -> Floats:
        return np.asarray(self.unit * np.sinh(np.linspace(-self.reach, self.reach, _LEVELS)))

    def read(self, tables: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Rows of values at the levels, each at a row of Z; and their slopes there."""
        pace = (_LEVELS - 1) / (2 * self.reach)
        places = ((np.arcsinh(z / self.unit) + self.reach) * pace).clip(0, _LEVELS - 1.001)
        nodes = places.astype(int)
        low, rise = (np.take_along_axis(each, nodes, 1) for each in (tables, np.diff(tables)))
        return low + rise * (places - nodes), rise * pace / np.sqrt(z * z + self.unit**2)


@dataclass(frozen=True, eq=False)
class Walk:
    """One asset's tables. A path's state is its place on the grid of the last step."""

    dates: tuple[int, ...]
    """The step that ends on each date."""
    maps: Floats
    """For each step and node: the place on the step's own grid from which it starts."""
    noises: Floats
    """Each step's deviation, in nodes."""
    logs: Floats
    volatilities: Floats
    """For each date and node: Z, and its volatility in the last step."""
    levels: Levels
    visits: Floats
    """For each date: the years that Z has spent about each level, and the variance gained there."""
    times: Floats

    @classmethod
    def of(cls, process: Process, times: tuple[float, ...], dates: tuple[int, ...]) -> Self:
        """With a step to each of `times`."""
        try:
            return cls._on(_NODES, process, times, dates)
        except _Unsolved:
            return cls._on(_MORE_NODES, process, times, dates)

    @classmethod
    def _on(
        cls, nodes: int, process: Process, times: tuple[float, ...], dates: tuple[int, ...]
    ) -> Self:
        grid = np.arange(nodes, dtype=float)
        totals, rows = process.total_variances(times), {step: i for i, step in enumerate(dates)}
        unit = math.sqrt(max(totals[0], 1e-12))
        levels = Levels(unit, math.asinh(max(20 * math.sqrt(totals[-1]), 2.0) / unit))
        maps, noises = np.tile(grid, (len(times), 1)), np.zeros(len(times))
        logs, volatilities = np.empty((2, len(dates), nodes))
        visits, at = np.empty((len(dates), 2, _LEVELS)), levels.logs
        now, so_far, rates = None, np.zeros((2, _LEVELS)), 0 * at
        then = reached = last = 0.0
        for step, law in enumerate(quantiles(process, times)):
            if step in rows and not law.is_sharp:
                raise UnsupportedError(
                    f"local: the price at {times[step]:.3g} years is too close to having an atom "
                    "for any local volatility; give the model some variance that cannot vanish"
                )
            added, before = totals[step] - reached, now
            if now is None or added > _LEAST_SHARE * reached:
                if before is None:
                    now, maps[step], _ = _after(np.zeros(1), np.ones(1), law, nodes)
                else:
                    now, maps[step] = _step(before, law, math.sqrt(last / added))
                gained, noises[step] = _visits(now, grid, now.noise, at), now.noise
                gained += _visits(before, maps[step], now.noise, at) if before else gained
                gained *= [[(times[step] - then) / 2], [1 / 2]]
                so_far, rates = so_far + gained, gained[1] / gained[0]
                then, reached, last = times[step], totals[step], added
            if (row := rows.get(step)) is not None:
                logs[row], visits[row] = straightened(_logs(law, now.scores), 1 / 12), so_far
                volatilities[row] = np.sqrt(np.interp(logs[row], at, rates))
        return cls(dates, maps, noises, logs, volatilities, levels, visits, np.take(times, dates))

    def variances_at(self, dates: Integers, z: Floats) -> tuple[Floats, Floats]:
        """What Z gains from each of some dates to the next, at a row of Z each; and its slope.

        The times count as far as paths are there, since under jumps it is at first infinite.
        """
        years, gains = np.diff(self.visits[dates], axis=0, prepend=0.0).swapaxes(0, 1)
        spans = np.diff(self.times[dates], prepend=0.0)[:, None]
        return self.levels.read(spans * gains / np.maximum(years, _UNVISITED * spans), z)

    def carried_back(self, values: Floats, end: int, start: int) -> Floats:
        """The means, at each node on one date, of rows of values at the nodes on a later date."""
        for step in range(self.dates[end], self.dates[start], -1):
            if noise := self.noises[step]:
                values = Spread.of(self.maps[step]).means(values, noise)
        return values
