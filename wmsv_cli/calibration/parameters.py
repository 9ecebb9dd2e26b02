"""Coordinates for a model in which every point of a box is valid for `exact`.

A matrix is written as rotations around its spectrum, so each rule on it (x0 positive semidefinite,
H mean-reverting, Σ nonsingular, R a contraction) is a bound on a coordinate.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.model.volatility import Heston, Jumps, Model, Wishart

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
_DELTA_MARGIN = 0.01
_BINDS_WITHIN = 1e-3


@dataclass(frozen=True)
class _Part:
    """One key of the model. Its leading coordinates are bounded, and the rest are free angles."""

    start: Floats
    bounded: int
    box: tuple[float, float, float]
    what: str
    build: Callable[[Floats], Any]


def _rotation(angles: Floats, d: int) -> Floats:
    rotation = np.eye(d)
    for angle, i, j in zip(angles, *np.triu_indices(d, 1), strict=True):
        cos, sin = np.cos(angle), np.sin(angle)
        rotation[:, [i, j]] = rotation[:, [i, j]] @ np.array([[cos, -sin], [sin, cos]])
    return rotation


def _scalar(key: str, value: float, box: tuple[float, float, float]) -> _Part:
    return _Part(np.array([value]), 1, box, key, lambda c: float(c[0]))


def _by_eigenvalues(
    matrix: Floats, box: tuple[float, float, float], what: str, skew: bool
) -> _Part:
    d, pairs = len(matrix), np.triu_indices(len(matrix), 1)
    values, axes = np.linalg.eigh((matrix + matrix.T) / 2)

    def build(c: Floats) -> Floats:
        turned, upper = axes @ _rotation(c[d : d + len(pairs[0])], d), np.zeros((d, d))
        upper[pairs] = c[d + len(pairs[0]) :] * box[2] if skew else 0
        symmetric = (turned * c[:d]) @ turned.T
        return np.asarray((symmetric + symmetric.T) / 2 + upper - upper.T)

    twist = (matrix - matrix.T)[pairs] / (2 * box[2]) if skew else np.empty(0)
    return _Part(np.concatenate([values, np.zeros(len(pairs[0])), twist]), d, box, what, build)


def _by_singular_values(matrix: Floats, box: tuple[float, float, float], what: str) -> _Part:
    d, (left, values, right) = len(matrix), np.linalg.svd(matrix)

    def build(c: Floats) -> Floats:
        first, second = (_rotation(angles, d) for angles in np.split(c[d:], 2))
        return np.asarray((left @ first * c[:d]) @ second @ right)

    return _Part(np.concatenate([values, np.zeros(d * (d - 1))]), d, box, what, build)


def _parts(model: Model) -> dict[str, _Part]:
    values = dict(model) | dict(model.jumps or ())
    parts = {key: _scalar(key, values[key], box) for key, box in _SCALARS.items() if key in values}
    if isinstance(model, Wishart):
        m = model.dynamics()
        parts |= {
            "delta": _scalar("delta", m.delta, (m.d - 1 + _DELTA_MARGIN, 1e4, 1.0)),
            "x0": _by_eigenvalues(m.x0, (0.0, 16.0, 0.05), "an eigenvalue of x0", False),
            "H": _by_eigenvalues(m.H, (-100.0, 0.0, 2.0), "an eigenvalue of (H + H^T)/2", True),
            "Sigma": _by_singular_values(m.Sigma, (1e-3, 10.0, 0.3), "a singular value of Sigma"),
            "R": _by_singular_values(m.R, (-0.999, 0.999, 0.5), "a singular value of R"),
        }
    return parts


def keys_of(model: Model) -> list[str]:
    """The keys that can be fitted or fixed."""
    return list(_parts(model))


class Coordinates:
    """The keys of `start` that are not fixed, as one vector with bounds."""

    def __init__(self, start: Model, fixed: Collection[str]) -> None:
        self._model = start
        self._parts = {key: part for key, part in _parts(start).items() if key not in fixed}
        rows = [
            (value, *(part.box if index < part.bounded else (-np.inf, np.inf, 1.0)))
            for part in self._parts.values()
            for index, value in enumerate(part.start)
        ]
        values, self.low, self.high, self.scale = np.array(rows).reshape(-1, 4).T
        self.start: Floats = np.clip(values, self.low, self.high)

    def _split(self, vector: Floats) -> list[tuple[str, _Part, Floats]]:
        ends = np.cumsum([len(part.start) for part in self._parts.values()])
        pieces = zip(self._parts.items(), np.split(vector, ends), strict=False)
        return [(key, part, piece) for (key, part), piece in pieces]

    def model(self, vector: Floats) -> Model:
        """The model at a point. It skips validation, which the bounds make needless."""
        values = {key: part.build(piece) for key, part, piece in self._split(vector)}
        if self._model.jumps is not None:
            jumps = {key: values.pop(key) for key in Jumps.model_fields if key in values}
            values["jumps"] = self._model.jumps.model_copy(update=jumps)
        return self._model.model_copy(update=values)

    def binding(self, vector: Floats) -> tuple[str, ...]:
        """The bounds that the point lies on, in words."""
        found = []
        for _, part, piece in self._split(vector):
            *ends, size = part.box
            for side, end in zip(("lower", "upper"), ends, strict=True):
                if (np.abs(piece[: part.bounded] - end) < _BINDS_WITHIN * size).any():
                    found.append(f"{part.what} is at its {side} bound, {end:g}")
        return tuple(found)


def random_start(
    kind: str, jumps: bool, short: float, long: float, d: int, rng: np.random.Generator
) -> Model:
    """A plausible model whose variance goes from `short` to `long`."""
    extra: dict[str, Any] = {}
    if jumps:
        intensity, mean, stdev = rng.uniform([0.1, -0.3, 0.05], [1.0, 0.0, 0.3])
        extra["jumps"] = Jumps(intensity=intensity, mean=mean, stdev=stdev)
    if kind == "heston":
        kappa, sigma = np.exp(rng.uniform(np.log([0.5, 0.3]), np.log([10.0, 2.0])))
        return Heston(
            v0=short, kappa=kappa, theta=long, sigma=sigma, rho=rng.uniform(-0.8, 0), **extra
        )
    delta, shares = d - 1 + rng.uniform(0.05, 1.0), rng.dirichlet(np.full(d, 2.0), 2)
    speeds = np.exp(rng.uniform(np.log(0.3), np.log(10.0), d))
    mixing = np.eye(d) + 0.3 * rng.standard_normal((3, d, d))
    R = -mixing[2] * rng.uniform(0.3, 0.9) / np.linalg.norm(mixing[2], 2)
    Sigma = mixing[1] * np.sqrt(2 * speeds * long * shares[1] / delta)
    matrices = {"x0": np.diag(short * shares[0]), "H": -mixing[0] * speeds, "Sigma": Sigma, "R": R}
    return Wishart.parse({"delta": delta, **matrices, **extra})
