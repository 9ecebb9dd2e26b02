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


class Values:
    """Each method gives an entry for every quote, with NaN where the cell or column is missing."""

    def __init__(self, table: Table, choices: Choices, ledger: Ledger) -> None:
        self._columns, self._ledger = table.columns, ledger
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

    def _in_percent(self, role: str, values: Floats, above: float) -> Floats:
        """As fractions, if nearly all the values are too large to be fractions already."""
        column, given = self._columns[role], values[np.isfinite(values) & (values != 0)]
        marked = column.unit == "percent" or any("%" in text for text in column.texts[:_SAMPLE])
        if marked or not len(given) or np.mean(np.abs(given) > above) <= 0.75:
            return values
        self._ledger.notes.append(f"The column {column.heading} is taken to be in per cent.")
        return values / 100

    def rates(self, role: str) -> Floats:
        if role not in self._columns:
            return self.leniently(role)
        values = self._in_percent(role, self._parsed(self._columns[role]), 0.5)
        column, given = self._columns[role], np.abs(values[np.isfinite(values)])
        unmarked = column.unit is None and "%" not in column.texts[0]
        if unmarked and len(given) and 0.1 < (usual := np.median(given)) <= 0.5:
            self._ledger.warnings.append(
                f"The column {column.heading} is taken to be about {usual:.0%} a year{_AS_PERCENT}."
            )
        return self._checked(role, values, -0.5, 0.5, _AS_PERCENT)

    def volatilities(self, role: str, needed: bool) -> Floats:
        """Vendors write 0 for a volatility that they lack. Junk matters only if it is `needed`."""
        if role not in self._columns:
            return self.leniently(role)
        values = self._in_percent(role, self._parsed(self._columns[role]), MAX_VOLATILITY)
        values[values == 0] = np.nan
        if needed:
            return self._checked(role, values, MIN_VOLATILITY, MAX_VOLATILITY, _AS_PERCENT)
        return np.where((values >= MIN_VOLATILITY) & (values <= MAX_VOLATILITY), values, np.nan)

    def absence(self, role: str, index: int) -> str:
        """The fault of a row that lacks this value."""
        column = self._columns[role]
        return column.fault(index, "must be a number above 0" if column[index] else EMPTY)
