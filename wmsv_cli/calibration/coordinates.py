"""The models that a search moves among, as the points of a box in which every one is valid.

Jumps and pieces are alike for one asset and several. A subclass has the diffusion.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.keys import (
    EXTRA_VARIANCE,
    JUMPS,
    SPEED,
    Key,
    jump_scale,
    values_of,
    with_values,
)
from wmsv_cli.calibration.optimiser import Box
from wmsv_cli.calibration.pieces import shares_of
from wmsv_cli.model.volatility import Model

Range = tuple[float, float, float]
"""A lower bound, an upper bound and a typical size."""
Values = dict[Key, Floats]
"""Each key's values at some points, which are along the first axis."""
Words = Callable[[str, str, float, list[int]], str | None]
"""From a key's label, a side, its bound and the coordinates that lie on it, to a sentence."""

MOST_JUMPS = 20.0
_OF_JUMPS = {
    "intensity": (0.0, MOST_JUMPS, 0.5),
    "mean": (-2.0, 2.0, 0.2),
    "stdev": (1e-3, 2.0, 0.2),
}
_SPEEDS = 0.2, 5.0, 0.5
"""Vega moves the clock, and so needs every speed to be well above 0."""
_VARIANCES = 0.0, 16.0, 0.02
_SMALL_JUMP = 0.02
"""Added to the size of a jump in its variance, so that tiny jumps cannot be had in any number."""
_RELATIVE_STEP = 1e-7
BINDS_WITHIN = 5e-4


def _at_bound(label: str, side: str, end: float, _: list[int]) -> str:
    return f"{label} is at its {side} bound, {end:g}"


@dataclass(frozen=True)
class Part:
    """One key's coordinates. `build` gives its values from a row of them for each point."""

    start: Floats
    range: Range
    build: Callable[[Floats], Floats]
    words: Words = _at_bound
    bounded: int | None = None
    """If only the leading coordinates are bounded, their number. The rest are angles."""

    def binding(self, label: str, coordinates: Floats) -> Iterator[str]:
        *ends, size = self.range
        for side, end in zip(("lower", "upper"), ends, strict=True):
            on_it = np.abs(coordinates[: self.bounded] - end) < BINDS_WITHIN * size
            places = np.flatnonzero(on_it).tolist()
            if places and (sentence := self.words(label, side, end, places)):
                yield sentence


def unremarked(*_: object) -> None:
    """The `words` for a key whose bounds are usual values."""


def _in_pieces(label: str, side: str, end: float, places: list[int]) -> str:
    pieces = f"{len(places)} piece{'s' * (len(places) > 1)}"
    return f"{_at_bound(label, side, np.exp(end), places)}, in {pieces}"


def plain(value: ArrayLike, range: Range, words: Words = _at_bound) -> Part:
    """A number or a list whose entries are the coordinates."""
    shape = -1, *np.shape(value)
    return Part(np.ravel(value), range, lambda c: c.reshape(shape), words)


def positive(value: ArrayLike, range: Range, words: Words) -> Part:
    """A list whose logarithms are the coordinates."""
    low, high, size = range
    logs = np.log(np.clip(value, low, high))
    return Part(logs, (np.log(low), np.log(high), size), np.exp, words)


class Laws(NamedTuple):
    """All that the assets' transforms depend on, with the points along the first axis."""

    matrix: Floats | None
    """For one asset with a Wishart matrix: δ, then the entries of x0, H, Q and B."""
    variances: Floats
    """By asset and by Heston variance: v0, κ, κθ, σ and ρ."""
    jumps: Floats
    """By asset and by kind: the mean and the standard deviation."""
    rates: Floats
    """With a column for each piece, what a calendar year adds to the clock, to the variance, and to
    the number of each kind's jumps."""
    misses: Floats
    """Residuals, in volatility, for whatever is asked of the model besides the quotes."""


class Coordinates(ABC):
    """The keys of `start` that are not fixed, as one vector with bounds.

    A kind of jump has its variance a year in each piece as the coordinates of its `jump_scale`, and
    so of its intensity too. The transform's logarithm is linear in those.
    """

    def __init__(self, start: Model, fixed: Collection[Key], assets: int = 1) -> None:
        self.template, self._assets, self._given = start, assets, values_of(start)
        self.ends = [piece.until for piece in start.term_structure or ()] or [np.inf]
        self.shares = shares_of(self.ends)
        self._factors, self._kinds = range(len(start.factors)), range(len(start.jump_kinds))
        self._constants = {key: np.array([value]) for key, value in self._given.items()}
        parts = self._diffusion_parts() | self._shared_parts()
        self.keys = parts.keys() - set(fixed)
        self._scaled = [kind for kind in self._kinds if jump_scale(kind) in self.keys]
        implied = {Key("intensity", JUMPS, kind) for kind in self._scaled}
        self._parts = {key: part for key, part in parts.items() if key in self.keys - implied}
        ends = pairwise(accumulate((len(part.start) for part in self._parts.values()), initial=0))
        self._places = {key: slice(*pair) for key, pair in zip(self._parts, ends, strict=True)}
        rows = [
            (value, *(part.range if index < (part.bounded or np.inf) else (-np.inf, np.inf, 1.0)))
            for part in self._parts.values()
            for index, value in enumerate(part.start)
        ]
        values, *box = np.reshape(rows, (-1, 4)).T
        self.box = Box(*box)
        self.start: Floats = np.clip(values, self.box.low, self.box.high)

    @abstractmethod
    def _diffusion_parts(self) -> dict[Key, Part]:
        """A part for each key of the model and its factors that can be fitted."""

    @abstractmethod
    def _laws(self, values: Values, jumps: Floats, rates: Floats) -> tuple[Laws, Values]:
        """The laws, and the keys that follow from the others, at the first point."""

    def _shared_parts(self) -> dict[Key, Part]:
        given = self._given
        parts = {k: plain(v, _OF_JUMPS[k.name]) for k, v in given.items() if k.section == JUMPS}
        if SPEED in given:
            parts[SPEED] = positive(given[SPEED], _SPEEDS, _in_pieces)
            parts[EXTRA_VARIANCE] = plain(
                given[EXTRA_VARIANCE] * given[SPEED], _VARIANCES, unremarked
            )
            for kind in self._kinds:
                rate = given[Key("intensity", JUMPS, kind)] * given[SPEED] * given[jump_scale(kind)]
                variance = rate * self._squared_size(self._constants, kind)[0]
                parts[jump_scale(kind)] = plain(variance, _VARIANCES, unremarked)
        return parts

    def _jump_sizes(self, values: Values, kind: int) -> Floats:
        pair = [values[Key(name, JUMPS, kind)] for name in ("mean", "stdev")]
        return np.stack(pair, axis=-1).reshape(-1, self._assets, 2)

    def _squared_size(self, values: Values, kind: int) -> Floats:
        squares = np.square(self._jump_sizes(values, kind)).sum(axis=2)
        return np.asarray(squares.mean(axis=1, keepdims=True) + _SMALL_JUMP**2)

    def _values(self, points: Floats) -> Values:
        values = {
            key: part.build(points[:, self._places[key]]) for key, part in self._parts.items()
        }
        for key in self._constants.keys() - values.keys():
            values[key] = self._constants[key].repeat(len(points), axis=0)
        if EXTRA_VARIANCE in self.keys:
            values[EXTRA_VARIANCE] = values[EXTRA_VARIANCE] / values[SPEED]
        for kind in self._scaled:
            rate = values[jump_scale(kind)] / (self._squared_size(values, kind) * values[SPEED])
            mean = (rate @ self.shares)[:, None]
            values[jump_scale(kind)] = np.divide(rate, mean, np.ones_like(rate), where=mean > 0)
            if (intensity := Key("intensity", JUMPS, kind)) in self.keys:
                values[intensity] = mean[:, 0]
        return values

    def _completed(self, values: Values, count: int) -> tuple[Laws, Values]:
        ones = np.ones((count, 1))
        speed, jumps = values.get(SPEED, ones), np.empty((count, self._assets, len(self._kinds), 2))
        rates = [speed, speed * values.get(EXTRA_VARIANCE, 0)]
        for kind in self._kinds:
            jumps[:, :, kind] = self._jump_sizes(values, kind)
            intensity = values[Key("intensity", JUMPS, kind)][:, None]
            rates.append(speed * intensity * values.get(jump_scale(kind), ones))
        return self._laws(values, jumps, np.stack(rates, axis=1))

    def laws(self, points: Floats) -> Laws:
        """The laws at the points, which are rows."""
        return self._completed(self._values(points), len(points))[0]

    def model(self, point: Floats) -> Model:
        """A key that the point leaves where it was keeps its value to the last digit."""
        values = self._values(point[None])
        values |= self._completed(values, 1)[1]
        moved = {
            key: (value[0] + 0.0).tolist()
            for key, value in values.items()
            if not np.allclose(value[0], self._given.get(key, np.nan), rtol=1e-11, atol=1e-14)
        }
        return with_values(self.template, moved)

    def binding(self, point: Floats) -> tuple[str, ...]:
        """The bounds that the point lies on, in words."""
        bounds = (
            part.binding(key.label(self.template), point[self._places[key]])
            for key, part in self._parts.items()
        )
        return tuple(dict.fromkeys(sentence for each in bounds for sentence in each))


class Stencil:
    """The laws at a point, and then at one small step from it along each coordinate."""

    def __init__(self, coordinates: Coordinates, point: Floats) -> None:
        steps, self.ends = _RELATIVE_STEP * coordinates.box.scale, coordinates.ends
        self._steps = np.where(point + steps < coordinates.box.high, steps, -steps)
        self.laws = coordinates.laws(np.vstack([point, point + np.diag(self._steps)]))

    def slopes(self, rows: Floats) -> Floats:
        """The derivatives of what has a row for each point. The axes come out reversed."""
        return np.asarray((rows[1:] - rows[0]).T / self._steps)
