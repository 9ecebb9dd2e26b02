"""The returns over each step of a block of paths, and what the state at its start says of them.

The logarithm of E[exp(iωΔZ) | X] is affine in X. Its parts are the summaries of X that a rule
sees. A wave less that exact mean is a shock, and any holdings of shocks add up to a martingale. So
a hedge that is made of them brings in no bias, however poorly it is fitted.
"""

import functools
from typing import NamedTuple, Self

import numpy as np

from wmsv_cli.arrays import Array, Floats, Integers
from wmsv_cli.kernels.rule_inputs import CENTRE, GROWTH, LONG, SHORT, SINE
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.simulation.draw import Draw

SINGLE = np.float32
"""Sines are several times quicker in single precision, whose rounding is far below any error."""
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

    def _blacks_logs(self) -> Floats:
        """The rows of `_table` under Black's model, of shape (rows, steps)."""
        variances = np.array(self.variances)
        frequencies = [self.long, *np.outer(_FREQUENCIES[:2], variances**-0.5)]
        spans = np.cumsum(variances[::-1])[::-1], variances, variances
        pairs = zip(frequencies, spans, strict=True)
        rows = [*(w**power * v for w, v in pairs for power in (2, 1)), variances]
        return np.asarray(np.array(rows) / -2)

    def _returns(self, draw: Draw, process: Process) -> Floats:
        """No transform gives a local twin's returns, so Black's on the same noise stand in."""
        if not draw.local:
            return np.diff(draw.log_prices(self.times[1:]), axis=0, prepend=0.0)
        normals = draw.local.normals(process.weights, draw.locate(self.times[1:]))
        variances = np.array(self.variances)[:, None]
        return np.asarray(normals[:, : draw.count] * np.sqrt(variances) - variances / 2)

    def _logs(self, draw: Draw, process: Process, first: int) -> Array:
        """The rows of `_table` on each path, at the start of each step from the `first`, and 0."""
        if draw.local:
            known = self._blacks_logs()[:, first:, None].astype(SINGLE)
            return np.pad(known, ((0, 0), (0, 1), (0, 0)))
        (rows, columns), table = _table(self, process)
        dates, x = draw.locate(self.times[1:]), draw.diffusion.x
        assert x is not None
        logs = np.zeros((table.shape[1], len(table) + 1 - first, draw.count), SINGLE)
        for step in range(first, len(table)):
            state = (x[dates[step - 1]] if step else draw.x0)[rows, columns, : draw.count]
            np.add(table[step, :, 1:] @ state, table[step, :, :1], out=logs[:, step - first])
        return logs

    def write(self, draw: Draw, law: Process, first: int, summaries: Array, shocks: Array) -> None:
        """Fill in arrays of shape (rows, steps from the `first`, paths).

        The summaries are under `law`, and the shocks under the draw's own.
        """
        seen = self._logs(draw, law, first)
        variances = np.array(self.variances[first:], SINGLE)[:, None]
        for row, square in ((LONG, self.long**2), (SHORT, _FREQUENCIES[0] ** 2 / variances)):
            np.sqrt(np.maximum(seen[row, :-1] * (-2 / square), _LEAST_VARIANCE), out=summaries[row])
        np.divide(seen[1, :-1], self.long, out=summaries[CENTRE])
        process = draw.scenario.process
        logs = seen if process == law else self._logs(draw, process, first)
        changes = self._returns(draw, process)[first:].astype(SINGLE)
        shocks[GROWTH] = np.expm1(changes) if self.by_growth else changes - logs[6, :-1]
        sizes = np.exp(np.minimum(logs[:6:2], 1))
        angles = (changes * (pace * variances**-0.5) for pace in _FREQUENCIES[:2])
        for wave, angle in enumerate([*angles, changes * self.long + logs[1, 1:]]):
            own = (wave + 1) % 3  # in the table the long wave comes first
            for row, function in enumerate((np.sin, np.cos), SINE + 2 * wave):
                value = function(angle) if own else function(angle) * sizes[0, 1:]
                mean = sizes[own, :-1] * function(logs[2 * own + 1, :-1])
                np.subtract(value, mean, out=shocks[row])


@functools.lru_cache(maxsize=256)
def _table(waves: Waves, process: Process) -> tuple[tuple[Integers, Integers], Floats]:
    """The entries of X that matter; and for each step and row, a constant and their weights.

    The rows are the real and the imaginary part of the logarithm of the mean of the long wave, of
    the slow and of the fast one; and then the mean return.
    """
    times = np.array(waves.times)
    frequencies = np.outer(np.power(waves.variances, -0.5), _FREQUENCIES)
    steps = -process.exponents_of_returns(1j * frequencies, times)[0]
    long = -process.exponents_before(np.array([[1j * waves.long]]), times[-1:], times)[:-1, 0, 0]
    parts = (part for wave in (long, steps[:, 0], steps[:, 1]) for part in (wave.real, wave.imag))
    return process.entries, np.stack([*parts, steps[:, 2].imag / frequencies[:, 2:]], axis=1)
