"""The final log-price's density, from samples and from the transform (the paper's Figure 1)."""

import contextlib
from dataclasses import dataclass

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.config.request.config import Config
from wmsv_cli.config.request.results import Progress, no_progress
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.transforms.inversion import density
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.simulation.samples import sample
from wmsv_cli.tables.frames import Columns, Tabular

EULER_STEPS = 25
_MOST_PATHS = 2_000_000
_POINTS = 600


@dataclass(frozen=True, repr=False)
class Densities(Tabular):
    """Curves over a common grid of log-prices."""

    maturity: float
    paths: int
    log_price: Floats
    estimates: dict[str, Floats]
    """Kernel estimates, by the name of their method."""
    transform: Floats | None
    """None where no transform gives the density, as with cash dividends."""

    def _summary(self) -> str:
        return f"the log-price at T = {self.maturity:.4g}, from {self.paths:,} paths"

    def _columns(self) -> Columns:
        exact = {} if self.transform is None else {"transform": self.transform}
        return {"log_price": self.log_price, **self.estimates, **exact}


def _kernel_estimate(values: Floats, edges: Floats, bandwidth: float) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    width = float(edges[1] - edges[0])
    histogram = np.histogram(values, edges)[0] / (len(values) * width)
    return np.asarray(gaussian_filter1d(histogram, bandwidth / width, mode="nearest"))


def densities(
    config: Config, euler_steps: int = EULER_STEPS, progress: Progress = no_progress
) -> Densities:
    """Estimates from the config's method (`exact` if that is `euler`) and from Euler steps."""
    settings, maturity = config.simulation, config.horizon
    paths = min(settings.paths, _MOST_PATHS)
    first = "exact" if settings.method == "euler" else settings.method
    runs = {
        first: config.with_settings(method=first),
        f"euler, {euler_steps} steps": config.with_settings(method="euler", steps=euler_steps),
    }
    if config.model.is_local:  # which has no Euler steps
        itself = config.model_copy(update={"model": config.model.replace(local=False)})
        runs = {(first := "local twin"): config, "the model itself": itself}
    samples = {
        name: sample(run, paths=paths, progress=progress).log_price[:, -1]
        for name, run in runs.items()
    }
    alive = samples[first][np.isfinite(samples[first])]
    if not len(alive) or np.ptp(alive) < 1e-9 * max(1, np.abs(alive).max()):
        raise UnsupportedError(
            "plot: the final price is certain, so it has no density; leave --plot out"
        )
    low, quarter, three_quarters, high = np.quantile(alive, [0.001, 0.25, 0.75, 0.9995])
    edges = np.linspace(low, high + 0.05 * (high - low), _POINTS + 1)
    # Narrower than Silverman's rule, whose smoothing would flatten the peak by more than the noise.
    bandwidth = max(0.45 * (three_quarters - quarter) * paths**-0.2, edges[1] - edges[0])
    grid, exact = (edges[1:] + edges[:-1]) / 2, None
    if not config.market.dividend_times(maturity):
        process, k = Process.of(config.model), grid - config.market.log_forward(maturity)
        with contextlib.suppress(UnsupportedError):
            exact = density(lambda s: process.log_mgf(s, maturity), k)
    estimates = {name: _kernel_estimate(y, edges, bandwidth) for name, y in samples.items()}
    return Densities(maturity, paths, grid, estimates, exact)
