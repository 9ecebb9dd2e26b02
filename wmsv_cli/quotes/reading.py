"""Market quotes, read from CSV and turned into implied volatilities."""

import os
from collections.abc import Callable
from datetime import date
from typing import NamedTuple, TypeVar

import numpy as np

from wmsv_cli.analytic.prices import implied_volatility
from wmsv_cli.errors import InputError, report_all
from wmsv_cli.files import read_text
from wmsv_cli.model import limits
from wmsv_cli.model.market import Market
from wmsv_cli.model.values import number, time_in_range
from wmsv_cli.products.base import Right, right_of
from wmsv_cli.products.european import European
from wmsv_cli.quotes import cells
from wmsv_cli.quotes.quotes import Quotes as Quotes
from wmsv_cli.quotes.sheet import Sheet, find_sheet
from wmsv_cli.request.config import check_accrual

T = TypeVar("T")

_PER_YEAR = {"days": 365, "months": 12}
_SURELY_YEARS = 10
_LONGEST_YEARS = 50
_AS_PERCENT = "; if it is a percentage, add a % sign to the cells or to the heading"


class _Row(NamedTuple):
    option: European
    volatility: float | None
    price: float | None
    rate: float | None
    weight: float


class _Reader:
    """Reads rows. A ValueError names the column, the value and the remedy."""

    def __init__(self, sheet: Sheet, valuation_date: date | None) -> None:
        self._sheet, self._valuation_date = sheet, valuation_date
        numeric = sheet.cells("strike", "maturity", "implied_vol", "price", "rate", "weight")
        self._mark = cells.decimal_mark(numeric, "." if sheet.delimiter == "," else None)
        self._day_first = cells.day_comes_first(sheet.cells("maturity", "valuation_date"))
        self._all_whole = all(cell.isdigit() for cell in sheet.cells("maturity"))

    def _cell(self, line: int, role: str, parse: Callable[[str], T]) -> T:
        text = self._sheet.cell(line, role)
        try:
            if not text:
                raise ValueError("is empty; fill it in or remove the row")
            return parse(text)
        except ValueError as error:
            got = f" (got {' '.join(text[:40].split())})" if text else ""
            raise ValueError(f"{self._sheet.columns[role].heading}: {error}{got}") from None

    def _number(self, line: int, role: str, low: float, high: float, hint: str = "") -> float:
        def parse(text: str) -> float:
            if self._sheet.columns[role].unit == "percent" and "%" not in text:
                text += "%"
            value = number(cells.with_decimal_point(text, self._mark))
            if not low <= value <= high:
                raise ValueError(
                    f"must be between {low:g} and {high:g}{hint if '%' not in text else ''}"
                )
            return value

        return self._cell(line, role, parse)

    def _date(self, text: str) -> date:
        if (day := cells.as_date(text, self._day_first)) is None:
            raise ValueError("must be a date; write it as YYYY-MM-DD")
        return day

    def _maturity(self, line: int, text: str) -> float:
        if (expiry := cells.as_date(text, self._day_first)) is not None:
            today = self._valuation_date
            if today is None and "valuation_date" in self._sheet.columns:
                today = self._cell(line, "valuation_date", self._date)
            if today is None:
                raise ValueError(
                    "is a date, so it needs --valuation-date or a valuation_date column"
                )
            if expiry <= today:
                raise ValueError(f"must come after the valuation date, {today}")
            return float(time_in_range((expiry - today).days / 365))
        text, unit = (
            cells.with_decimal_point(text, self._mark),
            self._sheet.columns["maturity"].unit,
        )
        if text[-1:].isalpha():
            return float(time_in_range(text))
        years = number(text) / _PER_YEAR.get(unit or "", 1)
        if unit is None and years > (_SURELY_YEARS if self._all_whole else _LONGEST_YEARS):
            raise ValueError(
                "could be years or days; name the column maturity_years or maturity_days"
            )
        return float(time_in_range(years))

    def _right(self, text: str) -> Right:
        if (right := right_of(text)) not in ("call", "put"):
            raise ValueError("must be call or put")
        return "call" if right == "call" else "put"

    def row(self, line: int) -> _Row:
        sheet = self._sheet
        if any(cell.strip() for cell in sheet.rows[line][sheet.width :]):
            raise ValueError("has more cells than the header; with decimal commas, separate by `;`")
        by_price = (
            "price" in sheet.columns
            and "right" in sheet.columns
            and not sheet.cell(line, "implied_vol")
        )
        option = European(
            right=self._cell(line, "right", self._right) if by_price else "call",
            strike=self._number(line, "strike", limits.MIN_PRICE, limits.MAX_PRICE),
            maturity=self._cell(line, "maturity", lambda text: self._maturity(line, text)),
        )
        return _Row(
            option,
            None if by_price else self._number(line, "implied_vol", 0.001, 4, _AS_PERCENT),
            self._number(line, "price", 0, limits.MAX_PRICE) if by_price else None,
            self._number(line, "rate", -0.5, 0.5, _AS_PERCENT) if "rate" in sheet.columns else None,
            self._number(line, "weight", 0, 1e15) if "weight" in sheet.columns else 1.0,
        )


def _with_curve(market: Market, rows: dict[int, _Row], problems: dict[int, str]) -> Market:
    first: dict[float, tuple[int, float]] = {}
    for line, row in rows.items():
        if row.rate is not None:
            other, rate = first.setdefault(row.option.maturity, (line, row.rate))
            if rate != row.rate:
                problems[line] = (
                    f"rate: {row.rate:g} differs from {rate:g} on line {other}; use one a maturity"
                )
    return (
        market.replace(rate={time: rate for time, (_, rate) in first.items()}) if first else market
    )


def _volatility(row: _Row, market: Market) -> float:
    option = row.option
    if not 1e-2 < option.strike / market.spot < 1e2:
        raise ValueError(
            f"strike: {option.strike:g} is over 100 times away from the spot; check the units"
        )
    if row.price is None:
        return row.volatility or 0.0
    volatility = implied_volatility(option, market, row.price)
    if volatility is None:
        forward, discount = (
            np.exp(market.log_forward(option.maturity)),
            market.discount(option.maturity),
        )
        low, high = option.intrinsic(forward), forward if option.right == "call" else option.strike
        raise ValueError(
            f"price: {row.price:g} is not strictly inside the no-arbitrage bounds of this "
            f"{option.right}, {low * discount:.6g} and {high * discount:.6g}; "
            "check it, the spot and the rate"
        )
    return volatility


def read_quotes(
    path: str | os.PathLike[str], market: Market, valuation_date: date | None = None
) -> Quotes:
    """Read a CSV file of quotes. A rate column replaces the market's rates.

    InputError lists every row that is ambiguous or breaks the no-arbitrage bounds.
    """
    name = os.fspath(path)
    if market.dividends:
        raise InputError(
            "market.dividends: quotes need a transform, which cash dividends lack; use a yield"
        )
    sheet = find_sheet(read_text(path, limits.MAX_QUOTES_BYTES), name)
    reader, rows, problems = _Reader(sheet, valuation_date), dict[int, _Row](), dict[int, str]()
    for line in sheet.rows:
        try:
            rows[line] = reader.row(line)
        except ValueError as error:
            problems[line] = str(error)
    market, columns = _with_curve(market, rows, problems), []
    check_accrual(market, max((row.option.maturity for row in rows.values()), default=0.0))
    for line, row in rows.items():
        try:
            columns.append(
                (row.option.maturity, row.option.strike, _volatility(row, market), row.weight)
            )
        except ValueError as error:
            problems[line] = str(error)
    report_all(name, problems.items())
    maturity, strike, volatility, weight = np.array(sorted(columns)).T
    return Quotes(market, maturity, strike, volatility, weight)
