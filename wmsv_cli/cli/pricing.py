"""The commands that simulate a config: price, compare and sample."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

import wmsv_cli
from wmsv_cli.cli.options import ENGINE, ESTIMATOR, EXTRAS, FILE, flags

if TYPE_CHECKING:
    from wmsv_cli.request.results import Result


def _run_and_show(
    job: "Callable[..., tuple[Result, ...]]",
    scheduler: str | None,
    format_name: str,
    out: str | None,
) -> "tuple[Result, ...]":
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.report.prices import price_report

    with inputs.cluster(scheduler) as client:
        try:
            with console.progress_bar() as progress:
                results = job(client=client, progress=progress)
        except wmsv_cli.Interrupted as stop:
            if stop.results:  # never to `out`, where it would replace a complete result
                console.deliver(price_report(stop.results), format_name, None)
            raise
    console.deliver(price_report(results), format_name, out)
    return results


@click.command()
@click.argument("config", type=FILE, nargs=-1, required=True)
@flags("method", "paths", "steps", *ENGINE, *EXTRAS, *ESTIMATOR, "format", "out")
def price(
    config: tuple[str, ...],
    scheduler: str | None,
    format_name: str,
    out: str | None,
    **settings: Any,
) -> None:
    """Price the options in CONFIG. Flags override its `simulation` section.

    Several files are merged, and the later ones win: one may hold the model, and one the trades.

    \b
    Example:
      wmsv price config.yaml --paths 1e6 --seed 1 --greeks
      wmsv price fitted.yaml trades.yaml
    """
    from wmsv_cli.cli import console, inputs

    console.begin(None, out)
    request = inputs.config_from(config, settings, out)
    _run_and_show(lambda **how: wmsv_cli.price(request, **how), scheduler, format_name, out)


@click.command()
@click.argument("config", type=FILE, nargs=-1)
@click.option(
    "--methods",
    "--method",
    default="exact,euler",
    show_default=True,
    metavar="M,M...",
    help="The methods.",
)
@click.option("--paths", metavar="N,N...", help="Numbers of paths.")
@click.option("--steps", metavar="N,N...", help="Numbers of time steps, for split, euler and qe.")
@click.option(
    "--replications", metavar="R", help="Repeat each run, and report coverage, bias and RMSE."
)
@flags(*ENGINE, *EXTRAS, *ESTIMATOR, "format", "out", "plot")
def compare(
    config: tuple[str, ...],
    methods: str,
    paths: str | None,
    steps: str | None,
    replications: Any,
    scheduler: str | None,
    format_name: str,
    out: str | None,
    plot: str | None,
    **settings: Any,
) -> None:
    """Price CONFIG by several methods and sizes. --plot draws error against time.

    Without CONFIG this takes ./config.yaml, or else the bundled Heston example.

    \b
    Example:
      wmsv compare --methods exact,euler,bk --paths 1e4,1e5 --replications 100
    """
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.model.values import whole
    from wmsv_cli.report.plots import plot_errors
    from wmsv_cli.request.settings import method_name

    console.begin(None, out, plot)
    request = inputs.config_from(config, settings, out, plot)
    names = inputs.listed("--methods", methods, method_name)
    sizes: dict[str, Any] = {
        "paths": inputs.listed("--paths", paths, whole),
        "steps": inputs.listed("--steps", steps, whole),
    }

    def job(**how: Any) -> "tuple[Result, ...]":
        return wmsv_cli.compare(request, names, replications=replications, **sizes, **how)

    results = _run_and_show(job, scheduler, format_name, out)
    if all(result.error for result in results):
        raise wmsv_cli.InputError("--methods: none of them applies; the results say why")
    if plot is not None:
        plot_errors(results, plot)
        console.remark(f"wrote {plot}")


@click.command()
@click.argument("config", type=FILE, nargs=-1)
@click.option("--out", type=FILE, metavar="FILE", help="The .npz file to write.")
@click.option(
    "--dates",
    default="1",
    metavar="N|T,T...",
    help="A count of equal steps to the last maturity (default 1), or times or dates.",
)
@flags("method", "paths", "steps", *ENGINE, "plot")
def sample(
    config: tuple[str, ...], out: str | None, dates: str, plot: str | None, **settings: Any
) -> None:
    """Write simulated paths to a .npz file. --plot draws the final log-price's density.

    Without CONFIG this takes ./config.yaml, or else the bundled Heston example.

    \b
    Example:
      wmsv sample config.yaml --out samples.npz --dates 12 --plot density.png
    """
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.report.plots import plot_densities
    from wmsv_cli.studies.densities import EULER_STEPS, densities

    if out is None and plot is None:
        raise wmsv_cli.InputError("--out: is missing; name the file to write, such as samples.npz")
    console.begin(None, out, plot)
    request = inputs.config_from(config, settings, out, plot).seeded()
    when = inputs.dates(dates, request.market)
    with console.progress_bar() as progress:
        if out is not None:
            seed = wmsv_cli.write_samples(request, out, when, progress=progress)
            console.remark(f"wrote {out}: {request.simulation.paths:,} paths, seed {seed}")
        if plot is not None:
            steps = request.simulation.steps if settings["steps"] else EULER_STEPS
            plot_densities(densities(request, steps, progress), plot)
            console.remark(f"wrote {plot}")
