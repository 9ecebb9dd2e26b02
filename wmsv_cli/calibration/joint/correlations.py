"""The correlations to fit: one number, a matrix, or a table that holds a matrix or closes."""

import os
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import InputError
from wmsv_cli.model.limits import MAX_DIMENSION, MAX_FIXINGS
from wmsv_cli.model.record import as_quoted
from wmsv_cli.model.values import is_list, matrix, number
from wmsv_cli.model.wasc import correlation_matrix
from wmsv_cli.tables.cells import is_missing
from wmsv_cli.tables.closes import closes_in, columns_of, is_dated_row
from wmsv_cli.tables.frame_sheets import is_frame
from wmsv_cli.tables.numbers import as_number, decimal_mark, is_number
from wmsv_cli.tables.sheet import Sheet, read_sheets, source_name

_MAX_BYTES = 20_000_000
_FEWEST_RETURNS = 20
"""With fewer, a correlation near 0.5 has a standard error above 0.17."""
_SPLIT = 0.4
"""A day's log-return that is more likely a split or a slip, and would swamp the others."""


class Correlations(NamedTuple):
    """A matrix in the order of the assets, and where it came from, in words."""

    matrix: Floats
    source: str = "as given"


def _from_closes(sheet: Sheet, names: Sequence[str]) -> Correlations:
    if lacking := [name for name in names if not columns_of(sheet, name)]:
        raise ValueError(f"has no column of closes headed {lacking[0]}; head each with its asset")
    closes = [closes_in(sheet, MAX_FIXINGS, name, as_traded=False) for name in names]
    days = sorted(set.intersection(*map(set, closes)))
    if len(days) <= _FEWEST_RETURNS:
        raise ValueError(
            f"has closes of all the assets on {len(days)} days, and a correlation needs over "
            f"{_FEWEST_RETURNS}; give a longer history, or a number"
        )
    returns = np.diff(np.log([[own[day] for day in days] for own in closes]))
    for name, own in zip(names, returns, strict=True):
        if not np.ptp(own):
            raise ValueError(f"the closes of {name} never change; check that column")
        if abs(own[worst := np.abs(own).argmax()]) > max(_SPLIT, 10 * np.delete(own, worst).std()):
            raise ValueError(
                f"{name} moves by {np.expm1(own[worst]):+.0%} on {days[worst + 1]}, which would "
                "decide its correlations; adjust its closes for a split, or cut them there"
            )
    source = f"of {len(days) - 1:,} log-returns in {sheet.name}, {days[0]} to {days[-1]}"
    return Correlations(np.corrcoef(returns), source)


def _places(
    rows: list[list[str]], names: Sequence[str]
) -> tuple[dict[str, list[str]], dict[str, int]]:
    """Each asset's row, and its column. Where nothing names them, they are in the chains' order."""
    heading = next((row for row in rows if len(set(names) & set(row)) > 1), None)
    rows = [
        row for row in rows[rows.index(heading) + 1 if heading else 0 :] if any(map(is_number, row))
    ]
    columns = map(list, zip_longest(*rows, fillvalue=""))
    label, labels = next(((i, c) for i, c in enumerate(columns) if set(names) & set(c)), (-1, []))
    if heading is None:
        order = labels or list(names)
        heading = [""] * (label + 1) + order
    else:
        heading = [""] * (0 <= label < len(heading) and heading[label] in names) + heading
        order = labels or [cell for cell in heading if cell]
    if len(rows) != len(order):
        raise ValueError(
            f"has {len(rows)} rows of numbers, for {len(order)} assets; give a row each"
        )
    if not labels and any(cell for row in rows for cell in row[len(heading) :]):
        raise ValueError(f"must be square, but a row has more than {len(order)} numbers")
    if lacking := [name for name in names if order.count(name) != 1 or heading.count(name) != 1]:
        raise ValueError(
            f"needs one row and one column for {lacking[0]}; name them as the chains are"
        )
    return dict(zip(order, rows, strict=True)), {name: heading.index(name) for name in names}


def _from_matrix(sheet: Sheet, names: Sequence[str]) -> Correlations:
    """With names it may have other assets too. One triangle may be blank."""
    rows, columns = _places([cells for _, cells in sheet.head], names)
    mark = decimal_mark((cell for row in rows.values() for cell in row), sheet.usual_mark)

    def entry(first: str, second: str) -> float:
        for row, column in ((first, second), (second, first)):
            if not is_missing(cell := "".join(rows[row][columns[column] :][:1])):
                try:
                    return as_number(cell.rstrip("% "), mark) / (100 if cell.endswith("%") else 1)
                except ValueError as error:
                    raise ValueError(f"{cell}, for {row} and {column}, {error}") from None
        raise ValueError(f"has no number for {first} and {second}; add it")

    return Correlations(
        np.array([[entry(a, b) for b in names] for a in names]), f"from {sheet.name}"
    )


def _from_table(source: Any, names: Sequence[str]) -> Correlations:
    sheets = [sheet for sheet in read_sheets(source, _MAX_BYTES) if sheet.head]
    if len(sheets) != 1:
        raise ValueError("must have one table, with a matrix or with closes; save that as CSV")
    dated = sum(is_dated_row(cells) for _, cells in sheets[0].head)
    is_matrix = not dated or (
        dated <= MAX_DIMENSION and set(names) <= {r[0] for _, r in sheets[0].head}
    )
    return (_from_matrix if is_matrix else _from_closes)(sheets[0], names)


def _read(value: Any, names: Sequence[str]) -> Correlations:
    if is_frame(value) or (isinstance(value, str | os.PathLike) and os.path.exists(value)):
        return _from_table(value, names)
    if is_list(value) or ";" in str(value):
        rows = matrix(value)
        if len(rows) != len(names):
            raise ValueError(f"is {len(rows)} x {len(rows)}, and there are {len(names)} assets")
        return Correlations(np.array(rows))
    try:
        return Correlations(np.where(np.eye(len(names)), 1.0, number(value)))
    except ValueError as error:
        hint = "" if "comma" in str(error) else "is no file, and "
        raise ValueError(f"{hint}{error}") from None


def correlations_of(value: object, names: Sequence[str]) -> Correlations:
    """Raises InputError unless they make a correlation matrix."""
    if value is None:
        raise InputError(
            "correlation: is missing, and options on single assets do not show it; give a number "
            "such as 0.6, a file with a matrix, or a file with a column of closes for each asset"
        )
    try:
        found = _read(value, names)
        correlation_matrix(tuple(map(tuple, found.matrix.round(13).tolist())))
    except InputError:
        raise
    except ValueError as error:
        is_table = is_frame(value) or isinstance(value, str | os.PathLike)
        given = source_name(value) if is_table else as_quoted(value)  # type: ignore[arg-type]
        raise InputError(f"correlation: {error} (got {given})") from None
    return found
