"""The logarithm of a model's transform on the line Re s = ½, and its slopes in the coordinates."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.calibration.parameters import Coordinates
from wmsv_cli.model.volatility import Jumps, Model
from wmsv_cli.transforms.fixed_point import transform_and_gradient
from wmsv_cli.transforms.laplace import Process
from wmsv_cli.transforms.quadrature import ORDER, UNIT_NODES

_RELATIVE_STEP = 1e-7
_LEAST_NOISE = 1e-4

# A small change of the model changes the logarithm very smoothly, so a few nodes of each panel are
# enough to interpolate the change.
_PROBES = np.array([1, 5, 10, 14, 18])
_FROM_PROBES = np.vander(UNIT_NODES, len(_PROBES)) @ np.linalg.inv(np.vander(UNIT_NODES[_PROBES]))


class Exponent(ABC):
    """One point of the search. Frequencies are the nodes of whole panels, and each has its time."""

    useful_threads: ClassVar[int] = 4
    """More descents at once than this would only queue for the GIL."""

    def __init__(self, coordinates: Coordinates, point: Floats) -> None:
        steps = _RELATIVE_STEP * coordinates.scale
        self._steps = np.where(point + steps < coordinates.high, steps, -steps)
        self._template = coordinates.template
        self._values = coordinates.values(np.vstack([point, point + np.diag(self._steps)]))
        """Each key at the point, and then one step along each coordinate."""

    @abstractmethod
    def _diffusion(self, frequencies: Floats, times: Floats) -> Complexes:
        """The logarithm without jumps."""

    @abstractmethod
    def _diffusion_slopes(self, frequencies: Floats, times: Floats) -> tuple[Complexes, Floats]:
        """As `slopes`, without jumps."""

    def _chain(self, parameters: Floats) -> Floats:
        return np.asarray((parameters[1:] - parameters[0]).T / self._steps)

    def logs(self, frequencies: Floats, times: Floats) -> Complexes:
        """log E[exp(sZ)] at s = ½ + i frequency."""
        logs = self._diffusion(frequencies, times)
        if self._template.jumps is None:
            return logs
        intensity = float(self._values["intensity"][0])
        return logs + intensity * self._jump_slopes(frequencies, times)[:, 0]

    def _jump_slopes(self, frequencies: Floats, times: Floats) -> Complexes:
        intensity, mean, stdev = (self._values[key][0] for key in Jumps.model_fields)
        s = 0.5 + 1j * frequencies
        size, drift = np.exp(s * mean + (s * stdev) ** 2 / 2), np.exp(mean + stdev**2 / 2)
        by_mean, by_variance = intensity * s * (size - drift), intensity * s * (s * size - drift)
        slopes = [size - 1 - s * (drift - 1), by_mean, stdev * by_variance]
        return np.asarray(np.transpose(times * slopes))

    def slopes(self, frequencies: Floats, times: Floats) -> tuple[Complexes, Floats]:
        """The derivatives of the latest `logs` in the coordinates, as a product of two matrices."""
        slopes, chain = self._diffusion_slopes(frequencies, times)
        if self._template.jumps is None:
            return slopes, chain
        jumps = np.transpose([self._values[key] for key in Jumps.model_fields])
        slopes = np.hstack([slopes, self._jump_slopes(frequencies, times)])
        return slopes, np.vstack([chain, self._chain(jumps)])


class Differenced(Exponent):
    """Any model, by differences at a few nodes of each panel. This is fast for d = 1 only."""

    useful_threads = 1

    @cached_property
    def _own(self) -> dict[str, Floats]:
        return {k: v for k, v in self._values.items() if k not in Jumps.model_fields}

    def _logs_of(self, row: int, frequencies: Floats, times: Floats) -> Complexes:
        model = self._template.model_copy(update={k: v[row] for k, v in self._own.items()})
        return Process(model.dynamics()).log_mgf(0.5 + 1j * frequencies, times)

    def _diffusion(self, frequencies: Floats, times: Floats) -> Complexes:
        return self._logs_of(0, frequencies, times)

    def _diffusion_slopes(self, frequencies: Floats, times: Floats) -> tuple[Complexes, Floats]:
        own = [v.reshape(len(v), -1) for v in self._own.values()]
        moving = np.flatnonzero(self._chain(np.hstack(own)).any(axis=0))
        probes = [part.reshape(-1, ORDER)[:, _PROBES].ravel() for part in (frequencies, times)]
        logs = np.array([self._logs_of(row, *probes) for row in (0, *(moving + 1))])
        changes = (logs[1:] - logs[0]).reshape(-1, len(_PROBES)) @ _FROM_PROBES.T
        return changes.reshape(len(moving), len(times)).T, np.diag(1 / self._steps)[moving]


class ManyFactors(Exponent):
    """A Wishart model, by a closed form that gives the gradient with the value."""

    @cached_property
    def _parameters(self) -> Floats:
        delta, x0, H, Sigma, R = (self._values[key] for key in ("delta", "x0", "H", "Sigma", "R"))
        parts = delta, x0, H, Sigma.mT @ Sigma, Sigma.mT @ R.mT
        return np.hstack([part.reshape(len(part), -1) for part in parts])

    def _diffusion(self, frequencies: Floats, times: Floats) -> Complexes:
        logs, self._gradients = transform_and_gradient(self._parameters[0], frequencies, times)
        return logs

    def _diffusion_slopes(self, frequencies: Floats, times: Floats) -> tuple[Complexes, Floats]:
        return self._gradients, self._chain(self._parameters)


class TwoFactors(ManyFactors):
    """The same for d = 2, compiled, and without the GIL."""

    def _diffusion(self, frequencies: Floats, times: Floats) -> Complexes:
        from wmsv_cli.kernels.two_factor import two_factor_transform

        logs = np.empty(len(times), dtype=complex)
        self._gradients = np.empty((len(times), len(self._parameters[0])), dtype=complex)
        two_factor_transform(self._parameters[0], frequencies, times, logs, self._gradients)
        return logs


def exponent_for(model: Model) -> type[Exponent]:
    """The closed form needs noise in every factor, which only a fixed Σ can lack."""
    Sigma = model.dynamics().Sigma
    if len(Sigma) == 1 or np.linalg.norm(Sigma, -2) < _LEAST_NOISE:
        return Differenced
    return TwoFactors if len(Sigma) == 2 else ManyFactors
