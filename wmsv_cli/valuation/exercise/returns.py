"""The returns over each step of a block of paths, and what the state at its start says of them.

The logarithm of E[exp(iωΔZ) | X] is affine in X. Its parts are the summaries of X that a rule
sees. A wave less that exact mean is a shock, and any holdings of shocks add up to a martingale. So
a hedge that is made of them brings in no bias, however poorly it is fitted.
"""

import functools
from typing import NamedTuple, Self

import numpy as np

from wmsv_cli.arrays import Array, Floats, Integers
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.simulation.draw import Draw

SINGLE = np.float32
"""Sines are several times quicker in single precision, whose rounding is far below any error."""
GROWTH, SINE, COSINE, FAST_SINE, FAST_COSINE, LONG_SINE, LONG_COSINE = range(7)
"""The shocks. The long ones are the changes in the mean of a wave that runs to maturity."""
ROWS = 8
"""Of `Waves.along`: the return; the real and the imaginary part of the logarithm of the mean of the
long wave, of the slow and of the fast one; and the mean return."""
_FREQUENCIES = 0.9, 2.0, 1e-4
"""In deviations of a step. The last is so low that it gives the mean return."""
_LEAST_VARIANCE = 1e-10


class Waves(NamedTuple):
    """The frequencies for one price on some dates. They stay as they are under any shift."""

    times: tuple[float, ...]
    """Today, and the end of each step."""
    variances: tuple[float, ...]
    """The diffusion's mean variance in each step."""
    by_growth: bool
    """Whether the first shock is the price's growth. If its tail is heavy, it is the log-return."""

    @classmethod
    def of(cls, process: Process, times: tuple[float, ...], by_growth: bool) -> Self:
        variances = np.maximum(np.diff(process.integrated_variances(times)), _LEAST_VARIANCE)
        return cls(times, tuple(variances.tolist()), by_growth)

    @property
    def long(self) -> float:
        return float(sum(self.variances) ** -0.5)

    def _of_normals(self, normals: Floats) -> Array:
        """No transform gives a local twin's returns, so Black's on the same noise stand in."""
        variances = np.array(self.variances)
        frequencies = [self.long, *np.outer(_FREQUENCIES[:2], variances**-0.5)]
        spans = np.cumsum(variances[::-1])[::-1], variances, variances
        logs = [
            w**power * v / -2 for w, v in zip(frequencies, spans, strict=True) for power in (2, 1)
        ]
        along = np.zeros((len(self.times), ROWS, normals.shape[1]), SINGLE)
        along[:-1, 1:] = np.transpose([*logs, variances / -2])[..., None]
        along[:-1, 0] = normals * np.sqrt(variances)[:, None] + along[:-1, -1]
        return along

    def along(self, draw: Draw, process: Process) -> Array:
        """Of shape (times, `ROWS`, paths), for the block of one price whose law is `process`."""
        if draw.local:
            return self._of_normals(
                draw.local.normals(process.weights, draw.locate(self.times[1:]))[:, : draw.count]
            )
        (rows, columns), table = _table(self, process)
        dates, x = draw.locate(self.times[1:]), draw.diffusion.x
        assert x is not None
        along = np.zeros((len(self.times), ROWS, draw.count), SINGLE)
        along[:-1, 0] = np.diff(draw.log_prices(self.times[1:]), axis=0, prepend=0.0)
        states = (draw.x0, *(x[date] for date in dates[:-1]))
        for own, weights, state in zip(along, table, states, strict=False):
            own[1:] = weights[:, 1:] @ state[rows, columns, : draw.count] + weights[:, :1]
        return along

    def summaries(self, step: int, rows: Array) -> tuple[Array, Array, Array]:
        """About the deviation until maturity, the centre then, and the deviation of the step."""
        slow = _FREQUENCIES[0] ** 2 / self.variances[step]
        long, short = (
            np.sqrt(np.maximum(row * (-2 / square), _LEAST_VARIANCE))
            for row, square in ((rows[1], self.long**2), (rows[3], slow))
        )
        return long, rows[2] / self.long, short

    def shocks(self, step: int, rows: Array, later: Array) -> Array:
        """From the `rows` at a step's start, and the long wave's two at its end."""
        change, deviation = rows[0], self.variances[step] ** 0.5
        shocks = np.empty((7, len(change)), SINGLE)
        shocks[GROWTH] = np.expm1(change) if self.by_growth else change - rows[7]
        angles = [change * (frequency / deviation) for frequency in _FREQUENCIES[:2]]
        angles.append(change * self.long + later[1])
        np.sin(angles, out=shocks[SINE::2])
        np.cos(angles, out=shocks[COSINE::2])
        shocks[LONG_SINE:] *= np.exp(np.minimum(later[0], 1))
        sizes, centres = np.exp(np.minimum(rows[[3, 5, 1]], 1)), rows[[4, 6, 2]]
        shocks[SINE::2] -= sizes * np.sin(centres)
        shocks[COSINE::2] -= sizes * np.cos(centres)
        return shocks


@functools.lru_cache(maxsize=256)
def _table(waves: Waves, process: Process) -> tuple[tuple[Integers, Integers], Floats]:
    """The entries of X that matter; and for each step and row, a constant and their weights."""
    times = np.array(waves.times)
    frequencies = np.outer(np.power(waves.variances, -0.5), _FREQUENCIES)
    steps = -process.exponents_of_returns(1j * frequencies, times)[0]
    long = -process.exponents_before(np.array([[1j * waves.long]]), times[-1:], times)[:-1, 0, 0]
    parts = (part for wave in (long, steps[:, 0], steps[:, 1]) for part in (wave.real, wave.imag))
    return process.entries, np.stack([*parts, steps[:, 2].imag / frequencies[:, 2:]], axis=1)
