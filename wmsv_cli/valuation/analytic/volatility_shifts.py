"""Moving at-the-money volatilities by changing the speed of the model's clock.

The clock gets a factor on its speed between the nodes of a grid. The volatility at a node depends
only on the factors before it, so they follow one from another. At the money means at the forward.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.asset_shifts import scaled
from wmsv_cli.model.parameters import VOL, Axis
from wmsv_cli.model.term_structure import Clock
from wmsv_cli.model.times import merged
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.wasc import Wasc
from wmsv_cli.products.base import Option

POINT = 0.01
_FIRST_NODE, _GROWTH = 1 / 365, 1.3
"""With these, a volatility between two nodes moves by the shift to within about 0.5% of it."""
_FADE = 1.1
"""A clock cannot jump, so a bucket's shift passes to the next one's by this multiple of its end."""
_LOG_STEP = 0.2
_FREQUENCIES = np.exp(np.arange(-13, 13, _LOG_STEP))
"""In units of one over the deviation. The trapezoidal rule in their logarithm is good to 1e-5."""
_NUDGE = 1e-4
_SETTLED, _MOST_ROUNDS = 1e-9, 200


def reach_of(option: Option) -> float:
    """The last time whose volatility matters to it."""
    return float(max(option.maturity, 0.0) + getattr(option, "window", 0.0))


def nodes_until(process: Process, horizon: float, tenors: Sequence[float] = ()) -> Floats:
    """The same grid for any horizon, as far as it goes."""
    count = math.ceil(math.log(max(horizon / _FIRST_NODE, 1), _GROWTH)) + 1
    grid = _FIRST_NODE * _GROWTH ** np.arange(count)
    marks = np.array([*process.clock.breaks, *tenors, *(_FADE * tenor for tenor in tenors)])
    # A node just beside a mark would only make a very short step.
    apart = np.abs(np.log(grid[:, None] / marks)).min(axis=1, initial=1) > 0.05
    return np.array(merged(*grid[apart].tolist(), *marks[marks < _GROWTH * grid[-1]].tolist()))


class AtTheMoney:
    """Total Black variances at some times, for a process on any clock."""

    def __init__(self, process: Process, nodes: Floats) -> None:
        self._process, self._nodes = process, nodes
        variances = -8 * process.log_mgf(0.5, nodes).real
        if not (np.isfinite(variances) & (variances > 1e-20)).all():
            raise UnsupportedError("vega: the variance is 0 or explodes, so no volatility can move")
        self._frequencies = _FREQUENCIES / np.sqrt(np.minimum(variances, 1))[:, None]
        self._today = self._variances(np.ones(len(nodes)))

    @property
    def volatilities(self) -> Floats:
        """Today's, at the nodes."""
        return np.sqrt(self._today / self._nodes)

    def _clock(self, factors: Floats) -> Clock:
        return self._process.clock.sped_up(self._nodes[:-1].tolist(), factors)

    def _logs(self, factors: Floats) -> Complexes:
        process, u = replace(self._process, clock=self._clock(factors)), self._frequencies
        return process.log_mgf(0.5 + 1j * u.ravel(), self._nodes.repeat(u.shape[1])).reshape(
            u.shape
        )

    def _values(self, changes: Complexes) -> Floats:
        """Lewis's integral at each node, in which the option's value is all that is integrated."""
        u = self._frequencies
        return np.asarray((-changes.real * u / (0.25 + u * u)).sum(axis=-1) * _LOG_STEP / np.pi)

    def _variances(self, factors: Floats) -> Floats:
        from scipy.special import erfinv

        values = self._values(np.expm1(self._logs(factors)))
        return np.asarray(8 * erfinv(np.minimum(values, 1 - 1e-12)) ** 2)

    def _factors(self, shifts: Floats) -> Floats:
        """Those that raise each node's volatility by its shift."""
        volatilities = self.volatilities + shifts
        wanted = np.diff(volatilities**2 * self._nodes, prepend=0.0)
        if (is_wrong := (volatilities <= 0) | (wanted <= 0)).any():
            raise UnsupportedError(
                f"{shifts[-1] / POINT:g} points would leave no variance at "
                f"{self._nodes[is_wrong][0]:.3g} years; take a smaller shift"
            )
        factors, variances, power, last_miss = np.ones(len(wanted)), self._today, 1.0, math.inf
        for _ in range(_MOST_ROUNDS):
            ratios = wanted / np.diff(variances, prepend=0.0)
            if (miss := np.abs(ratios - 1).max()) < _SETTLED:
                return factors
            if miss > last_miss / 2:  # from a variance of 0, it grows as the square of the speed
                power = 0.6
            factors, last_miss = factors * ratios**power, miss
            variances = self._variances(factors)
        raise UnsupportedError("no clock gives these volatilities; take a smaller shift")

    def shifted(self, shift: float) -> Clock:
        """The clock on which every volatility is higher by `shift`."""
        return self._clock(self._factors(np.full(len(self._nodes), shift)))

    def slopes(self) -> Floats:
        """Each node's volatility, by row, against the factor on the speed up to each node.

        The drivers see only the clock's time, so one difference in it serves all the factors.
        """
        process, nodes, ones = self._process, self._nodes, np.ones(len(self._nodes))
        up, down = (self._logs(ones * (1 + side * _NUDGE)) for side in (1, -1))
        s, edges = 0.5 + 1j * self._frequencies, np.append(0.0, nodes)[:, None, None]
        own = process.independent_logs(s, edges[:-1], edges[1:]) + 0 * edges[1:]
        own *= np.tri(len(nodes)).T[..., None]
        years = process.clock.years(edges)
        pace = ((up - down) / (2 * _NUDGE) - own.sum(axis=0)) / years[1:, 0]
        changes = np.exp((up + down) / 2) * (own + pace * np.diff(years, axis=0))
        per_value = np.sqrt(2 * np.pi / nodes) * np.exp(self._today / 8)
        return np.asarray(np.tril(self._values(changes).T * per_value[:, None]))


def volatility_axes(process: Process, horizon: float, tenors: Sequence[float]) -> list[Axis]:
    """The axes along which volatilities rise at a rate of 1: all, and those after each tenor.

    Several assets share their clock, so it is the mean of their volatilities that does.
    """
    nodes = nodes_until(process, horizon, tenors)
    each = map(process.marginal, np.eye(process.assets)) if process.assets > 1 else [process]
    slopes = np.mean([AtTheMoney(own, nodes).slopes() for own in each], axis=0)
    later = (np.clip((nodes / after - 1) / (_FADE - 1), 0, 1) for after in tenors)
    factors = (np.linalg.solve(slopes, s) * (s > 1e-9) for s in (np.ones(len(nodes)), *later))
    return [Axis(VOL, tuple(own.tolist()), tuple(nodes[:-1].tolist())) for own in factors]


def at_the_money(model: Wasc, asset: int, time: float) -> float:
    """One asset's implied volatility at its forward."""
    process = Process.of(model).marginal(np.eye(model.asset_count)[asset])
    return float(AtTheMoney(process, np.array([time])).volatilities[0])


def slope_in_scale(model: Wasc, asset: int, time: float) -> float:
    """The slope of `at_the_money`, as the asset's diffusion is scaled."""
    nudges = _NUDGE * np.eye(model.asset_count)[asset]
    up, down = (at_the_money(scaled(model, 1 + each), asset, time) for each in (nudges, -nudges))
    return (up - down) / (2 * _NUDGE)
