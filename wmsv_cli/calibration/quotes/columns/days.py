"""The dates in a table: the expiries, and the day of the quotes."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import NoReturn

import numpy as np

from wmsv_cli.arrays import Array, Floats, Integers
from wmsv_cli.calibration.quotes.choices import Choices
from wmsv_cli.calibration.quotes.columns.trading_days import TradingDays
from wmsv_cli.calibration.quotes.ledger import Ledger, some_of
from wmsv_cli.calibration.quotes.tables.preamble import Preamble
from wmsv_cli.calibration.quotes.tables.table import Column, Table, constant
from wmsv_cli.tables.cells import AmbiguousCell, plain
from wmsv_cli.tables.dates import as_date, dates_within, day_comes_first, readings, serial_date
from wmsv_cli.tables.symbols import monthly_expiry, weekday_of_month

_DATED = ("expiry", "valuation_date", "section", "last_trade")
_TIME_OF_DAY = re.compile(r"[ T]\d\d?:.*")
_SAMPLE = 5_000


def _months(column: Column, today: date | None) -> Array:
    """`Feb 26` is a month only if two expiries then fall in the next year, and none is old."""
    days = column.each(lambda text: monthly_expiry(text.strip().replace(" ", "-")), "M8[D]")
    ahead = [(day - today).days for day in np.unique(days).tolist() if day and today]
    if len(ahead) > 1 and ahead[0] > -31 and ahead[1] < 300:
        return days
    return column.each(monthly_expiry, "M8[D]")


class Days:
    """Reads a table's dates with one order of day and month."""

    def __init__(
        self,
        table: Table,
        preamble: Preamble,
        trading: TradingDays,
        choices: Choices,
        ledger: Ledger,
    ) -> None:
        self._columns = table.columns | {
            role: replace(column, texts=list(map(trading.in_own_time, column.texts)))
            for role, column in table.columns.items()
            if role in _DATED
        }
        stamp = f"{preamble.valuation_date}{preamble.time_of_day}"
        if (own := trading.in_own_time(stamp)) != stamp:
            preamble = replace(preamble, valuation_date=own[:10], time_of_day=own[10:])
        self._preamble = preamble
        self._choices, self._ledger = choices, ledger
        self._epoch, self.trading = table.epoch, trading
        cells = [t for r in _DATED if r in self._columns for t in self._columns[r].texts[:_SAMPLE]]
        cells += filter(None, (preamble.valuation_date, preamble.expiry))
        self._day_first = day_comes_first(cells)
        if choices.date_order is not None:
            self._day_first = choices.date_order == "dmy"
        elif self._day_first is None:
            self._day_first = self._order_of_typed_date()

    def _order_of_typed_date(self) -> bool | None:
        """The order that puts --valuation-date among the file's days, if only one does."""
        column, typed = self._columns.get("valuation_date"), self._choices.valuation_date
        cells = column.texts[:_SAMPLE] if column else [self._preamble.valuation_date or ""]
        orders = set()
        for cell in cells if typed else ():
            for day_first in (True, False):
                with contextlib.suppress(ValueError):
                    orders |= {day_first} if as_date(cell, day_first) == typed else set()
        return orders.pop() if len(orders) == 1 else None

    def of(self, column: Column, remedy: str = "") -> Array:
        """NaT where a cell is no date."""

        def parse(text: str) -> date | None:
            try:
                return as_date(text, self._day_first) or serial_date(text, self._epoch)
            except AmbiguousCell as error:
                index = int(np.argmax(column.codes == column.texts.index(text)))
                self._ledger.refuse(
                    f"{column.fault(index, error)}; give --date-order dmy or mdy{remedy}",
                    index if len(column.codes) > 1 or column.heading != "date" else None,
                )
            except ValueError:
                return None

        return column.each(parse, "M8[D]")

    def _one(self, text: str | None) -> date | None:
        return None if text is None else self.of(constant("date", text, 1))[0].item()

    def _refuse_several(self, days: Iterable[object]) -> NoReturn:
        typed, columns = self._choices.valuation_date, self._columns
        lack = "" if typed is None else f", and none on {typed}"
        problem = f"has several quote dates{lack}; pick one with --valuation-date: {some_of(days)}"
        if not columns.keys() & {"expiry", "maturity", "symbol"}:
            heading = columns["valuation_date"].heading
            problem += f". If they are expiries, give --column expiry={heading}"
        self._ledger.refuse(problem)

    def quoted(self) -> Array | None:
        """The day of each quote, if a column gives it."""
        if (column := self._columns.get("valuation_date")) is None:
            return None
        written = dict.fromkeys(text.split()[0] for text in column.texts if "/" in text)
        if len(written) > 1 and self._choices.valuation_date is None:
            self._refuse_several(written)  # whichever of day and month is first
        days = self.of(column)
        return None if np.isnat(days).all() else days

    def pick(self, days: Array) -> date:
        """The one day whose quotes are kept."""
        ledger, typed = self._ledger, self._choices.valuation_date
        distinct: list[date] = np.unique(days[ledger.kept & ~np.isnat(days)]).tolist()
        if len(distinct) == 1:
            if typed not in (None, distinct[0]):
                ledger.warnings.append(f"The file is dated {distinct[0]}, and is read as {typed}.")
            stamps = self._columns.get("valuation_date")
            if typed or stamps is None:
                return typed or distinct[0]
            return self.trading.of_quotes(distinct[0], stamps.texts[:_SAMPLE], is_of_saving=False)
        if typed is None or typed not in distinct:
            self._refuse_several(distinct)
        ledger.drop(days != np.datetime64(typed), "other_date")
        return typed

    def refuse_if_merged(self, strike: Floats, sign: Integers, maturity: Floats) -> None:
        """Dates under an unknown heading are the quotes' if contracts recur or age across them."""
        column, kept = self._columns.get("other_dates"), self._ledger.kept
        if column is None or "valuation_date" in self._columns or not kept.any():
            return
        written = column.each(lambda text: _TIME_OF_DAY.sub("", text[:40]), str)
        day = np.unique(written, return_inverse=True)[1]

        def count(*keys: Array) -> int:
            return len(np.unique(np.column_stack(keys)[kept], axis=0))

        recur = count(day, strike, sign, maturity) > 1.4 * count(strike, sign, maturity)
        undated = not self._columns.keys() & {"expiry", "symbol"} and count(day) > 1
        if recur or (undated and 2 * count(day) <= count(day, maturity) < 1.2 * count(maturity)):
            remedy = (
                f"give --column valuation_date={column.heading}"
                if column.heading
                else "head them `date`"
            )
            self._ledger.refuse(
                f"seems to have several quote dates, such as {column[0]}; {remedy}, and pick one "
                "with --valuation-date"
            )

    def _counted(self) -> date | None:
        """The day from which the captions count the days to their expiries, if they agree."""
        if not self._columns.keys() >= {"section", "days_left"}:
            return None
        counts = self._columns["days_left"].each(lambda text: int(text) if text else "NaT", "m8[D]")
        days = self.of(self._columns["section"]) - counts
        distinct: list[date] = np.unique(days[~np.isnat(days)]).tolist()
        return distinct[0] if len(distinct) == 1 else None

    def stated(self) -> date | None:
        """The day of the quotes, by the captions' counts of days or by the date above the table."""
        text = self._preamble.valuation_date
        if (counted := self._counted()) is not None:
            near = {counted, counted + timedelta(1)}
            saved = counted if text is None else min(near & readings(text), default=None)
            if saved is not None:
                if saved != counted:
                    self._ledger.notes.append(
                        f"The file is dated {saved}, but counts its days from {counted}, the day "
                        "of its quotes; --valuation-date overrides that."
                    )
                return self.trading.of_quotes(counted, [""], is_of_saving=True)
        if (day := self._one(text)) is None:
            return None
        return self.trading.of_quotes(day, [self._preamble.time_of_day], is_of_saving=True)

    def last_traded(self) -> date | None:
        if "last_trade" not in self._columns:
            return None
        days = self.of(self._columns["last_trade"], ", or --valuation-date")
        day: date | None = np.fmax.reduce(days).item()
        if day is not None:
            self._ledger.warnings.append(
                f"The valuation date is taken as that of the latest trade, {day}; "
                "--valuation-date overrides that."
            )
        return day

    def expiries(self, from_symbols: Array | None, today: date | None) -> Array | None:
        """From the symbols, a column of dates or months, or the captions between the rows."""
        columns = self._columns
        days = (
            np.full(len(self._ledger.kept), "NaT", "M8[D]")
            if from_symbols is None
            else from_symbols
        )
        for role in ("expiry", "maturity"):
            if (
                role in columns
                and (role == "expiry" or from_symbols is None)
                and np.isnat(days).any()
            ):
                column = columns[role]
                if role == "expiry" or not column.unit:
                    days = np.where(np.isnat(days), self.of(column), days)
        sections = columns.get("section")
        if np.isnat(days).all() and sections and self._are_expiries(sections):
            return self.of(sections)
        if np.isnat(days).all() and "maturity" in columns:
            days = self._on_open_days(_months(columns["maturity"], today))
        return None if np.isnat(days).all() else days

    def _on_open_days(self, fridays: Array) -> Array:
        """A month's options expire on one of its days, or the day before if that is a holiday."""
        days, moved, typed = fridays.copy(), [], self._choices.expiry_day
        for friday in filter(None, np.unique(fridays).tolist()):
            if typed is None and not self.trading.has_third_fridays:
                self._ledger.refuse(
                    "gives its expiries as months, and its exchange may not use the third Friday; "
                    "give --expiry-day, such as second-friday or last-thursday, or write the dates"
                )
            usual = weekday_of_month(friday.year, friday.month, *typed) if typed else friday
            days[fridays == np.datetime64(friday)] = day = self.trading.preceding(usual)
            moved += [day] * (day != usual)
        if moved:
            self._ledger.warnings.append(
                f"Expiries move to the day before where {self.trading.calendar} is shut: "
                f"{some_of(moved)}; --calendar overrides that."
            )
        if typed is None and not np.isnat(days).all():
            self._ledger.warnings.append(
                "Each expiry is taken as its month's third Friday; --expiry-day overrides that."
            )
        return days

    def _are_expiries(self, sections: Column) -> bool:
        """A single date above the table is the day of the quotes, unless there is another."""
        dates = set(sections.texts) - {""}
        column = self._columns.get("maturity")
        if column is not None and not re.search("[a-z]{3}", plain(column[0])):
            return False
        return len(dates) > 1 or self._preamble.valuation_date not in dates

    def single_expiry(self, today: date | None) -> date | None:
        """For a table with no expiries: from the flag, the preamble or the file's name."""
        if day := self._choices.expiry or self._one(self._preamble.expiry):
            return day
        found = dates_within(Path(self._ledger.name).name)
        marked = [text for words, text in found if "exp" in words]
        with contextlib.suppress(ValueError):
            if marked or len(found) == 1:
                day = as_date((marked or [found[0][1]])[0], self._day_first)
        if day is None or (today is not None and day <= today):
            return None
        self._ledger.notes.append(f"The expiry, {day}, is from the file's name.")
        return day
