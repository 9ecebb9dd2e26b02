"""Least-squares calibration to implied volatilities."""

import logging
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal, overload

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.cash_dividends import check_cash
from wmsv_cli.calibration.joint.chains import checked
from wmsv_cli.calibration.joint.correlations import correlations_of
from wmsv_cli.calibration.joint.fit import JointCalibration, JointSearch
from wmsv_cli.calibration.log_contracts import LogContracts
from wmsv_cli.calibration.pieces import valuation_date_of
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.residuals import Residuals
from wmsv_cli.calibration.starts import starting_models
from wmsv_cli.calibration.surface import completed, model_volatilities, resolved
from wmsv_cli.calibration.weights import weighted_by_spread
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Interrupted, Progress, no_progress
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.model.limits import MAX_SEED, MAX_WORKERS
from wmsv_cli.model.record import Record, suggestion
from wmsv_cli.model.values import Flag, Keyword, Whole, between, whole
from wmsv_cli.model.volatility import Model
from wmsv_cli.products.european import European
from wmsv_cli.tables.frames import Columns, Tabular, columns_of

_log = logging.getLogger(__name__)

_STARTS = {"heston": 4, "wishart": 16}
_MOST_STARTS_WITH_PIECES = 8
"""Pieces join the minima: on real chains, 16 starts found nothing that 8 did not."""
_JOINT_STARTS = 3
_CLEARLY_BETTER = 0.999


@dataclass(frozen=True, repr=False)
class Calibration(Tabular):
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
    log_contracts: LogContracts | None = None
    """Each expiry's `strip_vol` from the quotes, and the model's `log_contract_vol`."""

    @property
    def residuals(self) -> Residuals:
        return Residuals(self.quotes, self.model_vol, self.log_contracts)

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

    def _summary(self) -> str:
        return (
            f"{described(self.config.model)}, {len(self.model_vol):,} quotes, "
            f"RMSE {100 * self.rmse:.3f} points" + ", interrupted" * self.partial
        )

    def _columns(self) -> Columns:
        return columns_of(self.residuals.by_expiry())


def described(model: Model) -> str:
    """Such as `Heston model with jumps`."""
    extras = ["jumps"] * bool(model.jumps) + ["a term structure"] * bool(model.term_structure)
    return f"{model.type.capitalize()} model" + f" with {' and '.join(extras)}" * bool(extras)


class InterruptedFit(Interrupted):
    """Ctrl-C during a fit, with the best so far."""

    def __init__(self, calibration: Calibration | JointCalibration) -> None:
        super().__init__(())
        self.calibration = calibration

    def __reduce__(self) -> tuple[object, ...]:
        return InterruptedFit, (self.calibration,)


class _Request(Record):
    jumps: Flag
    term_structure: Flag
    weights: Annotated[Literal["equal", "spread"], Keyword]
    starts: Annotated[Whole, between(1, 1000, whole)]
    seed: Annotated[Whole, between(0, MAX_SEED, whole)]
    workers: Annotated[Whole, between(1, MAX_WORKERS, whole)] | None = None


class _Unstated(str):
    """The default kind of model, which gives way to that of `start`."""


_WISHART = _Unstated("wishart")


def _kind(model: str, start: Model | None) -> str:
    if "wasc" in (model, start and start.type):
        raise InputError(
            "model: wasc is fitted to a chain for each asset, as A=a.csv B=b.csv, with no start"
        )
    if model not in _STARTS:
        raise InputError(f"model: unknown type {model}; {suggestion(model, _STARTS)}")
    if start is not None and start.type != model and model is not _WISHART:
        raise InputError(
            f"start: is a {start.type} model, and a {model} model is asked for; match them"
        )
    return str(model) if start is None else start.type


def _usable(quotes: Quotes, weights: str) -> Quotes:
    check_cash(quotes)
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
    market = quotes.market.replace(valuation_date=valuation_date_of(quotes))
    if due := market.dividends_due():
        market = market.replace(net_yield_until=due[-1][0])
    return Config(model=model, market=market, options=(call,))


def _beside_heston(fit: Calibration, request: _Request) -> Calibration:
    """Heston's δ may go below the Wishart bound, so where that binds it may be the better model."""
    starts = 1 if request.term_structure else _STARTS["heston"]  # pieces make the starts agree
    heston = _fitted(fit.quotes, "heston", request.replace(starts=starts), None, (), no_progress)
    ours, theirs = (np.average(f.errors**2, weights=fit.quotes.weight) for f in (fit, heston))
    better = theirs < ours and heston.rmse < _CLEARLY_BETTER * fit.rmse
    return replace(fit, heston_rmse=heston.rmse) if better else fit


def _fitted(
    quotes: Quotes,
    kind: str,
    request: _Request,
    start: Model | None,
    fix: Iterable[str],
    progress: Progress,
) -> Calibration:
    from wmsv_cli.calibration.search import Search  # SciPy's optimisers are slow to import

    began, extras = time.perf_counter(), (request.jumps, request.term_structure)
    models, fixed = starting_models(quotes, kind, *extras, request.starts, request.seed, start, fix)
    is_refit = request.starts == 1 and _is_fit(start, request.jumps)
    search = Search(quotes, models, fixed, anchored=is_refit)

    def best_so_far() -> Calibration:
        if (best := search.best) is None:
            raise UnsupportedError(
                "start: no start could be priced; free the fixed keys or change their values"
            )
        fitted, binding = best.model, best.binding
        volatilities = completed(model_volatilities(fitted, quotes), quotes)
        how = request.starts, request.seed, time.perf_counter() - began, request.weights
        fit = Calibration(_config(fitted, quotes), quotes, volatilities, binding, *how)
        return replace(fit, log_contracts=LogContracts.of(fitted, quotes))

    try:
        search.run(request.workers, progress)
        fit = best_so_far()
        at_bound = any(bound.startswith("delta is at its lower") for bound in fit.binding)
        if at_bound and not fixed and not is_refit:
            fit = _beside_heston(fit, request)
    except KeyboardInterrupt:
        if search.best is None:
            raise
        raise InterruptedFit(replace(best_so_far(), partial=True)) from None
    return replace(fit, seconds=time.perf_counter() - began)


def _is_fit(start: Model | None, jumps: bool) -> bool:
    """A start with a term structure is taken for an earlier fit, unless it lacks the jumps."""
    return start is not None and bool(start.term_structure) and (bool(start.jumps) or not jumps)


def _usual_starts(kind: str, start: Model | None, jumps: bool, term_structure: bool) -> int:
    if _is_fit(start, jumps):
        return 1
    return min(_STARTS[kind], _MOST_STARTS_WITH_PIECES) if term_structure else _STARTS[kind]


def _jointly(
    quotes: Mapping[str, Quotes], correlation: object, request: _Request, progress: Progress
) -> JointCalibration:
    chains = {name: _usable(own, request.weights) for name, own in checked(quotes).items()}
    wanted = correlations_of(correlation, list(chains))
    search = JointSearch(chains, wanted, request.jumps, request.term_structure)
    try:
        search.run(request.starts, request.seed, progress)
    except KeyboardInterrupt:
        if search.best is None:
            raise
        raise InterruptedFit(search.result(request.starts, request.seed, partial=True)) from None
    return search.result(request.starts, request.seed)


@overload
def calibrate(
    quotes: Quotes,
    model: str = ...,
    *,
    jumps: bool = ...,
    term_structure: bool = ...,
    start: Model | Config | None = ...,
    fix: Iterable[str] = ...,
    weights: str = ...,
    starts: int | None = ...,
    seed: int = ...,
    workers: int | None = ...,
    progress: Progress = ...,
) -> Calibration: ...


@overload
def calibrate(
    quotes: Mapping[str, Quotes],
    model: str = ...,
    *,
    jumps: bool = ...,
    term_structure: bool = ...,
    correlation: object,
    weights: str = ...,
    starts: int | None = ...,
    seed: int = ...,
    workers: int | None = ...,
    progress: Progress = ...,
) -> JointCalibration: ...


def calibrate(
    quotes: Quotes | Mapping[str, Quotes],
    model: str = _WISHART,
    *,
    jumps: bool = False,
    term_structure: bool = False,
    start: Model | Config | None = None,
    fix: Iterable[str] = (),
    weights: str = "equal",
    starts: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    progress: Progress = no_progress,
    correlation: object = None,
) -> Calibration | JointCalibration:
    """Fit a `wishart` model with d = 2, a `heston` model, or one like `start`, to the quotes.

    `term_structure` fits a piece for each expiry. `start`, a model or a config, is the first of the
    starts, and its jumps and term structure are fitted if it has them; with a term structure it is
    by default the only start. Each entry of `fix` is a key to keep at its value in `start`, or
    `key=value`. With `weights="spread"`, each error is measured in its quote's bid–ask spread. On
    Ctrl-C this raises Interrupted, whose `calibration` is the best fit so far.

    With the quotes of several assets by name, it fits a `wasc` model. `correlation` is then a
    number, a matrix, or a file or DataFrame that holds a matrix or the assets' closes.
    """
    if isinstance(quotes, Mapping):
        if start is not None or fix or (model is not _WISHART and model != "wasc"):
            key = "start" if start is not None else "fix" if fix else "model"
            raise InputError(f"{key}: is for a fit of one asset; leave it out")
        keys = {"jumps": jumps, "term_structure": term_structure, "weights": weights, "seed": seed}
        keys |= {"starts": _JOINT_STARTS if starts is None else starts}
        return _jointly(quotes, correlation, _Request.parse(keys | {"workers": workers}), progress)
    if correlation is not None:
        raise InputError(
            "correlation: needs a chain for each of several assets, as A=a.csv B=b.csv"
        )
    start = start.model if isinstance(start, Config) else start
    if not isinstance(start, Model | None):
        raise InputError("start: must be a Heston, a Wishart or a Config; load_config reads a file")
    kind = _kind(model, start)
    term_structure = term_structure or (start is not None and bool(start.term_structure))
    request = _Request(
        jumps=jumps or (start is not None and start.jumps is not None),
        term_structure=term_structure,
        weights=weights,  # type: ignore[arg-type]
        starts=_usual_starts(kind, start, jumps, term_structure) if starts is None else starts,
        seed=seed,
        workers=workers,
    )
    quotes = _usable(quotes, request.weights)
    fit = _fitted(quotes, kind, request, start, [fix] if isinstance(fix, str) else fix, progress)
    for warning in fit.residuals.tail_warnings(fit.config.model):
        _log.warning("%s", warning)
    return fit
