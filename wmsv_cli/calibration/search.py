"""Bounded least squares from many starts: all run on a thinned surface, and the best on all of it.

A descent shares nothing with the others, so the number of threads cannot change the result.
"""

import contextlib
import logging
import threading
from collections import deque
from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.cash_dividends import without_cash
from wmsv_cli.calibration.exponent import exponent_for
from wmsv_cli.calibration.objective import Objective
from wmsv_cli.calibration.parameters import Coordinates
from wmsv_cli.calibration.preferences import Preferences
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.strips import Strips, strips_of
from wmsv_cli.calibration.weights import thinned
from wmsv_cli.config.request.results import Progress
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.volatility import Model
from wmsv_cli.workers.cores import usable_cores
from wmsv_cli.workers.executors import on_threads

_log = logging.getLogger(__name__)

_EXACT_FIT = 1e-7
"""An error in volatility below which there is nothing left to gain."""
_SAME_MINIMUM = 1e-4
"""Descents whose errors differ by less than this share are taken to have met."""
_PATIENCE, _LEAST_GAIN = 20, 3e-4
"""A descent ends when this many evaluations gain less than this share. It is then creeping along a
bound, which on real surfaces changes no printed digit of the error."""


class _Round(NamedTuple):
    descents: int | None
    evaluations: int
    maturities: int
    strikes: int
    accuracy: float


_ROUNDS = (
    _Round(None, 60, 8, 14, 1e-4),
    _Round(6, 120, 8, 14, 1e-4),
    _Round(2, 150, 120, 500, 1e-6),
)
_AFTER_CASH = _Round(1, 40, 120, 500, 1e-6)
"""What cash dividends add to a volatility is taken from the last round's model, so one more."""


class _Finished(Exception):
    """Leaves the optimiser early."""


class Descent:
    """One run of the optimiser. `error` and `point` are always those of its best model so far."""

    def __init__(self, start: Model, fixed: Collection[str]) -> None:
        self.coordinates = Coordinates(start, fixed)
        self.error, self.point = np.inf, self.coordinates.start

    @property
    def model(self) -> Model:
        return self.coordinates.model(self.point)

    @property
    def binding(self) -> tuple[str, ...]:
        return self.coordinates.binding(self.point)

    def run(self, objective: Objective, evaluations: int, stop: threading.Event) -> None:
        box, exponent_at = self.coordinates, exponent_for(self.model)
        history: deque[float] = deque(maxlen=_PATIENCE)
        # The optimiser sees the residuals along axes in which all but the first are 0. Its steps
        # are the same, and it has a square matrix to decompose in place of a tall one.
        latest, first_axis = np.empty(0), np.eye(len(box.start) + 1)[0]

        def residuals(point: Floats) -> Floats:
            nonlocal latest
            try:
                latest = objective.residuals(exponent_at(box, point))
            except UnsupportedError:  # the optimiser answers NaN with a shorter step
                latest = np.array([np.nan])
            if (error := float(np.linalg.norm(latest))) < self.error:
                self.point, self.error = point.copy(), error
            history.append(self.error)
            stalled = len(history) == _PATIENCE and history[0] < self.error * (1 + _LEAST_GAIN)
            if stalled or stop.is_set() or not _EXACT_FIT < self.error < np.inf:
                raise _Finished
            return np.asarray(error * first_axis)

        def jacobian(_: Floats) -> Floats:
            if not np.isfinite(slopes := objective.jacobian()).all():
                raise _Finished
            turned = np.asarray(np.linalg.qr(np.column_stack([latest, slopes]), "r"))
            missing = len(first_axis) - len(turned)
            return np.pad(np.sign(turned[0, 0]) * turned[:, 1:], ((0, missing), (0, 0)))

        inside = 1e-8 * box.scale
        with np.errstate(all="ignore"), contextlib.suppress(_Finished):
            least_squares(
                residuals,
                np.clip(self.point, box.low + inside, box.high - inside),
                jacobian,
                (box.low, box.high),
                x_scale=box.scale,
                ftol=1e-7,
                xtol=1e-9,
                gtol=1e-14,
                max_nfev=evaluations,
            )


def _leaders(descents: Sequence[Descent]) -> list[Descent]:
    """The descents that could be priced, best first, with one for each minimum."""
    leaders: list[Descent] = []
    for descent in sorted((d for d in descents if d.error < np.inf), key=lambda d: d.error):
        if not leaders or descent.error > leaders[-1].error * (1 + _SAME_MINIMUM):
            leaders.append(descent)
    return leaders


class Search:
    """The rounds of descents. `best` may be read after an interruption.

    If `anchored`, the only start is an earlier fit, which goes straight to the last round and
    moves no further than it must.
    """

    def __init__(
        self, quotes: Quotes, starts: Sequence[Model], fixed: Collection[str], anchored: bool
    ) -> None:
        self._quotes, self._starts, self._fixed, self._anchored = quotes, starts, fixed, anchored
        self._stages: tuple[_Round, ...] = _ROUNDS[-1:] if anchored else _ROUNDS
        self._stages += (_AFTER_CASH,) * bool(quotes.market.dividends_due())
        self._rounds: list[list[Descent]] = []
        self._stop = threading.Event()

    @property
    def best(self) -> Descent | None:
        """The leader of the latest round that has one."""
        return next((d for descents in self._rounds[::-1] for d in _leaders(descents)), None)

    def _descend(self, descent: Descent, quotes: Quotes, strips: Strips, stage: _Round) -> None:
        preferences = Preferences(self._quotes, descent.coordinates, self._anchored)
        objective = Objective(quotes, strips, preferences, stage.accuracy)
        descent.run(objective, stage.evaluations, self._stop)

    def run(self, workers: int | None, progress: Progress) -> None:
        models, done = self._starts, 0
        total = sum(len(models[: stage.descents]) * stage.evaluations for stage in self._stages)
        exponent = exponent_for(Descent(models[0], self._fixed).model)
        workers = min(workers or usable_cores(), exponent.useful_threads)
        try:
            for stage in self._stages:
                if not models:
                    break
                known = bool(self._rounds or self._anchored)
                quotes = without_cash(self._quotes, models[0] if known else None)
                few, strips = thinned(quotes, stage.maturities, stage.strikes), strips_of(quotes)
                descents = [Descent(model, self._fixed) for model in models[: stage.descents]]
                self._rounds.append(descents)
                descend = partial(self._descend, quotes=few, strips=strips, stage=stage)
                for _ in on_threads(descend, descents, workers):
                    done += stage.evaluations
                    progress("calibrating", done, total)
                models = [descent.model for descent in _leaders(descents)]
        finally:
            self._stop.set()
        if not models and self.best is not None:
            _log.warning("the fit could not be refined: its prices lose accuracy at some quotes")
