"""Least-squares calibration to implied volatilities, from several seeded starts."""

import itertools
import logging
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.parameters import Coordinates, keys_of, random_start
from wmsv_cli.calibration.surface import Surface
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.model.limits import MAX_SEED
from wmsv_cli.model.record import Record, suggestion
from wmsv_cli.model.values import Flag, Whole, between, whole
from wmsv_cli.model.volatility import MODELS, Jumps, Model
from wmsv_cli.products.european import European
from wmsv_cli.quotes.reading import Quotes
from wmsv_cli.request.config import Config
from wmsv_cli.request.results import Progress, no_progress
from wmsv_cli.transforms.laplace import Process

_log = logging.getLogger(__name__)

_STARTS = {"heston": 4, "wishart": 8}
_SCOUTING_EVALUATIONS = 30
_FINALISTS = 2
_FINAL_EVALUATIONS = 100
_RELATIVE_STEP = 1e-6
_EXACT_FIT = 1e-6
"""An error in volatility below which there is nothing left to gain."""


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


class _Search:
    """One start, which can be run a while and then continued."""

    def __init__(self, quotes: Quotes, start: Model, fixed: Iterable[str]) -> None:
        self.coordinates, self._surface = Coordinates(start, set(fixed)), Surface(quotes)
        self._target = quotes.implied_vol
        self._root_weight = np.sqrt(quotes.weight / quotes.weight.sum())
        self.point, self.error = self.coordinates.start, np.inf

    def _process(self, point: Floats) -> Process:
        return Process.of(self.coordinates.model(point))

    def volatilities(self, point: Floats) -> Floats:
        return self._surface.volatilities(self._process(point))

    def _residuals(self, point: Floats) -> Floats:
        try:
            return np.asarray(self._root_weight * (self.volatilities(point) - self._target))
        except UnsupportedError:  # the optimiser answers NaN with a shorter step
            return np.full(len(self._target), np.nan)

    def _jacobian(self, point: Floats) -> Floats:
        box = self.coordinates
        steps = (
            _RELATIVE_STEP
            * box.scale
            * np.where(point + _RELATIVE_STEP * box.scale < box.high, 1, -1)
        )
        changes = self._surface.changes([self._process(point + step) for step in np.diag(steps)])
        return np.asarray(self._root_weight[:, None] * changes / steps)

    def advance(self, evaluations: int, tick: Callable[[], None]) -> None:
        from scipy.optimize import least_squares

        def residuals(point: Floats) -> Floats:
            tick()
            return self._residuals(point)

        box = self.coordinates
        inside = 1e-8 * box.scale
        start = np.clip(self.point, box.low + inside, box.high - inside)
        if self.error < _EXACT_FIT or not np.isfinite(self._residuals(start)).all():
            return
        with np.errstate(all="ignore"):
            found = least_squares(
                residuals,
                start,
                self._jacobian,
                (box.low, box.high),
                x_scale=box.scale,
                ftol=1e-7,
                xtol=1e-9,
                gtol=1e-12,
                max_nfev=evaluations,
            )
        self.point, self.error = found.x, float(np.sqrt(2 * found.cost))


def _at_the_money_variances(quotes: Quotes) -> tuple[float, float]:
    distance = np.abs(np.log(quotes.strike) - quotes.market.log_forward(quotes.maturity))
    short, long = (
        float(quotes.implied_vol[np.where(quotes.maturity == end, distance, np.inf).argmin()] ** 2)
        for end in (quotes.maturity.min(), quotes.maturity.max())
    )
    return short, long


def _with_values(model: Model, values: Mapping[str, Any]) -> Model:
    own = {key: value for key, value in values.items() if key not in Jumps.model_fields}
    if model.jumps is not None:
        own["jumps"] = model.jumps.replace(**{k: v for k, v in values.items() if k not in own})
    return model.replace(**own)


def _fixed_values(fix: Iterable[str], template: Model, start: Model | None) -> dict[str, Any]:
    known = {} if start is None else dict(start) | dict(start.jumps or ())
    keys, values = keys_of(template), {}
    for entry in fix:
        typed, equals, value = (text.strip() for text in entry.partition("="))
        typed = typed.removeprefix("model.").removeprefix("jumps.")
        key = Jumps.field_for(typed) or template.field_for(typed)
        for name in Jumps.model_fields if key == "jumps" and not equals else [key]:
            if name not in keys:
                raise InputError(
                    f"fix: {typed} is not a key of this model; {suggestion(typed, keys)}"
                )
            if not equals and name not in known:
                raise InputError(
                    f"fix: {name} has no value to keep; write {name}=VALUE, or give --start"
                )
            values[name] = value if equals else known[name]
    if len(values) == len(keys):
        raise InputError("fix: leaves nothing to fit; free at least one key")
    return values


class _Request(Record):
    jumps: Flag
    starts: Annotated[Whole, between(1, 1000, whole)]
    seed: Annotated[Whole, between(0, MAX_SEED, whole)]


def _starts(
    quotes: Quotes, kind: str, request: _Request, start: Model | None, fix: Iterable[str]
) -> tuple[list[Model], list[str]]:
    rng, d = np.random.default_rng(request.seed), start.dynamics().d if start else 2
    variances = _at_the_money_variances(quotes)
    models = [random_start(kind, request.jumps, *variances, d, rng) for _ in range(request.starts)]
    if start is not None:
        models[0] = start.replace(jumps=start.jumps or models[0].jumps)
    fixed = _fixed_values(fix, models[0], start)
    return [_with_values(model, fixed) for model in models], list(fixed)


def _best_of(searches: list[_Search], progress: Progress) -> _Search:
    """Run every start a little, and the most promising ones further."""
    finalists, done = min(_FINALISTS, len(searches)), itertools.count()
    total = len(searches) * _SCOUTING_EVALUATIONS + finalists * _FINAL_EVALUATIONS

    def tick() -> None:
        progress("calibrating", next(done), total)

    for search in searches:
        search.advance(_SCOUTING_EVALUATIONS, tick)
    leaders = sorted(searches, key=lambda search: search.error)[:finalists]
    for search in leaders:
        search.advance(_FINAL_EVALUATIONS, tick)
    return min(leaders, key=lambda search: search.error)


def calibrate(
    quotes: Quotes,
    model: str = "wishart",
    *,
    jumps: bool = False,
    start: Model | None = None,
    fix: Iterable[str] = (),
    starts: int | None = None,
    seed: int = 1,
    progress: Progress = no_progress,
) -> Calibration:
    """Fit a `wishart` (d = 2, or that of `start`) or `heston` model to the quotes.

    `start` is the first of the starts, and its jumps are fitted if it has any. Each entry of `fix`
    is a key to keep at its value in `start`, or `key=value`.
    """
    import scipy.optimize  # noqa: F401  (start-up is not timed)

    began = time.perf_counter()
    if model not in MODELS:
        raise InputError(f"model: unknown type {model}; {suggestion(model, MODELS)}")
    if start is not None and start.type != model:
        raise InputError(
            f"start: is a {start.type} model, and a {model} model is asked for; match them"
        )
    with_jumps = jumps or (start is not None and start.jumps is not None)
    request = _Request(
        jumps=with_jumps, starts=_STARTS[model] if starts is None else starts, seed=seed
    )
    usable = Surface(quotes).resolved
    if not (quotes.weight * usable).any():
        raise InputError(
            "quotes: none has both a weight and a price above 1e-11 of the forward; check them"
        )
    if not usable.all():
        _log.warning(
            "%d quotes are worth under 1e-11 of the forward, and are left out", np.sum(~usable)
        )
        quotes = quotes.take(usable)
    models, fixed = _starts(quotes, model, request, start, fix)
    best = _best_of([_Search(quotes, first, fixed) for first in models], progress)
    if not np.isfinite(best.error):
        raise UnsupportedError(
            "start: no start could be priced; free the fixed keys or change their values"
        )
    fitted = best.coordinates.model(best.point).replace()
    call = European(right="call", strike=quotes.market.spot, maturity=float(quotes.maturity.max()))
    return Calibration(
        Config(model=fitted, market=quotes.market, options=(call,)),
        quotes,
        best.volatilities(best.point),
        best.coordinates.binding(best.point),
        request.starts,
        request.seed,
        time.perf_counter() - began,
    )
