"""A book above a run: its underlyings side by side, and the totals that can be formed."""

import hashlib
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from dataclasses import replace
from typing import TypeAlias

from wmsv_cli.config.request.book import UNNAMED, Book, Part
from wmsv_cli.config.request.results import Interrupted, Progress, Result, Results, Total
from wmsv_cli.errors import InputError, UnsupportedError
from wmsv_cli.model.limits import MAX_SEED
from wmsv_cli.pricing.book import Position, total_of
from wmsv_cli.pricing.summary import InMoney
from wmsv_cli.products.tags import currency_in
from wmsv_cli.valuation.measures.base import Readings
from wmsv_cli.valuation.readings import weighted_sum
from wmsv_cli.workers.executors import side_by_side

Work: TypeAlias = Callable[[Part, Progress], list[Position]]
"""Prices one underlying's trades. On Ctrl-C it raises Interrupted, with their results so far."""

UNTAGGED = "(none)"
_PER_CENT = 0.01
_TICKS = 10**6
_POLL_SECONDS, _LAST_SECONDS = 0.1, 1.0
"""How often a wait looks for Ctrl-C, and how long the runs then have to hand in what they have."""


def _with_own_seed(part: Part) -> Part:
    """It follows from the name, so that one underlying more changes no other's paths."""
    if part.name == UNNAMED:
        return part
    digest = hashlib.sha256(f"{part.config.simulation.seed} {part.name}".encode()).digest()
    return part._replace(config=part.config.with_settings(seed=int.from_bytes(digest) % MAX_SEED))


def _in_money(position: Position, part: Part) -> Position:
    """With cash delta, and in a book with the sum of its assets' vegas."""
    market, readings, added = part.config.market, position.readings, Readings()
    endings = [f"_{name}" for name in market.assets or ()] or [""]
    if f"delta{endings[0]}" in readings:
        deltas = (readings[f"delta{ending}"] for ending in endings)
        added[InMoney.DELTA] = weighted_sum(zip(_PER_CENT * market.spots, deltas, strict=True))
    if part.name and "vega" not in readings and f"vega{endings[0]}" in readings:
        added["vega"] = weighted_sum((1.0, readings[f"vega{ending}"]) for ending in endings)
    return position.with_readings(added) if added else position


class _Together:
    """Several underlyings' runs, with one measure of progress and one way to stop them all."""

    def __init__(self, parts: Sequence[Part], progress: Progress) -> None:
        self._parts, self._progress = parts, progress
        self._shares, self._lock = [0.0] * len(parts), threading.Lock()
        self._stop = threading.Event()

    def _progress_of(self, place: int) -> Progress:
        def report(task: str, done: int, total: int) -> None:
            if self._stop.is_set():
                raise KeyboardInterrupt
            with self._lock:
                self._shares[place] = max(self._shares[place], min(done / max(total, 1), 1))
                self._progress(task, round(_TICKS * sum(self._shares) / len(self._shares)), _TICKS)

        return report

    def run(self, work: Work, workers: int | None) -> list[Future[list[Position]]]:
        """It ends when all are done, when one has failed, or soon after Ctrl-C."""
        with side_by_side(workers) as runs:
            each = enumerate(self._parts)
            futures = [runs.submit(work, part, self._progress_of(place)) for place, part in each]
            try:
                while wait(futures, _POLL_SECONDS, FIRST_EXCEPTION).not_done:
                    if any(future.done() and future.exception() for future in futures):
                        break
            except KeyboardInterrupt:
                pass
            self._stop.set()
            wait([future for future in futures if not future.cancel()], _LAST_SECONDS)
        return futures


def _outcomes(
    parts: Sequence[Part], work: Work, workers: int | None, progress: Progress
) -> list[list[Position] | KeyboardInterrupt]:
    def outcome(
        part: Part, result: Callable[[], list[Position]]
    ) -> list[Position] | KeyboardInterrupt:
        try:
            return result()
        except KeyboardInterrupt as stop:
            return stop
        except UnsupportedError as error:
            raise UnsupportedError(f"{part.name}: {error}") if part.name else error from None

    if len(parts) < 2:
        return [outcome(part, lambda: work(parts[0], progress)) for part in parts]
    futures = _Together(parts, progress).run(work, workers)
    return [
        outcome(part, future.result)
        if future.done() and not future.cancelled()
        else KeyboardInterrupt()
        for part, future in zip(parts, futures, strict=True)
    ]


def positions_of(book: Book, work: Work, progress: Progress) -> list[Position]:
    """The positions of a seeded book's trades, in its order."""
    if not book.options:
        raise InputError("option: is missing; add an `option` section or an `options` list")
    parts, began, settings = book.parts(), time.perf_counter(), book.simulation
    outcomes = _outcomes(list(map(_with_own_seed, parts)), work, settings.workers, progress)
    done = dict[int, Position]()
    for part, outcome in zip(parts, outcomes, strict=True):
        if isinstance(outcome, KeyboardInterrupt):
            missing = (Result(o.label, settings.method, partial=True) for o in part.config.options)
            outcome = [
                Position(result, {}) for result in getattr(outcome, "results", ()) or missing
            ]
        found = (_in_money(position, part)._replace(model=part.name) for position in outcome)
        done.update(zip(part.indices, found, strict=True))
    seconds = time.perf_counter() - began if len(parts) > 1 else None
    positions = []
    for index, option in enumerate(book.options):
        if (position := done.get(index)) is None:
            error = book.why_unpriced(option)
            result = Result(option.label, settings.method, error=error, tags=option.tags)
            position = Position(replace(result, mark=option.mark), {})
        result = replace(
            position.result,
            underlying=position.model or option.ticker,
            seed=None if position.result.seed is None else settings.seed,
            cash_flows=None if option.type == "stock" else position.result.cash_flows,
            seconds=seconds or position.result.seconds,
        )
        positions.append(position._replace(result=result))
    if any(isinstance(outcome, KeyboardInterrupt) for outcome in outcomes):
        has_any = any(position.result.price is not None for position in positions)
        raise Interrupted(tuple(position.result for position in positions) if has_any else ())
    return positions


def _currencies(positions: Sequence[Position]) -> list[str]:
    """A trade without one has that of its underlying's other trades, if they agree."""
    stated, of_model = (
        [currency_in(p.result.tags) for p in positions],
        defaultdict[str, set[str]](set),
    )
    for position, currency in zip(positions, stated, strict=True):
        of_model[position.model] |= {currency} if currency else set()
    usual = {name: str(*each) if len(each) == 1 else UNTAGGED for name, each in of_model.items()}
    return [currency or usual[p.model] for p, currency in zip(positions, stated, strict=True)]


def subtotals_of(positions: Sequence[Position], names: Iterable[str]) -> dict[str, Total]:
    """For each of the positions' names, and within a name for each currency."""
    groups = defaultdict[str, dict[str, list[Position]]](lambda: defaultdict(list))
    for position, name, currency in zip(positions, names, _currencies(positions), strict=True):
        groups[name][currency].append(position)
    return {
        name if len(group) == 1 else f"{name} {currency}": total_of(members)
        for name, group in groups.items()
        for currency, members in group.items()
    }


def results_with_totals(book: Book, positions: Sequence[Position]) -> Results:
    """There is no total across currencies, but a trade without a price has no say in that."""
    results, currencies = (
        Results.of((p.result for p in positions), book.as_given),
        _currencies(positions),
    )
    if len({currency for currency, p in zip(currencies, positions, strict=True) if p.readings}) > 1:
        results.totals = subtotals_of(positions, currencies)
    else:
        results.total = total_of(positions)
    if book.as_given is book:
        named = [position for position in positions if position.model]
        results.subtotals = results.underlyings = subtotals_of(named, (p.model for p in named))
    return results
