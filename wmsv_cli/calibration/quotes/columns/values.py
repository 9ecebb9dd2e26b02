"""A table's cells as numbers. A cell that is not one drops its row."""

import math

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.calibration.quotes.choices import Choices
from wmsv_cli.calibration.quotes.ledger import Ledger
from wmsv_cli.calibration.quotes.tables.table import Column, Table
from wmsv_cli.model import limits
from wmsv_cli.tables.cells import AmbiguousCell, is_missing
from wmsv_cli.tables.numbers import as_number

EMPTY = "is empty; fill it in or remove the row"
MIN_VOLATILITY, MAX_VOLATILITY = 0.001, 4.0

_SAMPLE = 2_000
_AS_PERCENT = "; if it is a percentage, add a % sign to the cells or to the heading"
_MARKS = {"point": ".", "comma": ","}
_USUAL_RATE, _HIGHEST_RATE = 0.1, 0.5
"""A bare rate up to the first is a fraction, and one above the second is in per cent."""
_NEARLY_ALL = 0.75


def two_readings(heading: str, rate: float) -> str:
    """The question about a rate that could be a fraction or in per cent."""
    return (
        f"{heading}: {rate:.3g} could be {rate:.3g}% or {100 * rate:.3g}%; give --rate-unit "
        "percent or fraction"
    )


class Values:
    """Each method gives an entry for every quote, with NaN where the cell or column is missing."""

    def __init__(self, table: Table, choices: Choices, ledger: Ledger) -> None:
        self._columns, self._choices, self._ledger = table.columns, choices, ledger
        self.mark = _MARKS.get(choices.decimal_mark or "", table.decimal_mark)

    def of_text(self, text: str, what: str) -> float:
        """One number from outside the table."""
        try:
            return as_number(text, self.mark)
        except AmbiguousCell as error:
            self._ledger.refuse(f"{what}: {error} (got {text}); give --decimal-mark point or comma")
        except ValueError:
            return math.nan

    def _parsed(self, column: Column) -> Floats:
        """Infinity marks a cell that is neither a number nor missing."""

        def parse(text: str) -> float:
            try:
                value = as_number(text, self.mark)
            except AmbiguousCell as error:
                index = int(np.argmax(column.codes == column.texts.index(text)))
                remedy = "give --decimal-mark point or comma"
                self._ledger.refuse(f"{column.fault(index, error)}; {remedy}", index)
            except ValueError:
                return math.nan if is_missing(text) else math.inf
            return value / 100 if column.unit == "percent" and "%" not in text else value

        return column.each(parse, float)

    def leniently(self, role: str) -> Floats:
        """For a column that a quote can do without."""
        if role not in self._columns:
            return np.full(len(self._ledger.kept), np.nan)
        values = self._parsed(self._columns[role])
        return np.where(np.isfinite(values), values, np.nan)

    def _checked(self, role: str, values: Floats, low: float, high: float, hint: str) -> Floats:
        def fault(index: int) -> str:
            column = self._columns[role]
            rule = f"must be between {low:g} and {high:g}{'' if '%' in column[index] else hint}"
            return column.fault(index, "must be a number" if np.isinf(values[index]) else rule)

        bad = (values < low) | (values > high)
        self._ledger.drop(bad, "unreadable", fault)
        return np.where(bad, np.nan, values)

    def within(self, role: str, low: float = 0.0, high: float = limits.MAX_PRICE) -> Floats:
        if role not in self._columns:
            return self.leniently(role)
        return self._checked(role, self._parsed(self._columns[role]), low, high, "")

    def prices(self, role: str) -> Floats:
        """Brokers write -1 for a price that they lack."""
        values = self._parsed(self._columns[role])
        return self._checked(role, np.where(values == -1, np.nan, values), 0, limits.MAX_PRICE, "")

    def is_bare(self, role: str) -> bool:
        """Whether there is such a column, with no sign of per cent in it."""
        column = self._columns.get(role)
        if column is None or column.unit == "percent":
            return False
        return not any("%" in text for text in column.texts[:_SAMPLE])

    def rates(self, role: str, above: str = "") -> Floats:
        """From a column, or else from the text `above` the table. A bare 0.2 gets a question."""
        if role not in self._columns:
            value = self.of_text(above, role)
            cells, heading = np.full(len(self._ledger.kept), value), role
            has_sign = np.full(len(cells), "%" in above)
        else:
            column = self._columns[role]
            cells, heading = self._parsed(column), column.heading
            has_sign = column.each(lambda text: "%" in text or column.unit == "percent")
        what = f"column {heading}" if role in self._columns else role
        given, unit = np.abs(cells[np.isfinite(cells) & (cells != 0)]), self._choices.rate_unit
        if unit is None and len(given) and not has_sign.any():
            if np.mean(given > _HIGHEST_RATE) > _NEARLY_ALL:
                self._ledger.notes.append(f"The {what} is taken to be in per cent.")
                unit = "percent"
            elif np.mean(doubtful := (given > _USUAL_RATE) & (given <= _HIGHEST_RATE)) > 0.25:
                if getattr(self._choices, role) is None:
                    self._ledger.refuse(two_readings(heading, given[doubtful][0]))
                return np.full(len(cells), np.nan)
        cells = np.where(~has_sign & (unit == "percent"), cells / 100, cells)
        if role not in self._columns:
            return np.where(np.abs(cells) <= _HIGHEST_RATE, cells, np.nan)
        return self._checked(role, cells, -_HIGHEST_RATE, _HIGHEST_RATE, _AS_PERCENT)

    def volatilities(self, role: str, needed: bool) -> Floats:
        """Vendors write 0 for a volatility that they lack. Junk matters only if it is `needed`."""
        if role not in self._columns:
            return self.leniently(role)
        values = self._parsed(column := self._columns[role])
        values[values == 0] = np.nan
        given = np.abs(values[np.isfinite(values)])
        if self.is_bare(role) and len(given) and np.mean(given > MAX_VOLATILITY) > _NEARLY_ALL:
            self._ledger.notes.append(f"The column {column.heading} is taken to be in per cent.")
            values /= 100
        if needed:
            return self._checked(role, values, MIN_VOLATILITY, MAX_VOLATILITY, _AS_PERCENT)
        return np.where((values >= MIN_VOLATILITY) & (values <= MAX_VOLATILITY), values, np.nan)

    def absence(self, role: str, index: int) -> str:
        """The fault of a row that lacks this value."""
        column = self._columns[role]
        return column.fault(index, "must be a number above 0" if column[index] else EMPTY)
