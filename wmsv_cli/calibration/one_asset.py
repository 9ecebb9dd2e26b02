"""Coordinates for a `heston` or a `wishart` model, in which every point is valid for `exact`.

A matrix is written as rotations around its spectrum, so each rule on it (x0 positive semidefinite,
H mean-reverting, Σ nonsingular, R a contraction) is a bound on a coordinate.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.coordinates import Coordinates, Laws, Part, Range, Values, Words, plain
from wmsv_cli.calibration.keys import FACTORS, Key

_HESTON = {
    "v0": (0.0, 16.0, 0.05),
    "kappa": (0.0, 100.0, 3.0),
    "theta": (0.0, 16.0, 0.05),
    "sigma": (1e-4, 20.0, 1.0),
    "rho": (-0.999, 0.999, 0.5),
}
DELTA_MARGIN = 0.01
_LEAST_NOISE = 1e-4
"""The closed form needs this much in every factor, which only a fixed Σ can lack."""


def _spectrum(noun: str) -> Words:
    def words(label: str, side: str, end: float, places: list[int]) -> str:
        subject = "(H + H^T)/2" if label == "H" else label
        if len(places) > 1:
            return f"{len(places)} {noun}s of {subject} are at their {side} bound, {end:g}"
        return f"one {noun} of {subject} is at its {side} bound, {end:g}"

    return words


class _SingularValues(Part):
    """Their signs stand for reflections."""

    def binding(self, label: str, coordinates: Floats) -> Iterator[str]:
        return super().binding(label, np.abs(coordinates))


def _turned(axes: Floats, angles: Floats) -> Floats:
    turned, planes = np.tile(axes, (len(angles), 1, 1)), combinations(range(len(axes)), 2)
    for angle, (i, j) in zip(angles.T[:, :, None], planes, strict=True):
        cos, sin, first, second = np.cos(angle), np.sin(angle), turned[..., i], turned[..., j]
        turned[..., i], turned[..., j] = cos * first + sin * second, cos * second - sin * first
    return turned


def _by_eigenvalues(matrix: Floats, range: Range, skew: bool) -> Part:
    d, pairs = len(matrix), np.triu_indices(len(matrix), 1)
    values, axes = np.linalg.eigh((matrix + matrix.T) / 2)

    def build(c: Floats) -> Floats:
        turned, upper = _turned(axes, c[:, d : d + len(pairs[0])]), np.zeros((len(c), d, d))
        upper[:, *pairs] = c[:, d + len(pairs[0]) :] * range[2] if skew else 0
        symmetric = (turned * c[:, None, :d]) @ turned.mT
        return np.asarray((symmetric + symmetric.mT) / 2 + upper - upper.mT)

    twist = (matrix - matrix.T)[pairs] / (2 * range[2]) if skew else np.empty(0)
    start = np.concatenate([values, np.zeros(len(pairs[0])), twist])
    return Part(start, range, build, _spectrum("eigenvalue"), d)


def _by_singular_values(matrix: Floats, range: Range) -> Part:
    d, (left, values, right) = len(matrix), np.linalg.svd(matrix)
    middle = d * (d + 1) // 2

    def build(c: Floats) -> Floats:
        first, second = _turned(left, c[:, d:middle]), _turned(right.T, c[:, middle:])
        return np.asarray((first * c[:, None, :d]) @ second.mT)

    start = np.concatenate([values, np.zeros(d * (d - 1))])
    return _SingularValues(start, range, build, _spectrum("singular value"), d)


def _heston(values: Values, section: str = "", place: int = 0) -> list[Floats]:
    v0, kappa, theta, sigma, rho = (values[Key(name, section, place)] for name in _HESTON)
    return [v0, kappa, kappa * theta, sigma, rho]


class OneAsset(Coordinates):
    """Heston's five parameters or the Wishart matrices, and five more for each factor."""

    def _diffusion_parts(self) -> dict[Key, Part]:
        given = self._given
        parts = {k: plain(v, _HESTON[k.name]) for k, v in given.items() if k.name in _HESTON}
        if Key("delta") not in given:
            return parts
        x0, H, Sigma, R = (np.array(given[Key(name)]) for name in ("x0", "H", "Sigma", "R"))
        self._is_quiet = np.linalg.norm(Sigma, -2) < _LEAST_NOISE
        matrices = {
            "delta": plain(given[Key("delta")], (len(x0) - 1 + DELTA_MARGIN, 1e4, 1.0)),
            "x0": _by_eigenvalues(x0, _HESTON["v0"], False),
            "H": _by_eigenvalues(H, (-100.0, 0.0, 2.0), True),
            "Sigma": _by_singular_values(Sigma, (1e-3, 10.0, 0.3)),
            "R": _by_singular_values(R, _HESTON["rho"]),
        }
        return {Key(name): part for name, part in matrices.items()} | parts

    def _laws(self, values: Values, jumps: Floats, rates: Floats) -> tuple[Laws, Values]:
        count, matrix = len(rates), None
        variances = [_heston(values, FACTORS, place) for place in self._factors]
        if Key("delta") not in values:
            variances.append(_heston(values))
        else:
            delta, x0, H, Sigma, R = (values[Key(k)] for k in ("delta", "x0", "H", "Sigma", "R"))
            Q = Sigma.mT @ Sigma + self._is_quiet * _LEAST_NOISE**2 * np.eye(x0.shape[1])
            parts = delta, x0, H, Q, Sigma.mT @ R.mT
            matrix = np.hstack([part.reshape(count, -1) for part in parts])
        each = np.reshape(variances, (1, -1, len(_HESTON), count)).transpose(3, 0, 1, 2)
        return Laws(matrix, each, jumps, rates, np.empty((count, 0))), {}
