"""One fit: its starts, what it keeps of them, its search, and how it compares with a rival."""

import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wmsv_cli.calibration.coordinates import BINDS_WITHIN
from wmsv_cli.calibration.keys import PIECES, Key, fixed_values, values_of, with_fixed
from wmsv_cli.calibration.one_asset import DELTA_MARGIN
from wmsv_cli.calibration.pieces import MOST_PIECES, ends_for
from wmsv_cli.calibration.results import Fitted, InterruptedFit
from wmsv_cli.calibration.search import FRESH, REFIT, ROUGH, Descent, Round, Search
from wmsv_cli.calibration.starts import Shape, Starts, completed_by
from wmsv_cli.calibration.subjects import OneChain
from wmsv_cli.config.request.results import Progress, no_progress
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.model.volatility import Model
from wmsv_cli.model.wishart import Wishart

_DYNAMICS = {"kappa", "sigma", "rho", "H", "Sigma", "R"}
"""What a refit with a term structure holds. A day's quotes hardly decide these, and exotics' prices
rest on them. The wings do decide the jumps' sizes, so those stay free."""
_OF_TIGHT_STRIPS = 0.1
"""Factors and weights by spread meet the quotes far more closely than a strip is known."""
_BETTER, _CLEAR_GAIN, _NEGLIGIBLE = 0.999, 0.25, 2e-4
"""Two weeks of a calm market leave a fresh fit of SPX a fifth to gain, which is not clear."""


@dataclass(frozen=True)
class Fitter:
    """A request to fit. If it `follows`, its only start is an earlier fit."""

    subject: OneChain
    shape: Shape
    weights: str
    starts: int
    seed: int
    workers: int | None
    start: Model | None = None
    fix: Iterable[str] = ()
    follows: bool = False

    def _models(self) -> tuple[list[Model], dict[Key, Any]]:
        """The starts and the fixed keys. Pieces end at the expiries, unless some are kept."""
        subject, start = self.subject, self.start
        d = len(start.x0) if isinstance(start, Wishart) else 2
        source = Starts(subject.quotes, self.shape, self.seed, subject.correlations, d)
        models = [source.draw() for _ in range(self.starts)]
        ends = ends_for(subject.longest) if self.shape.term_structure else []
        fixed = fixed_values(self.fix, completed_by(models[0], start or models[0], ends), start)
        if start and any(key.section == PIECES and np.ndim(fixed[key]) for key in fixed):
            ends = [piece.until for piece in start.term_structure or ()]
        firsts = [start, *models[:-1]] if start else models
        models = [with_fixed(completed_by(models[0], first, ends), fixed) for first in firsts]
        if not (free := subject.coordinates(models[0], fixed).keys):
            raise InputError("fix: leaves nothing to fit; free at least one key")
        if len(ends) > MOST_PIECES and any(key.section == PIECES for key in free):
            raise InputError(
                f"fix: keeps the ends of {len(ends)} pieces, and at most {MOST_PIECES} can be "
                "fitted; fix the whole term_structure, or none of it"
            )
        return models, fixed

    def _held(self, fixed: dict[Key, Any]) -> list[Key]:
        """A refit holds the dynamics if it has pieces to fit, and `fix` changes no value."""
        if not (self.follows and self.start):
            return []
        free = [key for key in values_of(self.start) if key not in fixed]
        is_same = with_fixed(self.start, fixed) == with_fixed(self.start, {})
        holds = is_same and any(key.section == PIECES for key in free)
        return [key for key in free if holds and key.name in _DYNAMICS]

    def _search(
        self, models: list[Model], kept: Collection[Key], stages: tuple[Round, ...]
    ) -> Search:
        coordinates = partial(self.subject.coordinates, fixed=kept)
        of_strips = _OF_TIGHT_STRIPS if self.shape.factors and self.weights == "spread" else 1
        return Search(self.subject.quotes, models, coordinates, stages, of_strips)

    def _rival(self, fixed: Collection[Key], **changes: Any) -> Descent | None:
        """The best of another search, which minimises the same objective."""
        rival = replace(self, **changes)
        (search := rival._search(rival._models()[0], fixed, ROUGH)).run(self.workers, no_progress)
        return search.best

    def _compared(self, ours: Descent, fit: Fitted, fixed: Collection[Key]) -> dict[str, Any]:
        """A refit is compared with a fresh fit, and a Wishart fit on δ's bound with Heston's."""
        if self.follows:
            fresh = self._rival(fixed, starts=2)
            gain = ours.error - fresh.error if fresh else 0.0
            is_clear = gain > max(_CLEAR_GAIN * ours.error, _NEGLIGIBLE)
            return {"fresh_gain": gain / ours.error} if is_clear else {}
        if fixed or not _has_least_delta(fit.config.model):
            return {}
        shape, starts = self.shape._replace(kind="heston"), 2 if self.shape.term_structure else 4
        heston = self._rival(fixed, shape=shape, starts=starts, start=None)
        if heston is None or heston.error >= ours.error:
            return {}
        rmse = self.subject.residuals(heston.model)[""].rmse
        return {"heston_rmse": rmse} if rmse < _BETTER * fit.rmse else {}

    def run(self, progress: Progress) -> Fitted:
        began, (models, fixed) = time.perf_counter(), self._models()
        held = self._held(fixed)
        search = self._search(models, [*fixed, *held], REFIT if self.follows else FRESH)

        def result(best: Descent, partial: bool) -> Fitted:
            how = {"starts": self.starts, "seed": self.seed, "weights": self.weights}
            how |= {"binding": best.binding, "held": tuple(key.label(models[0]) for key in held)}
            seconds = time.perf_counter() - began
            return self.subject.result(best.model, partial=partial, seconds=seconds, **how)

        try:
            search.run(self.workers, progress)
            if (best := search.best) is None:
                raise UnsupportedError(
                    "start: no start could be priced; free the fixed keys or change their values"
                    if self.start or fixed
                    else "quotes: no start could price them; check them with `wmsv quotes`"
                )
            fit = result(best, False)
            found = self._compared(best, fit, fixed)
        except KeyboardInterrupt:
            if search.best is None:
                raise
            raise InterruptedFit(result(search.best, True)) from None
        return replace(fit, seconds=time.perf_counter() - began, **found)


def _has_least_delta(model: Model) -> bool:
    """Heston's δ may go below the Wishart bound, so there it may be the better model."""
    if not isinstance(model, Wishart):
        return False
    return model.delta < len(model.x0) - 1 + DELTA_MARGIN + BINDS_WITHIN
