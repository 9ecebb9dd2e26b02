"""The command that finds a par coupon, a strike or a level."""

from typing import Any

import click

from wmsv_cli.cli.options import ENGINE, ESTIMATOR, EXTRAS, FILE, Command, flags


@click.command(cls=Command)
@click.argument("config", type=FILE, nargs=-1, required=True)
@click.option("--for", "key", metavar="KEY", help="The key to find, such as coupon or strike.")
@click.option(
    "--price",
    metavar="VALUE",
    help="For a notional of 1. By default 1 for a note, and 0 for a swap or a forward.",
)
@flags("method", "paths", "steps", *ENGINE, *EXTRAS, *ESTIMATOR, "format", "out")
def solve(
    config: tuple[str, ...],
    key: str | None,
    price: str | None,
    scheduler: str | None,
    format_name: str,
    out: str | None,
    **settings: Any,
) -> None:
    """Find the coupon, strike or level at which each trade in CONFIG has a given price.

    \b
    Example:
      wmsv solve note.yaml --for coupon_rate --price 98%
    """
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.cli.report.prices import price_report
    from wmsv_cli.errors import InputError
    from wmsv_cli.pricing.solve import solve as solved

    if key is None:
        raise InputError("--for: is missing; name the key to find, such as coupon or strike")
    console.begin(None, out)
    request = inputs.config_from(config, settings, out)
    with inputs.cluster(scheduler) as client, console.progress_bar() as progress:
        results = solved(request, key, price, client=client, progress=progress)
    console.deliver(price_report(results), format_name, out)
