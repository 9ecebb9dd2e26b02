"""`plot`: the figure of any result, as the command line's --plot draws it."""

import os
from typing import Any

from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.results import Calibration, JointCalibration
from wmsv_cli.cli.report import plots
from wmsv_cli.cli.report.fit import plot_fit
from wmsv_cli.cli.report.quotes import plot_quotes
from wmsv_cli.cli.report.risk_plot import plot_risk
from wmsv_cli.cli.report.smile_plot import plot_smile
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Results
from wmsv_cli.errors import InputError
from wmsv_cli.pricing.studies.densities import Densities, densities
from wmsv_cli.pricing.studies.smile import Smile
from wmsv_cli.simulation.samples import Samples, sample


def _figure_of(subject: object) -> Any:
    match subject:
        case Quotes():
            return plot_quotes(subject, "Quotes", None)
        case Calibration() | JointCalibration():
            return plot_fit(subject, None)
        case Smile():
            return plot_smile(subject, None, None)
        case Samples():
            return plots.plot_paths(subject, None)
        case Config() if subject.market.assets:
            return plots.plot_paths(
                sample(subject, plots.DATES_DRAWN, paths=plots.PATHS_DRAWN), None
            )
        case Config():
            return plots.plot_densities(densities(subject), None)
        case Densities():
            return plots.plot_densities(subject, None)
        case Results() if len(subject):
            return plot_risk(subject, None)
    raise InputError(
        f"plot: cannot draw a {type(subject).__name__}; give it a config, or what price, compare, "
        "sample, smile, read_quotes or calibrate returned"
    )


def plot(subject: object, path: str | os.PathLike[str] | None = None) -> Any:
    """A matplotlib `Figure`, which a notebook shows. With `path` it is also saved.

    `subject` is what `price`, `risk`, `compare`, `sample`, `smile`, `read_quotes`, `calibrate` or
    `reproduce("figure1")` returned. A `Config` is simulated for the density of its final log-price.
    """
    if path is not None:
        plots.check_plot_path(os.fspath(path), "path")
    figure = _figure_of(subject)
    if path is not None:
        plots.save(figure, os.fspath(path))
    return figure
