"""What a file says, or only suggests, about early exercise."""

import re
from dataclasses import dataclass

import numpy as np

from wmsv_cli.arrays import Booleans
from wmsv_cli.calibration.quotes.choices import Choices
from wmsv_cli.calibration.quotes.headings import style_of
from wmsv_cli.calibration.quotes.ledger import Ledger
from wmsv_cli.calibration.quotes.tables.table import Table
from wmsv_cli.tables import listings
from wmsv_cli.tables.cells import plain


@dataclass(frozen=True)
class Style:
    is_american: Booleans
    is_sure: bool
    """If not, the prices may overrule it."""
    source: str = ""


def _is_on_index(table: Table) -> bool:
    """By the lines above the table, or by the rights CE and PE, whose E is for European."""
    above = plain(" ".join(cell for cells in table.preamble for cell in cells))
    if re.search(r"\bindex\b", above) and not re.search(r"\b(etf|fund|trust|oex)\b", above):
        return True
    return "right" in table.columns and plain(table.columns["right"][0]) in ("ce", "pe")


def read_style(table: Table, name: str, choices: Choices, ledger: Ledger) -> Style:
    """`name` is that of the underlying or of the symbols' root, if the file has one."""
    every = np.ones(len(table.lines), dtype=bool)
    if choices.exercise is not None:
        return Style(every & (choices.exercise == "american"), True, "--exercise")
    if (column := table.columns.get("exercise")) is not None:
        styles = column.each(style_of, "U8")
        american, european = (ledger.kept & (styles == s) for s in ("american", "european"))
        if american.any() or european.any():
            american |= ledger.kept & ~european & (american.sum() > european.sum())
            return Style(american, True, f"the column {column.heading}")
    is_stock = listings.is_ticker(name) and not (listings.is_european(name) or _is_on_index(table))
    return Style(every & is_stock, False, f"the name {name}")
