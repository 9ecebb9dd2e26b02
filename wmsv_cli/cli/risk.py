"""The command `risk`."""

import logging
import re
from typing import Any

import click

import wmsv_cli
from wmsv_cli.cli.options import ENGINE, ESTIMATOR, EXTRAS, FILE, Command, flags

_log = logging.getLogger(__name__)


def _with_flags(message: str) -> str:
    """The API's errors name its arguments."""
    pattern = re.compile(r"^(since|by|vol_shifts):", re.MULTILINE)
    return pattern.sub(lambda key: "--" + key[0].replace("_", "-"), message)


@click.command(cls=Command)
@click.argument("config", type=FILE, nargs=-1, required=True)
@click.option("--buckets", metavar="T,T...", help="Vega by expiry, up to each tenor: 3m,1y,2y.")
@click.option("--spot-shifts", metavar="S,S...", help="Scenarios in spot, such as -20%,0,10%.")
@click.option("--vol-shifts", metavar="V,V...", help="Scenarios in points of volatility: -5,0,5.")
@click.option("--since", type=FILE, metavar="CONFIG", help="Explain the change since this market.")
@click.option("--by", metavar="TAG", help="Add subtotals by this tag, or by type.")
@flags("method", "paths", "steps", *ENGINE, *EXTRAS, *ESTIMATOR, "format", "out", "plot")
def risk(
    config: tuple[str, ...],
    spot_shifts: str | None,
    vol_shifts: str | None,
    since: str | None,
    by: str | None,
    scheduler: str | None,
    format_name: str,
    out: str | None,
    plot: str | None,
    **settings: Any,
) -> None:
    """Show each trade's value, delta, gamma, vega a point and theta a day, and their total.

    Each trade gets its best method, and as many paths as the total needs of it. If one cannot be
    priced, the others still are, and the exit status is 2.

    \b
    Example:
      wmsv risk fitted.yaml trades.yaml
      wmsv risk fitted.yaml trades.yaml --spot-shifts -10%,0,10% --vol-shifts -5,0,5 --plot s.png
    """
    from wmsv_cli.cli import console, inputs, repeating
    from wmsv_cli.cli.report.risk import risk_report
    from wmsv_cli.cli.report.risk_plot import plot_risk
    from wmsv_cli.pricing.desk.risk import Grid, with_defaults

    console.begin(since, out, plot)
    request = with_defaults(inputs.config_from(config, settings, out, plot))
    repeating.keep({"": request})
    grid = inputs.from_flags(Grid, {"spot_shifts": spot_shifts, "vol_shifts": vol_shifts})
    earlier = None if since is None else wmsv_cli.load_config(since)
    if earlier is not None and len(earlier.options) > 1:
        _log.warning("%s: only its model and market are used, with today's trades", since)
    try:
        with inputs.cluster(scheduler) as client, console.progress_bar() as progress:
            how: dict[str, Any] = {
                "since": earlier,
                "by": by,
                "client": client,
                "progress": progress,
            }
            results = wmsv_cli.risk(request, **dict(grid), **how)
    except wmsv_cli.Interrupted as stop:
        if any(result.price is not None for result in stop.results):
            console.deliver(risk_report(stop.results), format_name, None)
        raise
    except wmsv_cli.InputError as error:
        raise wmsv_cli.InputError(_with_flags(str(error))) from None
    console.deliver(risk_report(results), format_name, out)
    failed = [result for result in results if result.error]
    if plot is not None and len(failed) < len(results):
        plot_risk(results, plot)
        console.remark(f"wrote {plot}")
    if failed:
        raise wmsv_cli.UnsupportedError(
            f"{len(failed)} of {len(results)} trades could not be priced, so the total is "
            f"incomplete; the first: {failed[0].error}"
        )
