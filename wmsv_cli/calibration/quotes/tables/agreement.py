"""Whether two columns with one role say the same, as an expiry's days and its years do."""

import re
from collections.abc import Sequence

import numpy as np

from wmsv_cli.model.values import years
from wmsv_cli.tables.dates import readings
from wmsv_cli.tables.numbers import as_number, with_decimal_point

_PER_YEAR = (1, 12, 52, 360, 365, 365.25)
_SCALES = {
    "maturity": {one / other for one in _PER_YEAR for other in _PER_YEAR},
    "implied_vol": {1, 100, 0.01},
    "rate": {1, 100, 0.01},
}
"""The factors by which a role's units may differ."""
_LOOSEST = 0.02
"""However coarsely a number is rounded, it stands for none further off than this share."""


def _value_and_rounding(cell: str) -> tuple[float, float]:
    """A count is exact. Any other number may be out by half of its last decimal."""
    if re.search(r"\d ?[dwmy]", cell.lower()):
        return years(cell), 0.5 / 365
    decimals = re.search(r"\.(\d+)", with_decimal_point(cell, "."))
    rounding = 0.5 * 10.0 ** -(len(decimals[1]) + 2 * ("%" in cell)) if decimals else 0.0
    return as_number(cell), rounding


def _same_numbers(role: str, first: Sequence[str], second: Sequence[str]) -> bool:
    (a, a_rounding), (b, b_rounding) = (
        np.array([_value_and_rounding(cell) for cell in cells]).T for cells in (first, second)
    )
    for scale in _SCALES.get(role, {1}):
        slack = np.minimum(a_rounding + scale * b_rounding, _LOOSEST * np.abs(a).max())
        if (np.abs(a - scale * b) <= slack + 1e-9 * np.abs(a)).all():
            return True
    return False


def agree(role: str, first: Sequence[str], second: Sequence[str]) -> bool:
    """By the first cells of each, whatever their units, rounding and spelling."""
    if first == second or len(first) != len(second):
        return first == second
    if role == "expiry":
        return all(readings(a) & readings(b) for a, b in zip(first, second, strict=True))
    try:
        return _same_numbers(role, first, second)
    except ValueError:
        return False
