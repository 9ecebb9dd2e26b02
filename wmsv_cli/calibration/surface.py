"""A model's implied volatilities at the quotes, and their derivatives, fast enough to optimise."""

from collections.abc import Sequence

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.quotes.reading import Quotes
from wmsv_cli.transforms import black
from wmsv_cli.transforms.inversion import capped_amplitude
from wmsv_cli.transforms.laplace import Process
from wmsv_cli.transforms.quadrature import ORDER, UNIT_NODES, Panels, cover

_TOLERANCE = 1e-12
_FRESH_EVERY = 25
"""Panels are reused while they pass their checks, and rebuilt this often in case fewer would do."""

# A small change of the model changes the log-transform very smoothly, so a few nodes of each panel
# are enough to interpolate the change for the Jacobian.
_PROBES = np.array([1, 5, 10, 14, 18])
_FROM_PROBES = np.vander(UNIT_NODES, len(_PROBES)) @ np.linalg.inv(np.vander(UNIT_NODES[_PROBES]))


class Surface:
    """Evaluates one model after another at the same quotes. `changes` refers to the last one."""

    def __init__(self, quotes: Quotes) -> None:
        self._times, which = np.unique(quotes.maturity, return_inverse=True)
        self._groups = [np.flatnonzero(which == index) for index in range(len(self._times))]
        self._k = np.log(quotes.strike) - quotes.market.log_forward(quotes.maturity)
        self._root_time = np.sqrt(quotes.maturity)
        self._floor = black.SMALLEST_TIME_VALUE * np.exp(np.maximum(self._k, 0))
        self._panels: list[Panels] = []
        self._shares: list[Complexes] = []
        self._slopes = np.empty(0)
        self._evaluations = 0
        quoted = black.time_value(self._k, quotes.implied_vol * self._root_time)
        self.resolved = quoted >= self._floor
        """Which quotes are worth enough for a transform price to imply their volatility."""

    def _at(self, process: Process, nodes: Sequence[Floats]) -> list[Complexes]:
        """The log-amplitude at each maturity's nodes, in one call."""
        counts = [len(part) for part in nodes]
        times = np.repeat(self._times, counts)
        logs = capped_amplitude(lambda s: process.log_mgf(s, times))(np.concatenate(nodes))
        return np.split(logs, np.cumsum(counts)[:-1])

    def _update_panels(self, process: Process) -> None:
        reused: list[Panels | None] = [None] * len(self._times)
        if self._panels and self._evaluations % _FRESH_EVERY:
            logs = self._at(process, [panels.nodes for panels in self._panels])
            pairs = zip(self._panels, logs, strict=True)
            reused = [Panels(p.centre, p.half, values.reshape(-1, ORDER)) for p, values in pairs]
        self._evaluations += 1
        updated = []
        for time, group, panels in zip(self._times, self._groups, reused, strict=True):
            if panels is None or not panels.suffice(self._k[group], 10 * _TOLERANCE):
                amplitude = capped_amplitude(lambda s, time=time: process.log_mgf(s, time))  # type: ignore[misc]
                panels = cover(amplitude, self._k[group], 0.5, _TOLERANCE)
            updated.append(panels)
        self._panels = updated

    def volatilities(self, process: Process) -> Floats:
        """Where a price is too small to imply a volatility, that of the smallest price that can."""
        self._update_panels(process)
        k, capped = self._k, np.empty(len(self._k))
        self._shares = [
            p.shares(k[group]) for p, group in zip(self._panels, self._groups, strict=True)
        ]
        for group, shares in zip(self._groups, self._shares, strict=True):
            capped[group] = np.exp(k[group] / 2) * shares.real.sum(axis=1)
        value = np.exp(np.minimum(k, 0)) - capped
        deviation = black.implied_deviation(k, np.maximum(value, self._floor))
        slopes = -np.exp(k / 2) / (black.vega(k, deviation) * self._root_time)
        self._slopes = np.where(value > self._floor, slopes, 0.0)
        return deviation / self._root_time

    def changes(self, moved: Sequence[Process]) -> Floats:
        """To first order, how far each of these nearby models moves each volatility."""
        nodes = [panels.nodes.reshape(-1, ORDER)[:, _PROBES].ravel() for panels in self._panels]
        logs = zip(*(self._at(process, nodes) for process in moved), strict=True)
        changes = np.empty((len(self._k), len(moved)))
        for group, panels, shares, values in zip(
            self._groups, self._panels, self._shares, logs, strict=True
        ):
            weights = (shares.reshape(len(group), -1, ORDER) @ _FROM_PROBES).reshape(len(group), -1)
            steps = np.array(values) - panels.logs[:, _PROBES].ravel()
            changes[group] = np.einsum("kn,mn->km", weights, steps).real
        return np.asarray(changes * self._slopes[:, None])
