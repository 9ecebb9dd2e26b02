"""How many time steps `split` takes when it is not told."""

import math
from collections.abc import Callable

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.split_process import SplitProcess

BIAS_SHARE = 0.1
"""The bias that is aimed for, in standard errors. A 95% interval then covers 94.9% of the time."""
_FEWEST, _MOST = 4, 10_000
_WHEN_UNKNOWN = 256
"""The least that will do where the bias cannot be computed."""
MOST_LOCAL_STEPS, _LOCAL_STEPS = 4000, 24
"""A local twin's most and first steps. With the latter, barriers were within 2e-5 of spot."""


def fewest_steps(
    process: Process, times: Floats, excess: Callable[[SplitProcess], float], least: int = _FEWEST
) -> int:
    """About the fewest steps for which `excess`, a bias over the one allowed, is at most 1."""
    steps = least
    while steps < _MOST:
        scheme = SplitProcess.on(process, times, steps)
        try:
            ratio = excess(scheme)
        except UnsupportedError:
            ratio = math.nan
        if ratio <= 1 or (math.isnan(ratio) and steps >= _WHEN_UNKNOWN):
            return steps
        # The bias falls as 1 / steps², but only once the steps are short.
        growth = 2.0 if math.isnan(ratio) else min(1.1 * math.sqrt(ratio), 8.0)
        steps = math.ceil(
            growth * process.clock.years(times[-1]) / max(scheme.steps.kinds(process.clock)[0])
        )
    return _MOST


def steps_for_paths(process: Process, times: Floats, paths: int) -> int:
    """Enough that so many paths could not tell the scheme's law from the model's.

    The measure is the joint transform of the log-price and X, on the first and last dates, at
    arguments of their own size. Its error on a sample is about 1 / √(2 paths).
    """
    if process.is_local:
        return _LOCAL_STEPS
    diffusion, dates = process.without_jumps(), sorted({float(times[0]), float(times[-1])})
    with np.errstate(all="ignore"):
        means = [diffusion.mean_matrix(time) for time in dates]
        variances = [each.integrated_variances(dates) for each in diffusion.marginals()]

    @np.errstate(all="ignore")
    def probes(whole: Process) -> Complexes:
        values = []
        for law, own in zip(whole.marginals(), variances, strict=True):
            for time, variance, mean in zip(dates, own, means, strict=True):
                s = np.array([0, 1j]) / math.sqrt(max(variance, 1e-100))
                level = float(np.trace(law.variance_weights @ mean))
                weight = law.variance_weights / max(level, 1e-100)
                values += [law.log_mgf(s, time), law.log_mgf(s, time, weight)]
        return np.exp(values)

    true, allowed = probes(diffusion), BIAS_SHARE / math.sqrt(2 * paths)
    return fewest_steps(
        diffusion, times, lambda scheme: float(np.abs(probes(scheme) - true).max()) / allowed
    )
