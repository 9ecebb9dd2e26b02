"""What a rule sees of a path on one date, and the shocks that its hedge may hold from then.

The state is each price of the basket, three summaries of X for each, and whatever the trade
remembers. Most terms are what a European claim's value would look like in that state: the normal
chance that every price ends above one of the trade's levels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from wmsv_cli.arrays import Array, Floats
from wmsv_cli.valuation.exercise import returns as shock
from wmsv_cli.valuation.exercise.returns import SINGLE, Waves

_HORIZONS = 1.0, 0.6, 0.3
"""The deviations of the chances, as shares of that until maturity."""
_AS_NORMAL = 0.85
"""(1 + tanh(0.85 z)) / 2 is within 0.01 of the normal distribution function."""
_SOFTNESS = 0.55
"""The width, in deviations, over which the lead passes from one member of a basket to the next."""
_KNOTS = 0.02, 0.1, 0.27, 0.5, 0.73, 0.92
"""The quantiles of the level at which its smooth steps lie."""
_STILL = 0.02
"""A deviation that varies by less than this share of itself moves no boundary that matters."""
_FARTHEST = 4.0
"""In standard deviations. Beyond it a variable is held, so that no polynomial runs away."""


class Slice(NamedTuple):
    """Some paths on one date. The paths are along the last axis."""

    logs: Array
    level: Array
    memory: Array
    summaries: Array
    shocks: Array
    """Both have the underlyings along their second axis."""

    def bounds(self) -> Array:
        """The range of each summary. One that barely varies is held at its mean.

        A fit says nothing of the states beyond its paths, to which a Greek's shift may lead.
        """
        rows = self.summaries
        low, mean, high = (pick(rows, axis=-1, keepdims=True) for pick in (np.min, np.mean, np.max))
        is_still = (rows.std(axis=-1, keepdims=True) < _STILL * mean)[[0, 0, 2]]
        return np.where(is_still, mean, [low, high])

    def within(self, bounds: Array) -> "Slice":
        return self._replace(summaries=np.minimum(np.maximum(self.summaries, bounds[0]), bounds[1]))


class State(NamedTuple):
    """Rows of numbers that describe some paths on one date."""

    variables: Array
    """The level first, then the deviation until maturity and the first chance."""
    chances: Array
    leads: Array
    """How much each member but the first matters."""
    level: Array
    memory: Array
    shocks: Array


def _led(logs: Array, width: float) -> tuple[Array, Array]:
    """The members' shares in a soft minimum, and how many widths that lies below the least."""
    shares = np.exp((logs.min(axis=0) - logs) * (1 / width))
    total = shares.sum(axis=0)
    return shares / total, np.log(total)


def _weighed(shares: Array, rows: Array) -> Array:
    return np.asarray((shares * rows).sum(axis=-2))


@dataclass(frozen=True, eq=False)
class Sight:
    """How one trade's paths become states."""

    kind: str
    """The kind of its basket, which is `geometric` for one price."""
    signs: Floats
    """The signs of the members' weights."""
    waves: tuple[Waves, ...]
    """For each member, and for several also for the nearest geometric basket."""
    levels: tuple[float, ...]
    """The prices at which the trade's payments change the most."""
    drifts: Floats
    """The logarithm of each member's forward at maturity over that at each date."""
    size: float
    """About the level, or the sum of the sizes of its terms."""

    def level(self, logs: Floats) -> Floats:
        """The basket's, from its members' logarithms."""
        if self.kind == "sum":
            return np.asarray(self.signs @ np.exp(logs))
        return np.asarray(np.exp(logs.max(axis=0) if self.kind == "best_of" else logs.min(axis=0)))

    def _chances(self, distances: Sequence[Array]) -> Array:
        """From each level's distances below the members, in deviations until maturity."""
        rows = []
        for distance in distances:
            for horizon in _HORIZONS:
                each = np.tanh(distance * (_AS_NORMAL / horizon)) * 0.5 + 0.5
                rows.append(each.prod(axis=0))
        return np.array(rows)

    def _of_one_price(self, step: int, paths: Slice) -> State:
        (long, centre, short), logs = paths.summaries[:, 0], paths.logs
        ends = logs + (centre + float(self.drifts[step, 0]))
        chances = self._chances([(ends - math.log(level)) / long for level in self.levels])
        skew = (centre + long * long / 2) / long
        variables = np.array([logs[0], long, chances[0], short, skew, *paths.memory])
        return State(variables, chances, logs[:0], paths.level, paths.memory, paths.shocks[:, 0])

    def _of_a_sum(self, paths: Slice) -> State:
        terms = np.exp(paths.logs - math.log(self.size))
        size, (long, _, short) = terms.sum(axis=0), paths.summaries[:, -1]
        level, shares = paths.level / self.size, terms / size
        distances = [(level - at / self.size)[None] / (size * long) for at in self.levels]
        chances, own = self._chances(distances), _weighed(shares, paths.summaries[0, :-1])
        variables = np.array([level, long, chances[0], short, own, np.log(size), *paths.memory])
        growth = _weighed(
            terms * self.signs[:, None].astype(SINGLE), paths.shocks[shock.GROWTH, :-1]
        )
        held = np.vstack(
            [growth, paths.shocks[:, -1], _weighed(shares, paths.shocks[shock.COSINE, :-1])]
        )
        return State(variables, chances, shares[1:], paths.level, paths.memory, held)

    def _of_an_extreme(self, step: int, paths: Slice) -> State:
        """The best of some prices is the worst of their inverses."""
        side, (long, centre, short) = (
            (1 if self.kind == "worst_of" else -1),
            paths.summaries[:, :-1],
        )
        logs, members = side * paths.logs, self.waves[:-1]
        ends = logs + side * (centre + self.drifts[step, :, None].astype(SINGLE))
        distances = [(ends - side * math.log(level)) / long for level in self.levels]
        soon, late = (
            _SOFTNESS * math.sqrt(np.mean([sum(each.variances[step:end]) for each in members]))
            for end in (step + 1, None)
        )
        (now, near), (then, far) = _led(logs, soon), _led(ends, late)
        chances, level = self._chances(distances), logs.min(axis=0) - soon * near
        own = _weighed(then, long)
        variables = [
            level,
            own,
            chances[0],
            _weighed(now, short),
            paths.summaries[0, -1] / own,
            near,
            far,
        ]
        each, together = paths.shocks[:, :-1], paths.shocks[:, -1]
        hazards = (0.5 - 0.5 * np.tanh(distances[0] * _AS_NORMAL)) / long
        held = [
            *_weighed(now, each[: shock.LONG_SINE]),
            *_weighed(then, each[[shock.GROWTH, shock.COSINE, shock.LONG_COSINE]]),
            _weighed(hazards, each[shock.GROWTH]) * chances[0],
            together[shock.COSINE],
        ]
        rows = np.array([*variables, *paths.memory])
        return State(rows, chances, then[1:], paths.level, paths.memory, np.array(held))

    def state(self, step: int, paths: Slice) -> State:
        if self.kind == "geometric":
            return self._of_one_price(step, paths)
        if self.kind == "sum":
            return self._of_a_sum(paths)
        return self._of_an_extreme(step, paths)


class Frame(NamedTuple):
    """Where one date's states lay on the pilot paths. It turns a state into terms."""

    varying: Array
    """The variables that are not constant. The level always counts."""
    centres: Array
    scales: Array
    """The inverses of the standard deviations, with the level as a price last."""
    knots: Array
    sharpness: Array

    @classmethod
    def of(cls, state: State, weights: Floats) -> Self:
        rows = np.vstack([state.variables, state.level]).astype(float)
        centres = np.average(rows, axis=1, weights=weights)
        spreads = np.sqrt(np.average((rows - centres[:, None]) ** 2, axis=1, weights=weights))
        is_constant = spreads <= 1e-5 * np.abs(centres) + 1e-6
        scales = np.where(is_constant, 0.0, 1 / np.maximum(spreads, 1e-300))
        varying = np.flatnonzero(~is_constant[:-1] | (np.arange(len(rows) - 1) == 0))
        level = (rows[0] - centres[0]) * scales[0]
        knots = np.quantile(level, _KNOTS, weights=weights, method="inverted_cdf")
        sharpness = 1 / np.maximum(np.gradient(knots), 0.1)
        columns = (each[:, None].astype(SINGLE) for each in (centres, scales, knots, sharpness))
        return cls(varying, *columns)

    def terms(self, state: State) -> tuple[Array, int]:
        """The functions of the state; and how many of the first a hedge's holdings are made of."""
        z = (state.variables[self.varying] - self.centres[self.varying]) * self.scales[self.varying]
        steps = np.tanh((z[0] - self.knots) * self.sharpness)
        np.clip(z, -_FARTHEST, _FARTHEST, out=z)
        price = (state.level - self.centres[-1]) * self.scales[-1]
        first = [np.ones_like(z[:1]), price[None], steps, z[1:]]
        rest = [z[:1], state.chances[1:], state.chances**2]
        rest += [z[row] * z[row:] for row in range(len(z))]
        rest += [z[0] * z[0] * z[:2], state.leads, state.leads * z[0]]
        rest += [memory * part for memory in state.memory for part in (steps, state.chances)]
        return np.concatenate([*first, *rest]), sum(map(len, first))
