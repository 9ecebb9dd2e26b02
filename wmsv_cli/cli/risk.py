"""The command `risk`."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

import wmsv_cli
from wmsv_cli.cli.options import ENGINE, ESTIMATOR, EXTRAS, FILE, Command, flags

if TYPE_CHECKING:
    from wmsv_cli.products.base import Option

_log = logging.getLogger(__name__)


def _warn_of_trades_that_left(earlier: "Sequence[Option]", today: "Sequence[Option]") -> None:
    """Both days price today's trades, so a position that was closed or resized is missed."""
    held = {(option.label, option.notional) for option in today}
    if gone := [option.label for option in earlier if (option.label, option.notional) not in held]:
        _log.warning(
            "--since: only its models and markets are used. %d of its trades, such as %s, are not "
            "among today's in the same size, and the profit leaves that out",
            len(gone),
            gone[0],
        )


@click.command(cls=Command)
@click.argument("config", type=FILE, nargs=-1, required=True)
@click.option("--buckets", metavar="T,T...", help="Vega by expiry, up to each tenor: 3m,1y,2y.")
@click.option("--spot-shifts", metavar="S,S...", help="Scenarios in spot, such as -20%,0,10%.")
@click.option("--vol-shifts", metavar="V,V...", help="Scenarios in points of volatility: -5,0,5.")
@click.option(
    "--since",
    type=FILE,
    multiple=True,
    metavar="[NAME=]CONFIG",
    help="Explain the profit since this day. Repeat it for each underlying.",
)
@click.option("--by", metavar="TAG", help="Add subtotals by this tag, type or underlying.")
@flags("method", "paths", "steps", *ENGINE, *EXTRAS, *ESTIMATOR, "column", "format", "out", "plot")
def risk(
    config: tuple[str, ...],
    spot_shifts: str | None,
    vol_shifts: str | None,
    since: tuple[str, ...],
    by: str | None,
    scheduler: str | None,
    format_name: str,
    out: str | None,
    plot: str | None,
    **settings: Any,
) -> None:
    """Show each trade's value, delta, gamma, vega a point and theta a day, and their total.

    Each trade gets its best method, and as many paths as the total needs of it. If one cannot be
    priced, the others still are, and the exit status is 2. For trades on several underlyings, give
    each model's file as NAME=FILE.

    \b
    Example:
      wmsv risk fitted.yaml trades.yaml
      wmsv risk fitted.yaml trades.yaml --spot-shifts -10%,0,10% --vol-shifts -5,0,5 --plot s.png
      wmsv risk SPY=spy.yaml GLD=gld.yaml positions.csv --since yesterday.json
    """
    from wmsv_cli.cli import console, inputs, repeating
    from wmsv_cli.cli.report.risk import risk_report
    from wmsv_cli.cli.report.risk_plot import plot_risk
    from wmsv_cli.pricing.desk.risk import Grid, with_defaults

    console.begin(None, out, plot)
    request = with_defaults(inputs.book_from(config, settings, out, plot)).as_given
    repeating.keep({"": request})
    how: dict[str, Any] = dict(
        inputs.from_flags(Grid, {"spot_shifts": spot_shifts, "vol_shifts": vol_shifts})
    )
    earlier = inputs.book_in(since, (), out, plot) if since else None
    if earlier is not None and len(earlier.options) > 1:
        _warn_of_trades_that_left(earlier.options, request.options)
    try:
        with inputs.cluster(scheduler) as client, console.progress_bar() as progress:
            how |= {"since": earlier, "by": by, "client": client, "progress": progress}
            with inputs.naming_flags():
                results = wmsv_cli.risk(request, **how)
    except wmsv_cli.Interrupted as stop:
        if any(result.price is not None for result in stop.results):
            console.deliver(risk_report(stop.results), format_name, None)
        raise
    console.deliver(risk_report(results), format_name, out)
    if plot is not None and not all(result.error for result in results):
        plot_risk(results, plot)
        console.remark(f"wrote {plot}")
    inputs.check_complete(results)
