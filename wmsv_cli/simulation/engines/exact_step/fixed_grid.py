"""Inversion on one grid for all paths, as in the paper. Neither rule here bounds its error."""

import math
from statistics import NormalDist

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.kernels.fourier_series import Grids, Task
from wmsv_cli.kernels.tails import CLASSES, KEY, LEVELS, LOW
from wmsv_cli.simulation.engines.base import Move
from wmsv_cli.simulation.engines.exact_step.inverter import ROOT_SHARE, Inverter, SeriesLaw
from wmsv_cli.simulation.engines.exact_step.ladder import Transform

MAX_TERMS = 100_000
_C1, _C2 = 0.1, 0.5


def single_grid(transform: Transform, spacing: float, terms: int) -> Grids:
    """The table at the frequencies h, 2h, …, Nh."""
    rows, starts = transform.rows(-1j * spacing * np.arange(terms + 1)), np.array([0, terms])
    rounding = np.zeros((1, 1))
    return Grids(0.0, 0, np.array([spacing]), starts, rows[1:], rounding, rows[0], math.inf, terms)


def fixed_quantiles(
    law: SeriesLaw, grid: Grids, low: Floats | float, targets: Floats, folded: bool = False
) -> tuple[Floats, int]:
    """The quantiles on a grid that starts at `low`, and the number of terms summed."""
    plan = np.zeros((3, len(targets)))
    plan[LOW] = low - law.shift
    task = Task(True, ROOT_SHARE * law.inverter.tolerance, 0.0, -1.0, 0.0, math.inf, folded)
    out, terms = law.inverter.run(grid, task, law.features, plan, targets)
    return out[0] + law.shift, terms


def _mean_and_deviation(
    inverter: Inverter, features: Floats, plan: Floats
) -> tuple[Floats, Floats]:
    """From the transform at a low frequency, about a hundredth of 1 / deviation."""
    frequency = 0.1 / 2 ** (float(plan[KEY].max()) / (CLASSES * LEVELS))
    exponent = inverter.log_transform(features, np.array([-1j * frequency]))[0]
    return exponent.imag / frequency, np.sqrt(-2 * exponent.real) / frequency


def on_paper_grid(law: SeriesLaw, targets: Floats, log_level: float, correlation: float) -> Move:
    """Draw with the paper's l_ε, h and N (section 4.3), its extremes taken over this block.

    ε is the inverter's tolerance and `correlation` is √tr[RᵀR].
    """
    epsilon = law.inverter.tolerance
    mean, deviation = _mean_and_deviation(law.inverter, law.features, law.plan)
    mean = mean + law.shift
    z = NormalDist().inv_cdf(epsilon / 4)
    spacing = -math.pi / (z * float(np.max(_C1 * np.abs(mean + log_level) + deviation)))
    frequency = (1 + _C2 * correlation) * math.sqrt(-2 * math.log(math.pi * epsilon / 4))
    if not frequency < MAX_TERMS * spacing * deviation.min():
        raise UnsupportedError(
            f"grid: the paper's rule asks for more than {MAX_TERMS} terms here; use grid auto"
        )
    grid = single_grid(
        law.inverter.transform, spacing, math.ceil(frequency / spacing / deviation.min())
    )
    log_return, terms = fixed_quantiles(law, grid, float(np.min(mean + deviation * z)), targets)
    return Move(log_return, law, terms)
