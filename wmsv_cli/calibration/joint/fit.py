"""The fit of a `wasc` model with one shared factor."""

import contextlib
import logging
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.cash_dividends import without_cash
from wmsv_cli.calibration.joint.chains import one_market
from wmsv_cli.calibration.joint.coordinates import Coordinates
from wmsv_cli.calibration.joint.correlations import Correlations
from wmsv_cli.calibration.joint.descent import Descent
from wmsv_cli.calibration.log_contracts import LogContracts
from wmsv_cli.calibration.pieces import ends_for
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.residuals import Residuals
from wmsv_cli.calibration.strips import Strips, strips_of
from wmsv_cli.calibration.surface import by_maturity, completed, log_moneyness, model_volatilities
from wmsv_cli.calibration.weights import thinned
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Progress
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.basket import Basket
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.products.european import European
from wmsv_cli.tables.frames import Columns, Tabular, columns_of

_log = logging.getLogger(__name__)

_HORIZON = 1.0
_NOTABLE_MISS = 0.02
_ROUGH, _FINE = (8, 9), (24, 24)
"""The maturities and the strikes of each chain that the starts see, and that the polish sees."""
_AT_BOUND = 1e-3


@dataclass(frozen=True, repr=False)
class JointCalibration(Tabular):
    """A fitted model of several assets. Errors are in volatility, where 0.01 is one point."""

    config: Config
    """The model with the quotes' market and a worst-of put, ready for `price`."""
    assets: Mapping[str, Residuals]
    """Each one's `quotes`, `model_vol`, `errors` and `rmse`."""
    asked: Floats
    """The correlations that were asked for, and below, the model's over `horizon` years."""
    correlation: Floats
    horizon: float
    correlation_source: str
    binding: tuple[str, ...]
    starts: int
    seed: int
    seconds: float
    partial: bool = False
    """Whether Ctrl-C ended the search."""

    @property
    def rmse(self) -> float:
        """Over all the assets' quotes."""
        return float(
            np.sqrt(np.mean(np.concatenate([r.errors for r in self.assets.values()]) ** 2))
        )

    def by_asset(self) -> list[dict[str, Any]]:
        return [
            {"asset": name, "quotes": len(own.errors), "rmse": own.rmse}
            | {"worst": float(own.errors[own.worst]), "inside_spread": own.inside_spread}
            for name, own in self.assets.items()
        ]

    def by_pair(self) -> list[dict[str, Any]]:
        pairs = combinations(enumerate(self.assets), 2)
        return [
            {
                "assets": [a, b],
                "asked": float(self.asked[i, j]),
                "model": float(self.correlation[i, j]),
            }
            for (i, a), (j, b) in pairs
        ]

    def _summary(self) -> str:
        return (
            f"{', '.join(self.assets)}, RMSE {100 * self.rmse:.3f} points"
            + ", interrupted" * self.partial
        )

    def _columns(self) -> Columns:
        return columns_of(self.by_asset())


def _at_the_money(quotes: Quotes) -> tuple[float, float]:
    """The variances at the first maturity and at the last."""
    k, groups = log_moneyness(quotes), by_maturity(quotes)[1]
    first, last = (np.interp(0, k[g], quotes.implied_vol[g]) ** 2 for g in (groups[0], groups[-1]))
    return float(first), float(last)


def _starts(
    coordinates: Coordinates, chains: list[Quotes], count: int, seed: int
) -> Iterator[Floats]:
    """The first has a fast and wild factor with half the variance. The others scatter around it."""
    short, long = np.transpose(list(map(_at_the_money, chains)))
    leverage = -1 / np.sqrt(len(chains))
    values: dict[str, Floats | float] = {"excess": 0.5, "kappa": 3.0, "sigma": 5.0, "speed": 1.0}
    values |= {"v0": np.mean(short / long), "x": short / 2, "theta": long / 2, "reversion": 0.8}
    values |= {
        "loading": np.sqrt(long / 2),
        "matrix leverage": leverage,
        "factor leverage": leverage,
    }
    values |= {"intensity": 0.2, "mean": -0.1, "stdev": 0.1}
    rng = np.random.default_rng(seed)
    yield coordinates.point(values)
    for _ in range(count - 1):
        moved = ("excess", "kappa", "sigma", "reversion", "loading", "intensity")
        yield coordinates.point(
            values | {key: values[key] * rng.lognormal(0, 0.7) for key in moved}
        )


def _binding(coordinates: Coordinates, point: Floats, names: list[str]) -> Iterator[str]:
    low, high = coordinates.bounds
    for (key, place), below, above in zip(
        coordinates.names, point - low, high - point, strict=True
    ):
        if min(below, above) < _AT_BOUND and "leverage" not in key and key != "speed":
            whose = "" if place is None else f" of {names[place]}"
            side = "lower" if below < above else "upper"
            yield f"{_WORDS.get(key, key)}{whose} is at its {side} bound"
    for key in ("matrix", "factor"):
        if np.linalg.norm(coordinates.at(point).values[f"{key} leverage"]) > _NEARLY_ALL:
            yield f"the {key}'s rho is as large as these correlations allow"


_WORDS = {"excess": "delta", "x": "x0", "reversion": "H", "theta": "the long-run x"}
_NEARLY_ALL = 4.0
"""A leverage's coordinates of this length put it at 97% of its bound."""


class JointSearch:
    """Descends from each start on a few quotes, and then from the best of them on many."""

    def __init__(
        self, chains: Mapping[str, Quotes], wanted: Correlations, jumps: bool, term_structure: bool
    ) -> None:
        self._began, self._chains, self._wanted = time.perf_counter(), chains, wanted
        self._market, longest = (
            one_market(chains),
            max(chains.values(), key=lambda q: q.maturity.max()),
        )
        horizon = min(_HORIZON, float(longest.maturity.max()))
        ends = ends_for(longest) if term_structure else []
        self._coordinates = Coordinates(wanted.matrix, horizon, jumps, ends)
        self._latest: list[Descent] = []

    @property
    def best(self) -> Floats | None:
        priced = [descent for descent in self._latest if descent.cost < np.inf]
        return min(priced, key=lambda descent: descent.cost).best if priced else None

    def _seen(self, size: tuple[int, int], point: Floats) -> list[tuple[Quotes, Strips]]:
        """Some quotes of each chain, as they would be without its cash dividends in this model."""
        model, chains = self._coordinates.at(point).model(), list(self._chains.values())
        plain = [without_cash(quotes, model.of_asset(index)) for index, quotes in enumerate(chains)]
        return [(thinned(quotes, *size), strips_of(quotes)) for quotes in plain]

    def run(self, starts: int, seed: int, progress: Progress) -> None:
        points = list(_starts(self._coordinates, list(self._chains.values()), starts, seed))
        few = self._seen(_ROUGH, points[0])
        for number, point in enumerate(points):
            progress("fitting", number, starts + 1)
            self._latest.append(descent := Descent(self._coordinates, few, 1e-3, points[0]))
            with contextlib.suppress(UnsupportedError):
                descent.run(point, evaluations=40, tolerance=3e-3)
        if (best := self.best) is None:
            raise UnsupportedError(
                "quotes: no start could price them; check them with `wmsv quotes`"
            )
        progress("fitting", starts, starts + 1)
        polish = Descent(self._coordinates, self._seen(_FINE, best), 1e-4, points[0])
        polish.best, self._latest = best, [polish]
        polish.run(best, evaluations=60, tolerance=3e-4)

    def result(self, starts: int, seed: int, partial: bool = False) -> JointCalibration:
        point = self.best
        assert point is not None
        model, names, assets = self._coordinates.at(point).model(), list(self._chains), {}
        for index, (name, quotes) in enumerate(self._chains.items()):
            own = model.of_asset(index)
            volatilities = completed(model_volatilities(own, quotes), quotes)
            assets[name] = Residuals(quotes, volatilities, LogContracts.of(own, quotes))
            for warning in assets[name].tail_warnings(own):
                _log.warning("%s: %s", name, warning)
        horizon, asked, source = self._coordinates.horizon, self._wanted.matrix, self._wanted.source
        worst = Basket(kind="worst_of", initial=dict(zip(names, self._market.spots, strict=True)))
        put = European(right="put", strike=1, maturity=horizon, basket=worst)
        config = Config(model=model, market=self._market, options=(put,))
        found = Process.of(config.model).correlations(horizon)
        if (miss := np.abs(found - asked).max()) > _NOTABLE_MISS:
            _log.warning(
                "a correlation is %.2f from the one asked for; see the table of them", miss
            )
        binding, seconds = (
            tuple(_binding(self._coordinates, point, names)),
            time.perf_counter() - self._began,
        )
        return JointCalibration(
            config, assets, asked, found, horizon, source, binding, starts, seed, seconds, partial
        )
