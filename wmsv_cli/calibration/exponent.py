"""The logarithm of a model's transform on the line Re s = ½, and its slopes in the coordinates."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from wmsv_cli.arrays import Array, Complexes, Floats, Integers
from wmsv_cli.calibration.parameters import Coordinates, Stencil, values_of
from wmsv_cli.calibration.pieces import PIECE_KEYS, spans, totals
from wmsv_cli.model.jumps import Jumps
from wmsv_cli.model.transforms.fixed_point import transform_and_gradient
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.quadrature import ORDER, UNIT_NODES
from wmsv_cli.model.volatility import Model

_CLOCK_STEP = 1e-7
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
        self.stencil = Stencil(coordinates, point)
        self._template, self._ends = coordinates.template, coordinates.ends
        self._values = self.stencil.values

    @abstractmethod
    def _diffusion(self, frequencies: Floats, clock: Floats) -> Complexes:
        """The logarithm without jumps or added variance, at times of the model's own clock."""

    @abstractmethod
    def _diffusion_slopes(self, frequencies: Floats, clock: Floats) -> Complexes:
        """The derivatives of the latest `_diffusion` in its parameters, as columns."""

    @abstractmethod
    def _clock_slope(self, frequencies: Floats, clock: Floats) -> Complexes:
        """Its derivative in the clock's time."""

    @property
    @abstractmethod
    def _diffusion_chain(self) -> Floats:
        """The derivatives of those parameters in the coordinates."""

    def _totals(self, times: Floats) -> Floats:
        if not self._ends:
            return np.array([times, np.zeros_like(times), times])
        return totals({key: self._values[key][0] for key in PIECE_KEYS}, spans(self._ends, times))

    def _of_jumps(self, frequencies: Floats) -> tuple[Complexes, Complexes]:
        """A year of the jumps' logarithm, and its derivatives in their keys, as rows."""
        intensity, mean, stdev = (self._values[key][0] for key in Jumps.model_fields)
        s = 0.5 + 1j * frequencies
        size, drift = np.exp(s * mean + (s * stdev) ** 2 / 2), np.exp(mean + stdev**2 / 2)
        by_mean, by_variance = intensity * s * (size - drift), intensity * s * (s * size - drift)
        slopes = np.array([size - 1 - s * (drift - 1), by_mean, stdev * by_variance])
        return intensity * slopes[0], slopes

    def logs(self, frequencies: Floats, times: Floats) -> Complexes:
        """log E[exp(sZ)] at s = ½ + i frequency."""
        clock, variance, jump_years = self._totals(times)
        logs = self._diffusion(frequencies, clock) + variance * _of_variance(frequencies)
        if self._template.jumps is not None:
            logs += jump_years * self._of_jumps(frequencies)[0]
        return np.asarray(logs)

    def slopes(self, frequencies: Floats, times: Floats) -> Complexes:
        """The derivatives of the latest `logs` in a few parameters, as columns."""
        clock, _, jump_years = self._totals(times)
        columns: list[Array] = [self._diffusion_slopes(frequencies, clock)]
        yearly = np.zeros(len(times), dtype=complex)
        if self._template.jumps is not None:
            yearly, slopes = self._of_jumps(frequencies)
            columns.append((jump_years * slopes).T)
        if self._ends:
            columns += [self._clock_slope(frequencies, clock), _of_variance(frequencies), yearly]
        return np.column_stack(columns)

    def chain(self, times: Floats) -> Floats:
        """For each time, the derivatives of those parameters in the coordinates."""
        chain = self._diffusion_chain
        if self._template.jumps is not None:
            jumps = np.transpose([self._values[key] for key in Jumps.model_fields])
            chain = np.vstack([chain, self.stencil.slopes(jumps)])
        chain = np.broadcast_to(chain, (len(times), *chain.shape))
        if not self._ends:
            return chain
        moved = totals(self._values, spans(self._ends, times)).swapaxes(0, 1)
        return np.concatenate([chain, self.stencil.slopes(moved)], axis=1)


def _of_variance(frequencies: Floats) -> Floats:
    """s(s − 1)/2, which is what a unit of independent variance adds to the logarithm."""
    return -(0.25 + frequencies**2) / 2


def _probes(values: Floats) -> Floats:
    return values.reshape(-1, ORDER)[:, _PROBES].ravel()


def _interpolated(changes: Complexes) -> Complexes:
    """From the probes to all the nodes, along the last axis."""
    nodes = changes.reshape(-1, len(_PROBES)) @ _FROM_PROBES.T
    return np.asarray(nodes.reshape(*changes.shape[:-1], changes.shape[-1] // len(_PROBES) * ORDER))


class Differenced(Exponent):
    """Any model, by differences at a few nodes of each panel. This is fast for d = 1 only."""

    useful_threads = 1

    @cached_property
    def _own(self) -> dict[str, Floats]:
        others = *Jumps.model_fields, *PIECE_KEYS
        return {key: value for key, value in self._values.items() if key not in others}

    @cached_property
    def _moving(self) -> Integers:
        """The coordinates of the diffusion."""
        own = [v.reshape(len(v), -1) for v in self._own.values()]
        return np.flatnonzero(self.stencil.slopes(np.hstack(own)).any(axis=0))

    def _logs_of(self, row: int, frequencies: Floats, clock: Floats) -> Complexes:
        diffusion = {k: v[row] for k, v in self._own.items()} | {"jumps": None}
        model = self._template.model_copy(update=diffusion | {"term_structure": None})
        return Process.of(model).log_mgf(0.5 + 1j * frequencies, clock)

    def _diffusion(self, frequencies: Floats, clock: Floats) -> Complexes:
        return self._logs_of(0, frequencies, clock)

    def _diffusion_slopes(self, frequencies: Floats, clock: Floats) -> Complexes:
        at = _probes(frequencies), _probes(clock)
        logs = np.array([self._logs_of(row, *at) for row in (0, *(self._moving + 1))])
        self._at_probes = logs[0]
        return _interpolated(logs[1:] - logs[0]).T

    def _clock_slope(self, frequencies: Floats, clock: Floats) -> Complexes:
        later = self._logs_of(0, _probes(frequencies), _probes(clock) * (1 + _CLOCK_STEP))
        return np.asarray(_interpolated(later - self._at_probes) / (_CLOCK_STEP * clock))

    @property
    def _diffusion_chain(self) -> Floats:
        return np.asarray(np.diag(1 / self.stencil.steps)[self._moving])


class ManyFactors(Exponent):
    """A Wishart model, by a closed form that gives the gradient with the value."""

    @cached_property
    def _parameters(self) -> Floats:
        delta, x0, H, Sigma, R = (self._values[key] for key in ("delta", "x0", "H", "Sigma", "R"))
        parts = delta, x0, H, Sigma.mT @ Sigma, Sigma.mT @ R.mT
        return np.hstack([part.reshape(len(part), -1) for part in parts])

    def _diffusion(self, frequencies: Floats, clock: Floats) -> Complexes:
        logs, self._gradients = transform_and_gradient(self._parameters[0], frequencies, clock)
        return logs

    def _diffusion_slopes(self, frequencies: Floats, clock: Floats) -> Complexes:
        return self._gradients

    def _clock_slope(self, frequencies: Floats, clock: Floats) -> Complexes:
        """A clock that runs c times as fast is the model with c x0, c H, c² Q and c B."""
        parameters = self._parameters[0]
        powers = np.repeat([0, 1, 1, 2, 1], [1, *[len(parameters) // 4] * 4])
        return np.asarray(self._gradients @ (powers * parameters) / clock)

    @property
    def _diffusion_chain(self) -> Floats:
        return self.stencil.slopes(self._parameters)


class TwoFactors(ManyFactors):
    """The same for d = 2, compiled, and without the GIL."""

    def _diffusion(self, frequencies: Floats, clock: Floats) -> Complexes:
        from wmsv_cli.kernels.two_factor import two_factor_transform

        logs = np.empty(len(clock), dtype=complex)
        self._gradients = np.empty((len(clock), len(self._parameters[0])), dtype=complex)
        two_factor_transform(self._parameters[0], frequencies, clock, logs, self._gradients)
        return logs


def exponent_for(model: Model) -> type[Exponent]:
    """The closed form needs noise in every factor, which only a fixed Σ can lack."""
    Sigma = np.atleast_2d(values_of(model).get("Sigma", 1.0))
    if len(Sigma) == 1 or np.linalg.norm(Sigma, -2) < _LEAST_NOISE:
        return Differenced
    return TwoFactors if len(Sigma) == 2 else ManyFactors
