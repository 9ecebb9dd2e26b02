"""Why no table of quotes was found on a sheet."""

import re

from wmsv_cli.calibration.quotes.choices import Choices
from wmsv_cli.calibration.quotes.headings import QUOTED, meaning_of
from wmsv_cli.calibration.quotes.ledger import some_of
from wmsv_cli.errors import InputError
from wmsv_cli.tables.cells import Row, plain
from wmsv_cli.tables.dates import is_date
from wmsv_cli.tables.numbers import is_number
from wmsv_cli.tables.sheet import Sheet

_BY_DELTA = re.compile(
    r"delta|δ|\b\d\d ?(d ?)?(rr|bf|fly|str)\b|\b(rr|bf) ?\d\d|\b\d\d ?d ?(c|p|call|put)\b"
)


def _likeness(row: Row) -> tuple[int, int]:
    words = [cell for cell in row[1] if cell and not is_number(cell) and not is_date(cell)]
    return len(words), sum(meaning_of(cell).role is not None for cell in words)


def _misplaced(sheet: Sheet, header: Row, choices: Choices) -> str | None:
    """What is wrong with a heading that --column names, if it is not in the header."""
    for heading in choices.column.values():
        lines = [line for line, cells in sheet.head if plain(heading) in map(plain, cells)]
        if not lines:
            known = some_of(filter(None, header[1]), 30)
            return f"has no heading {heading}, which --column names; use one of {known}"
        if header[0] not in lines:
            return (
                f"has the heading {heading} on line {lines[0]}, apart from the others; put all "
                "the headings in one row"
            )
    return None


def _obstacle(sheet: Sheet, header: Row, choices: Choices) -> str:
    if misplaced := _misplaced(sheet, header, choices):
        return misplaced
    cells = header[1]
    roles = {meaning_of(cell).role for cell in cells} | {role for role, _ in choices.column}
    listed = f"(the headings are {some_of(filter(None, cells), 12)})"
    if not roles & {"strike", "moneyness", "symbol"}:
        by_name = f"name it with --column strike=HEADING {listed}"
        if any(_BY_DELTA.search(plain(cell).replace("_", " ")) for cell in cells):
            return (
                "gives its quotes by delta, whose conventions vary; convert them to strikes, or to "
                f"moneyness as in 90%. If a column does hold strikes, {by_name}"
            )
        return f"no heading is known as a strike; {by_name}"
    if not roles & set(QUOTED):
        return (
            "no heading is known as a volatility, price or bid and ask; name it with --column "
            f"implied_vol=HEADING, or as the price, or the bid and the ask {listed}"
        )
    return (
        "has headings for a strike and a quote, but the cells under them hold none; check them, "
        f"or name others with --column {listed}"
    )


def no_table(sheet: Sheet, choices: Choices) -> InputError:
    """The obstacle, in terms of the row that most looks like a header."""
    if not sheet.head:
        return InputError(f"{sheet.name}: is empty")
    header = max(sheet.head, key=_likeness)
    if _likeness(header)[0] < 2:
        return InputError(
            f"{sheet.name}: has no header row with a strike and a quote; start the table with "
            "one, such as `strike,maturity,implied_vol`"
        )
    return InputError(f"{sheet.name}:{header[0]}: {_obstacle(sheet, header, choices)}")
