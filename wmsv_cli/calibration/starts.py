"""The models that a search starts from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.joint.coordinates import definite
from wmsv_cli.calibration.pieces import pieces_from, table_at
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.surface import log_moneyness
from wmsv_cli.model.registry import MODELS
from wmsv_cli.model.volatility import Model

_USUAL_JUMPS = 0.5, -0.08, 0.06
_JUMPS = np.array([(0.05, -0.25, 0.15), (0.2, -0.05, 0.05), (0.1, 0.1, 0.06)])
"""With several kinds: a crash, a bad day (or every other time a good one) and a rally."""
_SCATTER = 0.5
"""The standard deviation of the logarithms of the later starts' parameters."""


class Shape(NamedTuple):
    """What a fitted model is made of."""

    kind: str
    factors: int
    jump_kinds: int
    term_structure: bool

    @classmethod
    def of(cls, model: Model) -> "Shape":
        parts = len(model.factors), len(model.jump_kinds)
        return cls(model.type, *parts, bool(model.term_structure))


def _at_the_money_variances(quotes: Quotes) -> tuple[float, float]:
    distance = np.abs(log_moneyness(quotes))
    short, long = (
        float(quotes.implied_vol[np.where(quotes.maturity == end, distance, np.inf).argmin()] ** 2)
        for end in (quotes.maturity.min(), quotes.maturity.max())
    )
    return short, long


class Starts:
    """Draws plausible models whose variances go from the first expiry's to the last one's.

    With factors, a slow variance and a bursting one share that, as they do in fits to SPX. The
    first such start is not random, and the others scatter around it.
    """

    def __init__(
        self, chains: Sequence[Quotes], shape: Shape, seed: int, correlations: Floats, d: int = 2
    ) -> None:
        self._shape, self._rng, self._d = shape, np.random.default_rng(seed), d
        self._short, self._long = np.transpose(list(map(_at_the_money_variances, chains)))
        self._correlations, self._drawn = definite(correlations), 0

    @property
    def _scatter(self) -> float:
        return _SCATTER * bool(self._drawn)

    def _about(self, value: Any) -> Any:
        return value * self._rng.lognormal(0, self._scatter, np.shape(value) or None)

    def _jumps(self) -> list[dict[str, Any]]:
        count, is_joint = self._shape.jump_kinds, self._shape.kind == "wasc"
        rows = self._about(np.resize(_JUMPS, (count, 3)))
        rows[:, 1:] /= 1 + np.arange(count)[:, None] // len(_JUMPS)
        rows[1:2, 1] *= (-1) ** self._drawn
        if count == 1:
            rows = self._rng.uniform([0.1, -0.3, 0.05], [1.0, 0.0, 0.3], (1, 3))
            rows = rows if self._drawn else np.array([_USUAL_JUMPS])
        each = np.ones(len(self._long)) if is_joint else 1
        return [{"intensity": n, "mean": m * each, "stdev": s * each} for n, m, s in rows]

    def _factor(self, place: int, short: float, long: float) -> dict[str, Any]:
        kappa, sigma = self._about(np.array([6 / (1 + place), 11 * long**0.5]) / (1 + place))
        return {"v0": short, "kappa": kappa, "theta": long, "sigma": sigma}

    def _heston(self, short: float, long: float) -> dict[str, Any]:
        if self._shape.factors:
            (kappa, sigma), rho = self._about(np.array([0.6, 1.75 * long**0.5])), -0.8
        else:
            kappa, sigma = np.exp(self._rng.uniform(np.log([0.5, 0.3]), np.log([10.0, 2.0])))
            rho = self._rng.uniform(-0.8, 0)
        return {"v0": short, "kappa": kappa, "theta": long, "sigma": sigma, "rho": rho}

    def _wishart(self, short: float, long: float) -> dict[str, Any]:
        rng, d = self._rng, self._d
        delta, shares = d - 1 + rng.uniform(0.05, 1.0), rng.dirichlet(np.full(d, 2.0), 2)
        speeds = np.exp(rng.uniform(np.log(0.3), np.log(10.0), d))
        mixing = np.eye(d) + 0.3 * rng.standard_normal((3, d, d))
        R = -mixing[2] * rng.uniform(0.3, 0.9) / np.linalg.norm(mixing[2], 2)
        if self._shape.factors:
            delta, shares, R = d - 0.95, np.geomspace([0.9] * 2, 0.1, d).T, -0.8 * np.eye(d)
            speeds = self._about(np.geomspace(0.3, 2, d))
            mixing = np.eye(d) + self._scatter * (mixing - np.eye(d))
        Sigma = mixing[1] * np.sqrt(2 * speeds * long * shares[1] / delta)
        x0 = np.diag(short * shares[0])
        return {"delta": delta, "x0": x0, "H": -mixing[0] * speeds, "Sigma": Sigma, "R": R}

    def _wasc(self, short: Floats, long: Floats) -> dict[str, Any]:
        C, count = self._correlations, len(long)
        root, delta, speed = np.linalg.cholesky(C), count - 1 + self._about(0.5), self._about(0.4)
        ball = -np.linalg.solve(root, np.ones(count))
        ball *= min(0.8 / np.linalg.norm(ball), 0.7)
        loadings, v0 = np.sqrt(long / (self._shape.factors or 1)), short.mean() / long.mean()
        shared = {"loadings": loadings, "rho": root @ ball, "correlation": C}
        return {
            "x0": C * np.sqrt(np.outer(short, short)),
            "delta": delta,
            "H": -speed * np.eye(count),
            "Sigma": root.T * np.sqrt(2 * speed * long / delta),
            "rho": ball,
            "factors": [self._factor(n, v0, 1.0) | shared for n in range(self._shape.factors)],
        }

    def draw(self) -> Model:
        kind, factors = self._shape[:2]
        short, long = (each / (2 if factors else 1) for each in (self._short, self._long))
        if kind == "wasc":
            keys = self._wasc(short, long)
        else:
            ends = np.append(short, long)
            keys = (self._heston if kind == "heston" else self._wishart)(*ends)
            shared = (self._factor(n, *ends / factors) for n in range(factors))
            keys["factors"] = [factor | {"rho": -0.75} for factor in shared]
        model = MODELS[kind].parse(keys | {"jumps": _as_written(self._jumps())})
        self._drawn += 1
        return model


def _as_written(jumps: Sequence[object]) -> object:
    """One kind is a mapping, and several are a list."""
    return list(jumps) if len(jumps) > 1 else next(iter(jumps), None)


def completed_by(other: Model, start: Model, ends: Sequence[float]) -> Model:
    """`start` with pieces that have these ends, and with just the parts that `other` has."""
    table, kinds = table_at(ends, start), len(other.jump_kinds)
    factors = (*start.factors, *other.factors[len(start.factors) :])[: len(other.factors)]
    jumps = (*start.jump_kinds, *other.jump_kinds[len(start.jump_kinds) :])[:kinds]
    pieces = pieces_from(ends, [*table, *[1.0] * kinds][: 2 + kinds])
    own = {key: value for key, value in start if value is not None}
    parts = {"factors": factors, "jumps": _as_written(jumps), "term_structure": pieces}
    return other.replace(**own | parts)
