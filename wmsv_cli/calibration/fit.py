"""Least-squares calibration to implied volatilities."""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.residuals import Residuals
from wmsv_cli.calibration.starts import starting_models
from wmsv_cli.calibration.surface import completed, model_volatilities, resolved
from wmsv_cli.calibration.weights import weighted_by_spread
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.model.limits import MAX_SEED, MAX_WORKERS
from wmsv_cli.model.record import Record, suggestion
from wmsv_cli.model.registry import MODELS
from wmsv_cli.model.values import Flag, Keyword, Whole, between, whole
from wmsv_cli.model.volatility import Model
from wmsv_cli.products.european import European
from wmsv_cli.quotes.quotes import Quotes
from wmsv_cli.request.config import Config
from wmsv_cli.request.results import Interrupted, Progress, no_progress

_log = logging.getLogger(__name__)

_STARTS = {"heston": 4, "wishart": 16}
_CLEARLY_BETTER = 0.999


@dataclass(frozen=True)
class Calibration:
    """A fitted model. Errors are in volatility, where 0.01 is one point, and are not weighted."""

    config: Config
    """The model with the quotes' market and an at-the-money call, ready for `price`."""
    quotes: Quotes
    model_vol: Floats
    binding: tuple[str, ...]
    starts: int
    seed: int
    seconds: float
    weights: str = "equal"
    partial: bool = False
    """Whether Ctrl-C ended the search."""
    heston_rmse: float | None = None
    """Heston's error, where this fit has δ at its lower bound and Heston fits better."""

    @property
    def residuals(self) -> Residuals:
        return Residuals(self.quotes, self.model_vol)

    @property
    def errors(self) -> Floats:
        return self.residuals.errors

    @property
    def rmse(self) -> float:
        return self.residuals.rmse

    @property
    def squared_points(self) -> float:
        """The sum of the squared errors, in volatility points."""
        return self.residuals.squared_points

    @property
    def inside_spread(self) -> float | None:
        """The share of the model's prices between bid and ask; None if the quotes have neither."""
        return self.residuals.inside_spread


class InterruptedFit(Interrupted):
    """Ctrl-C during a fit, with the best so far."""

    def __init__(self, calibration: Calibration) -> None:
        super().__init__(())
        self.calibration = calibration

    def __reduce__(self) -> tuple[object, ...]:
        return InterruptedFit, (self.calibration,)


class _Request(Record):
    jumps: Flag
    weights: Annotated[Literal["equal", "spread"], Keyword]
    starts: Annotated[Whole, between(1, 1000, whole)]
    seed: Annotated[Whole, between(0, MAX_SEED, whole)]
    workers: Annotated[Whole, between(1, MAX_WORKERS, whole)] | None = None


class _Unstated(str):
    """The default kind of model, which gives way to that of `start`."""


_WISHART = _Unstated("wishart")


def _kind(model: str, start: Model | None) -> str:
    if model not in MODELS:
        raise InputError(f"model: unknown type {model}; {suggestion(model, MODELS)}")
    if start is not None and start.type != model and model is not _WISHART:
        raise InputError(
            f"start: is a {start.type} model, and a {model} model is asked for; match them"
        )
    return str(model) if start is None else start.type


def _usable(quotes: Quotes, weights: str) -> Quotes:
    if quotes.market.dividends_due():
        _log.warning("cash dividends are left out of the fit and its market; state them as a yield")
        quotes = replace(quotes, market=quotes.market.replace(dividends=()))
    usable = resolved(quotes)
    if not (quotes.weight * usable).any():
        raise InputError(
            "quotes: none has both a weight and a price above 1e-11 of the forward; check them"
        )
    if not usable.all():
        _log.warning(
            "%d quotes are worth under 1e-11 of the forward, and are left out", np.sum(~usable)
        )
        quotes = quotes.take(usable)
    return weighted_by_spread(quotes) if weights == "spread" else quotes


def _config(model: Model, quotes: Quotes) -> Config:
    call = European(right="call", strike=quotes.market.spot, maturity=float(quotes.maturity.max()))
    day = quotes.valuation_date or quotes.market.valuation_date
    return Config(model=model, market=quotes.market.replace(valuation_date=day), options=(call,))


def _beside_heston(fit: Calibration, request: _Request) -> Calibration:
    """Heston's δ may go below the Wishart bound, so where that binds it may be the better model."""
    jumps, seed, workers = request.jumps, request.seed, request.workers
    heston = calibrate(fit.quotes, "heston", jumps=jumps, seed=seed, workers=workers)
    ours, theirs = (np.average(f.errors**2, weights=fit.quotes.weight) for f in (fit, heston))
    better = theirs < ours and heston.rmse < _CLEARLY_BETTER * fit.rmse
    return replace(fit, heston_rmse=heston.rmse) if better else fit


def calibrate(
    quotes: Quotes,
    model: str = _WISHART,
    *,
    jumps: bool = False,
    start: Model | Config | None = None,
    fix: Iterable[str] = (),
    weights: str = "equal",
    starts: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> Calibration:
    """Fit a `wishart` model with d = 2, a `heston` model, or one like `start`, to the quotes.

    `start`, a model or a config, is the first of the starts, and its jumps are fitted if it has
    any. Each entry of `fix` is a key to keep at its value in `start`, or `key=value`. With
    `weights="spread"`, each error is measured in its quote's bid–ask spread. On Ctrl-C this raises
    Interrupted, whose `calibration` is the best fit so far.
    """
    from wmsv_cli.calibration.search import Search  # SciPy's optimisers are slow to import

    began, start = time.perf_counter(), start.model if isinstance(start, Config) else start
    if not isinstance(start, Model | None):
        raise InputError("start: must be a Heston, a Wishart or a Config; load_config reads a file")
    kind = _kind(model, start)
    request = _Request(
        jumps=jumps or (start is not None and start.jumps is not None),
        weights=weights,  # type: ignore[arg-type]
        starts=_STARTS[kind] if starts is None else starts,
        seed=seed,
        workers=workers,
    )
    quotes = _usable(quotes, request.weights)
    fix = [fix] if isinstance(fix, str) else fix
    models, fixed = starting_models(
        quotes, kind, request.jumps, request.starts, request.seed, start, fix
    )
    search = Search(quotes, models, fixed)

    def best_so_far() -> Calibration:
        if (best := search.best) is None:
            raise UnsupportedError(
                "start: no start could be priced; free the fixed keys or change their values"
            )
        fitted, binding = best.model, best.binding
        volatilities = completed(model_volatilities(fitted, quotes), quotes)
        how = request.starts, request.seed, time.perf_counter() - began, request.weights
        return Calibration(_config(fitted, quotes), quotes, volatilities, binding, *how)

    try:
        search.run(request.workers, progress)
        fit = best_so_far()
        if not fixed and any(bound.startswith("delta is at its lower") for bound in fit.binding):
            fit = _beside_heston(fit, request)
    except KeyboardInterrupt:
        if search.best is None:
            raise
        raise InterruptedFit(replace(best_so_far(), partial=True)) from None
    return replace(fit, seconds=time.perf_counter() - began)
