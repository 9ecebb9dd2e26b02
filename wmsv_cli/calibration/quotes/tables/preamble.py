"""Facts that stand above the table, such as `Last: 4697.24` or `Date: January 7, 2024`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from wmsv_cli.calibration.quotes.headings import meaning_of
from wmsv_cli.tables.cells import plain
from wmsv_cli.tables.dates import dates_within
from wmsv_cli.tables.numbers import is_number

_LABELLED = re.compile(
    r"([a-z][a-z0 _.()%-]{0,40}?) ?([:= ]) *([$€£₹]?[+-]?\d[\d.,']*\d? ?%?)(?![\w/:-])"
)
_SPOT = ("spot", "underlying_price", "last", "price")
_LONGEST, _STAMP = 1000, len(" 12:30:00.000000000+00:00") + 5


@dataclass
class Preamble:
    """Each fact as the text of its cell."""

    numbers: dict[str, str] = field(default_factory=dict)
    """By role: `spot`, `rate` and `dividend_yield`."""
    valuation_date: str | None = None
    time_of_day: str = ""
    """The text that follows the valuation date."""
    expiry: str | None = None


def _pairs(rows: list[list[str]]) -> Iterator[tuple[str, str]]:
    """Labels with the number that follows in their cell, in the next cell or in the cell below."""
    for cells, below in zip(rows, [*rows[1:], []], strict=False):
        for index, cell in enumerate(cells):
            for label, separator, value in _LABELLED.findall(plain(cell[:_LONGEST])):
                word = label.split()[-1]
                is_prose = len(word) == 1 or (value.strip("., ").isdigit() and word != "spot")
                if separator != " " or not is_prose:
                    yield label, value
            beside = next((other for other in cells[index + 1 : index + 4] if other), "")
            numbers = [c for c in (beside, *below[index : index + 1]) if is_number(c)]
            if numbers and len(cell) > (index > 0) and not re.search(r"\d\d", cell):
                yield cell, numbers[0]


def _role(label: str) -> str | None:
    """Of the longest ending that has one, so that `SPX spot` is a spot."""
    words = label.split()
    if re.search(r"prev|prior|change|chg|high|low|open|size|theo", plain(label)):
        return None
    endings = (" ".join(words[start:]) for start in range(len(words)))
    return next((role for ending in endings if (role := meaning_of(ending).role)), None)


def read_preamble(rows: list[list[str]]) -> Preamble:
    facts, labelled = Preamble(), dict[str | None, str]()
    for label, value in _pairs(rows):
        percent = "%" if "%" in label and "%" not in value else ""
        labelled.setdefault(_role(label), value.rstrip("., ") + percent)
    facts.numbers = {
        role: labelled[role] for role in ("rate", "dividend_yield") if role in labelled
    }
    # A ticker line has no labels: a name, its price and the signed change.
    tickers = (
        cells[1]
        for cells in rows
        if len(cells) > 2 and not is_number(cells[0]) and all(map(is_number, cells[1:3]))
        if re.match(r"[+-]|0", cells[2]) or "(" in cells[0]
    )
    if spot := next((labelled[role] for role in _SPOT if role in labelled), next(tickers, None)):
        facts.numbers["spot"] = spot

    dates = [found for cells in rows for found in dates_within("  ".join(cells))]
    expiries = [day for words, day in dates if re.search(r"\b(exp(ir\w*)?|maturity)\b", words)]
    others = [(words, day) for words, day in dates if day not in expiries]
    stated = [day for words, day in others if re.search(r"valuation|as.?of|quote|trade", words)]
    facts.expiry = next(iter(expiries), None)
    facts.valuation_date = next(iter(stated + [day for _, day in others]), None)
    if facts.valuation_date is not None:
        lines = (plain("  ".join(cells)).partition(facts.valuation_date)[2] for cells in rows)
        facts.time_of_day = next(filter(None, lines), "")[:_STAMP]
    return facts
