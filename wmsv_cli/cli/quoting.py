"""The command `quotes`, and the flags that say how to read a quote file."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from wmsv_cli.cli import repeating
from wmsv_cli.cli.options import FILE, flags

if TYPE_CHECKING:
    from wmsv_cli.calibration.quotes.choices import Fallback
    from wmsv_cli.calibration.quotes.quotes import Quotes
    from wmsv_cli.model.market import Market

QUOTE_FLAGS: dict[str, dict[str, Any]] = {
    "spot": {"metavar": "S", "help": "The price of the underlying, if the file lacks it."},
    "valuation_date": {
        "metavar": "DATE",
        "help": "The day of the quotes, if the file has none or several.",
    },
    "expiry": {"metavar": "DATE", "help": "The expiry, if the file lacks it."},
    "expiry_day": {"metavar": "DAY", "help": "For expiries given as months: second-friday."},
    "underlying": {"metavar": "NAME", "help": "Which one, if the file has several."},
    "rate": {"metavar": "R", "help": "Instead of the file's rates: 3% or 6m:3%,2y:3.5%."},
    "dividend_yield": {"metavar": "Q", "help": "Instead of the file's yields, likewise."},
    "dividends": {"metavar": "DATE:CASH,...", "help": "Known cash dividends, by ex-date."},
    "exercise": {"metavar": "STYLE", "help": "american or european, if the file does not show it."},
    "calendar": {"metavar": "NAME", "help": "The exchange's holidays, as NYSE or EUREX."},
    "maturity_unit": {"metavar": "UNIT", "help": "days, months or years, for bare numbers."},
    "strike_unit": {"metavar": "UNIT", "help": "cash, or a percent or ratio of the spot."},
    "price_unit": {"metavar": "UNIT", "help": "cash, or underlying as for bitcoin."},
    "rate_unit": {"metavar": "UNIT", "help": "percent or fraction, for the file's bare rates."},
    "decimal_mark": {"metavar": "point|comma", "help": "For numbers such as 3,400."},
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
        typed = {name: values.pop(name) for name in QUOTE_FLAGS}
        command(reading={k: v for k, v in typed.items() if v not in (None, ())}, **values)

    for name, attributes in reversed(QUOTE_FLAGS.items()):
        click.option(f"--{name.replace('_', '-')}", **attributes)(gathered)
    return gathered


def _read(path: str, reading: dict[str, Any], fallback: "Fallback | None") -> "Quotes":
    from wmsv_cli.calibration.quotes.choices import Choices
    from wmsv_cli.calibration.quotes.reading import quotes_in
    from wmsv_cli.cli import inputs

    surface = quotes_in(path, inputs.from_flags(Choices, reading), fallback)
    repeating.keep_market(surface.market)
    return surface


def quotes_from(
    path: str, reading: dict[str, Any], fallback: "Market | None" = None, source: str = "the config"
) -> "Quotes":
    """Read a quote file, and say how. What it and the flags leave out is `source`'s market's."""
    from wmsv_cli.calibration.quotes.choices import Fallback
    from wmsv_cli.calibration.quotes.quotes import summary
    from wmsv_cli.cli import console
    from wmsv_cli.cli.report.quotes import account

    surface = _read(path, reading, None if fallback is None else Fallback(fallback, source))
    warnings = (f"warning: {warning}" for warning in surface.warnings)
    for line in (f"{path}: {summary(surface)}", *account(surface), *warnings):
        console.remark(line)
    return surface


@click.command()
@click.argument("file", type=FILE)
@quote_flags
@flags("format", "out", "plot")
def quotes(
    file: str, reading: dict[str, Any], format_name: str, out: str | None, plot: str | None
) -> None:
    """Show how a CSV, .xlsx or Parquet file of option quotes is read and cleaned.

    \b
    Example:
      wmsv quotes chain.csv --plot quotes.png
    """
    from wmsv_cli.cli import console
    from wmsv_cli.cli.report.quotes import account, plot_quotes, quotes_report

    console.begin(file, out, plot)
    surface = _read(file, reading, None)
    has_only_rows = format_name == "csv" or (out or "").lower().endswith((".xlsx", ".parquet"))
    for line in account(surface) if has_only_rows else ():
        console.remark(line)
    console.deliver(quotes_report(surface, file, format_name), format_name, out)
    if plot is not None:
        plot_quotes(surface, file, plot)
        console.remark(f"wrote {plot}")
