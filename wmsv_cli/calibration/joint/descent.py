"""Least squares on all the assets' quotes at once."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.calibration.joint.coordinates import Candidate, Coordinates
from wmsv_cli.calibration.objective import Errors
from wmsv_cli.calibration.quotes.quotes import Quotes
from wmsv_cli.calibration.strips import Strips
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.heston import Heston
from wmsv_cli.model.jumps import Jumps
from wmsv_cli.model.transforms.laplace import Process

_STEP = 1e-7
_OF_CORRELATION = 0.2
"""A miss of 0.05 in the correlations counts as much as a point of volatility."""
_OF_START = 1e-4
"""Keeps what no quote decides near its start. A factor of e costs a hundredth of a point."""
_OF_ROUGHNESS = 2e-3
"""A speed that doubles from one piece to the next counts as an error of a seventh of a point."""
_HESTON = "v0", "kappa", "theta", "sigma", "rho"


def _parts(parameters: Floats) -> list[Floats]:
    return [part for part in np.split(parameters, [5, 10]) if len(part)]


def _log_mgf(part: Floats, s: Complexes, years: Floats) -> Complexes:
    """That of a Heston variance, or of the jumps."""
    if len(part) == len(_HESTON):
        heston = Heston.model_construct(**dict(zip(_HESTON, part.tolist(), strict=True)))
        return Process.of(heston).log_mgf(s, years)
    intensity, mean, stdev = part.tolist()
    jumps = Jumps.model_construct(intensity=intensity, mean=mean, stdev=stdev)
    return np.asarray(years * jumps.exponent(s))


class _Point:
    """A candidate, and its neighbours along each coordinate."""

    def __init__(self, coordinates: Coordinates, point: Floats) -> None:
        self._coordinates, self._point, self.model = coordinates, point, coordinates.at(point)

    @cached_property
    def _neighbours(self) -> list[Candidate]:
        return [self._coordinates.at(p) for p in self._point + _STEP * np.eye(len(self._point))]

    def slopes(self, of: Callable[[Candidate], Floats]) -> Floats:
        """With the coordinates along a new last axis."""
        moved = np.stack(list(map(of, self._neighbours)), axis=-1)
        return np.asarray((moved - of(self.model)[..., None]) / _STEP)

    @cached_property
    def marginal_slopes(self) -> Floats:
        return self.slopes(Candidate.marginals)


class _AssetExponent:
    """One asset's transform at a point, in the form that a `Surface` takes."""

    def __init__(self, point: _Point, asset: int) -> None:
        self._point, self._asset = point, asset
        self._parts = _parts(point.model.marginals()[asset])

    def logs(self, frequencies: Floats, times: Floats) -> Complexes:
        s, years = 0.5 + 1j * frequencies, self._point.model.years(times)
        return np.asarray(sum(_log_mgf(part, s, years) for part in self._parts))

    def slopes(self, frequencies: Floats, times: Floats) -> Complexes:
        """In the asset's own parameters, and then in the model's time."""
        s, years, columns = 0.5 + 1j * frequencies, self._point.model.years(times), []
        in_time = np.zeros_like(s)
        for part in self._parts:
            here, steps = _log_mgf(part, s, years), _STEP * np.maximum(np.abs(part), 0.01)
            moved = zip(part + np.diag(steps), steps, strict=True)
            columns += [(_log_mgf(there, s, years) - here) / step for there, step in moved]
            in_time += (_log_mgf(part, s, years + _STEP) - here) / _STEP
        return np.column_stack([*columns, in_time])

    def chain(self, times: Floats) -> Floats:
        own, clock = (
            self._point.marginal_slopes[self._asset],
            self._point.slopes(lambda m: m.years(times)),
        )
        return np.concatenate([np.broadcast_to(own, (len(times), *own.shape)), clock[:, None]], 1)


class Descent:
    """Each asset counts alike, however many quotes it has. It keeps the best point that it sees."""

    def __init__(
        self,
        coordinates: Coordinates,
        chains: Sequence[tuple[Quotes, Strips]],
        accuracy: float,
        anchor: Floats,
    ) -> None:
        self._coordinates, self._anchor = coordinates, anchor
        self._errors = [Errors(quotes, strips, accuracy) for quotes, strips in chains]
        self._share, self._size = len(chains) ** -0.5, 0
        self.best, self.cost = anchor, np.inf

    def _wishes(self, model: Candidate) -> Floats:
        misses = (model.correlations - self._coordinates.target)[
            np.triu_indices(len(self._errors), 1)
        ]
        roughness = np.diff(np.log(model.values.get("speed", [1.0])))
        return np.append(_OF_CORRELATION * misses / len(misses) ** 0.5, _OF_ROUGHNESS * roughness)

    def _residuals(self, point: Floats) -> Floats:
        self._point = here = _Point(self._coordinates, point)
        try:
            each = [e.residuals(_AssetExponent(here, i)) for i, e in enumerate(self._errors)]
        except UnsupportedError:
            if not self._size:
                raise
            return np.full(self._size, np.nan)  # the optimiser then takes a shorter step
        pull = _OF_START * (point - self._anchor)
        residuals = np.concatenate(
            [self._share * np.concatenate(each), self._wishes(here.model), pull]
        )
        self._size = len(residuals)
        if (cost := float(residuals @ residuals)) < self.cost:
            self.best, self.cost = point.copy(), cost
        return residuals

    def _jacobian(self, point: Floats) -> Floats:
        """At the latest point, which is where the optimiser asks for it."""
        each = (self._share * errors.jacobian() for errors in self._errors)
        return np.vstack([*each, self._point.slopes(self._wishes), _OF_START * np.eye(len(point))])

    @np.errstate(all="ignore")
    def run(self, start: Floats, evaluations: int, tolerance: float) -> None:
        from scipy.optimize import least_squares

        stops: dict[str, Any] = {
            "max_nfev": evaluations,
            "ftol": tolerance,
            "xtol": 1e-6,
            "gtol": None,
        }
        least_squares(self._residuals, start, self._jacobian, self._coordinates.bounds, **stops)
