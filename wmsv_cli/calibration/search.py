"""Descents from many starts: all run on thinned surfaces, and the best on the whole of them.

A descent shares nothing with the others, so the number of threads cannot change the result.
"""

import logging
import threading
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from wmsv_cli.calibration.cash_dividends import without_cash
from wmsv_cli.calibration.coordinates import Coordinates
from wmsv_cli.calibration.objective import Objective
from wmsv_cli.calibration.optimiser import descend
from wmsv_cli.calibration.preferences import Preferences
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.strips import Strips, strips_of
from wmsv_cli.calibration.weights import thinned
from wmsv_cli.config.request.results import Progress
from wmsv_cli.model.volatility import Model
from wmsv_cli.model.wasc import Wasc
from wmsv_cli.workers.cores import usable_cores
from wmsv_cli.workers.executors import on_threads

_log = logging.getLogger(__name__)

_SAME_MINIMUM = 1e-3
"""Descents whose errors differ by less than this share are taken to have met."""
_USEFUL_THREADS = 4
"""More descents at once than this would only queue for the GIL."""


class Round(NamedTuple):
    descents: int | None
    within: float
    """Only a descent with at most this multiple of the leader's error goes on to this round."""
    evaluations: int
    least_gain: float
    maturities: int
    strikes: int
    accuracy: float
    worth_moving: float = 0.0
    """A descent that gains less than this share of its error goes back to its start."""


_FIRST = Round(None, np.inf, 60, 1e-2, 12, 16, 1e-4)
_LAST = Round(2, 1.03, 300, 2e-4, 120, 500, 1e-5)
FRESH = _FIRST, Round(3, 1.2, 200, 1e-3, 24, 24, 1e-4), _LAST
ROUGH = _FIRST, _LAST._replace(descents=1, least_gain=1e-2, accuracy=1e-4)
"""For a fit that is only compared with."""
REFIT = (_LAST._replace(worth_moving=0.005),)
"""A refit must gain far more than a descent leaves behind, so unchanged quotes change nothing."""


def marginals(model: Model) -> list[Model]:
    """The model of each asset's price."""
    return (
        list(map(model.of_asset, range(model.asset_count))) if isinstance(model, Wasc) else [model]
    )


class Descent:
    """One run of the optimiser. `error` and `point` are always those of its best model so far."""

    def __init__(self, coordinates: Coordinates) -> None:
        self.coordinates, self.point = coordinates, coordinates.start
        self.error = np.inf

    @property
    def model(self) -> Model:
        return self.coordinates.model(self.point)

    @property
    def binding(self) -> tuple[str, ...]:
        return self.coordinates.binding(self.point)

    @np.errstate(all="ignore")
    def run(self, objective: Objective, stage: Round, stop: threading.Event) -> None:
        steps = descend(objective, self.point, self.coordinates.box, stage.least_gain)
        first = np.inf
        for self.point, self.error in islice(steps, stage.evaluations):
            first = self.error if first == np.inf else first
            if stop.is_set():
                return
        if self.error > (1 - stage.worth_moving) * first:
            self.point, self.error = self.coordinates.start, first


def _leaders(descents: Sequence[Descent]) -> list[Descent]:
    """The descents that could be priced, best first, with one for each minimum."""
    leaders: list[Descent] = []
    for descent in sorted((d for d in descents if d.error < np.inf), key=lambda d: d.error):
        if not leaders or descent.error > leaders[-1].error * (1 + _SAME_MINIMUM):
            leaders.append(descent)
    return leaders


class Search:
    """The rounds of descents, with a chain for each asset. `best` may be read after Ctrl-C.

    The strips count `of_strips` times as much as usual.
    """

    def __init__(
        self,
        chains: Sequence[Quotes],
        starts: Sequence[Model],
        coordinates: Callable[[Model], Coordinates],
        stages: tuple[Round, ...],
        of_strips: float,
    ) -> None:
        self._chains, self._starts, self._coordinates = chains, starts, coordinates
        self._of_strips, self._stop = of_strips, threading.Event()
        self._has_cash = any(quotes.market.dividends_due() for quotes in chains)
        # What cash dividends add to a volatility is taken from the last round's model, so one more.
        self._stages = stages + stages[-1:] * self._has_cash
        self.rounds: list[list[Descent]] = []

    @property
    def best(self) -> Descent | None:
        """The leader of the latest round that has one."""
        return next((d for descents in self.rounds[::-1] for d in _leaders(descents)), None)

    def _seen(self, model: Model | None) -> list[tuple[Quotes, Strips]]:
        """Each chain as it would be without its cash dividends in this model, and its strips."""
        own = marginals(model) if model else [None] * len(self._chains)
        return [
            (plain, strips_of(plain, self._of_strips))
            for plain in map(without_cash, self._chains, own)
        ]

    def _descend(self, descent: Descent, seen: list[tuple[Quotes, Strips]], stage: Round) -> None:
        preferences = Preferences(self._chains, descent.coordinates)
        objective = Objective(descent.coordinates, seen, preferences, stage.accuracy)
        descent.run(objective, stage, self._stop)

    def run(self, workers: int | None, progress: Progress) -> None:
        models, done = self._starts, 0
        total = sum(len(models[: stage.descents]) * stage.evaluations for stage in self._stages)
        workers = min(workers or usable_cores(), _USEFUL_THREADS)
        seen = self._seen(models[0] if self._stages[0].worth_moving else None)
        try:
            for stage in self._stages:
                if self.rounds:
                    if not (leaders := _leaders(self.rounds[-1])):
                        break
                    models = [
                        d.model for d in leaders if d.error <= stage.within * leaders[0].error
                    ]
                    seen = self._seen(models[0]) if self._has_cash else seen
                few = [(thinned(q, stage.maturities, stage.strikes), strips) for q, strips in seen]
                descents = [Descent(self._coordinates(model)) for model in models[: stage.descents]]
                self.rounds.append(descents)
                for _ in on_threads(
                    partial(self._descend, seen=few, stage=stage), descents, workers
                ):
                    done += stage.evaluations
                    progress("calibrating", done, total)
        finally:
            self._stop.set()
        if not _leaders(self.rounds[-1]) and self.best is not None:
            _log.warning("the fit could not be refined: its prices lose accuracy at some quotes")
