"""Which columns of a table hold an asset's closes, and which their dates."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from typing import NamedTuple, NoReturn

from wmsv_cli.errors import InputError
from wmsv_cli.tables.cells import Row, is_missing, plain
from wmsv_cli.tables.dates import is_date
from wmsv_cli.tables.numbers import is_number
from wmsv_cli.tables.sheet import Sheet

_CLOSE = r"close|closes|closing|fixing|schluss\w*|clôture|cierre"
_ADJUSTED = r".*\badj.*"
_CLOSE_HEADINGS = (
    rf"(?!.*\b(adj|prev|prior)).*\b({_CLOSE})\b.*",
    r"(px )?last( price)?|settle(ment)?( price)?|dernier|zuletzt",
    r"price|value|level|spot|kurs",
    _ADJUSTED,
)
"""In order of preference."""
_OTHER_FIELDS = "open|high|low|vol|volume|change|return"
_NO_NAME = re.compile(
    rf"\b({_CLOSE}|{_OTHER_FIELDS}|px|last|settle(ment)?|dernier|zuletzt|prices?|value|level|spot"
    r"|kurs|adj\w*|prev\w*|prior|official|daily|dates?|([a-z]{2} )?equity|index|curncy|comdty"
    r"|in|usd|eur|gbp|chf|jpy|inr|unnamed|\d\d?)\b"
)
"""The words of a heading that say what a column holds, and not whose it is."""
_OF_NAMES = r"(ticker|symbol|asset|underlying|security|instrument|stock|ric)( symbol| name)?"
_LONGEST_RUN = 20
"""No price moves one way for more days than this."""


def cell_at(cells: list[str], column: int) -> str:
    return cells[column].strip() if column < len(cells) else ""


def _words(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return " ".join(re.findall(r"[^\W_]+", plain(spaced)))


def _subject(heading: str) -> str:
    """The words of a heading that could be an asset's name."""
    return _NO_NAME.sub("", _words(heading)).strip()


def _without(asset: str, heading: str) -> str:
    """A heading without an asset's name."""
    case = re.IGNORECASE if _subject(asset) else re.NOFLAG  # the stock LOW is not the day's Low
    name = rf"(?<![^\W_]){re.escape(asset)}(?![^\W_])"
    return re.sub(name, "", heading, count=1, flags=case)


def places_of(asset: str, headings: Iterable[str]) -> list[int]:
    """The places of the headings that name this asset and no other, as `a US Equity` names A.

    Case counts only if it tells two headings apart.
    """
    found = {
        place: text
        for place, text in enumerate(headings)
        if (rest := _without(asset, text)) != text and not _subject(rest[:200])
    }
    has_twin = asset in found.values() and asset.swapcase() in found.values()
    return [place for place, text in found.items() if not has_twin or asset in text]


def _is_written_date(cell: str) -> bool:
    """A price or a volume can pass for a serial number."""
    return is_date(cell) and not is_number(cell)


def is_dated_row(cells: list[str]) -> bool:
    """Whether a row has a date and a number."""
    dated = [column for column, cell in enumerate(cells) if is_date(cell)]
    numbers = [column for column, cell in enumerate(cells) if is_number(cell)]
    return bool(dated and numbers) and len({*dated, *numbers}) > 1


@dataclass(frozen=True)
class _Column:
    place: int
    headings: tuple[str, ...]
    """One from each row above the closes."""
    cells: tuple[str, ...]
    """Its cells in the sheet's head that are not missing."""

    @property
    def heading(self) -> str:
        return next(filter(None, reversed(self.headings)), "")

    def is_headed(self, pattern: str) -> bool:
        bare = (_words(re.sub(r"\(.*?\)", "", text)) or _words(text) for text in self.headings)
        return any(re.fullmatch(pattern, text) for text in bare)

    @property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.cells))

    @property
    def holds_dates(self) -> bool:
        return 2 * sum(map(is_date, self.cells)) > len(self.cells)

    @property
    def is_in_order(self) -> bool:
        """Whether it only rises or only falls."""
        steps = {first < second for first, second in pairwise(self.cells)}
        return len(steps) < 2

    @property
    def has_written_dates(self) -> bool:
        return any(map(_is_written_date, self.cells))


class CloseColumns(NamedTuple):
    """The places of one asset's cells in a row."""

    dates: int
    closes: int
    names: int | None
    """Where each row names its asset, in a table with the assets one under another."""
    is_adjusted: bool


class Layout:
    """The columns of a sheet that has dated rows, as one asset sees them."""

    def __init__(self, sheet: Sheet, asset: str | None) -> None:
        self._sheet, self._asset = sheet, asset

        def is_heading(row: Row) -> bool:  # assets may be called 7203 and 28080
            is_named = asset in row[1] and not any(map(is_date, row[1][:1]))
            return (is_named and is_number(asset or "")) or not is_dated_row(row[1])

        above = list(takewhile(is_heading, sheet.head))
        while above and any(map(_is_written_date, above[-1][1])):  # closes, however bad
            above.pop()
        self.header_line = above[-1][0] if above else 0
        self._above = [cells for _, cells in above]
        data = [cells for _, cells in sheet.head[len(above) :] if any(map(is_date, cells))]
        self._columns = [
            _Column(
                place,
                tuple(cell_at(cells, place)[:200] for cells in self._above),
                tuple(c for cells in data if not is_missing(c := cell_at(cells, place))),
            )
            for place in range(max(map(len, [*self._above, *data])))
        ]
        self._dated = self._date_columns()

    def _refuse(self, problem: str) -> NoReturn:
        self._sheet.check_formulas()
        raise InputError(f"{self._sheet.name}: {problem}")

    def _date_columns(self) -> list[_Column]:
        """The columns written or headed as dates, or else those with serial numbers."""
        dated = [column for column in self._columns if column.holds_dates]
        is_sure = r"(?!.*\b(vol|close|price)).*(dat|time|day).*"
        if sure := [c for c in dated if c.has_written_dates or c.is_headed(is_sure)]:
            return sure
        ordered = [column for column in dated if column.is_in_order]
        serial = [
            c for c in ordered if len(c.cells) > _LONGEST_RUN or (self._above and not c.heading)
        ]
        return serial or dated[:1] or [max(self._columns, key=lambda c: sum(map(is_date, c.cells)))]

    def _own(self, asset: str) -> list[_Column]:
        """The columns under an asset's name, without it. A name spans the blanks on its right."""
        own = {}
        for level, cells in enumerate(self._above):
            for first in places_of(asset, cells):
                for column in self._columns[first:]:
                    if column.place > first and column.headings[level]:
                        break
                    headings = tuple(_without(asset, text) for text in column.headings)
                    if column.place == first or not _subject(" ".join(headings[level:])):
                        own[column.place] = replace(column, headings=headings)
        return list(own.values())

    def _headed(self, columns: Iterable[_Column]) -> list[_Column]:
        """Beside columns with headings, one without is an index or a remark."""
        listed = list(columns)
        return [column for column in listed if self._columns[column.place].heading] or listed

    def _closes(self, columns: list[_Column]) -> tuple[_Column, bool]:
        """The one column of closes among these, and whether it is headed as adjusted."""
        pattern = next((p for p in _CLOSE_HEADINGS if any(c.is_headed(p) for c in columns)), None)
        found = [column for column in columns if not pattern or column.is_headed(pattern)]
        is_other = rf".*\b({_OTHER_FIELDS})\b.*"
        if len(found) == 1 and _subject(found[0].heading):  # `A Close` does not outrank `B Last`
            subjects = {"", _subject(found[0].heading)}
            others = (c for c in columns if not c.is_headed(is_other))
            found += [column for column in others if _subject(column.heading) not in subjects]
        if len(found) != 1 or (not pattern and found[0].is_headed(is_other)):
            problem = "several columns that could be" if len(found) > 1 else "no column of"
            heading = self._asset or "Close"
            self._refuse(f"has {problem} closes; head one column, and only one, {heading}")
        return found[0], pattern == _ADJUSTED

    def _dates(self, closes: _Column, own: list[_Column]) -> _Column:
        """The asset's own, or else the nearest on the side where the table has its dates."""
        places = {c.place for c in own if c.headings != self._columns[c.place].headings}
        if not own or len(self._dated) == 1:
            return max(self._dated, key=lambda c: (c.has_written_dates, c.is_headed(".*dat.*")))
        dated = [column for column in self._dated if column.place in places] or self._dated
        dated = [column for column in dated if 2 * len(column.cells) >= len(closes.cells)] or dated
        first = self._headed(column for column in self._columns if column.has_numbers)[0]
        side = 1 if self._dated[0].place <= first.place else -1
        beside = [column for column in dated if side * (closes.place - column.place) > 0] or dated
        nearest = min(beside, key=lambda column: abs(column.place - closes.place))
        if any(c.place == nearest.place - side and c.cells != nearest.cells for c in dated):
            self._refuse(
                "has columns of dates side by side; put each asset's dates just before its closes"
            )
        return nearest

    def of(self, needs_name: bool) -> CloseColumns:
        """A table that names no asset serves any, unless the asset `needs_name` in it."""
        asset, dated = self._asset, {column.place for column in self._dated}
        others = [column for column in self._columns if column.place not in dated]
        names = next((c for c in others if re.fullmatch(_OF_NAMES, _words(c.heading))), None)
        if own := self._own(asset) if asset and not names else []:
            closes, is_adjusted = self._closes(self._headed(c for c in own if c.place not in dated))
        else:
            numeric = self._headed(c for c in others if c is not names and c.has_numbers)
            if asset and not names:
                numeric = [c for c in numeric if not (needs_name or _subject(c.heading))]
                if not numeric:
                    self._refuse(
                        f"has no column of closes headed {asset}; head each with its asset"
                    )
            closes, is_adjusted = self._closes(numeric)
        place = names.place if asset and names else None
        return CloseColumns(self._dates(closes, own).place, closes.place, place, is_adjusted)

    def is_of_closes(self, place: int) -> bool:
        """Whether a column is headed as closes, whatever it holds."""
        return place < len(self._columns) and self._columns[place].is_headed(_CLOSE_HEADINGS[0])
