"""Finding the header of a list of quotes, and which column holds what."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import TypeAlias

from wmsv_cli.calibration.quotes.choices import Choices
from wmsv_cli.calibration.quotes.headings import (
    NO,
    QUOTED,
    ROW_STAMP,
    YES,
    Meaning,
    are_codes,
    meaning_of,
    side_named,
    sign_of,
    style_of,
)
from wmsv_cli.calibration.quotes.tables.agreement import agree
from wmsv_cli.errors import InputError
from wmsv_cli.tables.cells import is_missing, plain
from wmsv_cli.tables.dates import is_date
from wmsv_cli.tables.numbers import as_number, is_number
from wmsv_cli.tables.sheet import Sheet
from wmsv_cli.tables.symbols import contract_of

_SAMPLE_ROWS = 30
_NEVER_GUESSED = ("strike", "maturity", "expiry", "implied_vol", "price", "rate", "weight")
_PER_SIDE = ("right", "bid", "ask", "price", "last")
_ASSIGNED = -1
_VOLATILITIES = ("implied_vol", "bid_vol", "ask_vol")


@dataclass(frozen=True)
class Heading:
    index: int
    text: str
    meaning: Meaning
    sample: tuple[str, ...] = ()
    """The first cells under it that are not missing."""

    @property
    def is_assigned(self) -> bool:
        """Whether --column gave it its role."""
        return self.meaning.rank == _ASSIGNED


Roles: TypeAlias = dict[str, Heading]


@dataclass(frozen=True)
class Layout:
    """`sides` has the columns of the `call` and the `put`, or under None those of each row."""

    position: int
    """Of the header, in the sheet's head."""
    headings: list[Heading]
    sides: dict[str | None, Roles]
    guessed_sides: bool = False
    """Whether only their order tells the calls from the puts."""


def _mostly(sample: tuple[str, ...], test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def _is_constant(sample: tuple[str, ...]) -> bool:
    return len(sample) > 5 and len(set(sample)) == 1


def _is_level(sample: tuple[str, ...]) -> bool:
    """A price that is the same at every strike, and is no mere tick, is the underlying's."""
    return _is_constant(sample) and is_number(sample[0]) and as_number(sample[0]) > 5


def _holds_styles(heading: Heading) -> bool:
    """A lone A or E may be an exchange's code, so letters need a heading that suggests a style."""
    sample, suggests = heading.sample, re.search("exer|style|model", plain(heading.text))
    return bool(sample) and all(map(style_of, sample)) and bool(suggests or len(sample[0]) > 4)


def _by_content(heading: Heading) -> str | None:
    """The role, where the cells say more than the heading does."""
    role, sample = heading.meaning.role, heading.sample
    if heading.is_assigned and role not in ("maturity", "expiry"):
        return role
    if _mostly(sample, contract_of):
        return "symbol"
    if _holds_styles(heading) or (role == "exercise" and _mostly(sample, style_of)):
        return "exercise"
    if sample and set(map(plain, sample)) <= {"am", "pm"}:
        return "settlement"
    is_flag = set(map(plain, sample)) <= {*YES, *NO}
    if role == "exercise" or (role in ("settlement", "adjusted") and not is_flag):
        role = None
    numeric, dated = _mostly(sample, is_number), _mostly(sample, is_date)
    if (
        role == "price"
        and heading.meaning.side
        and sample
        and set(map(plain, sample)) <= {*YES, *NO}
    ):
        return "right"
    if role in ("price", "last") and not heading.meaning.side and _is_level(sample):
        return "underlying_price"
    if heading.text == "k" and any(cell.startswith("-") for cell in sample):
        return "moneyness"
    if role in ("maturity", "expiry"):
        if plain(heading.text) == "time" and not heading.is_assigned and not numeric:
            return "last_trade" if dated else None
        return "expiry" if dated else "maturity"
    if role in ("valuation_date", "last_trade"):
        return role if dated else None
    if role is None and dated and not numeric:
        return "other_dates"
    if role == "right":
        is_coded = are_codes(sample) and (heading.meaning.rank == 0 or len(set(sample)) == 2)
        return role if _mostly(sample, sign_of) or is_coded or not sample else None
    if role is None and not numeric and all(map(sign_of, sample)):  # a lone C may be an exchange
        return (
            "right" if len(set(map(sign_of, sample))) > 1 or len("".join(sample[:1])) > 2 else None
        )
    if role == "underlying_price" and sample and not numeric:
        return "underlying"
    if role == "underlying":
        repeats = 2 * len(set(sample)) <= len(sample) + 1
        return role if repeats and not any(re.search(r"(\d\D*){4}", c) for c in sample) else None
    if role == "spot" and plain(heading.text) == "index":  # a data frame's row numbers
        return role if len(set(sample)) == 1 < len(sample) else None
    return None if role == "price" and heading.meaning.side and not numeric else role


def _in_role(meaning: Meaning, role: str | None) -> Meaning:
    if role == "right" and meaning.side:
        return Meaning(role, unit=meaning.side)
    if role == "underlying_price" and meaning.role in QUOTED:
        return Meaning(role, rank=9)
    return meaning._replace(role=role)


def _role_named(cell: str, choices: Choices) -> str | None:
    """By --column, or else by the heading's words."""
    assigned = (role for (role, _), text in choices.column.items() if plain(text) == plain(cell))
    return next(assigned, None) or meaning_of(cell).role


def continues_header(sheet: Sheet, position: int, choices: Choices) -> bool:
    """Whether this row is the lower of a header's two, as `Bid` is under a merged `Calls`."""
    if not 0 < position < len(sheet.head):
        return False
    above, cells = (row for _, row in sheet.head[position - 1 : position + 1])
    upper, lower = ({_role_named(cell, choices) for cell in row} for row in (above, cells))
    is_split = "strike" in upper - lower and not lower.isdisjoint(QUOTED)
    return is_split and not re.search(r"\d", "".join(cells))


def _two_rows_as_one(above: list[str], cells: list[str], choices: Choices) -> list[str]:
    header, merged = [], ""
    for upper, lower in zip_longest(above, cells, fillvalue=""):
        merged = upper or merged
        readings = (f"{merged} {lower}".strip(), lower, upper) if lower else (upper,)
        header.append(next((t for t in readings if _role_named(t, choices)), lower or upper))
    return header


def headings_at(sheet: Sheet, position: int, choices: Choices) -> list[Heading]:
    """A row of the head read as a header, with the units in the row below it, if it has them."""
    header = sheet.head[position][1]
    if continues_header(sheet, position, choices):
        header = _two_rows_as_one(sheet.head[position - 1][1], header, choices)
    below = [cells for _, cells in sheet.head[position + 1 : position + 1 + _SAMPLE_ROWS]]
    units: list[str] = []
    if below and not re.search(r"\d", "".join(below[0])):
        units = below.pop(0)
    if below and all(
        len(cells) == len(header) + 1 and cells[0] == str(number) and cells[-1]
        for number, cells in enumerate(below, 1)
    ):
        header = ["", *header]  # R gives its row names no heading
    assigned = {plain(text): key for key, text in choices.column.items()}
    headings = []
    for index, text in enumerate(header):
        meaning = meaning_of(text)
        if meaning.unit is None and index < len(units):
            meaning = meaning._replace(unit=meaning_of(units[index]).unit)
        if plain(text) in assigned:
            meaning = Meaning(*assigned[plain(text)], meaning.unit, _ASSIGNED)
        cells = (row[index] for row in below if index < len(row) and row != header)
        heading = Heading(index, text, meaning, tuple(c for c in cells if not is_missing(c)))
        headings.append(replace(heading, meaning=_in_role(meaning, _by_content(heading))))
    return headings


def _best(candidates: list[Heading]) -> list[Heading]:
    def order(heading: Heading) -> tuple[bool, int]:
        return not heading.sample and not heading.is_assigned, heading.meaning.rank

    return [heading for heading in candidates if order(heading) == min(map(order, candidates))]


def _one(role: str, candidates: list[Heading], where: str) -> Heading:
    """Of columns that agree, one in days is the surest of its unit and the least rounded."""
    first, *others = sorted(
        _best(candidates), key=lambda h: (h.meaning.suffixes, h.meaning.unit != "days")
    )
    for other in others:
        rivals = other.meaning.suffixes == first.meaning.suffixes
        if rivals and role in _NEVER_GUESSED and not agree(role, first.sample, other.sample):
            remedy = f"choose with --column {role}=HEADING"
            raise InputError(
                f"{where}: the columns {first.text} and {other.text} both give the {role}; "
                + ("rename one" if plain(first.text) == plain(other.text) else remedy)
            )
    return first


def _side_by_side(found: dict[str, list[Heading]], above: list[str]) -> bool:
    """Whether quotes are repeated for a call and a put, though their headings do not say so."""
    pairs = [_best(found[role]) for role in QUOTED if role in found]
    pairs = [pair for pair in pairs if len(pair) == 2]
    if not pairs or len(found.get("right", ())) == 1:
        return False
    left, right = pairs[0]
    mirrored = any(left.index < strike.index < right.index for strike in found.get("strike", ()))
    captioned = {"call", "put"} <= set(map(side_named, above))
    if len(found.get("symbol", ())) == 1:
        return mirrored or captioned
    return len(pairs) > 1 or "symbol" in found or mirrored or captioned


def _without_side(headings: list[Heading]) -> list[Heading]:
    return [heading for heading in headings if heading.meaning.side is None]


def _named_sides(found: dict[str, list[Heading]], where: str) -> dict[str | None, Roles]:
    """The columns of each side that headings such as `call_bid` speak of."""
    sides: dict[str | None, Roles] = {}
    for side in ("call", "put"):
        own = {role: [h for h in all_ if h.meaning.side == side] for role, all_ in found.items()}
        if any(own.get(role) for role in QUOTED):
            shared = {r: _without_side(all_) for r, all_ in found.items() if r not in _PER_SIDE}
            usable = {role: own[role] or shared.get(role) for role in found}
            sides[side] = {role: _one(role, cs, where) for role, cs in usable.items() if cs}
    # One volatility for a row is a plain list, whatever prices were worked out beside it.
    is_plain = _without_side(found.get("implied_vol", [])) and not any(
        "bid" in roles or roles["implied_vol"].meaning.side for roles in sides.values()
    )
    return {} if is_plain else sides


def _is_no_smile(heading: Heading) -> bool:
    """Beside prices, `Vol` may be the volume, and `Volatility` the underlying's own."""
    if heading.is_assigned or re.search(r"i\.?v|imp", plain(heading.text)):
        return False
    counts = all(re.fullmatch(r"\d+(,\d{3})*", cell) for cell in heading.sample)
    return _is_constant(heading.sample) or (counts and heading.meaning.unit is None)


def _without_date_parts(headings: list[Heading]) -> list[Heading]:
    """An `exp_year` of 2026, and the `exp_month` beside it, are no lengths of time."""
    parts = [
        heading
        for heading in headings
        if heading.meaning.role == "maturity"
        and not heading.is_assigned
        and re.search(r"(year|month|day)$", plain(heading.text))
    ]
    dated = any(_mostly(part.sample, re.compile(r"(19|20)\d\d").fullmatch) for part in parts)
    return [heading for heading in headings if not (dated and heading in parts)]


def list_layout(sheet: Sheet, position: int, headings: list[Heading]) -> Layout | None:
    """The layout under these headings, if they name a contract and a quote."""
    found: dict[str, list[Heading]] = defaultdict(list)
    filled = Counter(heading.meaning.role for heading in headings if heading.sample)
    prices = max(filled[role] for role in ("bid", "price", "last"))
    has_prices = prices > (0 if filled["right"] or filled["symbol"] else 1)
    for heading in _without_date_parts(headings):
        role = heading.meaning.role
        if (role, heading.meaning.rank) == ROW_STAMP and not filled["bid"]:
            role = _by_content(replace(heading, meaning=Meaning(None)))  # it dates only a chain
        if role and not (has_prices and role in _VOLATILITIES and _is_no_smile(heading)):
            found[role].append(heading)
    if not found.keys() & {"strike", "moneyness", "symbol"} or not found.keys() & QUOTED:
        return None
    line, header = sheet.head[position]
    where, above = f"{sheet.name}:{line}", sheet.head[position - 1][1] if position else []
    if sides := _named_sides(found, where):
        return Layout(position, headings, sides)
    kept = {role: _without_side(all_) if role in QUOTED else all_ for role, all_ in found.items()}
    found = {role: candidates for role, candidates in kept.items() if candidates}
    if not _side_by_side(found, above):
        roles = {role: _one(role, candidates, where) for role, candidates in found.items()}
        return Layout(position, headings, {None: roles})
    named = list(filter(None, map(side_named, (*above, *header))))
    left, right = ("put", "call") if named[:1] == ["put"] else ("call", "put")
    sides = {
        side: {role: _best(candidates)[end] for role, candidates in found.items()}
        for side, end in ((left, 0), (right, -1))
    }
    return Layout(position, headings, sides, guessed_sides=not named)


def roles_named(cells: list[str], choices: Choices) -> int:
    """How many roles a row would give its columns. Without a quote among them, none."""
    words = (cell for cell in cells if not re.search(r"\d[.,]\d", cell))
    roles = {_role_named(cell, choices) for cell in words} - {None}
    return len(roles) if roles.intersection(QUOTED) else 0
