"""The valuation date, and each quote's time to expiry."""

import contextlib
import math
import re
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from wmsv_cli.arrays import Array, Floats
from wmsv_cli.calibration.quotes.choices import Choices, Fallback
from wmsv_cli.calibration.quotes.columns.days import Days
from wmsv_cli.calibration.quotes.columns.trading_days import TradingDays
from wmsv_cli.calibration.quotes.columns.values import EMPTY, Values
from wmsv_cli.calibration.quotes.expiries import Expiries
from wmsv_cli.calibration.quotes.ledger import Ledger
from wmsv_cli.calibration.quotes.tables.grid import PERIOD
from wmsv_cli.calibration.quotes.tables.table import Column, Table
from wmsv_cli.model import limits
from wmsv_cli.model.days import DAYS_A_YEAR
from wmsv_cli.model.values import number, years
from wmsv_cli.tables.cells import plain
from wmsv_cli.tables.numbers import with_decimal_point

_PER_YEAR = {"days": DAYS_A_YEAR, "weeks": DAYS_A_YEAR / 7, "months": 12, "years": 1}
_LAST_SATURDAY_EXPIRY = np.datetime64("2015-12-31")
_MONTH_AND_DAY = re.compile(r"0\d/\d\d?|\d\d?/(0\d|1[3-9]|2[0-357-9]|3[01])")
"""Unlike 1/12 or 30/365, which are fractions of a year."""
_DAYS_AND_TIME = re.compile(r"(-?\d{1,5}) days?,? \+?(\d\d?):(\d\d):[\d.]+")
"""A difference of dates, as pandas or Python writes it."""
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Timing:
    valuation_date: date | None
    expiry: Array | None
    maturity: Floats


def _lengths(column: Column, values: Values) -> tuple[Floats, Floats]:
    """The years in cells such as `3m`, and the bare numbers in the others."""
    has_yearless_dates = any(_MONTH_AND_DAY.fullmatch(text.strip()) for text in column.texts)

    def period(text: str) -> float:
        if span := _DAYS_AND_TIME.fullmatch(text.strip()):
            days, hours, minutes = map(int, span.groups())
            return (days + (hours + minutes / 60) / 24) / DAYS_A_YEAR
        if parts := PERIOD.fullmatch(plain(text)):
            with contextlib.suppress(ValueError):
                unit = parts[parts.lastindex or 0]
                return years(with_decimal_point(parts[1], values.mark or ".") + unit)
        return math.nan

    def bare(text: str) -> float:
        with contextlib.suppress(ValueError):
            if re.fullmatch(r"\s*\d+ ?/ ?\d+\s*", text):
                return math.nan if has_yearless_dates else number(text)
        return values.of_text(text, column.heading)

    return column.each(period, float), column.each(bare, float)


def _unit_by_dates(numbers: Floats, expiry: Array) -> str | None:
    """The unit in which the numbers grow as the expiry dates do."""
    both = np.isfinite(numbers) & ~np.isnat(expiry)
    if not both.any() or not (span := np.ptp(expiry[both]) / _DAY):
        return None
    first, last = (numbers[both & (expiry == pick(expiry[both]))].max() for pick in (min, max))
    per_year = (last - first) / span * DAYS_A_YEAR
    return next((u for u, count in _PER_YEAR.items() if abs(per_year / count - 1) < 0.05), None)


def _unit_by_size(column: Column, numbers: Floats, ledger: Ledger) -> str:
    """Years, unless the numbers are likelier to be days or months."""
    given = numbers[ledger.kept & (numbers > 0)]
    if not len(given):
        return "years"
    whole, longest = np.mean(given % 1 == 0) > 0.9, np.quantile(given, 0.95, method="higher")
    if (longest > 5 or given.min() > 2) if whole else (longest > 50 or given.min() > 5):
        index = int(np.argmax(ledger.kept & (numbers > min(5, longest - 1))))
        ledger.refuse(
            column.fault(index, "could be years or days")
            + "; give --maturity-unit days, months or years",
            index,
        )
    if whole or longest > 10:
        ledger.warnings.append(
            f"The maturities, up to {given.max():g}, are taken as years; "
            "--maturity-unit overrides that."
        )
    return "years"


def _days_by_subtraction(expiry: Array, lengths: Floats, ledger: Ledger) -> Array | None:
    """The day of each quote, from its expiry and its maturity, if they agree on whole days."""
    known = ledger.kept & np.isfinite(lengths) & ~np.isnat(expiry) & (abs(lengths) < 1e3)
    if not known.any():
        return None
    counts = np.where(known, lengths, 0) * DAYS_A_YEAR
    days = np.where(known, expiry - np.rint(counts).astype("m8[D]"), np.datetime64("NaT"))
    groups = Expiries(expiry.astype(float), known)
    if (np.abs(counts - groups.median(counts)[groups.index])[known] > 0.9).any():
        return days  # one expiry was quoted on several days
    nearest = days[known][np.argmin(expiry[known])]
    slack = 1 + 0.005 * np.abs(counts[known])  # for times of day, and years of 365.25 days
    if (np.abs((days[known] - nearest) / _DAY) > slack).any():
        return None
    return np.full(len(days), nearest)


def _years_to(
    table: Table, expiry: Array, today: date, lengths: Floats, trading: TradingDays, ledger: Ledger
) -> Floats:
    """Act/365, unless the file has its own year fractions and they agree with the dates."""
    saturdays = np.is_busday(expiry, weekmask="Sat") & (expiry < _LAST_SATURDAY_EXPIRY)
    counted = np.asarray((expiry - np.datetime64(today)) / _DAY) / DAYS_A_YEAR
    kept = ledger.kept & np.isfinite(counted)
    with np.errstate(invalid="ignore"):
        agree = np.abs(lengths - counted) < 1.5 / DAYS_A_YEAR + 0.002 * counted
        rounded, whole_days = (abs(lengths * n - np.rint(lengths * n)) < 1e-4 for n in (1e4, 365))
    if kept.any() and agree[kept].all() and not (rounded | whole_days)[kept].all():
        groups = Expiries(counted, kept)
        return np.where(counted > 0, groups.median(lengths)[groups.index], counted)
    is_listing = table.columns.keys() & {"symbol", "bid", "last"}
    if (
        is_listing
        and 2 * len(np.unique(expiry[kept & saturdays])) > len(np.unique(expiry[kept])) > 1
    ):
        ledger.notes.append("Saturday expiries are counted to the Friday, when they settle.")
        for saturday in np.unique(expiry[saturdays]).tolist():
            last_day = trading.preceding(saturday - timedelta(1))
            counted[expiry == np.datetime64(saturday)] = (last_day - today).days / DAYS_A_YEAR
        return counted
    return np.where(np.isnan(counted), lengths, counted)


def _stated_maturities(
    column: Column, expiry: Array | None, values: Values, choices: Choices, ledger: Ledger
) -> Floats:
    """Years, from a column of numbers or periods. Beside expiry dates it is never guessed."""
    periods, numbers = _lengths(column, values)
    unit = choices.maturity_unit or (column.unit if column.unit in _PER_YEAR else None)
    if expiry is not None and not np.isnat(expiry[ledger.kept]).mean() > 0.5:
        unit = unit or _unit_by_dates(numbers, expiry)
        if unit is None and (numbers[np.isfinite(numbers)] % 1 != 0).any():
            unit = "years" if np.nanmax(numbers) < 5 else None
    elif unit is None:
        numbers = numbers if expiry is None else np.where(np.isnat(expiry), numbers, np.nan)
        unit = _unit_by_size(column, numbers, ledger)
    elif unit == "days" and re.search("trading|bus", plain(column.heading)):
        ledger.warnings.append(f"{column.heading} is taken in calendar days, 365 to a year.")
    return np.where(np.isnan(periods), numbers / _PER_YEAR.get(unit or "", np.nan), periods)


def _drop_untimely(table: Table, timing: Timing, ledger: Ledger) -> None:
    maturity, today = timing.maturity, timing.valuation_date
    roles = [role for role in ("expiry", "maturity", "section", "symbol") if role in table.columns]

    def fault(index: int) -> str:
        if maturity[index] <= 0:
            rule = f"must come after the valuation date, {today}" if today else "must be above 0"
        elif maturity[index] > 0:
            rule = f"must be between {limits.MIN_YEARS:g} and {limits.MAX_YEARS:g} years"
        else:
            rule = "must be a date such as 2026-03-20, a number, or a period such as 3m"
        if not roles:
            return f"the expiry {rule}"
        column = table.columns[roles[0]]
        return column.fault(index, rule if column[index] else EMPTY)

    ledger.drop(maturity <= 0, "expired", fault)
    in_range = (maturity >= limits.MIN_YEARS) & (maturity <= limits.MAX_YEARS)
    ledger.drop(~in_range, "unreadable", fault)


def read_timing(
    table: Table,
    days: Days,
    from_symbols: Array | None,
    values: Values,
    choices: Choices,
    fallback: Fallback | None,
    ledger: Ledger,
) -> Timing:
    """Drops the quotes of other days and those that have expired."""
    count, column = len(table.lines), table.columns.get("maturity", table.columns.get("expiry"))
    quoted = days.quoted()
    today = choices.valuation_date if quoted is None else days.pick(quoted)
    if quoted is None and today is None:
        today = days.stated()
    expiry, lengths = days.expiries(from_symbols, today), np.full(count, np.nan)
    if column is not None and (
        "maturity" in table.columns or expiry is None or np.isnat(expiry).any()
    ):
        lengths = _stated_maturities(column, expiry, values, choices, ledger)
    if quoted is None and expiry is not None:
        implied = _days_by_subtraction(expiry, lengths, ledger)
        if implied is not None and (today is None or (implied != implied[0]).any()):
            today = days.pick(implied)
            ledger.notes.append(f"The valuation date, {today}, is an expiry less its maturity.")
    if column is None and expiry is None:
        if (only := days.single_expiry(today)) is None:
            ledger.ask("has no expiries; give --expiry DATE, or --column maturity=HEADING")
        expiry = np.full(count, only or "NaT", "M8[D]")
    elif choices.expiry is not None:
        if expiry is None:
            ledger.refuse("has maturities and no expiry dates; leave out --expiry")
        ledger.drop(expiry != np.datetime64(choices.expiry), "other_expiry")
    if today is None and expiry is not None:
        today = days.last_traded()
        if today is None and fallback and fallback.market.valuation_date:
            today = fallback.market.valuation_date
            ledger.notes.append(f"The valuation date, {today}, is from {fallback.name}.")
        if today is None:
            ledger.ask("has no date for its quotes, so it needs --valuation-date YYYY-MM-DD")
    ledger.stop_for_answers()
    if expiry is not None and today is not None:
        lengths = _years_to(table, expiry, today, lengths, days.trading, ledger)
    timing = Timing(today, expiry, lengths)
    _drop_untimely(table, timing, ledger)
    return timing
