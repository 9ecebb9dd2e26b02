"""From a file of option quotes to a clean surface."""

import logging
import re
import shlex
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from wmsv_cli.arrays import Booleans
from wmsv_cli.calibration.quotes.choices import Choices, Fallback
from wmsv_cli.calibration.quotes.cleaning import cleaned
from wmsv_cli.calibration.quotes.columns import units
from wmsv_cli.calibration.quotes.columns.chain import (
    Chain,
    drop_duplicates,
    read_chain,
    to_settlement,
)
from wmsv_cli.calibration.quotes.columns.contracts import read_contracts
from wmsv_cli.calibration.quotes.columns.days import Days
from wmsv_cli.calibration.quotes.columns.settlement import settled_at_open
from wmsv_cli.calibration.quotes.columns.stated import SPOT_ROLES, Stated, read_stated
from wmsv_cli.calibration.quotes.columns.style import read_style
from wmsv_cli.calibration.quotes.columns.timing import Timing, read_timing
from wmsv_cli.calibration.quotes.columns.trading_days import TradingDays
from wmsv_cli.calibration.quotes.columns.values import Values
from wmsv_cli.calibration.quotes.curves import Curves, Sources, find_curves
from wmsv_cli.calibration.quotes.dividends import known_dividends
from wmsv_cli.calibration.quotes.exercise import european_pairs
from wmsv_cli.calibration.quotes.expiries import Expiries
from wmsv_cli.calibration.quotes.headings import QUOTED
from wmsv_cli.calibration.quotes.ledger import Ledger, some_of
from wmsv_cli.calibration.quotes.market import describe, market_of
from wmsv_cli.calibration.quotes.parity import pairs_of
from wmsv_cli.calibration.quotes.quotes import Quotes as Quotes
from wmsv_cli.calibration.quotes.tables.finding import find_table
from wmsv_cli.calibration.quotes.tables.preamble import read_preamble
from wmsv_cli.calibration.quotes.tables.table import Table
from wmsv_cli.config.request.config import check_accrual
from wmsv_cli.errors import InputError
from wmsv_cli.model.market import Market
from wmsv_cli.tables.sheet import Source

_log = logging.getLogger(__name__)

_NO_SPOT = "has no price for the underlying; give --spot"
_UNREMARKED = (
    *("section", "last_trade", "other_dates", "series", "underlying"),
    *("exercise", "settlement", "contract_size", "adjusted"),
)
"""Roles that get a note of their own, where they matter."""
_OVERLONG = "has more cells than the header; with decimal commas, separate by `;`"


def _spot(stated: Stated, choices: Choices, fallback: Fallback | None, ledger: Ledger) -> float:
    if choices.spot is not None:
        if stated.spot is not None and abs(stated.spot / choices.spot - 1) > 1e-4:
            ledger.notes.append(f"The file's spot, {stated.spot:.8g}, gives way to --spot.")
        return choices.spot
    if stated.spot is not None:
        if fallback and abs(stated.spot / fallback.market.spot - 1) > 1e-4:
            ledger.warnings.append(
                f"The spot is the file's, {stated.spot:.8g}, and not that of {fallback.name}, "
                f"{fallback.market.spot:.8g}; --spot overrides that."
            )
        return stated.spot
    if fallback is None:
        ledger.refuse(_NO_SPOT)
    ledger.notes.append(f"The spot, {fallback.market.spot:.8g}, is from {fallback.name}.")
    return fallback.market.spot


def _columns_read(table: Table, chain: Chain) -> list[str]:
    hidden = {*QUOTED, *_UNREMARKED} - set(chain.roles)
    read = {r: c.heading for r, c in table.columns.items() if c.heading and r not in hidden}
    renamed = [f"{heading} as {role}" for role, heading in read.items() if heading.lower() != role]
    notes = [f"Read {some_of(renamed, 20)}."] if renamed and table.kind != "grid" else []
    passed_over = [c.heading for r, c in table.columns.items() if r in QUOTED and r in hidden]
    if (unused := passed_over + table.unused) and not chain.raw:
        notes.append(f"Columns that are not used: {some_of(unused)}.")
    return notes


def _warn_of_unread_curves(table: Table, curves: Curves, choices: Choices, ledger: Ledger) -> None:
    """A `dividend` may be cash and a `yield` a bond's, so neither is read unless it is named."""
    for role, words in (("dividend_yield", r"div|yield"), ("rate", r"rate|libor|sofr|ribor")):
        if getattr(choices, role) is None and getattr(curves, role).as_given is not None:
            ledger.warnings += [
                f"The column {heading} is not used. If it is the {role.replace('_', ' ')}, give "
                f"--column {role}={shlex.quote(heading)}."
                for heading in table.unused
                if re.search(words, heading.lower())
            ][:1]


def _listed(which: Booleans, chain: Chain, timing: Timing, market: Market) -> Quotes:
    """These quotes, in order of maturity and strike."""
    rows = np.flatnonzero(which)
    rows = rows[np.lexsort((chain.implied_vol[rows], chain.strike[rows], chain.maturity[rows]))]
    has_spreads = np.isfinite(chain.bid_vol[rows] + chain.ask_vol[rows]).any()
    dated = timing.expiry is not None and not np.isnat(timing.expiry[rows]).any()
    return Quotes(
        market,
        chain.maturity[rows],
        chain.strike[rows],
        chain.implied_vol[rows],
        chain.weight[rows],
        timing.expiry[rows] if timing.expiry is not None and dated else None,
        chain.bid_vol[rows] if has_spreads else None,
        chain.ask_vol[rows] if has_spreads else None,
        timing.valuation_date,
    )


def _surface(
    chain: Chain, wings: Booleans, timing: Timing, curves: Curves, ledger: Ledger
) -> Quotes:
    maturities = chain.maturity[ledger.kept]
    market = market_of(curves, np.isin(curves.times, maturities), timing.valuation_date, ledger)
    check_accrual(market, maturities.max())
    bad_rows = [] if chain.raw and not ledger.dropped["unreadable"] else ledger.examples()
    return replace(
        _listed(ledger.kept, chain, timing, market),
        dropped=dict(ledger.dropped),
        notes=tuple(ledger.notes),
        warnings=(*ledger.warnings, *(f"Dropped {row}" for row in bad_rows)),
        wings=_listed(wings, chain, timing, market) if wings.any() else None,
    )


def quotes_in(path: Source, choices: Choices, fallback: Fallback | None) -> Quotes:
    """Read, check and clean a file, with nothing logged."""
    table = find_table(path, choices)
    preamble, ledger = (
        read_preamble(table.preamble),
        Ledger(table.name, table.lines, choices.strict),
    )
    ledger.drop(table.overlong, "unreadable", lambda _: _OVERLONG)
    values = Values(table, choices, ledger)
    contracts = read_contracts(table, values, choices, ledger)
    ledger.stop_if_hopeless()
    if not (
        choices.spot or fallback or "spot" in preamble.numbers or table.columns.keys() & SPOT_ROLES
    ):
        ledger.ask(_NO_SPOT)
    trading = TradingDays(table, contracts.name, choices, ledger)
    days = Days(table, preamble, trading, choices, ledger)
    timing = read_timing(table, days, contracts.expiry, values, choices, fallback, ledger)
    days.refuse_if_merged(contracts.strike, contracts.sign, timing.maturity)
    at_open = settled_at_open(table, contracts.roots, timing, trading)
    chain = read_chain(table, values, contracts, timing.maturity, at_open, choices, ledger)
    ledger.stop_if_hopeless()

    drop_duplicates(chain, Expiries(chain.maturity, ledger.kept), ledger)
    chain = to_settlement(chain, ledger)
    expiries = Expiries(chain.maturity, ledger.kept)
    stated = read_stated(preamble, values, expiries, ledger)
    ledger.stop_if_hopeless()
    spot = _spot(stated, choices, fallback, ledger)
    dividends = known_dividends(spot, timing.valuation_date, choices, fallback, ledger)
    forward = stated.forwards(spot, expiries.times, dividends, choices)[expiries.index]
    chain = units.with_cash_strikes(table, chain, spot, forward, choices, ledger)
    if units.priced_in_underlying(table, chain, spot, expiries, choices, ledger):
        chain, stated = units.with_cash_prices(chain, stated, spot, expiries, choices, ledger)
    sources = Sources(spot, expiries.times, stated, dividends, choices, fallback, ledger)
    style = read_style(table, contracts.name, choices, ledger)
    pairs, is_american = european_pairs(pairs_of(chain, expiries), chain, style, sources, ledger)
    curves = find_curves(sources, pairs, chain.raw)
    describe(curves, chain.raw, ledger)
    _warn_of_unread_curves(table, curves, choices, ledger)
    chain, wings = cleaned(chain, is_american, curves, expiries, choices, ledger)
    day = f" on {timing.valuation_date}" if timing.valuation_date else ""
    ledger.stop_if_hopeless(f" for a spot of {spot:.8g}{day}")
    ledger.stop_if_strict()
    ledger.notes[:0] = [*table.notes, *_columns_read(table, chain)]
    surface = _surface(chain, wings, timing, curves, ledger)
    return replace(surface, exercise="american" if is_american.any() else "european")


def read_quotes(
    path: Source,
    market: Market | None = None,
    valuation_date: date | str | None = None,
    **choices: Any,
) -> Quotes:
    """Read an option chain, a list or a grid: a CSV, .xlsx or Parquet file, or a DataFrame.

    `market` supplies the spot, rates and yields that the file neither gives nor implies, and
    any cash dividends. The keywords are the flags of `wmsv quotes`, such as `spot`, `rate`,
    `exercise` and `strict`, and they override the file. InputError names whatever has two readings.
    """
    if market is not None and not isinstance(market, Market):
        raise InputError(f"market: must be a Market; for a spot, write spot={market!r:.30}")
    fallback = None if market is None else Fallback(market, "the market")
    quotes = quotes_in(path, Choices.parse({"valuation_date": valuation_date} | choices), fallback)
    for warning in quotes.warnings:
        _log.warning("%s", warning)
    return quotes
