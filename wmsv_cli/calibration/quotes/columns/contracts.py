"""Which option each quote is for: its strike, right and underlying, and its symbol's expiry."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from wmsv_cli.arrays import Array, Floats, Integers
from wmsv_cli.calibration.quotes.choices import Choices
from wmsv_cli.calibration.quotes.columns.values import Values
from wmsv_cli.calibration.quotes.headings import YES, are_codes, side_named, sign_of
from wmsv_cli.calibration.quotes.ledger import Ledger, some_of
from wmsv_cli.calibration.quotes.tables.table import Column, Table
from wmsv_cli.model import limits
from wmsv_cli.products.tickers import underlying_named
from wmsv_cli.tables import listings
from wmsv_cli.tables.cells import is_missing, plain
from wmsv_cli.tables.symbols import contract_of

_EPOCH = 719_163
"""The ordinal of 1 January 1970, from which NumPy counts days."""
_STANDARD_SIZE = re.compile(r"regular|standard|100(\.0+)?")


@dataclass(frozen=True)
class Contracts:
    strike: Floats
    """As the file writes it, which may be a moneyness."""
    sign: Integers
    """1 for a call, -1 for a put, 0 if the file does not say."""
    series: Integers
    """Tells apart the contracts that share an expiry date, such as SPX and SPXW."""
    expiry: Array | None
    """From the symbols."""
    by_symbol: bool
    """Whether only the symbols give the strikes."""
    roots: Column | None
    """In capitals, from the symbols or a column of roots."""
    name: str
    """The root or the underlying of the first quote that is kept, or nothing."""
    is_coded: bool
    """Whether the rights are numbers, so that only the prices can confirm the signs."""


def _symbols(column: Column) -> tuple[Column, Array, Integers, Floats]:
    """The roots, expiries, signs and strikes."""
    roots, rows = {"": 0}, np.full((len(column.texts), 4), [0, np.nan, 0, np.nan])
    for code, text in enumerate(column.texts):
        if contract := contract_of(text):
            root = roots.setdefault(contract.root, len(roots))
            rows[code] = root, contract.expiry.toordinal() - _EPOCH, contract.sign, contract.strike
    root_codes, days, sign, strike = rows[column.codes].T
    expiry = np.where(np.isnan(days), np.datetime64("NaT"), np.nan_to_num(days).astype("M8[D]"))
    names = Column(column.heading, None, list(roots), root_codes.astype(np.int64))
    return names, expiry, sign.astype(np.int64), strike


def _name(cell: str) -> str:
    return "" if is_missing(cell) else re.sub(r"^[\^$.]", "", plain(cell)).upper()


def _keep_one_underlying(
    names: Column, adjusted: set[str], typed: str | None, ledger: Ledger
) -> None:
    """Only a known series, as SPXW is of SPX, or an adjusted one shares another's underlying."""
    present = set(map(_name, names.texts)) - {""}

    def family(cell: str) -> str:
        name = _name(cell)
        return underlying_named(name[:-1] if name in adjusted else name)

    families = sorted(set(map(family, present)))
    if typed is None and len(families) > 1:
        ledger.refuse(
            "has several underlyings; choose one, or list the roots of one with commas, with "
            f"--underlying: {some_of(families)}"
        )
    if typed is not None:
        wanted = {_name(name) for name in typed.split(",")}
        if lacking := wanted - present - set(families):
            ledger.refuse(f"has no --underlying {min(lacking)}; use one of {some_of(families)}")
        others = names.each(lambda cell: wanted.isdisjoint((_name(cell), family(cell))))
        ledger.drop(others, "other_underlying")


def _names_strikes(names: Column, columns: dict[str, Column]) -> bool:
    """Whether a column such as `ticker` has a name for each strike, and so is no underlying."""
    if "strike" not in columns or len(names.texts) < 4:
        return False
    return len(np.unique(columns["strike"].codes * len(names.texts) + names.codes)) == len(
        names.texts
    )


def _adjusted_roots(table: Table, roots: Column, expiry: Array | None) -> set[str]:
    """The roots with a digit, as XYZ1, that the file shows to be second listings, not weeklies.

    One is named after the underlying, or repeats an expiry of its stem, or has none of its own.
    """
    marked, columns = set(filter(listings.is_adjusted, roots.texts)), table.columns
    if not marked:
        return marked
    if expiry is None:
        column = columns.get("expiry", columns.get("maturity"))
        expiry = column.each(str.strip, str) if column else np.zeros(len(roots.codes))
    listed = defaultdict[str, set[object]](set)
    for code, day in set(zip(roots.codes.tolist(), expiry.tolist(), strict=True)):
        listed[roots.texts[code]].add(day)
    stated = set(map(_name, columns["underlying"].texts)) if "underlying" in columns else set()
    standard = set().union(*(days for root, days in listed.items() if root not in marked))
    return {
        root
        for root in marked
        if root[:-1] in stated
        or listed[root] & listed[root[:-1]]
        or (stated and listed[root] <= standard)
        or (not stated and len(set(roots.texts)) == 1)
    }


def _drop_adjusted(table: Table, roots: Column | None, marked: set[str], ledger: Ledger) -> None:
    """A series that delivers something else has another forward, at the same strikes."""
    columns, adjusted, names = table.columns, np.zeros(len(table.lines), dtype=bool), list[str]()
    if roots is not None:
        adjusted |= roots.each(marked.__contains__)
        names = sorted(set(roots.take(adjusted & ledger.kept).texts))
    if "adjusted" in columns:
        adjusted |= columns["adjusted"].each(lambda cell: plain(cell) in YES)
    if (sizes := columns.get("contract_size")) is not None:
        is_standard = sizes.each(lambda cell: _STANDARD_SIZE.fullmatch(plain(cell)) is not None)
        if is_standard[ledger.kept].any():
            adjusted |= ~is_standard & ~sizes.each(is_missing)
    series = f"adjusted series {some_of(names)}".strip()
    if (adjusted & ledger.kept).any() and adjusted[ledger.kept].all():
        ledger.warnings.append(
            f"All the quotes seem to be of an {series}; if so, the spot must be the value of what "
            "it delivers."
        )
    elif (adjusted & ledger.kept).any():
        ledger.notes.append(f"The {series} is left out, as it delivers something else.")
        ledger.drop(adjusted, "adjusted")


def read_contracts(table: Table, values: Values, choices: Choices, ledger: Ledger) -> Contracts:
    columns, count = table.columns, len(table.lines)
    roots, expiry = columns.get("series"), None
    sign, strike = np.zeros(count, dtype=np.int64), np.full(count, np.nan)
    if "symbol" in columns:
        roots, expiry, sign, strike = _symbols(columns["symbol"])
    if roots is not None:
        roots = replace(roots, texts=list(map(_name, roots.texts)))
    adjusted = set() if roots is None else _adjusted_roots(table, roots, expiry)
    if (names := columns.get("underlying", roots)) and not _names_strikes(names, columns):
        _keep_one_underlying(names, adjusted, choices.underlying, ledger)
    elif choices.underlying is not None:
        ledger.refuse("names no underlyings; leave out --underlying, or add --column underlying=")
    _drop_adjusted(table, roots, adjusted, ledger)

    role = next((role for role in ("strike", "symbol", "moneyness") if role in columns), None)
    if role is None:
        ledger.refuse("has no strikes under its strike heading; check --column")
    if role == "symbol":
        fault = columns[role].fault
        ledger.drop(np.isnan(strike), "unreadable", lambda i: fault(i, "must be an option symbol"))
    else:
        stated = values.within(role, limits.MIN_PRICE if role == "strike" else -limits.MAX_PRICE)
        strike = np.where(np.isnan(stated), strike, stated)
        ledger.drop(np.isnan(strike), "unreadable", lambda index: values.absence(role, index))

    is_coded = False
    if (column := columns.get("right")) is not None:
        rights = column.each(partial(sign_of, asked=column.unit), np.int64)
        if is_coded := not (column.unit or sign.any()) and are_codes(column.texts):
            codes = column.each(lambda cell: np.nan if is_missing(cell) else float(cell), float)
            call = 1 if 1 in codes else np.nanmax(codes)
            rights = np.where(np.isnan(codes), 0, np.where(codes == call, 1, -1))
        sign = np.where((sign == 0) | table.shares_symbols, rights, sign)
    elif not sign.any() and (side := side_named(Path(table.name).name)):
        sign[:] = sign_of(side)
        ledger.notes.append(f"The options are taken to be {side}s, from the file's name.")
    series = np.zeros(count, dtype=np.int64)
    if roots is not None:
        series = np.unique(roots.texts, return_inverse=True)[1][roots.codes]
    first = int(np.argmax(ledger.kept))
    name = next(filter(None, (_name(column[first]) for column in (roots, names) if column)), "")
    return Contracts(strike, sign, series, expiry, role == "symbol", roots, name, is_coded)
