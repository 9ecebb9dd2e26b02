"""Finding the table of quotes in a CSV file: its delimiter, its header and its rows."""

import csv
import io
import logging
import re
from dataclasses import dataclass

from wmsv_cli.errors import InputError
from wmsv_cli.model.limits import MAX_QUOTES
from wmsv_cli.model.values import tidy

_log = logging.getLogger(__name__)

_NAMES = {
    "strike": "strike strikes strikeprice k exerciseprice",
    "maturity": "maturity t ttm tau tenor expiry expiration timetomaturity timetoexpiry "
    "time tomaturity toexpiry",
    "implied_vol": "impliedvol impliedvolatility iv vol volatility implvol ivol sigma midiv",
    "price": "price premium mid optionprice midprice",
    "right": "right type optiontype callput putcall cp",
    "rate": "rate r zerorate interestrate riskfreerate",
    "weight": "weight weights w",
    "valuation_date": "valuation valuationdate asof asofdate quotedate tradedate",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_UNITS = {
    "days": "days?|dte",
    "months": "months?",
    "years": "years?|yrs",
    "percent": "%|pct|percent",
}
_HEADER_WITHIN = 50


@dataclass(frozen=True)
class Column:
    """A column that was recognised, with the unit that its heading states."""

    index: int
    heading: str
    unit: str | None


@dataclass(frozen=True)
class Sheet:
    """The recognised columns by role, and the data rows by their line number."""

    delimiter: str
    columns: dict[str, Column]
    width: int
    rows: dict[int, list[str]]

    def cell(self, line: int, role: str) -> str:
        """A cell's text; empty if the row or the file has no such column."""
        row, column = self.rows[line], self.columns.get(role)
        return row[column.index].strip() if column and column.index < len(row) else ""

    def cells(self, *roles: str) -> list[str]:
        return [self.cell(line, role) for role in roles for line in self.rows]


def _role_and_unit(heading: str) -> tuple[str | None, str | None]:
    words = re.findall(r"[a-z]+|%", tidy(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading)))
    units = {w: unit for w in words for unit, pattern in _UNITS.items() if re.fullmatch(pattern, w)}
    unit = next(iter(units.values()), None)
    name = "".join(w for w in words if w not in units and w not in ("in", "eur", "usd", "gbp"))
    if not name and unit in ("days", "months", "years"):
        return "maturity", unit
    if name.endswith("date") and _ROLES.get(name.removesuffix("date")) == "maturity":
        return "maturity", None
    return _ROLES.get(name), unit


def _header(row: list[str], name: str, line: int) -> dict[str, Column] | None:
    found = [(*_role_and_unit(heading), i, heading.strip()) for i, heading in enumerate(row)]
    if not {"strike", "maturity"} <= {role for role, *_ in found}:
        return None
    columns: dict[str, Column] = {}
    for role, unit, index, heading in found:
        if role in columns:
            raise InputError(
                f"{name}:{line}: the columns {columns[role].heading} and {heading} both give the "
                f"{role}; remove one"
            )
        if role is not None:
            columns[role] = Column(index, heading, unit)
        elif heading:
            _log.warning("%s: the column %s is not used", name, heading)
    return columns


def _read(text: str, name: str, delimiter: str) -> Sheet | None:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    header: list[str] = []
    columns, rows = None, dict[int, list[str]]()
    for row in reader:
        filled = [cell.strip() for cell in row if cell.strip()]
        if columns is None:
            if reader.line_num > _HEADER_WITHIN:
                return None
            header, columns = row, _header(row, name, reader.line_num)
        elif not filled or filled[0].startswith("# ") or row == header:
            continue
        elif len(filled) == 1 and re.search(r"[^\W\d]{3}", filled[0]):
            _log.warning("%s:%d: skipped, as it holds only text", name, reader.line_num)
        elif len(rows) == MAX_QUOTES:
            raise InputError(
                f"{name}: has more quotes than the limit of {MAX_QUOTES:,}; thin them out"
            )
        else:
            rows[reader.line_num] = row
    return None if columns is None else Sheet(delimiter, columns, len(header), rows)


def find_sheet(text: str, name: str) -> Sheet:
    """The table under the first row that names a strike and a maturity."""
    for delimiter in ",;\t|":
        try:
            sheet = _read(text, name, delimiter)
        except csv.Error as error:
            raise InputError(
                f"{name}: is not valid CSV ({error}); check its quotation marks"
            ) from None
        if sheet is not None:
            if not sheet.rows:
                raise InputError(f"{name}: has a header but no quotes under it")
            if "implied_vol" not in sheet.columns and not {"price", "right"} <= set(sheet.columns):
                raise InputError(
                    f"{name}: needs a column implied_vol, or the columns price and right"
                )
            return sheet
    raise InputError(
        f"{name}: has no header row with a strike and a maturity; start the table with "
        "one, such as `strike,maturity,implied_vol`"
    )
