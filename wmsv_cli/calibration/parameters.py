"""Coordinates for a model in which every point of a box is valid for `exact`.

A matrix is written as rotations around its spectrum, so each rule on it (x0 positive semidefinite,
H mean-reverting, Σ nonsingular, R a contraction) is a bound on a coordinate.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, combinations, pairwise
from typing import Any

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.pieces import PIECE_KEYS, columns, from_columns
from wmsv_cli.model.jumps import Jumps
from wmsv_cli.model.volatility import Model

_SCALARS = {
    "v0": (0.0, 16.0, 0.05),
    "kappa": (0.0, 100.0, 3.0),
    "theta": (0.0, 16.0, 0.05),
    "sigma": (1e-4, 20.0, 1.0),
    "rho": (-0.999, 0.999, 0.5),
    "intensity": (0.0, 20.0, 0.5),
    "mean": (-2.0, 2.0, 0.2),
    "stdev": (1e-3, 2.0, 0.2),
}
"""Lower bound, upper bound and typical size."""
_SPEEDS, _JUMP_SCALES, _EXTRA_VARIANCES = (0.2, 5.0), (0.01, 100.0), (0.0, 16.0, 0.02)
"""Vega moves the clock, and so needs every speed to be well above 0."""
_RELATIVE_STEP = 1e-7
_DELTA_MARGIN = 0.01
_BINDS_WITHIN = 5e-4
_SINGULAR = "singular value"


@dataclass(frozen=True)
class _Part:
    """One key of the model. Its leading coordinates are bounded, and the rest are free angles.

    `build` takes a row of coordinates for each of several points, and gives the key's values.
    """

    start: Floats
    bounded: int
    box: tuple[float, float, float]
    what: str
    build: Callable[[Floats], Floats]
    spectrum: str = ""
    """What the bounded coordinates are to a matrix."""

    def binding(self, coordinates: Floats) -> Iterator[str]:
        values, (*ends, size) = coordinates[: self.bounded], self.box
        if self.spectrum == _SINGULAR:  # a sign stands for a reflection
            values = np.abs(values)
        for side, end in zip(("lower", "upper"), ends, strict=True):
            count = np.count_nonzero(np.abs(values - end) < _BINDS_WITHIN * size)
            if count > 1:
                yield f"{count} {self.spectrum}s of {self.what} are at their {side} bound, {end:g}"
            elif count:
                subject = f"one {self.spectrum} of {self.what}" if self.spectrum else self.what
                yield f"{subject} is at its {side} bound, {end:g}"


def _turned(axes: Floats, angles: Floats) -> Floats:
    turned, planes = np.tile(axes, (len(angles), 1, 1)), combinations(range(len(axes)), 2)
    for angle, (i, j) in zip(angles.T[:, :, None], planes, strict=True):
        cos, sin, first, second = np.cos(angle), np.sin(angle), turned[..., i], turned[..., j]
        turned[..., i], turned[..., j] = cos * first + sin * second, cos * second - sin * first
    return turned


def _scalar(key: str, value: float, box: tuple[float, float, float]) -> _Part:
    return _Part(np.array([value]), 1, box, key, lambda c: c[:, 0])


@dataclass(frozen=True)
class _Positive(_Part):
    """A key with a value in each piece, whose logarithms are the coordinates."""

    @classmethod
    def of(cls, key: str, values: Floats, bounds: tuple[float, float]) -> "_Positive":
        low, high = np.log(bounds).tolist()
        return cls(np.log(np.clip(values, *bounds)), len(values), (low, high, 0.5), key, np.exp)

    def binding(self, coordinates: Floats) -> Iterator[str]:
        for side, end in zip(("lower", "upper"), self.box, strict=False):
            if count := int(np.sum(np.abs(coordinates - end) < _BINDS_WITHIN)):
                pieces = f"{count} piece{'s' * (count > 1)}"
                yield f"{self.what} is at its {side} bound, {np.exp(end):g}, in {pieces}"


class _Optional(_Part):
    """A key with a value in each piece, for which the lower bound, 0, is the usual value."""

    def binding(self, coordinates: Floats) -> Iterator[str]:
        return iter(())


def _by_eigenvalues(
    matrix: Floats, box: tuple[float, float, float], what: str, skew: bool
) -> _Part:
    d, pairs = len(matrix), np.triu_indices(len(matrix), 1)
    values, axes = np.linalg.eigh((matrix + matrix.T) / 2)

    def build(c: Floats) -> Floats:
        turned, upper = _turned(axes, c[:, d : d + len(pairs[0])]), np.zeros((len(c), d, d))
        upper[:, *pairs] = c[:, d + len(pairs[0]) :] * box[2] if skew else 0
        symmetric = (turned * c[:, None, :d]) @ turned.mT
        return np.asarray((symmetric + symmetric.mT) / 2 + upper - upper.mT)

    twist = (matrix - matrix.T)[pairs] / (2 * box[2]) if skew else np.empty(0)
    start = np.concatenate([values, np.zeros(len(pairs[0])), twist])
    return _Part(start, d, box, what, build, "eigenvalue")


def _by_singular_values(matrix: Floats, box: tuple[float, float, float], what: str) -> _Part:
    d, (left, values, right) = len(matrix), np.linalg.svd(matrix)
    middle = d * (d + 1) // 2

    def build(c: Floats) -> Floats:
        first, second = _turned(left, c[:, d:middle]), _turned(right.T, c[:, middle:])
        return np.asarray((first * c[:, None, :d]) @ second.mT)

    return _Part(np.concatenate([values, np.zeros(d * (d - 1))]), d, box, what, build, _SINGULAR)


def values_of(model: Model) -> dict[str, Any]:
    """The keys that can be fitted or fixed, with their values."""
    values = dict(model) | dict(model.jumps or ())
    values |= columns(model.term_structure) if model.term_structure else {}
    return {k: v for k, v in values.items() if k not in ("type", "jumps", "term_structure")}


def _parts(model: Model) -> dict[str, _Part]:
    values = values_of(model)
    parts = {key: _scalar(key, values[key], box) for key, box in _SCALARS.items() if key in values}
    if "delta" in values:
        x0, H, Sigma, R = (np.array(values[key]) for key in ("x0", "H", "Sigma", "R"))
        parts |= {
            "delta": _scalar("delta", values["delta"], (len(x0) - 1 + _DELTA_MARGIN, 1e4, 1.0)),
            "x0": _by_eigenvalues(x0, (0.0, 16.0, 0.05), "x0", False),
            "H": _by_eigenvalues(H, (-100.0, 0.0, 2.0), "(H + H^T)/2", True),
            "Sigma": _by_singular_values(Sigma, (1e-3, 10.0, 0.3), "Sigma"),
            "R": _by_singular_values(R, (-0.999, 0.999, 0.5), "R"),
        }
    if model.term_structure:
        speed, extra, jump_scale = (values[key] for key in PIECE_KEYS)
        parts["speed"] = _Positive.of("speed", speed, _SPEEDS)
        parts["extra_variance"] = _Optional(extra, len(extra), _EXTRA_VARIANCES, "", np.asarray)
        if model.jumps is not None:
            parts["jump_scale"] = _Positive.of("jump_scale", jump_scale, _JUMP_SCALES)
    return parts


def with_values(model: Model, values: Mapping[str, Any]) -> Model:
    """The model with other values for some keys, among them those of its jumps and its pieces."""
    own = dict(values)
    if model.jumps is not None:
        of_jumps = {key: own.pop(key) for key in Jumps.model_fields if key in own}
        own["jumps"] = model.jumps.replace(**of_jumps)
    if pieces := model.term_structure:
        changed = columns(pieces) | {key: own.pop(key) for key in PIECE_KEYS if key in own}
        own["term_structure"] = from_columns([piece.until for piece in pieces], changed)
    return model.replace(**own)


class Coordinates:
    """The keys of `start` that are not fixed, as one vector with bounds."""

    def __init__(self, start: Model, fixed: Collection[str]) -> None:
        self.template, self.ends = start, [piece.until for piece in start.term_structure or ()]
        self._parts = {key: part for key, part in _parts(start).items() if key not in fixed}
        self.keys = set(self._parts)
        self._fixed = {k: np.array(v) for k, v in values_of(start).items() if k not in self.keys}
        ends = pairwise(accumulate((len(part.start) for part in self._parts.values()), initial=0))
        self._places = {key: slice(*pair) for key, pair in zip(self._parts, ends, strict=True)}
        rows = [
            (value, *(part.box if index < part.bounded else (-np.inf, np.inf, 1.0)))
            for part in self._parts.values()
            for index, value in enumerate(part.start)
        ]
        values, self.low, self.high, self.scale = np.array(rows).reshape(-1, 4).T
        self.start: Floats = np.clip(values, self.low, self.high)

    def values(self, points: Floats) -> dict[str, Floats]:
        """Each key's values at the points, which are rows."""
        kept = {key: np.broadcast_to(v, (len(points), *v.shape)) for key, v in self._fixed.items()}
        return kept | {k: part.build(points[:, self._places[k]]) for k, part in self._parts.items()}

    def model(self, point: Floats) -> Model:
        values = {key: value[0].tolist() for key, value in self.values(point[None]).items()}
        if "extra_variance" in self.keys:  # the optimiser stays a hair above a bound of 0
            values["extra_variance"] = [v * (v > 1e-9) for v in values["extra_variance"]]
        return with_values(self.template, values)

    def binding(self, point: Floats) -> tuple[str, ...]:
        """The bounds that the point lies on, in words."""
        return tuple(
            bound
            for key, part in self._parts.items()
            for bound in part.binding(point[self._places[key]])
        )


class Stencil:
    """A point, and then one small step from it along each coordinate, for taking differences."""

    def __init__(self, coordinates: Coordinates, point: Floats) -> None:
        steps = _RELATIVE_STEP * coordinates.scale
        self.steps = np.where(point + steps < coordinates.high, steps, -steps)
        self.points = np.vstack([point, point + np.diag(self.steps)])
        self.values = coordinates.values(self.points)

    def slopes(self, rows: Floats) -> Floats:
        """The derivatives of what has a row for each point. The axes come out reversed."""
        return np.asarray((rows[1:] - rows[0]).T / self.steps)
