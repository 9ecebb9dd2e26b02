"""Inversion of a conditional transform to a tolerance, on a ladder of grids that paths share.

The tolerance is divided as follows. The two tails outside a path's range move its distribution
function in opposite directions, so each may have `_TAILS` of it. The omitted terms and the
interpolated ones enter twice, or once in the midpoint rule that gives quantiles, and the estimate
of the first is given a further margin of two.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wmsv_cli.arrays import Array, Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels.fourier_series import (
    DONE,
    MIDPOINT,
    NO_ROOT,
    Grids,
    Task,
    Work,
    invert_series,
)
from wmsv_cli.kernels.hyp0f1_zonal import ZonalFactor
from wmsv_cli.kernels.series_terms import FACTOR_IN_DOUBT, MAX_DOUBT, TABLE_TOO_SHORT
from wmsv_cli.kernels.simd.memory import aligned
from wmsv_cli.kernels.simd.vector_ir import WIDTH
from wmsv_cli.kernels.tails import CLASSES, KEY, Tails, plan_grids
from wmsv_cli.kernels.transform import Factor, log_transforms
from wmsv_cli.simulation.engines.base import Move
from wmsv_cli.simulation.engines.exact_step.ladder import Ladder, Transform

_TAILS = 0.4
_OMITTED_TERMS = 0.25 / 2
_INTERPOLATION = 0.1
ROOT_SHARE = 0.05
_ROUNDING = 0.15
_FACTOR = 0.05 / math.exp(MAX_DOUBT)
_ROUGH_ACCURACY = 1e-4

_FEATURES_IN_CACHE = 2**17


class Inverter:
    """Quantiles and partial expectations for paths given by their features.

    `factor` builds the ₀F₁ factor for an accuracy. `variance` is as for `Ladder`, and `subject`
    opens the message of a refusal.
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
        self._ladder = Ladder(transform, variance)

    def refusal(self, status: int) -> UnsupportedError:
        """The error for a status of the series kernel."""
        reason = {
            TABLE_TOO_SHORT: "the log-price given X is almost certain, so its transform "
            "hardly decays; lower the largest singular value of R",
            FACTOR_IN_DOUBT: "the argument of the 0F1 series is past its reach, as happens "
            "for short steps or a nearly singular Sigma; take longer steps or a delta that is an "
            "integer >= d or at least 2d - 3",
            NO_ROOT: "rounding errors exceed the tolerance, as happens when Sigma is nearly "
            "singular, R is orthogonal or the variance explodes; raise the tolerance",
        }[status]
        return UnsupportedError(f"{self._subject}: {reason}, or use --method split")

    def plan(self, features: Floats, targets: Floats | None = None) -> Floats:
        """Each path's grid, as laid out in `kernels.tails`: for one quantile, or else for all."""
        plan, ladder = aligned(3, features.shape[1]), self._ladder
        rows = plan[:0] if targets is None else targets[None]
        zonal, log_odds = isinstance(self.factor, ZonalFactor), -math.log(_TAILS * self.tolerance)
        tails = Tails(ladder.origin_and_growth[0], ladder.nodes, ladder.tail_rows(), log_odds)
        if not plan_grids(self._rough, tails, features, rows, plan):
            raise self.refusal(FACTOR_IN_DOUBT if zonal else NO_ROOT)
        return plan

    def _logs(self, rows: Complexes, features: Floats) -> Complexes:
        parts = np.empty((2 * len(rows), features.shape[1]))
        log_transforms(self.factor, rows, features, parts)
        if np.isnan(parts).any():
            raise self.refusal(FACTOR_IN_DOUBT)
        return np.asarray(parts[::2] + 1j * parts[1::2])

    def log_transform(self, features: Floats, u: Array | None = None) -> Complexes:
        """log E[exp(−uY)], of shape (arguments, paths); by default at u = −1."""
        rows = self._ladder.origin_and_growth
        if u is not None:
            rows = np.concatenate([rows[:1], self.transform.rows(u)])
        logs = self._logs(rows, features)
        return np.asarray(logs[1:] - logs[0])

    def quantiles(self, features: Floats, targets: Floats) -> tuple[Floats, int]:
        """The quantiles, and the number of terms summed over the paths."""
        out, terms = self._on_ladder(True, features, self.plan(features, targets), targets)
        return out[0], terms

    def below(self, features: Floats, plan: Floats, k: Floats) -> tuple[Floats, Floats]:
        """P(Y ≤ k) and E[exp(Y − k); Y ≤ k]."""
        probability, asset = self._on_ladder(False, features, plan, k)[0]
        return probability, asset

    def _on_ladder(
        self, quantiles: bool, features: Floats, plan: Floats, given: Floats
    ) -> tuple[Floats, int]:
        tolerance, entries = self.tolerance, 1 if quantiles else 2
        task = Task(
            quantiles,
            residual=ROOT_SHARE * tolerance,
            shortfall=tolerance,
            tail=_OMITTED_TERMS * tolerance / entries,
            interpolation=_INTERPOLATION * tolerance / entries,
            rounding=_ROUNDING * tolerance,
            folded=False,
        )
        grids = self._ladder.grids[MIDPOINT if quantiles else 0.0]
        return self.run(grids, task, features, plan, given)

    def run(
        self, grids: Grids, task: Task, features: Floats, plan: Floats, given: Floats
    ) -> tuple[Floats, int]:
        """Do the task for every path, extending `grids` as far as they need."""
        out, terms = np.empty((1 if task.quantiles else 2, len(given))), 0
        keys = plan[KEY].astype(np.int64)
        first = int(keys.min()) // CLASSES
        keys -= first * CLASSES
        levels = int(keys.max()) // CLASSES + 1
        order = np.empty(max(_FEATURES_IN_CACHE // (len(features) + 4), 1024) + WIDTH, np.int64)
        ends = np.empty(levels * CLASSES + 1, np.int64)
        while True:
            room = aligned(grids.longest, 2 * WIDTH)
            work = Work(first, keys, np.zeros(levels, np.int64), order, ends, room)
            status, summed = invert_series(
                self.factor, grids, task, features, plan, given[None], out, work
            )
            terms += summed
            if status != DONE:
                raise self.refusal(status)
            if not work.short.any():
                return out, terms
            longer = self._ladder.extended(grids, (first + np.flatnonzero(work.short)).tolist())
            if longer is None:
                raise self.refusal(TABLE_TOO_SHORT)
            grids = longer


@dataclass(frozen=True)
class SeriesLaw:
    """The law of shift + Y, where the inverter describes Y."""

    inverter: Inverter
    features: Floats
    shift: Floats | float = 0.0

    @cached_property
    def plan(self) -> Floats:
        """The grids for the whole range."""
        return self.inverter.plan(self.features)

    def draw(self, targets: Floats) -> Move:
        """The quantiles at one uniform for each path."""
        values, terms = self.inverter.quantiles(self.features, targets)
        return Move(values + self.shift, self, terms)

    def below(self, k: Floats) -> tuple[Floats, Floats]:
        return self.inverter.below(self.features, self.plan, k - self.shift)

    def growth(self) -> Floats:
        return np.asarray(np.exp(self.shift + self.inverter.log_transform(self.features)[0].real))
