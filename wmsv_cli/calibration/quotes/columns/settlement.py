"""Options that settle on the morning of their expiry, and so live a trading day's hours less."""

from datetime import date

import numpy as np

from wmsv_cli.arrays import Booleans
from wmsv_cli.calibration.quotes.columns.timing import Timing
from wmsv_cli.calibration.quotes.columns.trading_days import TradingDays
from wmsv_cli.calibration.quotes.headings import YES
from wmsv_cli.calibration.quotes.tables.table import Column, Table
from wmsv_cli.model.days import DAYS_A_YEAR
from wmsv_cli.tables import listings
from wmsv_cli.tables.cells import plain
from wmsv_cli.tables.symbols import third_friday

OPEN_TO_CLOSE = 6.5 / 24 / DAYS_A_YEAR
"""From 9:30 to 16:00, in years."""


def _is_monthly(expiry: date, trading: TradingDays) -> bool:
    """Until 2015 the expiry was dated the Saturday after."""
    friday = third_friday(expiry.year, expiry.month)
    days = (expiry - friday).days
    return days in (0, 1) or (days == -1 and expiry == trading.preceding(friday))


def settled_at_open(
    table: Table, roots: Column | None, timing: Timing, trading: TradingDays
) -> Booleans:
    """By a column or by the root. A maturity that is finer than whole days already shows it."""
    days = timing.maturity * DAYS_A_YEAR
    is_whole = np.abs(days - np.rint(days)) < 1e-6
    if (column := table.columns.get("settlement")) is not None:
        return np.asarray(is_whole & column.each(lambda cell: plain(cell) in ("am", *YES)))
    if roots is None or timing.expiry is None:
        return np.zeros(len(days), dtype=bool)
    is_morning = is_whole & roots.each(listings.settles_at_open)
    # Some vendors list the weeklies under the monthly root too.
    dates = filter(None, np.unique(timing.expiry[is_morning]).tolist())
    monthly = np.array([day for day in dates if _is_monthly(day, trading)], "M8[D]")
    return np.asarray(is_morning & np.isin(timing.expiry, monthly))
