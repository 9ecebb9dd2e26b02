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

from wmsv_cli.arrays import Array, Complexes, Floats, Integers
from wmsv_cli.engines.base import Move
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels import fourier_series as series
from wmsv_cli.kernels.fourier_series import Grids, Task
from wmsv_cli.kernels.tails import CLASSES, KEY, LEVELS, plan_grids
from wmsv_cli.kernels.transform import Factor, log_transforms
from wmsv_cli.kernels.vector_ir import WIDTH

_TAILS = 0.4
_OMITTED_TERMS = 0.4 / 4
ROOT_SHARE = 0.05
_ROUNDING = 0.1
_FACTOR = 0.05 / math.exp(series.MAX_DOUBT)
_ROUGH_ACCURACY = 1e-4

_FIRST_TERMS = 64
_MAX_TABLE_ENTRIES = 2**19
_ROUNDING_PROBES = 4
_MAX_KEY = 2**15


class Transform(Protocol):
    """The path-independent part of a conditional transform."""

    linear_features: int

    def rows(self, u: Array) -> Complexes: ...
    def rounding(self, u: Array) -> Floats: ...
    def strip(self) -> tuple[float, float]: ...


@dataclass(frozen=True)
class _Octave:
    grids: Grids
    rounding: Floats
    """The error that one unit of each linear feature adds to the distribution function."""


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
        self._octaves: dict[int, _Octave] = {}
        self._lock = threading.Lock()

    def refusal(self, status: int) -> UnsupportedError:
        """The error for a status of the series kernel."""
        reason = {
            series.TABLE_TOO_SHORT: "the log-price given X is almost certain, so its transform "
            "hardly decays; lower the largest singular value of R, or use fourier or euler",
            series.FACTOR_IN_DOUBT: "the argument of the 0F1 series is past its reach, as happens "
            "for short steps or a nearly singular Sigma; take longer steps or a delta that is an "
            "integer >= d or at least 2d - 1, or use fourier or euler",
            series.NO_ROOT: "rounding errors exceed the tolerance, as happens when Sigma is nearly "
            "singular or the variance explodes; raise the tolerance, or use fourier or euler",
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
        if not -_MAX_KEY < plan[KEY].min() <= plan[KEY].max() < _MAX_KEY:
            has_series = len(self.factor) > 1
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
        task = Task(quantiles, ROOT_SHARE * self.tolerance, _OMITTED_TERMS * self.tolerance, False)
        keys = plan[KEY].astype(np.int16)
        order = np.argsort(keys, kind="stable")
        keys, out, terms = keys[order], np.empty((1 if quantiles else 2, len(order))), 0
        position, length = 0, 0
        while position < len(order):
            index = int(keys[position]) // (LEVELS * CLASSES)
            end = int(keys.searchsorted(np.int16((index + 1) * LEVELS * CLASSES - 1), "right"))
            octave, paths = self._octave(index, length), order[position:end]
            typical = np.abs(features[: self.transform.linear_features, paths[-WIDTH:]]).mean(
                axis=1
            )
            if not octave.rounding[0] + octave.rounding[1:] @ typical <= _ROUNDING * self.tolerance:
                raise self.refusal(series.NO_ROOT)
            status, done, summed = self.run(octave.grids, task, features, plan, paths, given, out)
            if status not in (series.DONE, series.TABLE_TOO_SHORT):
                raise self.refusal(status)
            position, terms = position + done, terms + summed
            length = 0 if status == series.DONE else octave.grids.rows.shape[1]
        return out, terms

    def run(
        self,
        grids: Grids,
        task: Task,
        features: Floats,
        plan: Floats,
        paths: Integers,
        given: Floats,
        out: Floats,
    ) -> tuple[int, int, int]:
        """Call the series kernel on the given grids."""
        work, columns = np.empty((grids.rows.shape[1], 2 * WIDTH)), np.empty(WIDTH, np.int64)
        return series.invert_series(
            self.factor, grids, task, features, plan, paths, given[None], out, work, columns
        )

    def _rows(self, spacings: Floats, first: int, last: int) -> Complexes:
        u = -1j * np.outer(spacings, np.arange(first + 1, last + 1))
        return self.transform.rows(u.ravel()).reshape(*u.shape, -1)

    def _octave(self, index: int, longer_than: int) -> _Octave:
        with self._lock:
            if index not in self._octaves:
                spacings = 2 * np.pi / 2 ** (index + np.arange(LEVELS) / LEVELS)
                n = np.arange(1, _ROUNDING_PROBES + 1)
                errors = self.transform.rounding(-1j * spacings[-1] * n) / (np.pi * n[:, None])
                grids = Grids(index * LEVELS, spacings, self._rows(spacings, 0, _FIRST_TERMS))
                rounding = errors.sum(axis=0)[: self.transform.linear_features + 1]
                self._octaves[index] = _Octave(grids, rounding)
            octave = self._octaves[index]
            rows = octave.grids.rows
            if rows.shape[1] <= longer_than:
                if rows[0].size >= _MAX_TABLE_ENTRIES:
                    raise self.refusal(series.TABLE_TOO_SHORT)
                more = self._rows(octave.grids.spacings, rows.shape[1], 2 * rows.shape[1])
                grids = octave.grids._replace(rows=np.concatenate([rows, more], axis=1))
                octave = self._octaves[index] = _Octave(grids, octave.rounding)
            return octave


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
