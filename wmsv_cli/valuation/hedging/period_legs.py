"""A hedge for a limited sum of payments on each period's return, as a cliquet has."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from wmsv_cli.arrays import Complexes, Floats
from wmsv_cli.model.transforms.laplace import Process
from wmsv_cli.model.transforms.scenario import PowerProduct, Scenario
from wmsv_cli.products.hints import Periods
from wmsv_cli.simulation.draw import Draw
from wmsv_cli.valuation.hedging.instruments import Instruments
from wmsv_cli.valuation.hedging.series import Window, earlier_values

_TERMS = 48
"""A payoff with no jump needs half as many as a digital."""
_LOGISTIC = 1.7
"""The slope at which a logistic curve is within 0.01 of the normal distribution function."""


@functools.lru_cache(maxsize=16)
def _tables(
    process: Process, windows: tuple[Window, ...], times: tuple[float, ...]
) -> tuple[Complexes, Complexes]:
    """For each period and term: its exponents at the period's start, and its mean today."""
    s = 1j * np.array([window.frequencies for window in windows])
    exponents, logs = process.exponents_of_returns(s, np.array(times))
    return exponents, np.exp(logs)


@dataclass(frozen=True, eq=False)
class PeriodLegs(Instruments):
    """Three sums over the periods, of series that follow what each period adds.

    They are those of the terms, of each term less its mean at the period's start, and of the same
    surprises, each held in the chance that the whole sum will end between its limits.
    """

    periods: Periods
    windows: tuple[Window, ...]
    coefficients: Complexes
    """Of shape (periods, terms), for the log-return with its drift."""
    outlooks: Floats
    """The mean and the deviation of what the periods add, from each one on."""

    needs_x = True

    @classmethod
    def of(cls, periods: Periods, base: Scenario) -> Self:
        process, times = base.process, periods.times
        windows = Window.each(np.diff(process.total_variances(times)), _TERMS)
        drifts = cls._drifts(periods, base)
        moved = tuple(w._replace(low=w.low + d) for w, d in zip(windows, drifts, strict=True))
        series, squares = (
            np.array([w.coefficients(lambda z, n=n: periods.term(z) ** n) for w in moved])  # type: ignore[misc]
            for n in (1, 2)
        )
        waves = _tables(process, moved, times)[1] * cls._turns(moved, drifts)
        means, seconds = ((each * waves).sum(axis=1).real for each in (series, squares))
        mean, variance = np.cumsum([means[::-1], np.abs(seconds - means**2)[::-1]], axis=1)[:, ::-1]
        return cls(periods, moved, series, np.array([mean, np.sqrt(variance) + 1e-12]))

    @staticmethod
    def _drifts(periods: Periods, scenario: Scenario) -> Floats:
        drifts = np.diff(scenario.net_log_forward(periods.times))
        if periods.first_fixing:
            drifts[0] += np.log(scenario.market.spot / periods.first_fixing)
        return drifts

    @staticmethod
    def _turns(windows: Sequence[Window], drifts: Floats) -> Complexes:
        return np.exp([1j * w.frequencies * d for w, d in zip(windows, drifts, strict=True)])

    def _series(self, scenario: Scenario) -> tuple[Complexes, Complexes, Complexes]:
        """The coefficients for the return of Z, with their exponents and means."""
        turns = self._turns(self.windows, self._drifts(self.periods, scenario))
        tables = _tables(scenario.process.alone, self.windows, self.periods.times)
        return self.coefficients * turns, *tables

    def values(self, draw: Draw, scenario: Scenario) -> Floats:
        coefficients, exponents, _ = self._series(scenario)
        periods, count, x = self.periods, draw.count, draw.diffusion.x
        assert x is not None
        sums, only = np.zeros((3, count)), np.zeros(count, dtype=np.int64)
        for period, (start, end) in enumerate(pairwise(periods.times)):
            window, series = self.windows[period], coefficients[period, None]
            (term,) = window.evaluate(series, draw.log_sum(PowerProduct((start, end), (-1.0, 1.0))))
            states = np.zeros((exponents.shape[-1], count))
            at_start = x[draw.locate(start), ..., :count] if start else draw.x0
            states[1:] = at_start[scenario.process.entries]
            table = exponents[period, None, None]
            (mean,) = earlier_values(table, [window], series[None], only, only[:1], states)
            expected, deviation = self.outlooks[:, period]
            scores = (np.array(periods.limits)[:, None] - sums[0] - expected) / deviation
            below, within = np.tanh(scores * (_LOGISTIC / 2)) / 2
            sums += term, term - mean, (within - below) * (term - mean)
        return sums

    def means(self, scenarios: Sequence[Scenario]) -> Floats:
        series = map(self._series, scenarios)
        return np.array([[(c * waves).sum().real, 0.0, 0.0] for c, _, waves in series])
