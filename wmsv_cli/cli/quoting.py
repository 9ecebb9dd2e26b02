"""The flags that say how to read a quote file."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from wmsv_cli.model.market import Market
    from wmsv_cli.quotes.quotes import Quotes

_FLAGS: dict[str, dict[str, Any]] = {
    "spot": {"metavar": "S", "help": "The price of the underlying, if the file lacks it."},
    "valuation_date": {
        "metavar": "DATE",
        "help": "The day of the quotes, if the file has none or several.",
    },
    "expiry": {"metavar": "DATE", "help": "The expiry, if the file lacks it."},
    "rate": {"metavar": "R", "help": "Instead of the file's rates: 3% or 6m:3%,2y:3.5%."},
    "dividend_yield": {"metavar": "Q", "help": "Instead of the file's yields, likewise."},
    "maturity_unit": {"metavar": "days|months|years", "help": "For maturities that are numbers."},
    "date_order": {"metavar": "dmy|mdy", "help": "For dates such as 01/02/2026."},
    "sheet": {"metavar": "NAME", "help": "The sheet of a workbook."},
    "column": {
        "metavar": "ROLE=HEADING",
        "multiple": True,
        "help": "What a column holds, as in strike=Basispreis. May be repeated.",
    },
    "min_maturity": {"metavar": "T", "help": "Drop shorter quotes; 7d for a raw chain."},
    "max_maturity": {"metavar": "T", "help": "Drop longer quotes; 3y for a raw chain."},
    "min_delta": {"metavar": "D", "help": "Drop quotes further out; 0.02 for a raw chain."},
    "strict": {"is_flag": True, "default": None, "help": "Make a bad row an error."},
}


def quote_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags to a command, which gets those that were typed as one dict, `reading`."""

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        typed = {name: values.pop(name) for name in _FLAGS}
        command(reading={k: v for k, v in typed.items() if v not in (None, ())}, **values)

    for name, attributes in reversed(_FLAGS.items()):
        click.option(f"--{name.replace('_', '-')}", **attributes)(gathered)
    return gathered


def quotes_from(
    path: str, reading: dict[str, Any], fallback: "Market | None" = None, source: str = "the config"
) -> "Quotes":
    """Read a quote file. What it and the flags leave out comes from `source`'s market."""
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.model.market import Market
    from wmsv_cli.quotes.reading import read_quotes

    keys = ("spot", "rate", "dividend_yield")
    typed = {key: reading.get(key) for key in keys}
    market = inputs.from_flags(Market if fallback is None else fallback.replace, typed)
    if fallback is not None and (taken := [key for key in keys if key not in reading]):
        console.remark(f"Taken from {source}: {', '.join(taken)}.")
    return read_quotes(path, market, inputs.valuation_date(reading.get("valuation_date")))
