"""What each column of a blotter holds: a key of the options, a key of their schedule, or a tag."""

import difflib
import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wmsv_cli.model.calendars import Rule
from wmsv_cli.products.registry import PRODUCTS
from wmsv_cli.tables.cells import plain

Key = tuple[str, ...]
"""A key of an option, such as ("strike",), or one inside it, such as ("dates", "every")."""

_OTHER_NAMES = {
    "type": "product producttype tradetype instrument",
    "maturity": "expiry expiration expirydate expirationdate maturitydate",
    "right": "callput putcall cp pc",
}
"""Only for keys that a trade cannot lack, and only where no column has the key's own name."""
_SIZES = re.compile(r"quantity|qty|position|size|units|amount|nominal|lots|contracts")
_UNIT = re.compile(r"[(\[](.*?)[)\]]\s*$|(%)\s*$")
_PLAIN_UNITS = re.compile(r"|[$€£¥₹]|usd|eur|gbp|chf|jpy|inr|ccy|y|yrs?|years?|date|points|pts")
_MISSPELT = 0.85
"""The likeness at which `notinal` is close to `notional`, and `trader` or `market` to no key."""


class Column(NamedTuple):
    position: int
    heading: str
    key: Key
    unit: str = ""

    @property
    def is_tag(self) -> bool:
        return self.key[0] == "tags" and len(self.key) == 2

    @property
    def letters(self) -> str:
        """As a spreadsheet names it."""
        letters, number = "", self.position + 1
        while number:
            number, place = divmod(number - 1, 26)
            letters = chr(ord("A") + place) + letters
        return letters


def squeezed(text: str) -> str:
    """Letters and digits alone, so that `Vol Strike`, `VolStrike` and `vol_strike` are the same."""
    return re.sub(r"[\W_]+", "", plain(text))


@functools.cache
def _keys() -> dict[str, Key]:
    own = {name for product in PRODUCTS.values() for name in product.model_fields} - {"quantity"}
    of_rules = {field.alias or name for name, field in Rule.model_fields.items()}
    return {squeezed(k): ("dates", k) for k in of_rules} | {squeezed(k): (k,) for k in own}


def _column(position: int, heading: str) -> Column:
    outer, dot, inner = heading.partition(".")
    if dot and inner and (key := _keys().get(squeezed(outer), ())) and len(key) == 1:
        rest = (inner,) if key == ("tags",) else inner.split(".")
        is_rule = key[0].endswith("dates")
        return Column(position, heading, (*key, *(plain(k) if is_rule else k for k in rest)))
    unit = _UNIT.search(heading)
    key = _keys().get(squeezed(heading[: unit.start()] if unit else heading), ())
    if key and key != ("tags",):
        return Column(position, heading, key, plain(unit[1] or unit[2] or "") if unit else "")
    return Column(position, heading, ("tags", heading))


def columns_of(headings: Sequence[str]) -> list[Column]:
    """The columns that have a heading. The `Unnamed: 0` that pandas writes is none."""
    named = ((i, text.strip()) for i, text in enumerate(headings))
    columns = [_column(i, text) for i, text in named if text and not text.startswith("Unnamed: ")]
    for key, names in _OTHER_NAMES.items():
        others = [c for c in columns if c.is_tag and squeezed(c.heading) in names.split()]
        if len(others) == 1 and all(column.key != (key,) for column in columns):
            columns[columns.index(others[0])] = others[0]._replace(key=(key,))
    return columns


def is_header(cells: Sequence[str]) -> bool:
    keys = {column.key for column in columns_of(cells) if not column.is_tag}
    return ("type",) in keys and len(keys) > 1


def faults_of(columns: Sequence[Column]) -> Iterator[tuple[Column, str]]:
    """What makes the headings unreadable."""
    first: dict[Key, Column] = {}
    for column in columns:
        if (earlier := first.setdefault(column.key, column)) is not column:
            yield column, f"means the same as column {earlier.letters}; keep one, or rename it"
        if column.unit != "%" and not _PLAIN_UNITS.fullmatch(column.unit):
            yield column, "has a unit that is not known; write whole values, and leave it out"


def doubts_about(columns: Sequence[Column]) -> Iterator[tuple[Column, str]]:
    """The tags that may have been meant as terms."""
    given = {column.key for column in columns}
    absent = {name: key[-1] for name, key in _keys().items() if key not in (*given, ("tags",))}
    for column in (column for column in columns if column.is_tag and "." not in column.heading):
        name = squeezed(column.heading)
        if _SIZES.fullmatch(name) and "notional" in absent:
            yield column, "is only a tag, so each trade is one unit; if not, head it notional"
        elif name in ("multiplier", "contractsize"):
            yield column, "is only a tag; the notional must include it"
        elif close := difflib.get_close_matches(name, absent, 1, _MISSPELT):
            yield column, f"is only a tag; did you mean {absent[close[0]]}?"
