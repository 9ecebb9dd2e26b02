"""What each column of a blotter holds: a key of the trades, a fact of a position, or a tag."""

import difflib
import functools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from wmsv_cli.config.blotter.words import (
    contract_in,
    kind_in,
    right_in,
    side_in,
    speaks_of_an_option,
    squeezed,
    style_in,
    words_of,
)
from wmsv_cli.model.calendars import Rule
from wmsv_cli.model.record import suggestion
from wmsv_cli.model.values import is_list, word
from wmsv_cli.products.registry import PRODUCTS
from wmsv_cli.products.tags import names_a_currency
from wmsv_cli.tables.cells import is_missing, plain
from wmsv_cli.tables.numbers import is_number

Key = tuple[str, ...]
"""A key of an option, such as ("strike",), or one inside it, such as ("dates", "every")."""


def _any(_: str) -> bool:
    return True


def _is_a_type(cell: str) -> bool:
    return word(cell) in PRODUCTS or not (kind_in(cell) is None or re.search(r"\d", cell))


def _is_no_price(cell: str) -> bool:
    return not re.fullmatch(r"[$€£]?[\d,.]*[.,]\d+", cell)


def _is_a_side_in_words(cell: str) -> bool:
    return side_in(cell) is not None and not is_number(cell)


_HELD = "(?:trade|net|signed|open|current|total|position|number|num|no)?"
_UNDERLYING = "(?:underlying|underlier|underlyer|undl?)"
_HEADINGS: tuple[tuple[str, str, Callable[[str], object]], ...] = (
    ("right", "callput|putcall|cp|pc", _any),
    ("right", "(?:call|put)or(?:call|put)|(?:cp|pc)flag|opt(?:ion)?(?:type|right)|side", right_in),
    ("type", "product|producttype|tradetype|instrument", _is_a_type),
    ("asset_class", "(?:security|sec|asset|instrument|contract)(?:type|class|category)", kind_in),
    ("maturity", "expiry|expiration|(?:expiry|expiration|maturity)date", _any),
    ("maturity", "(?:exp|expir|expire|expiry|mat)(?:date|dt|day)?|expires|lasttradingday", _any),
    ("strike", "(?:option)?strike(?:price|px|level)?|exerciseprice", _any),
    *((key, f"{key}(?:price|level|barrier)", _any) for key in ("barrier", "lower", "upper")),
    ("initial", "initial(?:price|level|spot|fixing)", _any),
    ("notional", f"{_HELD}(?:notional|nominal)(?:amount|amt|value)?", _any),
    (
        "side",
        "(?:(?:trade|position|our)?side|b(?:uy)?(?:or)?s(?:ell)?|l(?:ong)?(?:or)?s(?:hort)?"
        "|sellbuy|shortlong|boughtsold)(?:flag|indicator|ind|code)?",
        _any,
    ),
    ("side", "(?:trade|position)?(?:direction|dir|way)", side_in),
    (
        "side",
        "(?:trade|order|transaction|trans|position)?(?:action|type|code)|position",
        _is_a_side_in_words,
    ),
    ("quantity", f"{_HELD}(?:quantity|qty)(?:held|owned)?", lambda cell: plain(cell) != "price"),
    ("quantity", f"{_HELD}(?:position|pos|size|shares|units|contracts|lots)(?:held)?", is_number),
    ("multiplier", "(?:contract|option)?(?:multiplier|mult)", _any),
    ("multiplier", "(?:contract|lot)size|sharespercontract|pointvalue", is_number),
    ("style", "(?:exercise|exer|ex|option)style|americaneuropean", _any),
    ("style", "(?:contract)?style|(?:exercise|exer|ex|option)(?:type)?|ae", style_in),
    ("symbol", "symbol|sym", _any),
    ("symbol", "(?:occ|osi|option|contract|local|security|instrument)(?:symbol|code)|occ", _any),
    ("symbol", "(?:financial)?instrument|contract|security|option|position", contract_in),
    ("underlying", f"{_UNDERLYING}(?:symbol|ticker|code)?", _is_no_price),
    ("underlying", "ticker(?:symbol)?|root(?:symbol)?|stock", _is_no_price),
    ("underlying", f"{_UNDERLYING}(?:name|asset|index|security|stock)", _is_no_price),
    ("description", ".*(?:symbol|code|description|desc|instrument|contract|name)", contract_in),
    ("description", "(?:security)?(?:description|desc)", speaks_of_an_option),
    ("trade_date", "(?:traded?|dealt?|execution)(?:date|dt|on)", _any),
    ("trade_date", "(?:open|purchase)date|date(?:acquired|opened)|acquired", _any),
    ("premium", "(?:total|net)?premium(?:paid|amount|amt)?", _any),
    ("unit_premium", "(?:trade|opening|cost|purchase|entry|fill|avg|average)price|pricepaid", _any),
    ("cost", "costbasis(?:total|money)?|totalcost", _any),
    ("unit_mark", "markprice", _any),
    ("market_value", "(?:market|mkt|current|position)(?:value|val)", _any),
)
"""For each role in turn: a heading's words when joined, and what one of its cells must be."""
FACTS = (
    *("symbol", "description", "asset_class", "quantity", "multiplier", "side", "style"),
    *("unit_premium", "cost", "unit_mark", "market_value"),
)
"""The roles that are no key of a trade, from which `positions` works its keys out."""
_BY_WORDS_ALONE = ("underlying", "trade_date", "premium")
_NEVER_TAGS = re.compile("|".join(_HEADINGS[row][1] for row in (0, 2, 4)))
"""Every other heading that is not a key's own name comes back as a tag, even if it is read."""
_CHANGES_NO_VALUE = {*FACTS[-4:], "description", "asset_class", "trade_date", "premium"}

_CURRENCIES = "usd|eur|gbp|chf|jpy|inr|cad|aud|hkd|sek|cny|krw"
_FILLERS = re.compile(rf"{_CURRENCIES}|of|in|the|primary")
_UNIT = re.compile(r"[(\[](.*?)[)\]]\s*$|(%)\s*$")
_PLAIN_UNITS = re.compile(rf"|[$€£¥₹#]|{_CURRENCIES}|ccy|y|yrs?|years?|date|points|pts")
_SIZES = re.compile(
    r"quantity|qty|positions?|size|units|amount|amt|nominal|notional|notl|lots|contracts|shares"
    r"|holdings?|face|principal|volume|exposure|balance|anzahl|menge|stück|quantité|cantidad"
)
_LABELS = {"id", "ref", "key", "date"}
"""With one of these, a heading such as `Position ID` is no size."""
_TERMS = re.compile(
    r"strike|barrier|buffer|gearing|leverage|participation|coupon|call|callable|noncall|autocall"
    r"|trigger|lag|cap|floor|rebate|protection|knock|knockin|knockout|ki|ko|funding|memory|quanto"
    r"|averaging|lockout|redemption|stepdown|step|multiplier|corridor"
)
_STARTS = re.compile(r"start|effective|observation|obs|fixing|frequency|freq")
"""Terms only of a trade with dates."""
_QUALIFIERS = re.compile(
    r"non|no|is|has|issuer|payment|pay|settlement|settle|period|level|pct|percent|rate|dates?|days"
    r"|months|type|frequency|freq|spread|bps?|first|out|up|down|upside|downside|amount|price|flag"
)
_NOTHING = re.compile(r"0*\.?0*%?|no?|false")
_MISSPELT = 0.85
"""The likeness at which `notinal` is close to `notional`, and `trader` or `market` to no key."""


class Column(NamedTuple):
    position: int
    heading: str
    key: Key
    unit: str = ""
    is_echoed: bool = False
    """Whether it comes back as a tag although it is read."""
    is_settled: bool = False
    """Whether the user has said what it holds."""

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


@functools.cache
def _keys() -> dict[str, Key]:
    own = {name for product in PRODUCTS.values() for name in product.model_fields}
    own -= {"quantity", "ticker", "reason", *_BY_WORDS_ALONE}
    of_rules = {field.alias or name for name, field in Rule.model_fields.items()}
    return {squeezed(k): ("dates", k) for k in of_rules} | {squeezed(k): (k,) for k in own}


def _split(heading: str) -> tuple[str, str]:
    """A heading without its unit, and the unit."""
    unit = _UNIT.search(heading)
    return (heading[: unit.start()], plain(unit[1] or unit[2] or "")) if unit else (heading, "")


def _by_its_name(position: int, heading: str) -> Column:
    outer, dot, inner = heading.partition(".")
    if dot and inner and (key := _keys().get(squeezed(outer), ())) and len(key) == 1:
        rest = (inner,) if key == ("tags",) else inner.split(".")
        inside = (plain(k) if key[0].endswith("dates") else k for k in rest)
        return Column(position, heading, (*key, *inside), is_settled=True)
    name, unit = _split(heading)
    if (key := _keys().get(squeezed(name), ())) and key != ("tags",):
        return Column(position, heading, key, unit)
    return Column(position, heading, ("tags", heading))


def _words(heading: str) -> list[str]:
    return [each for each in words_of(heading) if not _FILLERS.fullmatch(each)]


@functools.lru_cache(maxsize=4096)
def _rows_matching(heading: str) -> frozenset[int]:
    """The rows of `_HEADINGS`. Text in brackets must be a plain unit, or say the same again."""
    name, unit = _split(heading)

    def matching(text: str) -> set[int]:
        joined = "".join(_words(text))
        return {i for i, row in enumerate(_HEADINGS) if re.fullmatch(row[1], joined)}

    rows = matching(name)
    if _PLAIN_UNITS.fullmatch(unit):
        return frozenset(rows)
    roles = {_HEADINGS[row][0] for row in matching(unit)}
    return frozenset(row for row in rows if _HEADINGS[row][0] in roles)


def chosen_roles(value: Any) -> dict[str, str]:
    """The role of each heading, from `{role: heading}` or texts `ROLE=HEADING`."""
    if isinstance(value, Mapping):
        pairs = [(r, h) for r, each in value.items() for h in (each if is_list(each) else [each])]
    else:
        pairs = [str(text).partition("=")[::2] for text in (value if is_list(value) else [value])]
    roles = ["tag", *FACTS, *_BY_WORDS_ALONE, *(key[-1] for key in _keys().values())]
    for role, heading in pairs:
        if not heading:
            raise ValueError(f"must be ROLE=HEADING, such as quantity=Amount (got {role})")
        if word(role) not in roles:
            raise ValueError(f"{role} is no role; {suggestion(str(role), roles)}")
    return {str(heading).strip(): str(word(role)) for role, heading in pairs}


def _chosen(column: Column, roles: Mapping[str, str]) -> Column:
    role = next((r for heading, r in roles.items() if plain(heading) == plain(column.heading)), "")
    if not role:
        return column
    key = ("tags", column.heading) if role == "tag" else _keys().get(squeezed(role), (role,))
    unit = "%" * (_split(column.heading)[1] == "%")
    return column._replace(key=key, unit=unit, is_echoed=role != "tag", is_settled=True)


def columns_of(
    headings: Sequence[str], roles: Mapping[str, str], rows: Sequence[Sequence[str]] = ()
) -> list[Column]:
    """The columns that have a heading. The `Unnamed: 0` that pandas writes is none.

    A key's own name comes first, and then `_HEADINGS`, as far as the `rows` bear them out.
    """
    named = ((i, text.strip()) for i, text in enumerate(headings))
    columns = [
        _chosen(_by_its_name(i, text), roles)
        for i, text in named
        if text and not text.startswith("Unnamed: ")
    ]
    if all(column.key != ("dates", "every") for column in columns):  # then they are prices
        columns = [
            c._replace(key=("tags", c.heading)) if c.key[1:] in (("open",), ("closed",)) else c
            for c in columns
        ]
    for row, (role, _, fits) in enumerate(_HEADINGS):
        taken = {column.key for column in columns}
        found = [
            column
            for column in columns
            if column.is_tag and not column.is_settled and row in _rows_matching(column.heading)
            if not rows or any(map(fits, cells_under(column, rows)))
        ]
        if (role,) in taken or (role == "quantity" and ("notional",) in taken and len(found) > 1):
            continue
        for column in found[:1] if role in _CHANGES_NO_VALUE else found:
            is_echoed = role == "symbol" or not _NEVER_TAGS.fullmatch(squeezed(column.heading))
            columns[columns.index(column)] = column._replace(key=(role,), is_echoed=is_echoed)
    return columns


def cells_under(column: Column, rows: Sequence[Sequence[str]]) -> list[str]:
    """A column's cells that are not empty."""
    cells = (row[column.position] for row in rows if column.position < len(row))
    return [cell for cell in cells if cell and (cell.startswith("#") or not is_missing(cell))]


def is_header(cells: Sequence[str], roles: Mapping[str, str]) -> bool:
    """Whether it has a column that says what each trade is, and one more that is read."""
    keys = {column.key[0] for column in columns_of(cells, roles) if not column.is_tag}
    is_sized = keys & {"quantity", "notional"}
    return len(keys) > 1 and bool({"type", "symbol"} & keys or ("underlying" in keys and is_sized))


def _unread(column: Column, keys: set[str], cells: Sequence[str]) -> str | None:
    """What a tag seems to hold, if that would change a value."""
    words, remedy = _words(column.heading), ""
    if not keys & {"notional", "vega_notional", "quantity"} and any(map(is_number, cells)):
        is_close = difflib.get_close_matches("".join(words), ["notional", "quantity"], 1, _MISSPELT)
        if (is_close or any(map(_SIZES.fullmatch, words))) and not _LABELS.intersection(words):
            remedy = "could be each trade's size, which no other column gives. If it counts whole "
            remedy += "units, add --column 'quantity={}'"
    are_sides = all(_is_a_side_in_words(cell) and len(cell) > 2 for cell in cells)
    if "side" not in keys and are_sides and -1 in map(side_in, cells):
        remedy = "could be each trade's side. If it is the holder's, add --column 'side={}'"
    terms = [w for w in words if _TERMS.fullmatch(w) or ("dates" in keys and _STARTS.fullmatch(w))]
    is_a_term = terms and all(w in terms or _QUALIFIERS.fullmatch(w) for w in words)
    if is_a_term and not all(_NOTHING.fullmatch(plain(cell)) for cell in cells):
        remedy = "seems to state a term, but is no key of a product. If it is one under another "
        remedy += "name, add --column 'KEY={}'"
    return remedy.replace("{}", column.heading) or None


def faults_of(
    columns: Sequence[Column], rows: Sequence[Sequence[str]]
) -> Iterator[tuple[Column, str]]:
    """What makes the headings unreadable, or leaves a trade's value in doubt."""
    first, keys = dict[Key, Column](), {column.key[0] for column in columns}
    for column in columns:
        to_tag = f"--column 'tag={column.heading}'"
        if (earlier := first.setdefault(column.key, column)) is not column:
            yield column, f"means the same as column {earlier.letters}; keep one, or add {to_tag}"
        if column.unit != "%" and not _PLAIN_UNITS.fullmatch(column.unit):
            yield column, "has a unit that is not known; write whole values, and leave it out"
        is_open = column.is_tag and not column.is_settled
        if is_open and (doubt := _unread(column, keys, cells_under(column, rows))):
            yield column, f"{doubt}; if it changes no value, {to_tag}"


def changes_no_value(column: Column) -> bool:
    """Whether nothing reads it, so that the report should say so."""
    return column.is_tag and not column.is_settled and not names_a_currency(column.heading)


def doubts_about(columns: Sequence[Column]) -> Iterator[tuple[Column, str]]:
    """The tags that may be misspelt keys."""
    given = {column.key for column in columns}
    absent = {name: key[-1] for name, key in _keys().items() if key not in (*given, ("tags",))}
    for column in filter(changes_no_value, columns):
        name = squeezed(column.heading)
        if name not in absent and (close := difflib.get_close_matches(name, absent, 1, _MISSPELT)):
            yield column, f"is only a tag; did you mean {absent[close[0]]}?"
