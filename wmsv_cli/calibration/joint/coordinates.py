"""The models that a fit of several assets searches, as points that need no constraint but bounds.

H is diagonal, so each asset is the sum of two Heston variances: its entry of X, and one shared
factor. x0, ΣᵀΣ and the factor have one correlation matrix C. The mean covariance is linear in C,
so C follows from the correlations that are asked for. Each vector of leverages is √C times a point
of the unit ball, which is all that the model needs to exist.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.pieces import spans
from wmsv_cli.model.wasc import Wasc

_RADIUS = 0.99
"""Of the ball. What is left is room to move the correlations for their Greek."""
_LEAST_EIGENVALUE = 0.002
_DIGITS = 10


class Range(NamedTuple):
    """A parameter's bounds. One that is above 0 is searched by its logarithm."""

    low: float
    high: float
    each: bool = True
    """Whether each asset has its own."""


RANGES = {
    "excess": Range(0.05, 200, each=False),  # of δ over its least value
    "v0": Range(0.01, 20, each=False),
    "kappa": Range(0.1, 30, each=False),
    "sigma": Range(0.3, 20, each=False),
    "x": Range(1e-4, 9),
    "reversion": Range(0.05, 20),
    "theta": Range(1e-4, 9),
    "loading": Range(0.005, 3),
    "matrix leverage": Range(-20, 20),
    "factor leverage": Range(-20, 20),
}
_OF_JUMPS = {
    "intensity": Range(1e-3, 3, each=False),
    "mean": Range(-0.5, 0.3),
    "stdev": Range(0.005, 0.4),
}
_SPEED = Range(0.2, 5)


def _mean_integral(start: Floats, level: Floats, rate: Floats, years: float) -> Floats:
    """That of a quantity whose drift is level − rate × itself."""
    span = -np.expm1(-rate * years) / rate
    return np.asarray(start * span + level * (years - span) / rate)


def _roots(values: Floats) -> Floats:
    return np.sqrt(np.outer(values, values))


def _as_correlations(covariance: Floats) -> Floats:
    return np.asarray(covariance / _roots(np.diag(covariance)))


@dataclass(frozen=True)
class Coordinates:
    """`target` are the correlations of the returns up to `horizon`. Pieces have these `ends`."""

    target: Floats
    horizon: float
    jumps: bool
    ends: Sequence[float]

    @cached_property
    def _layout(self) -> dict[str, tuple[Range, int]]:
        ranges = RANGES | (_OF_JUMPS if self.jumps else {})
        sizes = {key: (r, len(self.target) if r.each else 1) for key, r in ranges.items()}
        return sizes | ({"speed": (_SPEED, len(self.ends))} if self.ends else {})

    @property
    def names(self) -> list[tuple[str, int | None]]:
        """Each coordinate's key, and its place if the key has several."""
        return [(k, i if r.each else None) for k, (r, n) in self._layout.items() for i in range(n)]

    def point(self, values: dict[str, Floats | float]) -> Floats:
        """Where the parameters have these values, or the nearest within their bounds."""
        parts = []
        for key, ((low, high, _), size) in self._layout.items():
            own = np.clip(np.broadcast_to(values[key], size), low, high)
            parts.append(np.log(own) if low > 0 else own)
        return np.concatenate(parts)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        low, high = (self.point(dict.fromkeys(self._layout, end)) for end in (-np.inf, np.inf))
        return low, high

    def at(self, point: Floats) -> "Candidate":
        parts = np.split(point, np.cumsum([size for _, size in self._layout.values()])[:-1])
        pairs = zip(self._layout.items(), parts, strict=True)
        return Candidate(self, {key: np.exp(p) if r.low > 0 else p for (key, (r, _)), p in pairs})


class Candidate:
    """One model of the search."""

    def __init__(self, coordinates: Coordinates, values: dict[str, Floats]) -> None:
        self._ends, self.values, d = coordinates.ends, values, len(coordinates.target)
        self._delta = d - 1 + values["excess"].item()
        self._levels = values["reversion"] * values["theta"]
        common, of_jumps = self._covariances(self.years(np.array([coordinates.horizon])).item())
        wanted = (coordinates.target * _roots(np.diag(common + of_jumps)) - of_jumps) / common
        sizes, axes = np.linalg.eigh(wanted)
        self._C = _as_correlations((axes * np.maximum(sizes, _LEAST_EIGENVALUE)) @ axes.T)
        self.correlations = _as_correlations(self._C * common + of_jumps)
        sizes, axes = np.linalg.eigh(self._C)
        free = np.array([values["matrix leverage"], values["factor leverage"]])
        ball = _RADIUS * free / np.sqrt(1 + np.square(free).sum(axis=1, keepdims=True))
        self._leverages = ball @ (axes * np.sqrt(sizes)) @ axes.T

    def years(self, times: Floats) -> Floats:
        """The model's time."""
        return self.values["speed"] @ spans(self._ends, times) if self._ends else times

    def _covariances(self, years: float) -> tuple[Floats, Floats]:
        """The diffusion's mean covariance if C were all ones, and that of the jumps."""
        v, rates = self.values, np.add.outer(*[self.values["reversion"] / 2] * 2)
        common = _mean_integral(_roots(v["x"]), _roots(self._levels), rates, years)
        of_factor = _mean_integral(v["v0"], v["kappa"], v["kappa"], years)
        common += np.outer(v["loading"], v["loading"]) * of_factor
        if "intensity" not in v:
            return common, 0 * common
        sizes = np.outer(v["mean"], v["mean"]) + np.outer(v["stdev"], v["stdev"])
        return common, v["intensity"] * years * sizes

    def marginals(self) -> Floats:
        """For each asset: Heston's five parameters for each of two variances, then the jumps'."""
        v, a = self.values, self.values["loading"]
        sigma = 2 * np.sqrt(self._levels / self._delta)
        own = v["x"], v["reversion"], v["theta"], sigma, self._leverages[0]
        shared = v["v0"] * a**2, v["kappa"], a**2, v["sigma"] * a, self._leverages[1]
        jumps = [v[key] for key in _OF_JUMPS if key in v]
        return np.column_stack(np.broadcast_arrays(*own, *shared, *jumps))

    def model(self) -> Wasc:
        v, noises = self.values, self._levels / self._delta
        Sigma = np.linalg.cholesky(self._C * _roots(noises)).T
        rho = np.linalg.solve(Sigma.T, self._leverages[0] * np.sqrt(noises))
        matrices = {"x0": self._C * _roots(v["x"]), "H": np.diag(-v["reversion"] / 2)}
        factor = {key: v[key][0] for key in ("v0", "kappa", "sigma")} | {"theta": 1.0}
        factor |= {"loadings": v["loading"], "rho": self._leverages[1], "correlation": self._C}
        model = _plain(matrices | {"Sigma": Sigma, "rho": rho, "delta": self._delta})
        model["factors"] = [_plain(factor)]
        if "intensity" in v:
            model["jumps"] = [
                _plain({k: v[k] for k in _OF_JUMPS} | {"intensity": v["intensity"][0]})
            ]
        if self._ends:
            pairs = zip(self._ends, v["speed"].round(_DIGITS).tolist(), strict=True)
            model["term_structure"] = [{"until": end, "speed": speed} for end, speed in pairs]
        return Wasc.parse(model)


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    """Rounded, which also makes a symmetric matrix exactly so."""
    return {key: (np.round(value, _DIGITS) + 0.0).tolist() for key, value in values.items()}
