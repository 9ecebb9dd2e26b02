"""The way to move a model of several assets so that every pair's correlation rises alike.

The correlations are those of the returns up to a horizon. Their mean covariance is linear in x0,
ΣᵀΣ and the factors' correlations, so one linear system gives the change in each pair. It also holds
each asset's mean variance, which a matrix H that is not diagonal would move.
"""

import numpy as np

from wmsv_cli.arrays import Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.asset_shifts import Part, parts_of
from wmsv_cli.model.parameters import CORRELATION, Axis, Direction, room_around
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.means import integrated_mean, mean_integrals
from wmsv_cli.model.wasc import Wasc

_LEAST_ROOM = 0.004
"""A part with less room than this, in correlation, stays as it is. Its steps would be too short."""
_SCALE = 0.5
"""About the change in correlation over which a price's slope in it changes."""


def _movable(parts: list[Part]) -> list[bool]:
    """Those that have room on the side on which the most have."""
    every_pair = np.ones_like(parts[0].matrix)
    sides = (
        [bool(part.change(every_pair).any()) and part.allows(step * every_pair) for part in parts]
        for step in (-_LEAST_ROOM, _LEAST_ROOM)
    )
    return max(sides, key=sum)


class CorrelationShift:
    """For the returns up to `horizon`."""

    def __init__(self, model: Wasc, horizon: float) -> None:
        self._process = process = Process.of(model)
        self._parts, self._moves = parts_of(model), _movable(parts_of(model))
        self._scales = np.array(getattr(model, "scales", [1.0] * process.assets))
        d, upper = process.assets, np.triu_indices(process.assets)
        units = np.zeros((len(upper[0]), d, d))
        units[range(len(units)), *upper] = units[range(len(units)), *upper[::-1]] = 1
        wanted = np.where(np.eye(d), 0.0, self._deviations(horizon))[upper]
        slopes = self._covariance_slopes(units, horizon)[:, *upper].T
        solution = np.linalg.lstsq(slopes, wanted, rcond=1e-10)[0]
        self._changes = np.einsum("k,kij->ij", solution, units)
        if not np.allclose(slopes @ solution, wanted, rtol=0, atol=1e-6 * wanted.max()):
            raise UnsupportedError(
                "correlation: some pair of this model has no room to move either way, so there is "
                "no such Greek; give its matrices correlations that are further from -1 and 1"
            )

    def _deviations(self, time: float) -> Floats:
        """The products of those of each pair's returns."""
        deviations = np.sqrt(np.diag(self._process.total_covariance(time)))
        return np.outer(deviations, deviations)

    def _covariance_slopes(self, changes: Floats, time: float) -> Floats:
        """Those of the mean covariance up to a time, along each of a stack of changes."""
        process, d = self._process, self._process.assets
        years = float(process.clock.years(time))
        moved = [
            np.array([part.change(c) * moves for c in changes])
            for part, moves in zip(self._parts, self._moves, strict=True)
        ]
        drivers, total = list(process.drivers), np.zeros_like(changes)
        if len(moved) > len(drivers):
            matrix, start, noise = drivers.pop(0), moved.pop(0), moved.pop(0)
            total += mean_integrals(matrix.H, start, matrix.delta * noise, years)
        for factor, own in zip(drivers, moved, strict=True):
            total += own * integrated_mean(factor, years)
        diffusion = process.integrated_covariance(time) - process.clock.extra_variance(
            time
        ) * np.eye(d)
        growth = np.einsum("kii->ki", changes)
        total *= np.outer(self._scales, self._scales)
        return np.asarray(total + (growth[:, None] + growth[..., None]) * diffusion)

    def direction(self) -> Direction:
        def is_valid(step: float) -> bool:
            pairs = zip(self._parts, self._moves, strict=True)
            return all(part.allows(step * self._changes) for part, moves in pairs if moves)

        below, above = room_around(is_valid, 1.0)
        if not below + above:
            raise UnsupportedError("correlation: this model has no room to move its correlations")
        axis = Axis(CORRELATION, (*self._changes.ravel().tolist(), *map(float, self._moves)))
        # A price bends within the distance to a correlation of 1, or to any singular matrix.
        scale = min(_SCALE, 2 * min(below, above) + 0.1)
        return Direction(axis, scale, 0.9 * below, 0.9 * above)

    def rate(self, time: float) -> float:
        """That at which the pairs' mean correlation up to any time rises along the direction."""
        (slopes,), sizes = (
            self._covariance_slopes(self._changes[None], time),
            self._deviations(time),
        )
        moving = (sizes > 0) & ~np.eye(len(sizes), dtype=bool)
        return float(np.mean(slopes[moving] / sizes[moving])) if moving.any() else 1.0
