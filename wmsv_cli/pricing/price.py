"""Pricing a config by one method."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from wmsv_cli.config.request.book import Book, Part
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Interrupted, Progress, Result, Results, no_progress
from wmsv_cli.config.slips import double_counts
from wmsv_cli.errors import InputError
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.pricing.book import Position
from wmsv_cli.pricing.by_transform import without_paths
from wmsv_cli.pricing.hint import with_hint
from wmsv_cli.pricing.run import Run, results_of
from wmsv_cli.pricing.underlyings import positions_of, results_with_totals
from wmsv_cli.valuation.analytic.prices import implied_volatilities, references
from wmsv_cli.workers.blas import on_one_blas_thread

_log = logging.getLogger(__name__)


def scenario_of(config: Config) -> Scenario:
    """The config's market and process. Refuses a config with nothing to price."""
    if not config.options:
        raise InputError("option: is missing; add an `option` section or an `options` list")
    return Scenario(config.market, Process.of(config.model)).in_numpy()


def check_priceable(config: Config) -> None:
    """Refuse a config with nothing to price, and warn of what looks like a mistake."""
    scenario_of(config)
    for warning in double_counts(config.market):
        _log.warning("%s", warning)


def references_of(config: Config, results: Sequence[Result] = ()) -> list[float | str | None]:
    """For each position its transform price, None if it has none, or why it was not computed.

    `results` may hold some of them already.
    """
    known = {i: r.price for i, r in enumerate(results) if r.error or not (r.paths or r.partial)}
    rest = [option for index, option in enumerate(config.options) if index not in known]
    pairs = zip(references(rest, scenario_of(config)), rest, strict=True)
    found = (p * option.notional + 0.0 if isinstance(p, float) else p for p, option in pairs)
    return [known[i] if i in known else next(found) for i in range(len(config.options))]


def _by_transform(config: Config) -> list[Position]:
    scenario_of(config)
    import scipy.special  # noqa: F401  (start-up is not timed)

    began = time.perf_counter()
    positions = without_paths(config, config.options, config.simulation.method, has_errors=False)
    seconds = time.perf_counter() - began
    timed = (p._replace(result=replace(p.result, seconds=seconds)) for p in positions)
    return [p.times(option.notional) for p, option in zip(timed, config.options, strict=True)]


def by_transform(config: Config) -> Results:
    """The results of the `fourier` method."""
    return results_of(referenced(_by_transform(config), config), config)


def referenced(positions: Sequence[Position], config: Config) -> list[Position]:
    """The positions of the config's trades, with their results as `with_references` makes them."""
    plain = [position.result for position in positions]
    results = with_references(plain, config, references_of(config, plain))
    return [p._replace(result=result) for p, result in zip(positions, results, strict=True)]


def with_references(
    results: Sequence[Result], config: Config, prices: Sequence[float | str | None]
) -> Results:
    """Add the references, as `references_of` gives them, the implied volatilities and the tags."""
    completed, options = [], config.options[: len(results)]
    units = [
        r.price / o.notional if r.price is not None and o.notional else math.nan
        for r, o in zip(results, options, strict=True)
    ]
    volatilities = implied_volatilities(options, config.market, units)
    for result, option, reference, vol in zip(results, options, prices, volatilities, strict=False):
        notes, added = result.notes, dict[str, Any](tags=option.tags, mark=option.mark)
        if isinstance(reference, str):
            notes += (f"no reference: {reference}",)
        elif reference is not None:
            low, high = result.ci_low, result.ci_high
            covered = None if low is None or high is None else low <= reference <= high
            added |= {"reference": reference, "covered": covered}
        if config.fit and result.price is not None:
            notes += tuple(config.fit.notes(option, config.market))
        result = replace(result, notes=notes, implied_vol=vol, **added)
        completed.append(result)
    return Results.of(completed, config, getattr(results, "total", None))


def _priced(client: Any, part: Part, progress: Progress) -> list[Position]:
    check_priceable(config := part.config)
    if config.simulation.traits.is_transform:
        return referenced(_by_transform(config), config)
    try:
        return referenced(Run(config, client, with_hint(progress, config)).positions(), config)
    except Interrupted as stop:
        known = references_of(config, stop.results)
        raise Interrupted(with_references(stop.results, config, known)) from None


@on_one_blas_thread
def price(
    config: Config | Book,
    *,
    client: Any = None,
    progress: Progress = no_progress,
    **settings: object,
) -> Results:
    """Price the config's options on common paths, and return a result for each and their total.

    A `Book` gives each trade to its own underlying's model; one that has none gets an `error`.
    `settings` override the keys of the config's `simulation`. With a Dask `client`, the blocks run
    on its cluster. Raises UnsupportedError if the method cannot meet its tolerance, and
    Interrupted, with the estimates so far, on Ctrl-C.
    """
    book = Book.of(config).with_settings(**settings).seeded()
    results = results_with_totals(book, positions_of(book, partial(_priced, client), progress))
    if len(results) == 1 and not results[0].error:
        results.total = None
    return results
