"""Puts and digitals that are sold at their model value when the trade ends."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from wmsv_cli.arrays import Array, Complexes, Floats, Integers
from wmsv_cli.model.times import SAME_TIME, locate, merged
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.edges import Edge
from wmsv_cli.products.hints import Life
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.valuation.hedging.instruments import Instruments
from wmsv_cli.valuation.hedging.series import TERMS, Window, earlier_values
from wmsv_cli.valuation.payout import Payout

if TYPE_CHECKING:
    from wmsv_cli.simulation.engines.local_tables import Walk

_SHARES = 32
"""Legs are sold in so many parts, and not for each tiny chance that a barrier was touched."""
_MOST_EXPONENTS = 2**20
"""In one table, of at most 16 MB. With two factors that allows a year of daily dates."""
_ON_A_WALK = 512
"""What a local twin's table for one date and one end counts as."""


def _exponents(
    process: Process, windows: tuple[Window, ...], ends: tuple[float, ...], times: tuple[float, ...]
) -> Complexes:
    s = 1j * np.array([window.frequencies for window in windows])
    return process.exponents_before(s, np.array(ends), np.array(times))


_large_tables, _small_tables = (functools.lru_cache(count)(_exponents) for count in (16, 128))
"""Each keeps at most 256 MB. Several assets need a table for each of them in each scenario."""


@functools.lru_cache(maxsize=1024)
def _waves(process: Process, windows: tuple[Window, ...], ends: tuple[float, ...]) -> Complexes:
    """The mean of each term of each series."""
    s = 1j * np.concatenate([window.frequencies for window in windows])
    return np.exp(process.log_mgf(s, np.repeat(ends, TERMS))).reshape(-1, 1, TERMS)


def _payoff(edge: Edge, log_forward: float, z: Floats) -> Floats:
    prices = np.exp(np.minimum(z + log_forward, 700))
    return np.asarray(prices > edge.level if edge.is_jump else prices.clip(0, edge.level), float)


@dataclass(frozen=True, eq=False)
class SmoothLegs(Instruments):
    """Series that follow claims on the price at some dates, held until those dates."""

    ends: tuple[float, ...]
    windows: tuple[Window, ...]
    coefficients: Complexes
    """The series, of shape (ends, legs, terms), for log(S / forward) in today's market."""
    log_forwards: Floats

    @classmethod
    def of(cls, edges: Sequence[Edge], base: Scenario) -> "SmoothLegs":
        ends = merged(*(edge.on.times[0] for edge in edges))
        dates = locate(np.array(ends), [edge.on.times[0] for edge in edges])
        windows = Window.each(base.process.total_variances(ends))
        forwards = base.net_log_forward(ends)
        coefficients = np.zeros((len(ends), np.bincount(dates).max(), TERMS), dtype=complex)
        for date, window in enumerate(windows):
            for leg, place in enumerate(np.flatnonzero(dates == date).tolist()):
                payoff = functools.partial(_payoff, edges[place], forwards[date])
                coefficients[date, leg] = window.coefficients(payoff)
        return SmoothLegs(ends, windows, coefficients, forwards)

    def _in_market(self, scenario: Scenario) -> Complexes:
        moves = scenario.net_log_forward(self.ends) - self.log_forwards
        if not moves.any():
            return self.coefficients
        angles = 2 * np.pi * moves / [window.period for window in self.windows]
        return np.asarray(self.coefficients * np.exp(1j * angles[:, None, None] * np.arange(TERMS)))

    def _at_ends(self, draw: Draw, scenario: Scenario) -> Floats:
        def compute() -> Floats:
            z = draw.log_price[draw.locate(self.ends), : draw.count]
            return np.array(list(map(Window.evaluate, self.windows, self._in_market(scenario), z)))

        # Another asset's delta leaves these as they are.
        if (
            scenario.process.assets > 1
            and (scenario.net_log_forward(self.ends) == self.log_forwards).all()
        ):
            return draw.remembered(f"ends {id(self.coefficients)}", self, compute).copy()
        return compute()

    def values(self, draw: Draw, scenario: Scenario) -> Floats:
        return self._at_ends(draw, scenario).reshape(-1, draw.count)

    def means(self, scenarios: Sequence[Scenario]) -> Floats:
        waves = (_waves(each.process.alone, self.windows, self.ends) for each in scenarios)
        sums = [(self._in_market(s) * w).sum(axis=2) for s, w in zip(scenarios, waves, strict=True)]
        return np.real(sums).reshape(len(scenarios), -1)

    def held(self, amounts: Floats) -> tuple[Self, Floats]:
        by_date = amounts.reshape(len(self.ends), -1, 1)
        coefficients = (by_date * self.coefficients).sum(axis=1, keepdims=True)
        return replace(self, coefficients=coefficients), np.ones(len(self.ends))


@dataclass(frozen=True, eq=False)
class SoldLegs(SmoothLegs):
    """Legs that are sold as the trade ends. A sale at a stopping time leaves the mean as it is."""

    payout: Payout
    life: Life
    sale_times: tuple[float, ...]
    """Some of the trade's dates, with all of `ends` among them."""

    needs_x = True

    @classmethod
    def of_trade(cls, edges: Sequence[Edge], base: Scenario, payout: Payout, life: Life) -> Self:
        legs = SmoothLegs.of(edges, base)
        each = len(legs.ends) * TERMS * (1 + len(base.process.entries[0]))
        each = len(legs.ends) * _ON_A_WALK if base.process.is_local else each
        stride = 1 + len(payout.times) * each // _MOST_EXPONENTS
        times = merged(*payout.times[::stride], *legs.ends)
        return cls(**vars(legs), payout=payout, life=life, sale_times=times)

    def sold_by(self, payout: Payout) -> Instruments:
        return replace(self, payout=payout)

    def _shares(self, times: Floats, alive: Floats) -> Array:
        """What lives after each of `sale_times`, in `_SHARES`."""
        rows = times.searchsorted(np.add(self.sale_times, SAME_TIME)) - 1
        shares = (alive * _SHARES + 0.5).astype(np.int8)[rows]
        shares[rows < 0] = _SHARES
        return shares

    def values(self, draw: Draw, scenario: Scenario) -> Floats:
        return self.sold(draw, scenario, *self.life.alive(self.payout.paths(draw, scenario)))

    def _by_transform(
        self, draw: Draw, scenario: Scenario, dates: Integers, paths: Integers
    ) -> Floats:
        """What each leg is worth at each sale, which is on one of `sale_times` and of the paths."""
        times, x = np.array(self.sale_times), draw.diffusion.x
        assert x is not None
        coefficients, lasts = self._in_market(scenario), locate(times, self.ends)
        rows = draw.locate(times)[dates]
        entries = zip(*scenario.process.entries, strict=True)
        states = np.array(
            [draw.log_price[rows, paths], *(x[rows, i, j, paths] for i, j in entries)]
        )
        size = len(times) * len(self.ends) * TERMS * len(states)
        table = (_small_tables if 8 * size <= _MOST_EXPONENTS else _large_tables)(
            scenario.process.alone, self.windows, self.ends, self.sale_times
        )
        firsts = lasts.searchsorted(np.arange(len(times)), "right")
        return earlier_values(table, self.windows, coefficients, dates, firsts, states)

    def _on_the_walk(
        self, draw: Draw, scenario: Scenario, dates: Integers, paths: Integers
    ) -> Floats:
        """What each leg is worth at each sale under a local twin, by its own tables."""
        assert draw.local is not None
        asset, rows = int(scenario.process.weights.argmax()), draw.locate(self.sale_times)
        table = _walked_back(self, draw.local.engine.walks[asset], scenario, tuple(rows.tolist()))
        places = draw.local.places[rows[dates], asset, paths].clip(0, table.shape[1] - 1.001)
        low, high = (table[dates, places.astype(int) + side].T for side in (0, 1))
        return np.asarray(low + (high - low) * (places % 1))

    def sold(self, draw: Draw, scenario: Scenario, *life: Floats) -> Floats:
        """Their values for a life such as `Life.alive` returns."""
        alive, lasts = self._shares(*life), locate(np.array(self.sale_times), self.ends)
        values = self._at_ends(draw, scenario)
        values[lasts > 0] *= alive[lasts[lasts > 0] - 1, None] / _SHARES
        sales = np.empty((lasts[-1], draw.count), dtype=bool)
        sales[:1], sales[1:] = alive[:1] != _SHARES, alive[1 : lasts[-1]] != alive[: lasts[-1]][:-1]
        dates, paths = np.divmod(np.flatnonzero(sales), draw.count)
        shares = (np.where(dates, alive[dates - 1, paths], _SHARES) - alive[dates, paths]) / _SHARES
        worth = self._on_the_walk if draw.local else self._by_transform
        proceeds = worth(draw, scenario, dates, paths) * shares
        values = values.reshape(-1, draw.count)
        for row, amounts in zip(values, proceeds, strict=True):
            row += np.bincount(paths, amounts, draw.count)
        return values


@functools.lru_cache(maxsize=64)
def _walked_back(legs: SoldLegs, walk: "Walk", scenario: Scenario, dates: tuple[int, ...]) -> Array:
    """The legs' values, of shape (sale times, nodes, legs). `dates` are the walk's."""
    coefficients, lasts = legs._in_market(scenario), locate(np.array(legs.sale_times), legs.ends)
    values = np.zeros((*coefficients.shape[:2], walk.logs.shape[1]))
    table = np.zeros((lasts[-1], values.shape[2], values[..., 0].size), np.float32)
    for sale in range(lasts[-1], 0, -1):
        if lasts[end := int(lasts.searchsorted(sale))] == sale:
            values[end] = legs.windows[end].evaluate(coefficients[end], walk.logs[dates[sale]])
        values[end:] = walk.carried_back(values[end:], dates[sale], dates[sale - 1])
        table[sale - 1] = values.reshape(-1, values.shape[2]).T
    return table
