"""The commands about implied volatilities: smile and calibrate."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import wmsv_cli
from wmsv_cli.cli import repeating
from wmsv_cli.cli.named_chains import (
    chains_from,
    is_named,
    named_files,
    of_asset_flag,
    with_flags_of_assets,
)
from wmsv_cli.cli.options import ENGINE, ESTIMATOR, FILE, Command, flags
from wmsv_cli.cli.quoting import quote_flags, quotes_from

if TYPE_CHECKING:
    from wmsv_cli.calibration.results import Fitted


@click.command(cls=Command)
@click.argument("config", type=FILE, nargs=-1, required=True)
@click.option("--strikes", metavar="K,K...", help="By default 80% to 120% of spot.")
@click.option("--maturities", metavar="T,T...", help="Times or dates; by default 1m,3m,6m,1y,2y.")
@click.option(
    "--quotes", type=FILE, metavar="FILE", help="Compare with these quotes, at their points."
)
@click.option("--asset", metavar="NAME", help="Of several assets, the one to show.")
@click.option("--bands", is_flag=True, help="Add Monte Carlo 95% intervals.")
@flags("method", "paths", "steps", *ENGINE, *ESTIMATOR, "format", "out", "plot")
@quote_flags
def smile(
    config: tuple[str, ...],
    strikes: str | None,
    maturities: str | None,
    quotes: str | None,
    asset: str | None,
    bands: bool,
    reading: dict[str, Any],
    scheduler: str | None,
    format_name: str,
    out: str | None,
    plot: str | None,
    **settings: Any,
) -> None:
    """Show the implied volatility surface of the model in CONFIG.

    \b
    Example:
      wmsv smile config.yaml --maturities 1m,6m,1y --bands --plot smile.png
      wmsv smile fitted.yaml --quotes chain.csv
    """
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.cli.report.smile_plot import plot_smile
    from wmsv_cli.cli.report.surfaces import smile_report
    from wmsv_cli.model.values import number
    from wmsv_cli.pricing.studies.smile import markets_of

    console.begin(quotes, out, plot)
    # The valuation date has always been accepted here, to no effect.
    if quotes is None and (idle := sorted(reading.keys() - {"valuation_date"})):
        flag = idle[0].replace("_", "-")
        raise wmsv_cli.InputError(f"--{flag}: says how to read a quote file; add --quotes FILE")
    request = inputs.config_from(config, settings, out, plot)
    grid = (
        inputs.listed("--strikes", strikes, number),
        inputs.listed("--maturities", maturities, request.market.time_of),
    )
    own, *_ = markets_of(request.market, asset, quotes is not None).values()
    market = None if quotes is None else quotes_from(quotes, reading, own, config[-1])
    with inputs.cluster(scheduler) as client, console.progress_bar() as progress:
        surface = wmsv_cli.smile(
            request,
            *grid,
            quotes=market,
            bands=bands,
            asset=asset,
            client=client,
            progress=progress,
        )
    console.deliver(smile_report(surface), format_name, out)
    if plot is not None:
        plot_smile(surface, request.model, plot)
        console.remark(f"wrote {plot}")


class _Calibrate(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Let `--fix` take every word up to the next flag, which click does not offer."""
        joined: list[str] = []
        for word in args:
            if joined[-2:-1] == ["--fix"] and not word.startswith("-") and not _is_file(word):
                joined.append("--fix")
            joined.append(word)
        if any(map(is_named, repeating.positional(ctx, self, joined))):
            joined = with_flags_of_assets(joined)
        return super().parse_args(ctx, joined)


def _is_file(word: str) -> bool:
    return os.path.isfile(word) or word.lower().endswith((".csv", ".tsv", ".txt", ".xlsx"))


def _spare_name(path: str) -> str:
    """A name for a partial fit, which must not replace a complete one."""
    file = Path(path)
    return str(file.with_stem(f"{file.stem}.partial")) if file.exists() else path


def _show(fit: "Fitted", format_name: str, out: str | None, plot: str | None) -> None:
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.cli.report.fit import calibration_report, plot_fit

    inputs.warn_of_slips(fit.config)
    if out is not None:
        wmsv_cli.save_config(fit.config, out)
        console.remark(f"wrote {out}")
    console.deliver(calibration_report(fit), format_name, None)
    if plot is not None:
        plot_fit(fit, plot)
        console.remark(f"wrote {plot}")


@click.command(cls=_Calibrate)
@click.argument("quotes", type=FILE)
@click.argument("others", type=FILE, nargs=-1, metavar="[NAME=QUOTES]...")
@click.option(
    "--tight",
    is_flag=True,
    help="Get inside the spreads: heston with a factor, two or three kinds of jump, a term "
    "structure and weights by spread.",
)
@click.option(
    "--model",
    type=click.Choice(["wishart", "heston", "wasc"], case_sensitive=False),
    help="By default that of --start, heston with --tight, or wishart; wasc for several assets.",
)
@click.option(
    "--correlation",
    metavar="X|FILE",
    help="For several assets: a number, or a file with a matrix or with their closes.",
)
@of_asset_flag
@click.option("--factors", metavar="N", help="Add this many independent Heston variances.")
@click.option("--jumps", is_flag=True, help="Fit jumps too.")
@click.option("--jump-kinds", metavar="N", help="Fit this many kinds of jump.")
@click.option(
    "--term-structure", is_flag=True, help="Fit a clock, added variance and a jump scale by expiry."
)
@click.option(
    "--weights",
    type=click.Choice(["equal", "spread"], case_sensitive=False),
    help="With spread, each error is measured in its bid-ask spread. By default equal, "
    "or as in --start.",
)
@click.option(
    "--start",
    type=FILE,
    metavar="CONFIG",
    help="Refit this earlier fit, or take any config as the first start.",
)
@click.option(
    "--fix", multiple=True, metavar="KEY...", help="Keep these keys of --start, or KEY=VALUE."
)
@click.option(
    "--starts",
    metavar="N",
    help="By default 4 for heston, 3 for wasc, and 16 for wishart or 8 with a term structure; "
    "1 for a refit.",
)
@click.option("--seed", metavar="S", help="The seed of the starts; by default 1.")
@click.option("--out", type=FILE, metavar="FILE", help="Write the fitted config here.")
@flags("workers", "format", "plot")
@quote_flags
def calibrate(
    quotes: str,
    others: tuple[str, ...],
    of_asset: tuple[str, ...],
    start: str | None,
    fix: tuple[str, ...],
    reading: dict[str, Any],
    format_name: str,
    out: str | None,
    plot: str | None,
    **values: Any,
) -> None:
    """Fit a model to the option quotes in a CSV or .xlsx file. Ctrl-C keeps the best fit so far.

    For several assets, name each chain. A flag for one of them takes its name: --spot B=105.

    \b
    Example:
      wmsv calibrate chain.csv --tight --out fitted.yaml
      wmsv calibrate today.csv --start fitted.yaml --out today.yaml --plot fit.png
      wmsv calibrate A=a.csv B=b.csv --correlation 0.6 --tight --out fitted.yaml
    """
    from wmsv_cli.calibration.results import InterruptedFit
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.config.load import check_config_name

    check_config_name(out or "")
    console.begin(quotes, out, plot)
    first: Any
    table: Any
    if others or is_named(quotes):
        files = named_files([quotes, *others])
        console.protect([*files.values(), values["correlation"] or quotes], out, plot)
        first = start and inputs.config_from(start, {}, plot)
        table = chains_from(files, reading, of_asset, first and first.market, start or "")
    elif start is None:
        first, table = None, quotes_from(quotes, reading)
    else:
        first = inputs.config_from(start, {}, plot)
        table = quotes_from(quotes, reading, first.market, start)
    keys = [key for entry in fix for key in ([entry] if "=" in entry else entry.split(","))]
    try:
        with console.progress_bar() as progress:
            job = partial(wmsv_cli.calibrate, table, start=first, fix=keys, progress=progress)
            fit = inputs.from_flags(job, values)
        if others:
            repeating.keep({"": {"market": fit.config.market.plain()}})
    except InterruptedFit as stop:
        _show(stop.calibration, format_name, out and _spare_name(out), None)
        raise
    _show(fit, format_name, out, plot)
