"""Flags that several commands share. Values stay text here: the config's own parsers read them."""

import os
from collections.abc import Callable
from typing import Any, TypeVar

import click
from click.core import ParameterSource

F = TypeVar("F", bound=Callable[..., Any])

FILE = click.Path(readable=False)

_FORMAT_OF = {".json": "json", ".csv": "csv", ".md": "markdown", ".tex": "latex"}


def _format(context: click.Context, parameter: click.Parameter, name: str) -> str:
    """Unless it is given, the format is what the name of the file of results says."""
    is_for_results = any(p.name == "out" and p.is_eager for p in context.command.params)
    is_given = context.get_parameter_source("format_name") is not ParameterSource.DEFAULT
    if is_given or not is_for_results or not isinstance(out := context.params.get("out"), str):
        return name
    return _FORMAT_OF.get(os.path.splitext(out)[1].lower(), name)


_FLAGS: dict[str, tuple[list[str], dict[str, Any]]] = {
    "method": (
        ["--method"],
        {"metavar": "M", "help": "exact (or kk), split, bk, euler, qe, fourier or auto."},
    ),
    "paths": (["--paths"], {"metavar": "N", "help": "Number of paths, such as 1e6."}),
    "steps": (
        ["--steps"],
        {"metavar": "N", "help": "Time steps to maturity. Without it, split chooses."},
    ),
    "truncation": (
        ["--truncation"],
        {"metavar": "absorb|partial|full", "help": "What euler does with a negative variance."},
    ),
    "seed": (["--seed"], {"metavar": "S", "help": "Without one, a fresh seed is drawn and shown."}),
    "workers": (["--workers"], {"metavar": "N", "help": "Threads; one for each core by default."}),
    "tolerance": (["--tolerance"], {"metavar": "E", "help": "Error in the conditional CDFs."}),
    "grid": (["--grid"], {"metavar": "auto|paper", "help": "The rule for exact's inversion grid."}),
    "h": (["--bk-h", "h"], {"metavar": "H", "help": "Fix bk's grid spacing, with --bk-n."}),
    "n": (["--bk-n", "n"], {"metavar": "N", "help": "Fix bk's number of terms, with --bk-h."}),
    "greeks": (
        ["--greeks/--no-greeks"],
        {"default": None, "help": "Add delta, gamma, rho and vega, with standard errors."},
    ),
    "risk": (
        ["--risk"],
        {"metavar": "G,G...", "help": "Of delta, gamma, rho, vega, vol, theta, hedge, parameters."},
    ),
    "cash_flows": (
        ["--cash-flows/--no-cash-flows"],
        {"default": None, "help": "Add the expected payments by date."},
    ),
    "upper_bound": (
        ["--upper-bound/--no-upper-bound"],
        {"default": None, "help": "Add a dual bound for early exercise."},
    ),
    "sampler": (["--sampler"], {"metavar": "random|sobol", "help": "The source of the paths."}),
    "variance_reduction": (
        ["--variance-reduction/--no-variance-reduction"],
        {"default": None, "help": "Hedge each option, and simulate what is left."},
    ),
    "target_error": (
        ["--target-error"],
        {"metavar": "E", "help": "Run until each standard error is this small, whatever --paths."},
    ),
    "scheduler": (["--scheduler"], {"metavar": "ADDRESS", "help": "Run on this Dask cluster."}),
    "format": (
        ["--format", "format_name"],
        {
            "type": click.Choice(
                ["table", "json", "csv", "markdown", "latex"], case_sensitive=False
            ),
            "default": "table",
            "callback": _format,
            "help": "The form of the results: by default a table, or what --out ends in.",
        },
    ),
    "out": (
        ["--out"],
        {"type": FILE, "metavar": "FILE", "is_eager": True, "help": "Write the results to a file."},
    ),
    "plot": (["--plot"], {"type": FILE, "metavar": "FILE", "help": "Draw a .png, .svg or .pdf."}),
    "column": (
        ["--column"],
        {
            "metavar": "ROLE=HEADING",
            "multiple": True,
            "help": "What a blotter's column holds: quantity=Amount, tag=Cap. May be repeated.",
        },
    ),
    "valuation_date": (
        ["--valuation-date"],
        {"metavar": "DATE", "help": "Today, for quotes whose maturities are dates."},
    ),
}

EXTRAS = ("greeks", "risk", "cash_flows", "upper_bound")
ENGINE = ("seed", "sampler", "workers", "tolerance", "grid", "truncation", "h", "n")
ESTIMATOR = ("variance_reduction", "target_error", "scheduler")

_OF_THE_PAPER = ("grid", "truncation", "h", "n")
"""The flags that only choose among the variants that the paper compares."""


class Command(click.Command):
    """A command whose help lists the paper's flags apart from the everyday ones."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        for title, of_the_paper in (("Options", False), ("For the paper's experiments", True)):
            chosen = (each for each in options if (each.name in _OF_THE_PAPER) == of_the_paper)
            if rows := [row for each in chosen if (row := each.get_help_record(ctx))]:
                with formatter.section(title):
                    formatter.write_dl(rows)


def flags(*names: str) -> Callable[[F], F]:
    """Add the named flags to a command, in this order."""

    def decorate(command: F) -> F:
        for name in reversed(names):
            declarations, attributes = _FLAGS[name]
            command = click.option(*declarations, **attributes)(command)
        return command

    return decorate


def given(settings: dict[str, Any]) -> dict[str, Any]:
    """The flags that were typed."""
    return {key: value for key, value in settings.items() if value is not None}
