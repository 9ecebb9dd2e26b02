"""Least-squares calibration to implied volatilities."""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.starts import starting_models
from wmsv_cli.calibration.surface import model_volatilities, resolved
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.model.limits import MAX_SEED, MAX_WORKERS
from wmsv_cli.model.record import Record, suggestion
from wmsv_cli.model.values import Flag, Whole, between, whole
from wmsv_cli.model.volatility import MODELS, Model
from wmsv_cli.products.european import European
from wmsv_cli.quotes.reading import Quotes
from wmsv_cli.request.config import Config
from wmsv_cli.request.results import Progress, no_progress

_log = logging.getLogger(__name__)

_STARTS = {"heston": 4, "wishart": 16}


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

    @property
    def errors(self) -> Floats:
        return self.model_vol - self.quotes.implied_vol

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def squared_points(self) -> float:
        """The sum of the squared errors, in volatility points."""
        return float(np.sum((100 * self.errors) ** 2))


class _Request(Record):
    jumps: Flag
    starts: Annotated[Whole, between(1, 1000, whole)]
    seed: Annotated[Whole, between(0, MAX_SEED, whole)]
    workers: Annotated[Whole, between(1, MAX_WORKERS, whole)] | None = None


def calibrate(
    quotes: Quotes,
    model: str = "wishart",
    *,
    jumps: bool = False,
    start: Model | None = None,
    fix: Iterable[str] = (),
    starts: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> Calibration:
    """Fit a `wishart` (d = 2, or that of `start`) or `heston` model to the quotes.

    `start` is the first of the starts, and its jumps are fitted if it has any. Each entry of `fix`
    is a key to keep at its value in `start`, or `key=value`.
    """
    from wmsv_cli.calibration.search import Search  # SciPy's optimisers are slow to import

    began = time.perf_counter()
    if model not in MODELS:
        raise InputError(f"model: unknown type {model}; {suggestion(model, MODELS)}")
    if start is not None and start.type != model:
        raise InputError(
            f"start: is a {start.type} model, and a {model} model is asked for; match them"
        )
    with_jumps = jumps or (start is not None and start.jumps is not None)
    request = _Request(
        jumps=with_jumps,
        starts=_STARTS[model] if starts is None else starts,
        seed=seed,
        workers=workers,
    )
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
    models, fixed = starting_models(
        quotes, model, request.jumps, request.starts, request.seed, start, fix
    )
    search = Search(quotes, models, fixed)
    search.run(request.workers, progress)
    if (best := search.best) is None:
        raise UnsupportedError(
            "start: no start could be priced; free the fixed keys or change their values"
        )
    fitted = best.model
    call = European(right="call", strike=quotes.market.spot, maturity=float(quotes.maturity.max()))
    return Calibration(
        Config(model=fitted, market=quotes.market, options=(call,)),
        quotes,
        model_volatilities(fitted, quotes),
        best.coordinates.binding(best.point),
        request.starts,
        request.seed,
        time.perf_counter() - began,
    )
