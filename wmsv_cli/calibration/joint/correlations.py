"""The correlations to fit: one number, a matrix, or a table that holds a matrix or closes."""

import os
from collections.abc import Sequence
from datetime import date
from itertools import combinations, zip_longest
from typing import Any, NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.joint.past_returns import correlation_of, traded
from wmsv_cli.errors import InputError
from wmsv_cli.model.factors import correlation_matrix
from wmsv_cli.model.limits import MAX_FIXINGS
from wmsv_cli.model.record import as_quoted
from wmsv_cli.model.values import NotANumber, is_list, matrix, number
from wmsv_cli.tables.cells import is_missing
from wmsv_cli.tables.close_columns import cell_at, is_dated_row, places_of
from wmsv_cli.tables.closes import closes_in
from wmsv_cli.tables.frame_sheets import is_frame
from wmsv_cli.tables.numbers import as_number, is_number
from wmsv_cli.tables.sheet import Sheet, read_sheets, source_name

_MAX_BYTES = 20_000_000
_DECIMALS = range(2, 8)
"""The decimals to which a matrix may have been rounded. Nobody rounds a correlation to one."""
_MOST_ERRORS = 3
"""How many standard errors an estimate may be moved, to agree with those of the other pairs."""
_ROUNDS = 2_000


class Correlations(NamedTuple):
    """A matrix in the order of the assets, and where it came from, in words."""

    matrix: Floats
    source: str = "as given"
    std_error: Floats | None = None
    """Each entry's error, if they were estimated from closes."""


def _valid_within(entries: Floats, slack: Floats | float) -> Floats | None:
    """A correlation matrix that is within `slack` of each entry, by alternating projections."""
    low, high = np.maximum(entries, entries.T) - slack, np.minimum(entries, entries.T) + slack
    if (low > high + 1e-12).any() or (np.abs(np.diag(entries) - 1) > np.max(slack)).any():
        return None
    found, floor = (entries + entries.T) / 2, np.max(slack) / 50
    for _ in range(_ROUNDS):
        found = np.where(np.eye(len(found)), 1.0, np.clip((found + found.T) / 2, low, high))
        sizes, axes = np.linalg.eigh(found)
        if sizes[0] > -1e-13:
            return found
        found = (axes * np.maximum(sizes, floor)) @ axes.T
    return None


def _repaired(given: Correlations) -> Correlations:
    """As given, unless its rounding or its errors alone keep it from being a correlation matrix."""
    entries = given.matrix
    try:
        correlation_matrix(tuple(map(tuple, entries.round(13).tolist())))
    except ValueError:
        if given.std_error is None:
            exact = (n for n in _DECIMALS if np.abs(entries - entries.round(n)).max() < 1e-12)
            found = _valid_within(entries, 0.5 * 10.0 ** -next(exact, _DECIMALS[-1]))
            if found is None:
                raise
        elif (found := _valid_within(entries, _MOST_ERRORS * given.std_error)) is None:
            raise ValueError(
                "its pairs have closes on different days, and contradict each other; cut the "
                "closes to a period that all the assets share"
            ) from None
        move = np.abs(found - entries).max()
        note = f"moved by up to {move:.1g} to make a correlation matrix"
        return given._replace(matrix=found, source=f"{given.source}, and {note}")
    return given


def _from_closes(sheet: Sheet, names: Sequence[str], today: date | None) -> Correlations:
    """Each pair has its own days, so an asset that listed late shortens only its own pairs."""
    closes = [closes_in(sheet, MAX_FIXINGS, name, needs_name=True)[0] for name in names]
    closes = [traded(own, today) for own in closes]
    values, errors, pairs = np.eye(len(names)), np.zeros((len(names),) * 2), {}
    for i, j in combinations(range(len(names)), 2):
        pair = correlation_of({names[i]: closes[i], names[j]: closes[j]})
        values[[i, j], [j, i]], errors[[i, j], [j, i]] = pair.value, pair.std_error
        pairs[f"{names[i]} and {names[j]}"] = pair
    counts = sorted({len(pair.days) - 1 for pair in pairs.values()})
    days = [day for pair in pairs.values() for day in pair.days]
    count = f"{counts[0]:,}" + f" to {counts[-1]:,}" * (len(counts) > 1)
    source = f"of {count} log-returns in {sheet.name}, {min(days)} to {max(days)}"
    if apart := [f"{n} ({p.same_day:.2f})" for n, p in pairs.items() if p.same_day != p.value]:
        source += (
            ", with the next day's returns where markets seem to close hours apart, and those of "
            f"one day alone mislead: {', '.join(apart)}"
        )
    return Correlations(values, source, errors)


def _matched(cells: Sequence[str], names: Sequence[str], what: str) -> list[int]:
    """Each asset's place among the headings of a matrix's rows or columns."""
    places = [places_of(name, cells) for name in names]
    for name, own in zip(names, places, strict=True):
        if len(own) != 1:
            raise ValueError(
                f"needs one {what} for {name}, and has {len(own) or 'none'} among "
                f"{as_quoted(', '.join(filter(None, cells)))}; name them as the chains are"
            )
    return [own[0] for own in places]


def _places(rows: list[list[str]], names: Sequence[str]) -> tuple[list[list[str]], list[int]]:
    """Each asset's row, and its column. Only a matrix with no text is in the chains' order."""

    def named(cells: Sequence[str]) -> int:
        return sum(bool(places_of(name, cells)) for name in names)

    def is_text(cell: str) -> bool:
        return not is_number(cell) and not is_missing(cell)

    start = next((n for n, row in enumerate(rows) if any(map(is_number, row))), len(rows))
    above = (n for n in reversed(range(start)) if sum(map(is_text, rows[n])) > 1)
    top = next((n for n, row in enumerate(rows[: start + 3]) if named(row) > 1), next(above, None))
    heading = None if top is None else rows[top]
    rows = [row for row in rows[0 if top is None else top + 1 :] if any(map(is_number, row))]
    columns = [list(cells) for cells in zip_longest(*rows, fillvalue="")]
    if not columns:
        raise ValueError("has no numbers; give a matrix, or a column of closes for each asset")
    texts = [place for place, cells in enumerate(columns) if all(map(is_text, cells))]
    labels = next((c for c in columns if named(c) > 1), columns[0] if 0 in texts else None)
    first = 0 if labels is None else columns.index(labels) + 1
    order = labels or [c for place, c in enumerate(heading or names) if c and place not in texts]
    if heading is None:
        heading = [""] * first + order
    elif first == 1 and named([heading[0]]) + (heading[0] in order):  # it has no corner
        heading = ["", *heading]
    across, down = _matched(heading, names, "column"), _matched(order, names, "row")
    if len(rows) != len(order):
        raise ValueError(
            f"has {len(rows)} rows of numbers, for {len(order)} assets; give a row each"
        )
    if labels is None and any(is_number(cell) for row in rows for cell in row[len(heading) :]):
        raise ValueError(f"must be square, but a row has more than {len(order)} numbers")
    return [rows[place] for place in down], across


def _from_matrix(sheet: Sheet, names: Sequence[str]) -> Correlations:
    """With names it may have other assets too. One triangle may be blank."""
    cells = ([cell.strip() for cell in row] for _, row in sheet.rows())
    (rows, columns), mark = _places(list(filter(any, cells)), names), sheet.decimal_mark()

    def entry(first: int, second: int) -> float:
        for row, column in ((first, second), (second, first)):
            if not is_missing(cell := cell_at(rows[row], columns[column])):
                try:
                    return as_number(cell, mark)
                except ValueError as error:
                    where = f"for {names[row]} and {names[column]}"
                    raise ValueError(f"{cell}, {where}, {error}") from None
        raise ValueError(f"has no number for {names[first]} and {names[second]}; add it")

    places = range(len(names))
    return Correlations(
        np.array([[entry(i, j) for j in places] for i in places]), f"from {sheet.name}"
    )


def _from_table(source: Any, names: Sequence[str], today: date | None) -> Correlations:
    sheets = [sheet for sheet in read_sheets(source, _MAX_BYTES) if sheet.head]
    if len(sheets) != 1:
        raise ValueError("must have one table, with a matrix or with closes; save that as CSV")
    rows = [[c for c in cells if c not in names] for _, cells in sheets[0].head]
    if sum(map(is_dated_row, rows)) > 1:
        return _from_closes(sheets[0], names, today)
    return _from_matrix(sheets[0], names)


def _read(value: Any, names: Sequence[str], today: date | None) -> Correlations:
    if is_frame(value) or (isinstance(value, str | os.PathLike) and os.path.exists(value)):
        return _from_table(value, names, today)
    if is_list(value) or ";" in str(value):
        rows = matrix(value)
        if len(rows) != len(names):
            raise ValueError(f"is {len(rows)} x {len(rows)}, and there are {len(names)} assets")
        return Correlations(np.array(rows))
    try:
        return Correlations(np.where(np.eye(len(names)), 1.0, number(value)))
    except NotANumber as error:
        raise ValueError(f"is no file, and {error}") from None


def correlations_of(value: object, names: Sequence[str], today: date | None = None) -> Correlations:
    """Closes after `today` do not count. Raises InputError unless they make a valid matrix."""
    if value is None:
        raise InputError(
            "correlation: is missing, and options on single assets do not show it; give a number "
            "such as 0.6, a file with a matrix, or a file with a column of closes for each asset"
        )
    try:
        return _repaired(_read(value, names, today))
    except InputError:
        raise
    except ValueError as error:
        is_table = is_frame(value) or isinstance(value, str | os.PathLike)
        given = source_name(value) if is_table else as_quoted(value)  # type: ignore[arg-type]
        raise InputError(f"correlation: {error} (got {given})") from None
