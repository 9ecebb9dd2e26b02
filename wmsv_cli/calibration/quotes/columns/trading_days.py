"""The days on which a file's market was open, and so the day that its quotes are from."""

import contextlib
import re
from collections.abc import Iterable
from datetime import date, time, timedelta
from zoneinfo import ZoneInfo

from wmsv_cli.calibration.quotes.choices import Choices
from wmsv_cli.calibration.quotes.ledger import Ledger
from wmsv_cli.calibration.quotes.tables.table import Table
from wmsv_cli.model.exchanges import BusinessDays
from wmsv_cli.tables import listings
from wmsv_cli.tables.cells import plain
from wmsv_cli.tables.dates import as_instant

_NEVER_CLOSED = re.compile(r"\b(btc|eth)|-[cp]\b", re.IGNORECASE)
"""Signs of a market in coins, which trades at night and at weekends too."""
_CLOCK = re.compile(
    r"(?<![\d:+-])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)[.\d]*)? ?(?P<half>[ap]m)? ?"
    r"(?:(?P<new_york>e[sd]?t\b)|(?P<utc>z\b|utc|gmt|\+00))?"
)
_NIGHT_ENDS, _NEW_YORK_OPENS = 6 * 60, 9 * 60 + 30
"""In minutes. No exchange opens before six in its own time."""
_BUSINESS_HOURS = range(9, 18)
_DAY = timedelta(1)
_NEW_YORK = "America/New_York"
_ZONES = {
    _NEW_YORK: "NYSE XNYS CBOE XCBO NASDAQ XNAS",
    "Europe/Berlin": "EUREX XEUR XETRA XETR EURONEXT ENX ECB TARGET",
    "Europe/London": "LSE XLON",
    "Asia/Tokyo": "JPX XJPX XTKS XOSE",
    "Asia/Hong_Kong": "HKEX XHKG",
    "Asia/Kolkata": "NSE XNSE BSE XBOM",
}


def _zone_of(calendar: str | tuple[str, ...]) -> str:
    """The time zone of an exchange's calendar, or nothing if it is not known."""
    return next((zone for zone, names in _ZONES.items() if calendar in names.split()), "")


class TradingDays:
    """`name` is that of the underlying or of the symbols' root, if the file has one."""

    def __init__(self, table: Table, name: str, choices: Choices, ledger: Ledger) -> None:
        self._ledger, self._typed = ledger, choices.calendar
        self.calendar = choices.calendar or listings.calendar_of(name)
        words = " ".join(f"{column[0]} {column.heading}" for column in table.columns.values())
        self._never_closes = self.calendar == "none" or _NEVER_CLOSED.search(words) is not None
        self._is_sure = bool(self._typed) or listings.is_european(name) or self._never_closes
        is_named = self._is_sure or listings.is_ticker(name)
        self._zone = "UTC" if self._never_closes else _zone_of(self.calendar) * is_named
        is_western = not name or listings.expires_on_third_fridays(name)
        self.has_third_fridays = is_western and not self._zone.startswith("Asia")

    def in_own_time(self, stamp: str) -> str:
        """A stamp that fixes an instant, as the exchange's clock shows it. Midnight is only a date.

        Where a ticker alone suggests New York, business hours in another zone overrule it.
        """
        if not self._zone or (instant := as_instant(stamp)) is None or instant.time() == time.min:
            return stamp
        own = instant.astimezone(ZoneInfo(self._zone))
        is_abroad = instant.utcoffset() not in (timedelta(0), own.utcoffset())
        if is_abroad and instant.hour in _BUSINESS_HOURS and not self._is_sure:
            return stamp
        return f"{own:%Y-%m-%d %H:%M:%S}" + " ET" * (self._zone == _NEW_YORK)

    def preceding(self, day: date) -> date:
        """The last open day up to this one. Beyond the years that a calendar knows, the day."""
        with contextlib.suppress(ValueError):
            return day if self._never_closes else BusinessDays(self.calendar).preceding(day)
        return day

    def _is_before_open(self, stamp: str) -> bool:
        if not (clock := _CLOCK.search(plain(stamp))):
            return False
        hour, minute = int(clock["hour"]), int(clock["minute"])
        if clock["half"]:
            hour = hour % 12 + 12 * (clock["half"] == "pm")
        is_date_alone = not (hour or minute or int(clock["second"] or 0))
        if is_date_alone or clock["utc"]:  # night in UTC is day in Asia
            return False
        return 60 * hour + minute < (_NEW_YORK_OPENS if clock["new_york"] else _NIGHT_ENDS)

    def of_quotes(self, saved: date, stamps: Iterable[str], is_of_saving: bool) -> date:
        """A file saved while the market is shut holds the quotes of the last day that it was open.

        A date in a column says which day the quotes are for, and so only its hour can move it.
        """
        stamps = list(stamps)
        is_early = all(map(self._is_before_open, stamps))
        if self._never_closes or not (is_early or is_of_saving):
            return saved
        day = BusinessDays("weekdays").preceding(saved - is_early * _DAY)
        clock = _CLOCK.search(plain(stamps[0]))
        if self._typed or (clock and clock["new_york"]):  # else the exchange is only a guess
            day = self.preceding(day)
        if day != saved:
            why = (
                "a weekend"
                if saved.weekday() > 4
                else "before the open"
                if is_early
                else "a holiday"
            )
            self._ledger.notes.append(
                f"The file is dated {saved}, {why}, so its quotes are taken as those of {day:%A} "
                f"{day}; --valuation-date overrides that."
            )
        return day
