"""A grid of volatilities, with strikes along one edge and maturities along the other."""

import re
from dataclasses import dataclass, replace

import numpy as np

from wmsv_cli.calibration.quotes.choices import Choices
from wmsv_cli.calibration.quotes.headings import QUOTED, meaning_of
from wmsv_cli.calibration.quotes.tables.layout import Heading, headings_at
from wmsv_cli.calibration.quotes.tables.table import MAX_ROWS, Body, Column, Table, joined
from wmsv_cli.errors import InputError
from wmsv_cli.tables.cells import is_missing, plain
from wmsv_cli.tables.dates import is_date
from wmsv_cli.tables.numbers import as_number, is_number
from wmsv_cli.tables.sheet import Sheet
from wmsv_cli.tables.symbols import monthly_expiry

PERIOD = re.compile(
    r"([\d.,/]+) ?(?:(h)(?:our)?|(d)(?:ay)?|(w)(?:k|eek)?|(m)(?:o|th|onth)?|(y)(?:r|ear)?)s?"
)

_PREFIX = re.compile(r"^(?:k|x|t|strike|vol|iv)[ _=:]*(?=\d)")
_TIMES, _STRIKES = ("maturity", "expiry"), ("strike", "moneyness")


def _label(cell: str) -> str:
    """A point on an edge, without a prefix as in `K=90` or R's `X90`."""
    text = _PREFIX.sub("", plain(cell))
    return "100%" if text == "atm" else text


def _is_time(label: str) -> bool:
    """Five digits are taken for a strike, and not for a serial date."""
    if PERIOD.fullmatch(label) or (not label.isdigit() and monthly_expiry(label)):
        return True
    return is_date(label) and not re.match(r"\d{5}\b", label)


def is_edge(cell: str) -> bool:
    return is_number(label := _label(cell)) or _is_time(label)


@dataclass(frozen=True)
class Grid:
    position: int
    """Of the top edge, in the sheet's head."""
    labels: list[Heading]
    """The columns that describe a row. The first is the side edge."""
    points: list[Heading]


def grid_at(sheet: Sheet, position: int, choices: Choices) -> Grid | None:
    """The grid whose top edge is this row of the head, if there is one."""
    cells = sheet.head[position][1]
    edge = [index for index, cell in enumerate(cells) if is_edge(cell)]
    if len(edge) < 2 or edge[0] == 0 or len({cells[index] for index in edge}) < len(edge):
        return None
    headings = headings_at(sheet, position, choices)
    points = [h for h in headings if is_edge(h.text)]
    labels = [h for h in headings if h.sample and not is_edge(h.text)]
    sides = [h for h in labels if h.index < points[0].index and any(map(is_edge, h.sample))]
    if not sides or not all(any(map(is_number, h.sample)) or not h.sample for h in points):
        return None
    side = next((h for h in sides if h.meaning.role in _TIMES + _STRIKES), sides[-1])
    return Grid(position, [side, *(h for h in labels if h is not side)], points)


def _span(labels: list[str]) -> float:
    sizes = [value for label in labels if is_number(label) and (value := as_number(label)) > 0]
    return float(np.log(max(sizes) / min(sizes))) if sizes else 0.0


def _times_run_down(side: Column, top: list[str], corner: list[str | None]) -> bool | None:
    down = [label for label in side.texts if is_edge(label)]
    for labels, answer in ((down, True), (top, False)):
        if all(map(_is_time, labels)):
            return answer
        if any("%" in label for label in labels):
            return not answer
    if corner[0] in _TIMES + _STRIKES:
        return corner[0] in _TIMES
    # Maturities range over a far larger factor than strikes do.
    if len(down) > 1 and max(_span(down), _span(top)) > 1.5 * min(_span(down), _span(top)):
        return _span(down) > _span(top)
    return None


def _refuse_prices(where: str, title: str, cells: list[str]) -> None:
    titled = re.search(r"\b(prices|premiums?|variances?)\b|(call|put|option) price", plain(title))
    if (titled or _span(cells[:5000]) > np.log(30)) and not re.search(r"vol|\biv\b", plain(title)):
        raise InputError(
            f"{where}: is a grid whose {'title does' if titled else 'cells do'} not suggest "
            "volatilities; list prices under `strike,maturity,right,price`, or write "
            "`volatility` in the corner"
        )


def grid_table(sheet: Sheet, grid: Grid) -> Table:
    """A quote for each cell that is filled."""
    line, cells = sheet.head[grid.position]
    where, (side, *others) = f"{sheet.name}:{line}", grid.labels
    width = max(len(cells), grid.points[-1].index + 1)
    body = Body(sheet, grid.position, width, [*grid.labels, *grid.points])
    if len(body.lines) * len(grid.points) > MAX_ROWS:
        raise InputError(f"{where}: is a grid of more cells than the limit of {MAX_ROWS:,}")
    down = body.columns[side.index]
    down = replace(down, texts=list(map(_label, down.texts)))
    top = [_label(point.text) for point in grid.points]
    halves = [meaning_of(half) for half in re.split(r"[/\\|]| vs\.? | x ", side.text)]
    corner = [side.meaning.role or halves[0].role, halves[-1].role]
    title = " ".join([side.text, *(" ".join(row) for row in body.preamble[-2:])])
    if re.search("delta|Δ", title, re.IGNORECASE) or all(
        any(re.fullmatch(r"\d+ ?d[cp]?", label) for label in edge) or all(map(_is_time, edge))
        for edge in (top, down.texts)
    ):
        raise InputError(
            f"{where}: is a grid by delta, whose conventions vary; label it by strike, or by "
            "moneyness as in 90%"
        )
    times_down = _times_run_down(down, top, corner)
    if times_down is None:
        raise InputError(
            f"{where}: is a grid whose rows could be strikes or maturities; write `strike` or "
            "`maturity` in its corner"
        )

    values = [body.columns[point.index] for point in grid.points]
    rows = np.tile(np.arange(len(body.lines)), len(top))
    across = Column("top row", None, top, np.repeat(np.arange(len(top)), len(body.lines)))
    down = replace(down.take(rows), heading=down.heading or "first column")
    times, strikes = (down, across) if times_down else (across, down)
    unit = next((h.unit for h in halves if h.role == "maturity"), times.unit)
    volatilities = replace(joined(values), heading="volatility", unit=None)
    filled = np.flatnonzero(~volatilities.each(is_missing) & down.each(is_edge))
    if not len(filled):
        raise InputError(f"{where}: is a grid with no volatilities in it")
    _refuse_prices(where, title, volatilities.take(filled).texts)

    columns = {
        role: body.columns[heading.index].take(rows)
        for heading in others
        if (role := heading.meaning.role) and role not in (*QUOTED, *_STRIKES)
    }
    columns["expiry" if is_date(times[filled[0]]) else "maturity"] = replace(times, unit=unit)
    relative = "moneyness" in (*corner, *(meaning_of(word).role for word in title.split()))
    named = re.search(r"(log[ _-]?)?((forward|fwd)[ _-]?)?moneyness", title, re.IGNORECASE)
    label = (named[0] if named else side.text) if relative else strikes.heading
    columns["moneyness" if relative else "strike"] = replace(strikes, heading=label)
    columns["implied_vol"] = volatilities
    table = body.table(
        {role: column.take(filled) for role, column in columns.items()}, rows[filled]
    )
    each = "maturity" if times_down else "strike"
    note = f"Read as a grid of volatilities, with a row for each {each}."
    unused = [h.text or f"number {h.index + 1}" for h in others if h.meaning.role not in columns]
    return replace(table, kind="grid", notes=[note], unused=unused)
