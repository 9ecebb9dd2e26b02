"""Coordinates for a `wasc` model, in which every point is valid and has the correlations asked for.

H is diagonal, so each asset is a sum of Heston variances: its entry of X, and the shared factors.
x0, ΣᵀΣ and the factors have one correlation matrix C. The mean covariance is linear in C, so C
follows from the correlations that are asked for. Each vector of leverages is C's Cholesky factor
times a point of the unit ball, which is all that the model needs to exist.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from wmsv_cli.arrays import Array, Floats
from wmsv_cli.calibration.coordinates import (
    Coordinates,
    Laws,
    Part,
    Range,
    Values,
    Words,
    plain,
    positive,
    unremarked,
)
from wmsv_cli.calibration.keys import FACTORS, JUMPS, Key
from wmsv_cli.calibration.pieces import spans
from wmsv_cli.model.volatility import Model

_RADIUS = 0.99
"""Of the ball. What is left is room to move the correlations for their Greek."""
_NEARLY_ALL = 0.97 * _RADIUS
_LEAST_EIGENVALUE = 0.002
_OF_CORRELATION = 0.2
"""A miss of 0.05 in the correlations counts as much as a point of volatility."""
_FACTOR_KEYS = "v0", "kappa", "theta", "sigma", "loadings", "rho"


def _mean_integral(start: Floats, level: Floats, rate: Floats, years: Floats) -> Floats:
    """The integral of a quantity whose drift is level − rate × itself."""
    rate = np.maximum(rate, 1e-6)
    span = -np.expm1(-rate * years) / rate
    return np.asarray(start * span + level * (years - span) / rate)


def _outer(values: Floats) -> Floats:
    return values[..., :, None] * values[..., None, :]


def _diagonal(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def _as_correlations(covariance: Floats) -> Floats:
    return np.asarray(covariance / _outer(np.sqrt(np.maximum(_diagonal(covariance), 1e-300))))


def definite(matrices: Floats) -> Floats:
    """Correlation matrices near these, whose eigenvalues are well above 0."""
    sizes, axes = np.linalg.eigh(matrices)
    raised = (axes * np.maximum(sizes, _LEAST_EIGENVALUE)[..., None, :]) @ axes.mT
    return _as_correlations(raised + raised.mT)


def _to_ball(free: Floats) -> Floats:
    return np.asarray(_RADIUS * free / np.sqrt(1 + np.square(free).sum(axis=1, keepdims=True)))


def _leverages(leverages: Floats, correlations: Floats) -> Part:
    ball = np.linalg.solve(np.linalg.cholesky(definite(correlations)), leverages)
    free = ball / np.sqrt(max(_RADIUS**2 - ball @ ball, 1e-4))
    return Part(free, (-20.0, 20.0, 1.0), _to_ball, unremarked)


def _in_ball(leverages: Floats, root: Array) -> Floats:
    """The point for leverages that are kept. They shrink if the correlations leave no room."""
    ball = np.linalg.solve(root, leverages[..., None])[..., 0]
    return np.asarray(ball / np.maximum(np.linalg.norm(ball, axis=1, keepdims=True) / _RADIUS, 1))


class SeveralAssets(Coordinates):
    """`target` has the correlations of the named assets' returns up to `horizon`.

    Of x0, H and ΣᵀΣ only the diagonals count, even if they are fixed.
    """

    def __init__(
        self, start: Model, fixed: Collection[Key], names: list[str], target: Floats, horizon: float
    ) -> None:
        self._names, self._target = names, target
        super().__init__(start, fixed, len(names))
        self._spans = spans(self.ends, np.array([horizon]))

    def _words(self, shown: Callable[[float], float] = float) -> Words:
        def words(label: str, side: str, end: float, places: list[int]) -> str:
            whose = ", ".join(self._names[place] for place in places)
            return f"{label} of {whose} is at its {side} bound, {shown(end):g}"

        return words

    def _on_diagonal(self, sizes: Floats, range: Range, sign: int = 1) -> Part:
        part = positive(sizes, range, self._words(np.exp))
        return replace(part, build=lambda c: sign * np.exp(c)[..., None] * np.eye(self._assets))

    def _diffusion_parts(self) -> dict[Key, Part]:
        given, least = self._given, self._assets - 1
        x0, H, Sigma, rho = (np.array(given[Key(name)]) for name in ("x0", "H", "Sigma", "rho"))
        noises = np.maximum(np.linalg.norm(Sigma, axis=0), 1e-100)
        parts = {
            Key("delta"): plain(given[Key("delta")], (least + 0.05, least + 200, 1.0)),
            Key("x0"): self._on_diagonal(np.diag(x0), (1e-4, 9, 1.0)),
            Key("H"): self._on_diagonal(-np.diag(H), (0.025, 10, 1.0), -1),
            Key("Sigma"): self._on_diagonal(noises, (1e-3, 10, 0.5)),
            Key("rho"): _leverages(rho @ Sigma / noises, _as_correlations(Sigma.T @ Sigma)),
        }
        for place in self._factors:
            v0, kappa, theta, sigma, loadings, own = (Key(k, FACTORS, place) for k in _FACTOR_KEYS)
            # θ stays, since the loadings scale the factor. It is the unit of the other bounds.
            unit = given[theta] or given[v0] or 1.0
            root, one_noise = unit**0.5, np.ones((self._assets, self._assets))
            correlations = given.get(Key("correlation", FACTORS, place), one_noise)
            parts |= {
                v0: plain(given[v0], (0.0, 20 * unit, unit)),
                kappa: plain(given[kappa], (0.1, 30, 3.0)),
                sigma: plain(given[sigma], (0.3 * root, 30 * root, 5 * root)),
                loadings: positive(
                    np.abs(given[loadings]), (0.005 / root, 3 / root, 0.5), self._words(np.exp)
                ),
                own: _leverages(np.array(given[own]), np.array(correlations)),
            }
        return parts

    def _shared_parts(self) -> dict[Key, Part]:
        parts = super()._shared_parts()
        of_assets = (key for key in parts if key.section == JUMPS and key.name != "intensity")
        return parts | {key: replace(parts[key], words=self._words()) for key in of_assets}

    def _laws(self, values: Values, jumps: Floats, rates: Floats) -> tuple[Laws, Values]:
        delta, x0, H, Sigma, rho = (values[Key(k)] for k in ("delta", "x0", "H", "Sigma", "rho"))
        x, reversion, noises = _diagonal(x0), -2 * _diagonal(H), np.linalg.norm(Sigma, axis=1)
        levels, totals = delta[:, None] * noises**2, rates @ self._spans
        years, extra, counts = totals[:, :1], totals[:, 1:2], totals[:, None, 2:, 0]
        # `common` would be the diffusion's mean covariance if C were all ones.
        decay = (reversion[:, :, None] + reversion[:, None]) / 2
        common = _mean_integral(_outer(x**0.5), _outer(levels**0.5), decay, years)
        factors = [[values[Key(k, FACTORS, n)] for k in _FACTOR_KEYS] for n in self._factors]
        for v0, kappa, theta, _, loadings, _ in factors:
            mean = _mean_integral(v0, kappa * theta, kappa, years[:, 0, 0])
            common += _outer(loadings) * mean[:, None, None]
        others = np.einsum("nakp,nbkp->nab", jumps * counts[..., None], jumps)
        others += extra * np.eye(self._assets)
        wanted = self._target * _outer(np.sqrt(_diagonal(common + others))) - others
        C = definite(np.clip(wanted / np.maximum(common, 1e-100), -1, 1))
        root, pairs = np.linalg.cholesky(C), np.triu_indices(self._assets, 1)
        misses = (_as_correlations(C * common + others) - self._target)[:, *pairs]

        if not self.keys & {Key("rho"), Key("Sigma")}:  # together they give each asset's leverage
            rho = _in_ball(np.einsum("ni,nia->na", rho, Sigma) / np.maximum(noises, 1e-100), root)
        variances = [[x, reversion, levels, 2 * noises, (root @ rho[..., None])[..., 0]]]
        implied = {Key("x0"): C * _outer(x**0.5), Key("Sigma"): root.mT * noises[:, None]}
        implied |= {Key("H"): H * np.eye(self._assets), Key("rho"): rho}
        for place, (v0, kappa, theta, sigma, a, ball) in enumerate(factors):
            ball = ball if Key("rho", FACTORS, place) in self.keys else _in_ball(ball, root)
            leverages = (root @ ball[..., None])[..., 0]
            v0, kappa, theta, sigma = (each[:, None] for each in (v0, kappa, theta, sigma))
            own = v0 * a**2, kappa + 0 * a, kappa * theta * a**2, sigma * np.abs(a)
            variances.append([*own, np.sign(a) * leverages])
            implied |= {
                Key("rho", FACTORS, place): leverages,
                Key("correlation", FACTORS, place): C,
            }
        each = np.transpose(variances, (2, 3, 0, 1))
        return Laws(
            None, each, jumps, rates, _OF_CORRELATION * misses / len(pairs[0]) ** 0.5
        ), implied

    def binding(self, point: Floats) -> tuple[str, ...]:
        values = self._values(point[None])
        leverages = {Key("rho"): "the matrix"} | {
            Key("rho", FACTORS, n): "the factor" if len(self._factors) == 1 else f"factors[{n}]"
            for n in self._factors
        }
        return super().binding(point) + tuple(
            f"{owner}'s rho is as large as these correlations allow"
            for key, owner in leverages.items()
            if key in self.keys and np.linalg.norm(values[key]) > _NEARLY_ALL
        )
