"""`calibrate`: from what a user asks to the fit that answers it."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, overload

import numpy as np

from wmsv_cli.calibration.cash_dividends import check_cash
from wmsv_cli.calibration.fitter import Fitter
from wmsv_cli.calibration.joint.chains import checked
from wmsv_cli.calibration.joint.correlations import Correlations, correlations_of
from wmsv_cli.calibration.pieces import seen_from, valuation_date_of
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.results import Calibration, Fitted, InterruptedFit, JointCalibration
from wmsv_cli.calibration.search import marginals
from wmsv_cli.calibration.starts import Shape
from wmsv_cli.calibration.subjects import OneChain, SeveralChains
from wmsv_cli.calibration.surface import resolved
from wmsv_cli.calibration.weights import has_spreads, weighted_by_spread
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.fitted import Weights
from wmsv_cli.config.request.results import Progress, no_progress
from wmsv_cli.errors import InputError
from wmsv_cli.model.limits import MAX_SEED, MAX_WORKERS
from wmsv_cli.model.record import Record, suggestion
from wmsv_cli.model.values import Flag, Whole, between, whole
from wmsv_cli.model.volatility import Model
from wmsv_cli.workers.blas import on_one_blas_thread

_log = logging.getLogger(__name__)

_STARTS = {"heston": 4, "wishart": 16, "wasc": 3}
_MOST_STARTS_WITH_PIECES = 8
"""Pieces join the minima: on real chains, 16 starts found nothing that 8 did not."""
_MOST_PARTS = 4
"""The most factors, and kinds of jump. On real chains a third factor gained nothing."""
_TIGHT = Shape("heston", 1, 2, True)
_ENOUGH_INSIDE, _WORTH_A_KIND = 0.9, 0.03
"""With a smaller share inside the spread, `tight` tries another kind of jump, for this gain."""


class _Request(Record):
    tight: Flag
    jumps: Flag
    term_structure: Flag
    factors: Annotated[Whole, between(0, _MOST_PARTS, whole)] | None = None
    jump_kinds: Annotated[Whole, between(0, _MOST_PARTS, whole)] | None = None
    weights: Weights | None = None
    starts: Annotated[Whole, between(1, 1000, whole)] | None = None
    seed: Annotated[Whole, between(0, MAX_SEED, whole)]
    workers: Annotated[Whole, between(1, MAX_WORKERS, whole)] | None = None

    def shape(self, kind: str, start: Model | None) -> Shape:
        """Each part is as it was asked for, or else the most that a flag or the start implies."""
        implied = [Shape(kind, kind == "wasc" and not start, self.jumps, self.term_structure)]
        implied += [_TIGHT] * self.tight + ([Shape.of(start)] if start else [])
        factors, kinds, pieces = np.max([shape[1:] for shape in implied], axis=0).tolist()
        if self.jumps and self.jump_kinds == 0:
            raise InputError("jump_kinds: is 0, and jumps are asked for; leave one of the two out")
        factors = int(factors) if self.factors is None else self.factors
        kinds = int(kinds) if self.jump_kinds is None else self.jump_kinds
        return Shape(kind, factors, kinds, bool(pieces))


class _Unstated(str):
    """A default that gives way to `tight` and to `start`."""


_WISHART, _EQUAL = _Unstated("wishart"), _Unstated("equal")


def _kind(model: str, start: Model | None, is_joint: bool, tight: bool) -> str:
    usual = start.type if start else "wasc" if is_joint else _TIGHT.kind if tight else str(model)
    if (kind := usual if model is _WISHART else model) not in _STARTS:
        raise InputError(f"model: unknown type {kind}; {suggestion(kind, _STARTS)}")
    if start is not None and start.type != kind:
        raise InputError(
            f"start: is a {start.type} model, and a {kind} model is asked for; match them"
        )
    key = "start" if start else "model"
    if kind == "wasc" and not is_joint:
        raise InputError(f"{key}: wasc is fitted to a chain for each asset, as A=a.csv B=b.csv")
    if is_joint and kind != "wasc":
        raise InputError(f"{key}: {kind} is for a fit of one asset; leave it out, or use wasc")
    return kind


def _in_order_of(start: Model | Config | None, chains: dict[str, Quotes]) -> dict[str, Quotes]:
    """A start's matrices are in the order of its assets."""
    if start is None:
        return chains
    names = list(start.market.assets or () if isinstance(start, Config) else chains)
    count = (start.model if isinstance(start, Config) else start).asset_count
    if set(names) != set(chains) or count != len(chains):
        own = ", ".join(names) if isinstance(start, Config) else f"{count} assets"
        raise InputError(
            f"start: is a model of {own}, and the chains are of {', '.join(chains)}; match them"
        )
    return {name: chains[name] for name in names}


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


def _subject(
    chains: dict[str, Quotes], start: Model | Config | None, correlation: object, weights: str
) -> OneChain:
    chains = {name: _usable(quotes, weights) for name, quotes in chains.items()}
    if len(chains) > 1:
        today = next(filter(None, map(valuation_date_of, chains.values())), None)
        matrix, source, error = correlations_of(correlation, list(chains), today)
        ordered = _in_order_of(start, chains)
        order = np.ix_(*[list(map(list(chains).index, ordered))] * 2)
        wanted = Correlations(matrix[order], source, None if error is None else error[order])
        return SeveralChains(ordered, wanted)
    if correlation is not None:
        raise InputError(
            "correlation: needs a chain for each of several assets, as A=a.csv B=b.csv"
        )
    return OneChain(chains)


def _with_a_rally(fitter: Fitter, fit: Fitted, progress: Progress) -> Fitted:
    """A falling market's smile is flat at the money, which takes a third, upward kind of jump."""
    if (inside := fit.inside_spread or 1.0) >= _ENOUGH_INSIDE:
        return fit
    shape = fitter.shape._replace(jump_kinds=fitter.shape.jump_kinds + 1)
    try:
        wider = replace(fitter, shape=shape, start=fit.config.model).run(progress)
    except KeyboardInterrupt:
        raise InterruptedFit(replace(fit, partial=True)) from None
    best = wider if (wider.inside_spread or 0.0) > inside + _WORTH_A_KIND else fit
    return replace(best, seconds=fit.seconds + wider.seconds)


def _usual_starts(shape: Shape) -> int:
    starts = _STARTS[shape.kind]
    return min(starts, _MOST_STARTS_WITH_PIECES) if shape.term_structure else starts


@overload
def calibrate(
    quotes: Quotes,
    model: str = ...,
    *,
    tight: bool = ...,
    factors: int | None = ...,
    jump_kinds: int | None = ...,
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
    tight: bool = ...,
    factors: int | None = ...,
    jump_kinds: int | None = ...,
    jumps: bool = ...,
    term_structure: bool = ...,
    start: Model | Config | None = ...,
    fix: Iterable[str] = ...,
    weights: str = ...,
    starts: int | None = ...,
    seed: int = ...,
    workers: int | None = ...,
    progress: Progress = ...,
    correlation: object,
) -> JointCalibration: ...


@on_one_blas_thread
def calibrate(
    quotes: Quotes | Mapping[str, Quotes],
    model: str = _WISHART,
    *,
    tight: bool = False,
    factors: int | None = None,
    jump_kinds: int | None = None,
    jumps: bool = False,
    term_structure: bool = False,
    start: Model | Config | None = None,
    fix: Iterable[str] = (),
    weights: str = _EQUAL,
    starts: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    progress: Progress = no_progress,
    correlation: object = None,
) -> Fitted:
    """Fit a `wishart` model with d = 2, a `heston` model, or one like `start`, to the quotes.

    `tight` aims to get inside the spreads: it fits `heston`, with a factor, two kinds of jump, a
    piece for each expiry, and `weights="spread"`. Each can also be asked for alone.

    `start`, a model or a config, is the first of the starts, and all its parts are fitted. An
    earlier fit is by default the only start, and then moves only as far as the quotes have. Each
    entry of `fix` is a key to keep at its value in `start`, or `key=value`. On Ctrl-C this raises
    Interrupted, whose `calibration` is the best fit so far.

    With the quotes of several assets by name, it fits a `wasc` model. `correlation` is then a
    number, a matrix, or a file or DataFrame that holds a matrix or the assets' closes.
    """
    asked = {"tight": tight, "factors": factors, "jump_kinds": jump_kinds, "jumps": jumps}
    asked |= {"term_structure": term_structure, "starts": starts, "seed": seed, "workers": workers}
    request = _Request.parse(asked | {"weights": None if weights is _EQUAL else weights})
    first, earlier = (start.model, start.fit) if isinstance(start, Config) else (start, None)
    if not isinstance(first, Model | None):
        raise InputError("start: must be a model or a Config; load_config reads a file")
    chains = checked(quotes) if isinstance(quotes, Mapping) else {"": quotes}
    shape = request.shape(_kind(model, first, len(chains) > 1, request.tight), first)
    by_spread = request.tight or (earlier is not None and earlier.weights == "spread")
    usual = "spread" if by_spread and all(map(has_spreads, chains.values())) else "equal"
    subject = _subject(chains, start, correlation, weights := request.weights or usual)
    # A file that an earlier release fitted has no `fit`, and is known by its term structure.
    is_fit = bool(first and Shape.of(first) == shape and (earlier or shape.term_structure))
    count = request.starts or (1 if is_fit else _usual_starts(shape))
    first = first and seen_from(subject.longest, first)
    keys = [fix] if isinstance(fix, str) else list(fix)
    how = weights, count, request.seed, request.workers
    fitter = Fitter(subject, shape, *how, first, keys, follows=is_fit and count == 1)
    fit = fitter.run(progress)
    if request.tight and jump_kinds is None and not first and not keys:
        fit = _with_a_rally(fitter, fit, progress)
    for (name, own), alone in zip(fit.each().items(), marginals(fit.config.model), strict=True):
        for warning in own.tail_warnings(alone):
            _log.warning("%s%s", name and f"{name}: ", warning)
    return fit
