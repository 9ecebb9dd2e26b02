"""Inversion of a conditional transform to a tolerance, on a ladder of grids that paths share.

The tolerance is divided as follows. The two tails outside a path's range move its distribution
function in opposite directions, so each may have `_TAILS` of it. The omitted terms enter twice, and
their estimate is given a further margin of two.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wmsv_cli.arrays import Array, Complexes, Floats
from wmsv_cli.engines.base import Move
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels import fourier_series as series
from wmsv_cli.kernels.fourier_series import Grids, Task
from wmsv_cli.kernels.tails import CLASSES, KEY, LEVELS, plan_grids
from wmsv_cli.kernels.transform import Factor, NoFactor, log_transforms
from wmsv_cli.simd.vector_ir import WIDTH

_TAILS = 0.4
_OMITTED_TERMS = 0.35 / 4
ROOT_SHARE = 0.05
_ROUNDING = 0.15
_FACTOR = 0.05 / math.exp(series.MAX_DOUBT)
_ROUGH_ACCURACY = 1e-4

_FIRST_TERMS = 64
_MAX_TABLE_ENTRIES = 2**19
_ROUNDING_PROBES = 4
_FEATURES_IN_CACHE = 2**16


class Transform(Protocol):
    """The path-independent part of a conditional transform."""

    linear_features: int

    def rows(self, u: Array) -> Complexes: ...
    def rounding(self, u: Array) -> Floats: ...
    def strip(self) -> tuple[float, float]: ...


def _chernoff_nodes(edges: Floats, variance: float) -> Floats:
    """|u| from just inside each edge of the strip down to what a very wide law would need."""
    lowest = 0.05 / math.sqrt(max(variance, 1e-30))
    count = int(np.clip(2 * math.log2(edges.max() / lowest), 16, 200))
    return np.outer(edges, [0.93, 0.84, *(0.7 * 2 ** (-np.arange(count) / 2))])


class Inverter:
    """Quantiles and partial expectations for paths given by their features.

    `factor` builds the ₀F₁ factor for an accuracy. `variance` is the order of the largest
    conditional variance that paths will have, and `subject` opens the message of a refusal. Tables
    grow on demand, and their entries do not depend on the order in which they were asked for, so
    neither do the results.
    """

    def __init__(
        self,
        transform: Transform,
        factor: Callable[[float], Factor],
        tolerance: float,
        variance: float,
        subject: str,
    ) -> None:
        self.transform, self.tolerance = transform, tolerance
        self.factor, self._rough = factor(max(_FACTOR * tolerance, 1e-16)), factor(_ROUGH_ACCURACY)
        self._subject = subject
        self._nodes = _chernoff_nodes(np.abs(transform.strip()), variance)
        rows = transform.rows(np.concatenate([[0.0, -1.0], -self._nodes[0], self._nodes[1]]))
        self._origin_and_growth = rows[:2]
        self._tail_rows = rows[2:].reshape(2, self._nodes.shape[1], -1)
        self._octaves: dict[int, Grids] = {}
        self._lock = threading.Lock()

    def refusal(self, status: int) -> UnsupportedError:
        """The error for a status of the series kernel."""
        reason = {
            series.TABLE_TOO_SHORT: "the log-price given X is almost certain, so its transform "
            "hardly decays; lower the largest singular value of R, or use split or fourier",
            series.FACTOR_IN_DOUBT: "the argument of the 0F1 series is past its reach, as happens "
            "for short steps or a nearly singular Sigma; take longer steps or a delta that is an "
            "integer >= d or at least 2d - 1, or use split or fourier",
            series.NO_ROOT: "rounding errors exceed the tolerance, as happens when Sigma is nearly "
            "singular or the variance explodes; raise the tolerance, or use split or fourier",
        }[status]
        return UnsupportedError(f"{self._subject}: {reason}")

    def plan(self, features: Floats) -> Floats:
        """Each path's grid, as laid out in `kernels.tails`."""
        plan = np.empty((3, features.shape[1]))
        log_odds = -math.log(_TAILS * self.tolerance)
        origin = self._origin_and_growth[0]
        plan_grids(
            self.factor, self._rough, origin, self._tail_rows, self._nodes, log_odds, features, plan
        )
        if not math.isfinite(plan[KEY].sum()):
            has_series = not isinstance(self.factor, NoFactor)
            raise self.refusal(series.FACTOR_IN_DOUBT if has_series else series.NO_ROOT)
        return plan

    def _logs(self, rows: Complexes, features: Floats) -> Complexes:
        parts = np.empty((2 * len(rows), features.shape[1]))
        log_transforms(self.factor, rows, features, parts)
        if np.isnan(parts).any():
            raise self.refusal(series.FACTOR_IN_DOUBT)
        return np.asarray(parts[::2] + 1j * parts[1::2])

    def log_norm(self, features: Floats) -> Floats:
        """log k(0) for each path."""
        return np.asarray(self._logs(self._origin_and_growth[:1], features)[0].real)

    def log_transform(self, features: Floats, u: Array | None = None) -> Complexes:
        """log E[exp(−uY)], of shape (arguments, paths); by default at u = −1."""
        rows = self._origin_and_growth
        if u is not None:
            rows = np.concatenate([rows[:1], self.transform.rows(u)])
        logs = self._logs(rows, features)
        return np.asarray(logs[1:] - logs[0])

    def quantiles(self, features: Floats, plan: Floats, targets: Floats) -> tuple[Floats, int]:
        """The quantiles, and the number of terms summed over the paths."""
        out, terms = self._on_ladder(True, features, plan, targets)
        return out[0], terms

    def below(self, features: Floats, plan: Floats, k: Floats) -> tuple[Floats, Floats]:
        """P(Y ≤ k) and E[exp(Y − k); Y ≤ k]."""
        probability, asset = self._on_ladder(False, features, plan, k)[0]
        return probability, asset

    def _on_ladder(
        self, quantiles: bool, features: Floats, plan: Floats, given: Floats
    ) -> tuple[Floats, int]:
        residual, tail, rounding = (
            s * self.tolerance for s in (ROOT_SHARE, _OMITTED_TERMS, _ROUNDING)
        )
        task = Task(quantiles, residual, tail, rounding, folded=False)
        out = np.empty((1 if quantiles else 2, len(given)))
        key, terms = float(plan[KEY].min()), 0
        while key < math.inf:
            index, key, position, length = int(key) // (LEVELS * CLASSES), math.inf, 0, 0
            while position < len(given):
                grids = self._octave(index, length)
                position, summed, beyond = self.run(
                    grids, task, features, plan, given, out, position
                )
                key, terms, length = min(key, beyond), terms + summed, grids.rows.shape[1]
        return out, terms

    def run(
        self,
        grids: Grids,
        task: Task,
        features: Floats,
        plan: Floats,
        given: Floats,
        out: Floats,
        begin: int = 0,
    ) -> tuple[int, int, float]:
        """Call the series kernel. It stops before the last path if the tables are too short."""
        work = np.empty((grids.rows.shape[1], 2 * WIDTH))
        order = np.empty(max(_FEATURES_IN_CACHE // len(features), 1024) + WIDTH, np.int64)
        status, position, terms, beyond = series.invert_series(
            self.factor, grids, task, features, plan, given[None], out, begin, work, order
        )
        if status not in (series.DONE, series.TABLE_TOO_SHORT):
            raise self.refusal(status)
        return position, terms, beyond

    def _rows(self, spacings: Floats, first: int, last: int) -> Complexes:
        u = -1j * np.outer(spacings, np.arange(first + 1, last + 1))
        return self.transform.rows(u.ravel()).reshape(*u.shape, -1)

    def _octave(self, index: int, longer_than: int) -> Grids:
        with self._lock:
            if index not in self._octaves:
                spacings = 2 * np.pi / 2 ** (index + np.arange(LEVELS) / LEVELS)
                n = np.arange(1, _ROUNDING_PROBES + 1)
                errors = self.transform.rounding(-1j * spacings[-1] * n) / (np.pi * n[:, None])
                rounding = errors.sum(axis=0)[: self.transform.linear_features + 1]
                rows = self._rows(spacings, 0, _FIRST_TERMS)
                self._octaves[index] = Grids(index * LEVELS, spacings, rows, rounding)
            grids = self._octaves[index]
            if (length := grids.rows.shape[1]) <= longer_than:
                if grids.rows[0].size >= _MAX_TABLE_ENTRIES:
                    raise self.refusal(series.TABLE_TOO_SHORT)
                rows = np.hstack([grids.rows, self._rows(grids.spacings, length, 2 * length)])
                grids = self._octaves[index] = grids._replace(rows=rows)
            return grids


@dataclass(frozen=True)
class SeriesLaw:
    """The law of shift + Y, where the inverter describes Y."""

    inverter: Inverter
    features: Floats
    plan: Floats
    shift: Floats | float = 0.0

    def draw(self, targets: Floats) -> Move:
        """The quantiles at one uniform for each path."""
        values, terms = self.inverter.quantiles(self.features, self.plan, targets)
        return Move(values + self.shift, self, terms)

    def below(self, k: Floats) -> tuple[Floats, Floats]:
        return self.inverter.below(self.features, self.plan, k - self.shift)

    def growth(self) -> Floats:
        return np.asarray(np.exp(self.shift + self.inverter.log_transform(self.features)[0].real))
