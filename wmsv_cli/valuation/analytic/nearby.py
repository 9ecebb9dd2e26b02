"""Values of digitals and capped prices in nearby markets and models, on shared Fourier nodes.

Shared nodes make the quadrature's error smooth, so that it cancels in a difference.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.errors import UnsupportedError
from wmsv_cli.model.transforms.laplace import Exponents, Process
from wmsv_cli.model.transforms.quadrature import ORDER, Panels, cover
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.edges import Edge

ACCURACY = 1e-8
"""Of a probability. The quadrature aims below it."""
_MOST_PANELS = 1000
_KEPT = 128
_FAINT = 1e-3
"""Detail with less mass than this is no peak."""
_MOST_FACTORS = 16
"""Of a product of prices. A daily average differs from one on 16 dates by 0.1% of its variance."""
_FAR = 10.0
"""A log-distance from the forward past which an edge is left out."""


def _thinned(on: PowerProduct, base: Scenario) -> PowerProduct:
    """With neighbouring dates merged into the one in their middle."""
    if len(on.times) <= _MOST_FACTORS:
        return on
    last = len(on.times) - 1
    starts = np.append(np.linspace(0, last, _MOST_FACTORS - 1, endpoint=False).astype(int), last)
    middles = (starts + np.append(starts[1:] - 1, last)) // 2
    weights = np.add.reduceat(on.weights, starts).tolist()
    fewer = PowerProduct(tuple(on.times[i] for i in middles), tuple(weights))
    return fewer._replace(log_factor=base.net_log_level(on) - base.net_log_level(fewer))


def near_edges(edges: Sequence[Edge], base: Scenario) -> list[Edge]:
    """Those that a price could reach, on few enough dates to be valued quickly."""
    thinned = (edge._replace(on=_thinned(edge.on, base)) for edge in edges if edge.level > 0)
    return [e for e in thinned if abs(math.log(e.level) - base.net_log_level(e.on)) < _FAR]


@functools.lru_cache(_KEPT)
def _cover(process: Process, on: PowerProduct) -> Panels | None:
    def log_amplitude(frequency: Floats) -> Complexes:
        s = 0.5 + 1j * frequency
        return np.asarray(process.log_mgf_of_sum(s, on.times, on.weights) - np.log(np.pi * s))

    try:
        return cover(log_amplitude, None, 0.5, ACCURACY / 10, _MOST_PANELS)
    except UnsupportedError:
        return None


@functools.lru_cache(_KEPT)
def _exponents(base: Process, process: Process, on: PowerProduct) -> Exponents:
    panels = _panels(base, base, on)
    return process.exponents_of_sum(0.5 + 1j * panels.nodes, on.times, on.weights)


@functools.lru_cache(_KEPT)
def _panels(base: Process, process: Process, on: PowerProduct) -> Panels:
    if (panels := _cover(base, on)) is None:
        raise UnsupportedError("the transform cannot be inverted")
    if process == base:
        return panels
    exponents = _exponents(base, process.from_zero, on)
    logs = process.from_start(*exponents) - np.log(np.pi * (0.5 + 1j * panels.nodes))
    return replace(panels, logs=logs.reshape(-1, ORDER))


class Nearby:
    """Undiscounted values at edges: P(A > level) for a jump, and otherwise E[min(A, level)].

    They follow the model's own law, whatever scheme a scenario has. Each cash dividend is taken as
    the share that it is of the forward.
    """

    def __init__(self, base: Scenario) -> None:
        self.base, self._process = base, base.process
        self._known: dict[tuple[Edge, Process, bytes], Floats] = {}
        """A shift of another asset asks for the same values again."""

    def _panels(self, process: Process, on: PowerProduct) -> Panels:
        return _panels(self._process.alone, process.alone, on._replace(log_factor=0.0))

    @np.errstate(all="ignore")
    def at_log_strikes(self, edge: Edge, k: Floats, processes: Sequence[Process]) -> Floats:
        """For a row for each process, of the logarithms of levels over the `net_log_level`."""
        each = [self._panels(process, edge.on) for process in processes]
        logs = np.array([panels.logs for panels in each])
        if not edge.is_jump:
            logs -= np.log(0.5 - 1j * each[0].nodes).reshape(-1, ORDER)
        values = np.exp(-k / 2) * replace(each[0], logs=logs).integrals(k)
        if not np.isfinite(values).all():
            raise UnsupportedError("the transform overflows")
        return np.asarray(values)

    def values(self, edges: Sequence[Edge], scenarios: Sequence[Scenario]) -> Floats:
        """Of shape (scenarios, edges)."""
        columns, processes = (
            defaultdict[Edge, list[int]](list),
            [s.process.alone for s in scenarios],
        )
        for column, edge in enumerate(edges):
            columns[edge._replace(level=1.0)].append(column)
        levels, values = np.array([e.level for e in edges]), np.empty((len(scenarios), len(edges)))
        for kind, alike in columns.items():
            k = np.log(levels[alike]) - [[each.net_log_level(kind.on)] for each in scenarios]
            keys = [
                (kind, process, row.tobytes()) for process, row in zip(processes, k, strict=True)
            ]
            if new := {key: row for row, key in enumerate(keys) if key not in self._known}:
                found = self.at_log_strikes(kind, k[list(new.values())], [key[1] for key in new])
                self._known.update(zip(new, found, strict=True))
            found = np.array([self._known[key] for key in keys])
            values[:, alike] = found if kind.is_jump else found * levels[alike]
        return values

    def around_the_peak(self, time: float) -> Floats:
        """Prices at which the density at `time` has detail, at each of its scales.

        The detail of one frequency lies where the transform's phase has its slope.
        """
        panels = self._panels(self._process, on := PowerProduct.price_at(time))
        masses = np.pi * panels.centre * np.exp(panels.logs.real).mean(axis=1)
        octaves = np.unique(np.log2(panels.centre).round(), return_index=True)[1]
        sharpest = octaves[masses[octaves] > _FAINT]
        offsets = np.outer([-2, 0, 2], 1 / panels.centre[sharpest])
        logs = (panels.turning[sharpest] + offsets).ravel()
        return np.asarray(np.exp(self.base.net_log_level(on) + logs[np.abs(logs) < 1]))
