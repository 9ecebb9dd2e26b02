"""The report and the figure of `quotes`."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from wmsv_cli.arrays import Integers
from wmsv_cli.calibration.quotes.ledger import tally
from wmsv_cli.calibration.quotes.quotes import Quotes, quote_columns, summary
from wmsv_cli.cli.report import text
from wmsv_cli.cli.report.document import Report, Table
from wmsv_cli.cli.report.plots import panels, plain

_MOST_PANELS = 36
_NEAR = 1.005
_COLUMNS = ("expiry", "years", "quotes", "strikes", "forward", "discount", "ATM vol", "spread")


def account(quotes: Quotes) -> tuple[str, ...]:
    """What was dropped and what was assumed."""
    dropped = f"Dropped {sum(quotes.dropped.values()):,}: {tally(quotes.dropped)}."
    return (dropped, *quotes.notes) if quotes.dropped else quotes.notes


def _by_expiry(quotes: Quotes) -> list[Integers]:
    return np.split(np.arange(len(quotes.strike)), np.flatnonzero(np.diff(quotes.maturity)) + 1)


def _table(quotes: Quotes, name: str) -> Table:
    forward, discount, rows = quotes.forward, quotes.discount, list[tuple[str, ...] | str]()
    for group in _by_expiry(quotes):
        first, strikes, spread = group[0], quotes.strike[group], None
        at_the_money = None
        if strikes[0] / _NEAR < forward[first] < strikes[-1] * _NEAR:
            at_the_money = float(np.interp(forward[first], strikes, quotes.implied_vol[group]))
        if quotes.bid_vol is not None and quotes.ask_vol is not None:
            spreads = quotes.ask_vol[group] - quotes.bid_vol[group]
            spread = np.nanmedian(spreads) if np.isfinite(spreads).any() else None
        rows.append(
            (
                str(quotes.expiry_date(first) or ""),
                f"{quotes.maturity[first]:.4f}",
                str(len(group)),
                f"{strikes[0]:.6g}-{strikes[-1]:.6g}",
                text.fixed(forward[first], max(5 - math.floor(math.log10(quotes.market.spot)), 0)),
                f"{discount[first]:.5f}",
                text.percent(at_the_money),
                text.percent(spread),
            )
        )
    notes = (*account(quotes), *(f"Warning: {warning}" for warning in quotes.warnings))
    table = Table(_COLUMNS, rows, f"{Path(name).name}: {summary(quotes)}", notes, keys=2)
    return table.trimmed("expiry", "spread")


def _results(quotes: Quotes) -> list[dict[str, Any]]:
    columns: dict[str, list[Any]] = {"expiry": [None] * len(quotes.strike)}
    for key, values in quote_columns(quotes).items():
        cells = (
            values.astype(str)
            if key == "expiry"
            else np.where(np.isnan(values), np.array(None), values)
        )
        columns[key] = cells.tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def quotes_report(quotes: Quotes, name: str, format_name: str) -> Report:
    """Outside JSON each row repeats the spot and the date, so that it reads back with no flag."""
    day = quotes.valuation_date and str(quotes.valuation_date)
    market = {"spot": quotes.market.spot, "valuation_date": day}
    if format_name == "json":
        extra = {
            "exercise": quotes.exercise,
            "dropped": quotes.dropped,
            "notes": quotes.notes,
            "warnings": quotes.warnings,
        }
        return Report([], _results(quotes), market | extra, quotes.warnings)
    rows = [row | market for row in _results(quotes)]
    return Report([_table(quotes, name)], rows, warnings=quotes.warnings)


def plot_quotes(quotes: Quotes, name: str, path: str | None) -> Any:
    """A panel for each expiry. If there are very many, neighbours share one."""
    groups, forward = _by_expiry(quotes), quotes.forward
    shares = np.array_split(np.arange(len(groups)), min(len(groups), _MOST_PANELS))
    columns = math.ceil(math.sqrt(len(shares)))
    with panels(path, len(shares), columns, (max(3.2, 8 / columns), max(2.4, 5 / columns))) as grid:
        for axes, share in zip(grid, shares, strict=True):
            rows = np.concatenate([groups[place] for place in share])
            strike, ends = quotes.strike[rows], dict.fromkeys((rows[0], rows[-1]))
            if quotes.bid_vol is not None and quotes.ask_vol is not None:
                bid, ask = 100 * quotes.bid_vol[rows], 100 * quotes.ask_vol[rows]
                axes.vlines(strike, bid, ask, color="C1", lw=1.2, label="bid to ask")
            axes.plot(strike, 100 * quotes.implied_vol[rows], "C0.", ms=3.5, label="quote")
            axes.axvline(forward[rows[0]], color="0.4", ls=":", lw=1, label="forward")
            days = (quotes.expiry_date(end) or f"T = {quotes.maturity[end]:.4g}" for end in ends)
            axes.set_title(" to ".join(dict.fromkeys(map(str, days))))
            axes.locator_params(nbins=5)
        grid[0].legend(fontsize="small")
        figure = grid[0].figure
        figure.suptitle(plain(f"{Path(name).name}: {summary(quotes)}"), wrap=True)
        figure.supxlabel("strike")
        figure.supylabel("implied volatility, %")
    return figure
