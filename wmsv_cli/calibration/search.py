"""Bounded least squares from many starts: all run on a thinned surface, and the best on all of it.

A descent shares nothing with the others, so the number of threads cannot change the result.
"""

import contextlib
import logging
import threading
from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.exponent import exponent_for
from wmsv_cli.calibration.parameters import Coordinates
from wmsv_cli.calibration.surface import Surface
from wmsv_cli.calibration.weights import thinned
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.volatility import Model
from wmsv_cli.quotes.quotes import Quotes
from wmsv_cli.request.results import Progress
from wmsv_cli.simulation.cores import usable_cores
from wmsv_cli.simulation.executors import on_threads

_log = logging.getLogger(__name__)

_EXACT_FIT = 1e-7
"""An error in volatility below which there is nothing left to gain."""
_SAME_MINIMUM = 1e-4
"""Descents whose errors differ by less than this share are taken to have met."""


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

    def run(self, quotes: Quotes, stage: _Round, stop: threading.Event) -> None:
        box, surface = self.coordinates, Surface(quotes, stage.accuracy)
        exponent_at = exponent_for(self.model)
        root_weight: Floats = np.sqrt(quotes.weight / quotes.weight.sum())

        def residuals(point: Floats) -> Floats:
            try:
                misses = surface.volatilities(exponent_at(box, point)) - quotes.implied_vol
            except UnsupportedError:  # the optimiser answers NaN with a shorter step
                misses = np.full(len(root_weight), np.nan)
            if (error := float(np.linalg.norm(root_weight * misses))) < self.error:
                self.point, self.error = point.copy(), error
            if stop.is_set() or not _EXACT_FIT < self.error < np.inf:
                raise _Finished
            return root_weight * misses

        def jacobian(_: Floats) -> Floats:
            if not np.isfinite(slopes := surface.slopes()).all():
                raise _Finished
            return root_weight[:, None] * slopes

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
                max_nfev=stage.evaluations,
            )


def _leaders(descents: Sequence[Descent]) -> list[Descent]:
    """The descents that could be priced, best first, with one for each minimum."""
    leaders: list[Descent] = []
    for descent in sorted((d for d in descents if d.error < np.inf), key=lambda d: d.error):
        if not leaders or descent.error > leaders[-1].error * (1 + _SAME_MINIMUM):
            leaders.append(descent)
    return leaders


class Search:
    """The rounds of descents. `best` may be read after an interruption."""

    def __init__(self, quotes: Quotes, starts: Sequence[Model], fixed: Collection[str]) -> None:
        self._quotes, self._starts, self._fixed = quotes, starts, fixed
        self._rounds: list[list[Descent]] = []

    @property
    def best(self) -> Descent | None:
        """The leader of the latest round that has one."""
        return next((d for descents in self._rounds[::-1] for d in _leaders(descents)), None)

    def run(self, workers: int | None, progress: Progress) -> None:
        models, stop, done = self._starts, threading.Event(), 0
        total = sum(len(models[: stage.descents]) * stage.evaluations for stage in _ROUNDS)
        exponent = exponent_for(Descent(models[0], self._fixed).model)
        workers = min(workers or usable_cores(), exponent.useful_threads)
        try:
            for stage in _ROUNDS:
                descents = [Descent(model, self._fixed) for model in models[: stage.descents]]
                self._rounds.append(descents)
                quotes = thinned(self._quotes, stage.maturities, stage.strikes)
                descend = partial(Descent.run, quotes=quotes, stage=stage, stop=stop)
                for _ in on_threads(descend, descents, workers):
                    done += stage.evaluations
                    progress("calibrating", done, total)
                models = [descent.model for descent in _leaders(descents)]
        finally:
            stop.set()
        if not models and self.best is not None:
            _log.warning("the fit could not be refined: its prices lose accuracy at some quotes")
