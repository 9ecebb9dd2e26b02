"""The commands that simulate a config: price, compare and sample."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

import wmsv_cli
from wmsv_cli.cli import repeating
from wmsv_cli.cli.options import ENGINE, ESTIMATOR, EXTRAS, FILE, Command, flags

if TYPE_CHECKING:
    from wmsv_cli.config.request.results import Result


def _run_and_show(
    job: "Callable[..., tuple[Result, ...]]",
    scheduler: str | None,
    format_name: str,
    out: str | None,
) -> "tuple[Result, ...]":
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.cli.report.models import models_report
    from wmsv_cli.cli.report.prices import price_report

    def show(results: "tuple[Result, ...]", out: str | None) -> None:
        report = models_report if results[0].model else price_report
        console.deliver(report(results), format_name, out)

    with inputs.cluster(scheduler) as client:
        try:
            with console.progress_bar() as progress:
                results = job(client=client, progress=progress)
        except wmsv_cli.Interrupted as stop:
            if stop.results:  # never to `out`, where it would replace a complete result
                show(stop.results, None)
            raise
    show(results, out)
    return results


@click.command(cls=Command)
@click.argument("config", type=FILE, nargs=-1, required=True)
@flags("method", "paths", "steps", *ENGINE, *EXTRAS, *ESTIMATOR, "column", "format", "out", "plot")
def price(
    config: tuple[str, ...],
    scheduler: str | None,
    format_name: str,
    out: str | None,
    plot: str | None,
    **settings: Any,
) -> None:
    """Price the options in CONFIG. Flags override its `simulation` section.

    Several files are merged, and the later ones win: one may hold the model, and one the trades.
    For trades on several underlyings, give each model's file as NAME=FILE.
    --plot draws the payoffs of notes, or else a bar for each trade.

    \b
    Example:
      wmsv price config.yaml --paths 1e6 --seed 1 --greeks
      wmsv price fitted.yaml trades.yaml
      wmsv price SPY=spy.yaml GLD=gld.yaml positions.csv
    """
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.cli.report.plots import plot_results

    console.begin(None, out, plot)
    job = partial(wmsv_cli.price, inputs.book_from(config, settings, out, plot))
    results = _run_and_show(job, scheduler, format_name, out)
    if plot is not None and not all(result.error for result in results):
        plot_results(results, plot)
        console.remark(f"wrote {plot}")
    inputs.check_complete(results)


@click.command(cls=Command)
@click.argument("config", type=FILE, nargs=-1)
@click.option(
    "--methods",
    "--method",
    default="exact,euler",
    metavar="M,M...",
    help="By default exact,euler; for several models, the config's method.",
)
@click.option("--paths", metavar="N,N...", help="Numbers of paths.")
@click.option("--steps", metavar="N,N...", help="Numbers of time steps, for split, euler and qe.")
@click.option(
    "--replications", metavar="R", help="Repeat each run, and report coverage, bias and RMSE."
)
@click.option(
    "--local", is_flag=True, default=None, help="Add the first model's local-volatility twin."
)
@flags(*ENGINE, *EXTRAS, *ESTIMATOR, "column", "format", "out", "plot")
def compare(
    config: tuple[str, ...],
    methods: str,
    paths: str | None,
    steps: str | None,
    replications: Any,
    local: bool | None,
    scheduler: str | None,
    format_name: str,
    out: str | None,
    plot: str | None,
    **settings: Any,
) -> None:
    """Price CONFIG by several methods and sizes. --plot draws error against time.

    If several files have a model, each prices the trades, and the table and the plot show the range
    of their prices. Without CONFIG this takes ./config.yaml, or else the bundled Heston example.

    \b
    Example:
      wmsv compare --methods exact,euler,bk --paths 1e4,1e5 --replications 100
      wmsv compare heston.yaml wishart.yaml trades.csv --local
    """
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.cli.report.plots import plot_results
    from wmsv_cli.config.request.settings import method_name
    from wmsv_cli.model.values import whole
    from wmsv_cli.pricing.studies.compare import beside_twin

    console.begin(None, out, plot)
    models = inputs.configs_from(config, settings, out, plot)
    if local:
        repeating.keep(models := {name: beside_twin(each) for name, each in models.items()})
    request = models.get("") or models
    context = click.get_current_context()
    is_open = context.get_parameter_source("methods") is ParameterSource.DEFAULT
    if is_open and (local or len(models) > 1):
        methods = context.params["methods"] = next(iter(models.values())).simulation.method
    names = inputs.listed("--methods", methods, method_name)
    sizes: dict[str, Any] = {
        "paths": inputs.listed("--paths", paths, whole),
        "steps": inputs.listed("--steps", steps, whole),
        "local": bool(local),
    }

    def job(**how: Any) -> "tuple[Result, ...]":
        return wmsv_cli.compare(request, names, replications=replications, **sizes, **how)

    results = _run_and_show(job, scheduler, format_name, out)
    if all(result.error for result in results):
        raise wmsv_cli.InputError("--methods: none of them applies; the results say why")
    if plot is not None:
        plot_results(results, plot, is_comparison=True)
        console.remark(f"wrote {plot}")


@click.command(cls=Command)
@click.argument("config", type=FILE, nargs=-1)
@click.option("--out", type=FILE, metavar="FILE", help="The .npz, .csv or .parquet file.")
@click.option(
    "--dates",
    default="1",
    metavar="N|T,T...|RULE",
    help="A count of equal steps to the last maturity (default 1), times or dates, "
    "or a rule such as every=1d,calendar=NYSE.",
)
@flags("method", "paths", "steps", *ENGINE, "plot")
def sample(
    config: tuple[str, ...], out: str | None, dates: str, plot: str | None, **settings: Any
) -> None:
    """Write simulated paths to a file. --plot draws some, and the final log-price's density.

    For several assets it draws the paths of each price and of the correlations.
    Without CONFIG this takes ./config.yaml, or else the bundled Heston example.

    \b
    Example:
      wmsv sample config.yaml --out samples.npz --dates 12 --plot density.png
    """
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.cli.report.plots import DATES_DRAWN, PATHS_DRAWN, plot_densities, plot_paths
    from wmsv_cli.pricing.studies.densities import EULER_STEPS, densities

    if out is None and plot is None:
        raise wmsv_cli.InputError("--out: is missing; name the file to write, such as samples.npz")
    console.begin(None, out, plot)
    request = inputs.config_from(config, settings, out, plot)
    when = inputs.dates(dates, request.market)
    with console.progress_bar() as progress:
        if out is not None:
            seed = wmsv_cli.write_samples(request, out, when, progress=progress)
            console.remark(f"wrote {out}: {request.simulation.paths:,} paths, seed {seed}")
        if plot is not None:
            steps = request.simulation.steps if settings["steps"] else EULER_STEPS
            count = min(request.simulation.paths, PATHS_DRAWN)
            if request.market.assets:
                when = DATES_DRAWN if when == 1 else when
                plot_paths(wmsv_cli.sample(request, when, paths=count), plot)
            else:
                paths = None if when == 1 else wmsv_cli.sample(request, when, paths=count)
                plot_densities(densities(request, steps, progress), plot, paths)
            console.remark(f"wrote {plot}")
