"""The commands about implied volatilities: smile and calibrate."""

from typing import Any

import click

import wmsv_cli
from wmsv_cli.cli.options import ENGINE, ESTIMATOR, FILE, flags, given


@click.command()
@click.argument("config", type=FILE)
@click.option("--strikes", metavar="K,K...", help="By default 80% to 120% of spot.")
@click.option("--maturities", metavar="T,T...", help="By default 1m,3m,6m,1y,2y.")
@click.option(
    "--quotes", type=FILE, metavar="FILE", help="Compare with these quotes, at their points."
)
@click.option("--bands", is_flag=True, help="Add Monte Carlo 95% intervals.")
@flags("valuation_date", "method", "paths", "steps", *ENGINE, *ESTIMATOR, "format", "out", "plot")
def smile(
    config: str,
    strikes: str | None,
    maturities: str | None,
    quotes: str | None,
    bands: bool,
    valuation_date: str | None,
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
    """
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.model.values import number, years
    from wmsv_cli.report.plots import plot_smile
    from wmsv_cli.report.surfaces import smile_report

    console.begin(config, out, plot)
    request, today = inputs.config_from(config, settings), inputs.valuation_date(valuation_date)
    grid = (
        inputs.listed("--strikes", strikes, number),
        inputs.listed("--maturities", maturities, years),
    )
    market = None if quotes is None else wmsv_cli.read_quotes(quotes, request.market, today)
    with inputs.cluster(scheduler) as client, console.progress_bar() as progress:
        surface = wmsv_cli.smile(
            request, *grid, quotes=market, bands=bands, client=client, progress=progress
        )
    console.deliver(smile_report(surface), format_name, out)
    if plot is not None:
        plot_smile(surface, plot)
        console.remark(f"wrote {plot}")


class _Calibrate(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Let `--fix` take every word up to the next flag, which click does not offer."""
        joined: list[str] = []
        for word in args:
            if (
                joined[-2:-1] == ["--fix"]
                and not word.startswith("-")
                and not word.endswith(".csv")
            ):
                joined.append("--fix")
            joined.append(word)
        return super().parse_args(ctx, joined)


@click.command(cls=_Calibrate)
@click.argument("quotes", type=FILE)
@click.option("--spot", required=True, metavar="S", help="The price of the underlying.")
@click.option(
    "--model",
    type=click.Choice(["wishart", "heston"], case_sensitive=False),
    help="By default that of --start, or wishart.",
)
@click.option("--jumps", is_flag=True, help="Fit jumps too.")
@click.option("--start", type=FILE, metavar="CONFIG", help="Take the first start from this config.")
@click.option(
    "--fix", multiple=True, metavar="KEY...", help="Keep these keys of --start, or KEY=VALUE."
)
@click.option("--rate", metavar="R", help="The rate, if the quotes have none; by default 0.")
@click.option("--dividend-yield", metavar="Q", help="By default 0.")
@click.option("--starts", metavar="N", help="By default 8 for wishart and 4 for heston.")
@click.option("--seed", metavar="S", help="The seed of the starts; by default 1.")
@click.option("--out", type=FILE, metavar="FILE", help="Write the fitted config here.")
@flags("valuation_date", "format", "plot")
def calibrate(
    quotes: str,
    model: str | None,
    start: str | None,
    fix: tuple[str, ...],
    valuation_date: str | None,
    format_name: str,
    out: str | None,
    plot: str | None,
    **values: Any,
) -> None:
    """Fit a model to the option quotes in a CSV file.

    \b
    Example:
      wmsv calibrate quotes.csv --spot 4468.17 --model heston --out fitted.yaml
    """
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.report.plots import plot_smile
    from wmsv_cli.report.surfaces import calibration_report, fitted_smile

    console.begin(quotes, out, plot)
    first = None if start is None else inputs.config_from(start, {})
    typed = {key: values.pop(key) for key in ("spot", "rate", "dividend_yield")}
    market = inputs.from_flags(wmsv_cli.Market if first is None else first.market.replace, typed)
    table = wmsv_cli.read_quotes(quotes, market, inputs.valuation_date(valuation_date))
    with console.progress_bar() as progress:
        fit = wmsv_cli.calibrate(
            table,
            model or (first.model.type if first else "wishart"),
            start=first.model if first else None,
            fix=[key for entry in fix for key in ([entry] if "=" in entry else entry.split(","))],
            progress=progress,
            **given(values),
        )
    inputs.warn_of_slips(fit.config)
    if out is not None:
        wmsv_cli.save_config(fit.config, out)
        console.remark(f"wrote {out}")
    console.deliver(calibration_report(fit), format_name, None)
    if plot is not None:
        plot_smile(fitted_smile(fit), plot)
        console.remark(f"wrote {plot}")
