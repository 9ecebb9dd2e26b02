"""The commands that validate: check and reproduce."""

from typing import Any

import click

import wmsv_cli
from wmsv_cli.cli import repeating
from wmsv_cli.cli.options import ENGINE, FILE, Command, flags, given

_TABLES = ("table1", "table2", "table3", "table4")
_DEFAULT_FIGURE = "figure1.png"


@click.command(cls=Command)
@click.argument("config", type=FILE, nargs=-1, required=True)
@flags("method", "paths", "steps", *ENGINE, "format", "out")
def check(config: tuple[str, ...], format_name: str, out: str | None, **settings: Any) -> None:
    """Explain the model in CONFIG and test the sampler on it. Exits 1 if a test fails.

    \b
    Example:
      wmsv check config.yaml --paths 1e6
    """
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.cli.report.diagnosis import diagnosis_report

    console.begin(None, out)
    request = inputs.config_from(config, settings, out)
    with console.progress_bar() as progress:
        diagnosis = wmsv_cli.check(request, progress=progress)
    console.deliver(diagnosis_report(diagnosis), format_name, out)
    if diagnosis.refusal is not None:
        raise wmsv_cli.UnsupportedError(diagnosis.refusal)
    if not diagnosis.passed:
        raise wmsv_cli.WmsvError(
            f"the paths of {diagnosis.method} do not match the model's transforms"
        )


@click.command()
@click.argument("what", type=click.Choice([*_TABLES, "figure1", "all"], case_sensitive=False))
@click.option(
    "--scale", default="1", metavar="X", help="Multiply the paper's path counts, as by 0.1."
)
@flags("seed", "workers", "tolerance", "grid", "scheduler", "format", "out", "plot")
def reproduce(
    what: str,
    scale: str,
    scheduler: str | None,
    format_name: str,
    out: str | None,
    plot: str | None,
    **settings: Any,
) -> None:
    """Run Kang and Kang's experiments, and show the results beside the printed ones.

    Figure 1 goes to --plot, by default figure1.png.

    \b
    Example:
      wmsv reproduce all --scale 0.1 --format markdown
    """
    from wmsv_cli.cli import console, inputs
    from wmsv_cli.cli.report.paper import paper_report
    from wmsv_cli.cli.report.plots import plot_densities
    from wmsv_cli.pricing.studies.paper import (
        experiment_of,
        parse_scale,
        reproduce_figure,
        reproduce_table,
    )

    if what in _TABLES and plot is not None:
        raise wmsv_cli.InputError(f"--plot: {what} has no figure; use figure1 or all")
    figure = None if what in _TABLES else plot or _DEFAULT_FIGURE
    console.begin(None, out, figure)
    factor = inputs.parsed("--scale", scale, parse_scale)
    inputs.from_flags(wmsv_cli.Simulation, settings)
    names = [name for name in _TABLES if what in (name, "all")]
    repeating.keep({name: experiment_of(name, given(settings))[1] for name in names})
    tables, stopped = [], False
    with inputs.cluster(scheduler) as client, console.progress_bar() as progress:
        for name in names:
            tables.append(reproduce_table(name, factor, given(settings), client, progress))
            if stopped := tables[-1].interrupted:
                break
    if any(table.rows for table in tables):
        console.deliver(paper_report(tables), format_name, None if stopped else out)
    if stopped:
        raise KeyboardInterrupt
    if figure is not None:
        with console.progress_bar() as progress:
            plot_densities(reproduce_figure(factor, given(settings), progress), figure)
        console.remark(f"wrote {figure}")
