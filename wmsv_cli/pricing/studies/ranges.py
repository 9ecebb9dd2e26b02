"""How far several models' prices of the same trades lie apart."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from wmsv_cli.config.request.book import Book
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Range, Result, Total
from wmsv_cli.pricing.book import Position
from wmsv_cli.pricing.underlyings import results_with_totals


class ModelRun(NamedTuple):
    """The trades under one model, by one method at one size."""

    model: str
    config: Config
    positions: Sequence[Position]


def _range(option: str, values: Sequence[Result | Total], incomplete: bool) -> Range:
    prices = [each.price for each in values if each.price is not None]
    errors = [each.std_error for each in values if each.std_error is not None]
    ends = min(prices, default=None), max(prices, default=None)
    return Range(option, *ends, max(errors, default=None), incomplete)


def ranges_of(runs: Sequence[ModelRun]) -> tuple[tuple[Range, ...], Mapping[str, Total]]:
    """Each trade's and the total's; and each model's total, from its last run.

    Totals hold only the trades that every run priced, or they would differ by the others.
    """
    trades = list(zip(*(run.positions for run in runs), strict=True))
    is_common = [all(position.readings for position in each) for each in trades]
    ranges = [
        _range(each[0].result.option, [position.result for position in each], not common)
        for each, common in zip(trades, is_common, strict=True)
    ]
    totals = list[tuple[str, Total]]()
    for model, config, positions in runs if any(is_common) else ():
        pairs = zip(positions, is_common, strict=True)
        held = [p if common else p._replace(readings={}) for p, common in pairs]
        if total := results_with_totals(Book.of(config), held).total:  # none across currencies
            totals.append((model, total))
    if totals:
        ranges.append(_range("total", [total for _, total in totals], not all(is_common)))
    return tuple(ranges), dict(totals)
